"""Fittings with depth, bloom and obstacles, from a survey to poses on another route."""

import cmath

import numpy as np
import pytest

from benchmarks import buildings
from vp4l_ros import load_map
from vp4l_ros.formats.trajectories import load_tum


@pytest.mark.parametrize(("name", "rms_limit"), [("garage", 0.035), ("shop", 0.06)])
def test_a_building_is_mapped_and_followed(shared_data, name, rms_limit):
    score = buildings.score(shared_data / "buildings" / name, buildings.SHARED_STARTS[name])
    assert not score.refusal
    assert len(score.errors) >= 0.97 * score.images and max(score.errors) < buildings.WRONG
    assert np.sqrt(np.mean(np.square(score.errors))) < rms_limit
    assert np.mean(score.inside) >= 0.85


def places_at(trajectory, stamps_ns):
    since_ns = trajectory.stamps_ns[0]
    places = trajectory.positions[:, :2] @ [1, 1j]
    return np.interp(stamps_ns - since_ns, trajectory.stamps_ns - since_ns, places)


@pytest.mark.parametrize("has_reference", [True, False], ids=["reference", "odometry alone"])
def test_a_real_room_of_twin_tube_pendants(vp4l, shared_data, tmp_path, has_reference):
    drive, given = (shared_data / "pendant-room" / name for name in ("drive", "reference.tum"))
    site, robot, poses = (tmp_path / name for name in ("site.yaml", "robot.yaml", "poses.tum"))
    outputs = ["--output", site, "--params-output", robot]
    vp4l("map", drive, "--planar", *["--reference", given] * has_reference, *outputs)
    assert 7 <= len(load_map(site)) <= 12  # It passes under nine fittings.

    reference, start = load_tum(given), (0, 0, 0)
    if has_reference:
        heading = cmath.phase(complex(*reference.rotations[0].apply([1, 0, 0])[:2]))
        start = (*reference.positions[0, :2], heading)
    files = ["--map", site, "--params-file", robot, "--trajectory", poses]
    (report,) = vp4l("replay", drive, *files, "--initial-pose", *start, "--json").lines
    found = load_tum(poses)
    ours, theirs = found.positions[:, :2] @ [1, 1j], places_at(reference, found.stamps_ns)
    if not has_reference:
        similarity = np.column_stack([ours**0, ours])
        ours = similarity @ np.linalg.lstsq(similarity, theirs, rcond=None)[0]
    assert report["poses"] >= 0.85 * report["images"]
    assert np.sqrt(np.mean(np.abs(ours - theirs) ** 2)) < 0.1
