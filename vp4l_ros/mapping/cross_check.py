"""The wheels against the view and the reference: over the whole drive, and stretch by stretch.

The view's own travel is rough, and now and then wrong, as when it follows a row that racks cut. So
it overrules the wheels only with a second witness: the reference, or lights that were seen whole.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vp4l_ros.errors import InputError
from vp4l_ros.estimation.planar import on_plane
from vp4l_ros.estimation.travel import ODOMETRY, headings_of, places_of, wrapped
from vp4l_ros.estimation.variables import POSE
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.mapping.graph import Graph
from vp4l_ros.mapping.paths import PlanarPath, joined
from vp4l_ros.mapping.rough_calibration import RoughCalibration, calibrate_roughly
from vp4l_ros.mapping.runs import Run
from vp4l_ros.mapping.zenith import is_uncut

_STRETCH_METRES = 1.0  # At the usual speed...
_STRETCH_SECONDS = (0.8, 4.0)  # ...within these limits.
# Two accounts of a stretch differ once they are further apart than these metres or radians, plus
# this share of the smaller. Small slips stay below that, and the adjustment copes with them.
_METRES, _RADIANS, _SHARE = 0.15, 0.08, 0.12
_UNUSUAL = 3.0  # Times the view's median difference from the wheels, which it is allowed besides.
_HEIGHT_RATIOS = (0.4, 2.5)  # Of the lights over one stretch, to the usual height.
_OPEN_VOTE = 0.25  # Of a light that agrees with the wheels only because its height is open.
_LEAST_RISE = 0.3  # The sine of the elevation below which a light is likely to be a window.
_LASTING = 0.7  # Stretches for which the wheels must be odd. A glitch of the view is shorter.
_SURE_TURN = 1.5  # Times the allowed difference.
_JUMP_STRETCHES = 2.5  # A jump of the reference spoils no longer a span than so many stretches.
_TURNED = math.radians(30)  # Between the ways that odometry and the reference say is forward.
_BACKWARDS = math.radians(150)
_SLIP_METRES = 1.5  # Of driving, over which the adjusted poses are compared with the wheels.


def check_whole_drive(
    runs: Sequence[Run], views: Sequence[PlanarPath], has_heading: bool, warnings: list[str]
) -> tuple[list[PlanarPath], RoughCalibration | None]:
    """The odometry that can be used, and the view's calibration if anything shows it.

    `has_heading` says whether the stated mount may settle which way is forward. A reference that
    faces another way than the base is turned, in its run.
    """
    wheels, unused = [run.wheels() for run in runs], [PlanarPath.unknown()] * len(runs)
    references = [run.reference or PlanarPath.unknown() for run in runs]
    by_wheels, by_reference = (
        calibrate_roughly(list(zip(views, paths, strict=True))) for paths in (wheels, references)
    )
    if by_reference and by_reference.is_unrelated and not by_reference.is_mirrored:
        by_reference = None
    if {each.is_mirrored for each in (by_wheels, by_reference) if each} == {True}:
        raise InputError(
            "the view turns one way when the robot turns the other: the image is mirrored"
            + ", or odometry has its wheels swapped" * (by_reference is None)
        )
    if by_wheels is None:
        if any(run.odometry.stamps_ns for run in runs) and not any(
            path.known.any() and path.covers(run.times, run.times).any()
            for path, run in zip(wheels, runs, strict=True)
        ):
            warnings.append("odometry follows another clock than the images, and is not used")
        return wheels, by_reference
    fault = ""
    if by_wheels.is_mirrored:
        fault = "turns the wrong way, and is not used: are its wheels swapped?"
    elif by_wheels.is_unrelated:
        fault = (
            "does not move as the view does, and is not used: is it stuck, or are its stamps or "
            "the images' more than a second off?"
        )
    elif by_reference and by_reference.is_mirrored:
        raise InputError("the reference turns the wrong way: is its y axis reversed?")
    elif by_reference and abs(turn := cmath.phase(by_wheels.gain / by_reference.gain)) > _TURNED:
        headings = [abs(cmath.phase(each.gain)) for each in (by_wheels, by_reference)]
        if has_heading and headings[0] < headings[1]:
            warnings.append(
                f"the reference faces {math.degrees(turn):.0f}° away from the base, and was "
                "turned back: is it for another frame, such as a lidar's?"
            )
            for run in runs:
                if path := run.reference:
                    run.reference = replace(path, headings=path.headings - turn)
        else:
            way = "backwards" if abs(turn) > _BACKWARDS else f"{abs(math.degrees(turn)):.0f}° askew"
            fault = f"runs {way}, against the reference, and is not used: check its signs"
    if fault:
        warnings.append(f"odometry {fault}")
        return unused, by_reference
    return wheels, by_wheels


def check_stretches(
    run: Run,
    wheels: PlanarPath,
    view: PlanarPath,
    mount: Pose,
    rough: RoughCalibration,
    warnings: list[str],
) -> PlanarPath:
    """The wheels, less the stretches on which they are the odd one. `view` is the base's."""
    times, offset = run.times, rough.clock_offset
    speeds = np.abs(view.twists(times)[0])
    speed = np.sum(speeds**2) / (np.sum(speeds) + 1e-9) + 1e-9  # Standing does not count.
    seconds = float(np.clip(_STRETCH_METRES / speed, *_STRETCH_SECONDS))
    lasts = np.minimum(np.searchsorted(times, times + seconds), len(times) - 1)
    exposed, reference = (
        (times + offset, times[lasts] + offset),
        run.reference or PlanarPath.unknown(),
    )
    rolled, referred = np.array(wheels.steps(*exposed)), np.array(reference.steps(*exposed))
    seen, is_seen = np.array(view.steps(times, times[lasts])), view.covers(times, times[lasts])
    is_rolled = wheels.covers(*exposed) & (times[lasts] - times < 2 * seconds)
    if not is_rolled.any():
        return wheels
    # A camera that rocks moves the view, and the more so under a high ceiling.
    wobble = _UNUSUAL * np.median(np.abs(rolled - seen)[0, is_rolled & is_seen].tolist() or 0)

    is_disputed = is_rolled & reference.covers(*exposed) & (_misfits(rolled, referred) > 1)
    is_doubted = is_rolled & is_seen & (_misfits(rolled, seen, wobble) > 1)
    is_odd = is_disputed & (_misfits(seen, referred, wobble) < 1)
    objections, witnesses = _whole_lights_object(
        run, lasts, rolled, ~is_doubted & is_rolled, mount, abs(rough.gain), wobble
    )
    # The view's turn needs no height, so it is enough that several whole lights gave it.
    is_turned = _misfits(rolled * [[0], [1]], seen * [[0], [1]]) > _SURE_TURN
    # The pieces of a row between racks look whole too. So they cannot outvote two that agree.
    is_confirmed = reference.covers(*exposed) & ~is_disputed
    is_odd |= (objections | (is_turned & (witnesses > 1))) & ~is_confirmed
    for first, last in joined(np.flatnonzero(is_doubted), lasts[is_doubted]):
        if (is_odd & is_doubted)[first:last].sum() * np.median(np.diff(times)) > _LASTING * seconds:
            warnings.append(
                _slip_warning(run, times[first] + seconds / 2, times[last] - seconds / 2)
            )
            wheels = wheels.without(times[first] + offset, times[last] + offset)
    is_open = is_disputed & ~is_seen & wheels.covers(*exposed)
    for start, end in joined(times[is_open], times[lasts[is_open]]):
        if end - start > _JUMP_STRETCHES * seconds + 2 * np.median(np.diff(reference.times)):
            warnings.append(
                f"odometry and the reference disagree {run.when(start, end)}, where too few "
                "lights are in view to judge, and neither is used there"
            )
            wheels = wheels.without(start + offset, end + offset)
            run.reference = run.reference and run.reference.at_samples(
                (run.reference.times < start) | (run.reference.times > end)
            )
    return wheels


