"""How a trajectory compares with ground truth."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation, Slerp
from scipy.stats import chi2

from vp4l_ros.errors import InputError
from vp4l_ros.formats.trajectories import Trajectory
from vp4l_ros.solvers.p4l import rigid_fit

_MAX_INTERPOLATED_GAP = 0.25
_SLOWEST_CAMERA_NS = 200_000_000  # Poses further apart than this have images missing between.


@dataclass(frozen=True, eq=False)
class Comparison:
    """Each array has an entry for each matched pose. Times count from the truth's start."""

    estimate: Trajectory
    truth: Trajectory
    times: np.ndarray
    positions: np.ndarray
    position_errors: np.ndarray  # (n, 3) metres.
    angle_errors: np.ndarray  # Radians.
    covariances: np.ndarray | None  # (n, 3, 3), of the position.
    image_stamps_ns: np.ndarray | None = None

    @property
    def distances(self) -> np.ndarray:
        return np.linalg.norm(self.position_errors, axis=1)

    def summary(self) -> dict[str, Any]:
        return {
            "poses": len(self.estimate.stamps_ns),
            "matched": len(self.times),
            "position_error_m": _statistics(self.distances),
            "orientation_error_rad": _statistics(self.angle_errors),
            "availability": self._availability(),
            "time_to_first_pose_s": max(
                float(self.estimate.stamps_ns[0] - self.truth.stamps_ns[0]) / 1e9, 0.0
            ),
            "covariance": self._consistency(),
        }

    def _availability(self) -> float:
        """The share of the images that have a pose or, without images, of the truth's samples."""
        stamps, due, images = self.estimate.stamps_ns, self.truth.stamps_ns, self.image_stamps_ns
        if images is not None:
            images = images[(images >= due[0]) & (images <= due[-1])]
        if images is not None and len(images) > 1:
            due, reach = images, 0.5 * _interval(images)
        else:  # The truth may be sampled far more often than a camera takes images.
            interval = min(_interval(stamps), _SLOWEST_CAMERA_NS)
            reach = max(0.75 * interval, 0.5 * _interval(due))
        return float((_nearest(stamps, due)[1] <= reach).mean())

    def _consistency(self) -> dict[str, float] | None:
        if self.covariances is None or not np.isfinite(self.covariances).all():
            return None
        weights, errors = np.linalg.pinv(self.covariances, hermitian=True), self.position_errors
        nees = np.einsum("ni,nij,nj->n", errors, weights, errors)
        freedom = np.maximum(np.linalg.matrix_rank(self.covariances, hermitian=True), 1)
        return {
            "inside_95": float((nees <= chi2.ppf(0.95, freedom)).mean()),
            "mean_nees": float(nees.mean()),
            "degrees_of_freedom": float(freedom.mean()),
        }


def compare(
    estimate: Trajectory,
    truth: Trajectory,
    max_time_difference: float = 0.01,
    interpolate: bool = False,
    align: bool = False,
    image_stamps_ns: np.ndarray | None = None,
) -> Comparison:
    if interpolate:
        used, true_positions, true_rotations = _interpolated(estimate, truth)
    else:
        used, true_positions, true_rotations = _paired(estimate, truth, max_time_difference)
    positions, rotations = estimate.positions[used], estimate.rotations[used]
    covariances = None if estimate.covariances is None else estimate.covariances[used, :3, :3]
    if align:
        if np.linalg.matrix_rank(true_positions - true_positions[0], 1e-6) < 2:
            raise InputError("a path that is a point or a straight line cannot be aligned")
        fit = rigid_fit(positions, true_positions)
        positions = fit.to_parent(positions)
        rotations = Rotation.from_matrix(fit.rotation) * rotations
        covariances = None if covariances is None else fit.rotation @ covariances @ fit.rotation.T
    times = (estimate.stamps_ns[used] - truth.stamps_ns[0]) / 1e9
    angles = (true_rotations.inv() * rotations).magnitude()
    return Comparison(
        estimate,
        truth,
        times,
        positions,
        positions - true_positions,
        np.asarray(angles),
        covariances,
        image_stamps_ns,
    )


def _paired(
    estimate: Trajectory, truth: Trajectory, seconds: float
) -> tuple[np.ndarray, np.ndarray, Rotation]:
    """Each pose of the shorter trajectory with the nearest of the longer, as evo pairs them."""
    swapped = len(truth.stamps_ns) < len(estimate.stamps_ns)
    shorter, longer = (truth, estimate) if swapped else (estimate, truth)
    nearest, gaps = _nearest(longer.stamps_ns, shorter.stamps_ns)
    close = np.flatnonzero(gaps <= seconds * 1e9)
    _check_overlap(close, estimate, truth)
    used, true = (nearest[close], close) if swapped else (close, nearest[close])
    return used, truth.positions[true], truth.rotations[true]


def _interpolated(
    estimate: Trajectory, truth: Trajectory
) -> tuple[np.ndarray, np.ndarray, Rotation]:
    known, first = np.unique((truth.stamps_ns - truth.stamps_ns[0]) / 1e9, return_index=True)
    if len(known) < 2:
        raise InputError("the ground truth has too few poses to interpolate")
    times = (estimate.stamps_ns - truth.stamps_ns[0]) / 1e9
    gaps = np.diff(known)[np.searchsorted(known, times).clip(1, len(known) - 1) - 1]
    limit = max(_MAX_INTERPOLATED_GAP, 2 * float(np.median(np.diff(known))))
    used = np.flatnonzero((times >= 0) & (times <= known[-1]) & (gaps <= limit))
    _check_overlap(used, estimate, truth)
    positions = np.column_stack(
        [np.interp(times[used], known, axis) for axis in truth.positions[first].T]
    )
    return used, positions, Slerp(known, truth.rotations[first])(times[used])


def _check_overlap(matched: np.ndarray, estimate: Trajectory, truth: Trajectory) -> None:
    if not len(matched):
        spans = [
            f"{each.stamps_ns[0] / 1e9:.3f} to {each.stamps_ns[-1] / 1e9:.3f} s"
            for each in (estimate, truth)
        ]
        raise InputError(
            f"no stamps match: the poses run from {spans[0]} and the truth from {spans[1]}; "
            "if they overlap, use --interpolate or a larger --max-time-difference"
        )


def _interval(stamps: np.ndarray) -> float:
    return float(np.median(np.diff(stamps))) if len(stamps) > 1 else 0.0


def _nearest(stamps: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    after = np.searchsorted(stamps, wanted).clip(0, len(stamps) - 1)
    before = np.maximum(after - 1, 0)
    nearest = np.where(
        np.abs(stamps[after] - wanted) < np.abs(stamps[before] - wanted), after, before
    )
    return nearest, np.abs(stamps[nearest] - wanted)


def _statistics(errors: np.ndarray) -> dict[str, float]:
    return {
        "rmse": float(np.sqrt(np.mean(errors**2))),
        "mean": float(errors.mean()),
        "median": float(np.median(errors)),
        "p95": float(np.percentile(errors, 95)),
        "max": float(errors.max()),
    }
