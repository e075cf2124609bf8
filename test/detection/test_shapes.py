"""Discs, strips and rows, on rendered frames."""

from dataclasses import replace
from itertools import pairwise

import cv2
import numpy as np
import pytest
from second_renderer import photograph, polygon_coverage

from benchmarks import shapes
from benchmarks.shapes import CAMERA, FLICKER
from vp4l_ros import Pose
from vp4l_ros.detection.detector import Detector
from vp4l_ros.detection.selection import MAX_LIGHTS
from vp4l_ros.luminaires.luminaire import Luminaire, Shape
from vp4l_ros.luminaires.luminaire_map import LuminaireMap
from vp4l_ros.simulation.renderer import Renderer
from vp4l_ros.simulation.scene import Fixture, Sensor
from vp4l_ros.vlc.decoder import Decoder
from vp4l_ros.vlc.transmitter import encode

HEADINGS = [0, 0.4, np.pi / 2, 2.3]


def strip(x, y, size=(1.2, 0.045), yaw=0.0, number=1):
    return Luminaire.level(number, (x, y, 2.7), size, yaw)


def disc(x, y, diameter=0.16, number=1):
    return Luminaire.disc(number, (x, y, 2.7), diameter)


def detect(fixtures, heading=0.0, height=0.0, sensor=None):
    pose = Pose.from_xy_yaw(0, 0, heading, height)
    image = Renderer(CAMERA, sensor or Sensor()).render(fixtures, lambda _: pose)
    return Detector().detect(0, image, CAMERA)


@pytest.mark.parametrize("name", shapes.CASES)
def test_a_light_is_found_as_its_shape_within_its_stated_error(name):
    across, inside, along, inside_along = shapes.errors(name, 12, seed=2).T
    assert np.isfinite(across).sum() >= 11
    assert np.median(across) < 0.05
    assert np.median(along) < 0.3
    assert min(inside.sum(), inside_along.sum()) >= 9


def test_a_disc_and_a_thin_strip_from_a_second_renderer():
    random, turn = np.random.default_rng(0), np.linspace(0, 2 * np.pi, 48, endpoint=False)
    for _ in range(5):
        center = random.uniform(100, 200, 2)
        line = strip(0.8, 0.5, (1.2, 0.014), random.uniform(0, 3))
        rim = center + 6 * np.column_stack([np.cos(turn), np.sin(turn)])
        coverage = sum(
            polygon_coverage((480, 640), p) for p in (rim, CAMERA.project(line.vertices))
        )
        detection = Detector().detect(0, photograph(random, coverage, np.ones(480)), CAMERA)
        found = {s.shape: c for s, c in zip(detection.sightings, detection.centers, strict=True)}
        assert found[Shape.DISC] == pytest.approx(center, abs=0.06)
        assert found[Shape.STRIP] == pytest.approx(CAMERA.project(line.center), abs=0.15)


def test_a_sharp_rim_gives_the_radius_and_a_glow_does_not():
    (sharp,) = detect([Fixture(disc(0, 0))]).sightings
    assert sharp.spot.radius == pytest.approx(0.08 / 2.7, abs=2 * sharp.spot.radius_sigma)
    assert sharp.spot.radius_sigma < 0.03 * sharp.spot.radius
    (glow,) = detect([Fixture(disc(0, 0, 0.05), brightness=4)], sensor=Sensor(blur=5)).sightings
    assert glow.spot.radius_sigma == pytest.approx(glow.spot.radius)


@pytest.mark.parametrize("heading", HEADINGS)
@pytest.mark.parametrize("height", [0, -1.5])
def test_twin_tubes_are_one_strip_and_modules_are_one_each_in_every_view(heading, height):
    twins = [Fixture(strip(0, 0.6 + y, (1.2, 0.026))) for y in (-0.04, 0.04)]
    modules = [Fixture(strip(x, -0.4, (0.7, 0.06))) for x in (-0.75, 0, 0.75)]
    detection = detect(twins + modules, heading, height)
    assert [(each.shape, each.is_whole) for each in detection.sightings] == [
        (Shape.STRIP, True)
    ] * 4
    middle = CAMERA.project(Pose.from_xy_yaw(0, 0, heading, height).to_child(strip(0, 0.6).center))
    assert np.linalg.norm(detection.centers - middle, axis=1).min() < 0.2


