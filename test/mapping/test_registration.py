import cmath

import numpy as np
import pytest

from vp4l_ros.mapping.plan import Plan
from vp4l_ros.mapping.registration import Patch, is_sure, register
from vp4l_ros.simulation.ceiling import Ceiling

GAIN, SHIFT = cmath.rect(1.01, 2.0), 3 - 7j


def patches(seed, **ceiling):
    """Two passes under a hall of 9 by 5 lights, which share its three middle columns."""
    plan = Plan.of_luminaires(Ceiling(9, 5, **{"plain_share": 1.0, **ceiling}).luminaires(seed))
    west, east = (
        plan.take(np.flatnonzero(each)) for each in (plan.places.real < 10, plan.places.real > 5)
    )
    west = west.moved(np.full(len(west), 1 / GAIN), np.full(len(west), -SHIFT / GAIN))
    return Patch(west, west.places, 1.0), Patch(east, east.places, 1.0)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "ceiling",
    [{"shapes": "mixed"}, {"plain_share": 0.7}, {"shifted_share": 0.4}],
    ids=["mixed shapes", "some IDs", "irregular"],
)
def test_a_ceiling_that_differs_from_place_to_place_is_joined(ceiling, seed):
    found = register(*patches(seed, **ceiling), 0.025)
    assert is_sure(found)
    assert abs(found.gain - GAIN) < 1e-6 and abs(found.shift - SHIFT) < 1e-6


@pytest.mark.parametrize("shapes", ["panels", "strips", "downlights"])
def test_a_perfect_grid_is_never_joined(shapes):
    found = register(*patches(0, shapes=shapes), 0.025)
    assert found and not is_sure(found)
