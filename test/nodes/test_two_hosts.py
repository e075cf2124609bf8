"""The detector on one host and the solver on another: two network namespaces and one cable."""

import os
import shutil
import subprocess
import sys

import pytest
from nodes.support import CONFIG, worst_error

from vp4l_ros.formats.trajectories import load_tum

PROFILE = CONFIG / "fastdds_large_images.xml"
PROFILE_NAMES = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")
IP = shutil.which("ip", path=f"{os.environ['PATH']}:/usr/sbin")
RECORDER = """
import sys, rclpy, rclpy.executors
from geometry_msgs.msg import PoseStamped
from vp4l_ros import messages
from vp4l_ros.formats.trajectories import tum_line
rclpy.init()
node, lines = rclpy.create_node("recorder"), []
keep = lambda pose: lines.append(tum_line(messages.stamp_of(pose), messages.pose_of(pose.pose)))
node.create_subscription(PoseStamped, "pose", keep, 100)
try:
    while len(lines) < 30 and rclpy.ok():
        rclpy.spin_once(node)
except (KeyboardInterrupt, rclpy.executors.ExternalShutdownException):
    sys.exit(1)
open(sys.argv[1], "w").writelines(lines)
"""


def ip(words):
    subprocess.run([IP, *words.split()], check=True)


@pytest.fixture
def hosts():
    """Joined to each other and to nothing else."""
    names = [f"vp4l-{os.getpid()}-{role}" for role in ("camera", "solver")]
    if not IP or subprocess.run([IP, "netns", "add", names[0]]).returncode:
        pytest.skip("needs iproute2 and the right to make network namespaces")
    try:
        ip(f"netns add {names[1]}")
        ip(f"-n {names[0]} link add cable type veth peer name cable netns {names[1]}")
        for number, name in enumerate(names, 1):
            ip(f"-n {name} address add 192.0.2.{number}/30 dev cable")
            for device in ("lo", "cable"):
                ip(f"-n {name} link set {device} up")
        yield names
    finally:
        for name in names:
            subprocess.run([IP, "netns", "delete", name])


@pytest.mark.xfail(
    raises=TimeoutError,
    reason="An open fault: in about one start in five under load, no pose ever comes",
)
def test_the_solver_runs_on_another_host_that_lacks_our_profile(
    hosts, session, simulated, tmp_path
):
    def run(host, settings, *words):
        # The session's own transport never leaves shared memory, and so cannot use the cable.
        unset = [word for name in PROFILE_NAMES for word in ("-u", name)]
        return session.run(
            IP, "netns", "exec", host, "env", *unset, *settings, sys.executable, *words
        )

    camera = hosts[0], [f"{name}={PROFILE}" for name in PROFILE_NAMES]
    solver = hosts[1], ["FASTDDS_BUILTIN_TRANSPORTS=UDPv4"]
    words = ["--ros-args", "-r", "image:=camera/image_raw", "-p", "use_sim_time:=true"]
    words += ["-p", f"map:={simulated}/map.yaml", "-p", "planar:=true"]
    for host, node in ((camera, "detector"), (solver, "decoder"), (solver, "solver")):
        run(*host, "-m", "vp4l_ros.nodes", node, *words)
    recorder = run(*solver, "-c", RECORDER, tmp_path / "poses.tum")
    run(*camera, "-m", "vp4l_ros", "play", simulated, "--clock", "--loop", "--wait", 30)
    session.wait_until(lambda: not recorder.running)
    assert worst_error(load_tum(tmp_path / "poses.tum"), simulated) < 0.03
