"""Finds the time from which the ceiling is another one, as after a ride in a lift.

The lights that were seen before it are then missing from their places, and others hang where none
did. Lights that are switched off, or hidden from one side, give only one of these signs.
"""

from __future__ import annotations

import numpy as np

from vp4l_ros.estimation.planar import tree_of, xy_of
from vp4l_ros.estimation.travel import places_of
from vp4l_ros.mapping.graph import Graph
from vp4l_ros.mapping.visibility import chances_to_see, sight_ranges

# Nothing hides a light from within so many heights of its foot, or of a place that has shown it.
_UNDER, _BESIDE = 0.4, 0.2
_FEWEST_KEYFRAMES = 3  # That saw a light, or missed it, for that to count.
_FEWEST_LIGHTS = 3  # That went or came. Two may be one light that was moved.
_LEAST_SHARE = 0.3  # Lights that changed, for each that stayed. Floors may be much alike.
_SAME_FITTING = 0.3  # Metres. Two lights this close may be one, which was taken for two shapes.
_RIDE = 3.0  # Seconds. Where the lights leave the time open, so long a halt is taken for it.


def change_of_ceiling(graph: Graph) -> int | None:
    """The last keyframe under the first ceiling; None if there is only one."""
    sights, cameras, height = graph.sights, places_of(graph.cameras.positions), graph.usual_height
    reach = np.full(graph.light_count, sight_ranges(graph).max())
    gaps = tree_of(places_of(graph.centers)).query(graph.centers[:, :2], 2)[0][:, 1]
    # By keyframe: the lights that speak for a change just after it, and those against.
    went, came, stayed = np.zeros((3, len(graph.keyframes)), int)
    for light, chances in enumerate(chances_to_see(graph, graph.faces, reach)):
        seen = np.unique(sights.keyframes[sights.lights == light])
        if len(seen) < 2 * _FEWEST_KEYFRAMES or gaps[light] < _SAME_FITTING:
            continue
        is_clear = np.abs(cameras[chances] - places_of(graph.centers[light])) < _UNDER * height
        is_clear |= tree_of(cameras[seen]).query(xy_of(cameras[chances]))[0] < _BESIDE * height
        missed = np.sort(chances[is_clear & (graph.sections[chances] == graph.sections[seen[0]])])
        before, after = missed[missed < seen[0]], missed[missed > seen[-1]]
        stayed[seen[0] : seen[-1]] += 1
        if len(after) >= _FEWEST_KEYFRAMES:
            went[seen[-1] : after[-_FEWEST_KEYFRAMES]] += 1
        if len(before) >= _FEWEST_KEYFRAMES:
            came[before[_FEWEST_KEYFRAMES - 1] : seen[0]] += 1
    is_change = (went * came > 0) & (
        went + came >= np.maximum(_FEWEST_LIGHTS, _LEAST_SHARE * stayed)
    )
    halts = np.append(np.diff(graph.keyframes.times), 0) > _RIDE
    return int(((went + came + halts) * is_change).argmax()) if is_change.any() else None
