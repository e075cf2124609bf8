"""What a photo says of the ceiling and the exposure."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

import numpy as np

from vp4l_ros.checks.finding import Finding
from vp4l_ros.detection.detector import Detector
from vp4l_ros.geometry.camera import Camera
from vp4l_ros.luminaires.luminaire_map import LuminaireMap
from vp4l_ros.luminaires.reading_problem import Problem
from vp4l_ros.vlc.stripe_reader import StripeReader

_LISTED = 8


def check_photo(
    image: np.ndarray, camera: Camera | None, luminaire_map: LuminaireMap | None, row_time: float
) -> Iterator[Finding]:
    height, width = image.shape
    if np.median(image) > 100:
        yield Finding(
            "warning", "the ceiling is bright: reading IDs needs an exposure that leaves it dark"
        )
    detection = Detector().detect(
        0, image, camera or Camera.pinhole(width, height, max(width, height))
    )
    whole = sum(each.is_whole for each in detection.sightings)
    text = f"{width}x{height}: {whole} whole rectangles, {len(detection.sightings) - whole} in part"
    rejected = Counter(each.reason for each in detection.rejections)
    text += "".join(f", {count} rejected ({reason})" for reason, count in rejected.items())
    yield Finding("ok" if whole else "warning", text)
    for center, identity in StripeReader(luminaire_map, row_time).read(0, image)[:_LISTED]:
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
