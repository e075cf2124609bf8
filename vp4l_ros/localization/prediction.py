"""How a belief moves from one image to the next, with odometry or without."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from vp4l_ros.estimation.variables import MOUNT, POSE, TWIST, Poses
from vp4l_ros.geometry.pose import Pose, rotation_from_vector, vector_from_rotation
from vp4l_ros.geometry.vectors import cross_matrix
from vp4l_ros.localization.belief import Belief, floor_sigmas, twist_of
from vp4l_ros.localization.frame import Frame
from vp4l_ros.localization.ride import Ride
from vp4l_ros.localization.settings import SPREADS

# In a second's standing still: x, y, z and the three angles.
_CREEP = np.array([5e-4, 5e-4, 3e-4, 1e-4, 1e-4, 3e-4])
_PLANAR = np.ix_([0, 1, 5], [0, 1, 5])
_OFF_PLANE = [2, 3, 4]


def predict(belief: Belief, frame: Frame, ride: Ride) -> Belief:
    motion, before = frame.motion, belief.pose
    transition, noise = np.eye(12), np.zeros((12, 12))
    twist, axes = belief.variables[TWIST][0], before.axes
    if motion.step is None:
        step, path = _coast(twist, frame, axes, transition, noise)
    else:
        step, path = motion.step, motion.path
        in_base = np.zeros((6, 6))
        in_base[_PLANAR] = motion.noise - (1 - ride.slipperiness**2) * motion.wheel_noise
        if not frame.planar:
            unsensed = np.array([SPREADS.climb, SPREADS.unsensed_tilt, SPREADS.unsensed_tilt])
            in_base[_OFF_PLANE, _OFF_PLANE] = (ride.roughness * unsensed) ** 2 * path
        noise[:6, :6] = axes @ in_base @ axes.T
    if motion.twist is not None:
        twist, sigmas = twist_of(frame)
        transition[6:], noise[6:], noise[:, 6:] = 0, 0, 0
        noise[6:, 6:] = np.diag(sigmas**2)
    noise[:6, :6] += np.diag(_CREEP**2 * motion.seconds)

    if frame.planar:
        height = frame.capture.base_height
        pose = _along_floor(before, step, path * ride.roughness**2, height, transition, noise)
    else:
        pose = before @ step
        # Rounding errors in a rotation would grow with each product.
        pose = Pose(rotation_from_vector(vector_from_rotation(pose.rotation)), pose.position)
        transition[:3, 3:6] = -cross_matrix(pose.position - before.position)
    covariance = belief.covariance.copy()
    covariance[:12] = transition @ covariance[:12]
    covariance[:, :12] = covariance[:, :12] @ transition.T
    covariance[:12, :12] += noise
    variables = {**belief.variables, POSE: Poses.of(pose), TWIST: twist[None]}
    mount = frame.mount
    if mount.distance_to(belief.stated_mount) or mount.angle_to(belief.stated_mount):
        variables[MOUNT] = Poses.of(
            mount.moved(variables[MOUNT][0].change_from(belief.stated_mount))
        )
    return replace(belief, variables=variables, covariance=covariance, stated_mount=mount)


def _coast(
    twist: np.ndarray, frame: Frame, axes: np.ndarray, transition: np.ndarray, noise: np.ndarray
) -> tuple[Pose, float]:
    """At a steady twist, with white acceleration. Fills in the transition and the noise."""
    seconds = frame.motion.seconds
    change = twist * seconds
    chord = rotation_from_vector(change[3:] / 2) @ change[:3]
    rates = np.array([1, 1, 0.6, 0.6, 0.6, 1]) * np.maximum(frame.free_axes, 0.01)
    power = np.diag((rates * np.repeat([SPREADS.acceleration, SPREADS.spin_up], 3)) ** 2)
    transition[:6, 6:] = axes * seconds
    noise[:6, :6] = axes @ power @ axes.T * seconds**3 / 3
    noise[:6, 6:] = axes @ power * seconds**2 / 2
    noise[6:, :6], noise[6:, 6:] = noise[:6, 6:].T, power * seconds
    return Pose(rotation_from_vector(change[3:]), chord), math.hypot(*chord) + abs(change[5])


def _along_floor(
    before: Pose, step: Pose, path: float, height: float, transition: np.ndarray, noise: np.ndarray
) -> Pose:
    """Height and tilt wander about the level floor's. Fills in the transition and the noise."""
    level = before.levelled(height)
    kept = math.exp(-path / SPREADS.floor_wavelength)
    off_plane = before.change_from(level) * [0, 0, kept, kept, kept, 0]
    pose = level @ step.levelled()
    x, y, _ = pose.position - level.position
    transition[:2, 5] = -y, x
    transition[_OFF_PLANE, _OFF_PLANE] = kept
    noise[:6, :6] += np.diag(floor_sigmas() ** 2 * (1 - kept**2))
    return pose.moved(off_plane)
