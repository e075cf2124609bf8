"""Checks the view against odometry, and learns what only the two together can show.

The view gives the pose B = T E of the true base T, where E = (m, ψ) is the mount's error along the
floor, at a time τ after the stamp. Over a short stretch in which odometry gives the step d and the
turn θ from t + τ on, and with J a quarter turn, the view therefore moves by

    d (1 + s) + θ J m - ψ J d    and turns by    θ (1 + k) + b |d|

for odometry's errors of scale s and k and its drift b. That is linear in all but τ, so a bank of
small Kalman filters covers τ, and their likelihoods say which to believe. The same bank holds the
accounts "all is exactly as stated", "the view moves otherwise" and "the two are unrelated".
"""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vp4l_ros import kernels
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.localization.intake.odometry import Odometry
from vp4l_ros.localization.settings import CHANCES, LocalizerSettings

_SPACING = 0.05  # Seconds between the clock offsets that are tried.
_OFFSETS = _SPACING * np.arange(-25, 31)
_ZERO = 25
_NEAR = 3  # The first filters are for the stated offset: exact, as good as stated, and worse.
_EXACT_SHARE = 0.03  # Of the usual sigmas, for a robot that is exactly as stated.
_ODOMETRY_SIGMAS = np.array([0.02, 0.03, 0.015])  # Of s, k and b.
_OTHERWISE_SIGMAS = np.array([0.03, 0.3, 0.3, 1, 1, 1.5, 0.1])
_UNRELATED_SIGMA = 1.0  # In m/s and rad/s.
_OFFSET_SCALE = 0.3  # Seconds in which a gross offset's probability falls by e.
_STRETCH_NS, _LONGEST_NS, _SHORT_STRETCHES = 180_000_000, 700_000_000, 8
_MAX_EVIDENCE = 3.0  # Nats from one stretch, so that one slip of the wheels decides nothing.
_MAX_DOUBT, _HYSTERESIS = 14.0, 2.5  # Nats.
_LEANING = 4.0
_SUSPECT = 0.15  # The chance of a harmful offset at which poses stop.
_SUSPICION = 8.0  # The odds of an offset to which the stamps themselves point.
_ARRIVAL_SPREAD = 0.1  # Seconds from an exposure to its arrival, roughly.
_FIRST_NOISE, _LEAST_NOISE = np.array([0.003, 0.002]), np.array([2e-4, 1e-4])  # Metres, radians.
# Noise in odometry looks like evidence of the offset. Overstating it makes that negligible.
_TEMPERING = 2.5
_OUTLIER = 12.0  # Chi-squared.
_FORGETTING = 1e-3  # The share of each prior variance that a stretch brings back.
_HARMFUL_OFFSET, _NOTABLE_OFFSET = 0.2, 0.06
_TRIAL_NS, _HARMFUL_NS = 600_000_000, 350_000_000
_CENTER_LEVER = 1.5  # Metres. A wrong principal point looks just like a shift of the camera.
_STILL = 0.005  # Metres and radians.


@dataclass(frozen=True, eq=False)
class Correction:
    """τ, the two of m, ψ, s, k and b, with their covariance."""

    values: np.ndarray
    covariance: np.ndarray
    fault: str = ""  # Why no pose should be given.
    warning: str = ""
    suspected_offset: float = 0.0  # Seconds, where a harmful one is likely but not yet shown.

    @cached_property
    def offset_ns(self) -> int:
        return round(self.values[0] * 1e9)

    @cached_property
    def true_base(self) -> Pose:
        """In the frame of the base that the view gives."""
        return Pose.from_xy_yaw(*self.values[1:4].tolist()).inverse()

    def seen_step(self, step: Pose) -> tuple[Pose, np.ndarray]:
        """A step of odometry as the view will see it, and the covariance of x, y and heading."""
        x, y, _ = step.position.tolist()
        terms = _terms(np.array([[x, y, step.yaw]]))[0]
        x, y, turn = terms.dot(self.values).tolist()
        return step.moved(np.array([x, y, 0, 0, 0, turn])), terms.dot(self.covariance).dot(terms.T)


