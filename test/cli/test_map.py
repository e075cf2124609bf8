import contextlib
import math
import shutil

import numpy as np
import pytest
import yaml

from vp4l_ros import load_map
from vp4l_ros.cli.main import main
from vp4l_ros.evaluation.metrics import compare
from vp4l_ros.formats.trajectories import load_tum

SITE = "--fast --as-installed --shapes mixed --plain-share 0.5 --columns 3 --rows 3 --frame-rate 10"
FOOT = 0.3048


def simulate(bag, *words):
    with contextlib.redirect_stdout(None):
        assert main(["simulate", str(bag), *SITE.split(), "--survey-error", "0", *words]) == 0
    return bag


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    pytest.importorskip("vp4l_ros.cli.simulate")
    return simulate(tmp_path_factory.mktemp("map") / "<b>", "--route", "survey", "--seconds", "20")


def rms_error(poses, bag):
    result = compare(load_tum(poses), load_tum(bag / "ground_truth.tum"), interpolate=True)
    return result.summary()["position_error_m"]["rmse"]


def test_the_real_drive_lies_on_the_buildings_grid(vp4l, shared_data, tmp_path):
    site, poses = tmp_path / "site.yaml", tmp_path / "poses.tum"
    output = vp4l(
        "map", shared_data / "ceiling-drive/drive", "--output", site, "--trajectory", poses
    )
    assert "--ceiling-height" in output.err
    lights = np.array([complex(*each.center[:2]) for each in load_map(site)])
    path = load_tum(poses).positions[:, :2] @ [1, 1j]
    near = lights[np.abs(lights[:, None] - path).min(1) < 3.5]
    offsets, terms = near - near[0], np.column_stack([near**0, near])
    columns, rows = np.rint(offsets.real / 10 / FOOT), np.rint(offsets.imag / 12 / FOOT)
    grid = FOOT * (10 * columns + 12j * rows)
    errors = np.abs(terms @ np.linalg.lstsq(terms, grid, rcond=None)[0] - grid)
    print(errors)
    assert len(set(grid)) == len(near) >= 9
    assert math.sqrt(np.mean(errors**2)) < 0.03


def test_map_calibrate_and_replay_take_each_others_files(vp4l, bag, tmp_path):
    site, robot, report, poses = (
        tmp_path / each for each in ("s.yaml", "r.yaml", "r.html", "p.tum")
    )
    outputs = ["--output", site, "--params-output", robot]
    outputs += ["--report", report, "--trajectory", poses]
    output = vp4l("map", bag, "--planar", "--reference", "/ground_truth", *outputs)
    assert "clock offset" in output.out and "Not shown" in output.out
    assert len(load_map(site)) == 9 and rms_error(poses, bag) < 0.01
    assert list(yaml.safe_load(robot.read_text())) == ["/**/detector", "/**/decoder", "/**/solver"]
    page = report.read_text()
    assert page.count("<img") == 5 and "&lt;origin xyz=" in page and "<b>" not in page

    other = simulate(
        tmp_path / "other", "--route", "wander", "--seconds", "15", "--robot-seed", "5"
    )
    before = site.read_text()
    (result,) = vp4l(
        "calibrate", other, "--map", site, "--params-output", robot, "--planar", "--json"
    ).lines
    assert site.read_text() == before and not result["moved"] and not result["warnings"]
    errors = []
    for words in (["--planar"], ["--params-file", robot]):
        vp4l("replay", other, "--map", site, "--trajectory", poses, *words)
        errors.append(rms_error(poses, other))
    assert errors[1] < 0.01 < errors[0]


def test_with_nothing_given_the_frame_is_the_first_pose(vp4l, bag, tmp_path):
    site = tmp_path / "site.yaml"
    vp4l("map", bag, "--output", site)
    truth = load_tum(bag / "ground_truth.tum")
    true = np.array([each.center for each in load_map(bag / "map.yaml")])
    # Odometry is 1.5 % long, and gives the scale.
    true = 1.015 * truth.rotations[0].inv().apply(true - truth.positions[0])[:, :2]
    mapped = np.array([each.center[:2] for each in load_map(site)])
    assert np.linalg.norm(mapped[:, None] - true, axis=2).min(0).max() < 0.04


def test_bad_input_gets_its_cause_and_no_file(vp4l, bag, tmp_path):
    parked = simulate(tmp_path / "parked", "--speed", "0", "--seconds", "1")
    late = tmp_path / "late.tum"
    late.write_text("5 0 0 0 0 0 0 1\n6 1 0 0 0 0 0 1\n")
    known = shutil.copy(bag / "map.yaml", tmp_path)
    (folder := tmp_path / "out").mkdir()
    outputs = ["--params-output", folder / "robot.yaml", "--output", folder / "site.yaml"]
    for words, cause in [
        ([parked, *outputs], "parked: the lights hardly move"),
        ([parked, "--reference", late, *outputs], "no poses at the times of the images"),
        ([parked, "--reference", "/amcl_pose", *outputs], "/amcl_pose"),
        ([parked, "--reference", "tf:map:base_link", *outputs], "holds no pose"),
        ([parked, "--reference", "lost.tum", *outputs], "lost.tum"),
        ([parked, "--map", known, "--output", known], "would overwrite"),
    ]:
        assert cause in vp4l("map", *words, status=1).err
        assert not list(folder.iterdir())
