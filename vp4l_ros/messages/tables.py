"""The `corners`, `profiles` and `luminaires` topics: tables that travel as PointCloud2.

Users keep bags of these. Fields may be added, but none is ever renamed or given a new meaning.
docs/nodes.md lists them.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from vp4l_ros.errors import InputError
from vp4l_ros.luminaires.luminaire import Luminaire
from vp4l_ros.luminaires.observations import Identity, RowProfile, Sighting
from vp4l_ros.luminaires.reading_problem import Problem
from vp4l_ros.messages import Fields
from vp4l_ros.messages.point_clouds import cloud_from_table, table_from_cloud

_XYZ, _MARKER = ["x", "y", "z"], ["marker_x", "marker_y", "marker_z"]
_RAYS = [f"ray{end}_{axis}" for end in "01" for axis in "xyz"]
_PAIRS = {"edge_sigmas": "sigma", "edge_rows": "row", "pixel_angles": "pixel_angle"}
_VERTEX = ["vertex_x", "vertex_y", "vertex_z"]


def _layout(*groups: tuple[str, list[str]]) -> np.dtype:
    return np.dtype([(name, f"<{kind}") for kind, names in groups for name in names])


_PAIRED = [f"{name}{end}" for name in _PAIRS.values() for end in "01"]
_CORNERS = _layout(
    ("f4", _XYZ),
    ("u4", ["track"]),
    ("f8", ["u", "v", *_RAYS, *_PAIRED, "shift_sigma", "growth_sigma", *_MARKER]),
)
_PROFILES = _layout(("u4", ["track"]), ("f4", ["value", "saturated", "noise"]))
_LUMINAIRES = _layout(
    ("f4", _XYZ),
    ("u4", ["track"]),
    ("f8", [*_VERTEX, *_MARKER, "sigma", "frequency_hz", "period_rows"]),
    ("i4", ["id", "frames_since_read", "problem", "from_light", "contradicts_map"]),
)


def corners_cloud(stamp_ns: int, frame_id: str, sightings: Sequence[Sighting]) -> Fields:
    table = np.zeros((len(sightings), 4), _CORNERS)
    values = table.view(np.float64).reshape(len(sightings), 4, _CORNERS.itemsize // 8)[..., 2:]
    for row, sighting in zip(values, sightings, strict=True):
        pairs = [getattr(sighting, name) for name in _PAIRS]
        row[:, :-4] = np.column_stack(
            [sighting.corners, sighting.edge_rays.reshape(4, 6), *pairs, sighting.shift_sigmas]
        )
        row[:, -4] = sighting.growth_sigma
        row[:, -3:] = np.nan if sighting.marker_ray is None else sighting.marker_ray
    table["track"] = np.reshape([each.track for each in sightings], (-1, 1))
    _put(table, _XYZ, np.reshape([each.corner_rays for each in sightings], (-1, 4, 3)))
    return cloud_from_table(stamp_ns, frame_id, table)


def read_corners(cloud: Any) -> list[Sighting]:
    table = _by_light(table_from_cloud(cloud, _CORNERS))
    rays, corners = _get(table, _RAYS).reshape(-1, 4, 2, 3), _get(table, ["u", "v"])
    pairs = {name: _get(table, [f"{field}0", f"{field}1"]) for name, field in _PAIRS.items()}
    markers, shifts, growths = (
        _get(table, _MARKER)[:, 0],
        table["shift_sigma"],
        table["growth_sigma"],
    )
    seen = np.isfinite(pairs["edge_sigmas"][..., 0])
    lengths = np.linalg.norm(rays[seen].clip(-2, 2), axis=-1)
    sizes = np.concatenate([pairs["edge_sigmas"][seen], pairs["pixel_angles"][seen]])
    others = np.concatenate([pairs["edge_rows"][seen].ravel(), shifts[seen], growths.ravel()])
    if not (
        (abs(lengths - 1) < 1e-3).all()
        and ((sizes > 0) & (sizes < 1)).all()
        and (abs(others) < 1e6).all()
    ):
        raise InputError("an edge has a ray that is no unit vector, or an uncertainty out of range")
    return [
        Sighting(
            int(table["track"][index, 0]),
            corners[index],
            rays[index],
            shift_sigmas=shifts[index],
            growth_sigma=float(growths[index, 0]),
            marker_ray=marker if np.isfinite(marker).all() else None,
            **{name: values[index] for name, values in pairs.items()},
        )
        for index, marker in enumerate(markers)
    ]


def profiles_cloud(stamp_ns: int, frame_id: str, profiles: Sequence[RowProfile]) -> Fields:
    # A light with no rows still needs a point, to keep its track.
    values = [each.values if len(each.values) else np.full(1, np.nan) for each in profiles]
    counts = [len(each) for each in values]
    table = np.zeros(sum(counts), _PROFILES)
    if profiles:
        for name in ("track", "saturated", "noise"):
            table[name] = np.repeat([getattr(each, name) for each in profiles], counts)
        table["value"] = np.concatenate(values)
    return cloud_from_table(stamp_ns, frame_id, table)


def read_profiles(cloud: Any) -> list[RowProfile]:
    table = table_from_cloud(cloud, _PROFILES)
    lights = np.split(table, 1 + np.flatnonzero(np.diff(table["track"]))) if len(table) else []
    return [
        RowProfile(
            int(rows["track"][0]),
            rows["value"].clip(0, 65535),
            float(rows["saturated"][0]),
            float(rows["noise"][0]),
        )
        for rows in lights
    ]


def luminaires_cloud(stamp_ns: int, frame_id: str, identities: Sequence[Identity]) -> Fields:
    rows = []
    nowhere = [np.nan] * 3
    for each in identities:
        luminaire = each.luminaire
        marker = nowhere if luminaire is None or luminaire.marker is None else luminaire.marker
        numbers = [
            luminaire.sigma if luminaire else 0,
            each.frequency_hz or np.nan,
            each.period_rows or np.nan,
        ]
        number = -1 if each.id is None else each.id
        flags = [
            number,
            each.frames_since_read,
            each.problem,
            each.from_light,
            each.contradicts_map,
        ]
        vertices = luminaire.vertices.tolist() if luminaire else [nowhere] * 4
        rows += [(*vertex, each.track, *vertex, *marker, *numbers, *flags) for vertex in vertices]
    return cloud_from_table(stamp_ns, frame_id, np.array(rows, _LUMINAIRES))


def read_luminaires(cloud: Any) -> list[Identity]:
    table = _by_light(table_from_cloud(cloud, _LUMINAIRES))
    identities = []
    for row, vertices, markers in zip(
        table[:, 0], _get(table, _VERTEX), _get(table, _MARKER), strict=True
    ):
        luminaire_id, luminaire = int(row["id"]), None
        if luminaire_id >= 0 and np.isfinite(vertices).all():
            sigma = float(row["sigma"]) if 0 <= row["sigma"] < 1 else 0.0
            luminaire = _luminaire(luminaire_id, vertices.tobytes(), markers[0].tobytes(), sigma)
        known_problem = 0 <= row["problem"] < len(Problem)
        identities.append(
            Identity(
                int(row["track"]),
                luminaire_id if luminaire_id >= 0 else None,
                luminaire,
                bool(row["from_light"]),
                bool(row["contradicts_map"]),
                int(row["frames_since_read"]),
                float(row["frequency_hz"]) if row["frequency_hz"] > 0 else None,
                float(row["period_rows"]) if row["period_rows"] > 0 else None,
                Problem(row["problem"]) if known_problem else Problem.UNKNOWN_STRIPES,
            )
        )
    return identities


@lru_cache(maxsize=256)
def _luminaire(luminaire_id: int, vertices: bytes, marker: bytes, sigma: float) -> Luminaire:
    """Remembered, since every image repeats the same few."""
    luminaire = Luminaire.from_vertices(luminaire_id, np.frombuffer(vertices).reshape(4, 3))
    center = np.frombuffer(marker)
    return replace(luminaire, marker=center if np.isfinite(center).all() else None, sigma=sigma)


def _put(table: np.ndarray, names: list[str], values: np.ndarray) -> None:
    for index, name in enumerate(names):
        table[name] = values[..., index]


def _get(table: np.ndarray, names: list[str]) -> np.ndarray:
    return np.stack([table[name] for name in names], axis=-1)


def _by_light(table: np.ndarray) -> np.ndarray:
    if len(table) % 4:
        raise InputError(f"has {len(table)} points, but each light needs four")
    return table.reshape(-1, 4)
