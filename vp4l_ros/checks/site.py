"""What is wrong with a map."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy.spatial import cKDTree

from vp4l_ros.checks.finding import Finding
from vp4l_ros.errors import InputError
from vp4l_ros.luminaires.luminaire import Luminaire
from vp4l_ros.luminaires.luminaire_map import LuminaireMap
from vp4l_ros.vlc.record import pack_record
from vp4l_ros.vlc.transmitter import encode

_MARKER_MARGIN = 0.04
_FREQUENCY_SPACING = 1.09
_LISTED = 8


def check_map(luminaire_map: LuminaireMap) -> Iterator[Finding]:
    luminaires = list(luminaire_map)
    centers = np.array([each.center for each in luminaires])
    kinds = Counter(each.modulation.replace("none", "plain") for each in luminaires)
    counts = ", ".join(f"{count} {kind}" for kind, count in kinds.items())
    shapes = Counter(each.shape.name.lower() for each in luminaires)
    shape_counts = ", ".join(f"{n} {shape}{'s' * (n > 1)}" for shape, n in shapes.items())
    heights = f"{centers[:, 2].min():.3g} to {centers[:, 2].max():.3g} m"
    yield Finding(
        "ok", f"{len(luminaires)} luminaires ({counts}) at heights of {heights}: {shape_counts}"
    )
    if len(luminaires) == shapes["disc"] == 1:
        yield Finding("warning", "one disc gives no pose by itself")
    if kinds["plain"] == len(luminaires):
        yield Finding(
            "ok",
            "no luminaire sends an ID: the robot finds itself by driving, or from an initial pose",
        )
    markers = [
        (each, np.abs(each.pose.to_child(each.marker)[:2]))
        for each in luminaires
        if each.marker is not None
    ]
    faults = {
        "are at or below the floor": [each for each in luminaires if each.center[2] <= 0],
        "are over 100 m up: are the coordinates in metres?": [
            each for each in luminaires if each.center[2] > 100
        ],
        "overlap another": _overlapping(luminaires, centers),
        "have a marker too near the centre to tell the twins apart": [
            each for each, (x, y) in markers if math.hypot(x, y) < _MARKER_MARGIN
        ],
        "have a marker within 4 cm of an edge, where it merges with the rim": [
            each
            for each, (x, y) in markers
            if min(each.length / 2 - x, each.width / 2 - y) < _MARKER_MARGIN
        ],
        "cannot broadcast their place or size": [
            each for each in luminaire_map.sending("packets") if not _fits_record(each)
        ],
        "have frequencies under 9 % apart, which cannot be told apart": _close_frequencies(
            luminaire_map
        ),
        "would flicker at the default depth": [
            each for each in luminaire_map.sending("frequency") if encode(each).flicker_ratio() > 1
        ],
    }
    for fault, found in faults.items():
        if found:
            ids = ", ".join(str(each.id) for each in found[:_LISTED])
            more = ", ..." if len(found) > _LISTED else ""
            yield Finding("warning", f"luminaires {ids}{more} {fault}")


def _overlapping(luminaires: list[Luminaire], centers: np.ndarray) -> list[Luminaire]:
    """The pairs of which one has its centre on the other's face."""
    found: set[int] = set()
    reaches = [math.hypot(each.length, each.width) / 2 for each in luminaires]
    for index, near in enumerate(cKDTree(centers).query_ball_point(centers, reaches)):
        if len(near) == 1:
            continue
        face = luminaires[index]
        offsets = (
            np.abs(face.pose.to_child(centers[near])) * 2 / [face.length, face.width, face.width]
        )
        covered = np.compress(np.linalg.norm(offsets, 2 if face.is_disc else np.inf, 1) < 1, near)
        found.update(covered.tolist() if len(covered) > 1 else ())
    return [luminaires[index] for index in sorted(found)]


def _fits_record(luminaire: Luminaire) -> bool:
    try:
        pack_record(luminaire)
    except InputError:
        return False
    return True


def _close_frequencies(luminaire_map: LuminaireMap) -> list[Luminaire]:
    beacons = sorted(luminaire_map.sending("frequency"), key=lambda each: each.frequency_hz or 0)
    close = [
        pair
        for pair in pairwise(beacons)
        if (pair[1].frequency_hz or 0) < _FREQUENCY_SPACING * (pair[0].frequency_hz or 0)
    ]
    return list(dict.fromkeys(each for pair in close for each in pair))