@pytest.mark.parametrize("heading", HEADINGS)
def test_close_troffers_stay_two_and_louvred_cells_stay_one(heading):
    pair = [Fixture(strip(-0.7, y, (1.2, 0.6))) for y in (-0.33, 0.33)]
    louvred = Fixture(strip(0.9, 0, (0.8, 0.6)), louvre_pitch=0.1)
    sightings = detect([*pair, louvred], heading).sightings
    assert [(each.shape, each.is_whole) for each in sightings] == [(Shape.RECTANGLE, True)] * 3


@pytest.mark.parametrize("heading", HEADINGS)
def test_a_row_that_leaves_the_image_is_a_line(heading):
    row = strip(0, 0.5, (20, 0.06))
    (sighting,) = detect([Fixture(row)], heading).sightings
    assert (sighting.shape, sighting.seen_edges.tolist()) == (Shape.STRIP, [True, False] * 2)
    rays = sighting.edge_rays[::2] @ Pose.from_xy_yaw(0, 0, heading).rotation.T
    assert (2.7 * rays[..., 1] / rays[..., 2]).mean() == pytest.approx(0.5, abs=0.0005)


def test_small_lights_keep_their_tracks_at_1_m_s_and_1_5_rad_s():
    places = [(x, y) for x in np.arange(-3, 3.1, 0.9) for y in np.arange(-2.7, 2.8, 0.9)]
    lights = [
        disc(x, y, 0.08, index) if index % 2 else strip(x, y, (0.5, 0.02), 0, index)
        for index, (x, y) in enumerate(places)
    ]
    renderer, detector, tracks = Renderer(CAMERA, Sensor()), Detector(), []
    for frame in range(6):
        pose = Pose.from_xy_yaw(frame / 15, 0, 1.5 * frame / 15)
        image = renderer.render([Fixture(each) for each in lights], lambda _, pose=pose: pose)
        detection = detector.detect(round(frame * 1e9 / 15), image, CAMERA)
        pixels = CAMERA.project(pose.to_child(np.array([each.center for each in lights])))
        tracks.append(
            {
                np.linalg.norm(pixels - center, axis=1).argmin(): sighting.track
                for sighting, center in zip(detection.sightings, detection.centers, strict=True)
            }
        )
    for before, after in pairwise(tracks):
        kept = [before[light] == after[light] for light in before.keys() & after.keys()]
        assert np.mean(kept) > 0.9
    owners = {(track, light) for each in tracks for light, track in each.items()}
    assert len(owners) == len(dict(owners))


@pytest.mark.parametrize("luminaire", [disc(0.2, 0.1, 0.7, 5), strip(0.2, 0.1, yaw=1.0, number=5)])
def test_a_round_or_thin_luminaire_sends_its_id_and_its_coordinates(luminaire):
    renderer, detector, decoder = Renderer(CAMERA, Sensor()), Detector(), Decoder()
    fixtures = [Fixture(luminaire, encode(luminaire))]
    for frame in range(60):
        image = renderer.render(fixtures, lambda _: Pose.identity(), frame / 30)
        stamp_ns = frame * 33_333_333
        (identity,) = decoder.decode(stamp_ns, detector.detect(stamp_ns, image, CAMERA).profiles)
        if identity.luminaire:
            break
    assert (identity.id, identity.luminaire.shape) == (5, luminaire.shape)
    np.testing.assert_allclose(identity.luminaire.center, luminaire.center, atol=1e-3)


@pytest.mark.parametrize("stripes", [4, 5])
@pytest.mark.parametrize("hertz", [1500, 4000])
def test_a_beacon_with_few_stripes_is_read(stripes, hertz):
    beacon = replace(disc(0, 0, stripes / hertz / 30e-6 * 2.7 / 400), modulation="frequency")
    beacon = replace(beacon, frequency_hz=hertz)
    for phase in np.arange(4) / 4 / hertz:
        detection = detect([Fixture(beacon, encode(beacon, depth=1), phase)])
        assert Decoder(LuminaireMap([beacon]), -30e-6).decode(0, detection.profiles)[0].id == 1


