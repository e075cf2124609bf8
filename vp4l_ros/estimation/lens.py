"""Corrections to a calibration, as fields over rays, so that they need no lens model."""

from __future__ import annotations

import numpy as np

from vp4l_ros.estimation._models import fields_of_lens

# How large each weight usually is, beside the focal length's relative error.
LENS_PROPORTIONS = np.array([1.0, 1.0, 0.5, 0.3, 0.3, 0.2])


def lens_fields(rays: np.ndarray) -> np.ndarray:
    """(..., 3, 6): how unit rays (..., 3) move with each weight.

    The first three turn a ray at θ from the axis outward by sin θ times cos θ (a pinhole's focal
    length), θ² and θ⁴, nearly. The last is the pixels' aspect. The two between are what a wrong
    principal point does through distortion. Under a level ceiling, the rest of its effect is
    exactly a shift of the camera, and so belongs to the mount.
    """
    return fields_of_lens(rays.reshape(-1, 3)).reshape(*rays.shape, len(LENS_PROPORTIONS))
