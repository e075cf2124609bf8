"""--row-time is negative for a sensor that is read from the bottom."""

import cv2
import numpy as np
import pytest
from second_renderer import photograph, polygon_coverage, row_levels

from vp4l_ros.evaluation.metrics import compare
from vp4l_ros.formats.trajectories import load_tum


def test_replay_is_right_only_with_the_sensors_sign(vp4l, tmp_path):
    bag, poses = tmp_path / "drive", tmp_path / "poses.tum"
    vp4l("simulate", bag, "--seconds", 0.5, "--speed", 1.5, "--row-time", "-30e-6")
    truth = load_tum(bag / "ground_truth.tum")

    def median_error(row_time):
        words = ["--map", bag / "map.yaml", "--planar", "--trajectory", poses]
        vp4l("replay", bag, *words, "--row-time", row_time)
        return np.median(compare(load_tum(poses), truth).distances)

    assert median_error("-30e-6") < 0.005 < median_error("30e-6")


@pytest.mark.parametrize("flag", ["--row-time -30e-6", "--row-time -0.00003", "--row-time=-3E-5"])
def test_a_beacons_frequency_is_positive_however_the_sign_is_typed(vp4l, tmp_path, flag):
    face = polygon_coverage((480, 640), np.array([[200, 100], [440, 100], [440, 380], [200, 380]]))
    gains = row_levels([1, 0.5], 2 * 2500, 0.1, 480)
    image = photograph(np.random.default_rng(0), face, gains)
    cv2.imwrite(str(tmp_path / "photo.png"), image[::-1])
    (result,) = vp4l("decode", tmp_path / "photo.png", *flag.split(), "--json").lines
    assert result["lights"][0]["frequency_hz"] == pytest.approx(2500, rel=0.01)


@pytest.mark.parametrize("command", ["calibrate", "check", "decode", "locate", "map", "replay"])
def test_microseconds_are_refused_with_the_range(vp4l, command):
    refusal = vp4l(command, "any", "--row-time", "-30", status=2).err
    assert "'-30' is not from -0.001 to 0.001 seconds" in refusal
