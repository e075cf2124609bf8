"""Map files, in YAML or as a table. The format is in docs/formats.md."""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from vp4l_ros.errors import InputError
from vp4l_ros.formats.limits import MAX_LUMINAIRES, MAX_MAP_BYTES
from vp4l_ros.formats.map_entry import MAX_SIGMA, check_keys, parse_luminaire, parse_sigma
from vp4l_ros.formats.map_table import table_entries
from vp4l_ros.formats.text import about, parse_number, read_text, shown
from vp4l_ros.formats.yaml_tree import Mapping, is_null, parse_yaml
from vp4l_ros.luminaires.discs import normal_of
from vp4l_ros.luminaires.luminaire import Luminaire
from vp4l_ros.luminaires.luminaire_map import LuminaireMap

MAP_VERSION = 1
_YAML_KEY = re.compile(
    r"""^\W*luminaires["']?\s*:|"luminaires"\s*:""", re.MULTILINE | re.IGNORECASE
)


def load_map(path: str | Path) -> LuminaireMap:
    """Raises InputError, naming the file, the line and the cause."""
    with about(path):
        text = read_text(Path(path), MAX_MAP_BYTES)
        suffix = Path(path).suffix.lower()
        is_table = suffix in (".csv", ".tsv") or not (
            suffix in (".yaml", ".yml", ".json") or _YAML_KEY.search(text[:100_000])
        )
        return LuminaireMap(_luminaires(table_entries(text))) if is_table else _from_yaml(text)


def map_as_yaml(luminaire_map: LuminaireMap) -> str:
    entries = [_entry(luminaire) for luminaire in luminaire_map]
    document = {"version": MAP_VERSION, "frame_id": luminaire_map.frame_id, "luminaires": entries}
    return yaml.safe_dump(document, sort_keys=False, default_flow_style=None, allow_unicode=True)


def _entry(luminaire: Luminaire) -> dict[str, Any]:
    geometry: dict[str, Any] = {"vertices": _rounded(luminaire.vertices)}
    if luminaire.is_disc:
        normal = _rounded(normal_of(luminaire))
        geometry = {
            "center": _rounded(luminaire.center),
            "diameter": _rounded(luminaire.length),
            "normal": normal if any(normal[:2]) else None,
        }
    entry = {
        "id": int(luminaire.id),
        "name": luminaire.name or None,
        **geometry,
        "modulation": luminaire.modulation,
        "frequency_hz": _rounded(luminaire.frequency_hz),
        "marker": _rounded(luminaire.marker),
        "sigma": _rounded(min(luminaire.sigma, MAX_SIGMA)) or None,
        "wander": round(min(luminaire.wander, MAX_SIGMA), 4) or None,
        "seen_within": [round(metres, 1) for metres in luminaire.seen_within] or None,
    }
    return {key: value for key, value in entry.items() if value is not None}


def _rounded(values: np.ndarray | float | None) -> Any:
    return None if values is None else np.round(values, 6).tolist()


def _from_yaml(text: str) -> LuminaireMap:
    document = parse_yaml(text)
    if not isinstance(document, Mapping):
        raise InputError("a map must be a mapping with the key `luminaires`")
    version = parse_number(document.get("version", str(MAP_VERSION)), "version")
    if version != MAP_VERSION:
        raise InputError(f"map version {version:g} is not known; this release reads {MAP_VERSION}")
    if "resolution" in document and "image" in document:
        raise InputError("this is a Nav2 occupancy map, not a map of luminaires")
    check_keys(document, ("version", "frame_id", "sigma", "luminaires"))
    frame_id = document.get("frame_id", "map")
    if is_null(frame_id) or not isinstance(frame_id, str):
        raise InputError(f"frame_id must be a name, not {shown(frame_id)}")
    entries = document.get("luminaires")
    if not isinstance(entries, list) or not all(isinstance(each, Mapping) for each in entries):
        raise InputError("`luminaires` must be a list of mappings, each with an id")
    if len(entries) > MAX_LUMINAIRES:
        raise InputError(f"holds more than the limit of {MAX_LUMINAIRES} luminaires")
    numbered = ((entry.line, entry) for entry in entries)
    luminaires = _luminaires(numbered, parse_sigma(document.get("sigma")))
    return LuminaireMap(luminaires, frame_id.strip().lstrip("/"))


def _luminaires(
    entries: Iterable[tuple[int, dict[str, Any]]], sigma: float = 0.0
) -> list[Luminaire]:
    luminaires = []
    lines: dict[int, int] = {}
    for line, entry in entries:
        with about(f"line {line}"):
            luminaire = parse_luminaire(entry, sigma)
            if luminaire.id in lines:
                raise InputError(
                    f"duplicate id {luminaire.id}, first used on line {lines[luminaire.id]}"
                )
        lines[luminaire.id] = line
        luminaires.append(luminaire)
    if not luminaires:
        raise InputError("holds no luminaire")
    return luminaires
