import json

import numpy as np
import pytest

from vp4l_ros import Pose
from vp4l_ros.luminaires.luminaire import Luminaire
from vp4l_ros.simulation.paper_room import CAMERA, room_luminaire

TRUTH = Pose.from_xy_yaw(2.2, 2.4, 0.4, 0.505).moved(np.array([0, 0, 0, 0.1, 0.05, 0]))
PRIOR = {"position": [2, 2, 0], "orientation": [0, 0, 0, 1]}


def case(luminaire=None, **more):
    vertices = (luminaire or room_luminaire()).vertices
    return {
        "camera_matrix": CAMERA.matrix.tolist(),
        "corners": CAMERA.project(TRUTH.to_child(vertices)).tolist(),
        "vertices": vertices.tolist(),
        **more,
    }


@pytest.fixture
def solve(vp4l, tmp_path):
    def run(*cases, method="refined"):
        lines = [each if isinstance(each, str) else json.dumps(each) for each in cases]
        (tmp_path / "cases.jsonl").write_text("\n".join(lines))
        return vp4l("solve", tmp_path / "cases.jsonl", "--method", method).lines

    return run


@pytest.mark.parametrize("method", ["refined", "vp4l", "vp4l-basic", "vp4l-dh", "p4l"])
def test_each_method_answers_each_line(solve, method):
    known, unknown, broken = solve(case(prior=PRIOR), case(), "{oops", method=method)
    assert known["position"] == pytest.approx(TRUTH.position, abs=0.01)
    assert known["orientation"] == pytest.approx(TRUTH.quaternion, abs=0.005)
    assert ("covariance" in known) == (method == "refined")
    assert (unknown["status"], "position" in unknown) == ("ambiguous", False)
    assert (broken["status"], broken["candidates"]) == ("failed", [])
    assert "cases.jsonl: line 3: not valid JSON" in broken["reason"]


def test_lines_other_luminaires_height_and_up_are_taken(solve):
    corners = np.array(case()["corners"])
    lines = np.stack([corners, (corners + np.roll(corners, -1, axis=0)) / 2], axis=1).tolist()
    results = solve(
        case(prior=PRIOR),
        case(prior=PRIOR, corners=None, lines=lines),
        case(others=[case(Luminaire.level(0, (2.5, 1.8, 3), (0.4, 0.4)))]),
        case(prior=PRIOR, height=0.505, up=TRUTH.rotation[2].tolist()),
    )
    for result in results:
        assert result["position"] == pytest.approx(TRUTH.position, abs=1e-5)
    free, _, two, level = (result["covariance"][0] for result in results)
    assert level < two < free


def test_eca_rssr_takes_signal_strengths(solve):
    offsets = TRUTH.to_child(room_luminaire().vertices)
    strengths = offsets[:, 2] / np.linalg.norm(offsets, axis=1) ** 4
    (result,) = solve(case(rss=strengths.tolist()), method="eca-rssr")
    assert result["position"] == pytest.approx(TRUTH.position, abs=1e-5)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"corners": [[1, 2]]}, "corners must be 4 by 2 numbers"),
        ({"corners": [[float("nan"), 0]] * 4}, "not finite"),
        ({"camera_matrix": [0] * 9}, "uncalibrated"),
        ({"up": [0, 0, 0]}, "up must not be zero"),
        ({"heigth": 0.5}, "did you mean 'height'"),
        ({"height": 2.9}, "no pose fits"),
    ],
)
def test_a_bad_case_fails_with_its_reason(solve, changes, reason):
    assert reason in solve(case(prior=PRIOR, **changes))[0]["reason"]
