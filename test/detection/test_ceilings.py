"""Photographs of real ceilings."""

import numpy as np
import pytest

from benchmarks import ceilings, repeatability
from vp4l_ros.detection.detector import Detector
from vp4l_ros.luminaires.luminaire import Shape


@pytest.fixture(scope="module")
def photos(shared_data):
    return list(ceilings.load_photos(shared_data / "ceilings"))


def test_nine_in_ten_luminaires_are_found_with_under_one_false_light_a_view(photos):
    counts = ceilings.total(photos)
    assert (counts["all"], counts["views"]) == (98, 32)
    assert counts["found all"] >= 0.9 * counts["all"]
    assert counts["false"] < counts["views"]


def test_a_light_has_the_same_place_from_every_view_and_says_how_well(photos):
    chosen = [each for each in photos if each.name[:2] in ("03", "15", "23", "29")]
    run = [each for photo in chosen for each in repeatability.outcomes(photo, 10, seed=3)]
    for shape in Shape:
        found = [each for each in run if each.shape == shape and np.isfinite(each.error)]
        assert len(found) >= 15
        assert np.median([each.error for each in found]) < 0.3
        assert np.mean([each.inside for each in found]) >= 0.9


@pytest.fixture(scope="module")
def further_photos(shared_data):
    return list(ceilings.load_photos(shared_data / "ceilings-2"))


def test_further_buildings_give_nine_in_ten_with_under_one_false_light_a_view(further_photos):
    counts = ceilings.total(further_photos)
    assert (counts["all"], counts["views"]) == (112, 46)
    assert counts["found all"] >= 0.9 * counts["all"]
    assert counts["false"] < counts["views"]


def test_the_pieces_of_skylights_do_not_crowd_out_a_roof_of_small_lamps(further_photos):
    (photo,) = (photo for photo in further_photos if photo.name == "183_industrial.png")
    centers = np.array(Detector().detect(0, photo.image, photo.camera).centers)
    lamps = np.array([label["center"] for label in photo.labels])
    found = np.count_nonzero(np.linalg.norm(centers - lamps[:, None], axis=2).min(1) < 7)
    assert found >= 0.75 * max(len(lamps), len(centers))
