"""Silhouettes, and the accounts that a sighting can have."""

import numpy as np
import pytest

from vp4l_ros import Pose
from vp4l_ros.estimation._faces import OnFace
from vp4l_ros.estimation.accounts import sharp_sides
from vp4l_ros.estimation.matches import Match, best_turns
from vp4l_ros.estimation.silhouettes import as_luminaires, with_shapes
from vp4l_ros.estimation.variables import POSE, Poses
from vp4l_ros.estimation.views import Views
from vp4l_ros.geometry.pose import rotation_from_vector
from vp4l_ros.geometry.vectors import unit
from vp4l_ros.luminaires.luminaire import Luminaire, Shape
from vp4l_ros.luminaires.observations import Sighting, Silhouette

PIXEL = 1 / 330
TUBE = Luminaire.level(1, (1.5, 0.4, 2.8), (1.2, 0.2), 0.6)
UPWARD = Pose(rotation_from_vector([0.05, -0.1, 2.0]), np.zeros(3))
FORWARD = Pose(rotation_from_vector([0, 1.3, 0]), np.array([-4.0, 0, 0]))


def coarse(camera, points, shape=Shape.STRIP, cut=()):
    rays = unit(camera.to_child(points))
    silhouette = Silhouette(rays, rays[:, 1] / PIXEL, np.isin(np.arange(16), cut), PIXEL, 1.0)
    return Sighting.coarse(1, silhouette, shape)


def outline(length=1.2, width=0.2, power=1e3):
    """A superellipse about the tube's centre; a low power rounds it as bloom does."""
    turns = np.exp(1j * (np.pi / 4 + np.arange(16) * np.pi / 8))
    points = turns / (np.abs(turns.real) ** power + np.abs(turns.imag) ** power) ** (1 / power)
    flat = np.column_stack([points.real * length / 2, points.imag * width / 2, np.zeros(16)])
    return TUBE.pose.to_parent(flat)


def pixels_off(sighting, camera, luminaire=TUBE):
    match = Match(sighting, luminaire, best_turns(camera, [(sighting, luminaire)])[0][0])
    return Views([match]).linearize({POSE: Poses.of(camera)}).residuals[0] / PIXEL


@pytest.mark.parametrize("camera", [UPWARD, FORWARD], ids=["upward", "forward"])
def test_a_silhouette_gives_its_luminaires_edges_and_a_bloomed_one_its_centre_lines(camera):
    (sharp,) = with_shapes([coarse(camera, outline())], camera.rotation)
    assert sharp.is_whole and np.abs(pixels_off(sharp, camera)).max() < 0.05
    (bloomed,) = with_shapes([coarse(camera, outline(1.35, 0.35, 3))], camera.rotation)
    sides = pixels_off(bloomed, camera).reshape(4, 2).mean(1)
    assert sides.max() < -1 and np.abs(sides[:2] / sides[2:] - 1).max() < 0.6


def test_a_side_that_the_border_cuts_is_not_seen():
    (cut,) = with_shapes([coarse(UPWARD, outline(), cut=range(12, 16))], UPWARD.rotation)
    assert cut.edge_count == 3 and cut.seen_edges[[0, 2]].all()
    assert np.abs(pixels_off(cut, UPWARD)).max() < 0.05


def test_any_sighting_can_be_measured_as_a_disc_or_as_a_rectangle():
    disc = Luminaire.disc(2, TUBE.center, 0.3)
    seen = [coarse(UPWARD, outline(0.3, 0.3, 2)), coarse(UPWARD, outline(), Shape.DISC)]
    seen = with_shapes(seen, UPWARD.rotation)
    assert seen[0].edge_count == 4 and seen[1].spot
    to_plane = np.array([each.pose.rotation.T @ UPWARD.rotation for each in (disc, TUBE)])
    as_disc, as_tube = as_luminaires(seen, to_plane, np.array([True, False]))
    assert np.abs(pixels_off(as_disc, UPWARD, disc)[:2]).max() < 0.1
    assert np.abs(pixels_off(as_tube, UPWARD)).max() < 0.05


def test_only_the_sides_that_do_not_fit_are_rough_even_when_the_pose_is_unsure():
    along = np.array([0, 0, 1, 1, 0, 0, -1, -1])
    covariances = np.tile(np.eye(8) + 25 * np.outer(along, along), (3, 1, 1))
    hidden_end = np.array([0, 0, 60, 60, 0, 0, 0, 0])
    residuals = np.array([8.0 * along, 8 * along + hidden_end, np.full(8, 30.0)])
    sharp, _ = sharp_sides(residuals, covariances, np.ones((3, 4), bool))
    assert sharp.tolist() == [[True] * 4, [True, False, True, True], [False] * 4]


@pytest.mark.parametrize(
    ("reaches", "seen", "metres"),
    [
        ([0.1, 0.2, 0.1, 0.6], [1, 1, 1, 1], 0),  # A part.
        ([0.5, 0.9, 0.1, 0.6], [1, 1, 1, 1], 0),  # Run into a neighbour.
        ([0.1, 0.9, 0.1, 0.3], [1, 1, 1, 1], 0.3),  # Shifted.
        ([0.1, 0.9, 0.1, 0.3], [1, 1, 1, 0], 0),  # Longer than mapped, and cut by the border.
        ([0.1, 2.0, 0.1, -1.0], [1, 1, 1, 0], 0.4),  # Beside it.
    ],
)
def test_a_part_lies_on_its_luminaire_and_a_shifted_light_does_not(reaches, seen, metres):
    rays = np.array([[-reaches[3], -reaches[0], 2], [reaches[1], reaches[2], 2]])
    table = np.outer(np.repeat(seen, 2), [0, 0, 0, 0, PIXEL])
    on_face = OnFace(rays, Luminaire.level(1, (0, 0, 2), (1.2, 0.2)), Pose.identity())
    assert on_face.align(table, False) == pytest.approx((0, metres, PIXEL))
