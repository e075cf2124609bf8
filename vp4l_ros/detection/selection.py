"""Which of an image's blobs become its lights, and why the others do not."""

from __future__ import annotations

import cmath
import math

from vp4l_ros.detection._outlines import Blob, Polygon, View
from vp4l_ros.detection._pixels import sample_face
from vp4l_ros.detection.clutter import MOST_DOUBT, judge_blobs
from vp4l_ros.detection.grouping import join_twin_tubes
from vp4l_ros.detection.light import Light
from vp4l_ros.detection.necks import part_at_neck
from vp4l_ros.detection.regions import Exposure
from vp4l_ros.detection.shapes import measure

MAX_LIGHTS = 80  # This bounds the time that a frame can take.
_ENOUGH_BANDS = 8  # Dark ones, to read a beacon's frequency.
_RING = [cmath.rect(1, math.tau * index / 8) for index in range(8)]


def select_lights(
    view: View, blobs: list[Blob], exposure: Exposure
) -> tuple[list[Light], list[tuple[Blob, str]]]:
    """The lights, the most prominent first, and the reason for every other blob."""
    blobs = [part for blob in blobs for part in part_at_neck(blob, exposure)]
    likely: list[Blob] = []
    rejected = []
    verdicts = zip(judge_blobs(view, blobs, exposure), blobs, strict=True)
    # The likeliest go first, so that large clutter cannot crowd out small lamps.
    for (doubt, reason), blob in sorted(verdicts, key=lambda verdict: verdict[0]):
        if doubt > MOST_DOUBT or len(likely) == MAX_LIGHTS:
            rejected.append((blob, reason if doubt > MOST_DOUBT else "too many lights"))
        else:
            likely.append(blob)
    lights: list[Light] = []
    for blob in sorted(join_twin_tubes(likely), key=lambda blob: -blob.area * blob.peak**3):
        if any(_is_part_of(blob, other.blob) for other in lights):
            continue
        if light := measure(view, blob, exposure):
            lights.append(light)
        else:
            rejected.append((blob, "beyond the lens model"))
    lights = [_with_halo(view, light, lights, exposure) for light in lights]
    lights.sort(key=_prominence, reverse=True)
    return lights, rejected


def _prominence(light: Light) -> tuple[bool, float]:
    return not light.is_coarse, light.blob.area * min(light.blob.peak, 2 * light.blob.step)


def _is_part_of(blob: Blob, light: Blob) -> bool:
    """Two regions can lead to one outline, or to a light and to a bright patch on it."""
    is_near = abs(blob.center - light.center) < light.length / 2
    return is_near and not light.is_remnant and light.hull.depth(blob.center) >= 0


def _with_halo(view: View, light: Light, lights: list[Light], exposure: Exposure) -> Light:
    """A beacon's halo is striped too, and adds cycles to the few across its core.

    It ends halfway to the next light, whose stripes are its own.
    """
    region = light.blob.region
    if not region.stripes:
        return light
    bands = light.face.dark_bands(exposure.ceiling)[0] if light.face else 0
    if bands >= min(_ENOUGH_BANDS, region.stripes.number - 1):
        return light
    radius = max(2.5 * light.blob.length, _ENOUGH_BANDS * region.stripes.widest)
    gaps = (abs(other.center - light.center) for other in lights if other is not light)
    radius = min(radius, min(gaps, default=math.inf) / 2)
    if radius < light.blob.length / 2:
        return light
    left, top, right, bottom = region.box
    ring = [light.center + radius * way for way in _RING]
    ring = [complex(min(max(p.real, left), right), min(max(p.imag, top), bottom)) for p in ring]
    return light._replace(face=sample_face(view, Polygon(ring)))
