import cv2
import numpy as np
import pytest

from vp4l_ros import Camera, Pose
from vp4l_ros.detection.detector import Detector
from vp4l_ros.luminaires.luminaire import Luminaire, Shape
from vp4l_ros.simulation.photographs import lay_photographs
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


@pytest.mark.parametrize("row_time", [30e-6, -30e-6])
def test_laid_photographs_show_their_luminaires_where_their_map_says(row_time):
    photo = np.full((480, 640), 90, np.uint8)
    cv2.circle(photo, (150, 120), 12, 255, cv2.FILLED, cv2.LINE_AA)
    photo[300:360, 100:200] = photo[100:108, 350:550] = photo[400:, 600:] = 255
    ceiling, luminaires = lay_photographs([photo, photo[::-1]], (0, 0, 2.5), 4.0)
    assert sorted(each.shape for each in luminaires) == sorted([*Shape, *Shape])

    camera, pose = Camera.pinhole(640, 480, 300), Pose.from_xy_yaw(-2, 0.1, 0.3)
    renderer = Renderer(camera, Sensor(row_time, gamma=2.2))
    image = renderer.render([], lambda _: pose, ceiling=ceiling)
    assert np.median(image) == 90
    centers = np.array(Detector().detect(0, image, camera).centers)
    for luminaire in luminaires[:3]:
        expected = camera.project(pose.to_child(luminaire.center))
        assert np.linalg.norm(centers - expected, axis=1).min() < 0.15
