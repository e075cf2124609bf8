"""Whatever is done to a file, each parser gives finite values or an InputError."""

import json
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from vp4l_ros import InputError, load_camera, load_map
from vp4l_ros.formats.cases import parse_case
from vp4l_ros.formats.trajectories import load_tum
from vp4l_ros.messages.images import grey_from_message

CASE = {
    "camera_matrix": [[800, 0, 320], [0, 800, 240], [0, 0, 1]],
    "corners": [[100, 100], [400, 100], [400, 200], [100, 200]],
    "vertices": [[0, 0, 3], [1.2, 0, 3], [1.2, 0.4, 3], [0, 0.4, 3]],
    "prior": {"position": [0, 0, 0], "orientation": [0, 0, 0, 1]},
    "up": [0, 0, 1],
}
SAMPLES = {
    "map.yaml": (
        "version: 1\nluminaires:\n- &a {id: 8, center: [5, 2.5, 3], size: [0.6, 0.3], yaw_deg: 9}\n"
        "- id: 2\n  vertices: [[0, 0, 3], [1, 0, 3], [1, 1, 3], [0, 1, 3]]\n  marker: [.2, .2, 3]",
        lambda path: [each.vertices for each in load_map(path)],
    ),
    "map.csv": (
        "id;x;y;z;length (mm);width;yaw_deg;modulation\n7;2,5;2,5;3;1200;0,4;0;none\n",
        lambda path: [each.vertices for each in load_map(path)],
    ),
    "camera.yaml": (
        "image_width: 640\nimage_height: 480\ndistortion_model: plumb_bob\n"
        "camera_matrix: {data: [500, 0, 320, 0, 500, 240, 0, 0, 1]}\nD: [[-0.1, 0, 0, 0, 0]]\n",
        lambda path: load_camera(path).matrix,
    ),
    "poses.tum": ("# t\n1.5 0 0 0 0 0 0 1\n2.5 1 0 0 0 0 1 0\n", lambda p: load_tum(p).positions),
    "cases.jsonl": (json.dumps(CASE), lambda path: parse_case(path.read_text()).views[0].corners),
}
TOKENS = [*"[]{},;:\"'#\n\t\0-.&", "*a", "<<: ", "nan", "1e999", "1e300", "0", "null", "~", "é", ""]


@pytest.mark.parametrize("name", SAMPLES)
@settings(max_examples=150)
@given(edits=st.lists(st.tuples(st.integers(0, 400), st.integers(0, 6), st.sampled_from(TOKENS))))
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, name, edits):
    text, read = SAMPLES[name]
    for place, length, token in edits[:3]:
        place %= len(text)
        text = text[:place] + token + text[place + length :]
    path = tmp_path_factory.getbasetemp() / name
    path.write_text(text, encoding="utf-8")
    try:
        assert np.isfinite(read(path)).all()
    except InputError as error:
        assert edits
        assert name in str(error) or name == "cases.jsonl"


@given(
    st.sampled_from(["mono8", "mono16", "rgb8", "bgra16", "yuyv", "nv12", "bayer_rggb8", "32FC1"]),
    st.tuples(st.integers(0, 4), st.integers(0, 4), st.integers(0, 33)),
    st.binary(max_size=140),
)
@settings(max_examples=300)
def test_any_image_message_is_read_or_refused(encoding, sizes, data):
    width, height, step = sizes
    message = SimpleNamespace(
        encoding=encoding, width=width, height=height, step=step, is_bigendian=0, data=data
    )
    try:
        assert grey_from_message(message).shape == (height, width)
    except InputError as error:
        assert any(word in str(error) for word in ("empty", "cannot have", "not supported"))