@pytest.mark.parametrize("heading", [0, 0.02, 0.3])
@pytest.mark.parametrize("pitch", [0.03, 0.08])
def test_louvres_are_not_taken_for_a_rotated_image(heading, pitch):
    troffer = strip(0.3, 0.6, (0.6, 0.3))
    (sighting,) = detect([Fixture(troffer, louvre_pitch=pitch)], heading, 1.2).sightings
    rows = CAMERA.project(sighting.edge_rays)[..., 1] - 239.5
    np.testing.assert_allclose(sighting.edge_rows, rows, atol=0.01)


def test_the_way_that_the_sensor_is_read_is_decided_once():
    light, detector = strip(0.3, 0.4, (0.9, 0.6), 0.3), Detector()
    camera = replace(CAMERA, width=480, height=640, matrix=CAMERA.matrix[[1, 0, 2]][:, [1, 0, 2]])
    for frame, waveform in enumerate([encode(light)] + [None] * 6):
        image = Renderer(CAMERA, Sensor()).render(
            [Fixture(light, waveform)], lambda _: Pose.identity()
        )
        (sighting,) = detector.detect(frame, cv2.transpose(image), camera).sightings
        columns = camera.project(sighting.edge_rays)[..., 0] - 239.5
        np.testing.assert_allclose(sighting.edge_rows, columns, atol=0.01)


def test_lights_beyond_the_cap_are_rejected_with_that_reason():
    places = [(x, y) for x in np.linspace(-1.8, 1.8, 10) for y in np.linspace(-1.3, 1.3, 9)]
    detection = detect([Fixture(disc(x, y, 0.1)) for x, y in places])
    assert len(detection.sightings) == MAX_LIGHTS
    assert [each.reason for each in detection.rejections] == ["too many lights"] * (90 - MAX_LIGHTS)


@pytest.mark.parametrize("size", [(2.4, 0.06), (1.2, 0.6)])
def test_a_dark_band_of_mains_flicker_neither_parts_a_light_nor_moves_its_edges(size):
    light = strip(0.2, 0, size, 1.2)
    for phase in np.arange(8) / 800:
        (sighting,) = detect([Fixture(light, FLICKER, phase)]).sightings
        gaps = np.linalg.norm(sighting.corners[:, None] - CAMERA.project(light.vertices), axis=2)
        assert gaps.min(0).max() < 0.5


@pytest.mark.parametrize("diameter", [0.16, 0.4])
def test_a_disc_at_the_border_of_a_wide_lens_is_never_a_rectangle(diameter):
    camera = replace(CAMERA, distortion=np.array([-0.2, 0.04, 0, 0, 0]))
    for inside in np.linspace(-0.8, 0.8, 5) * diameter * 40:
        rays = camera.rays(
            np.array([(inside, 20), (inside, 300), (400, inside), (639 - inside, 460)])
        )
        fixtures = [Fixture(disc(*(2.7 * ray[:2] / ray[2]), diameter)) for ray in rays]
        image = Renderer(camera, Sensor()).render(fixtures, lambda _: Pose.identity())
        detection = Detector().detect(0, image, camera)
        assert all(each.spot or each.is_coarse for each in detection.sightings)
        assert len(detection.sightings) + len(detection.rejections) >= 2


def test_a_strip_2_px_wide_is_found_beside_a_clipped_panel_on_a_lit_ceiling():
    lights = [strip(0, 0.5, (1.2, 0.0135), 0.3), strip(0, -0.5, (0.6, 0.6))]
    detection = detect(
        [Fixture(each, brightness=1) for each in lights], sensor=Sensor(ambient=0.15, gamma=2.2)
    )
    assert [each.shape for each in detection.sightings] == [Shape.RECTANGLE, Shape.STRIP]
