"""The compiled kernels and their uncompiled source."""

import os
import pickle
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from vp4l_ros import Camera, Pose, kernels
from vp4l_ros.detection.blobs import convex_hull
from vp4l_ros.detection.detector import Detector
from vp4l_ros.luminaires.luminaire import Luminaire
from vp4l_ros.simulation.renderer import Renderer
from vp4l_ros.simulation.scene import Fixture, Sensor
from vp4l_ros.vlc.transmitter import encode

ROOT = Path(__file__).parents[2]
CAMERA = replace(Camera.pinhole(640, 480, 400), distortion=np.array([-0.2, 0.05, 0, 0, 0]))
OBSERVE = """
import pickle, sys
import numpy as np
from vp4l_ros.detection.detector import Detector
from vp4l_ros.vlc.decoder import Decoder
detector, decoder, numbers = Detector(), Decoder(), []
for frame, (image, camera) in enumerate(pickle.load(sys.stdin.buffer)):
    found = detector.detect(frame * 33_000_000, image, camera)
    numbers += [len(found.rejections), *found.centers, *(each.values for each in found.profiles)]
    for each in found.sightings:
        numbers += [each.track, each.shape, each.corners, each.edge_sigmas, each.shift_sigmas]
        numbers += [each.growth_sigma, *(vars(each.spot).values() if each.spot else [])]
    numbers += [each.id or -1 for each in decoder.decode(frame * 33_000_000, found.profiles)]
pickle.dump(np.concatenate([np.ravel(each) for each in numbers]), sys.stdout.buffer)
"""
LOCALIZE = """
import pickle, sys
import numpy as np
from benchmarks.shaped_drives import shaped_run
estimates = shaped_run("mixed", 3, seconds=1.5, fast=True).estimates
numbers = [[*e.pose.position, *np.sqrt(e.covariance.diagonal())] for e in estimates if e.pose]
pickle.dump(np.array(numbers), sys.stdout.buffer)
"""


@pytest.fixture
def compiled():
    if not kernels.IS_COMPILED:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("the kernels are not compiled")


def observe(frames, folder=ROOT, program=OBSERVE, **variables):
    environment = {**os.environ, "PYTHONPATH": str(folder), **variables}
    command, given = [sys.executable, "-c", program], pickle.dumps(frames)
    result = subprocess.run(command, input=given, capture_output=True, cwd=folder, env=environment)
    assert result.returncode == 0, result.stderr.decode()
    return pickle.loads(result.stdout), result.stderr.decode()


def rendered_frames():
    panel = Luminaire.level(1, (-1, 0.2, 2.5), (1.2, 0.6), 1.2)
    panel = replace(panel, marker=panel.center + np.array([0.1, 0.3, 0]))
    tube = Luminaire.level(2, (0.3, 0, 2.5), (1.2, 0.04), 1)
    round_one = Luminaire.disc(3, (1, 1, 2.5), 0.3)
    fixtures = [
        *(Fixture(each, encode(each)) for each in (panel, tube, round_one)),
        Fixture(Luminaire.level(4, (1.2, -0.7, 2.5), (0.6, 0.6), 0.2), rim_width=0.02),
        Fixture(Luminaire.level(5, (0, -1.6, 2.5), (0.6, 0.6), 0.1), brightness=3),
        Fixture(Luminaire.disc(6, (-0.2, 1.1, 2.5), 0.16)),
        Fixture(Luminaire.level(7, (-1.2, -1, 2.5), (0.8, 0.02), 0.3)),
    ]
    renderer = Renderer(CAMERA, Sensor())
    return [
        (renderer.render(fixtures, lambda _: Pose.identity(), n / 30), CAMERA) for n in range(3)
    ]


def test_both_ways_give_the_same_numbers_and_the_slow_one_says_so_once(compiled, shared_data):
    photos = [
        cv2.imread(str(path), 0) for path in sorted(shared_data.glob("ceilings/[12][345]_*.png"))
    ]
    frames = rendered_frames() + [(each, Camera.pinhole(640, 480, 220)) for each in photos]
    (fast, quiet), (slow, said) = observe(frames), observe(frames, VP4L_UNCOMPILED="1")
    assert len(fast) > 3000
    np.testing.assert_allclose(fast, slow, rtol=1e-4, atol=1e-6)
    assert (quiet, said.count("slower")) == ("", 1)


