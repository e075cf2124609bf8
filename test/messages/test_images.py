import struct
from types import SimpleNamespace

import cv2
import numpy as np
import pytest

from vp4l_ros import InputError
from vp4l_ros.formats.bit_depth import BitDepth
from vp4l_ros.formats.image_files import load_frames, load_image
from vp4l_ros.messages.images import grey_from_message

# Stripes along the rows and a slope across them, which every encoding can carry.
GREY = (np.arange(48)[:, None] % 3 * 60 + np.arange(64) * 2).astype(np.uint8)
NEUTRAL = np.full_like(GREY, 128)
RAW = {
    "mono8": GREY,
    "8UC1": GREY,
    "mono16": GREY.astype("u2") * 257,
    "rgb8": np.dstack([GREY] * 3),
    "bgr8": np.dstack([GREY] * 3),
    "rgba8": np.dstack([GREY] * 3 + [NEUTRAL]),
    "bgra8": np.dstack([GREY] * 3 + [NEUTRAL]),
    "rgb16": np.dstack([GREY.astype("u2") * 257] * 3),
    "yuyv": np.dstack([GREY, NEUTRAL]),
    "yuv422_yuy2": np.dstack([GREY, NEUTRAL]),
    "uyvy": np.dstack([NEUTRAL, GREY]),
    "yuv422": np.dstack([NEUTRAL, GREY]),
    "nv12": np.vstack([GREY, NEUTRAL[:24]]),
    "nv21": np.vstack([GREY, NEUTRAL[:24]]),
}


def raw(encoding, pixels, padding=0, big=False):
    pixels = pixels.astype(pixels.dtype.newbyteorder(">" if big else "<"))
    rows = np.pad(pixels.reshape(len(pixels), -1).view(np.uint8), [(0, 0), (0, padding)])
    return SimpleNamespace(
        encoding=encoding,
        width=64,
        height=48,
        step=rows.shape[1],
        is_bigendian=big,
        data=rows.tobytes(),
    )


@pytest.mark.parametrize(("padding", "big"), [(0, False), (7, True)])
@pytest.mark.parametrize("encoding", RAW)
def test_every_encoding_padding_and_byte_order_gives_the_same_grey(encoding, padding, big):
    np.testing.assert_array_equal(
        grey_from_message(raw(encoding, RAW[encoding], padding, big)), GREY
    )


@pytest.mark.parametrize("bits", [10, 12])
def test_data_that_does_not_fill_16_bits_is_not_dark(bits):
    message = raw("mono16", GREY.astype("u2") << bits - 8)
    np.testing.assert_array_equal(grey_from_message(message), GREY)


@pytest.mark.parametrize("depth", [8, 16])
@pytest.mark.parametrize("pattern", ["rggb", "bggr", "gbrg", "grbg"])
def test_bayer_keeps_each_rows_stripe_whatever_the_lights_colour(pattern, depth):
    gains = np.reshape([{"r": 0.7, "g": 1, "b": 0.4}[each] for each in pattern], (2, 2))
    mosaic = (GREY * np.tile(gains, (24, 32))).astype(f"u{depth // 8}") << depth - 8
    grey = grey_from_message(raw(f"bayer_{pattern}{depth}", mosaic))
    np.testing.assert_array_equal(grey[:, 1:-1], GREY[:, 1:-1])


@pytest.mark.parametrize(("kind", "tolerance"), [("png", 0), ("jpeg", 8)])
def test_compressed_images_are_decoded(kind, tolerance):
    data = cv2.imencode(f".{kind}", RAW["bgr8"])[1].tobytes()
    grey = grey_from_message(SimpleNamespace(format=f"bgr8; {kind} compressed bgr8", data=data))
    assert cv2.absdiff(grey, GREY).max() <= tolerance


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "not an 8- or 16-bit image"),
        (cv2.imencode(".jpg", GREY)[1].tobytes()[:-200], "cut off"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + struct.pack(">II", 30_000, 30_000), "over the limit"),
    ],
    ids=["empty", "cut", "huge"],
)
def test_a_broken_or_huge_file_is_named(tmp_path, data, message):
    (tmp_path / "photo.png").write_bytes(data)
    with pytest.raises(InputError, match=rf"photo\.png: .*{message}"):
        load_image(tmp_path / "photo.png")


def test_a_file_that_is_no_video_is_named(tmp_path):
    (tmp_path / "clip.avi").write_text("hello")
    with pytest.raises(InputError, match=r"clip\.avi: is neither"):
        list(load_frames(tmp_path / "clip.avi"))


def test_neither_a_hot_pixel_nor_a_dark_frame_changes_the_scale_of_16_bits():
    depth, samples = BitDepth(), GREY.astype("u2") << 2
    samples[0, 0] = 65535
    grey = grey_from_message(raw("mono16", samples), depth)
    assert (grey[0, 0], grey[1:].tolist()) == (255, GREY[1:].tolist())
    dark = cv2.imencode(".png", samples[1:] // 8)[1].tobytes()
    grey = grey_from_message(SimpleNamespace(format="png", data=dark), depth)
    np.testing.assert_array_equal(grey, GREY[1:] // 8)


@pytest.mark.parametrize("full_scale", [1, 256, 4096])
def test_real_samples_are_scaled_too(full_scale):
    np.testing.assert_array_equal(BitDepth().to_8_bits(GREY / 256 * full_scale), GREY)
