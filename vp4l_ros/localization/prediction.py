"""How a belief moves from one image to the next, with odometry or without."""

from __future__ import annotations

import cmath
import math

import numpy as np

from vp4l_ros.estimation._models import propagate
from vp4l_ros.estimation.variables import MOUNT, POSE, TWIST, Poses
from vp4l_ros.geometry.pose import PLANAR_AXES, Pose, rotation_from_vector, vector_from_rotation
from vp4l_ros.geometry.vectors import cross_matrix
from vp4l_ros.localization.belief import Belief, floor_sigmas, twist_of
from vp4l_ros.localization.frame import Frame
from vp4l_ros.localization.ride import Ride
from vp4l_ros.localization.settings import SPREADS

# In a second's standing still: x, y, z and the three angles.
_CREEP = np.array([5e-4, 5e-4, 3e-4, 1e-4, 1e-4, 3e-4])
_UNSENSED = np.array([0, 0, SPREADS.climb, SPREADS.unsensed_tilt, SPREADS.unsensed_tilt, 0])
_FROM_PLANAR, _UNCHANGED = np.eye(6)[:, PLANAR_AXES], np.eye(12)


def predict(belief: Belief, frame: Frame, ride: Ride) -> Belief:
    motion, before = frame.motion, belief.pose
    transition, noise = _UNCHANGED.copy(), np.zeros((12, 12))
    variances = noise.ravel()[::13]  # Its diagonal.
    twist, axes = belief.variables[TWIST][0], before.axes
    if motion.step is None:
        step, path = _coast(twist, frame, axes, transition, noise)
    else:
        step, path, to_map = motion.step, motion.path, axes.dot(_FROM_PLANAR)
        planar = motion.noise - (1 - ride.slipperiness**2) * motion.wheel_noise
        noise[:6, :6] = to_map.dot(planar).dot(to_map.T)
        if not frame.planar:
            unsensed = axes * _UNSENSED
            noise[:6, :6] += unsensed.dot(unsensed.T) * (ride.roughness**2 * path)
    if motion.twist is not None:
        twist, sigmas = twist_of(frame)
        transition[6:], noise[6:], noise[:, 6:] = 0, 0, 0
        variances[6:] = sigmas * sigmas
    variances[:6] += _CREEP * _CREEP * motion.seconds

    if frame.planar:  # Height and tilt wander about the level floor's.
        kept = math.exp(-path * ride.roughness**2 / SPREADS.floor_wavelength)
        pose = _along_floor(before, step, frame.capture.base_height, kept, transition)
        variances[:6] += floor_sigmas(frame) ** 2 * (1 - kept**2)
    else:
        pose = before @ step
        # Rounding errors in a rotation would grow with each product.
        pose = Pose(rotation_from_vector(vector_from_rotation(pose.rotation)), pose.position)
        transition[:3, 3:6] = -cross_matrix(pose.position - before.position)
    propagate(transition, noise, covariance := belief.covariance.copy())
    variables = {**belief.variables, POSE: Poses.of(pose), TWIST: twist[None]}
    if (mount := frame.mount) is not belief.stated_mount:
        learnt = variables[MOUNT][0].change_from(belief.stated_mount)
        variables[MOUNT] = Poses.of(mount.moved(learnt))
    return Belief(variables, covariance, mount, belief.luminaires, belief.face_priors)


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
    before: Pose, step: Pose, height: float, kept: float, transition: np.ndarray
) -> Pose:
    """With the share `kept` of its height and tilt off the floor's. Fills in the transition."""
    level = before.levelled(height)
    _, _, rise, roll, pitch, _ = before.change_from(level).tolist()
    shift = complex(*step.position.tolist()[:2]) * cmath.rect(1, level.yaw)
    transition[0, 5], transition[1, 5] = -shift.imag, shift.real
    transition[2, 2] = transition[3, 3] = transition[4, 4] = kept
    turned = Pose(Pose.from_xy_yaw(0, 0, level.yaw + step.yaw).rotation, level.position)
    return turned.moved(
        np.array([shift.real, shift.imag, kept * rise, kept * roll, kept * pitch, 0])
    )
