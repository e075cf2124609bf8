import pytest

from vp4l_ros import Pose
from vp4l_ros.localization.intake.transforms import TransformHistory

SECOND = 10**9


@pytest.fixture
def history():
    history = TransformHistory()
    history.add("/base", "camera", 0, Pose.from_xy_yaw(0, 0, 0, 0.5), static=True)
    history.add("odom", "base", 3 * SECOND, Pose.from_xy_yaw(2, 0, 1))
    history.add("odom", "base", SECOND, Pose.identity())
    return history


def test_a_chain_is_interpolated_in_either_direction_and_never_extrapolated(history):
    pose = history.lookup("odom", "camera", 2 * SECOND)
    assert [*pose.position, pose.yaw] == pytest.approx([1, 0, 0.5, 0.5])
    assert history.lookup("camera", "odom", 2 * SECOND).distance_to(pose.inverse()) < 1e-12
    assert history.lookup("odom", "camera", 4 * SECOND) is None
    assert history.lookup("odom", "elsewhere", 2 * SECOND) is None
    assert history.latest_stamp("odom", "camera") == 3 * SECOND


def test_old_transforms_expire_and_static_ones_outlive_a_rewind(history):
    history.add("odom", "base", 12 * SECOND, Pose.identity())
    assert history.lookup("odom", "base", SECOND) is None
    history.clear()
    assert history.lookup("odom", "base", None) is None
    assert history.lookup("base", "camera", SECOND).position[2] == 0.5


def test_a_loop_of_frames_is_survived(history):
    history.add("camera", "odom", 0, Pose.identity(), static=True)
    assert history.lookup("elsewhere", "camera", SECOND) is None
