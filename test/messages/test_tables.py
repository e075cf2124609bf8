from dataclasses import fields, is_dataclass, replace

import numpy as np
import pytest

from benchmarks.conditions import Condition, render_frames
from vp4l_ros import InputError
from vp4l_ros.bags.writer import build
from vp4l_ros.detection.detector import Detector
from vp4l_ros.luminaires.discs import tilted_disc
from vp4l_ros.luminaires.luminaire import Luminaire, Shape
from vp4l_ros.luminaires.observations import Identity, Sighting, Spot
from vp4l_ros.luminaires.reading_problem import Problem
from vp4l_ros.messages import tables
from vp4l_ros.messages.point_clouds import table_from_cloud
from vp4l_ros.simulation.paper_room import CAMERA

# Users' bags hold these fields. A reader may never need one more.
VERSION_1 = {
    "corners": "x y z track u v ray0_x ray0_y ray0_z ray1_x ray1_y ray1_z sigma0 sigma1 row0 row1 "
    "pixel_angle0 pixel_angle1 shift_sigma growth_sigma marker_x marker_y marker_z",
    "profiles": "track value saturated noise",
    "luminaires": "x y z track vertex_x vertex_y vertex_z marker_x marker_y marker_z sigma "
    "frequency_hz period_rows id frames_since_read problem from_light contradicts_map",
}

SPOT = Spot(np.array([0.6, 0, 0.8]), 1e-4, -30.0, 2e-3, 0.03, 1e-3)
DISC = replace(tilted_disc(3, (2.4, 1.8, 2.9), 0.16, (0.1, 0.2, -1)), sigma=0.002)


@pytest.fixture(scope="module")
def rows():
    frame = next(render_frames(Condition(), 1))
    detection = Detector().detect(0, frame.image, CAMERA)
    identities = [
        Identity(2**32 - 1, 7, replace(frame.luminaire, sigma=0.01), True, True, 3, 2500.0, 13.0),
        Identity(5, problem=Problem.SATURATED),
    ]
    return dict(zip(VERSION_1, (detection.sightings, detection.profiles, identities), strict=True))


def cloud(topic, rows):
    return build("sensor_msgs/msg/PointCloud2", getattr(tables, f"{topic}_cloud")(0, "f", rows))


def assert_same(read, written):
    if is_dataclass(written):
        for field in fields(written):
            assert_same(getattr(read, field.name), getattr(written, field.name))
    else:
        assert read == pytest.approx(written, abs=1e-6, nan_ok=True)


@pytest.mark.parametrize("topic", VERSION_1)
def test_a_table_is_read_back_from_the_fields_of_version_1(rows, topic):
    read, message = getattr(tables, f"read_{topic}"), cloud(topic, rows[topic])
    by_name = {field.name: field for field in message.fields}
    message.fields = [by_name[name] for name in reversed(VERSION_1[topic].split())]
    written = [replace(row, silhouette=None) if topic == "corners" else row for row in rows[topic]]
    for pair in zip(read(message), written, strict=True):
        assert_same(*pair)
    assert read(cloud(topic, [])) == []


@pytest.mark.parametrize("topic", VERSION_1)
def test_a_foreign_or_cut_cloud_is_refused(rows, topic):
    read, message = getattr(tables, f"read_{topic}"), cloud(topic, rows[topic])
    with pytest.raises(InputError, match="do not describe its data"):
        read(replace(message, data=message.data[:-1]))
    with pytest.raises(InputError, match="lacks the field"):
        read(replace(message, fields=message.fields[:2]))


def test_strips_and_discs_travel_beside_rectangles(rows):
    strip = replace(rows["corners"][0], shape=Shape.STRIP)
    row = Luminaire.level(4, (4.8, 1.8, 2.6), (40, 0.045), 0.3)
    for topic, added in (
        ("corners", [Sighting.of_disc(8, SPOT), strip]),
        ("luminaires", [Identity(8, 3, DISC), Identity(9, 4, row)]),
    ):
        written = [*added, *rows[topic]]
        read = getattr(tables, f"read_{topic}")(cloud(topic, written))
        for pair in zip(read, written, strict=True):
            assert_same(*pair)


def test_a_reader_of_version_1_finds_no_corner_or_vertex_in_a_disc():
    corners = cloud("corners", [Sighting.of_disc(8, SPOT)])
    luminaires = cloud("luminaires", [Identity(8, 3, DISC)])
    for topic, message in (("corners", corners), ("luminaires", luminaires)):
        message.fields = [each for each in message.fields if each.name in VERSION_1[topic].split()]
        assert np.isnan(message.data.reshape(4, -1)[:, :12].copy().view("f4")).all()
    assert tables.read_corners(corners)[0].edge_count == 0
    assert tables.read_luminaires(luminaires)[0].luminaire is None


def test_an_impossible_disc_is_refused_and_an_unknown_shape_is_passed_over():
    disc = Sighting.of_disc(8, SPOT)
    with pytest.raises(InputError, match=r"a disc has .* out of range"):
        tables.read_corners(cloud("corners", [replace(disc, spot=replace(SPOT, sigma=np.nan))]))
    assert len(tables.read_corners(cloud("corners", [replace(disc, shape=7), disc]))) == 1


@pytest.mark.parametrize("shape", Shape)
def test_a_coarse_light_travels_under_a_shape_that_older_readers_pass_over(rows, shape):
    silhouette = replace(rows["corners"][0].silhouette, is_cut=np.arange(16) % 5 == 1)
    written = Sighting.coarse(4, silhouette, shape)
    message = cloud("corners", [written])
    assert_same(*tables.read_corners(message), written)
    assert (table_from_cloud(message, np.dtype([("shape", "u4")]))["shape"] >= len(Shape)).all()


@pytest.mark.parametrize(
    "fault",
    [
        {"rays": np.ones((16, 3))},
        {"rows": np.full(16, np.nan)},
        {"is_cut": np.full(16, 2)},
        {"pixel_angle": np.nan},
        {"sigma": -1.0},
    ],
)
def test_an_impossible_silhouette_is_refused(rows, fault):
    sighting = rows["corners"][0]
    broken = replace(sighting, silhouette=replace(sighting.silhouette, **fault))
    with pytest.raises(InputError, match="a silhouette has"):
        tables.read_corners(cloud("corners", [broken]))
