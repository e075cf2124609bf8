"""An as-installed robot maps its ceiling in one drive, and the nodes localize it on another."""

from __future__ import annotations

import sys
from dataclasses import replace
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
from vp4l_ros.formats.maps import load_map, map_as_yaml
from vp4l_ros.formats.trajectories import Trajectory, load_tum
from vp4l_ros.luminaires.luminaire_map import LuminaireMap
from vp4l_ros.simulation.ceiling import Ceiling
from vp4l_ros.simulation.drive import Drive, DriveSettings
from vp4l_ros.vlc.decoder import Decoder

OUT = Path("out")
SITE, ROBOT, REPORT, PICTURE = (
    OUT / each for each in ("site.yaml", "robot.yaml", "mapping.html", "demo.png")
)
CEILING = Ceiling(5, 5, (1.6, 1.6), 3.0, "mixed", plain_share=0.6)
SURVEY_SECONDS, DRIVE_SECONDS = 58, 20
TAPE_ERROR = 0.002  # Metres, along each axis.
MAX_RMS_ERROR = 0.01
VIEW_SEED = 1  # Of a route that begins under all three shapes.


def run_vp4l(*words: object) -> None:
    if vp4l([str(each) for each in words]):
        sys.exit(f"vp4l {words[0]} failed")


def simulate(bag: Path, *words: object) -> None:
    """With no survey error, so that the bag's map.yaml and the broadcasts are the truth."""
    site = ["--columns", CEILING.columns, "--rows", CEILING.rows, "--pitch", *CEILING.pitch]
    site += ["--height", CEILING.height, "--shapes", CEILING.shapes]
    site += ["--plain-share", CEILING.plain_share]
    robot = ["--as-installed", "--survey-error", 0, "--speed", 0.8, "--frame-rate", 15]
    run_vp4l("simulate", bag, *site, *robot, *words)


def map_the_ceiling(folder: Path) -> None:
    bag, measured = folder / "survey", folder / "measured.yaml"
    print("1. Rendering one drive under 25 lights, with the mount, lens, clock and odometry off")
    simulate(bag, "--route", "survey", "--seconds", SURVEY_SECONDS)
    print("\n2. Mapping, from two lights that were measured to 2 mm and a rough start")
    true, random = list(load_map(bag / "map.yaml")), np.random.default_rng(0)
    taped = [
        replace(
            each,
            pose=each.pose.moved(np.append(random.normal(0, TAPE_ERROR, 3), [0, 0, 0])),
            sigma=TAPE_ERROR,
        )
        for each in (true[0], true[-1])
    ]
    measured.write_text(map_as_yaml(LuminaireMap(taped)))
    start = load_tum(bag / "ground_truth.tum")
    rough = np.round([*start.positions[0, :2], start.rotations[0].as_rotvec()[2]])
    outputs = ["--output", SITE, "--params-output", ROBOT, "--report", REPORT]
    run_vp4l("map", bag, "--planar", "--map", measured, "--initial-pose", *rough, *outputs)
    mapped = np.array([each.center for each in load_map(SITE)])
    errors = np.linalg.norm(mapped[:, None] - [each.center for each in true], axis=2).min(1)
    print(
        f"The {len(errors)} mapped lights are {1000 * np.sqrt(np.mean(errors**2)):.1f} mm RMS off"
    )


def localize_through_nodes(session: Session) -> Comparison:
    bag = session.folder / "drive"
    print("\n3. Playing another route to the detector, decoder and solver, with no initial pose")
    simulate(bag, "--route", "wander", "--route-seed", 1, "--seconds", DRIVE_SECONDS)
    poses = session.listen("pose_with_covariance", messages.POSE_WITH_COVARIANCE)
    session.start_stages(params_file=ROBOT.resolve(), map=SITE.resolve(), use_sim_time=True)
    player = session.run("vp4l", "play", bag, "--clock")
    session.wait_until(lambda: not player.running, 10 * DRIVE_SECONDS)
    session.wait(0.5)
    if not poses:
        sys.exit(f"No pose was published.\n{session.output}")
    estimate = Trajectory.of(
        (messages.stamp_of(each), messages.pose_of(each.pose.pose), each.pose.covariance)
        for each in poses
    )
    # A pose is stamped with its image's exposure, which lies between two of the truth's stamps.
    return compare(estimate, load_tum(bag / "ground_truth.tum"), interpolate=True)


def camera_view() -> np.ndarray:
    drive = Drive(DriveSettings(seconds=0.4, ceiling=CEILING, route_seed=VIEW_SEED))
    detector, decoder = Detector(), Decoder(drive.map, drive.settings.sensor.row_time)
    for moment in (each for each in drive.moments() if each.image is not None):
        detection = detector.detect(moment.stamp_ns, moment.image, drive.settings.camera)
        identities = decoder.decode(moment.stamp_ns, detection.profiles)
    picture = draw_detection(moment.image, drive.settings.camera, detection, identities)
    return cv2.cvtColor(picture, cv2.COLOR_BGR2RGB)


def draw(comparison: Comparison) -> None:
    figure = Figure(figsize=(13, 4.2), constrained_layout=True)
    view, path, error = figure.subplots(1, 3)
    view.imshow(camera_view())
    view.set(title="What the camera sees (simulated)", xticks=[], yticks=[])
    draw_path(path, comparison, load_map(SITE))
    path.set_title("The map from one drive, and another route", pad=26)
    draw_position_error(error, comparison)
    error.set(title="Against the truth, with no alignment", xlabel="time (s)")
    figure.savefig(PICTURE, dpi=100)


def main() -> int:
    OUT.mkdir(exist_ok=True)
    with Session() as session:
        map_the_ceiling(session.folder)
        comparison = localize_through_nodes(session)
    print(text_report(comparison))
    draw(comparison)
    print(f"A picture of the run is in {PICTURE}, and the mapping's report in {REPORT}")
    return int(comparison.summary()["position_error_m"]["rmse"] > MAX_RMS_ERROR)


if __name__ == "__main__":
    sys.exit(main())
