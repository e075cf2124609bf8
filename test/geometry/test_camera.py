import cv2
import numpy as np
import pytest

from vp4l_ros.errors import InputError
from vp4l_ros.geometry.camera import Camera
from vp4l_ros.geometry.pose import rotation_from_vector

MATRIX = np.array([[500.0, -3, 318], [0, 510, 244], [0, 0, 1]])
LENSES = [
    ("plumb_bob", []),
    ("plumb_bob", [-0.36, 0.11, 0.001, 0.0005, 0]),
    ("rational_polynomial", [0.3, -0.07, 0, 0, -0.003, 0.7, -0.04, -0.02]),
    (
        "rational_polynomial",
        [-0.2, 0.1, 0.002, 0.001, 0, 0.1, 0, 0.01, *[0.002, -0.001] * 2, 0.02, -0.03],
    ),
    ("equidistant", [-0.02, 0.016, -0.01, 0.002]),
]


@pytest.mark.parametrize(("model", "coefficients"), LENSES)
@pytest.mark.parametrize("rectification", [None, rotation_from_vector([0.01, -0.02, 0.03])])
def test_rays_project_back_onto_their_pixels(model, coefficients, rectification):
    camera = Camera(640, 480, MATRIX, np.array(coefficients, float), model, rectification)
    pixels = np.random.default_rng(0).uniform(0, [639, 479], (20, 10, 2))
    np.testing.assert_allclose(camera.project(camera.rays(pixels)), pixels, atol=1e-3)


@pytest.mark.parametrize(("model", "coefficients"), LENSES)
def test_points_are_projected_as_by_opencv(model, coefficients):
    matrix, zero = MATRIX * [[1, 0, 1], [1, 1, 1], [1, 1, 1]], np.zeros(3)  # It ignores skew.
    camera = Camera(640, 480, matrix, np.array(coefficients, float), model)
    points = np.random.default_rng(0).uniform([-1, -1, 2], [1, 1, 3], (1, 50, 3))
    project = cv2.fisheye.projectPoints if model == "equidistant" else cv2.projectPoints
    expected = project(points, zero, zero, matrix, camera.distortion)[0].reshape(1, 50, 2)
    np.testing.assert_allclose(camera.project(points), expected, rtol=0, atol=1e-9)


def test_an_ideal_fisheye_maps_angle_to_radius():
    camera = Camera(640, 480, MATRIX, np.zeros(4), "equidistant")
    np.testing.assert_allclose(camera.project(np.array([np.sin(1.2), 0, np.cos(1.2)])), [918, 244])


def test_points_behind_the_camera_or_past_the_fold_of_the_lens_have_no_pixel():
    camera = Camera(640, 480, MATRIX, np.array([-0.3, 0, 0, 0, 0]))
    assert np.isnan(camera.project(np.array([[0, 0, -1.0], [1.7, 0, 1]]))).all()
    assert np.isnan(camera.rays(np.array([2000.0, 244]))).all()


def test_a_zero_matrix_is_called_uncalibrated():
    with pytest.raises(InputError, match="uncalibrated"):
        Camera(640, 480, np.zeros((3, 3)))
