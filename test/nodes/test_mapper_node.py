"""The real mapper, fed a fast simulation's tables as quickly as it takes them."""

from dataclasses import replace
from itertools import groupby
from time import time_ns

import numpy as np
import pytest
from nodes.support import initial_pose_parameters, plant_module
from robot import DIAGNOSTICS, connected, cut_at_images, decoded, encoded, records_of
from std_srvs.srv import Trigger

from benchmarks import surveys
from benchmarks.runs import run
from vp4l_ros import messages
from vp4l_ros.bags.journal_blocks import CORNERS, MOVING, BlockReader, unpacked_entry
from vp4l_ros.bags.reader import typestore
from vp4l_ros.bags.writer import bag_writer
from vp4l_ros.formats.maps import load_map, map_as_yaml
from vp4l_ros.formats.node_settings import given_camera, localizer_settings
from vp4l_ros.formats.parameter_files import load_parameters
from vp4l_ros.localization.events import Sightings
from vp4l_ros.mapping.lens import through_camera
from vp4l_ros.nodes.map_progress import progress_of
from vp4l_ros.nodes.stage import latched
from vp4l_ros.simulation.drive import START_NS, Drive
from vp4l_ros.simulation.drive_messages import drive_messages

CEILING = replace(surveys.SURVEY.ceiling, columns=3, rows=3, shapes="mixed", pitch=(1.8, 1.8))
SURVEY = replace(surveys.SURVEY, seed=4, seconds=16, frame_rate=6, ceiling=CEILING)
SECOND = 10**9


@pytest.fixture(scope="module")
def records():
    return [encoded(*message) for message in drive_messages(Drive(SURVEY))]


def journal_end(path):
    """The stamp up to which it holds both images and odometry."""
    last = {kind: data for kind, _, data in BlockReader(path).entries()}
    return min(unpacked_entry(last[k]).stamp_ns if k in last else 0 for k in (CORNERS, MOVING))


