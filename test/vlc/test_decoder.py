import pickle
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from second_renderer import row_levels

from benchmarks import false_accepts
from benchmarks.link import FAST_ROWS, HARDSHIPS, RATES, Link, frames_needed
from vp4l_ros.luminaires.luminaire import Luminaire
from vp4l_ros.luminaires.luminaire_map import LuminaireMap
from vp4l_ros.luminaires.observations import RowProfile
from vp4l_ros.luminaires.reading_problem import Problem
from vp4l_ros.vlc.decoder import Decoder
from vp4l_ros.vlc.transmitter import encode

FIRST, SECOND = (Luminaire.level(n, (n, 0, 3), (0.6, 0.6)) for n in (1, 2))
FRAME_NS = 33_333_333


def profiles(luminaire, count, rows=110, track=0, chip_rate=20_000, rate=30, start=0, **timing):
    waveform, random = encode(luminaire, chip_rate), np.random.default_rng(track)
    for frame in range(count):
        time = start + frame / rate
        levels = row_levels(waveform.levels, waveform.chip_rate_hz, time, rows, **timing)
        yield RowProfile(track, 200 * levels + random.normal(0, 0.7, rows), noise=0.7)


def read(decoder, series):
    return [decoder.decode(n * FRAME_NS, [each])[0] for n, each in enumerate(series)]


@pytest.mark.parametrize("row_time", [30e-6, 19e-6])
@pytest.mark.parametrize("rate", RATES)
def test_110_rows_give_the_id_in_15_frames_and_the_place_in_90(rate, row_time):
    for start in (0.1, 0.7, 1.3):
        series = profiles(FIRST, 90, rate=rate, start=start, row_time=row_time)
        identities = read(Decoder(), series)
        assert identities[14].id == 1
        assert identities[-1].from_light
        np.testing.assert_allclose(identities[-1].luminaire.vertices, FIRST.vertices, atol=1e-3)


@pytest.mark.parametrize("name", HARDSHIPS)
def test_rendered_frames_are_read_despite_a_hardship(name):
    assert frames_needed(HARDSHIPS[name], 0, 90)[1] <= 90


@pytest.mark.parametrize("link", [Link(rows=400), Link(rows=400, sensor=FAST_ROWS)])
def test_one_frame_of_400_rows_gives_the_id(link):
    assert [frames_needed(link, seed, 1)[0] for seed in range(3)] == [1, 1, 1]


@pytest.mark.parametrize("chip_rate", [5_000, 12_345, 23_000])
def test_the_clock_is_found_at_any_chip_rate_and_upside_down(chip_rate):
    for profile in profiles(FIRST, 3, 1000, chip_rate=chip_rate):
        assert read(Decoder(), [replace(profile, values=profile.values[::-1])])[0].id == 1


@pytest.mark.parametrize("kind", false_accepts.KINDS)
def test_noisy_corrupted_and_foreign_profiles_give_nothing_wrong(kind):
    counts = sum((false_accepts.outcomes(kind, seed) for seed in range(2)), Counter())
    assert (counts["profiles"], counts["wrong ID"], counts["wrong place"]) == (200, 0, 0)


@pytest.mark.parametrize("luminaire_id", [0, 1, 0x8000, 0xFFFF])
def test_the_ids_at_the_ends_of_the_range_are_read(luminaire_id):
    assert read(Decoder(), profiles(replace(FIRST, id=luminaire_id), 6))[-1].id == luminaire_id


def test_an_id_stays_with_its_track():
    decoder = Decoder()
    plain = profiles(replace(FIRST, modulation="none"), 20, track=3)
    for frame, lights in enumerate(
        zip(profiles(FIRST, 20, track=1), profiles(SECOND, 20, track=2), plain, strict=True)
    ):
        ids = {each.track: each.id for each in decoder.decode(frame, lights[:: (-1) ** frame])}
    assert ids == {1: 1, 2: 2, 3: None}


def test_a_track_that_jumps_to_another_light_loses_its_id_at_once():
    identities = read(Decoder(), [*profiles(FIRST, 10), *profiles(SECOND, 10)])
    assert identities[9].id == 1
    assert identities[10].problem == Problem.SIGNAL_CHANGED
    assert {each.id for each in identities[10:]} == {None, 2}


