import numpy as np
import pytest

from vp4l_ros import Camera
from vp4l_ros.mapping.lens import Lens

MATRIX = np.array([[420.0, 0, 325], [0, 424, 236], [0, 0, 1]])


@pytest.mark.parametrize(
    ("model", "distortion"),
    [
        ("plumb_bob", []),
        ("plumb_bob", [-0.2, 0.05, 5e-4, -3e-4, 0]),
        ("rational_polynomial", [0.3, 0.02, 0, 0, 0, 0.5, 0.05, 0]),
        ("equidistant", [0.02, -0.01, 0, 0]),
    ],
)
def test_fields_are_how_rays_move_with_the_cameras_parameters(model, distortion):
    lens = Lens(Camera(640, 480, MATRIX, np.array(distortion), model), np.full(7, 0.002))
    pixels = np.random.default_rng(0).uniform(0, [640, 480], (50, 2))
    fields = lens.fields(lens.camera.rays(pixels))
    for index, step in enumerate(1e-4 * np.eye(7)):
        ahead, behind = (lens.changed(each).camera.rays(pixels) for each in (step, -step))
        moves = (ahead - behind) / 2e-4
        np.testing.assert_allclose(fields[..., index], moves, atol=0.01 * np.abs(moves).max())
