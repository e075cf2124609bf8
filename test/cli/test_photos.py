"""locate, decode, encode and check, on rendered and on real photos."""

import json
from dataclasses import replace

import cv2
import numpy as np
import pytest
from second_renderer import photograph, polygon_coverage, row_levels

from vp4l_ros import Pose, load_map
from vp4l_ros.formats.image_files import load_image
from vp4l_ros.formats.robot_file import robot_as_yaml
from vp4l_ros.geometry.camera import Camera
from vp4l_ros.localization.settings import LocalizerSettings
from vp4l_ros.mapping.calibration import Calibration
from vp4l_ros.simulation.paper_room import CAMERA

MAP = """luminaires:
- {id: 7, center: [2.5, 2.5, 3], size: [1.2, 0.4], marker: [2.0, 2.4, 3]}
- {id: 8, center: [5, 2.5, 3], size: [0.6, 0.6], modulation: frequency, frequency_hz: 2500}
- {id: 9, center: [7, 2.5, 3], size: [0.6, 0.6], modulation: frequency, frequency_hz: 150}
"""
CALIBRATION = """image_width: 640
image_height: 480
camera_matrix: {data: [800, 0, 320, 0, 800, 240, 0, 0, 1]}
distortion_coefficients: {data: [0, 0, 0, 0, 0]}
"""
TRUTH = Pose.from_xy_yaw(2.4, 2.55, 1.2, 0.3)
SITE = ["--camera", "camera.yaml", "--map", "map.yaml"]