def leave_out_slips(graph: Graph) -> None:
    """Once adjusted, the lights have their own heights, and so show lesser slips too."""
    chords, turns, on_wheels = graph.steps()
    poses, (scale, turn_scale, _) = graph.variables[POSE], graph.variables[ODOMETRY][0]
    places, headings = places_of(poses.positions), headings_of(poses)
    slips = (places - np.roll(places, 1)) * np.exp(-1j * np.roll(headings, 1)) - scale * chords
    spins = wrapped(headings - np.roll(headings, 1) - turn_scale * turns)
    is_watched = on_wheels & graph.continues_section & graph.lit & np.roll(graph.lit, 1)
    is_watched &= graph.keyframes.detours == 0
    lasts = np.searchsorted(graph.distances, graph.distances + _SLIP_METRES) - 1
    sizes = np.abs(slips / _METRES) + np.abs(spins / _RADIANS)
    slipped, spun = (np.cumsum(each * is_watched) for each in (slips, spins))
    is_odd = (np.abs(slipped[lasts] - slipped) > 1.5 * _METRES) | (
        np.abs(spun[lasts] - spun) > 2 * _RADIANS
    )
    for first, last in joined(np.flatnonzero(is_odd), lasts[is_odd]):
        steps = np.arange(first + 1, last + 1)
        steps = steps[is_watched[steps]]
        steps = steps[sizes[steps] > sizes[steps].max() / 3]
        index, offset = graph.keyframes.runs[steps[0]], graph.clock_offset
        start, end = graph.keyframes.times[[steps[0] - 1, steps[-1]]]
        guide = graph.guides[index]
        graph.warnings.append(_slip_warning(graph.runs[index], start, end))
        if guide.view.covers(start, end):
            wheels = guide.wheels.without(start + offset, end + offset)
            graph.guides[index] = replace(guide, wheels=wheels)


