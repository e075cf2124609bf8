import numpy as np
import pytest
from second_renderer import photograph, polygon_coverage, row_levels

from benchmarks.common import percentile
from benchmarks.conditions import CONDITIONS
from benchmarks.detector import outcomes
from vp4l_ros import locate
from vp4l_ros.luminaires.luminaire_map import LuminaireMap
from vp4l_ros.simulation.paper_room import CAMERA, random_view, room_luminaire
from vp4l_ros.vlc.transmitter import encode

TARGETS = {  # The median and the 90th percentile, in metres.
    "half-depth stripes": (0.005, 0.015),
    "barrel lens": (0.006, 0.02),
    "on-off stripes": (0.015, 0.06),
    "corner hidden": (0.015, 0.05),
    "gamma 2.2": (0.015, 0.04),
    "threefold saturation": (0.02, 0.06),
    "square": (0.005, 0.015),
}


@pytest.mark.parametrize("name", TARGETS)
def test_one_frame_with_a_marker_gives_one_accurate_pose(name):
    run = outcomes(name, 31, seed=1)
    errors = [each.error for each in run]
    assert percentile(errors, 0.5) < TARGETS[name][0]
    assert percentile(errors, 0.9) < TARGETS[name][1]
    assert all(each.answered and not each.wrong_twin for each in run)
    assert np.mean([each.inside for each in run]) > 0.8


@pytest.mark.parametrize("name", sorted(CONDITIONS.keys() - TARGETS.keys()))
def test_real_fixtures_and_scenes_are_found_with_no_setting(name):
    run = outcomes(name, 9, seed=1)
    assert percentile((each.corner_error for each in run), 0.8) < 1
    assert not any(each.wrong_twin for each in run)


@pytest.mark.parametrize(
    ("target", "depth", "chip_rate", "camera"),
    [
        ("half-depth stripes", 0.5, 20_000, {}),
        ("half-depth stripes", 0.5, 20_000, {"blur_stripes": True}),
        ("on-off stripes", 1, 20_000, {}),
        ("on-off stripes", 1, 10_000, {}),
        ("gamma 2.2", 0.5, 20_000, {"gamma": 2.2}),
        ("threefold saturation", 0.5, 20_000, {"peak": 765}),
    ],
)
def test_the_targets_hold_on_a_second_renderer(target, depth, chip_rate, camera):
    random, luminaire, errors = np.random.default_rng(2), room_luminaire(), []
    levels = encode(luminaire, depth=depth).levels
    for _ in range(31):
        truth = random_view(random, luminaire, margin=4)
        coverage = polygon_coverage((480, 640), CAMERA.project(truth.to_child(luminaire.vertices)))
        gains = row_levels(levels, chip_rate, random.uniform(0, 2), 480)
        image = photograph(random, coverage, gains, **camera)
        solution = locate(image, CAMERA, LuminaireMap([luminaire]), luminaire).solution
        assert solution.pose is None
        errors.append(
            min((each.distance_to(truth) for each in solution.candidates), default=np.inf)
        )
    assert percentile(errors, 0.5) < TARGETS[target][0]
    assert percentile(errors, 0.9) < TARGETS[target][1]
