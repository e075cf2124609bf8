import importlib.util
import json
import os
import re
import sys
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
import pytest
from hypothesis import settings

# Humble's pytest 6 has no `pythonpath` setting.
sys.path[:0] = [str(Path(__file__).parent), str(Path(__file__).parents[1])]

from vp4l_ros.cli.main import main
from vp4l_ros.evaluation.metrics import compare
from vp4l_ros.formats.trajectories import load_tum

# Libraries of the offline commands and of development, which rosdep does not install.
NOT_FROM_ROSDEP = re.compile(
    r"(?:No module named '|import of )(rosbags|matplotlib|tqdm|lz4|backports|poselib|evo)\b"
)
cv2.setNumThreads(1)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


@pytest.hookimpl(hookwrapper=True)
def pytest_make_collect_report(collector):
    skip_for_missing_library((yield).get_result(), collector)


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    skip_for_missing_library((yield).get_result(), item)


def skip_for_missing_library(report, node):
    """For `colcon test` on a stock installation. CI must have them all."""
    if report.failed and not os.environ.get("CI"):
        found = NOT_FROM_ROSDEP.search(report.longreprtext)
        if found and not importlib.util.find_spec(found[1]):
            report.outcome = "skipped"
            report.longrepr = (node.nodeid, 0, f"needs {found[1]}, which rosdep lacks")


class Output(NamedTuple):
    out: str
    err: str

    @property
    def lines(self):
        return [json.loads(line) for line in self.out.splitlines()]


@pytest.fixture(scope="session")
def shared_data():
    """Public recordings that are not ours to ship. CI must have them."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{folder} is absent")
    return folder


@pytest.fixture
def vp4l(capsys):
    """Runs the command in this process. An exception that would be a traceback fails the test."""

    def run(*words, status=0):
        try:
            returned = main([str(word) for word in words])
        except SystemExit as exit_:
            returned = exit_.code
        output = Output(*capsys.readouterr())
        assert "rosdep lacks" not in output.err, output.err
        assert returned == status, output
        return output

    return run


@pytest.fixture(scope="session")
def simulated(tmp_path_factory):
    """A bag of two seconds' driving, with its map and ground truth. Do not change it."""
    importlib.import_module("vp4l_ros.cli.simulate")  # A missing library must not end pytest.
    bag = tmp_path_factory.mktemp("simulated") / "drive"
    assert main(["simulate", str(bag), "--seconds", "2"]) == 0
    return bag


@pytest.fixture
def assert_follows_reference(shared_data):
    """The targets on the real recording."""

    def check(poses):
        result = compare(poses, load_tum(shared_data / "ceiling-drive/reference.tum"))
        print(result.summary(), "height spread", poses.positions[:, 2].std())
        assert len(result.times) >= 95
        assert np.median(result.distances) < 0.25
        assert result.distances.max() < 0.5
        assert np.degrees(np.median(result.angle_errors)) < 2
        assert poses.positions[:, 2].std() < 0.04

    return check


@pytest.fixture
def session():
    from tools.ros_session import Session  # Only the tests that use it need ROS.

    with Session() as session:
        yield session
        session.stop_all()
        for process in session.processes:
            assert "Traceback" not in process.output, process.output
