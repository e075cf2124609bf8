import math
import re
import shutil
import subprocess
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from second_renderer import row_levels

from vp4l_ros import InputError, Pose
from vp4l_ros.luminaires.discs import normal_of, tilted_disc
from vp4l_ros.luminaires.luminaire import Luminaire
from vp4l_ros.luminaires.observations import RowProfile
from vp4l_ros.vlc.c_header import c_header
from vp4l_ros.vlc.decoder import Decoder
from vp4l_ros.vlc.record import pack_record, unpack_record
from vp4l_ros.vlc.transmitter import Waveform, encode

ROOT = Path(__file__).parents[2]
SEVEN = replace(Luminaire.level(7, (2.5, 2.5, 3), (1.2, 0.4)), marker=np.array([2.0, 2.4, 3]))
VECTORS = [
    Luminaire.level(0, (0, 0, 2.8), (0.6, 0.6)),
    SEVEN,
    Luminaire.level(65535, (-500, 123.456, 12), (1.5, 0.2), math.radians(-30)),
    Luminaire.disc(3, (2.4, 1.8, 2.9), 0.16),
    tilted_disc(300, (-7, 0.5, 4), 0.4, (0.3, -0.2, -1)),
    Luminaire.level(4000, (30, -12, 6.5), (48, 0.07), math.radians(20)),
]


def bits_by_the_page(luminaire_id, record):
    """docs/protocol.md, followed literally and with none of the package's code."""

    def generator(x):
        while True:
            x = (1664525 * x + 1013904223) % 2**32
            yield x >> 31

    record_bits = [byte >> shift & 1 for byte in record for shift in range(7, -1, -1)]
    for groups in (457, 457, 508, 439, 447, 509):
        state, pilot, selector = luminaire_id, generator(1), generator(2)
        for _ in range(groups):
            for _ in range(4):
                yield state & 1 ^ next(pilot)
                state = state >> 1 | bin(state & 0xB35D).count("1") % 2 << 15
            yield sum(bit & next(selector) for bit in record_bits) % 2


@pytest.mark.parametrize("luminaire", VECTORS, ids=lambda each: str(each.id))
def test_the_waveform_is_what_the_page_and_its_test_vectors_say(luminaire):
    """Ceilings are flashed with this: if it fails, the code is wrong and the page is right."""
    page = (ROOT / "docs/protocol.md").read_text()
    row = re.search(rf"^\| {luminaire.id} \|.*`(\w+)` \| `(\w+)` \| `(\w+)` \|$", page, re.M)
    record, first_bits, checksum = map(bytes.fromhex, row.groups())
    bits = np.array(list(bits_by_the_page(luminaire.id, record)), np.uint8)
    assert pack_record(luminaire) == record
    assert np.packbits(bits[:64]).tobytes() == first_bits
    assert zlib.crc32(np.packbits(bits).tobytes()).to_bytes(4, "big") == checksum
    levels = encode(luminaire).levels
    np.testing.assert_array_equal(
        levels.reshape(-1, 2), np.where(bits[:, None], [1, 0.5], [0.5, 1])
    )


@given(
    st.tuples(*[st.floats(-500, 500)] * 3),
    st.tuples(*[st.floats(-1.8, 1.8)] * 3),
    st.floats(0.1, 1.5),
    st.floats(0.1, 1),
)
def test_the_record_carries_any_luminaire_to_a_millimetre(place, turn, length, aspect):
    tilted = Pose.identity().moved(np.array([*place, *turn]))
    luminaire = Luminaire.from_vertices(9, Luminaire(9, tilted, length, length * aspect).vertices)
    luminaire = replace(luminaire, marker=0.7 * luminaire.vertices[0] + 0.3 * luminaire.center)
    read = unpack_record(9, pack_record(luminaire))
    assert np.abs(read.vertices[:, None] - luminaire.vertices).max(2).min(1).max() <= 1e-3
    assert np.abs(read.marker - luminaire.marker).max() <= 1.5e-3


