"""What release 0.1.0 printed and wrote. The files in version_1/ are its own: never remake them."""

import json

import cv2
import numpy as np
import pytest
from project.releases import FOLDERS, messages_of

import vp4l_ros
from vp4l_ros import messages
from vp4l_ros.geometry.vectors import unit
from vp4l_ros.messages import tables
from vp4l_ros.messages.cameras import camera_from_info
from vp4l_ros.vlc.decoder import Decoder

FOLDER = FOLDERS["0.1.0"]
MAP = FOLDER / "map.yaml"
SOLUTION_KEYS = "status position orientation candidates covariance"


def assert_has(result, keys):
    assert set(keys.split()) <= set(result)


def test_the_commands_for_recordings_keep_their_json_keys(vp4l, simulated, tmp_path):
    poses = tmp_path / "poses"
    words = ["--map", simulated / "map.yaml", "--output-bag", poses, "--json"]
    assert_has(vp4l("replay", simulated, *words).lines[0], "bag images poses dropped reasons")
    assert len(messages_of(poses, "/pose")) == len(messages_of(poses, "/pose_with_covariance"))
    (summary,) = vp4l("evaluate", poses, "--truth", simulated, "--json").lines
    assert_has(summary, "poses matched availability time_to_first_pose_s")
    for key in ("position_error_m", "orientation_error_rad"):
        assert_has(summary[key], "rmse mean median p95 max")
    assert_has(summary["covariance"], "inside_95 mean_nees degrees_of_freedom")
    (report,) = vp4l("check", MAP, "--json").lines
    assert report["file"] == str(MAP)
    assert_has(report["findings"][0], "level text")


def test_the_commands_and_functions_for_photos_keep_their_results(vp4l, simulated, tmp_path):
    photo, calibration = tmp_path / "photo.png", tmp_path / "camera.yaml"
    image = messages_of(simulated, "/camera/image_raw")[0].data.reshape(480, 640)
    camera = camera_from_info(messages_of(simulated, "/camera/camera_info")[0])
    cv2.imwrite(str(photo), image)
    lens = {"K": camera.matrix.tolist(), "D": camera.distortion.tolist(), "resolution": [640, 480]}
    calibration.write_text(json.dumps(lens))
    (frame,) = vp4l("decode", photo, "--json").lines
    assert_has(frame, "image frame lights")
    assert_has(frame["lights"][0], "u v id frequency_hz period_px beacon_id vertices marker")
    assert_has(frame["lights"][0], "contradicts_map reason")
    words = ["--camera", calibration, "--map", MAP, "--luminaire", 61, "--json"]
    (located,) = vp4l("locate", photo, *words).lines
    assert_has(located, "image status reason candidates luminaires")
    assert_has(located["candidates"][0], "position orientation")
    assert_has(located["luminaires"][0], "id corners")
    site = vp4l_ros.load_map(MAP)
    location = vp4l_ros.locate(image, vp4l_ros.load_camera(calibration), site, site.get(61))
    assert location.solution.status == located["status"]
    assert len(location.identities) == len(location.detection.sightings)


def test_solve_keeps_its_json_keys(vp4l, tmp_path):
    case = {
        "camera_matrix": [[600, 0, 320], [0, 600, 240], [0, 0, 1]],
        "corners": [[320, 240], [560, 240], [560, 320], [320, 320]],
        "vertices": [[0, 0, 3], [1.2, 0, 3], [1.2, 0.4, 3], [0, 0.4, 3]],
        "prior": {"position": [0, 0, 0], "orientation": [0, 0, 0, 1]},
    }
    (tmp_path / "cases.jsonl").write_text(json.dumps(case))
    (result,) = vp4l("solve", tmp_path / "cases.jsonl").lines
    assert_has(result, SOLUTION_KEYS)
    assert result["position"] == pytest.approx([0, 0, 0], abs=1e-4)


def test_a_flashed_waveform_is_still_what_encode_writes(vp4l, tmp_path):
    header = tmp_path / "waveform.h"
    (result,) = vp4l("encode", "--map", MAP, "--id", 61, "--header", header, "--json").lines
    assert_has(result, "id version chip_rate_hz levels")
    assert header.read_text() == (FOLDER / "waveform.h").read_text()


def test_stored_corners_point_at_the_stored_luminaires():
    corners, luminaires = (
        messages_of(FOLDER / "tables", topic)[-1] for topic in ("/corners", "/luminaires")
    )
    truth = np.loadtxt(FOLDER / "ground_truth.tum")[-1]
    base = vp4l_ros.Pose.from_quaternion(truth[1:4], truth[4:])
    mount = messages.pose_of(
        messages_of(FOLDER / "tables", "/tf_static")[0].transforms[0].transform
    )
    pairs = zip(tables.read_corners(corners), tables.read_luminaires(luminaires), strict=True)
    known = [(seen, each.luminaire) for seen, each in pairs if seen.is_whole and each.luminaire]
    assert len(known) >= 2
    for sighting, luminaire in known:
        rays = unit((base @ mount).to_child(luminaire.vertices))
        assert np.linalg.norm(rays[:, None] - sighting.corner_rays, axis=2).min(1).max() < 0.01


def test_stored_profiles_give_the_stored_ids():
    decoder = Decoder(vp4l_ros.load_map(MAP))
    for cloud in messages_of(FOLDER / "tables", "/profiles"):
        identities = decoder.decode(messages.stamp_of(cloud), tables.read_profiles(cloud))
    stored = tables.read_luminaires(messages_of(FOLDER / "tables", "/luminaires")[-1])
    assert [each.id for each in stored[:5]] == [74, 79, 75, 78, 69]
    assert [each.id for each in identities[:5]] == [74, 79, 75, 78, 69]
