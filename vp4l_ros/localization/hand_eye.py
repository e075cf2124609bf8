"""Checks the view against odometry, and learns what only the two together can show.

The view gives the pose B = T E of the true base T, where E = (m, ψ) is the mount's error along the
floor, at a time τ after the stamp. Over a short stretch in which odometry gives the step d and the
turn θ from t + τ on, and with J a quarter turn, the view therefore moves by

    d (1 + s) + θ J m - ψ J d    and turns by    θ (1 + k) + b |d|

for odometry's errors of scale s and k and its drift b. That is linear in all but τ, so a bank of
small Kalman filters covers τ, and their likelihoods say which to believe: multiple-model adaptive
estimation (Magill, 1965). Odometry's noise would pass for turns and changes of speed, and bias all
of these (errors in variables). So each is weighed only on motion that stands out from that noise.
"""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vp4l_ros.estimation._models import step_terms
from vp4l_ros.estimation.gates import gate
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.localization.intake.odometry import Odometry
from vp4l_ros.localization.settings import LocalizerSettings, uncalibrated
from vp4l_ros.matching.chances import CHANCES

RECALIBRATE = (
    "the calibration no longer fits, as when the camera is knocked or its images change: "
    "the change is followed, but run `vp4l calibrate` again"
)
# The bank's first models have the stated offset. One for each other offset follows, and at the
# end "the view moves otherwise than odometry" and "the two are unrelated".
_EXACT, _AS_STATED, _STALE, _FIRST_GROSS = range(4)
_OTHERWISE, _UNRELATED = -2, -1
_SPACING = 0.05  # Seconds between the clock offsets that are tried.
_OFFSETS = _SPACING * np.arange(-25, 31)
_HARMFUL_OFFSET = 0.2  # Seconds. A smaller offset is corrected, and a larger one stops the poses.
_OFFSET_SCALE = 0.3  # Seconds in which a gross offset's prior probability falls by e.
_ODOMETRY_SIGMAS = np.array([0.02, 0.03, 0.015])  # Of s, k and b, on a usual robot.
_OTHERWISE_SIGMAS = np.array([0.03, 0.3, 0.3, 1, 1, 1.5, 0.1])  # Of all seven: nearly anything.
_STRETCH_NS, _LONGEST_NS = 180_000_000, 700_000_000  # About as long as a slip; an image at 2 Hz.
_MAX_EVIDENCE = 3.0  # Nats from one stretch, since one in twenty may hold a slip of the wheels.
_MAX_DOUBT = 14.0  # Nats by which a model may trail, since a clock or a mount can change.
_SIGNIFICANT = 12.0  # The odds that are needed to leave what was stated.
_FIRST_NOISE = np.array([0.003, 0.002])  # Metres and radians in a stretch, until it is learnt.
_LEAST_NOISE = _FIRST_NOISE / 16
_NOISE_MARGIN = 2.5  # On that variance, as neighbouring stretches share a view and its error.
_FORGETTING = 1e-3  # The share of each prior variance that a stretch brings back.
_TRIAL_NS = 600_000_000  # For so long a first pose waits, while the motion tests the clock.


