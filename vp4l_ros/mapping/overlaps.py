"""Which lights are one fitting, whatever shapes the detector took them for.

A louvre may be followed now whole and now in pieces, a tube now as a strip and now as a glow, and a
row in parts between racks. Each of those starts as a light of its own. Their sights lie on one
another's faces, which those of two fittings never do.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from vp4l_ros.estimation.accounts import reaches_on_faces
from vp4l_ros.estimation.silhouettes import as_luminaires
from vp4l_ros.luminaires.luminaire import STRIP_ASPECT
from vp4l_ros.mapping.faces import in_face_frames, outline_faces
from vp4l_ros.mapping.graph import NO_ID, Graph
from vp4l_ros.mapping.plan import Plan, near_pairs

_SAMPLES = 16  # Sights of a light that are laid on each neighbour.
_PADDING = 0.02  # Metres, by which a sight may miss a face and still lie on it.
# What a sight says of its light's shape, beside a whole rectangle. From far off, any luminaire is
# taken for a disc, and where the border cuts it, any is given straight sides.
_DISC_WORTH, _PART_WORTH = 0.5, 0.25


def overlapping_pairs(graph: Graph, plan: Plan) -> np.ndarray:
    """(2, n): the first's sights mostly lie on the second's face."""
    first, second = near_pairs(plan, plan, graph.usual_height / 2)
    sections, ids = graph.light_sections, plan.ids
    kept = (first != second) & (sections[first] == sections[second])
    kept &= (ids[first] == ids[second]) | (ids[first] == NO_ID) | (ids[second] == NO_ID)
    first, second = first[kept], second[kept]

    sights, counts = graph.sights, graph.counts
    picks = (np.cumsum(counts) - counts)[first, None]
    picks = picks + (counts[first, None] * (np.arange(_SAMPLES) + 0.5) / _SAMPLES).astype(int)
    rows = np.argsort(sights.lights, kind="stable")[picks].ravel()
    laid = (sights.keyframes[rows], second.repeat(_SAMPLES), sights.outlines[rows])
    reaches = reaches_on_faces(*in_face_frames(graph, *laid)).reshape(len(first), _SAMPLES, 4)
    # Along the face's x and y.
    high, low, sizes = reaches[..., [1, 2]], reaches[..., [3, 0]], plan.sizes[second, None]
    shared = np.minimum(high, sizes / 2) + np.minimum(low, sizes / 2) + _PADDING
    covers = shared > np.minimum(high + low, sizes) / 2
    # Two passes along a row may each see another stretch of it, and share only a little.
    is_row = (sizes > STRIP_ASPECT * sizes[..., ::-1]) & ~plan.discs[first, None, None]
    covers |= is_row & (np.quantile(shared, 0.9, axis=1, keepdims=True) > 4 * _PADDING)
    lies_on = covers.all(2).mean(1) > 0.5
    return np.array([first[lies_on], second[lies_on]])


def survivors_of(graph: Graph, pairs: np.ndarray) -> np.ndarray:
    """For each light, the best known of those that it overlaps, unless that one goes itself."""
    sights = graph.sights
    is_whole = sights.measured.all(1) | sights.discs
    worth = np.where(sights.discs, _DISC_WORTH * sights.sharp[:, 0], sights.sharp.mean(1))
    worth *= np.where(is_whole, 1, _PART_WORTH)
    ranks = np.bincount(sights.lights, worth / np.hypot(sights.slacks, 1))
    survivors, ids = np.arange(graph.light_count), graph.of_lights(sights.ids)
    is_first_better = ranks[pairs[0]] > ranks[pairs[1]]
    better, worse = np.where(is_first_better, pairs, pairs[::-1])
    for winner, loser in np.array([better, worse]).T[np.argsort(-ranks[better])].tolist():
        is_free = survivors[winner] == winner and (survivors == loser).sum() == 1
        if is_free and (NO_ID in ids[[winner, loser]] or ids[winner] == ids[loser]):
            survivors[loser], ids[winner] = winner, max(ids[winner], ids[loser])
    return survivors


def merge_lights(graph: Graph, survivors: np.ndarray) -> None:
    """Each light becomes the one that `survivors` names, and its sights take that one's shape."""
    sights, lights = graph.sights, survivors[graph.sights.lights]
    known = np.full(graph.light_count, -1)
    np.maximum.at(known, survivors, graph.known_indices)
    are_discs = graph.of_lights(sights.discs)[lights]
    to_plane = graph.faces.poses.rotations[lights].transpose(0, 2, 1)
    to_plane = to_plane @ graph.cameras.rotations[sights.keyframes]
    stated, corrected = sights.stated.copy(), sights.corrected.copy()
    if len(moved := np.flatnonzero(lights != sights.lights)):
        for column in (stated, corrected):
            column[moved] = as_luminaires(column[moved].tolist(), to_plane[moved], are_discs[moved])
    sights = replace(sights, stated=stated, corrected=corrected, known=known[lights])
    usable = (sights.discs == are_discs) & sights.measured.any(1)
    graph.sights = sights.take(usable)
    graph.relabel(lights[usable])
    grown = np.bincount(survivors)[np.unique(survivors)] > 1
    outline_faces(graph, grown, graph.usual_height)
