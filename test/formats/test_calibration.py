import json

import cv2
import numpy as np
import pytest

from vp4l_ros import Camera, InputError, load_camera, messages
from vp4l_ros.bags.writer import build
from vp4l_ros.formats.calibration import is_calibration, sized_for
from vp4l_ros.messages.cameras import CameraWatcher, camera_from_info, names_rectified_images

CAMERA = Camera(640, 480, Camera.pinhole(640, 480, 500).matrix, np.array([-0.2, 0.05, 0, 0, 0]))
POINT = np.array([0.3, 0.2, 1.0])


def info(**changes):
    return build(messages.CAMERA_INFO, {**messages.camera_info(0, "camera", CAMERA), **changes})


@pytest.mark.parametrize(
    ("name", "model"),
    [
        ("raspicam", "plumb_bob"),
        ("usb_cam", "plumb_bob"),
        ("rational", "rational_polynomial"),
        ("equidistant", "equidistant"),
        ("kalibr", "equidistant"),
    ],
)
def test_public_calibrations_are_read(shared_data, name, model):
    camera = load_camera(shared_data / f"calibration/{name}.yaml")
    pixel = np.array([0.3 * camera.width, 0.7 * camera.height])
    assert (camera.model, camera.distortion.any()) == (model, True)
    np.testing.assert_allclose(camera.project(camera.rays(pixel)), pixel, atol=1e-3)
    assert np.abs(camera.matrix[:2, 2] / [camera.width, camera.height] - 0.5).max() < 0.1


def test_opencvs_own_yaml_is_read(tmp_path):
    storage = cv2.FileStorage(str(tmp_path / "camera.yml"), cv2.FILE_STORAGE_WRITE)
    storage.write("image_width", 640)
    storage.write("image_height", 480)
    storage.write("camera_matrix", CAMERA.matrix)
    storage.write("distortion_coefficients", CAMERA.distortion[:, None])
    storage.release()
    np.testing.assert_allclose(
        load_camera(tmp_path / "camera.yml").project(POINT), CAMERA.project(POINT)
    )


def test_a_fisheye_file_may_name_its_model_as_camera_model(tmp_path):
    text = "camera_matrix: [300, 0, 320, 0, 300, 240, 0, 0, 1]\nD: [0.1, 0, 0, 0]\n"
    (path := tmp_path / "camera.yaml").write_text(text)
    with pytest.raises(InputError, match="four coefficients fit two models"):
        load_camera(path)
    path.write_text(text + "camera_model: fisheye\n")
    assert load_camera(path).model == "equidistant"


def test_a_calibration_with_no_size_is_never_used_silently(caplog):
    unsized = Camera(0, 0, CAMERA.matrix)
    assert sized_for(unsized, np.zeros((480, 640))).width == 640
    assert "states no size" in caplog.text
    with pytest.raises(InputError, match="does not fit a 1280x960 image"):
        sized_for(unsized, np.zeros((960, 1280)))


def test_rectified_images_use_p_and_raw_ones_k_and_d():
    message = info(p=np.array([400.0, 0, 310, 0, 0, 400, 250, 0, 0, 0, 1, 0]))
    np.testing.assert_allclose(camera_from_info(message, True).project(POINT), [430, 330])
    np.testing.assert_allclose(camera_from_info(message).project(POINT), CAMERA.project(POINT))
    assert names_rectified_images("/camera/image_rect_color/compressed")
    assert not names_rectified_images("/direct/image_raw")


def test_binning_and_roi_are_honoured():
    roi = {"x_offset": 100, "y_offset": 40, "width": 400, "height": 400}
    camera = camera_from_info(info(binning_x=2, binning_y=2, roi=roi))
    assert (camera.width, camera.height) == (200, 200)
    np.testing.assert_allclose(camera.project(POINT), (CAMERA.project(POINT) - [100.5, 40.5]) / 2)


