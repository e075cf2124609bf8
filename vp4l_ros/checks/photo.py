"""What a photo says of the ceiling and the exposure: whether they will do, and what to change."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

import numpy as np

from vp4l_ros.checks.finding import Finding
from vp4l_ros.detection.detector import Detection
from vp4l_ros.luminaires.luminaire import Shape
from vp4l_ros.luminaires.luminaire_map import LuminaireMap
from vp4l_ros.luminaires.observations import Identity, Sighting
from vp4l_ros.luminaires.reading_problem import Problem

_LISTED = 8
_ROBOT_WIDTH = 640  # Pixels: sizes are judged as a VGA camera with the same view would see them.
_SMALL_AREA = 50  # Square pixels.
_DOUBTFUL = 1.0  # Pixels of uncertainty in a light's place.
_BRIGHT_CEILING = 100  # Its grey level.
_ENOUGH_DISCS = 3
_AS_IF_PLAIN = (Problem.NO_STRIPES, Problem.SATURATED, Problem.TOO_FEW_ROWS)


def check_photo(
    image: np.ndarray,
    detection: Detection,
    lights: list[tuple[complex, Identity]],
    luminaire_map: LuminaireMap | None,
) -> Iterator[Finding]:
    """`lights` are the centres of those that the stripe reader saw, and what they say."""
    yield _summary(image, detection)
    yield _verdict(image, detection.sightings)
    yield from _advice(image, detection)
    yield from _readings(image, lights, luminaire_map)


def _summary(image: np.ndarray, detection: Detection) -> Finding:
    whole = Counter(each.shape for each in detection.sightings if each.is_whole)
    parts = [_counted(whole[shape], f"whole {shape.name.lower()}") for shape in Shape]
    coarse = sum(each.is_coarse for each in detection.sightings)
    parts.append(f"{len(detection.sightings) - whole.total() - coarse} in part")
    parts += [f"{coarse} coarse"] * bool(coarse)
    reasons = Counter(each.reason for each in detection.rejections)
    parts += [f"{count} rejected ({reason})" for reason, count in reasons.most_common()]
    return Finding("ok", f"{image.shape[1]}x{image.shape[0]}: {', '.join(parts)}")


def _verdict(image: np.ndarray, sightings: list[Sighting]) -> Finding:
    whole = [each for each in sightings if each.is_whole]
    if not sightings:
        cause = "it is overexposed" if np.mean(image >= 250) > 0.2 else "are the lights on?"
        return Finding("warning", f"no light can be used ({cause}): point the camera straight up")
    if any(each.shape == Shape.RECTANGLE for each in whole) or len(whole) >= _ENOUGH_DISCS:
        return Finding("ok", "this ceiling will do, if most of the route has such a view")
    if whole:
        return Finding(
            "warning",
            "this ceiling will do with odometry, but so few thin or round lights fix no pose "
            "alone: a wider lens or a lower camera would see more",
        )
    return Finding(
        "warning",
        "no light is seen whole, so the position along a row rests on odometry: "
        "a wider lens or a lower camera would see more",
    )


def _advice(image: np.ndarray, detection: Detection) -> Iterator[Finding]:
    scale, count = _ROBOT_WIDTH / max(image.shape), len(detection.sightings)
    if 2 * sum(area * scale**2 < _SMALL_AREA for area in detection.areas) > count:
        yield Finding(
            "warning", "most lights are small: use more pixels than VGA, or a longer lens"
        )
    doubtful = sum(scale * _place_sigma(each) > _DOUBTFUL for each in detection.sightings)
    if np.mean(image >= 250) > 0.002 and 2 * doubtful > count:
        yield Finding(
            "warning",
            "bloom or a bright ceiling blurs the lights' outlines: "
            "lower the exposure by two stops, and clean the lens",
        )


def _place_sigma(sighting: Sighting) -> float:
    """In pixels: a disc's centre, a typical edge, or else the silhouette."""
    if spot := sighting.spot:
        return spot.sigma / spot.pixel_angle
    if sighting.silhouette and sighting.is_coarse:
        return sighting.silhouette.sigma
    sigmas = np.hypot(sighting.shift_sigmas, (sighting.edge_sigmas / sighting.pixel_angles)[:, 0])
    return float(np.nanmedian(sigmas))


def _readings(
    image: np.ndarray, lights: list[tuple[complex, Identity]], luminaire_map: LuminaireMap | None
) -> Iterator[Finding]:
    expects_ids = any(each.modulation != "none" for each in luminaire_map or ())
    if expects_ids and np.median(image) > _BRIGHT_CEILING:
        yield Finding(
            "warning", "the ceiling is bright: reading IDs needs an exposure that leaves it dark"
        )
    # Flicker and louvres make stripes too, so only an ID shows that any light is modulated.
    is_read = any(read.id is not None for _, read in lights)
    if not expects_ids:
        lights = [light for light in lights if is_read and light[1].problem not in _AS_IF_PLAIN]
    for center, identity in lights[:_LISTED]:
        place = f"light at {center.real:.0f}, {center.imag:.0f}"
        if identity.id is None:
            yield Finding(
                "ok" if identity.problem == Problem.READING else "warning",
                f"{place}: {identity.problem.advice}",
            )
        elif luminaire_map and luminaire_map.get(identity.id) is None:
            yield Finding("warning", f"{place}: ID {identity.id} is not in the map")
        else:
            yield Finding("ok", f"{place}: ID {identity.id}")


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