@dataclass(frozen=True, eq=False)
class Correction:
    """τ, the two of m, ψ, s, k and b, with their covariance."""

    values: np.ndarray
    covariance: np.ndarray
    fault: str = ""  # Why no pose should be given.
    warning: str = ""
    harmful_chance: float = 0.0  # That the clock's offset is too large to be corrected...
    harmful_offset: float = 0.0  # ...and its mean size in seconds, if it is.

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
        # A mount and a clock that are exactly as stated keep noise out of a good robot's pose.
        exact = np.minimum(stated, usual * np.repeat([0.03, 1], [4, 3]))
        gross = np.array([0.6 * _SPACING, *usual[1:]])
        others, zero = np.flatnonzero(_OFFSETS)[1:], np.abs(_OFFSETS).argmin()
        self._nodes = np.array([*[zero] * _FIRST_GROSS, *others, zero, zero])  # Into _OFFSETS.
        self._offsets = _OFFSETS[self._nodes]
        self._harmful = np.abs(self._offsets) > _HARMFUL_OFFSET
        sigmas = [exact, stated, 2 * usual, *[gross] * len(others), _OTHERWISE_SIGMAS, stated]
        self._prior_covariances = np.square(sigmas)[:, None] * np.eye(7)
        self._covariances, self._means = self._prior_covariances.copy(), np.zeros((len(sigmas), 7))
        self._means[:, 4:6] = settings.odometry_scale - 1, settings.odometry_turn_scale - 1
        chances = np.exp(-np.abs(_OFFSETS[others]) / _OFFSET_SCALE)
        chances *= CHANCES.gross_clock_offset / chances.sum()
        wrong = CHANCES.wrong_odometry
        self._priors = np.array([0.5, 0.5, CHANCES.stale_calibration, *chances, wrong, wrong])
        self._log_weights = np.log(self._priors)
        self._suspicion = np.zeros(len(sigmas))  # The nats that `suspect` has added to those.
        self._recent_fit = np.zeros(len(sigmas))
        self._noise, self._stretches = _FIRST_NOISE**2, 0
        self._start: tuple[int, Pose] | None = None
        self._first_ns: int | None = None
        self.correction = self._summarized()

    def suspect(self, offset: float) -> None:
        """The stamps point to this offset, by a step or by their age. It replaces the last one."""
        misses = (self._offsets - np.clip(offset, *_OFFSETS[[0, -1]])) / (2 * _SPACING)
        near = np.exp(-(misses**2) / 2) * self._harmful
        odds = _SIGNIFICANT / 2 * (abs(offset) > _HARMFUL_OFFSET)
        suspicion = np.log1p(odds * near / near.sum() / self._priors)
        self._log_weights += suspicion - self._suspicion
        self._suspicion, self.correction = suspicion, self._summarized()

    def interrupt(self) -> None:
        """The next view does not follow on the last."""
        self._start = None

    def add(self, stamp_ns: int, seen: Pose, odometry: Odometry, until_ns: int) -> None:
        """`seen` is the base by the view, where the lights fix it without odometry's help."""
        self._first_ns = self._first_ns or stamp_ns
        start_ns, start = self._start or (0, seen)
        if stamp_ns - start_ns < _STRETCH_NS and stamp_ns - self._first_ns > _TRIAL_NS:
            return
        self._start = (stamp_ns, seen)
        if 0 < stamp_ns - start_ns < _LONGEST_NS:
            stamps = np.array([[start_ns], [stamp_ns]]) + np.rint(_OFFSETS * 1e9).astype(np.int64)
            travel, step = odometry.planar(stamps, until_ns), start.inverse() @ seen
            x, y, turns = (travel[1] - travel[0]).T
            chords = (x + 1j * y) * np.exp(-1j * travel[0, :, 2])
            self._compare(
                np.array([*step.position[:2], step.yaw]),
                np.column_stack([chords.real, chords.imag, turns]),
                (stamp_ns - start_ns) / 1e9,
                (until_ns - stamp_ns) / 1e9,
            )

    def is_on_trial(self, stamp_ns: int, odometry: Odometry, until_ns: int) -> bool:
        """Whether the robot is changing its speed, so that the next few images test the clock."""
        self._first_ns = self._first_ns or stamp_ns
        if stamp_ns - self._first_ns > _TRIAL_NS:
            return False
        times = (stamp_ns + _TRIAL_NS // 2 * np.arange(-3, 4)).tolist()
        twists = [odometry.twist(ns) for ns in times if odometry.covers(ns) and ns <= until_ns]
        return bool(np.ptp(twists, axis=0).max() > 0.1)

    def _compare(self, seen: np.ndarray, steps: np.ndarray, seconds: float, lead: float) -> None:
        """Of x, y and heading: the view's step (3,), and odometry's for each offset (n, 3).

        Odometry is known for `lead` seconds beyond the stamp, and is extrapolated from there.
        """
        if max(np.abs(steps).max(), np.abs(seen).max()) < 2 * _FIRST_NOISE[0]:
            return  # A standing robot tests nothing.
        nodes, variances = self._nodes, _NOISE_MARGIN * self._noise[[0, 0, 1]]
        believed = int(self._log_weights[:_OTHERWISE].argmax())
        noticeable = gate(3, CHANCES.false_rejection) * _roughness(steps, seconds)
        differs = ((steps - steps[nodes[believed]]) ** 2 / noticeable).sum(1) > 1
        is_changing = differs[max(nodes[believed] - round(_HARMFUL_OFFSET / _SPACING), 0)]
        # In steady motion the step before serves as well, and does not share this one's noise.
        lag = 0 if is_changing else math.ceil(seconds / _SPACING)
        regressors = steps[np.maximum(nodes - lag, 0)]
        terms = _terms(regressors * (regressors**2 > noticeable / 2))
        terms[..., 0] = (steps[nodes] - steps[nodes - 1]) / _SPACING * is_changing
        innovations = seen - steps[nodes] - (terms @ self._means[..., None])[..., 0]
        cross = self._covariances @ terms.transpose(0, 2, 1)
        spreads = terms @ cross + np.diag(variances)
        spreads[_UNRELATED] += np.eye(3) * seconds**2  # Any speed up to 1 m/s and 1 rad/s.
        squares = (innovations * np.linalg.solve(spreads, innovations[..., None])[..., 0]).sum(1)
        evidence = -(squares + np.linalg.slogdet(spreads)[1]) / 2
        evidence = np.maximum(evidence - evidence.max(), -_MAX_EVIDENCE)

        # An offset gains nothing where it foretells the believed step, or rests on extrapolation.
        # Elsewhere it gains half, as it also explains away a slip by putting it at another time.
        gains = evidence - evidence[believed]
        is_tested = differs[nodes] & (self._offsets < lead + _HARMFUL_OFFSET + _SPACING / 2)
        most = np.where(is_tested, 0.55 * _MAX_EVIDENCE, 0)
        is_rival = self._offsets != self._offsets[believed]
        # On a steady circle every model soon fits, and a looser one follows the noise better. So
        # those gain only where the believed one fits worse than it usually does.
        if squares[believed] < gate(3, 0.3):
            loose = [_STALE, _OTHERWISE, _UNRELATED]
            gains[loose] = np.minimum(gains[loose], 0)
        self._log_weights += np.where(is_rival, np.minimum(gains, most), gains)
        self._log_weights = np.maximum(self._log_weights - self._log_weights.max(), -_MAX_DOUBT)

        spreads *= np.maximum(squares / gate(3, 0.01), 1)[:, None, None] ** 2  # For outliers.
        kalman = np.linalg.solve(spreads, cross.transpose(0, 2, 1)).transpose(0, 2, 1)
        changes = kalman @ innovations[..., None]
        self._means += changes[..., 0]
        self._covariances += _FORGETTING * (self._prior_covariances - self._covariances)
        self._covariances -= kalman @ cross.transpose(0, 2, 1)
        self._recent_fit = 0.8 * self._recent_fit + evidence
        best = self._recent_fit[:_OTHERWISE].argmax()  # What a wrong model leaves is no noise.
        self._learn_noise(innovations[best] - (terms[best] @ changes[best])[:, 0], steps[nodes[0]])
        self.correction = self._summarized()

    def _learn_noise(self, residuals: np.ndarray, step: np.ndarray) -> None:
        """It never exceeds what alpha1 to alpha4 state: more than that is a disagreement."""
        self._stretches += 1
        squares = np.array([residuals[:2] @ residuals[:2] / 2, residuals[2] ** 2])
        rate = 1 / min(self._stretches + 1, 16)
        self._noise = self._noise + rate * (np.minimum(squares, 9 * self._noise) - self._noise)
        stated = odometry_variances(self._settings, math.hypot(*step[:2]), abs(step[2]))
        self._noise = np.clip(self._noise, _LEAST_NOISE**2, _FIRST_NOISE**2 + stated)

    def _summarized(self) -> Correction:
        weights, means = np.exp(self._log_weights), self._means.copy()
        weights /= weights.sum()
        means[:, 0] += self._offsets
        near = weights[:_FIRST_GROSS]
        best = _FIRST_GROSS + int(weights[_FIRST_GROSS:].argmax())
        values, fault, warning = means[best], "", ""
        if 1 - near.sum() < _SIGNIFICANT * near.sum():
            leaning = near * [4, 1, 1]
            values = leaning @ means[:_FIRST_GROSS] / leaning.sum()
            is_stale = near[_STALE] > (near[_EXACT] + near[_AS_STATED]) / CHANCES.wrong_pose
            if is_stale and self._settings != uncalibrated(self._settings):
                warning = RECALIBRATE
        elif best >= len(weights) + _OTHERWISE:
            fault = _contradiction(means[_OTHERWISE], unrelated=best == len(weights) + _UNRELATED)
            warning = "" if fault else "the mount or odometry is well off: run `vp4l calibrate`"
        if abs(values[0]) > 1.2 * _SPACING and not fault:
            wanted = round((self._settings.stamp_offset + values[0]) / _SPACING) * _SPACING
            warning = (
                f"image stamps are {'early' if values[0] > 0 else 'late'} against odometry: "
                f"set stamp_offset to about {wanted:.2f}, or run `vp4l calibrate`"
            )
            fault, warning = (warning, "") if abs(values[0]) > _HARMFUL_OFFSET else ("", warning)
        harmful = weights * self._harmful
        size = float(harmful @ np.abs(means[:, 0]) / harmful.sum())
        # Until it is believed, "the view moves otherwise" is a question of safety, not of spread.
        weights[_OTHERWISE:] *= weights[_OTHERWISE:].sum() > 0.5
        apart = means - values
        spread = np.tensordot(weights, self._covariances, 1) + (weights * apart.T) @ apart
        return Correction(values, spread / weights.sum(), fault, warning, harmful.sum(), size)


def odometry_variances(
    settings: LocalizerSettings, distance: float, turning: float
) -> tuple[float, float]:
    """Of position along each axis, and of heading."""
    return (
        settings.alpha3 * distance + settings.alpha4 * turning,
        settings.alpha1 * turning + settings.alpha2 * distance,
    )


def _sigmas(settings: LocalizerSettings) -> np.ndarray:
    # A wrong principal point looks just like a shift of the camera, by about 1.5 m for each radian.
    shift = math.hypot(settings.mount_sigma, 1.5 * settings.lens_sigma)
    mount = [shift, shift, settings.mount_angle_sigma]
    return np.array([settings.stamp_sigma, *mount, *_ODOMETRY_SIGMAS])


def _roughness(steps: np.ndarray, seconds: float) -> np.ndarray:
    """(3,): the variances that odometry's noise gives to the difference of two steps.

    Driving is smooth and noise is not, so the second differences over the offsets measure it.
    """
    squares = np.median(np.diff(steps[_OFFSETS <= 0], 2, axis=0) ** 2, axis=0) / gate(1, 0.5)
    variances = _NOISE_MARGIN * squares * seconds / (2 * _SPACING)
    return np.asarray(variances + _LEAST_NOISE[[0, 0, 1]] ** 2)


def _terms(steps: np.ndarray) -> np.ndarray:
    """(n, 3, 7): how rows of x, y and heading change with all but τ."""
    return step_terms(steps)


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
