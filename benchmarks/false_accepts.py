"""A million noisy, corrupted and foreign row profiles: how many give a wrong answer?"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

import numpy as np

from benchmarks.common import in_parallel, print_table
from vp4l_ros.luminaires.luminaire import MAX_ID, Luminaire
from vp4l_ros.luminaires.observations import RowProfile
from vp4l_ros.vlc.decoder import Decoder
from vp4l_ros.vlc.transmitter import encode

KINDS = ("noise", "random Manchester", "random runs", "beacon", "noisy", "corrupted", "spliced")
_OURS = ("noisy", "corrupted", "spliced")
PROFILES, TRACK_FRAMES = 1_000_000, 100


def _chips(kind: str, random: np.random.Generator, luminaire: Luminaire) -> np.ndarray:
    if kind in _OURS:
        return encode(luminaire).levels
    if kind == "random Manchester":
        bits = random.integers(2, size=20_000)
        return 0.5 + np.column_stack([bits, 1 - bits]).ravel() / 2
    if kind == "random runs":
        return np.tile([0.2, 1], 5000).repeat(random.integers(1, 4, 10_000))
    return np.repeat([0.1, 1], random.integers(1, 9, 2)) if kind == "beacon" else np.ones(1)


def _profiles(kind: str, random: np.random.Generator, chips: np.ndarray) -> Iterator[RowProfile]:
    rows, chips_a_row = np.arange(random.integers(60, 400)), random.uniform(0.25, 0.66)
    noise = random.uniform(5, 40) if kind in ("noise", "noisy") else 2.0
    for _ in range(TRACK_FRAMES):
        times = random.uniform(0, len(chips)) + rows * chips_a_row
        if kind == "spliced":
            times[random.integers(len(rows)) :] += random.uniform(0, len(chips))
        exposed = (times[:, None] + np.linspace(0, 0.8, 5)).astype(int)
        values = 200 * chips.take(exposed % len(chips)).mean(1) + random.normal(0, noise, len(rows))
        for start in random.integers(len(rows), size=random.integers(4) * (kind == "corrupted")):
            burst = slice(start, start + random.integers(2, 30))
            values[burst] = 300 - values[burst] if random.random() < 0.7 else random.uniform(0, 255)
        # Stating too little noise lets every profile through to the demodulator.
        yield RowProfile(0, values.clip(0, 255).astype(np.float32), noise=1.0)


def outcomes(kind: str, seed: int) -> Counter[str]:
    """Of one track's profiles."""
    random = np.random.default_rng([KINDS.index(kind), seed])
    luminaire = Luminaire.level(int(random.integers(MAX_ID + 1)), random.uniform(-9, 9, 3), (1, 1))
    decoder, counts = Decoder(), Counter[str]()
    for frame, profile in enumerate(_profiles(kind, random, _chips(kind, random, luminaire))):
        (identity,) = decoder.decode(frame * 33_000_000, [profile])
        counts["profiles"] += 1
        if identity.id is not None:
            counts["right ID" if kind in _OURS and identity.id == luminaire.id else "wrong ID"] += 1
        if identity.luminaire:
            right = np.abs(identity.luminaire.vertices - luminaire.vertices).max() < 1e-3
            counts["right place" if right else "wrong place"] += 1
    return counts


def main() -> None:
    tracks = -(-PROFILES // TRACK_FRAMES // len(KINDS))
    columns, rows = ["profiles", "right ID", "wrong ID", "right place", "wrong place"], []
    for kind in KINDS:
        counts = sum(in_parallel(outcomes, [(kind, seed) for seed in range(tracks)]), Counter())
        rows.append([kind, *(counts[name] for name in columns)])
    print_table(["Signal", *columns], rows)


if __name__ == "__main__":
    main()
