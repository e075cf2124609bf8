"""What release 0.2.0 printed and wrote.

It mapped a ceiling of all three shapes, and calibrated a robot that has every error. The tables are
of two seconds on another route, and the saved pose is the first of that drive.
"""

import json
import shutil

import cv2
import numpy as np
import pytest
import yaml
from project.releases import FOLDERS, INTERFACES, messages_of

import vp4l_ros
from vp4l_ros import messages
from vp4l_ros.formats.node_settings import given_camera
from vp4l_ros.formats.parameter_files import load_parameters
from vp4l_ros.formats.saved_pose import SavedPose
from vp4l_ros.formats.trajectories import load_tum
from vp4l_ros.luminaires.luminaire import Shape
from vp4l_ros.messages import tables
from vp4l_ros.vlc.decoder import Decoder

FOLDER, RELEASED = FOLDERS["0.2.0"], INTERFACES["0.2.0"]
MAP, ROBOT, TABLES = FOLDER / "map.yaml", FOLDER / "robot.yaml", FOLDER / "tables"


def keys_of(value, prefix=""):
    """The keys of a JSON value at any depth, joined by dots."""
    if isinstance(value, list):
        for item in value:
            yield from keys_of(item, prefix)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield prefix + key
            yield from keys_of(item, f"{prefix}{key}.")


def test_every_command_keeps_its_json_keys(vp4l, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(FOLDER, "stored")
    drive = "--fast --route survey --columns 3 --rows 2 --seconds 16 --frame-rate 5"
    vp4l("simulate", "survey", *drive.split())
    panel = cv2.rectangle(np.full((480, 640), 20, np.uint8), (250, 170), (390, 310), 220, -1)
    cv2.imwrite("photo.png", cv2.GaussianBlur(panel, (0, 0), 1))
    lens = {"K": [[450, 0, 320], [0, 450, 240], [0, 0, 1]], "D": [0] * 5, "resolution": [640, 480]}
    (tmp_path / "camera.yaml").write_text(json.dumps(lens))
    for command, keys in RELEASED["json"].items():
        assert set(keys) <= set(keys_of(vp4l(*command.split(), "--json").lines)), command


@pytest.mark.parametrize("name", RELEASED["tables"])
def test_every_table_keeps_its_fields(name):
    cloud = getattr(tables, f"{name}_cloud")(0, "map", [])
    written = {field["name"]: field["datatype"] for field in cloud["fields"]}
    stored = {field.name: field.datatype for field in messages_of(TABLES, f"/{name}")[0].fields}
    assert list(stored) == RELEASED["tables"][name]
    assert stored.items() <= written.items()


def test_every_value_of_a_stored_robot_file_is_read():
    values = load_parameters([ROBOT])
    for node, section in yaml.safe_load(ROBOT.read_text()).items():
        assert section["ros__parameters"].items() <= values[node.removeprefix("/**/")].items()
    camera = given_camera(values["detector"], rectified=False)
    assert (camera.width, camera.matrix[0, 2], camera.distortion[0]) == (640, 322.88017, -0.193808)


def test_the_stored_files_localize_the_stored_drive(vp4l, tmp_path):
    start = SavedPose(shutil.copy(FOLDER / "saved_pose.tum", tmp_path / "pose.tum")).pose
    truth = load_tum(FOLDER / "ground_truth.tum")
    assert np.linalg.norm(start.position - truth.positions[1]) < 0.05
    poses = tmp_path / "poses.tum"
    words = ["--initial-pose", *start.position[:2], start.yaw, "--trajectory", poses]
    vp4l("replay", TABLES, "--map", MAP, "--params-file", ROBOT, *words)
    words = ["--truth", FOLDER / "ground_truth.tum", "--interpolate", "--json"]
    (summary,) = vp4l("evaluate", poses, *words).lines
    assert summary["poses"] >= 15  # Of 20 images.
    assert summary["position_error_m"]["max"] < 0.01


def test_stored_tables_hold_every_shape_and_their_profiles_give_their_ids():
    site = vp4l_ros.load_map(MAP)
    seen = [tables.read_corners(cloud) for cloud in messages_of(TABLES, "/corners")]
    shapes = {sighting.shape for sightings in seen for sighting in sightings}
    assert shapes == {light.shape for light in site} == {Shape.RECTANGLE, Shape.STRIP, Shape.DISC}
    decoder, ids = Decoder(site), set()
    clouds = (messages_of(TABLES, topic) for topic in ("/profiles", "/luminaires"))
    for profiles, luminaires in zip(*clouds, strict=True):
        read = decoder.decode(messages.stamp_of(profiles), tables.read_profiles(profiles))
        stored = [identity.id for identity in tables.read_luminaires(luminaires)]
        assert [identity.id for identity in read] == stored
        ids.update(stored)
    assert ids == {None, 18, 20}