def test_the_latest_camera_info_is_kept_and_a_zero_matrix_stops_poses():
    watcher, image = CameraWatcher(rectified=False), np.zeros((480, 640))
    with pytest.raises(InputError, match="no camera_info"):
        watcher.camera_for(image)
    for focal_length in (500, 600):
        watcher.update(info(k=Camera.pinhole(640, 480, focal_length).matrix.ravel()))
        assert watcher.camera_for(image).matrix[0, 0] == focal_length
    with pytest.raises(InputError, match="uncalibrated"):
        watcher.update(info(k=np.zeros(9)))
    with pytest.raises(InputError, match="uncalibrated"):
        watcher.camera_for(image)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"width": 2560, "height": 1920, "binning_x": 4, "binning_y": 4}, "another resolution"),
        ({"width": 800, "height": 600}, "another resolution"),
        ({"width": 320, "height": 240}, "another resolution"),
        ({"width": 848}, "another resolution"),
        ({"height": 360}, "another resolution"),
        ({"k": Camera.pinhole(640, 480, 3.6).matrix.ravel()}, "give it in pixels"),
    ],
)
def test_an_implausible_camera_info_gives_no_camera_until_it_is_mended(changes, cause):
    watcher, image = CameraWatcher(rectified=False), np.zeros((480, 640))
    for _ in range(2):
        with pytest.raises(InputError, match=cause):
            watcher.update(info(**changes))
    with pytest.raises(InputError, match=cause):
        watcher.camera_for(image)
    watcher.update(info())
    assert (watcher.camera_for(image).width, watcher.warnings) == (640, ())


@pytest.mark.parametrize("size", [{}, {"width": 200, "height": 200}])
def test_a_crop_that_is_stated_as_the_roi_is_plausible(size):
    watcher = CameraWatcher(rectified=False)
    watcher.update(info(roi={"x_offset": 400, "y_offset": 0, "width": 200, "height": 200}, **size))
    assert (watcher.camera_for(np.zeros((200, 200))).matrix[0, 2], watcher.warnings) == (-80, ())


def test_a_file_may_be_for_a_cropped_image_but_not_for_a_scaled_one():
    assert (
        "far from the centre" in CameraWatcher(False, Camera(848, 480, CAMERA.matrix)).warnings[0]
    )
    with pytest.raises(InputError, match="another resolution"):
        CameraWatcher(False, Camera(1280, 960, CAMERA.matrix))


def test_an_image_that_is_binned_twice_gives_no_pose_and_fails_the_check(vp4l, shared_data):
    folder = shared_data / "robot-faults/binned_twice"
    words = [folder / "bag", "--map", folder / "map.yaml"]
    assert "another resolution" in vp4l("replay", *words, status=1).err
    assert "another resolution" in vp4l("check", *words, status=1).out


def test_a_stereo_baseline_is_warned_of_in_camera_info_and_in_a_file(tmp_path, caplog):
    p = [450.0, 0, 320, -42.75, 0, 450, 240, 0, 0, 0, 1, 0]
    watcher = CameraWatcher(rectified=True)
    watcher.update(info(p=np.array(p)))
    assert "stereo baseline of 95 mm" in watcher.warnings[0]
    (tmp_path / "right.yaml").write_text(json.dumps({"P": p}))
    load_camera(tmp_path / "right.yaml", rectified=True)
    assert "stereo baseline of 95 mm" in caplog.text


INI = """# oST version 5.0 parameters

[image]
width
640
height
480

[narrow_stereo]
camera matrix
500 0 320
0 500 240
0 0 1

distortion
-0.2 0.05 0 0 0

projection
400 0 310 0
0 400 250 0
0 0 1 0
"""


def test_the_ini_form_is_read(tmp_path):
    (path := tmp_path / "ost.txt").write_text(INI)
    np.testing.assert_allclose(load_camera(path).project(POINT), CAMERA.project(POINT))
    np.testing.assert_allclose(load_camera(path, rectified=True).project(POINT), [430, 330])
    for text, cause in ((INI * 2, "several cameras"), (INI.replace("ortion", "orton"), "line 15")):
        path.write_text(text)
        with pytest.raises(InputError, match=cause):
            load_camera(path)


def test_a_calibration_is_told_from_a_map(shared_data):
    files = [
        *shared_data.glob("calibration/*"),
        shared_data / "robot-faults/ini_calibration/ost.txt",
    ]
    assert all(is_calibration(each.read_text()) and load_camera(each).width for each in files)
    assert not is_calibration("# Mapped with this camera_matrix: 500\nluminaires: []")
    assert not is_calibration("id,x,y,z,length,width")
