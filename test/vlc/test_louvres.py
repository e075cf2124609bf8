"""Louvres belong to the ceiling, and stripes to the sensor's rows."""

from dataclasses import replace

import numpy as np
import pytest

from vp4l_ros.luminaires.luminaire import Luminaire
from vp4l_ros.luminaires.luminaire_map import LuminaireMap
from vp4l_ros.luminaires.observations import RowProfile
from vp4l_ros.luminaires.reading_problem import Problem
from vp4l_ros.vlc.decoder import Decoder

ROW_TIME, PERIOD = 30e-6, 16.0
BEACON = replace(
    Luminaire.level(1, (0, 0, 3), (0.6, 0.6)),
    modulation="frequency",
    frequency_hz=1 / (PERIOD * ROW_TIME),
)


def bands(rows, period, cycles=0.0):
    values = 130 + 70 * np.tanh(3 * np.cos(2 * np.pi * (np.arange(rows) / period + cycles)))
    return RowProfile(0, values + np.random.default_rng(rows).normal(0, 0.7, rows), noise=0.7)


def read(profiles):
    decoder = Decoder(LuminaireMap([BEACON]), ROW_TIME)
    return [decoder.decode(frame * 10**8, [profile])[0] for frame, profile in enumerate(profiles)]


def test_louvres_that_grow_with_their_light_are_plain():
    identities = read(bands(rows, rows / 6) for rows in (*range(92, 102, 2), *range(100, 94, -2)))
    assert {(each.id, each.problem) for each in identities[1:]} == {(None, Problem.NO_STRIPES)}


@pytest.mark.parametrize("flipped", [False, True])
def test_louvres_that_enter_the_image_never_name_a_beacon(flipped):
    profiles = [bands(rows, PERIOD) for rows in range(20, 120, 7)]
    identities = read(replace(each, values=each.values[:: 1 - 2 * flipped]) for each in profiles)
    assert not any(identity.period_rows for identity in identities)


def test_stripes_that_slide_over_a_growing_light_name_the_beacon():
    identities = read(bands(rows, PERIOD, 0.17 * rows) for rows in range(92, 112, 2))
    assert [identity.id for identity in identities] == [1] * 10


def test_a_standing_robot_reads_a_beacon_that_is_in_step_with_its_frame_rate():
    assert [identity.id for identity in read([bands(96, PERIOD)] * 5)] == [1] * 5


def test_the_louvres_of_a_ray_traced_office_are_not_read_as_beacons(shared_data):
    from vp4l_ros.bags.reader import Bag
    from vp4l_ros.bags.recording import Recording, Sources
    from vp4l_ros.localization.events import Identities
    from vp4l_ros.pipeline import FrontEnd

    with Bag(shared_data / "buildings/office-short-exposure/work") as bag:
        sources = Sources("/camera/image_raw/compressed", "/camera/camera_info")
        events = Recording(bag, sources).events(FrontEnd(None))
        lights = [
            identity
            for event, _ in events
            if isinstance(event, Identities)
            for identity in event.identities
        ]
    beacons = [identity for identity in lights if identity.period_rows]
    print(len(beacons), "of", len(lights))
    assert len(lights) > 500 and len(beacons) < 0.01 * len(lights)