def test_both_ways_give_the_same_poses(compiled):
    fast, slow = (observe([], ROOT, LOCALIZE, VP4L_UNCOMPILED=flag)[0] for flag in ("", "1"))
    assert len(fast) > 15
    np.testing.assert_allclose(fast, slow, rtol=0, atol=1e-7)


def test_a_compiled_kernel_converts_what_it_reads_and_never_writes_out_of_place(compiled):
    turn, result = np.array([0, 0, 0.3]), np.empty((3, 3))
    start = np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 1]]).T  # Integers, column by column.
    kernels.turn_rotation(turn, start, result)
    np.testing.assert_allclose(result, Pose.from_xy_yaw(0, 0, 0.3 + np.pi / 2).rotation, atol=1e-15)
    with pytest.raises(IndexError):
        kernels.turn_rotation(turn, start, np.empty((2, 3)))
    result.flags.writeable = False
    for unfit in (result, np.empty((3, 3), np.float32), np.empty((3, 3)).T, np.empty(9)):
        with pytest.raises(TypeError):
            kernels.turn_rotation(turn, start, unfit)


@given(st.integers(0, 10**6), st.integers(1, 60), st.sampled_from([1, 4, 1000]))
def test_the_convex_hull_is_opencvs(seed, count, spread):
    points = np.random.default_rng(seed).integers(spread, size=(count, 2)).astype(np.float32)
    ours, theirs = convex_hull(points), cv2.convexHull(points)
    assert cv2.contourArea(ours, oriented=True) == cv2.contourArea(theirs, oriented=True)
    assert {*map(tuple, theirs[:, 0].tolist())} <= {*map(tuple, ours.tolist())}


def test_an_edited_kernel_never_runs_in_its_old_compiled_form(compiled, tmp_path):
    shutil.copytree(ROOT / "vp4l_ros", tmp_path / "vp4l_ros")
    with (tmp_path / "vp4l_ros/kernels/rims.py").open("a") as source:
        source.write("# An edit.\n")
    assert "rims.py has changed" in observe(rendered_frames()[:1], tmp_path)[1]


def test_a_new_kernel_file_sets_the_old_compiled_ones_aside(compiled, tmp_path):
    shutil.copytree(ROOT / "vp4l_ros", tmp_path / "vp4l_ros")
    (tmp_path / "vp4l_ros/kernels/added.py").touch()
    assert "added.py was added" in observe(rendered_frames()[:1], tmp_path)[1]


@given(
    st.integers(0, 10**6),
    st.sampled_from([(32, 32), (33, 500), (121, 161), (240, 320)]),
    st.sampled_from([[], [-0.9, 0, 0, 0, 0], [0.5, 0, 0.01, 0, 0]]),
)
def test_any_image_gives_sound_sightings(seed, shape, distortion):
    random = np.random.default_rng(seed)
    image = np.full(shape, random.integers(200), np.uint8)
    for _ in range(random.integers(12)):
        corners = random.uniform(-0.2, 1.2, (random.integers(2, 6), 2)) * shape[::-1]
        corners = corners[0] + (corners - corners[0]) * random.choice([0.05, 0.2, 1])
        level = int(random.choice([0, 120, 255, 255]))
        cv2.fillPoly(image, [corners.astype(np.int32)], level, cv2.LINE_AA)
        cv2.circle(image, corners[-1].astype(int).tolist(), int(random.integers(20)), level, -1)
    image[:: random.choice([2, 5, 999])] //= 3
    camera = replace(
        Camera.pinhole(*shape[::-1], 0.4 * max(shape)), distortion=np.array(distortion)
    )
    detection = Detector().detect(0, image, camera)
    assert np.isfinite(detection.centers).all()
    for each in detection.sightings:
        seen = each.seen_edges
        angles = [each.edge_sigmas[seen], each.pixel_angles[seen]]
        if spot := each.spot:
            angles = [spot.sigma, spot.pixel_angle, spot.radius, spot.radius_sigma]
        hull = each.silhouette
        angles = np.append(angles, hull.pixel_angle)
        assert np.isfinite([*hull.rays.ravel(), *hull.rows]).all() and 0 < hull.sigma < 1e6
        assert 0 < np.min(angles) <= np.max(angles) < np.pi
        assert np.isfinite(each.edge_rays[seen]).all() and (each.shift_sigmas[seen] >= 0).all()
