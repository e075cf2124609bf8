from dataclasses import replace

import numpy as np
import pytest

from vp4l_ros import Camera, InputError, Pose
from vp4l_ros.detection.debug_image import draw_detection
from vp4l_ros.detection.detector import Detector
from vp4l_ros.luminaires.luminaire import Luminaire, Shape
from vp4l_ros.simulation.renderer import Renderer
from vp4l_ros.simulation.scene import Fixture, Sensor
from vp4l_ros.vlc.decoder import Decoder
from vp4l_ros.vlc.transmitter import encode

CAMERA = Camera.pinhole(640, 480, 400)


def panel(x, y, yaw=0.2, size=(0.6, 0.6)):
    return Luminaire.level(1, (x, y, 2.5), size, yaw)


def render(luminaires, camera=CAMERA, depth=0.5, **build):
    fixtures = [Fixture(each, encode(each, depth=depth), **build) for each in luminaires]
    return Renderer(camera, Sensor()).render(fixtures, lambda _: Pose.identity())


def corner_error(sighting, pixels):
    return np.linalg.norm(sighting.corners[:, None] - pixels, axis=2).min(0).max()


@pytest.mark.parametrize(
    ("model", "distortion"),
    [
        ("plumb_bob", [-0.25, 0.07, 0.001, -0.001, 0]),
        ("rational_polynomial", [0.3, -0.07, 0, 0, -0.003, 0.7, -0.04, -0.02]),
        ("equidistant", [-0.02, 0.016, -0.01, 0.002]),
    ],
)
def test_edges_are_straightened_through_every_lens_model(model, distortion):
    camera = replace(CAMERA, model=model, distortion=np.array(distortion))
    luminaire = panel(1.0, 0.6, size=(1.5, 0.6))
    (sighting,) = Detector().detect(0, render([luminaire], camera), camera).sightings
    assert corner_error(sighting, camera.project(luminaire.vertices)) < 0.1


def test_a_corner_outside_the_image_is_recovered_from_its_lines():
    luminaire = panel(1.7, 0, yaw=0.7)
    pixels = CAMERA.project(luminaire.vertices)
    assert pixels[:, 0].max() > 650
    (sighting,) = Detector().detect(0, render([luminaire]), CAMERA).sightings
    assert corner_error(sighting, pixels) < 0.2


def test_a_luminaire_cut_by_the_border_gives_only_its_true_edges():
    luminaires = [panel(2, 0, yaw=0.05), panel(-2, -1.5, yaw=0.05)]
    sightings = Detector().detect(0, render(luminaires), CAMERA).sightings
    assert [each.edge_count for each in sightings] == [3, 2]


def test_an_edge_along_on_off_stripes_states_a_wide_uncertainty():
    (sighting,) = Detector().detect(0, render([panel(0, 0, yaw=0)], depth=1), CAMERA).sightings
    along_rows = np.abs(np.diff(sighting.edge_rows)[:, 0]) < 2
    assert sighting.shift_sigmas[along_rows].min() > 1
    assert sighting.shift_sigmas[~along_rows].max() < 0.1


def test_an_image_that_was_stored_rotated_is_measured_and_read():
    luminaire, camera = panel(0, 0, size=(1.0, 2.4)), Camera.pinhole(480, 640, 400)
    detection = Detector().detect(0, render([luminaire]).T.copy(), camera)
    assert corner_error(detection.sightings[0], CAMERA.project(luminaire.vertices)[:, ::-1]) < 0.1
    assert Decoder().decode(0, detection.profiles)[0].id == 1


@pytest.mark.parametrize("seed", range(6))
def test_louvres_and_wide_dark_stripes_do_not_split_a_light(seed):
    luminaire = panel(0, 0, yaw=0.27 * seed, size=(2.0, 0.4))
    slow = encode(luminaire, chip_rate_hz=10_000, depth=1)
    for fixture in (Fixture(luminaire, louvre_pitch=0.15), Fixture(luminaire, slow, seed / 7)):
        image = Renderer(CAMERA, Sensor()).render([fixture], lambda _: Pose.identity())
        (sighting,) = Detector().detect(0, image, CAMERA).sightings
        assert corner_error(sighting, CAMERA.project(luminaire.vertices)) < 8


def test_tracks_follow_several_lights_and_are_not_reused_after_a_gap():
    detector, tracks = Detector(), []
    for frame in (0, 1, 2, 3, 30):
        image = render([panel(x + 0.1 * min(frame, 3), 0) for x in (-1.2, 0, 1.2)])
        sightings = detector.detect(frame * 33_000_000, image, CAMERA).sightings
        tracks.append([each.track for each in sorted(sightings, key=lambda s: s.direction[0])])
    assert len(set(tracks[0])) == 3
    assert tracks[0] == tracks[1] == tracks[2] == tracks[3]
    assert not set(tracks[4]) & set(tracks[0])


def test_a_round_light_at_the_border_is_coarse_and_drawn():
    image = render([panel(1.9, 0)], corner_radius=0.3)
    detection = Detector().detect(0, image, CAMERA)
    (sighting,) = detection.sightings
    assert (sighting.is_coarse, sighting.shape) == (True, Shape.DISC)
    _, green, red = draw_detection(image, CAMERA, detection).transpose(2, 0, 1).astype(int)
    assert np.count_nonzero(red - green > 100) > 200


@pytest.mark.parametrize("is_rotated", [False, True])
def test_a_silhouette_keeps_a_bent_row_thin_and_says_where_it_is_cut(is_rotated):
    camera = replace(CAMERA, distortion=np.array([-0.25, 0.07, 0, 0, 0]))
    image = render([panel(2, 1.1, yaw=0, size=(6, 0.4))], camera)
    if is_rotated:
        matrix = camera.matrix[[1, 0, 2]][:, [1, 0, 2]]
        image, camera = image.T.copy(), replace(camera, width=480, height=640, matrix=matrix)
    hull = Detector().detect(0, image, camera).sightings[0].silhouette
    assert hull.pixel_angle == pytest.approx(1 / 400, rel=0.2)
    points = (2.5 * hull.rays[:, :2] / hull.rays[:, 2:]) @ [1, 1j]
    assert (points.conj() * np.roll(points, -1)).imag.sum() > 0  # Clockwise in the image.
    points = 1j * points.conj() if is_rotated else points
    bounds = [points.real.min(), points.imag.min(), points.imag.max()]
    assert bounds == pytest.approx([-1, 0.9, 1.3], abs=0.025)
    assert np.abs(np.roll(points, -1) - points)[hull.is_cut].sum() == pytest.approx(0.4, abs=0.05)


@pytest.mark.parametrize("spread", [0, 5, 255])
@pytest.mark.parametrize("level", [0, 128, 255])
def test_blank_and_noisy_images_hold_no_luminaire(level, spread):
    image = np.random.default_rng(0).normal(level, spread, (480, 640)).clip(0, 255).astype("u1")
    assert not any(each.is_whole for each in Detector().detect(0, image, CAMERA).sightings)


def test_a_calibration_for_another_resolution_is_refused():
    with pytest.raises(InputError, match="is 320x240 but the calibration is for 640x480"):
        Detector().detect(0, np.zeros((240, 320), np.uint8), CAMERA)