@given(st.tuples(*[st.floats(-1.8, 1.8)] * 3), st.floats(0.02, 4))
def test_the_record_carries_a_disc_at_any_tilt(turn, diameter):
    pose = Pose.identity().moved(np.array([-3, 40, 5, *turn]))
    disc = Luminaire(9, pose, diameter, diameter, is_disc=True)
    read = unpack_record(9, pack_record(disc))
    assert read.is_disc
    assert [*read.center, read.length] == pytest.approx([-3, 40, 5, diameter], abs=6e-4)
    assert np.linalg.norm(np.cross(normal_of(read), normal_of(disc))) < 1e-3


@given(st.floats(-3, 3), st.floats(-0.3, 0.3), st.sampled_from([8.191, 8.192, 60, 500]))
def test_the_record_carries_a_row_of_any_length_to_a_millimetre(yaw, slope, length):
    pose = Pose.from_xy_yaw(3, 4, yaw, 9) @ Pose.identity().moved(np.array([0, 0, 0, 0, slope, 0]))
    row = Luminaire(9, pose, length, 0.05)
    read = unpack_record(9, pack_record(row))
    assert np.abs(read.vertices[:, None] - row.vertices).max(2).min(1).max() <= 1e-3


def test_a_discs_record_has_the_fields_that_the_page_lists():
    fields = [(1, 3), (4800, 21), (3600, 21), (5800, 21), (160, 13), (0, 13 + 13 + 47)]
    bits = "".join(f"{value:0{width}b}" for value, width in fields)
    assert pack_record(VECTORS[3])[:19] == int(bits, 2).to_bytes(19, "big")


def test_a_place_out_of_range_is_refused_and_an_unknown_kind_is_passed_over():
    with pytest.raises(InputError, match="x is 600"):
        encode(Luminaire.level(1, (600, 0, 3), (1, 1)))
    record = pack_record(SEVEN)
    assert unpack_record(7, bytes([record[0] | 0x60]) + record[1:]) is None


@pytest.mark.parametrize("depth", [0.5, 1])
@pytest.mark.parametrize("luminaire", VECTORS, ids=lambda each: str(each.id))
def test_brightness_is_constant_and_no_component_has_an_observable_effect(luminaire, depth):
    waveform = encode(luminaire, depth=depth)
    assert np.ptp(waveform.levels.reshape(-1, 2).mean(1)) == 0
    light = waveform.levels.repeat(4)
    spectrum = np.abs(np.fft.rfft(light))
    hertz = np.fft.rfftfreq(len(light), 1 / (4 * waveform.chip_rate_hz))[1:]
    assert (200 * spectrum[1:] / spectrum[0] < np.where(hertz < 90, 0.01, 0.0333) * hertz).all()
    assert waveform.flicker_ratio() < 0.1


def test_a_slow_square_wave_breaks_the_flicker_rule():
    expected = 100 * 4 / math.pi / (0.08 * 200)
    assert Waveform(400, np.array([1.0, 0])).flicker_ratio() == pytest.approx(expected)


def test_the_c_driver_sends_what_the_decoder_reads(tmp_path):
    waveform = encode(SEVEN)
    (tmp_path / "vp4l_waveform.h").write_text(c_header(7, waveform))
    (tmp_path / "main.c").write_text(
        '#include <stdio.h>\n#include "vp4l_driver.h"\n'
        "int main(void) { vp4l_driver driver = {0}; long n;\n"
        'for (n = 0; n < 60000; n++) printf("%u\\n", (unsigned)vp4l_next_level(&driver));\n'
        "return 0; }\n"
    )
    flags = ["-std=c89", "-pedantic", "-Wall", "-Wextra", "-Werror", "-I.", f"-I{ROOT}/firmware"]
    sources = ["main.c", ROOT / "firmware/vp4l_driver.c"]
    subprocess.run([shutil.which("cc"), *flags, *sources, "-o", "driver"], cwd=tmp_path, check=True)
    levels = np.array(subprocess.check_output([tmp_path / "driver"]).split(), float) / 65535
    np.testing.assert_allclose(levels, np.resize(waveform.levels, 60000), atol=1e-4)
    decoder = Decoder()
    for frame in range(60):
        profile = RowProfile(1, 200 * row_levels(levels, 20_000, frame / 30, 110))
        (identity,) = decoder.decode(frame * 33_333_333, [profile])
    assert identity.id == 7
    np.testing.assert_allclose(identity.luminaire.vertices, SEVEN.vertices, atol=1e-3)