def test_the_map_supplies_the_place_and_a_contradiction_is_reported():
    for mapped, contradicts in ((FIRST, False), (replace(SECOND, id=1), True)):
        identities = read(Decoder(LuminaireMap([mapped])), profiles(FIRST, 50))
        assert identities[8].luminaire is mapped
        assert identities[-1].contradicts_map == contradicts


def test_a_luminaire_that_is_flashed_again_is_read_again():
    moved = replace(SECOND, id=1)
    identities = read(Decoder(), [*profiles(FIRST, 50), *profiles(moved, 350)])
    for identity, sent in ((identities[49], FIRST), (identities[-1], moved)):
        np.testing.assert_allclose(identity.luminaire.center, sent.center, atol=1e-3)


def test_what_was_read_is_forgotten_when_time_jumps_back():
    decoder = Decoder()
    assert read(decoder, profiles(FIRST, 50))[-1].luminaire
    again = read(decoder, profiles(FIRST, 6))
    assert (again[0].id, again[-1].id, again[-1].luminaire) == (None, 1, None)


def test_memory_for_a_track_that_is_never_read_is_bounded():
    decoder, random, sizes = Decoder(), np.random.default_rng(0), []
    for _ in range(2):
        bits = random.integers(2, size=(80, 40))
        chips = np.stack([bits, 1 - bits], 2).reshape(80, -1).repeat(2, axis=1)
        read(decoder, (RowProfile(0, 100.0 + 100 * each) for each in chips))
        sizes.append(len(pickle.dumps(decoder)))
    assert sizes[1] < 1.1 * sizes[0]


@pytest.mark.parametrize("hertz", [1000, 2500, 5000])
def test_a_frequency_beacon_is_named_by_the_map(hertz):
    beacon = replace(FIRST, modulation="frequency", frequency_hz=hertz)
    other = replace(SECOND, modulation="frequency", frequency_hz=1.1 * hertz)
    beacons = LuminaireMap([beacon, other])
    for identity in read(Decoder(beacons, 30e-6), profiles(beacon, 5, 160, rate=29)):
        assert (identity.id, identity.frequency_hz) == (1, pytest.approx(hertz, rel=0.01))
    assert read(Decoder(beacons), profiles(beacon, 1, 160))[0].problem == Problem.ROW_TIME_UNKNOWN


@pytest.mark.parametrize(
    ("profile", "problem"),
    [
        (next(profiles(FIRST, 1, 300, exposure=5e-4)), Problem.EXPOSURE_TOO_LONG),
        (next(profiles(FIRST, 1, 30)), Problem.TOO_FEW_ROWS),
        (RowProfile(0, np.full(200, 255.0), saturated=1), Problem.SATURATED),
        (next(profiles(replace(FIRST, modulation="none"), 1)), Problem.NO_STRIPES),
    ],
)
def test_a_light_that_cannot_be_read_says_why(profile, problem):
    assert read(Decoder(), [profile])[0].problem == problem


@given(arrays("f4", st.integers(0, 300), elements=st.floats(0, 255, width=32) | st.just(np.nan)))
def test_any_profile_is_survived(values):
    assert read(Decoder(row_time=30e-6), [RowProfile(0, values)])[0].id is None


def test_nothing_is_read_where_the_map_has_only_plain_lights():
    plain = LuminaireMap([replace(SECOND, modulation="none")])
    assert read(Decoder(plain), profiles(FIRST, 8))[-1].problem == Problem.NO_STRIPES
    assert read(Decoder(plain, reads_everything=True), profiles(FIRST, 8))[-1].id == 1


def test_a_beacon_names_one_light_and_not_its_reflection_too():
    beacon = replace(FIRST, modulation="frequency", frequency_hz=2500)
    lights = [next(profiles(beacon, 1, 160, track)) for track in (0, 1)]
    assert [each.id for each in Decoder(LuminaireMap([beacon]), 30e-6).decode(0, lights)] == [
        1,
        None,
    ]


@pytest.mark.parametrize("hertz", [100, 120])
def test_mains_flicker_is_no_id_even_if_a_beacon_of_the_map_has_its_frequency(hertz):
    site = LuminaireMap([replace(FIRST, modulation="frequency", frequency_hz=hertz)])
    bands = RowProfile(0, 150 + 80 * np.sin(2 * np.pi * hertz * 60e-6 * np.arange(900)))
    assert read(Decoder(site), [bands])[0].period_rows == pytest.approx(1 / hertz / 60e-6, rel=0.02)
    assert read(Decoder(site, 60e-6), [bands])[0].problem == Problem.NO_STRIPES
