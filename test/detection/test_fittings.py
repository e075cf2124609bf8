"""Fittings that are no flat panel: bloomed, louvred, run together, or amid their own glow."""

import cv2
import numpy as np
import pytest

from vp4l_ros import Camera
from vp4l_ros.bags.reader import Bag
from vp4l_ros.detection.detector import Detector
from vp4l_ros.formats.bit_depth import BitDepth
from vp4l_ros.luminaires.luminaire import Shape
from vp4l_ros.messages.cameras import camera_from_info
from vp4l_ros.messages.images import grey_from_message

CAMERA = Camera.pinhole(640, 480, 400)


def overexposed(radiance, seed=0):
    """A lit ceiling through a lens with glare. A radiance of 1 just clips."""
    light = 0.1 + cv2.GaussianBlur(radiance, (0, 0), 0.8)
    for spread, share in ((4, 0.05), (10, 0.03), (25, 0.02)):
        light += share * cv2.GaussianBlur(radiance, (0, 0), spread)
    noise = np.random.default_rng(seed).normal(0, 1, light.shape)
    return (255 * light ** (1 / 2.2) + noise).clip(0, 255).astype(np.uint8)


def drawn(*shapes):
    """Each shape is a rotated rectangle or a circle, and its radiance."""
    radiance = np.zeros((480, 640), np.float32)
    for *shape, level in shapes:
        if len(shape) == 3:
            cv2.fillPoly(radiance, [np.rint(cv2.boxPoints(tuple(shape))).astype(np.int32)], level)
        else:
            cv2.circle(radiance, *shape, level, cv2.FILLED)
    return radiance


def detections(path, stride):
    with Bag(path) as bag:
        images, infos = ([t for t in bag.topics if word in t] for word in ("image", "info"))
        topic, _, data = next(bag.records(infos))
        camera = camera_from_info(bag.decode(topic, data), False)
        for topic, _, data in list(bag.records(images))[::stride]:
            image = grey_from_message(bag.decode(topic, data), BitDepth())
            yield Detector().detect(0, image, camera)


def test_a_tube_in_its_bloom_is_coarse_and_keeps_its_core_at_any_heading():
    widths = []
    for seed, degrees in enumerate(range(0, 180, 35)):
        image = overexposed(drawn(((320, 240), (160, 10), degrees, 150)), seed)
        (sighting,) = Detector().detect(0, image, CAMERA).sightings
        assert (sighting.is_coarse, sighting.shape) == (True, Shape.STRIP)
        center, sides, _ = cv2.minAreaRect(CAMERA.project(sighting.silhouette.rays).astype("f4"))
        assert center == pytest.approx((320, 240), abs=1)
        widths.append(min(sides))
    assert np.ptp(widths) < 2 * sighting.silhouette.sigma < 12


def test_the_size_of_a_bloomed_lamp_claims_no_range():
    image = overexposed(drawn(((320, 240), 6, 200)))
    spot = Detector().detect(0, image, CAMERA).sightings[0].spot
    assert 0.6 * spot.radius > 6 / 400
    assert spot.radius == pytest.approx(6 / 400, abs=spot.radius_sigma)


@pytest.mark.parametrize("place", [(365, 222), (366, 258)])
def test_a_lamp_is_parted_from_the_skylight_that_it_has_run_into(place):
    image = overexposed(drawn(((310, 240), (80, 40), 0, 6), (place, 6, 300)))
    assert cv2.connectedComponents((image > 245).astype(np.uint8))[0] == 2
    detection = Detector().detect(0, image, CAMERA)
    lamp, skylight = detection.sightings
    assert detection.centers[0] == pytest.approx(place, abs=2)
    assert lamp.spot and skylight.is_coarse


def test_a_louvred_troffer_is_one_light(shared_data):
    whole = 0
    for detection in detections(shared_data / "buildings/office-short-exposure/survey", 15):
        for sighting, area in zip(detection.sightings, detection.areas, strict=True):
            sides = np.linalg.norm(sighting.corners - np.roll(sighting.corners, 1, 0), axis=1)
            if sighting.edge_count == 4 and sides.max() > 130 and area > 2000:
                whole += 1
                assert sides.max() / sides.min() < 3.5  # One of its channels would give 6.
    assert whole >= 25


def test_real_pendants_are_handed_on_and_the_ceiling_that_they_light_is_not(shared_data):
    widths = [
        min(cv2.minAreaRect(outline)[1])
        for detection in detections(shared_data / "pendant-room/drive", 1)
        for outline in detection.outlines
    ]
    assert len(widths) >= 100
    assert max(widths) < 100  # Pixels. Twin tubes span 70, and their glow up to 300.
