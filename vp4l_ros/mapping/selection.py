"""Leaves out what is no luminaire to localize by: reflections, screens, moving and brief lights."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial import ConvexHull

from vp4l_ros.estimation.travel import places_of
from vp4l_ros.estimation.variables import Faces
from vp4l_ros.luminaires.luminaire import STRIP_ASPECT
from vp4l_ros.mapping.adjustment import Adjustment
from vp4l_ros.mapping.faces import hits_of, lines_of, scatters
from vp4l_ros.mapping.graph import NO_ID, Graph
from vp4l_ros.mapping.plan import Plan, near_pairs
from vp4l_ros.mapping.planar import INWARD, on_plane, tree_of, xy_of
from vp4l_ros.mapping.slack import chi_squared_ratios

# The edges of a light that moves wander by more than both: metres, and times what is usual.
_MISFIT_METRES, _MISFIT_FACTOR = 0.02, 4.0
_MISSHAPEN_METRES = 0.05
_OUTLIER = 25.0  # Times the usual chi-squared.
_MIN_SIGHTS = 4
_MIN_PARALLAX = 0.15  # Heights of driving across one of its edges.
_MAX_TILT = math.radians(65)
_MIN_HEIGHT, _MAX_HEIGHT = 0.15, 6.0  # Above the camera, in metres and in usual heights.
_MIN_SEEN_SHARE = 0.35  # Of the keyframes in which it should have been.
_WELL_INSIDE = 0.85  # Of the field of view.
_OUTLINE_WORTH = 4  # In sights as a disc. From far off, any luminaire is taken for one.
_SAME_HEIGHT = 0.12  # Of the height, for two lights that cannot overlap.
_CORNERS = np.array([[-1, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]]) / 2


def leave_out_misfits(adjustment: Adjustment, leniency: float = 1.0) -> None:
    """Lights that are no still face overhead, and single sights that contradict their light."""
    graph = adjustment.graph
    slacks, scatter = adjustment.slack_metres(), scatters(graph)
    usual_scatter = np.median(scatter[graph.sights.lights])
    moves = scatter / leniency > max(_MISFIT_METRES, _MISFIT_FACTOR * usual_scatter)
    graph.leave_out(moves, "moves, or is a reflection")
    graph.leave_out(slacks[~moves] / leniency > _MISSHAPEN_METRES, "is no rectangle, strip or disc")
    heights = graph.heights
    at_odd_height = (heights < _MIN_HEIGHT) | (heights > _MAX_HEIGHT * graph.usual_height)
    is_steep = graph.faces.poses.rotations[:, 2, 2] < math.cos(_MAX_TILT)
    graph.leave_out(at_odd_height | is_steep, "is not overhead")
    ratios = chi_squared_ratios(graph.sights, adjustment.residuals())
    fits = ratios < _OUTLIER * max(np.median(ratios), 1)
    graph.keep_sights(fits & (np.bincount(graph.sights.lights, fits)[graph.sights.lights] > 1))


def leave_out_doubtful(graph: Graph) -> None:
    """Once loops are closed, so that all that was seen of a light counts."""
    for cause, test in (
        ("was seen only briefly", _is_brief),
        ("was seen only in part", _is_partial),
        ("shows only now and then, as a reflection or a screen does", _is_fleeting),
        ("repeats another's place or ID", _is_repeat),
    ):
        graph.leave_out(test(graph) & (graph.known_indices < 0), cause)


def chances_to_see(graph: Graph, faces: Faces, ranges: np.ndarray) -> np.ndarray:
    """For each face, the keyframes within its range that had all of it well in view."""
    sights, cameras = graph.sights, graph.cameras
    field = on_plane(sights.table[..., :3])[sights.measured]
    lines = ConvexHull(xy_of(field), qhull_options="QJ").equations
    lit = np.flatnonzero(graph.lit)  # Not those with a covered lens.
    found = tree_of(places_of(cameras.positions[lit])).query_ball_point(
        faces.poses.positions[:, :2], ranges
    )
    counts = np.zeros(len(found), int)
    for index, near in enumerate(found):
        corners = faces.poses[index].to_parent(_CORNERS * [*faces.sizes[index], 0])
        rays = (corners - cameras.positions[lit[near], None]) @ cameras.rotations[lit[near]]
        points = xy_of(field.mean() + (on_plane(rays) - field.mean()) / _WELL_INSIDE)
        counts[index] = (points @ lines[:, :2].T + lines[:, 2] < 0).all((1, 2)).sum()
    return counts


def sight_ranges(graph: Graph) -> np.ndarray:
    """Along the floor, from the camera to the light."""
    offsets = graph.centers[graph.sights.lights] - graph.cameras.positions[graph.sights.keyframes]
    return np.abs(places_of(offsets))


def _is_brief(graph: Graph) -> np.ndarray:
    """Only driving across an edge shows how high it is."""
    sights = graph.sights
    rows, _, edges = lines_of(graph, hits_of(graph).turns)
    normals = Plan.of_graph(graph).axes[edges // 4] * INWARD[edges % 4]
    across = (places_of(graph.cameras.positions)[sights.keyframes[rows]] * normals.conj()).real
    extremes = np.full((4 * graph.light_count, 2), -np.inf)
    np.maximum.at(extremes, edges, np.column_stack([across, -across]))
    baselines = extremes.sum(1).reshape(-1, 4).max(1)
    heights = graph.heights
    return np.asarray((graph.counts < _MIN_SIGHTS) | (baselines < _MIN_PARALLAX * heights))


def _is_partial(graph: Graph) -> np.ndarray:
    """A row serves without its ends."""
    plan = Plan.of_graph(graph)
    rows = [
        plan.seen[:, axis::2].all(1)
        & (plan.sizes[:, axis] > STRIP_ASPECT * plan.sizes[:, 1 - axis])
        for axis in (0, 1)
    ]
    return np.asarray(~(plan.is_whole | rows[0] | rows[1]))


def _is_fleeting(graph: Graph) -> np.ndarray:
    ranges = sight_ranges(graph)
    # It should show from as far off as it ever did, and from as far as lights usually do.
    reach = np.maximum(graph.of_lights(ranges), np.median(ranges))
    return np.asarray(graph.counts < _MIN_SEEN_SHARE * chances_to_see(graph, graph.faces, reach))


def _is_repeat(graph: Graph) -> np.ndarray:
    """Of two that overlap or send one ID, the one that was seen less."""
    plan = Plan.of_graph(graph)
    ranks = graph.counts * np.where(plan.discs, 1, _OUTLINE_WORTH)
    ranks += _OUTLINE_WORTH * len(graph.sights) * (graph.known_indices >= 0)
    (first, second), heights = near_pairs(plan, plan, 0.5), graph.heights
    cameras = graph.cameras.positions[graph.sights.keyframes]
    eyes = (graph.medians(cameras[:, 0]) + 1j * graph.medians(cameras[:, 1]))[second]
    # A piece of a luminaire is often taken to hang nearer or further along the same line of sight.
    behind = eyes + (plan.places[second] - eyes) * heights[first] / heights[second]
    clash = _holds(plan.take(first), behind) | _holds(plan.take(second), plan.places[first])
    clash &= np.abs(heights[first] - heights[second]) < _SAME_HEIGHT * heights[first]
    clash |= (plan.ids[first] == plan.ids[second]) & (plan.ids[first] != NO_ID)
    repeats, order = np.zeros(len(plan), bool), np.argsort(np.argsort(-ranks))
    pairs = np.array([first, second]).T[clash & (order[first] < order[second])]
    for better, worse in pairs[np.argsort(order[pairs[:, 0]])].tolist():
        repeats[worse] |= not repeats[better]
    return repeats


def _holds(plan: Plan, places: np.ndarray) -> np.ndarray:
    offsets = (((places - plan.places) / plan.axes)[:, None] * INWARD[[3, 0]].conj()).real
    return np.asarray((np.abs(offsets) < plan.sizes / 2 + _MISFIT_METRES).all(1))
