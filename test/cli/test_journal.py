"""The mapper's journal, written and read with no node."""

import json
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.runs import PLANAR
from benchmarks.surveys import SURVEY
from vp4l_ros import InputError
from vp4l_ros.bags import journal_blocks as blocks
from vp4l_ros.bags.footage import open_bag
from vp4l_ros.bags.journal_writer import JournalWriter
from vp4l_ros.bags.recording import Recording, Sources
from vp4l_ros.formats.parameters import PARAMETERS
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.localization.events import Now, Sightings, Transform
from vp4l_ros.localization.intake.intake import Intake
from vp4l_ros.mapping.runs import gather_runs
from vp4l_ros.messages.cameras import camera_from_info
from vp4l_ros.pipeline import FrontEnd
from vp4l_ros.simulation.drive import Drive
from vp4l_ros.simulation.drive_events import drive_events

DEFAULTS = {name: spec.default for name, spec in PARAMETERS["mapper"].items()}
SHORT = replace(SURVEY, seconds=3, frame_rate=30)


def write(path, settings=SHORT, pace=1):
    """Gives the writer, which is neither flushed nor closed, and the sightings by stamp."""
    drive, intake, journal, seen = (
        Drive(settings),
        Intake(PLANAR),
        JournalWriter(path, DEFAULTS),
        {},
    )
    for event, now in drive_events(drive, drive.moments(), FrontEnd(None)):
        now = Now(now.clock_ns, now.steady_ns // pace)
        intake.add(event, now)
        if isinstance(event, Sightings):
            seen[event.stamp_ns] = event.sightings
        elif isinstance(event, Transform) and now.clock_ns:
            wheel = Transform("base_link", "wheel", event.stamp_ns, Pose.identity())
            mount = Transform("base_link", "camera_optical", 0, drive.mount, static=True)
            for transform in (mount, event, wheel):
                journal.add_transform(transform, now)
        for capture in intake.due(now):
            journal.add_image(capture, now)
    return journal, seen


def read(path):
    with open_bag(path) as bag:
        events = list(Recording(bag, Sources("corners")).events(FrontEnd(None)))
    return events, gather_runs([events], PLANAR)


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    journal, seen = write(tmp_path_factory.mktemp("journal") / "site.journal")
    unflushed = journal.path.read_bytes()
    journal.close()
    return journal.path, seen, unflushed


def test_it_keeps_the_rays_of_every_second_image_and_no_link_that_mapping_has_no_use_for(written):
    path, seen, _ = written
    events, (run,) = read(path)
    assert [capture.stamp_ns for capture in run.captures] == list(seen)[::2]
    for capture in run.captures:
        assert capture.mount and len(capture.identities) == len(capture.sightings) > 0
        for ours, theirs in zip(capture.sightings, seen[capture.stamp_ns], strict=True):
            assert np.allclose(ours.ray_table[:, :3], theirs.ray_table[:, :3], rtol=0, atol=1e-7)
    links = [event.child for event, _ in events if isinstance(event, Transform)]
    assert set(links) == {"base_link", "camera_optical"} and links.count("camera_optical") == 1


@pytest.mark.parametrize("pace", [1, 20])
def test_a_standing_robot_leaves_an_image_a_second_in_one_run_however_fast_it_is_played(
    tmp_path, pace
):
    journal, _ = write(tmp_path / "site.journal", replace(SHORT, speed=0, seconds=4.5), pace)
    journal.close()
    _, (run,) = read(journal.path)
    assert len(run.captures) == 5 and journal.new_views == 1


def test_images_that_came_in_a_burst_are_read_at_their_own_pace(tmp_path):
    journal, _ = write(tmp_path / "site.journal", replace(SHORT, seconds=1, frame_rate=15), pace=20)
    journal.close()
    times = [now.steady_ns for event, now in read(journal.path)[0] if isinstance(event, Sightings)]
    assert len(times) == 15 and 0.8e9 < times[-1] - times[0] < 1e9


def test_a_later_stretch_is_a_journal_of_its_own(tmp_path):
    journal, _ = write(tmp_path / "site.journal", replace(SHORT, seconds=0.2))
    camera = replace(SHORT.camera, distortion=np.zeros(0), rectification=np.eye(3)[[1, 2, 0]])
    journal.add_camera(camera, Now(0, 0))
    start = journal.begin_stretch()
    journal.close()
    (path := tmp_path / "stretch").write_bytes(
        blocks.FIRST_LINE + journal.path.read_bytes()[start:]
    )
    with open_bag(path) as bag:
        assert set(bag.topics) == {"tf_static", "camera_info"}
        ((topic, _, data),) = bag.records(["camera_info"])
        stored = camera_from_info(bag.decode(topic, data), rectified=True)
    assert np.array_equal(stored.matrix, camera.matrix)
    assert np.array_equal(stored.rectification, camera.rectification)


def test_the_file_is_never_a_second_behind_and_survives_any_tear(written, tmp_path, caplog):
    _, seen, unflushed = written
    (torn := tmp_path / "torn").write_bytes(unflushed)
    whole = len(read(torn)[1][0].captures)
    assert max(seen) - read(torn)[1][0].captures[-1].stamp_ns < 1e9 and not caplog.text

    last_block = unflushed.rindex(b"\xf0VPJ")
    middle = len(unflushed) // 2
    for data in (
        *(unflushed[:end] for end in (last_block + 2, last_block + 6, last_block + 9, -1)),
        unflushed[:-100] + bytes(4096),  # What a power cut leaves.
        unflushed[:middle] + b"noise" + unflushed[middle + 5 :],
    ):
        caplog.clear()
        torn.write_bytes(data)
        assert whole - 8 <= sum(len(run.captures) for run in read(torn)[1]) < whole
        assert "cut off or damaged" in caplog.text


def with_settings(settings):
    entry = blocks.Entry(blocks.SETTINGS, 0, 0, "", "", json.dumps(settings).encode())
    return blocks.FIRST_LINE + blocks.packed_block([entry])


TABLES = {name: {"fields": [], "point_step": 1} for name in ("corners", "luminaires")}


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"vp4l journal 2\n", "is no journal of version 1"),
        (blocks.FIRST_LINE, "cut off before its settings"),
        (with_settings([1]), "settings are malformed"),
        (with_settings({"parameters": {"planar": 3}, **TABLES}), "planar must be true or false"),
    ],
)
def test_a_journal_that_cannot_be_used_is_refused_by_name(vp4l, tmp_path, data, message):
    (path := tmp_path / "site.journal").write_bytes(data)
    error = vp4l("map", path, "--output", tmp_path / "site.yaml", status=1).err
    assert f"{path}: " in error and message in error


def test_unknown_and_malformed_entries_spoil_no_others(written, tmp_path, caplog):
    odd = [blocks.Entry(kind, 1, 1, "a", "b", b"odd") for kind in (b"?", blocks.MOVING)]
    (path := tmp_path / "odd").write_bytes(written[0].read_bytes() + blocks.packed_block(odd))
    assert len(read(path)[1][0].captures) == 45
    assert "tf: an entry is malformed" in caplog.text


def test_a_new_journal_keeps_an_earlier_one_and_leaves_a_running_mappers_alone(written, tmp_path):
    (path := tmp_path / "site.journal").write_bytes(earlier := written[0].read_bytes())
    journal = JournalWriter(path, DEFAULTS)
    with pytest.raises(InputError, match="another mapper is writing it"):
        JournalWriter(path, DEFAULTS)
    journal.close()
    assert [file.name for file in tmp_path.iterdir()] == ["site.1.journal"]
    assert (tmp_path / "site.1.journal").read_bytes() == earlier
