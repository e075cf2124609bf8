import cv2
import numpy as np
import pytest

from vp4l_ros import Camera, Pose
from vp4l_ros.luminaires.luminaire import Luminaire
from vp4l_ros.simulation.renderer import Renderer
from vp4l_ros.simulation.scene import Fixture, Sensor

CAMERA = Camera.pinhole(320, 240, 200)


@pytest.mark.parametrize("offset", [0, 0.003, 0.007])
@pytest.mark.parametrize("width", [0.008, 0.045, None])
def test_a_disc_or_thin_strip_has_its_true_centre_and_area(offset, width):
    center = np.array([0.4 + offset, offset, 2])
    luminaire = (
        Luminaire.level(1, center, (1.2, width)) if width else Luminaire.disc(1, center, 0.16)
    )
    renderer = Renderer(CAMERA, Sensor(ambient=0, full_well=1e9, read_noise=0))
    image = renderer.render([Fixture(luminaire, brightness=1)], lambda _: Pose.identity())
    moments = cv2.moments(image)
    seen = np.array([moments["m10"], moments["m01"]]) / moments["m00"]
    assert seen == pytest.approx(CAMERA.project(center), abs=0.02)
    area = 1.2 * width if width else np.pi * 0.08**2
    assert moments["m00"] / 255 == pytest.approx(area * 100**2, rel=0.01)
