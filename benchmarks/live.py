"""The three real nodes at 30 Hz: poses kept, image-to-pose latency, processor time and memory."""

from __future__ import annotations

import os
import time
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

from benchmarks import tags
from benchmarks.common import print_table
from benchmarks.speed import CEILINGS, six_panels
from tools.ros_session import Process, Session
from vp4l_ros import messages
from vp4l_ros.bags.writer import serialized
from vp4l_ros.formats.maps import map_as_yaml
from vp4l_ros.geometry.camera import Camera
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.nodes.conversion import message_class
from vp4l_ros.nodes.stage import latched
from vp4l_ros.simulation.ceiling import Ceiling
from vp4l_ros.simulation.drive import START_NS, Drive, DriveSettings
from vp4l_ros.simulation.drive_messages import drive_messages
from vp4l_ros.simulation.renderer import Renderer
from vp4l_ros.simulation.scene import Sensor

VGA = DriveSettings(seconds=8)
HD_CAMERA = Camera(1920, 1080, Camera.pinhole(1920, 1080, 1350).matrix, VGA.camera.distortion)
HD = replace(VGA, camera=HD_CAMERA, sensor=Sensor(row_time=19e-6))
PLAIN = replace(VGA, ceiling=Ceiling(plain_share=1))
_PEER_FRAMES = 60
_INITIAL_POSE = ("initial_pose.x", "initial_pose.y", "initial_pose.yaw")
_ODOMETRY_LEAD_NS = 20_000_000  # A real image arrives after the odometry of its own time.


def cpu_seconds(process: Process) -> float:
    fields = Path(f"/proc/{process.popen.pid}/stat").read_text().split()
    return (int(fields[13]) + int(fields[14])) / os.sysconf("SC_CLK_TCK")


def peak_megabytes(process: Process) -> float:
    status = Path(f"/proc/{process.popen.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024


def peer_load(settings: DriveSettings) -> float:
    """The share of a core in which ArUco finds six tags, at the frame rate and resting between."""
    renderer, aruco = Renderer(settings.camera, settings.sensor), tags.aruco()
    image = tags.render_tags(renderer, six_panels(), Pose.identity(), CEILINGS["lit"])
    seconds = []
    for _ in range(_PEER_FRAMES):
        seconds.append(aruco(image)[0])
        time.sleep(max(1 / settings.frame_rate - seconds[-1], 0))
    return float(np.mean(seconds)) * settings.frame_rate


def measure(settings: DriveSettings, composed: bool) -> list[object]:
    drive, records = Drive(settings), []
    for topic, kind, stamp_ns, fields in drive_messages(drive):
        data = serialized(kind, fields)
        records.append((stamp_ns - _ODOMETRY_LEAD_NS * (topic == "tf"), topic, kind, data))
    records = sorted((each for each in records if each[1] != "ground_truth"), key=lambda r: r[0])
    with Session() as session:
        (site := session.folder / "map.yaml").write_text(map_as_yaml(drive.map))
        for _, topic, kind, _ in records:
            session.publisher(topic, kind, latched() if topic == "tf_static" else 10)
        sent, latencies = {}, []
        session.node.create_subscription(
            message_class(messages.POSE),
            "pose",
            lambda pose: latencies.append(time.monotonic() - sent[messages.stamp_of(pose)]),
            100,
        )
        start, is_plain = drive.base_pose(0), bool(settings.ceiling.plain_share)
        told = dict(zip(_INITIAL_POSE, [*start.position[:2].tolist(), start.yaw], strict=True))
        given = {"map": site, "planar": True, "set_initial_pose": is_plain, **told}
        nodes = list(dict.fromkeys(session.start_stages(composed=composed, **given).values()))
        session.wait(3)
        began, used = time.monotonic() + 0.2, [cpu_seconds(each) for each in nodes]
        for stamp_ns, topic, kind, data in records:
            session.wait(began + (stamp_ns - START_NS) / 1e9 - time.monotonic())
            if kind == messages.IMAGE:
                sent[stamp_ns] = time.monotonic()
            session.publisher(topic, kind).publish(data)
        loads = [(cpu_seconds(n) - u) / settings.seconds for n, u in zip(nodes, used, strict=True)]
        session.wait(0.5)
        return [
            f"{settings.camera.width}x{settings.camera.height}{', plain' * is_plain}",
            len(nodes),
            f"{len(latencies)} of {len(sent)}",
            "{:.1f} / {:.1f}".format(*1000 * np.percentile(latencies, [50, 95])),
            " / ".join(f"{100 * each:.0f}" for each in loads),
            f"{sum(loads) / peer_load(settings):.1f}",
            " / ".join(f"{peak_megabytes(each):.0f}" for each in nodes),
        ]


def main() -> None:
    print("With three processes, triples are detector / decoder / solver.\n")
    cv2.setNumThreads(1)
    heading = ["Image", "Processes", "Poses", "Latency ms, median / 95 %", "% of a core"]
    cases = [(VGA, True), (PLAIN, True), (VGA, False), (HD, True)]
    print_table([*heading, "Over ArUco", "Peak MB"], (measure(*each) for each in cases))


if __name__ == "__main__":
    main()
