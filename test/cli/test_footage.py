"""A video or a folder of images in a bag's place."""

import json
import math
import shutil

import cv2
import numpy as np
import pytest

from vp4l_ros import load_map, messages
from vp4l_ros.bags.footage import open_bag
from vp4l_ros.bags.reader import Bag
from vp4l_ros.bags.topics import find_image_topic
from vp4l_ros.formats.trajectories import load_tum
from vp4l_ros.messages.cameras import camera_from_info
from vp4l_ros.messages.images import grey_from_message

FOOT = 0.3048


def export(source, folder, count=None):
    """The bag's images as frames/ and drive.mp4, and its calibration as camera.yaml."""
    (folder / "frames").mkdir()
    with Bag(source) as bag:
        (info,), topic = bag.named(messages.CAMERA_INFO), find_image_topic(bag)
        camera = camera_from_info(bag.decode(info, next(bag.records([info]))[2]))
        images = [grey_from_message(bag.decode(topic, data)) for *_, data in bag.records([topic])]
    size, codec = (camera.width, camera.height), cv2.VideoWriter_fourcc(*"mp4v")
    video = cv2.VideoWriter(str(folder / "drive.mp4"), codec, 30, size, False)
    for index, image in enumerate(images[:count]):
        cv2.imwrite(str(folder / f"frames/frame{index}.png"), image)
        video.write(image)
    video.release()
    lens = {"K": camera.matrix.tolist(), "D": camera.distortion.tolist(), "resolution": size}
    (folder / "camera.yaml").write_text(json.dumps({**lens, "distortion_model": camera.model}))
    return folder


@pytest.fixture(scope="module")
def footage(simulated, tmp_path_factory):
    return export(simulated, tmp_path_factory.mktemp("footage"), 15)


@pytest.fixture(scope="module")
def real_footage(shared_data, tmp_path_factory):
    return export(shared_data / "ceiling-drive/drive", tmp_path_factory.mktemp("real"))


# The folder is held to the bag's own limit. The video is compressed, and with loss.
@pytest.mark.parametrize(("name", "limit"), [("frames", 0.03), ("drive.mp4", 0.05)])
def test_the_real_drive_is_mapped_from_footage(vp4l, real_footage, tmp_path, name, limit):
    site, poses = tmp_path / "site.yaml", tmp_path / "poses.tum"
    words = ["--camera", real_footage / "camera.yaml", "--output", site, "--trajectory", poses]
    vp4l("map", real_footage / name, *words)
    lights = np.array([complex(*light.center[:2]) for light in load_map(site)])
    path = load_tum(poses).positions[:, :2] @ [1, 1j]
    near = lights[np.abs(lights[:, None] - path).min(1) < 3.5]
    lean = np.degrees(np.arccos(load_tum(poses).rotations.as_matrix()[:, 2, 2]))
    assert np.median(lean) == pytest.approx(22, abs=3)  # The poses are the camera's own.
    print(grid_error(near))
    assert len(near) >= 9 and grid_error(near) < limit


def grid_error(places):
    """Metres RMS from the building's grid of 10 by 12 ft, after a similarity fit."""
    offsets, terms, errors = places - places[0], np.column_stack([places**0, places]), []
    for neighbour in sorted(offsets[1:], key=abs)[:4]:  # Any of them may lie 10 ft along a row.
        feet = offsets / neighbour * 10
        grid = FOOT * (10 * np.rint(feet.real / 10) + 12j * np.rint(feet.imag / 12))
        misses = np.abs(terms @ np.linalg.lstsq(terms, grid, rcond=None)[0] - grid)
        errors.append(math.sqrt(np.mean(misses**2)) if len(set(grid)) == len(grid) else math.inf)
    return min(errors)


@pytest.mark.parametrize("name", ["frames", "drive.mp4"])
def test_replay_gives_the_cameras_poses_from_time_zero(vp4l, simulated, footage, tmp_path, name):
    words = ["--camera", footage / "camera.yaml", "--map", simulated / "map.yaml"]
    output = vp4l("replay", footage / name, *words, "--trajectory", tmp_path / "poses.tum")
    assert "from 15 images" in output.out
    assert ("give --frame-rate" in output.err) == (name == "frames")
    poses, truth = load_tum(tmp_path / "poses.tum"), load_tum(simulated / "ground_truth.tum")
    assert poses.stamps_ns[-1] == pytest.approx(14e9 / 30, abs=1e6)
    camera = truth.positions[14] + truth.rotations[14].apply([0.1, 0, 0.3])
    assert np.linalg.norm(poses.positions[-1] - camera) < 0.05
    assert "15 images" in vp4l("check", footage / name, *words).out


@pytest.mark.parametrize("name", ["frames", "drive.mp4"])
def test_a_frame_rate_sets_the_times(footage, name):
    with open_bag(footage / name, frame_rate=4) as bag:
        stamps = [stamp_ns for _, stamp_ns, _ in bag.records(bag.topics)]
    assert stamps == [250_000_000 * index for index in range(15)]


def test_a_damaged_image_is_named_and_other_files_are_passed_over(vp4l, footage, tmp_path):
    frames = shutil.copytree(footage / "frames", tmp_path / "frames")
    for name in ("frame3.png", "._frame4.png", "notes.txt"):
        (frames / name).write_text("no image")
    output = vp4l("replay", frames, "--camera", footage / "camera.yaml", "--json")
    assert output.lines[0]["images"] == 14
    assert "frame3.png: is not an 8- or 16-bit image" in output.err and "frame4" not in output.err


def test_footage_that_cannot_be_used_is_refused_with_the_cause(vp4l, footage, tmp_path):
    (tmp_path / "text.mp4").write_text("no video")
    (tmp_path / "empty").mkdir()
    for path, cause in (
        (footage / "drive.mp4", "holds no calibration: give one with --camera"),
        (tmp_path / "text.mp4", "is neither an image nor a video"),
        (tmp_path / "absent.mp4", "no such file"),
        (tmp_path / "empty", "holds no .mcap, .db3 or .bag file, and no images"),
    ):
        assert f"{path}: {cause}" in vp4l("replay", path, status=1).err
    words = ["--camera", footage / "camera.yaml", "--trajectory", footage / "frames/frame1.png"]
    assert "would overwrite" in vp4l("replay", footage / "frames", *words, status=1).err
