"""The waveform that drives a luminaire."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vp4l_ros.errors import InputError
from vp4l_ros.luminaires.luminaire import Luminaire
from vp4l_ros.vlc.protocol import cycle_bits
from vp4l_ros.vlc.record import pack_record

DEFAULT_CHIP_RATE_HZ = 20_000.0
DEFAULT_DEPTH = 0.5


@dataclass(frozen=True, eq=False)
class Waveform:
    chip_rate_hz: float
    levels: np.ndarray  # One full cycle of drive levels from 0 to 1, one for each chip.

    def flicker_ratio(self) -> float:
        """The worst spectral component as a share of its IEEE 1789 low-risk limit."""
        count = len(self.levels)
        orders = np.arange(1, 2 * count)
        spectrum = np.abs(np.fft.fft(self.levels))
        held = spectrum[orders % count] * np.abs(np.sinc(orders / count))
        percent, frequencies = 200 * held / spectrum[0], orders * self.chip_rate_hz / count
        # The rule sets no limit above 1250 Hz, where it would pass 100 %.
        limits = np.select([frequencies < 90, frequencies <= 1250], [0.025, 0.08], np.inf)
        return float((percent / (limits * frequencies)).max())


def encode(
    luminaire: Luminaire, chip_rate_hz: float = DEFAULT_CHIP_RATE_HZ, depth: float = DEFAULT_DEPTH
) -> Waveform:
    """What the luminaire sends. A dark chip is dimmer than a bright one by the share `depth`."""
    if not 0 < depth <= 1:
        raise InputError(f"the depth must be above 0 and at most 1, not {depth:g}")
    if not 0 < chip_rate_hz < np.inf:
        raise InputError(f"the chip rate must be positive, not {chip_rate_hz:g}")
    if luminaire.modulation == "none":
        return Waveform(chip_rate_hz, np.ones(1))
    if luminaire.modulation == "frequency":
        if not luminaire.frequency_hz:
            raise InputError(f"luminaire {luminaire.id} has no frequency_hz")
        return Waveform(2 * luminaire.frequency_hz, np.array([1, 1 - depth]))
    bits = cycle_bits(luminaire.id, pack_record(luminaire))
    chips = np.column_stack([bits, 1 - bits]).ravel()
    return Waveform(chip_rate_hz, np.where(chips, 1.0, 1.0 - depth))
