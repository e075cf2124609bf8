"""Surveys that went wrong as users report, from the bag to the verdict and the report."""

import json
import os
import re
import shutil
import subprocess
from dataclasses import replace

import cv2
import numpy as np
import pytest

from vp4l_ros import load_map
from vp4l_ros.formats.maps import map_as_yaml
from vp4l_ros.formats.trajectories import load_tum
from vp4l_ros.luminaires.luminaire_map import LuminaireMap
from vp4l_ros.mapping import keyframes


@pytest.fixture(autouse=True)
def few_keyframes(monkeypatch):
    monkeypatch.setattr(keyframes, "_WANTED", 100)


@pytest.fixture
def fault(shared_data, tmp_path, monkeypatch):
    """Gives a fault's folder and its command, which writes into the test's own folder."""
    monkeypatch.chdir(tmp_path)

    def of(name):
        folder = shared_data / "survey-faults" / name
        words = json.loads((folder / "command.json").read_text())
        return folder, [folder / word if word == "bag" else word for word in words]

    return of


def places(path):
    return np.array([complex(*light.center[:2]) for light in load_map(path)])


def worst_error(folder, scale=1.0):
    """Metres along the ceiling, once the map is shrunk by `scale` about the start."""
    start = complex(*load_tum(folder / "truth.tum").positions[0, :2])
    mapped = start + (places("site.yaml") - start) / scale
    return np.abs(mapped[:, None] - places(folder / "true_map.yaml")).min(1).max()


@pytest.mark.parametrize(
    ("name", "count", "metres", "cause"),
    [
        ("wheels_spin_against_an_obstacle", 26, 0.05, "odometry does not .* from 20 s to 24 s"),
        ("slam_closes_its_loop", 26, 0.08, "the reference jumps by 0.39 m .* at 50 s"),
        ("reference_in_the_next_aisle", 26, 0.03, "the reference does not .* from 20 s to 32 s"),
        ("odometry_runs_backwards", 26, 0.03, "odometry runs backwards"),
        ("lift_to_another_floor", 20, 0.03, "the ceiling differs from (29|30) s"),
        ("images_stop_early", 15, 0.03, "there are no images from 20 s to 58 s"),
        ("no_static_transforms", 26, 0.03, "TF has no mount, from base_link"),
        ("recorder_pauses_under_a_grid", 30, 0.05, "there are no images from 24 s to 27 s"),
        ("mount_still_faces_forward", 26, 0.03, "the mount in TF is 90° off.* view says 0°"),
    ],
)
def test_a_mishap_is_the_only_warning_and_the_map_is_right(vp4l, fault, name, count, metres, cause):
    folder, words = fault(name)
    (result,) = vp4l(*words, "--json").lines
    assert re.match(f"usable: {cause}", result["verdict"]) and len(result["warnings"]) == 1
    has_reference = "--reference" in words
    assert bool(result["scale_doubt"]) != has_reference
    assert result["luminaires"] == count
    assert worst_error(folder, 1.0 if has_reference else 1.015) < metres  # Odometry is that long.
    ends = {each["source"]: each["end"] for each in result["coverage"]}
    assert (ends["images"] < ends["odometry"] - 30) == (name == "images_stop_early")
    assert any("z = 0.00 m" in each and "camera" in each for each in result["assumed"]) == (
        name == "no_static_transforms"
    )


def test_two_known_lights_in_opposite_corners_give_the_frame_and_keep_their_names(
    vp4l, fault, tmp_path
):
    folder, _ = fault("slam_closes_its_loop")
    lights = sorted(load_map(folder / "true_map.yaml"), key=lambda light: sum(light.center[:2]))
    names = {lights[0].id: "Tür: <b>west</b>", lights[-1].id: "007"}
    two = [replace(light, name=names[light.id], sigma=0.002) for light in (lights[0], lights[-1])]
    (tmp_path / "two.yaml").write_text(map_as_yaml(LuminaireMap(two)), encoding="utf-8")
    words = ["--map", "two.yaml", "--initial-pose", 1, 1, 0.197, "--output", "site.yaml"]
    assert vp4l("map", folder / "bag", "--planar", *words).out.startswith("good: 26 luminaires")
    assert worst_error(folder) < 0.01
    assert {light.id: light.name for light in load_map("site.yaml") if light.name} == names


def test_check_foretells_the_verdict_of_map(vp4l, fault):
    folder, words = fault("images_stop_early")
    verdict = vp4l(*words).out.splitlines()[0]
    said = vp4l("check", folder / "bag", *words[-3:]).out
    assert f"warning: as a survey for `vp4l map`, it is {verdict}" in said


def test_a_refused_drive_gets_a_report_and_no_other_file(vp4l, tmp_path):
    bag, folder = tmp_path / "parked", tmp_path / "out"
    vp4l("simulate", bag, "--fast", "--speed", 0, "--seconds", 1)
    folder.mkdir()
    words = ["--output", folder / "site.yaml", "--report", folder / "report.html"]
    verdict = vp4l("map", bag, *words, status=1).out.splitlines()[0]
    assert verdict.startswith("not usable: the lights hardly move")
    assert verdict in (folder / "report.html").read_text() and len(list(folder.iterdir())) == 1
    assert verdict in vp4l("check", bag).out


def test_a_browser_shows_the_verdict_and_then_the_ceiling(vp4l, shared_data, tmp_path):
    browser = shutil.which("chromium")
    if not browser:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs chromium")
    drive, report, shot = (
        shared_data / "pendant-room/drive",
        tmp_path / "r.html",
        tmp_path / "r.png",
    )
    words = ["--planar", "--output", tmp_path / "site.yaml", "--report", report]
    assert vp4l("map", drive, *words).out.startswith("good: ")
    flags = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking"]
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={tmp_path / 'profile'}"]
    flags += ["--window-size=1200,1200", f"--screenshot={shot}", "--dump-dom", report.as_uri()]
    page = subprocess.run([browser, *flags], capture_output=True, text=True, check=True).stdout
    assert re.search(r'<body><p id="verdict"[^>]*>good: \d+ luminaires', page)
    blue, green, red = cv2.imread(str(shot)).transpose(2, 0, 1).astype(int)
    assert np.mean((green - red > 15)[40:70]) > 0.5  # The verdict's banner.
    is_grey = (abs(green - red) < 3) & (abs(green - blue) < 3) & (green < 240)
    assert is_grey[200:].mean() > 0.2 and np.count_nonzero(green - red > 100) > 500