@pytest.fixture
def shoot(vp4l, tmp_path, monkeypatch):
    """Photographs luminaire 7's face, driven with what `vp4l encode` gives for an ID."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "map.yaml").write_text(MAP)
    (tmp_path / "camera.yaml").write_text(CALIBRATION)
    luminaire = load_map("map.yaml").get(7)
    sticker = replace(luminaire, pose=Pose(np.eye(3), luminaire.marker), length=0.06, width=0.06)
    face, marker = (
        polygon_coverage((480, 640), CAMERA.project(TRUTH.to_child(each.vertices)))
        for each in (luminaire, sticker)
    )

    def run(luminaire_id=7, times=(0.1,), **timing):
        (sent,) = vp4l("encode", "--map", "map.yaml", "--id", luminaire_id, "--json").lines
        gains = [row_levels(sent["levels"], sent["chip_rate_hz"], t, 480, **timing) for t in times]
        images = [photograph(np.random.default_rng(0), face - marker, each) for each in gains]
        cv2.imwrite("photo.png", images[0])
        return images

    return run


def test_one_photo_gives_the_id_the_pose_and_a_picture(vp4l, shoot):
    shoot()
    (result,) = vp4l("locate", "photo.png", *SITE, "--json", "--debug-image", "seen.png").lines
    pose = Pose.from_quaternion(result["position"], result["orientation"])
    assert pose.distance_to(TRUTH) < 0.02
    assert (len(result["covariance"]), result["image"]) == (36, "photo.png")
    assert [(each["id"], len(each["corners"])) for each in result["luminaires"]] == [(7, 4)]
    assert np.ptp(cv2.imread("seen.png"), axis=2).max() > 100
    assert "photo.png: position 2." in vp4l("locate", "photo.png", *SITE).out


def test_a_bad_image_is_named_and_the_others_are_still_located(vp4l, shoot):
    cv2.imwrite("small.png", shoot()[0][::2, ::2])
    output = vp4l("locate", "small.png", "absent.png", "photo.png", *SITE, "--json", status=1)
    assert [each["status"] for each in output.lines] == ["failed", "failed", "ok"]
    assert "small.png with camera.yaml: the image is 320x240" in output.err
    refused = vp4l("locate", "photo.png", *SITE, "--debug-image", "photo.png", status=1)
    assert "overwrite" in refused.err


def test_a_video_gives_the_id_and_the_coordinates(vp4l, shoot):
    video = cv2.VideoWriter("clip.avi", cv2.VideoWriter_fourcc(*"MJPG"), 30, (640, 480), False)
    for image in shoot(times=np.arange(18) / 30):
        video.write(image)
    video.release()
    frames = vp4l("decode", "clip.avi", "--json").lines
    (light,) = frames[-1]["lights"]
    assert (len(frames), light["id"], light["frequency_hz"]) == (18, 7, None)
    np.testing.assert_allclose(np.mean(light["vertices"], axis=0), [2.5, 2.5, 3], atol=1e-3)


def test_successive_photos_add_up_but_none_inherits_an_id(vp4l, shoot):
    small = shoot(times=np.arange(4) / 30, row_time=12e-6)
    images = [*small, *shoot(8), *shoot(exposure=0.01)]
    for index, image in enumerate(images):
        cv2.imwrite(f"{index}.png", image)
    results = vp4l("decode", *(f"{index}.png" for index in range(6)), "--json").lines
    lights = [each["lights"][0] for each in results]
    assert [lights[index]["id"] for index in (0, 3, 4, 5)] == [None, 7, None, None]
    assert [each["period_px"] is not None for each in lights[3:]] == [False, True, False]


def test_in_a_sequence_an_id_outlasts_an_unreadable_photo(vp4l, shoot):
    for index, image in enumerate([*shoot(times=np.arange(4) / 30), *shoot(exposure=0.01)]):
        cv2.imwrite(f"{index}.png", image)
    names = [f"{index}.png" for index in range(5)]
    for flags, last_id in ((["--sequence"], 7), ([], None)):
        assert vp4l("decode", *names, *flags, "--json").lines[-1]["lights"][0]["id"] == last_id


@pytest.mark.parametrize("rotated", [False, True])
def test_a_frequency_is_read_from_stripes_in_either_direction(vp4l, shoot, rotated):
    cv2.imwrite("photo.png", np.rot90(shoot(8)[0], int(rotated)))
    words = ["--row-time", 30e-6, "--map", "map.yaml", "--json"]
    (light,) = vp4l("decode", "photo.png", *words).lines[0]["lights"]
    assert (light["id"], light["beacon_id"]) == (None, 8)
    assert light["frequency_hz"] == pytest.approx(2500, rel=0.01)


def test_check_names_a_beacon_by_the_row_time_of_the_parameters(vp4l, shoot, tmp_path):
    shoot(8)
    (tmp_path / "robot.yaml").write_text("/**/decoder: {ros__parameters: {row_time: 30.0e-6}}")
    assert "ID 8" in vp4l("check", "map.yaml", "photo.png", "--params-file", "robot.yaml").out


def test_decode_and_check_say_why_a_light_cannot_be_read(vp4l, shoot):
    shoot(exposure=3.3e-4)
    for words in (["decode"], ["check", "map.yaml"]):
        assert "exposure too long" in vp4l(*words, "photo.png").out
    # With no map and no ID, nothing says that these stripes are a signal.
    assert "stripes" not in vp4l("check", "photo.png").out


def test_check_takes_a_photos_lens_and_map_from_the_parameters(vp4l, shoot, tmp_path):
    shoot(exposure=3.3e-4)
    robot = tmp_path / "robot.yaml"
    robot.write_text("/**/solver: {ros__parameters: {map: map.yaml}}")
    assert "exposure too long" in vp4l("check", "photo.png", "--params-file", robot).out
    lens = Camera(400, 400, np.array([[300.0, 0, 200], [0, 300, 200], [0, 0, 1]]), np.zeros(5))
    robot.write_text(robot_as_yaml(Calibration(LocalizerSettings(), lens, None, []), False))
    assert "resolution" in vp4l("check", "photo.png", "--params-file", robot, status=1).out


def test_encode_writes_a_header_and_refuses_to_flicker(vp4l, shoot, tmp_path):
    vp4l("encode", "--map", "map.yaml", "--id", 7, "--chip-rate", 1e4, "--header", "wave.h")
    assert "VP4L_CHIP_RATE_HZ 10000ul" in (tmp_path / "wave.h").read_text()
    assert "would flicker" in vp4l("encode", "--map", "map.yaml", "--id", 9, status=1).err
    assert "has no luminaire 3" in vp4l("encode", "--map", "map.yaml", "--id", 3, status=1).err


def test_check_takes_a_map_a_calibration_a_photo_and_a_bag(vp4l, shoot, simulated, tmp_path):
    shoot()
    files = ["map.yaml", "camera.yaml", "photo.png", simulated / "map.yaml", simulated]
    results = vp4l("check", *files, "--draw", "plan.png", "--json").lines
    expected = ["9 would flicker", "no distortion", "ID 7", "20 luminaires", "IDs read: ["]
    for result, text in zip(results, expected, strict=True):
        assert text in " ".join(each["text"] for each in result["findings"])
    assert cv2.imread("plan.png").std() > 10
    (tmp_path / "map.yaml").write_text(MAP.replace("id: 8", "id: 7"))
    assert "error: line 3: duplicate id 7" in vp4l("check", "map.yaml", status=1).out


def test_real_beacons_are_read_within_3_percent(vp4l, shared_data):
    beacons = json.loads((shared_data / "stripes/beacons.json").read_text())
    photos = [(name, 21.03e-6, stated) for name, stated in beacons.items()]
    photos.append(("nikon-1khz.png", 14.56e-6, [{"u": 940, "v": 540, "nominal_hz": 1000}]))
    for name, row_time, stated in photos:
        words = [shared_data / "stripes" / name, "--row-time", row_time, "--json"]
        lights = vp4l("decode", *words).lines[0]["lights"]
        assert not any(each["id"] is not None for each in lights)
        for beacon in stated:
            gaps = [np.hypot(each["u"] - beacon["u"], each["v"] - beacon["v"]) for each in lights]
            light = lights[np.argmin(gaps)]
            assert light["frequency_hz"] == pytest.approx(beacon["nominal_hz"], rel=0.03)


def test_dim_real_beacons_give_their_periods(vp4l, shared_data):
    stated = np.array([32.9, 26.5, 22.0, 18.8, 16.7])
    results = vp4l("decode", *sorted(shared_data.glob("stripes/CameraExplorer*")), "--json").lines
    for result, visible in zip(results, (3, 5, 5), strict=True):
        periods = np.array([each["period_px"] for each in result["lights"] if each["period_px"]])
        misses = np.abs(periods[:, None] / stated - 1)
        assert misses.min(1).max() < 0.03
        assert len(set(misses.argmin(1))) == visible
        assert not any(each["id"] is not None for each in result["lights"])


@pytest.mark.parametrize(("name", "inches"), [("030in-Down", 30.8), ("084in", 88), ("060in", None)])
def test_real_rectangles_give_their_range(vp4l, shared_data, tmp_path, name, inches):
    folder, site = shared_data / "rectangles", tmp_path / "map.yaml"
    site.write_text("luminaires: [{id: 1, center: [0, 0, 0], size: [0.2794, 0.1778]}]")
    words = ["--camera", folder / "camera.yaml", "--map", site, "--luminaire", 1, "--json"]
    (result,) = vp4l("locate", folder / f"RedLoading-{name}.jpg", *words).lines
    ranges = [np.linalg.norm(each["position"]) / 0.0254 for each in result["candidates"]]
    print(name, ranges)
    assert result["status"] == ("ambiguous" if inches else "failed")
    assert ranges == pytest.approx([inches] * len(ranges), rel=0.04)


def test_glare_gives_no_id_and_no_pose(vp4l, shoot, shared_data, tmp_path):
    photos = sorted(shared_data.glob("glare/*"))
    assert photos
    for photo in photos:
        height, width = cv2.imread(str(photo)).shape[:2]
        calibration = CALIBRATION.replace("640", str(width)).replace("480", str(height))
        (tmp_path / "camera.yaml").write_text(calibration)
        assert all(
            each["id"] is None for each in vp4l("decode", photo, "--json").lines[0]["lights"]
        )
        for named in ([], ["--luminaire", 7]):
            assert vp4l("locate", photo, *SITE, *named, "--json").lines[0]["status"] != "ok"


def test_five_real_beacons_put_the_camera_within_10_cm(vp4l, shared_data):
    folder = shared_data / "stripes"
    site = ["--map", folder / "rig.yaml", "--camera", folder / "rig-camera.yaml"]
    words = [folder / "x_0_y_1.27.jpg", *site, "--row-time", 21.03e-6, "--json"]
    (result,) = vp4l("locate", *words).lines
    lights = sorted((each["id"], each["shape"], each["corners"]) for each in result["luminaires"])
    assert lights == [(hertz, "disc", None) for hertz in range(2000, 4001, 500)]
    assert np.linalg.norm(np.subtract(result["position"], [0, 0.013, 0])) < 0.1


def test_real_beacons_of_any_outline_give_a_pose(vp4l, shared_data):
    folder = shared_data / "stripes-2"
    site = ["--map", folder / "rig.yaml", "--camera", folder / "camera.yaml"]
    words = [folder / "small_blob.jpg", *site, "--row-time", 21.03e-6, "--json"]
    (result,) = vp4l("locate", *words).lines
    assert {light["id"] for light in result["luminaires"]} >= set(range(2000, 4001, 500))
    assert np.linalg.norm(np.subtract(result["position"], [0.715, 0.721, 1.768])) < 0.05


def test_real_beacons_that_hang_close_and_are_a_few_stripes_wide_are_read(vp4l, shared_data):
    words = [shared_data / "stripes-2/chandelier.jpg", "--row-time", 21.03e-6, "--json"]
    lights = vp4l("decode", *words).lines[0]["lights"]
    places = {2000: 2078 + 3277j, 3000: 2019 + 2690j, 4000: 1998 + 3178j, 5000: 1896 + 3267j}
    for hertz, place in places.items():  # The places are model-labelled.
        (light,) = (each for each in lights if abs(complex(each["u"], each["v"]) - place) < 30)
        assert light["frequency_hz"] == pytest.approx(hertz, rel=0.03)


def test_a_real_beacon_of_four_stripes_is_read_by_itself(vp4l, shared_data, tmp_path):
    photo = load_image(shared_data / "stripes/2013-05-11--02-08-21-25.jpg")
    for turns in (0, 1):
        cv2.imwrite(str(tmp_path / "one.png"), np.rot90(photo[4100:4580, 2270:2750], turns))
        (light,) = vp4l("decode", tmp_path / "one.png", "--json").lines[0]["lights"]
        assert light["period_px"] == pytest.approx(24.09, rel=0.02)


def test_locate_lists_every_light_with_its_shape_and_centre(vp4l, shoot):
    image = np.full((480, 640), 20, np.uint8)
    image[100:160, 100:200] = image[300:306, 100:400] = image[200:260, 600:] = 250
    cv2.imwrite(
        "photo.png", cv2.GaussianBlur(cv2.circle(image, (400, 100), 15, 250, -1), (0, 0), 1)
    )
    lights = vp4l("locate", "photo.png", *SITE, "--json").lines[0]["luminaires"]
    assert [(each["shape"], each["center"], bool(each["corners"])) for each in lights] == [
        ("rectangle", pytest.approx([149.5, 129.5], abs=0.1), True),
        ("rectangle", pytest.approx([619.5, 229.5], abs=2), False),
        ("strip", pytest.approx([249.5, 302.5], abs=0.1), True),
        ("disc", pytest.approx([400, 100], abs=0.1), False),
    ]


@pytest.mark.parametrize(
    ("name", "said", "unsaid"),
    [
        ("29_shop", ["17 whole discs", "will do, if"], "warning"),
        ("23_studio", ["2 whole strips", "with odometry"], "exposure by"),
        ("35_warehouse", ["lower the exposure by two stops"], "error"),
    ],
)
def test_check_judges_a_ceiling_from_a_photo_alone(vp4l, shared_data, tmp_path, name, said, unsaid):
    output = vp4l(
        "check", shared_data / f"ceilings/{name}.png", "--draw", tmp_path / "seen.png"
    ).out
    assert all(each in output for each in said) and unsaid not in output
    blue, green, _ = cv2.imread(str(tmp_path / "seen.png")).transpose(2, 0, 1).astype(int)
    assert np.count_nonzero(abs(green - blue) > 100) > 500


def test_check_says_that_a_photo_has_no_light_and_never_draws_over_one(vp4l, tmp_path):
    names = [tmp_path / name for name in ("dark.png", "dark-1.png")]
    for name in names:
        cv2.imwrite(str(name), np.full((480, 640), 40, np.uint8))
    assert "no light can be used" in vp4l("check", names[0]).out
    assert "overwrite" in vp4l("check", *names[::-1], "--draw", names[0], status=1).err


def test_check_reads_a_calibration_as_the_ros_calibrator_prints_it(vp4l, shared_data):
    assert "error" not in vp4l("check", shared_data / "robot-faults/ini_calibration/ost.txt").out
