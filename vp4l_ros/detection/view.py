"""An image as the sensor read it, so that stripes always lie along its rows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vp4l_ros.geometry.camera import Camera

# A lens bends a line, so its image is a polynomial in t from -1 to 1 through these points.
NODES = np.cos(np.linspace(np.pi, 0, 5))
_TO_POWERS = np.linalg.inv(np.vander(NODES, increasing=True))


@dataclass(frozen=True, eq=False)
class View:
    image: np.ndarray
    camera: Camera
    transposed: bool = False  # The image was stored rotated, and `image` is its transpose.
    regions: int = 1  # How many bright regions share the time for this image.

    def stored(self, pixels: np.ndarray) -> np.ndarray:
        """Pixels of the view as pixels of the stored image, or the reverse."""
        return pixels[..., ::-1] if self.transposed else pixels

    def rays(self, pixels: np.ndarray) -> np.ndarray:
        return self.camera.rays(self.stored(pixels))

    def project(self, rays: np.ndarray) -> np.ndarray:
        return self.stored(self.camera.project(rays))

    def curves(self, rays: np.ndarray) -> np.ndarray:
        """For rays (..., 5, 3) at NODES along straight lines: their quartics (..., 5, 2)."""
        return _TO_POWERS @ np.fmax(self.project(rays), -1e4)
