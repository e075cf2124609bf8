"""The INI form of a ROS calibration (ost.txt), as the mapping that its YAML form would hold."""

from __future__ import annotations

import re

from vp4l_ros.errors import InputError
from vp4l_ros.formats.text import shown
from vp4l_ros.formats.yaml_tree import Mapping

_KEYS = {
    "width": "image_width",
    "height": "image_height",
    "camera matrix": "camera_matrix",
    "distortion": "distortion_coefficients",
    "rectification": "rectification_matrix",
    "projection": "projection_matrix",
    # An [externals] section may place the camera, which is TF's business here.
    "translation": "translation",
    "rotation": "rotation",
}
_IMAGE_SECTION = re.compile(r"^[ \t]*\[image\]", re.MULTILINE | re.IGNORECASE)


def is_ini(text: str) -> bool:
    return bool(_IMAGE_SECTION.search(text))


def parse_ini(text: str) -> Mapping:
    """Each heading is followed by its numbers. The form names no distortion model."""
    document = Mapping()
    numbers: list[str] | None = None
    for number, line in enumerate(text.split("\n"), 1):
        words = re.sub(r"[#;].*|^\s*\[.*", "", line).lower().split()
        if key := _KEYS.get(" ".join(words)):
            if key in document:
                raise InputError("holds several cameras: keep only the one in use")
            numbers = document[key] = []
        elif words and (numbers is None or words[0][0].isalpha()):
            raise InputError(f"line {number}: {shown(line.strip())} is no heading of a calibration")
        elif numbers is not None:
            numbers += words
    for key in document.keys() & {"image_width", "image_height"}:
        document[key] = " ".join(document[key])
    return document
