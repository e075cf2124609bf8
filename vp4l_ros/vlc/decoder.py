"""The decoder stage: row profiles in, identities out."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from vp4l_ros.luminaires.luminaire import Luminaire
from vp4l_ros.luminaires.luminaire_map import LuminaireMap
from vp4l_ros.luminaires.observations import REWIND_NS, TRACK_TIMEOUT_NS, Identity, RowProfile
from vp4l_ros.luminaires.reading_problem import Problem
from vp4l_ros.vlc.demodulation import Demodulated, demodulate
from vp4l_ros.vlc.diagnosis import diagnose, fill_gaps, stripe_contrast
from vp4l_ros.vlc.frequency import stripe_period
from vp4l_ros.vlc.id_reader import IdReader, Reading
from vp4l_ros.vlc.louvres import LouvreTest
from vp4l_ros.vlc.nomination import ANCHOR_BITS, nominate
from vp4l_ros.vlc.protocol import check_matrix
from vp4l_ros.vlc.record import unpack_record
from vp4l_ros.vlc.record_collector import RecordCollector
from vp4l_ros.vlc.transmitter import DEFAULT_CHIP_RATE_HZ

_FREQUENCY_TOLERANCE = 0.04
_MAINS_FLICKER_HZ = (100, 120)  # Any plain light may show these.
_CONTRADICTION_METRES = 0.02
_REMEMBERED_IDS = 1024
_REREAD_NS = 10_000_000_000  # A record changes only when its luminaire is flashed again.
_PATIENCE_FRAMES = 60
_READABLE_BITS = 18


@dataclass
class _Track:
    last_seen_ns: int
    louvre_test: LouvreTest
    reader: IdReader = field(default_factory=IdReader)
    frames_since_read: int = 0
    rows_when_read: int = 0
    period: float | None = None  # Of a frequency beacon, in rows.


@dataclass
class _Broadcast:
    collector: RecordCollector
    luminaire: Luminaire | None = None
    contradicts_map: bool = False
    read_ns: int | None = None  # When its record was last complete.


class Decoder:
    """Reads each track's ID, and finds its coordinates in the map or in the light itself.

    Only frequency IDs need `row_time`, the seconds from one sensor row to the next, of
    either sign. If the map holds plain lights alone, nothing is read, unless `reads_everything`.
    """

    def __init__(
        self,
        luminaire_map: LuminaireMap | None = None,
        row_time: float = 0.0,
        reads_everything: bool = False,
    ) -> None:
        self._map = LuminaireMap() if luminaire_map is None else luminaire_map
        self._beacons = self._map.sending("frequency")
        self._has_packets = bool(self._map.sending("packets"))
        self._beacon_frequencies = np.array([each.frequency_hz for each in self._beacons], float)
        self._is_idle = not reads_everything and 0 < len(self._map.sending("none")) == len(
            self._map
        )
        self._row_time = abs(row_time)
        self._tracks: dict[int, _Track] = {}
        self._broadcasts: OrderedDict[int, _Broadcast] = OrderedDict()
        self._bit_rows: float | None = None
        self._stamp_ns = 0

    @staticmethod
    def warm_up() -> None:
        """Build the code's tables now, so that a live decoder does not stall at its first ID."""
        nominate(np.ones(ANCHOR_BITS))
        check_matrix()

    def decode(self, stamp_ns: int, profiles: Sequence[RowProfile]) -> list[Identity]:
        if self._is_idle:
            return [Identity(profile.track, problem=Problem.NO_STRIPES) for profile in profiles]
        if stamp_ns < self._stamp_ns - REWIND_NS:  # The next recording may be of another site.
            self._broadcasts.clear()
        self._stamp_ns = stamp_ns
        self._tracks = {
            number: track
            for number, track in self._tracks.items()
            if 0 <= stamp_ns - track.last_seen_ns <= TRACK_TIMEOUT_NS
        }
        is_first_image = not self._tracks
        identities = (self._identify(stamp_ns, profile, is_first_image) for profile in profiles)
        return list(_without_reflections(identities))

    def _identify(self, stamp_ns: int, profile: RowProfile, is_first_image: bool) -> Identity:
        track, values = self._tracks.get(profile.track), fill_gaps(profile.values)
        if track is None:
            track = _Track(stamp_ns, LouvreTest(len(values), is_first_image))
            self._tracks[profile.track] = track
        track.last_seen_ns = stamp_ns
        track.frames_since_read += 1
        contrast = stripe_contrast(values, profile.noise)
        striped = contrast > 0
        demodulated = self._read_packets(track, values) if striped else None
        bit_count = len(demodulated.soft_bits) if demodulated else 0
        if not striped and len(values) >= 0.8 * track.rows_when_read:
            track.reader.doubt()
            track.period = None

        if track.reader.id is not None:
            return self._packet_identity(profile.track, track.reader.id, track.frames_since_read)
        if demodulated and demodulated.is_data:
            track.period = None
        elif striped:
            period = self._regular_period(values)
            if period and not track.louvre_test.is_beacon(values, period):
                track.period = None
                return Identity(profile.track, problem=Problem.NO_STRIPES)
            self._note_period(track, period, len(values))
        if track.period:
            return self._frequency_identity(profile.track, track.period, track.frames_since_read)
        if track.reader.in_doubt and bit_count:
            problem = Problem.SIGNAL_CHANGED
        elif bit_count >= _READABLE_BITS and track.frames_since_read <= _PATIENCE_FRAMES:
            problem = Problem.READING
        else:
            problem = diagnose(values, contrast, profile.saturated, 0 < bit_count < _READABLE_BITS)
        return Identity(profile.track, problem=problem)

    def _read_packets(self, track: _Track, values: np.ndarray) -> Demodulated | None:
        demodulated = demodulate(values, self._bit_rows)
        if demodulated is None:
            return None
        readings = track.reader.read(demodulated.soft_bits, demodulated.is_data)
        # A clock that has just carried an ID spares the next profile the search.
        self._bit_rows = demodulated.bit_rows if readings else None
        if readings and track.reader.id is not None:
            track.frames_since_read, track.rows_when_read, track.period = 0, len(values), None
            self._collect(track.reader.id, readings)
        return demodulated

    def _collect(self, luminaire_id: int, readings: list[Reading]) -> None:
        broadcast = self._broadcasts.pop(luminaire_id, None)
        broadcast = broadcast or _Broadcast(RecordCollector(luminaire_id))
        self._broadcasts[luminaire_id] = broadcast
        if len(self._broadcasts) > _REMEMBERED_IDS:
            self._broadcasts.popitem(last=False)
        if broadcast.read_ns is not None and self._stamp_ns - broadcast.read_ns < _REREAD_NS:
            return
        for soft_bits, match in readings:
            broadcast.collector.add(soft_bits, match)
        if record := broadcast.collector.take_record():
            sent, mapped = unpack_record(luminaire_id, record), self._map.get(luminaire_id)
            broadcast.luminaire, broadcast.read_ns = sent, self._stamp_ns
            broadcast.contradicts_map = bool(mapped and sent and _differ(mapped, sent))

    def _packet_identity(self, track: int, luminaire_id: int, frames_since_read: int) -> Identity:
        broadcast = self._broadcasts.get(luminaire_id)
        sent, mapped = broadcast.luminaire if broadcast else None, self._map.get(luminaire_id)
        return Identity(
            track,
            luminaire_id,
            mapped or sent,
            from_light=mapped is None and sent is not None,
            contradicts_map=bool(broadcast and broadcast.contradicts_map),
            frames_since_read=frames_since_read,
        )

    def _regular_period(self, values: np.ndarray) -> float | None:
        period = stripe_period(values)
        return period if period and not self._could_be_packets(period, len(values)) else None

    @staticmethod
    def _note_period(track: _Track, period: float | None, rows: int) -> None:
        """A beacon keeps its period while it is cut, and through two frames that fail."""
        if period:
            track.period, track.frames_since_read, track.rows_when_read = period, 0, rows
        elif rows >= 0.8 * track.rows_when_read and track.frames_since_read > 2:
            track.period = None

    def _could_be_packets(self, period: float, rows: int) -> bool:
        """A short stretch of our own signal can be regular, at two or four chips a stripe."""
        chips = period * self._row_time * DEFAULT_CHIP_RATE_HZ
        return (
            self._has_packets and rows < 10 * period and min(abs(chips - 2), abs(chips - 4)) < 0.2
        )

    def _frequency_identity(self, track: int, period: float, frames_since_read: int) -> Identity:
        measured = Identity(track, frames_since_read=frames_since_read, period_rows=period)
        if not self._row_time:
            return replace(measured, problem=Problem.ROW_TIME_UNKNOWN)
        frequency = 1 / (period * self._row_time)
        if any(abs(frequency / each - 1) < _FREQUENCY_TOLERANCE for each in _MAINS_FLICKER_HZ):
            return Identity(track, problem=Problem.NO_STRIPES)
        near = np.flatnonzero(abs(frequency / self._beacon_frequencies - 1) < _FREQUENCY_TOLERANCE)
        if len(near) != 1:
            return replace(measured, frequency_hz=frequency, problem=Problem.UNKNOWN_FREQUENCY)
        beacon = self._beacons[near[0]]
        return replace(measured, id=beacon.id, luminaire=beacon, frequency_hz=frequency)


def _without_reflections(identities: Iterable[Identity]) -> Iterator[Identity]:
    """A beacon's halo and reflections blink with it. The most prominent, first, is the beacon."""
    named = set()
    for identity in identities:
        if identity.period_rows and identity.id is not None:
            if identity.id in named:
                yield replace(identity, id=None, luminaire=None, problem=Problem.UNKNOWN_FREQUENCY)
                continue
            named.add(identity.id)
        yield identity


def _differ(mapped: Luminaire, sent: Luminaire) -> bool:
    if mapped.is_disc != sent.is_disc:
        return True
    if mapped.is_disc:  # The square round it may be turned any way.
        gap = np.linalg.norm(mapped.center - sent.center) + abs(mapped.length - sent.length) / 2
    else:
        gap = np.linalg.norm(mapped.vertices[:, None] - sent.vertices, axis=2).min(1).max()
    return bool(gap > _CONTRADICTION_METRES + 3 * mapped.sigma)
