"""Leaves out what is no luminaire to localize by: reflections, screens, moving and brief lights."""

from __future__ import annotations

import math

import numpy as np

from vp4l_ros.estimation.planar import xy_of
from vp4l_ros.estimation.travel import places_of
from vp4l_ros.luminaires.luminaire import STRIP_ASPECT
from vp4l_ros.mapping.adjustment import Adjustment
from vp4l_ros.mapping.faces import sides_of
from vp4l_ros.mapping.graph import NO_ID, Graph
from vp4l_ros.mapping.plan import Plan
from vp4l_ros.mapping.visibility import visibility_of

# A light that moves wanders by more than both of these: metres, and a share of its height.
_MOVING = (0.04, 0.015)
_UNDER = 1.0  # Heights along the floor, within which the robot counts as under a light.
_ASIDE_SHARE = 0.35  # Of that wander, which is allowed to a light that it was never under.
_TUBE_ASPECT = 2.5  # Length over width, of as much as was seen.
_MIN_SIGHTS = 4
_MIN_PARALLAX = 0.15  # Heights of driving across an edge, and as many for each pixel of slack.
_MAX_TILT = math.radians(65)
_MIN_HEIGHT, _MAX_HEIGHT = 0.15, 6.0  # Above the camera, in metres and in usual heights.
_MIN_SEEN_SHARE = 0.5  # Of the keyframes from which nothing hides it.


def leave_out_misfits(adjustment: Adjustment, leniency: float = 1.0) -> None:
    """Lights that are no still face overhead. A smaller misfit is kept as a light's wander."""
    graph = adjustment.graph
    limits = leniency * np.maximum(_MOVING[0], _MOVING[1] * graph.heights)
    # Seen from aside only, a window nearly passes for a level light beyond the wall.
    limits *= np.where(_was_driven_under(graph), 1, _ASIDE_SHARE)
    graph.leave_out(adjustment.slack_metres() > limits, "moves, or is a reflection")
    heights = graph.heights
    at_odd_height = (heights < _MIN_HEIGHT) | (heights > _MAX_HEIGHT * graph.usual_height)
    is_steep = graph.faces.poses.rotations[:, 2, 2] < math.cos(_MAX_TILT)
    graph.leave_out(at_odd_height | is_steep, "is not overhead")


def leave_out_doubtful(graph: Graph) -> None:
    """Once loops are closed, so that all that was seen of a light counts."""
    for cause, test in (
        ("was seen only briefly", _is_brief),
        ("was seen only in part", _is_partial),
        ("shows only now and then, as a reflection or a screen does", _is_fleeting),
        ("repeats another's ID", _is_repeat),
    ):
        graph.leave_out(test(graph) & (graph.known_indices < 0), cause)


def _is_brief(graph: Graph) -> np.ndarray:
    """Only driving across an edge shows how high it is."""
    sights, sides = graph.sights, sides_of(graph)
    is_used = sights.sharp.any(1)
    slopes = np.where(sides.seen[..., None], sides.slopes[..., None] * [1, -1], -np.inf)
    extremes = np.full((graph.light_count, 4, 2), -np.inf)
    np.maximum.at(extremes, sights.lights[is_used], slopes[is_used])
    is_rare = np.bincount(sights.lights, is_used) < _MIN_SIGHTS
    needed = _MIN_PARALLAX * np.hypot(1, graph.medians(sights.slacks))
    return np.asarray(is_rare | (extremes.sum(2).max(1) < needed))


def _is_partial(graph: Graph) -> np.ndarray:
    """A tube serves with one of its ends, and a row with none."""
    plan, serves = Plan.of_graph(graph), []
    for axis in (0, 1):
        aspects = np.where(plan.seen[:, 1 - axis :: 2].any(1), _TUBE_ASPECT, STRIP_ASPECT)
        is_long = plan.sizes[:, axis] > aspects * plan.sizes[:, 1 - axis]
        serves.append(plan.seen[:, axis::2].all(1) & is_long)
    return np.asarray(~(plan.is_whole | serves[0] | serves[1]))


def _was_driven_under(graph: Graph) -> np.ndarray:
    plan, path = Plan.of_graph(graph), places_of(graph.cameras.positions)
    gaps = [
        np.hypot(*np.maximum(np.abs(xy_of((path - place) / axis)) - sizes / 2, 0).T).min()
        for place, axis, sizes in zip(plan.places, plan.axes, plan.sizes, strict=True)
    ]
    return np.asarray(gaps < _UNDER * graph.heights)


def _is_fleeting(graph: Graph) -> np.ndarray:
    return np.asarray(graph.counts < _MIN_SEEN_SHARE * (graph.counts + visibility_of(graph)[1]))


def _is_repeat(graph: Graph) -> np.ndarray:
    """Of those that send one ID, all but the one that is known or was seen most."""
    ids = graph.of_lights(graph.sights.ids)
    order = np.lexsort([-graph.counts, graph.known_indices < 0])
    repeats = ids != NO_ID
    repeats[order[np.unique(ids[order], return_index=True)[1]]] = False
    return np.asarray(repeats)