class Mapper:
    def __init__(self, session, executable="mapper", **parameters):
        self.session, self.site = session, session.folder / "site.yaml"
        self.journal = self.site.with_suffix(".journal")
        self._diagnostics = session.listen("/diagnostics", DIAGNOSTICS)
        self.process = session.start_node(executable, output=self.site, **parameters)
        session.wait_until(lambda: "mapper]: active" in self.process.output)

    def feed(self, records, subscribers=1):
        """Two seconds at a time, so that a busy machine drops none."""
        for topic, kind in {record[:2] for record in records}:
            qos = latched() if topic == "tf_static" else 300
            count = self.session.publisher(topic, kind, qos).get_subscription_count
            self.session.wait_until(lambda count=count: count() >= subscribers)
        for _, part in groupby(records, lambda record: (record[2] - START_NS) // (2 * SECOND)):
            for topic, kind, _, data in (sent := list(part)):
                self.session.publisher(topic, kind).publish(data)
            wanted_ns = sent[-1][2] - SECOND
            self.session.wait_until(
                lambda ns=wanted_ns: ns < START_NS or journal_end(self.journal) > ns
            )

    def status(self):
        found = [s for array in self._diagnostics for s in array.status if s.name == "mapper"]
        return {v.key: v.value for s in found[-1:] for v in s.values} | {
            "message": "".join(s.message for s in found[-1:])
        }


def error_on_another_route(site, robot_file):
    """Metres RMS."""
    values = load_parameters([robot_file])
    lens = given_camera(values["detector"], rectified=False)
    drive = Drive(replace(SURVEY, route="wander", route_seed=1004, seconds=8, frame_rate=10))
    drive.map = load_map(site)

    def through_lens(events):
        for event, now in events:
            if isinstance(event, Sightings):
                seen = through_camera(event.sightings, SURVEY.camera, lens)
                event = replace(event, sightings=list(filter(None, seen)))
            yield event, now

    robot = localizer_settings(values["solver"])
    result = run(drive, robot, surveys.rough_start(drive), fault=through_lens)
    assert result.availability > 0.9
    return surveys.rms(result.distances)


def test_a_drive_is_shown_and_saved_and_localizes_as_the_offline_map(session, records, vp4l):
    folder, drive = session.folder, Drive(SURVEY)
    with bag_writer(folder / "bag") as write:
        for message in drive_messages(drive):
            write(*message)
    offline = (folder / "offline.yaml", folder / "offline_robot.yaml")
    (known := folder / "known.yaml").write_text(map_as_yaml(surveys.tied_to_two(drive).known))
    start = (*drive.base_pose(0).position[:2].round(2), round(drive.base_pose(0).yaw, 2))
    options = ["--planar", "--map", known, "--initial-pose", *start]
    options += ["--output", offline[0], "--params-output", offline[1], "--json"]
    verdict = vp4l("map", folder / "bag", *options).lines[0]["verdict"]

    # As on a robot where rosdep alone has installed things.
    plant_module(session, "rosbags", "raise ModuleNotFoundError('rosbags')")
    for name in ("tqdm", "lz4"):
        (folder / f"modules/{name}.py").write_text(f"raise ModuleNotFoundError('{name}')")
    (settings := folder / "settings.yaml").write_text(
        "/**/solver: {ros__parameters: {planar: true, map: another.yaml}}"
    )
    (folder / "site.yaml").write_text("an earlier map")
    given = {"map": known, "preview_period": 3, **initial_pose_parameters(*start)}
    mapper = Mapper(session, params_file=settings, **given)
    markers = session.listen("markers", "visualization_msgs/msg/MarkerArray")
    save = connected(session, Trigger, "save_map")
    assert "no corners" in save().message
    mapper.feed([record for record in records if record[0] != "ground_truth"])
    session.wait_until(lambda: mapper.status().get("images_kept") == "96")

    session.wait_until(lambda: int(mapper.status().get("luminaires", 0)) >= 5)
    assert "mount z" not in mapper.status()["calibration_lacks"]
    markers.clear()
    session.wait_until(lambda: markers)
    drawn = {m.ns: np.array([[p.x, p.y, p.z] for p in m.points]) for m in markers[-1].markers}
    assert set(drawn) == {"path", "lights", "drive_again"}
    assert np.abs(drawn["lights"][:, 2] - 3).max() < 0.5
    last_pose = decoded([record for record in records if record[0] == "ground_truth"][-1]).pose
    assert np.linalg.norm(drawn["path"][-1] - messages.pose_of(last_pose).position) < 0.6

    answer = save()
    assert answer.success and answer.message == verdict
    assert mapper.process.stop() == 0
    assert mapper.process.output.count("saving;") == 1  # Ctrl-C found nothing new.
    assert (folder / "site.1.yaml").read_text() == "an earlier map"
    assert "<img" in (folder / "site.html").read_text()
    live = error_on_another_route(mapper.site, folder / "site_robot.yaml")
    assert live < 1.1 * error_on_another_route(*offline) < 0.02


def test_sigkill_loses_under_two_seconds_and_ctrl_c_saves(session, records, vp4l):
    folder = session.folder
    half = [record for record in records if record[2] < START_NS + 8 * SECOND]
    given = {"planar": True, "reference": "ground_truth", "preview_period": 0}
    renamed = {"__node": "other_mapper"}
    interrupted = session.start_node("mapper", renamed, output=folder / "other.yaml", **given)
    killed = Mapper(session, **given)
    session.wait_until(lambda: "]: active" in interrupted.output)
    killed.feed(half, subscribers=2)
    killed.process.popen.kill()
    session.wait_until(lambda: journal_end(folder / "other.journal") > START_NS + 7 * SECOND)
    interrupted.interrupt()

    poses, robot = folder / "poses.tum", folder / "robot.yaml"
    outputs = ["--output", killed.site, "--params-output", robot, "--trajectory", poses]
    vp4l("map", killed.journal, *outputs)
    seconds, *place = np.loadtxt(poses)[-1, :4] - [START_NS / SECOND, 0, 0, 0]
    assert seconds > 6 and np.allclose(place, Drive(SURVEY).base_pose(seconds).position, atol=0.05)
    assert "planar: true" in robot.read_text()

    session.wait_until(lambda: not interrupted.running)
    assert interrupted.stop() == 0 and len(load_map(folder / "other.yaml")) > 3
    assert (folder / "other_robot.yaml").exists() and (folder / "other.html").exists()


def test_what_any_stretch_has_found_counts_as_found():
    first = {"sound": [[0, 0]], "weak": [[2, 0], [4, 0]], "glimpsed": [[6, 0], [6, 0.1], [8, 0]]}
    second = {"sound": [[0.1, 0], [2.1, 0], [8, 0]], "weak": [], "glimpsed": [[0, 0]]}
    first["lacks"] = {"row time": "turn", "mount z": "measure it"}
    second["lacks"] = {**first["lacks"], "k1": "pass under more lights"}
    progress = progress_of([first, second])
    assert progress.lights == 4 and progress.revisits.tolist() == [[4, 0], [6, 0]]
    assert progress.advice[0] == "to calibrate row time: turn" and len(progress.lacks) == 1


def test_in_one_process_a_useless_drive_is_refused_and_spoils_nothing(session, simulated):
    for name in ("site.yaml", "site.html"):
        (session.folder / name).write_text("earlier")
    given = {"reference": "tf:map:base_link", "map": simulated / "map.yaml"}
    mapper = Mapper(session, "composed_mapper", **given)
    save = connected(session, Trigger, "save_map")
    first_image = cut_at_images(records_of(simulated), 1)[0]

    def stand():
        for topic, kind, _, data in first_image:
            message = typestore().deserialize_cdr(data, kind)
            if hasattr(message, "header"):
                message.header.stamp.sec, message.header.stamp.nanosec = divmod(time_ns(), SECOND)
            data = bytes(typestore().serialize_cdr(message, kind))
            session.publisher(topic, kind, latched()).publish(data)

    session.repeat_until(stand, lambda: int(mapper.status().get("images_kept", 0)) > 1)
    assert "nothing gives the reference tf:map:base_link" in mapper.status()["message"]
    assert "another calibration" not in mapper.process.output
    answer = save()
    assert not answer.success and answer.message.startswith("not usable: "), answer.message
    assert mapper.process.stop() == 0
    files = {path.name: path.read_bytes() for path in session.folder.glob("site*")}
    assert files.pop("site.journal") and files == {"site.yaml": b"earlier", "site.html": b"earlier"}
