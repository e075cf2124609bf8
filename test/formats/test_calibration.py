import cv2
import numpy as np
import pytest

from vp4l_ros import Camera, InputError, load_camera, messages
from vp4l_ros.bags.writer import build
from vp4l_ros.formats.calibration import sized_for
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
