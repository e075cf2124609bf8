"""The `corners`, `profiles` and `luminaires` topics: tables that travel as PointCloud2.

Users keep bags of these. Fields may be added, but none is ever renamed or given a new meaning.
docs/nodes.md lists them. A disc has four points like any light, but with NaN for every corner,
edge and vertex, so that a reader who knows only rectangles cannot take it for one. A coarse
light has no spot either, so its `shape` is a number that older readers pass over.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from vp4l_ros.errors import InputError
from vp4l_ros.luminaires.discs import normal_of, tilted_disc
from vp4l_ros.luminaires.luminaire import Luminaire, Shape
from vp4l_ros.luminaires.observations import (
    SILHOUETTE_POINTS,
    Identity,
    RowProfile,
    Sighting,
    Silhouette,
    Spot,
)
from vp4l_ros.luminaires.reading_problem import Problem
from vp4l_ros.messages import Fields
from vp4l_ros.messages.point_clouds import cloud_from_table, table_from_cloud

_XYZ, _MARKER = ["x", "y", "z"], ["marker_x", "marker_y", "marker_z"]
_RAYS = [f"ray{end}_{axis}" for end in "01" for axis in "xyz"]
_PAIRS = {"edge_sigmas": "sigma", "edge_rows": "row", "pixel_angles": "pixel_angle"}
_NOWHERE = [np.nan] * 3
_VERTEX = ["vertex_x", "vertex_y", "vertex_z"]
# Version 1 lacks these and `shape`; all its lights are rectangles.
_SPOT = ["spot_x", "spot_y", "spot_z", "spot_sigma", "spot_row", "spot_pixel_angle"]
_SPOT += ["radius", "radius_sigma"]
# Release 0.2.0 lacks these. Each of a light's four points holds four of its silhouette's vertices.
_HULL = [f"hull{index}_{part}" for index in range(4) for part in ("x", "y", "z", "row", "cut")]
_SILHOUETTE = [*_HULL, "hull_pixel_angle", "hull_sigma"]
_COARSE = 255  # In place of a `shape`.
_DISC = ["center_x", "center_y", "center_z", "normal_x", "normal_y", "normal_z", "diameter"]


def _layout(*groups: tuple[str, list[str]]) -> np.dtype:
    return np.dtype([(name, f"<{kind}") for kind, names in groups for name in names], align=True)


_PAIRED = [f"{name}{end}" for name in _PAIRS.values() for end in "01"]
_EDGE = ["u", "v", *_RAYS, *_PAIRED, "shift_sigma"]
_CORNERS = _layout(
    ("f4", _XYZ),
    ("u4", ["track"]),
    ("f8", [*_EDGE, "growth_sigma", *_MARKER, *_SPOT, *_SILHOUETTE]),
    ("u4", ["shape", "likeliest_shape"]),
)
_NARROW_CORNERS = np.dtype([(field[0], field[1].replace("f8", "f4")) for field in _CORNERS.descr])
_PROFILES = _layout(("u4", ["track"]), ("f4", ["value", "saturated", "noise"]))
_LUMINAIRES = _layout(
    ("f4", _XYZ),
    ("u4", ["track"]),
    ("f8", [*_VERTEX, *_MARKER, "sigma", "frequency_hz", "period_rows"]),
    ("i4", ["id", "frames_since_read", "problem", "from_light", "contradicts_map"]),
    ("u4", ["shape"]),
    ("f8", _DISC),
)


def corners_cloud(stamp_ns: int, frame_id: str, sightings: Sequence[Sighting]) -> Fields:
    return cloud_from_table(stamp_ns, frame_id, _corners_table(sightings))


def narrow_corners(sightings: Sequence[Sighting]) -> np.ndarray:
    """That table in single precision, which holds a ray to a ten-thousandth of a pixel."""
    return _corners_table(sightings).astype(_NARROW_CORNERS)


def _corners_table(sightings: Sequence[Sighting]) -> np.ndarray:
    table = np.zeros((len(sightings), 4), _CORNERS)
    # The f8 fields as one array. They follow x, y, z and track, and are followed by two shapes.
    values = table.view(np.float64).reshape(len(sightings), 4, _CORNERS.itemsize // 8)[..., 2:-1]
    for row, sighting in zip(values, sightings, strict=True):
        pairs = [getattr(sighting, name) for name in _PAIRS]
        row[:, : len(_EDGE)] = np.column_stack(
            [sighting.corners, sighting.edge_rays.reshape(4, 6), *pairs, sighting.shift_sigmas]
        )
        marker = _NOWHERE if sighting.marker_ray is None else sighting.marker_ray
        shared = [sighting.growth_sigma, *marker, *_spot_numbers(sighting.spot)]
        row[:, len(_EDGE) : -len(_SILHOUETTE)] = shared
        if hull := sighting.silhouette:
            vertices = np.column_stack([hull.rays, hull.rows, hull.is_cut])
            row[:, -len(_SILHOUETTE) : -2] = vertices.reshape(4, -1)
            row[:, -2:] = hull.pixel_angle, hull.sigma
    for name, numbers in (
        ("track", [sighting.track for sighting in sightings]),
        ("shape", [_COARSE if sighting.is_coarse else sighting.shape for sighting in sightings]),
        ("likeliest_shape", [sighting.shape for sighting in sightings]),
    ):
        table[name] = np.reshape(numbers, (-1, 1))
    _put(table, _XYZ, np.reshape([each.corner_rays for each in sightings], (-1, 4, 3)))
    return table


def read_corners(cloud: Any) -> list[Sighting]:
    added = ["shape", "likeliest_shape", *_SPOT, *_SILHOUETTE]
    table = _by_light(table_from_cloud(cloud, _CORNERS, optional=added))
    numbers = np.where(table["shape"] == _COARSE, table["likeliest_shape"], table["shape"])[:, 0]
    is_known = numbers < len(Shape)  # A later release may know more shapes.
    table, shapes = table[is_known], [Shape(number) for number in numbers[is_known].tolist()]
    silhouettes, has_spot = _silhouettes(table), table["shape"][:, 0] == Shape.DISC
    rays, corners = _get(table, _RAYS).reshape(-1, 4, 2, 3), _get(table, ["u", "v"])
    pairs = {name: _get(table, [f"{field}0", f"{field}1"]) for name, field in _PAIRS.items()}
    markers = _get(table, _MARKER)[:, 0]
    shifts, growths = table["shift_sigma"], table["growth_sigma"]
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
            shape=shape,
            spot=_spot(_get(table[index, 0], _SPOT)) if has_spot[index] else None,
            silhouette=silhouettes[index],
            **{name: values[index] for name, values in pairs.items()},
        )
        for index, (marker, shape) in enumerate(zip(markers, shapes, strict=True))
    ]


def _silhouettes(table: np.ndarray) -> list[Silhouette | None]:
    """None for a light whose fields are absent or zero."""
    vertices = _get(table, _HULL).reshape(len(table), SILHOUETTE_POINTS, 5)
    angles, sigmas = table["hull_pixel_angle"][:, 0], table["hull_sigma"][:, 0]
    given = angles != 0
    if not (
        (abs(np.linalg.norm(vertices[given, :, :3].clip(-2, 2), axis=-1) - 1) < 1e-3).all()
        and (abs(vertices[given, :, 3]) < 1e6).all()
        and np.isin(vertices[given, :, 4], (0, 1)).all()
        and ((angles > 0) & (angles < 1) & (sigmas > 0) & (sigmas < 1e6))[given].all()
    ):
        raise InputError("a silhouette has a ray that is no unit vector, or a size out of range")
    return [
        Silhouette(own[:, :3].copy(), own[:, 3].copy(), own[:, 4] > 0, angle, sigma)
        if angle
        else None
        for own, angle, sigma in zip(vertices, angles.tolist(), sigmas.tolist(), strict=True)
    ]


def _spot_numbers(spot: Spot | None) -> list[float]:
    if spot is None:
        return [np.nan] * len(_SPOT)
    return [*spot.ray, spot.sigma, spot.row, spot.pixel_angle, spot.radius, spot.radius_sigma]


def _spot(numbers: np.ndarray) -> Spot:
    spot = Spot(numbers[:3], *numbers[3:].tolist())
    angles = (spot.sigma, spot.pixel_angle, spot.radius, spot.radius_sigma)
    if not (
        abs(math.hypot(*spot.ray) - 1) < 1e-3
        and all(0 < each < math.pi for each in angles)
        and abs(spot.row) < 1e6
    ):
        raise InputError("a disc has a ray that is no unit vector, or an angle out of range")
    return spot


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
    for each in identities:
        luminaire = each.luminaire
        marker = _NOWHERE if luminaire is None or luminaire.marker is None else luminaire.marker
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
        vertices, disc = [_NOWHERE] * 4, [np.nan] * len(_DISC)
        if luminaire and luminaire.is_disc:
            disc = [*luminaire.center, *normal_of(luminaire), luminaire.length]
        elif luminaire:
            vertices = luminaire.vertices.tolist()
        shared = (*marker, *numbers, *flags, luminaire.shape if luminaire else 0, *disc)
        rows += [(*vertex, each.track, *vertex, *shared) for vertex in vertices]
    return cloud_from_table(stamp_ns, frame_id, np.array(rows, _LUMINAIRES))


def read_luminaires(cloud: Any) -> list[Identity]:
    table = _by_light(table_from_cloud(cloud, _LUMINAIRES, optional=["shape", *_DISC]))
    identities = []
    for row, vertices, disc, marker in zip(
        table[:, 0],
        _get(table, _VERTEX),
        _get(table[:, 0], _DISC),
        _get(table[:, 0], _MARKER),
        strict=True,
    ):
        luminaire_id, luminaire = int(row["id"]), None
        geometry = disc if row["shape"] == Shape.DISC else vertices
        if luminaire_id >= 0 and np.isfinite(geometry).all():
            sigma = float(row["sigma"]) if 0 <= row["sigma"] < 1 else 0.0
            luminaire = _luminaire(luminaire_id, geometry.tobytes(), marker.tobytes(), sigma)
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
def _luminaire(luminaire_id: int, geometry: bytes, marker: bytes, sigma: float) -> Luminaire:
    """Remembered, since every image repeats the same few."""
    numbers = np.frombuffer(geometry)
    if len(numbers) == len(_DISC):
        luminaire = tilted_disc(luminaire_id, numbers[:3], numbers[6], numbers[3:6])
    else:
        luminaire = Luminaire.from_vertices(luminaire_id, numbers.reshape(4, 3))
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
