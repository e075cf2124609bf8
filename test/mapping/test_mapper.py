"""Short drives of the fast simulation, under nine lights. benchmarks/mapping.py has long ones."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from benchmarks import surveys
from benchmarks.runs import PLANAR, without_odometry
from benchmarks.surveys import SURVEY, Outcome, measured, record, rms, tied_to_two
from vp4l_ros import InputError
from vp4l_ros.localization.events import Identities, Sightings, Transform
from vp4l_ros.luminaires.luminaire import Luminaire
from vp4l_ros.luminaires.luminaire_map import LuminaireMap
from vp4l_ros.luminaires.observations import Identity
from vp4l_ros.mapping import keyframes
from vp4l_ros.mapping.mapper import build_map
from vp4l_ros.mapping.settings import MappingSettings
from vp4l_ros.simulation.ceiling import rehung, shifted
from vp4l_ros.simulation.drive import START_NS, Drive
from vp4l_ros.simulation.installation import AS_INSTALLED


@pytest.fixture(autouse=True)
def few_keyframes(monkeypatch):
    monkeypatch.setattr(keyframes, "_WANTED", 100)


def drive_of(seed=1, errors=(), ceiling=(), **changes):
    ceiling = {"columns": 3, "rows": 3, "shapes": "mixed", "pitch": (1.8, 1.8), **dict(ceiling)}
    settings = replace(
        SURVEY,
        seed=seed,
        seconds=24,
        frame_rate=10,
        ceiling=replace(SURVEY.ceiling, **ceiling),
        installation=replace(AS_INSTALLED, **dict(errors)),
    )
    return Drive(replace(settings, **changes))


def mapped(drive, fault=iter, more=(), **changes):
    recorded = record(drive, *more, fault=fault)
    return Outcome(drive, build_map(recorded, replace(tied_to_two(drive), **changes)))


def from_the_start(drive):
    return {"known": None, "robot": replace(PLANAR, initial_pose=drive.base_pose(0).levelled())}


def assert_mapped(outcome, metres=0.01):
    assert outcome.is_each_mapped_once, outcome.mapping.left_out
    assert rms(outcome.errors) < metres


def unshown(outcome):
    return {each.name: each for each in outcome.mapping.calibration.quantities if each.advice}


def test_one_drive_maps_and_calibrates_and_so_does_a_second_robot():
    outcome = mapped(drive_of(ceiling={"plain_share": 0.5, "markers": True}))
    assert_mapped(outcome)
    assert abs(outcome.clock_error) < 0.002 and abs(outcome.heading_error) < math.radians(0.15)
    assert outcome.mapping.calibration.robot.row_time == pytest.approx(30e-6, rel=0.05)
    assert not outcome.mapping.warnings
    nearest = np.linalg.norm(outcome.offsets(), axis=2).argmin(0)
    for light, index, error in zip(outcome.mapping.site, nearest, outcome.errors, strict=True):
        true = outcome.drive.hung[index]
        assert light.shape == true.shape and light.length == pytest.approx(true.length, abs=0.02)
        assert light.id == true.id or (light.modulation == "none" and light.id > 60000)
        assert error / 5 < light.sigma < 0.006
        assert (light.marker is None) == (true.marker is None)
        assert true.marker is None or math.dist(light.marker, true.marker) < 0.02
    assert any(each.modulation == "packets" for each in outcome.mapping.site)
    for each in (outcome, surveys.calibrate(outcome)):
        run = surveys.localize(each, outcome.mapping.site, seconds=6)
        assert run.availability > 0.9 and rms(run.distances) < 0.01


@pytest.mark.parametrize("delay", [0.5, -0.5])
def test_gross_errors_of_the_lens_the_mount_and_the_stamps_converge(delay):
    errors = {"focal_error": 0.05, "center_error": 12, "k1_error": 0.03, "stamp_delay": delay}
    errors |= {"mount_error": 0.1, "mount_yaw_error": 1.5 if delay > 0 else 0.1}
    outcome = mapped(drive_of(2, errors, {"shapes": "panels"}))
    assert_mapped(outcome)
    learnt, true = outcome.mapping.calibration.camera, outcome.drive.true_camera
    np.testing.assert_allclose(learnt.matrix, true.matrix, atol=2)
    assert abs(outcome.clock_error) < 0.003 and abs(outcome.heading_error) < math.radians(0.2)


def test_lights_at_any_height_and_tilt():
    drive, random = drive_of(3), np.random.default_rng(3)
    changes = random.uniform([0, 0, -0.3, -0.35, -0.35, -3], [0, 0, 0.8, 0.35, 0.35, 3], (9, 6))
    drive.hung = [
        shifted(each, change * [1, 1, 1, *[not each.is_disc] * 3])
        for each, change in zip(drive.hung, changes, strict=True)
    ]
    outcome = mapped(drive)
    assert_mapped(outcome)
    nearest = np.linalg.norm(outcome.offsets(), axis=2).argmin(0)
    for light, index in zip(outcome.mapping.site, nearest, strict=True):
        gaps = np.linalg.norm(light.vertices[:, None] - drive.hung[index].vertices, axis=2)
        assert light.is_disc or gaps.min(1).max() < 0.02


def test_with_no_odometry_the_map_is_as_good_and_the_clock_stays_as_stated():
    outcome = mapped(drive_of(4), without_odometry)
    assert_mapped(outcome)
    assert {"clock offset", "mount heading", "mount x", "odometry scale"} <= unshown(outcome).keys()
    assert "odometry" in unshown(outcome)["clock offset"].advice
    assert outcome.mapping.calibration.robot.stamp_offset == 0
    assert all(
        each.after == pytest.approx(each.before, abs=1e-3) for each in unshown(outcome).values()
    )


@pytest.mark.parametrize("seed", [3, 4, 5])
def test_a_wandering_reference_gives_the_frame_and_an_honest_sigma(seed):
    drive = drive_of(seed)
    recorded = record(drive)
    outcome = Outcome(drive, build_map(recorded, surveys.refer(drive, recorded)))
    assert outcome.is_each_mapped_once
    errors = np.linalg.norm(outcome.offsets()[..., :2], axis=2).min(0)
    sigmas = np.array([each.sigma for each in outcome.mapping.site])
    assert (errors < 4 * sigmas).all() and (sigmas < surveys.WANDER).all()
    assert "focal length" in unshown(outcome)


def seeing_also(*extras):
    """Each extra is a drive along the same route, and the times at which its lights show."""

    def fault(events):
        others = [({m.stamp_ns: m for m in d.moments() if m.truth}, shows) for d, shows in extras]
        for event, now in events:
            for number, (moments, shows) in enumerate(others, 1):
                is_frame = isinstance(event, Sightings | Identities)
                if is_frame and shows((event.stamp_ns - START_NS) / 1e9):
                    name = "sightings" if isinstance(event, Sightings) else "identities"
                    added = getattr(moments[event.stamp_ns], name)
                    added = [replace(each, track=each.track + 1000 * number) for each in added]
                    event = replace(event, **{name: [*getattr(event, name), *added]})
            yield event, now

    return fault


def test_moving_lights_reflections_screens_and_glimpses_are_left_out():
    def lit(luminaire, **changes):
        other = drive_of(6, **changes)
        other.hung = [replace(luminaire, modulation="none")] if luminaire.id == 0 else [luminaire]
        return other

    drive = drive_of(6, ceiling={"shapes": "panels", "plain_share": 0.5})
    sender = next(each for each in drive.hung[3:] if each.modulation == "packets")
    mirrored = shifted(sender, np.array([0.9, 0.9, 0.5, 0, 0, 0]))
    screen = shifted(Luminaire.level(0, (2.7, 0.9, 2.6), (0.5, 0.3)), np.eye(6)[3] * 1.3)
    outcome = mapped(
        drive,
        seeing_also(
            (lit(Luminaire.disc(0, (0.9, 2.7, 3), 0.2), speed=0.5), lambda _: True),
            (lit(Luminaire.disc(0, (0.9, 0.9, 3), 0.2), speed=0), lambda _: True),
            (lit(mirrored), lambda time: time % 6 < 2),
            (lit(screen), lambda _: True),
            (lit(Luminaire.disc(0, (1.8, 0.9, 3), 0.2)), lambda time: 5 < time % 12 < 5.4),
        ),
    )
    assert_mapped(outcome)
    assert math.dist(outcome.mapping.site.get(sender.id).center, sender.center) < 0.02
    assert outcome.mapping.left_out.total() >= 4


def test_a_beacon_gets_its_frequency_from_the_learnt_row_time():
    def blinking(events):
        for event, now in events:
            if isinstance(event, Identities):
                read = [
                    Identity(each.track, period_rows=1 / (2500 * 30e-6))
                    if each.id == beacon
                    else each
                    for each in event.identities
                ]
                event = replace(event, identities=read)
            yield event, now

    drive = drive_of(7, ceiling={"shapes": "panels", "plain_share": 0.0})
    beacon = drive.hung[4].id
    (found,) = (each for each in mapped(drive, blinking).mapping.site if each.frequency_hz)
    assert found.frequency_hz == pytest.approx(2500, rel=0.03)
    assert math.dist(found.center, drive.hung[4].center) < 0.02


def test_an_earlier_map_is_extended_and_its_changes_are_listed():
    drive, random = drive_of(8, ceiling={"columns": 4}, seconds=28), np.random.default_rng(0)
    hung, elsewhere = drive.hung, Luminaire.level(999, (30, 0, 3), (1, 1))
    earlier = LuminaireMap([*measured(drive, hung[:-1]), elsewhere])
    drive.hung = [
        hung[0],
        rehung(hung[1], 0.4, random),
        rehung(hung[2], 0.04, random),
        *hung[3:5],
        *hung[6:],
    ]
    mapping = mapped(drive, known=earlier).mapping
    assert mapping.changes.moved == pytest.approx({hung[1].id: 0.4, hung[2].id: 0.04}, abs=0.01)
    assert (mapping.changes.vanished, mapping.changes.unvisited) == ([hung[5].id], [999])
    (new,) = mapping.changes.appeared
    assert len(mapping.site) == len(drive.hung) + 1 and mapping.site.get(999) is elsewhere
    for each in drive.hung:
        light = mapping.site.get(new if each is hung[-1] else each.id)
        assert math.dist(light.center, each.center) < 0.01


@pytest.mark.parametrize("plain_share", [0.5, 1.0], ids=["IDs", "a perfect grid"])
def test_two_drives_make_one_map_unless_they_fit_in_several_ways(plain_share):
    ceiling = {"shapes": "panels", "plain_share": plain_share, "columns": 4}
    first = drive_of(9, ceiling=ceiling, seconds=9)
    second = drive_of(9, ceiling=ceiling, seconds=16, route="eight")
    outcome = mapped(first, more=[second], ceiling_height=3.0, **from_the_start(first))
    near = np.linalg.norm(outcome.offsets(), axis=2) < 0.1
    assert (near.sum(0) == 1).all() and near.sum(1).max() == 1
    is_joined = len(set(outcome.mapping.graph.keyframes.runs)) == 2
    is_left_out = any("bag 2" in each for each in outcome.mapping.warnings)
    assert is_joined == (plain_share < 1)
    assert is_left_out != is_joined


@pytest.mark.parametrize("plain_share", [0.0, 1.0], ids=["IDs", "a perfect grid"])
def test_a_loop_that_drifts_by_a_cell_closes_by_ids_and_is_otherwise_left_open(plain_share):
    def dark_in_between(events):
        for event, now in events:
            if not (isinstance(event, Sightings) and 9 < (event.stamp_ns - START_NS) / 1e9 < 28):
                yield event, now

    ceiling = {"shapes": "panels", "plain_share": plain_share, "columns": 4}
    drive = drive_of(10, {"odometry_noise": 0.04}, ceiling, seconds=38, route="eight")
    outcome = mapped(drive, dark_in_between, ceiling_height=3.0, **from_the_start(drive))
    near = np.linalg.norm(outcome.offsets(), axis=2) < 0.8
    assert near.sum(1).max() == 1
    is_open = any("loop is left open" in each for each in outcome.mapping.warnings)
    assert is_open == bool(plain_share)
    assert is_open or outcome.mapping.merged >= 5
    true = np.array([each.center for each in drive.hung])[near.argmax(0)]
    gaps = pdist([each.center for each in outcome.mapping.site]) - pdist(true)
    assert is_open or np.abs(gaps).max() < 0.05


def test_a_robot_that_was_carried_does_not_fold_the_map():
    drive = drive_of(11, ceiling={"plain_share": 0.5}, route="wander", carried_at=12)
    outcome = mapped(drive, ceiling_height=3.0, **from_the_start(drive))
    assert len(outcome.errors) >= 7 and outcome.errors.max() < 0.06


def mirrored_odometry(events):
    for event, now in events:
        if isinstance(event, Transform) and not event.static:
            x, y, _ = event.pose.position
            event = replace(event, pose=event.pose.from_xy_yaw(x, -y, -event.pose.yaw))
        yield event, now


@pytest.mark.parametrize(
    ("changes", "fault", "cause"),
    [
        ({"speed": 0, "seconds": 2}, iter, "hardly move"),
        ({"blind_at": 0, "blind_seconds": 9, "seconds": 2}, iter, "no light was seen"),
        ({"seconds": 8, "route": "eight"}, mirrored_odometry, "mirrored"),
        ({"seconds": 4}, iter, "known luminaires do not fit"),
    ],
)
def test_a_drive_that_cannot_be_mapped_gets_the_cause(changes, fault, cause):
    with pytest.raises(InputError, match=cause):
        mapped(drive_of(12, **changes), fault)


def test_two_plain_lights_on_a_grid_need_a_rough_start():
    drive = drive_of(13, ceiling={"shapes": "panels"})
    settings = MappingSettings(PLANAR, drive.settings.camera, tied_to_two(drive).known)
    with pytest.raises(InputError, match="--initial-pose"):
        build_map(record(drive), settings)


def test_at_two_images_a_second_odometry_follows_the_lights():
    outcome = mapped(drive_of(14, frame_rate=2, seconds=30, speed=0.7))
    assert_mapped(outcome, 0.02)
