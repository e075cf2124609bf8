import numpy as np
import pytest

from vp4l_ros.matching.chances import Rate
from vp4l_ros.matching.lights import Constellation, Lights, MapIndex
from vp4l_ros.matching.search import search
from vp4l_ros.simulation.ceiling import Ceiling

ODD = Ceiling(10, 10, (2.4, 1.8), fitting_error=0.01, missing_share=0.1, shifted_share=0.3)
TURN, SHIFT = np.exp(0.7j), 3 - 5j


def found(luminaires, mapped=None, scale=1.0, scale_sigma=0.0, clutter=0, noise=0.003):
    """The ten luminaires round the ceiling's middle, as seen in another frame."""
    random, lights = np.random.default_rng(0), Lights.of(luminaires)
    near = lights.take(np.argsort(np.abs(lights.places - (10 + 8j)))[:10])
    places = near.places + noise * (random.normal(size=(10, 2)) @ [1, 1j])
    places[:clutter] += 0.9 * np.exp(1j * random.uniform(0, 6, clutter))
    headings = near.headings - np.angle(TURN)
    places = (places - SHIFT) / (TURN * scale)
    seen = Lights(places, near.heights, near.sizes, headings, near.discs, near.ids)
    constellation = Constellation(seen, np.eye(30) * 0.003**2, (2.8, 0.01), scale_sigma)
    return search(constellation, MapIndex.of(mapped or luminaires), lambda gains, _: 0 * gains.real)


@pytest.mark.parametrize(
    "options", [{}, {"clutter": 3}, {"noise": 0.03}, {"scale": 1.08, "scale_sigma": 0.05}]
)
def test_odd_lights_are_placed_despite_clutter_noise_or_a_wrong_scale(options):
    posterior = found(ODD.luminaires(1), **options)
    assert posterior.chances()[0] > 0.999
    assert posterior.gains[0] == pytest.approx(TURN * options.get("scale", 1), abs=0.02)
    assert np.count_nonzero(posterior.partners[0] < 0) == options.get("clutter", 0)


def test_a_perfect_grid_fits_in_many_ways_and_a_prior_chooses():
    posterior = found(Ceiling(10, 10, (2.4, 1.8)).luminaires(1))
    assert posterior.chances()[:-1].max() < 0.05
    is_right = (np.abs(posterior.shifts - SHIFT) < 0.1) & (np.abs(posterior.gains - TURN) < 0.1)
    assert posterior.chances(np.where(is_right, 6, -9)) @ np.append(is_right, False) > 0.5


def test_a_like_ceiling_is_taken_for_one_that_the_map_lacks():
    chances = [found(ODD.luminaires(1), ODD.luminaires(seed)).chances()[-1] for seed in range(2, 8)]
    assert min(chances) > 0.05
    assert np.median(chances) > 0.8


def test_a_rate_gives_the_chances_of_its_own_trials():
    rate = Rate(0.1)
    assert np.exp(rate.log_chance(1, 0)) == pytest.approx(0.1)
    assert np.exp(rate.log_chance(2, 0)) == pytest.approx(0.1 * rate.after(1, 1).mean)
    assert rate.after(1, 1).after(-1, -1).mean == pytest.approx(0.1)
