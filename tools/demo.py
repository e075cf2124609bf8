"""Drives a simulated robot through the three nodes, and compares their poses with the truth."""

from __future__ import annotations

import sys
from pathlib import Path

import cv2
import numpy as np
from matplotlib.figure import Figure

from tools.ros_session import Session
from vp4l_ros import messages
from vp4l_ros.cli.main import main as vp4l
from vp4l_ros.detection.debug_image import draw_detection
from vp4l_ros.detection.detector import Detector
from vp4l_ros.evaluation.metrics import Comparison, compare
from vp4l_ros.evaluation.plots import draw_path, draw_position_error
from vp4l_ros.evaluation.report import text_report
from vp4l_ros.formats.maps import load_map
from vp4l_ros.formats.trajectories import Trajectory, load_tum
from vp4l_ros.luminaires.luminaire_map import LuminaireMap
from vp4l_ros.simulation.drive import Drive, DriveSettings
from vp4l_ros.vlc.decoder import Decoder

PICTURE = Path("out/demo.png")
SECONDS = 18
MAX_MEDIAN_ERROR = 0.03


def drive_through_nodes() -> tuple[Comparison, LuminaireMap]:
    with Session() as session:
        bag = session.folder / "drive"
        print("Rendering a drive at 1 m/s with drifting odometry and one blind second")
        vp4l(["simulate", str(bag), "--seconds", str(SECONDS), "--blind-at", "9"])
        print("Playing it to the detector, decoder and solver")
        poses = session.listen("pose_with_covariance", messages.POSE_WITH_COVARIANCE)
        session.start_stages(map=bag / "map.yaml", planar=True, use_sim_time=True)
        player = session.run("vp4l", "play", bag, "--clock")
        session.wait_until(lambda: not player.running, 10 * SECONDS)
        session.wait(0.5)
        if not poses:
            sys.exit(
                "\n".join(["No pose was published.", *(each.output for each in session.processes)])
            )
        estimate = Trajectory.of(
            (messages.stamp_of(each), messages.pose_of(each.pose.pose), each.pose.covariance)
            for each in poses
        )
        return compare(estimate, load_tum(bag / "ground_truth.tum")), load_map(bag / "map.yaml")


def camera_view() -> np.ndarray:
    drive, detector, decoder = Drive(DriveSettings(seconds=0.4)), Detector(), Decoder()
    for moment in (each for each in drive.moments() if each.image is not None):
        detection = detector.detect(moment.stamp_ns, moment.image, drive.settings.camera)
        identities = decoder.decode(moment.stamp_ns, detection.profiles)
    picture = draw_detection(moment.image, drive.settings.camera, detection, identities)
    return cv2.cvtColor(picture, cv2.COLOR_BGR2RGB)


def main() -> int:
    comparison, luminaire_map = drive_through_nodes()
    print(text_report(comparison))
    figure = Figure(figsize=(13, 3.7), constrained_layout=True)
    view, path, error = figure.subplots(1, 3)
    view.imshow(camera_view())
    view.set(title="What the camera sees (simulated)", xticks=[], yticks=[])
    draw_path(path, comparison, luminaire_map)
    draw_position_error(error, comparison)
    error.set(title="Lens covered from 9 to 10 s", xlabel="time (s)")
    PICTURE.parent.mkdir(exist_ok=True)
    figure.savefig(PICTURE, dpi=100)
    print(f"A picture of the run is in {PICTURE}")
    return int(np.median(comparison.distances) > MAX_MEDIAN_ERROR)


if __name__ == "__main__":
    sys.exit(main())
