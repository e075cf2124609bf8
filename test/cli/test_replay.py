import json
import re
import shutil

import cv2
import numpy as np
import pytest

from vp4l_ros import Pose, messages
from vp4l_ros.bags.writer import bag_writer
from vp4l_ros.evaluation.metrics import compare
from vp4l_ros.formats.trajectories import load_tum
from vp4l_ros.simulation.drive import Drive, DriveSettings
from vp4l_ros.simulation.drive_messages import drive_messages

DRIVE = Drive(DriveSettings(seconds=0.6))


@pytest.fixture(scope="module")
def recorded():
    return list(drive_messages(DRIVE))


@pytest.fixture
def replay(vp4l, tmp_path, simulated):
    """Writes messages to a bag and replays it."""

    def run(records, *words, status=0):
        shutil.rmtree(tmp_path / "bag", ignore_errors=True)
        with bag_writer(tmp_path / "bag") as write:
            for topic, *rest in records:
                write(f"/{topic}", *rest)
        words = ["--map", simulated / "map.yaml", "--trajectory", tmp_path / "out.tum", *words]
        return vp4l("replay", tmp_path / "bag", *words, status=status)

    return run


def test_the_real_drive_follows_its_reference(
    vp4l, shared_data, tmp_path, assert_follows_reference
):
    folder, poses = shared_data / "ceiling-drive", tmp_path / "poses.tum"
    words = ["--map", folder / "map.yaml", "--initial-pose", -0.3, -1.7, 0.05]
    output = vp4l("replay", folder / "drive", *words, "--trajectory", poses)
    assert_follows_reference(load_tum(poses))
    assert "optical frame" not in output.err


@pytest.mark.parametrize("with_map", [True, False])
def test_a_simulated_drive_is_replayed_and_evaluated(vp4l, simulated, tmp_path, with_map):
    words = ["--map", simulated / "map.yaml"] * with_map
    (result,) = vp4l("replay", simulated, *words, "--output-bag", tmp_path / "out", "--json").lines
    assert result["poses"] >= (55 if with_map else 10)
    (summary,) = vp4l("evaluate", tmp_path / "out", "--truth", simulated, "--json").lines
    assert summary["matched"] == result["poses"]
    assert summary["position_error_m"]["max"] < 0.02
    assert summary["covariance"]["inside_95"] > 0.9


def test_odometry_on_a_topic_gives_the_same_poses_as_in_tf(replay, recorded, tmp_path):
    replay(recorded, "--planar")
    by_tf = (tmp_path / "out.tum").read_text()
    replay(drive_messages(DRIVE, "topic"), "--planar")
    assert (tmp_path / "out.tum").read_text() == by_tf != ""


def test_compressed_colour_images_and_a_longer_tf_chain_are_replayed(
    replay, recorded, tmp_path, simulated
):
    def changed(topic, kind, time, fields):
        if kind == messages.IMAGE:
            jpeg = cv2.imencode(".jpg", np.dstack([fields["data"].reshape(480, 640)] * 3))[1]
            fields = {"header": fields["header"], "format": "jpeg", "data": jpeg.ravel()}
            return f"{topic}/compressed", messages.COMPRESSED_IMAGE, time, fields
        if topic == "tf":
            fields = {"transforms": [{**fields["transforms"][0], "child_frame_id": "/footprint"}]}
        if topic == "tf_static":
            link = messages.transform_stamped(0, "footprint", "base_link", Pose.identity())
            fields = {"transforms": [*fields["transforms"], link]}
        return topic, kind, time, fields

    replay(changed(*each) for each in recorded)
    result = compare(load_tum(tmp_path / "out.tum"), load_tum(simulated / "ground_truth.tum"))
    assert len(result.distances) > 12
    assert result.distances.max() < 0.02


def test_with_no_mount_the_poses_are_the_cameras(replay, recorded, tmp_path):
    output = replay(each for each in recorded if each[1] != messages.TRANSFORMS)
    assert "poses are the camera's" in output.err
    assert load_tum(tmp_path / "out.tum").positions[-1, 2] == pytest.approx(0.3, abs=0.01)


def test_a_malformed_image_is_dropped_and_counted(replay, recorded):
    broken = list(recorded)
    index = [n for n, each in enumerate(broken) if each[1] == messages.IMAGE][8]
    *head, fields = broken[index]
    broken[index] = (*head, {**fields, "data": fields["data"][:100]})
    output = replay(broken, "--json")
    assert (output.lines[0]["images"], output.lines[0]["dropped"]) == (17, 1)
    assert "/camera/image_raw: a 640x480 mono8 image with step 640 cannot have 100" in output.err


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"k": np.zeros(9)}, "uncalibrated"),
        ({"width": 1280}, "1280x480: is the calibration for another resolution"),
        ({"width": 700}, "calibration is for 700x480"),
    ],
)
def test_an_unusable_calibration_gives_no_pose_and_no_file(
    replay, recorded, tmp_path, changes, message
):
    changed = [
        (*head, {**fields, **changes} if head[1] == messages.CAMERA_INFO else fields)
        for *head, fields in recorded
    ]
    assert message in replay(changed, status=1).err
    assert not (tmp_path / "out.tum").exists()


def test_stamps_that_jump_back_start_afresh(replay, recorded, tmp_path, simulated):
    again = [(topic, kind, time + 10**9, fields) for topic, kind, time, fields in recorded]
    replay(recorded + again)
    poses = load_tum(tmp_path / "out.tum")
    assert len(poses.stamps_ns) >= 2 * 14
    assert compare(poses, load_tum(simulated / "ground_truth.tum")).distances.max() < 0.02


def test_of_two_cameras_one_must_be_chosen(replay, recorded):
    second = [(topic.replace("camera/", "rear/"), *rest) for topic, *rest in recorded]
    both = sorted(recorded + [each for each in second if "rear" in each[0]], key=lambda r: r[2])
    assert re.search("--image-topic(.|\n)*/rear/image_raw", replay(both, status=1).err)
    assert json.loads(replay(both, "--image-topic", "rear/image_raw", "--json").out)["poses"] > 12
