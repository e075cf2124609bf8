"""The map that a node's parameters name."""

from __future__ import annotations

from pathlib import Path

from vp4l_ros.formats.maps import load_map
from vp4l_ros.luminaires.luminaire_map import LuminaireMap
from vp4l_ros.nodes.stage import Stage


def load_site(node: Stage, path: str) -> tuple[LuminaireMap, str]:
    """The map, and the name of its frame. With no path, the map is empty."""
    luminaire_map = load_map(Path(path).expanduser()) if path else LuminaireMap()
    return luminaire_map, node.settings["global_frame_id"].lstrip("/") or luminaire_map.frame_id
