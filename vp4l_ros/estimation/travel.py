"""Residuals of the base's travel along the floor, against odometry and against another localizer.

Places are complex numbers x + iy. A pose is the base's at its image's exposure, so views need no
clock offset, however large it is. Both models here are linear in STAMP_OFFSET, about the offset at
which their measurements were sampled.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vp4l_ros.estimation.least_squares import Block
from vp4l_ros.estimation.priors import Linearized
from vp4l_ros.estimation.variables import POSE, Poses, Variables

STAMP_OFFSET = "stamp offset"  # (1, 1): seconds from an image's stamp to its exposure.
ODOMETRY = "odometry"  # (1, 3): true metres a metre, radians a radian, and its drift a metre.


def places_of(positions: np.ndarray) -> np.ndarray:
    return np.asarray(positions[..., 0] + 1j * positions[..., 1])


def headings_of(poses: Poses) -> np.ndarray:
    return np.arctan2(poses.rotations[:, 1, 0], poses.rotations[:, 0, 0])


def wrapped(angles: np.ndarray) -> np.ndarray:
    return np.asarray((angles + np.pi) % (2 * np.pi) - np.pi)


@dataclass(frozen=True, eq=False)
class Steps:
    """The chord c and the turn θ from the pose before each of `ends` to it, in the former's frame.

    With odometry's scales s and k and its drift b, it should have given the turn
    θ' = (θ - b Re c') / k and the chord c' = c exp(i (θ' - θ) / 2) / s. Residuals are in its own
    units, or else a smaller world would always fit better. Without `rates`, the steps are not
    odometry's, and stand as they are.
    """

    ends: np.ndarray
    chords: np.ndarray
    turns: np.ndarray
    rates: tuple[np.ndarray, np.ndarray] | None = None  # Of the chords and turns, by the offset.
    sampled_at: float = 0.0

    def linearize(self, variables: Variables) -> Linearized:
        poses, starts, ends = variables[POSE], self.ends - 1, self.ends
        places, headings, by_turn = (
            places_of(poses.positions),
            headings_of(poses),
            _heading_gradients(poses),
        )
        to_start = np.exp(-1j * headings[starts])
        chords = (places[ends] - places[starts]) * to_start
        turns = headings[ends] - headings[starts]
        along = np.outer(to_start, [1, 1j, 0, 0, 0, 0])
        swing = -1j * chords[:, None] * by_turn[starts]
        by_start, by_end = swing - along, along
        if not self.rates:
            blocks = [
                Block(POSE, starts, _stacked(by_start, -by_turn[starts])),
                Block(POSE, ends, _stacked(by_end, by_turn[ends])),
            ]
            return Linearized(_stacked(chords - self.chords, wrapped(turns - self.turns)), blocks)
        scale, turn_scale, drift = variables[ODOMETRY][0]
        shift = variables[STAMP_OFFSET][0, 0] - self.sampled_at
        given_chords = self.chords + shift * self.rates[0]
        given_turns = self.turns + shift * self.rates[1]
        turns = given_turns + wrapped(turns - given_turns)
        due_turns = (turns - drift * self.chords.real) / turn_scale
        gains = (np.exp(0.5j * (due_turns - turns)) / scale)[:, None]
        due_chords = gains * chords[:, None]
        bending = 0.5j * due_chords * (1 / turn_scale - 1)
        turn_terms = -np.column_stack([0 * turns, due_turns, self.chords.real]) / turn_scale
        chord_terms = due_chords * (0.5j * turn_terms - [1 / scale, 0, 0])
        only = np.zeros(len(ends), int)
        blocks = [
            Block(POSE, at, _stacked(gains * by_chord + bending * turning, turning / turn_scale))
            for at, by_chord, turning in (
                (starts, by_start, -by_turn[starts]),
                (ends, by_end, by_turn[ends]),
            )
        ]
        blocks.append(Block(ODOMETRY, only, _stacked(chord_terms, turn_terms)))
        blocks.append(Block(STAMP_OFFSET, only, -_stacked(*self.rates)[..., None]))
        return Linearized(
            _stacked(due_chords[:, 0] - given_chords, due_turns - given_turns), blocks
        )


@dataclass(frozen=True, eq=False)
class Fixes:
    """Poses by another localizer, whose error e wanders. Each residual is e - memory * e before."""

    images: np.ndarray
    places: np.ndarray
    headings: np.ndarray
    rates: np.ndarray  # (n, 3): of x, y and heading, in a second.
    memories: np.ndarray  # 0 for the first of a drive.
    sampled_at: float = 0.0

    def errors(self, variables: Variables) -> np.ndarray:
        poses, shift = variables[POSE], variables[STAMP_OFFSET][0, 0] - self.sampled_at
        places, headings = places_of(poses.positions)[self.images], headings_of(poses)[self.images]
        errors = _stacked(places - self.places, wrapped(headings - self.headings))
        return np.asarray(errors - shift * self.rates)

    def linearize(self, variables: Variables) -> Linearized:
        errors, memories = self.errors(variables), self.memories[:, None]
        by_pose = np.tile(np.eye(3, 6), (len(errors), 1, 1))
        by_pose[:, 2] = _heading_gradients(variables[POSE])[self.images]
        by_clock = memories * np.roll(self.rates, 1, 0) - self.rates
        return Linearized(
            errors - memories * np.roll(errors, 1, 0),
            [
                Block(POSE, np.roll(self.images, 1), -memories[..., None] * np.roll(by_pose, 1, 0)),
                Block(POSE, self.images, by_pose),
                Block(STAMP_OFFSET, np.zeros(len(errors), int), by_clock[..., None]),
            ],
        )


def _heading_gradients(poses: Poses) -> np.ndarray:
    """(n, 6): how each heading changes with its pose."""
    forward = poses.rotations[..., 0]
    gradients = np.zeros(poses.shape)
    gradients[:, 3:5] = -forward[:, :2] * forward[:, 2:] / (1 - forward[:, 2:] ** 2)
    gradients[:, 5] = 1
    return gradients


def _stacked(places: np.ndarray, headings: np.ndarray) -> np.ndarray:
    return np.stack([places.real, places.imag, headings], axis=1)
