"""A building with its light computed once, so that a ray costs one intersection and no more."""

from __future__ import annotations

import math

import numpy as np

from vp4l_ros.errors import InputError
from vp4l_ros.simulation.buildings.building import Building
from vp4l_ros.simulation.buildings.mesh import Mesh

_LAMP_SPACING, _MOST_POINTS = 0.2, 24  # Of the point sources that stand for a long lamp.
_LAMP_REACH = 0.3  # Metres. What is nearer to a lamp is its own fitting, and casts no shadow.
_MARK_SPACING = 0.08  # Metres between the points that tell a camera where a lamp is.
_BOUNCED = 0.4  # The share of the light that comes back from the floor and the walls.


class LitScene:
    """Rays are float32 arrays (n, 3) of origins and unit directions, in the building's frame."""

    def __init__(self, building: Building) -> None:
        try:
            from embreex import mesh_construction, rtcore_scene
        except ImportError as error:
            raise InputError(
                "buildings are ray cast by embreex, which the extra 'buildings' installs: "
                f"pip install 'PATH_TO_THE_CLONE[buildings]' ({error})"
            ) from error
        mesh = building.mesh()
        self._embree = rtcore_scene.EmbreeScene(robust=True)
        mesh_construction.TriangleMesh(self._embree, mesh.vertices[mesh.triangles].astype("f4"))
        luminance = mesh.emission + mesh.albedo / math.pi * self._illuminance(mesh, building)
        first, second, third = luminance[mesh.triangles.T]
        # A ray that meets nothing has the index -1, and so gets the last row's darkness.
        shades = np.column_stack([first, second - first, third - first])
        self._shades = np.vstack([shades, np.zeros(3)]).astype("f4")
        self._marks = np.vstack([lamp.points(_MARK_SPACING) for lamp in building.lamps])

    def luminance(self, origins: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """What each ray sees, (n,) in cd/m²."""
        hits = self._embree.run(origins, directions, output=1)
        shades = self._shades.take(hits["primID"], axis=0)
        return shades[:, 0] + shades[:, 1] * hits["u"] + shades[:, 2] * hits["v"]

    def distances(self, origins: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """To the first surface, (n,) in metres; huge where there is none."""
        rays = (
            np.ascontiguousarray(part, "f4") for part in np.broadcast_arrays(origins, directions)
        )
        return self._embree.run(*rays, query="DISTANCE")

    def lamps_seen_from(self, place: np.ndarray) -> np.ndarray:
        """Points (n, 3) along the lamps, where nothing hides them."""
        offsets = self._marks - place
        ranges = np.linalg.norm(offsets, axis=1)
        return self._marks[self.distances(place, offsets / ranges[:, None]) > ranges - _LAMP_REACH]

    def _illuminance(self, mesh: Mesh, building: Building) -> np.ndarray:
        """Lux at each vertex: direct light with shadows, and a smooth model of bounced light."""
        normals, height = mesh.normals(), building.size[2]
        places = mesh.vertices + 0.005 * normals
        lux = np.zeros(len(places))
        for lamp in building.lamps:
            # The floor under the lamp acts as a matt source, which favours no surface.
            aside = np.sum((places - (lamp.start + lamp.end) / 2)[:, :2] ** 2, axis=1)
            length = math.dist(lamp.start, lamp.end)
            spread = 2 * height**2 + length**2 / 4
            lux += _BOUNCED * lamp.lumens * spread / (math.pi * (spread + aside) ** 2)
            points = lamp.points(max(_LAMP_SPACING, length / _MOST_POINTS))
            for point in points:
                ranges = np.linalg.norm(point - places, axis=1) + 1e-9
                towards = (point - places) / ranges[:, None]
                downward = (1 - lamp.scattered) * np.maximum(towards[:, 2], 0) / math.pi
                candela = lamp.lumens / len(points) * (downward + lamp.scattered / (4 * math.pi))
                facing = np.einsum("ij,ij->i", towards, normals)
                direct = candela * facing / (ranges**2 + _LAMP_REACH**2)
                lit = np.flatnonzero(direct > 0.05)
                clear = self.distances(places[lit], towards[lit]) > ranges[lit] - _LAMP_REACH
                lux[lit] += direct[lit] * clear
        return lux