def _slip_warning(run: Run, start: float, end: float) -> str:
    return (
        f"odometry does not move as the view does {run.when(start, end)}, and the view is used "
        "there: did the wheels spin or stick?"
    )


def _misfits(steps: np.ndarray, others: np.ndarray, metres: float = 0.0) -> np.ndarray:
    """Between two sets (2, n) of chords and turns, in multiples of what is allowed."""
    gaps = np.abs([steps[0] - others[0], wrapped((steps[1] - others[1]).real)])
    allowed = _SHARE * np.abs([steps, others]).min(0) + np.array([[_METRES + metres], [_RADIANS]])
    return np.asarray((gaps / allowed).max(0))


def _whole_lights_object(
    run: Run,
    lasts: np.ndarray,
    steps: np.ndarray,
    is_sound: np.ndarray,
    mount: Pose,
    height: float,
    wobble: float,
) -> tuple[np.ndarray, np.ndarray]:
    """For the stretch from each image: whether most lights moved otherwise than its step implies.

    Also gives how many were seen whole at both its ends. A light has the height that it showed on
    sound stretches or, with none, any likely one.
    """
    whole = [
        (image, sighting)
        for image, capture in enumerate(run.captures)
        for sighting in capture.sightings
        if is_uncut(sighting)
    ]
    rows = {(image, sighting.track): row for row, (image, sighting) in enumerate(whole)}
    ends = np.array(
        [rows.get((lasts[image], sighting.track), -1) for image, sighting in whole], int
    )
    rays = np.reshape([sighting.direction for _, sighting in whole], (-1, 3)) @ mount.rotation.T
    kept = (ends >= 0) & (rays[:, 2] > _LEAST_RISE)
    images, tracks = (
        np.array([(n, sighting.track) for n, sighting in whole], int).reshape(-1, 2)[kept].T
    )
    points, turns = height * on_plane(rays), np.exp(1j * steps[1, images])
    seen = points[kept] - points[ends[kept]] * turns
    chords = steps[0, images] + (turns - 1) * complex(*mount.position[:2])
    ratios = np.clip((chords * seen.conj()).real / (np.abs(seen) ** 2 + 1e-12), *_HEIGHT_RATIOS)
    shows, is_known = is_sound[images] & (np.abs(seen) > 2 * _METRES), np.zeros(len(images), bool)
    for track in np.intersect1d(tracks[shows], tracks[~is_sound[images]]).tolist():
        ratios[tracks == track] = np.median(ratios[shows & (tracks == track)])
        is_known |= tracks == track
    objects = (
        _misfits(np.array([chords, 0 * seen]), np.array([ratios * seen, 0 * seen]), wobble) > 1
    )
    votes = np.where(objects, 1, np.where(is_known, -1, -_OPEN_VOTE))
    return np.bincount(images, votes, len(lasts)) > 0, np.bincount(images, minlength=len(lasts))
