import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from nodes.support import CONFIG, drive, plant_module, worst_error
from robot import CLOUD, Robot, cut_at_images, records_of


def handles_sigterm(process):
    status = Path(f"/proc/{process.popen.pid}/status").read_text()
    caught = int(re.search(r"SigCgt:\s*(\w+)", status)[1], 16)
    return caught & 1 << (signal.SIGTERM - 1)


def shared_memory_made_by(process):
    """Fast DDS keeps a lock file open beside each segment that a process owns."""
    links = Path(f"/proc/{process.popen.pid}/fd").iterdir()
    names = (
        re.fullmatch(r"(/dev/shm/fast\w+_[0-9a-f]+)_el", os.path.realpath(each)) for each in links
    )
    return [Path(each[1]) for each in names if each]


def test_ctrl_c_during_the_imports_is_a_clean_exit(session):
    code = "import sys, vp4l_ros.nodes.main, vp4l_ros.cli.main; sys.exit('numpy' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
    node = session.start_node("composed")
    session.wait_until(lambda: handles_sigterm(node))
    assert (node.stop(), node.output) == (0, "")


@pytest.mark.parametrize("name", ["solver", "composed"])
def test_ctrl_c_closes_dds_and_frees_its_shared_memory(session, name):
    node = session.start_node(name)
    session.wait_until(lambda: "solver]: active" in node.output)
    segments = shared_memory_made_by(node)
    assert segments
    assert node.stop() == 0
    assert not [each for each in segments if each.exists()]


def test_a_missing_parameter_file_stops_start_up(session):
    node = session.run("decoder", "--parameters=absent.yaml")
    session.wait_until(lambda: not node.running)
    assert (node.stop(), node.output) == (
        1,
        "error: absent.yaml: there is no such parameter file\n",
    )


def test_the_last_parameter_file_wins_and_a_tilde_is_expanded(session, tmp_path):
    session.environment["HOME"] = str(tmp_path)
    for name in ("first", "second"):
        values = f"{{map: ~/{name}_map.yaml, start_type_description_service: true}}"
        (tmp_path / f"{name}.yaml").write_text(f"/**/decoder: {{ros__parameters: {values}}}")
    (tmp_path / "second_map.yaml").write_text((CONFIG / "sample_map.yaml").read_text())
    files = [f"--parameters={name}" for name in ("~/first.yaml", "", "~/second.yaml")]
    node = session.run("decoder", *files, "--ros-args", "-p", "map:=absent.yaml")
    session.wait_until(lambda: ": active" in node.output or not node.running)
    assert node.running, node.output
    assert "WARN" not in node.output


def test_one_process_gives_the_same_nodes_topics_and_poses(session, simulated):
    records = cut_at_images(records_of(simulated), 20)[0]
    robot = Robot(session, "left", composed=True, map=simulated / "map.yaml", planar=True)
    assert len(session.processes) == 1
    corners = robot.listen("corners", CLOUD)
    drive(robot, records)
    assert worst_error(robot.trajectory(), simulated) < 0.01
    assert corners[-1].header.frame_id == "camera_optical"
    # Nobody listens to the profiles, so they are never serialized.
    assert session.node.count_publishers("left/profiles") == 1
    assert session.node.count_subscribers("left/profiles") == 0


@pytest.mark.parametrize("hidden", [[], ["rclpy.experimental"]], ids=["as it is", "as on Humble"])
def test_one_process_that_is_too_slow_for_the_camera_keeps_up_with_odometry(
    session, simulated, hidden
):
    plant_module(
        session,
        "sitecustomize",
        f"import sys, time\nsys.modules.update(dict.fromkeys({hidden}))\n"
        "from vp4l_ros.detection.detector import Detector\ndetect = Detector.detect\n"
        "Detector.detect = lambda *arguments: time.sleep(0.2) or detect(*arguments)\n",
    )
    corners = session.listen("corners", CLOUD)
    nodes = session.start_stages(composed=True, map=simulated / "map.yaml", use_sim_time=True)
    player = session.run("vp4l", "play", simulated, "--clock", "--rate", 0.5)
    session.wait_until(lambda: not player.running)
    assert 1 < len(corners) < 30
    # Odometry may be discovered late. A lag that grows is logged again and again.
    _, localized, later = nodes["solver"].output.partition("localized")
    assert localized and "behind the images" not in later


def test_the_experimental_executor_can_be_turned_off(session):
    plant_module(
        session,
        "sitecustomize",
        "import sys, types\nsys.modules['rclpy.experimental'] = types.SimpleNamespace(\n"
        "    EventsExecutor=lambda: sys.exit('the experimental executor was made'))\n",
    )
    usual = session.start_node("composed")
    session.wait_until(lambda: not usual.running)
    assert "the experimental executor was made" in usual.output
    session.start_stages(composed=True, use_events_executor=False)
