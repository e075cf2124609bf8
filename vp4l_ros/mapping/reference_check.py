"""The reference against the adjusted drive: where it jumps, and where it strays.

A jump is a change of frame. The last frame counts, since that is the one in which SLAM saves its
map. Earlier poses are kept if later jumps undo theirs, as after a visit to the wrong aisle.
"""

from __future__ import annotations

import cmath
from typing import NamedTuple

import numpy as np

from vp4l_ros.estimation.travel import ODOMETRY, headings_of, places_of, wrapped
from vp4l_ros.estimation.variables import POSE
from vp4l_ros.mapping.graph import IN_MAP_FRAME, Graph
from vp4l_ros.mapping.paths import PlanarPath, joined, spans_of

_STRETCH = 0.5  # Seconds within which a change counts as a jump.
_LEAST_JUMP = (0.1, 0.05)  # Metres and radians. A sound localizer's corrections are smaller.
_UNUSUAL = 6.0  # Times the median difference, which noise alone does not reach.
_SHARE = 0.1  # Of a stretch's travel, for errors of scale and heading.
_LEAST_TAIL = 2.5  # Metres of driving that the last frame must hold, to place the map.
_LEAST_STRAY = 0.13  # Metres.
_STRAY_FACTOR = 4.0  # Times the median distance from the drive.
_TRIALS = 12  # Stretches, each a third of the drive, on which the frame is tried.


class _Drive(NamedTuple):
    """The adjusted base, at the times of a reference's poses."""

    places: np.ndarray
    headings: np.ndarray
    sections: np.ndarray
    is_known: np.ndarray  # Whether it lies between two linked keyframes.
    is_lit: np.ndarray
    distances: np.ndarray


def leave_out_before_jumps(graph: Graph) -> None:
    for index, _ in graph.keyframes.by_run():
        if graph.runs[index].reference:
            _leave_out_before_jumps(graph, index)


def leave_out_strays(graph: Graph) -> bool:
    """Stretches on which the reference drifts off with no jump. Gives whether there were any."""
    before = len(graph.warnings)
    for index, _ in graph.keyframes.by_run():
        if not (reference := (run := graph.runs[index]).reference):
            continue
        drive = _drive_at(graph, index, reference.times)
        judged = np.flatnonzero(drive.is_known & (drive.sections == IN_MAP_FRAME))
        if len(judged) < _TRIALS or np.ptp(drive.distances[judged]) < 3 * _LEAST_TAIL:
            continue
        gaps = np.zeros(len(reference.times))
        paths = (drive.places[judged], reference.places[judged])
        gaps[judged], usual = _gaps_from_best_fit(*paths, drive.distances[judged])
        limit, kept = max(_LEAST_STRAY, _STRAY_FACTOR * usual), np.ones(len(gaps), bool)
        for first, last in spans_of(gaps > limit / 2):
            if (worst := gaps[first : last + 1].max()) > limit:
                kept[first : last + 1] = False
                graph.warnings.append(
                    f"the reference strays by up to {worst:.2f} m "
                    f"{run.when(*reference.times[[first, last]])}, and is left out there"
                )
        run.reference = reference.at_samples(kept)
    return len(graph.warnings) > before


