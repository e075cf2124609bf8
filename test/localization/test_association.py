from dataclasses import replace

import numpy as np
import pytest

from vp4l_ros import Pose
from vp4l_ros.estimation.variables import POSE, TWIST, Poses
from vp4l_ros.localization.association import associate
from vp4l_ros.localization.belief import Belief
from vp4l_ros.localization.field_of_view import FieldOfView
from vp4l_ros.localization.frame import Frame, pair_by_track
from vp4l_ros.localization.hand_eye import Correction
from vp4l_ros.localization.intake.capture import Capture
from vp4l_ros.localization.motion import Motion
from vp4l_ros.localization.prediction import predict
from vp4l_ros.localization.ride import Ride
from vp4l_ros.localization.settings import LocalizerSettings
from vp4l_ros.localization.survey import Survey
from vp4l_ros.luminaires.luminaire_map import LuminaireMap
from vp4l_ros.simulation.ceiling import Ceiling, shifted
from vp4l_ros.simulation.drive import Drive, DriveSettings

DRIVE = Drive(DriveSettings(seconds=0.1, speed=0, fast=True, ceiling=Ceiling(plain_share=1)))
SEEN = next(each for each in DRIVE.moments() if each.truth)


def frame(luminaires=DRIVE.map, motion=None, planar=True):
    capture, site = Capture(1, "camera", SEEN.sightings, [], DRIVE.mount), LuminaireMap(luminaires)
    lights, settings = pair_by_track(capture, site), LocalizerSettings(planar=planar)
    return Frame(capture, lights, motion or Motion(0), site, FieldOfView(), settings)


def matched(seen, miss=0.0, sigma=0.01):
    belief = Belief.around(SEEN.truth @ Pose.from_xy_yaw(miss, 0, 0), np.full(6, sigma), seen)
    matches = associate(belief, seen, Survey(), 0, ()).matches
    return {m.luminaire.id for m in matches if m.sighting in SEEN.sightings}  # With every side.


def test_the_gate_follows_the_beliefs_uncertainty():
    assert len(matched(frame())) == len(SEEN.sightings) >= 3
    assert not matched(frame(), miss=0.45)
    assert matched(frame(), miss=0.45, sigma=0.15) == matched(frame())


def test_lights_must_fit_together_and_not_only_each_alone():
    everyone = matched(frame())
    for moved in everyone:
        aside = np.array([0.25, 0.25, 0, 0, 0, 0])
        site = [shifted(each, aside) if each.id == moved else each for each in DRIVE.map]
        found = matched(frame(site), sigma=0.05)
        assert found in (everyone - {moved}, {moved})


@pytest.mark.parametrize("planar", [True, False])
@pytest.mark.parametrize("step", [Pose.from_xy_yaw(0.3, 0.1, 0.2), None])
def test_the_prediction_carries_the_covariance_as_finite_differences_do(planar, step):
    seen = frame(motion=Motion(0.02, step, path=0.3), planar=planar)
    start = Belief.around(Pose.from_xy_yaw(1, 2, 0.7), np.zeros(6), seen)
    start = replace(start, variables={**start.variables, TWIST: np.array([[1, 0, 0, 0, 0, 0.3]])})
    still = predict(replace(start, covariance=0 * start.covariance), seen, Ride())
    for column in [0, 1, 5, 6, 7, 11] if planar else range(12):
        change = np.eye(len(start.covariance))[column]
        variables = start.layout.moved(start.variables, 1e-6 * change)
        moved = predict(replace(start, variables=variables), seen, Ride())
        slope = (Poses.of(moved.pose) - still.variables[POSE])[0] / 1e-6
        spread = predict(replace(start, covariance=np.outer(change, change)), seen, Ride())
        carried = (spread.covariance - still.covariance)[:6, :6]
        np.testing.assert_allclose(
            carried, np.outer(slope, slope), atol=2e-5 if step is None else 1e-5
        )


def test_the_step_that_the_view_sees_matches_finite_differences():
    step = Pose.from_xy_yaw(0.2, 0.01, 0.08)
    for index in range(1, 4):
        error = Correction(1e-6 * np.eye(7)[index], np.zeros((7, 7)))
        exact = error.true_base @ step @ error.true_base.inverse()
        slopes = [each.change_from(step) / 1e-6 for each in (error.seen_step(step)[0], exact)]
        np.testing.assert_allclose(*slopes, atol=1e-5)