class HandEye:
    def __init__(self, settings: LocalizerSettings) -> None:
        self._settings = settings
        usual, stated = _sigmas(LocalizerSettings()), _sigmas(settings)
        exact = np.minimum(stated, usual * np.where(np.arange(7) < 4, _EXACT_SHARE, 1))
        gross = np.array([0.6 * _SPACING, *usual[1:]])
        offsets = np.flatnonzero(_OFFSETS)[1:]
        self._nodes = np.array([*[_ZERO] * _NEAR, *offsets, _ZERO, _ZERO])
        self._harmful = np.abs(_OFFSETS[self._nodes]) > _HARMFUL_OFFSET
        sigmas = [exact, stated, 2 * usual, *[gross] * len(offsets), _OTHERWISE_SIGMAS, stated]
        self._priors = np.square(sigmas)[:, None] * np.eye(7)
        self._covariances, self._means = self._priors.copy(), np.zeros((len(sigmas), 7))
        self._means[:, 4:6] = settings.odometry_scale - 1, settings.odometry_turn_scale - 1
        chances = np.exp(-np.abs(_OFFSETS[offsets]) / _OFFSET_SCALE)
        chances *= CHANCES.gross_clock_offset / chances.sum()
        self._log_weights = np.log([0.49, 0.49, 0.01, *chances, *[CHANCES.wrong_odometry] * 2])
        self._first_weights = np.exp(self._log_weights)
        self._floors = np.repeat([-_MAX_DOUBT, -_MAX_DOUBT * 0.75], [len(sigmas) - 2, 2])
        self._noise, self._stretches = _FIRST_NOISE**2, 0
        self._start: tuple[int, Pose] | None = None
        self._first_ns: int | None = None
        self.correction = self._summarized()

    def suspect(self, offset: float) -> None:
        """The stamps themselves point to this offset, by a step or by their age."""
        if abs(offset) > _HARMFUL_OFFSET:
            misses = (_OFFSETS[self._nodes] - np.clip(offset, *_OFFSETS[[0, -1]])) / _ARRIVAL_SPREAD
            near = np.exp(-(misses**2) / 2) * self._harmful
            # What the view has ruled out already stays so.
            gain = _SUSPICION * near / near.sum() / self._first_weights
            self._log_weights += np.log1p(gain)
            self.correction = self._summarized()

    def interrupt(self) -> None:
        """The next view does not follow on the last."""
        self._start = None

    def add(self, stamp_ns: int, seen: Pose, odometry: Odometry, until_ns: int) -> None:
        """`seen` is the base by the view, where the lights fix it without odometry's help."""
        self._first_ns = self._first_ns or stamp_ns
        start_ns, start = self._start or (0, seen)
        if stamp_ns - start_ns < _STRETCH_NS * (self._stretches >= _SHORT_STRETCHES):
            return
        self._start = (stamp_ns, seen)
        if 0 < stamp_ns - start_ns < _LONGEST_NS:
            stamps = np.array([[start_ns], [stamp_ns]]) + np.rint(_OFFSETS * 1e9).astype(np.int64)
            self._compare(
                start.inverse() @ seen, odometry.planar(stamps, until_ns), stamp_ns - start_ns
            )

    def is_on_trial(self, stamp_ns: int, odometry: Odometry, until_ns: int) -> bool:
        """Whether a gross offset would matter now, and the next few images will show it."""
        self._first_ns = self._first_ns or stamp_ns
        if stamp_ns - self._first_ns > _TRIAL_NS:
            return False
        if self._weights()[self._harmful].sum() < CHANCES.wrong_pose / 2:
            return False
        times = stamp_ns + _HARMFUL_NS * np.array([-3, -2, -1, 1, 2, 3])
        others = [
            odometry.twist(ns) for ns in times.tolist() if odometry.covers(ns) and ns <= until_ns
        ]
        twists = np.array([odometry.twist(stamp_ns), *others])
        return bool(np.abs(twists).max() > 0.3 and np.ptp(twists, axis=0).max() > 0.05)

    def _compare(self, seen: Pose, travel: np.ndarray, nanoseconds: int) -> None:
        x, y, turns = (travel[1] - travel[0]).T
        chords = (x + 1j * y) * np.exp(-1j * travel[0, :, 2])
        steps = np.column_stack([chords.real, chords.imag, turns])
        measured = np.array([*seen.position[:2], seen.yaw])
        if max(np.abs(steps).max(), np.abs(measured).max()) < _STILL:
            return
        nodes = self._nodes
        terms = _terms(steps[nodes])
        terms[..., 0] = (steps[nodes] - steps[nodes - 1]) / _SPACING
        innovations = measured - steps[nodes] - (terms @ self._means[..., None])[..., 0]
        cross = self._covariances @ terms.transpose(0, 2, 1)
        noise = np.tile(np.diag(_TEMPERING * self._noise[[0, 0, 1]]), (len(nodes), 1, 1))
        noise[-1] = np.eye(3) * (_UNRELATED_SIGMA * nanoseconds / 1e9) ** 2
        spreads = terms @ cross + noise
        squares = (innovations * np.linalg.solve(spreads, innovations[..., None])[..., 0]).sum(1)
        evidence = -(squares + np.linalg.slogdet(spreads)[1]) / 2
        evidence = np.maximum(evidence - evidence.max(), -_MAX_EVIDENCE)
        # To an offset that puts it elsewhere in time, a slip looks like proof.
        evidence[_NEAR:-2] = np.minimum(
            evidence[_NEAR:-2], evidence[:_NEAR].max() + _MAX_EVIDENCE * 0.55
        )
        self._log_weights += evidence
        self._log_weights = np.maximum(self._log_weights - self._log_weights.max(), self._floors)

        spreads *= np.maximum(squares / _OUTLIER, 1)[:, None, None] ** 2
        gains = np.linalg.solve(spreads, cross.transpose(0, 2, 1)).transpose(0, 2, 1)
        changes = gains @ innovations[..., None]
        self._means += changes[..., 0]
        self._covariances += _FORGETTING * (self._priors - self._covariances)
        self._covariances -= gains @ cross.transpose(0, 2, 1)
        best = self._log_weights[:-2].argmax()
        self._learn_noise(innovations[best] - (terms[best] @ changes[best])[:, 0], steps[_ZERO])
        self.correction = self._summarized()

    def _learn_noise(self, residuals: np.ndarray, step: np.ndarray) -> None:
        """It never exceeds what alpha1 to alpha4 state: more than that is a disagreement."""
        self._stretches += 1
        squares = np.array([residuals[:2] @ residuals[:2] / 2, residuals[2] ** 2])
        rate = max(1 / (self._stretches + 1), 0.06)
        self._noise = self._noise + rate * (np.minimum(squares, 9 * self._noise) - self._noise)
        stated = odometry_variances(self._settings, math.hypot(*step[:2]), abs(step[2]))
        self._noise = np.clip(self._noise, _LEAST_NOISE**2, _FIRST_NOISE**2 + np.array(stated))

    def _weights(self) -> np.ndarray:
        weights = np.exp(self._log_weights)
        return np.asarray(weights / weights.sum())

    def _summarized(self) -> Correction:
        weights, means = self._weights(), self._means.copy()
        means[:, 0] += _OFFSETS[self._nodes]
        best = _NEAR + int(weights[_NEAR:].argmax())
        values, fault, warning = means[best], "", ""
        if weights[_NEAR:].sum() < math.exp(_HYSTERESIS) * weights[:_NEAR].sum():
            # Leaning to "as stated" keeps noise out of a good robot's pose.
            leaning = weights[:_NEAR] * [_LEANING, 1, 1]
            values = leaning @ means[:_NEAR] / leaning.sum()
        elif best >= len(weights) - 2:
            fault = _contradiction(means[-2], unrelated=best == len(weights) - 1)
            warning = "" if fault else "the mount or odometry is well off: run `vp4l calibrate`"
        if abs(values[0]) > _NOTABLE_OFFSET and not fault:
            wanted = round((self._settings.stamp_offset + values[0]) / _SPACING) * _SPACING
            warning = (
                f"image stamps are {'early' if values[0] > 0 else 'late'} against odometry: "
                f"set stamp_offset to about {wanted:.2f}, or run `vp4l calibrate`"
            )
            fault, warning = (warning, "") if abs(values[0]) > _HARMFUL_OFFSET else ("", warning)
        # Until it is believed, "the view moves otherwise" is a question of safety, not of spread.
        weights[-2:] *= weights[-2:].sum() > 0.5
        apart = means - values
        spread = np.tensordot(weights, self._covariances, 1) + (weights * apart.T) @ apart
        harmful = (
            weights
            @ (np.abs(means[:, 0]) * self._harmful)
            / max(weights[self._harmful].sum(), 1e-300)
        )
        suspected = float(harmful) * (weights[self._harmful].sum() > _SUSPECT)
        return Correction(values, spread / weights.sum(), fault, warning, suspected)