def _leave_out_before_jumps(graph: Graph, index: int) -> None:
    run, reference = graph.runs[index], graph.runs[index].reference
    assert reference
    times, drive = reference.times, _drive_at(graph, index, reference.times)
    starts = np.arange(len(times))
    ends = np.minimum(np.searchsorted(times, times + _STRETCH), len(times) - 1)
    is_judged = drive.is_known & drive.is_known[ends] & (drive.sections == drive.sections[ends])
    if not is_judged.any():
        return
    chords, turns = reference.steps(times, times[ends])
    ours = PlanarPath(times, drive.places, np.unwrap(drive.headings), reference.known)
    wheels = graph.guides[index].wheels

    def misfits(path: PlanarPath) -> tuple[np.ndarray, complex]:
        """In multiples of what is allowed, and the scale that fits most stretches."""
        own_chords, own_turns = path.steps(times, times[ends])
        lengths = np.abs(own_chords)
        moving = is_judged & (lengths >= np.mean(lengths[is_judged]) / 2)
        scale = np.median(np.abs(chords[moving]) / (lengths[moving] + 1e-9))
        gaps = np.abs([chords - scale * own_chords, wrapped(turns - own_turns)])
        noise = np.maximum(_LEAST_JUMP, _UNUSUAL * np.median(gaps[:, is_judged], 1))
        allowed = noise[:, None] + _SHARE * np.abs([scale * own_chords, own_turns])
        return (gaps / allowed).max(0), scale

    sizes, scale = misfits(ours)
    # With no light in view the wheels may have slipped. With few, the adjustment may have erred.
    is_odd = is_judged & (sizes > np.where(drive.is_lit & drive.is_lit[ends], 1, 2))
    is_odd &= ~wheels.covers(times, times[ends]) | (misfits(wheels)[0] > 1)

    kept, places, headings = np.ones(len(times), bool), reference.places.copy(), reference.headings
    breaks, notes = list(joined(starts[is_odd], ends[is_odd])), list[str]()
    frame_gain, frame_shift = 1 + 0j, 0j  # From the frame before a break to the last one.
    left_until: float | None = None
    for number, (first, last) in reversed(list(enumerate(breaks))):
        kept[first + 1 : last] = False
        if last == len(times) - 1 and times[last] - times[first] > 3 * _STRETCH:
            kept[last] = False  # It never settled in another frame.
            notes.append(_left_out(graph, index, times[first] + _STRETCH / 2, times[last]))
            continue
        turns_to = reference.headings[[first, last]] - drive.headings[[first, last]]
        gain, place = cmath.rect(1, turns_to[1] - turns_to[0]), reference.places[first]
        way = scale * (drive.places[last] - drive.places[first]) * cmath.rect(1, turns_to[1])
        jump = reference.places[last] - way - place
        frame_shift += frame_gain * (place + jump - gain * place)
        frame_gain *= gain
        # In metres, with a radian counted as the least jumps compare.
        lever = _LEAST_JUMP[0] / _LEAST_JUMP[1]
        own = abs(jump) + lever * abs(gain - 1)
        left = abs((frame_gain - 1) * place + frame_shift) + lever * abs(frame_gain - 1)
        if left < max(1.5 * _LEAST_JUMP[0], own / 2):
            until = left_until or times[last] - _STRETCH / 2
            notes.append(_left_out(graph, index, times[first] + _STRETCH / 2, until))
            frame_gain, frame_shift, left_until = 1 + 0j, 0j, None
            continue
        earlier = np.arange(breaks[number - 1][1] if number else 0, first + 1)
        # Too short a last frame is given the poses just before it, with the jump undone.
        lacking = _LEAST_TAIL - np.ptp(drive.distances[last:])
        borrowed = earlier[drive.distances[earlier] > drive.distances[first] - lacking]
        kept[np.setdiff1d(earlier, borrowed)] = False
        places[borrowed] = frame_gain * places[borrowed] + frame_shift
        headings = headings + cmath.phase(frame_gain) * np.isin(starts, borrowed)
        if left_until is None:
            left_until, size = (
                float(times[[first, last]].mean()),
                (abs(jump), abs(cmath.phase(gain))),
            )
    if left_until is not None:
        notes.append(
            f"the reference jumps by {size[0]:.2f} m and {np.degrees(size[1]):.0f}° "
            f"{run.when(left_until, left_until)}, as when SLAM closes a loop. The map has the "
            "frame after that: if the localizer was lost instead, or to use all of the drive, "
            "survey again while localizing in the finished map"
        )
    graph.warnings += reversed(notes)
    run.reference = PlanarPath(times, places, headings, reference.known).at_samples(kept)


def _left_out(graph: Graph, index: int, start: float, end: float) -> str:
    when = graph.runs[index].when(start, end)
    return f"the reference does not follow the drive {when}, and is left out there"


def _drive_at(graph: Graph, index: int, times: np.ndarray) -> _Drive:
    """Carried from the nearest keyframe."""
    keyframes, poses, stamps = graph.keyframes, graph.variables[POSE], times - graph.clock_offset
    own = np.flatnonzero(keyframes.runs == index)
    position = np.interp(stamps, keyframes.times[own], own)
    nearest, following = np.rint(position).astype(int), np.ceil(position).astype(int)
    chords, turns, on_wheels = graph.guides[index].steps(
        keyframes.times[nearest], stamps, graph.clock_offset
    )
    headings = headings_of(poses)[nearest]
    chords = chords * np.where(on_wheels, graph.variables[ODOMETRY][0, 0], 1)
    is_known = keyframes.linked[following] & (stamps < keyframes.times[own[-1]])
    return _Drive(
        places_of(poses.positions)[nearest] + chords * np.exp(1j * headings),
        headings + turns,
        graph.sections[nearest],
        is_known & (keyframes.detours[following] == 0),
        graph.lit[nearest],
        np.interp(position, own, graph.distances[own]),
    )


def _gaps_from_best_fit(
    ours: np.ndarray, theirs: np.ndarray, distances: np.ndarray
) -> tuple[np.ndarray, float]:
    """Metres, and their median along the way, under the similarity of least trimmed squares."""
    terms, best = np.column_stack([ours**0, ours]), (np.zeros(len(ours)), np.inf)
    shares = (distances - distances[0]) / np.ptp(distances)
    even = np.searchsorted(shares, np.linspace(0, 1, 300))  # Standing must not outvote driving.
    for start in np.linspace(0, 1, _TRIALS, endpoint=False):
        chosen = even[(shares[even] - start) % 1 < 1 / 3]
        for _ in range(4):
            gaps = np.abs(
                terms @ np.linalg.lstsq(terms[chosen], theirs[chosen], rcond=None)[0] - theirs
            )
            usual = float(np.median(gaps[even]))
            chosen = even[gaps[even] <= 2 * usual]
        best = min(best, (gaps, usual), key=lambda fit: fit[1])
    return best