def odometry_variances(
    settings: LocalizerSettings, distance: float, turning: float
) -> tuple[float, float]:
    """Of position along each axis, and of heading."""
    return (
        settings.alpha3 * distance + settings.alpha4 * turning,
        settings.alpha1 * turning + settings.alpha2 * distance,
    )


def _sigmas(settings: LocalizerSettings) -> np.ndarray:
    shift = math.hypot(settings.mount_sigma, _CENTER_LEVER * settings.lens_sigma)
    mount = [shift, shift, settings.mount_angle_sigma]
    return np.array([settings.stamp_sigma, *mount, *_ODOMETRY_SIGMAS])


def _terms(steps: np.ndarray) -> np.ndarray:
    """(n, 3, 7): how rows of x, y and heading change with all but τ."""
    kernels.fill_step_terms(steps, terms := np.zeros((len(steps), 3, 7)))
    return terms


def _contradiction(values: np.ndarray, unrelated: bool) -> str:
    """The likely cause, by how the view moves; empty if the difference is small enough to learn."""
    gain, turn_gain = complex(1 + values[4], -values[3]), 1 + values[5]
    if turn_gain < -0.3 or (abs(gain) > 0.5 and abs(cmath.phase(gain)) > 0.15):
        cause = "is the image mirrored, or the camera mounted another way round than TF says?"
    elif unrelated:
        cause = "is odometry stuck or slipping, or are its stamps or the images' wrong?"
    elif abs(abs(gain) - 1) > 0.25 or abs(turn_gain - 1) > 0.4:
        cause = "is odometry's scale wrong, or the calibration, or the map's unit?"
    elif math.hypot(*values[1:3]) > 0.15:
        cause = "is the camera mounted where TF says?"
    else:
        return ""
    return f"the view keeps contradicting odometry: {cause}"
