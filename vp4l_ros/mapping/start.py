"""The graph's first state: poses by dead reckoning, and a level face for each track."""

from __future__ import annotations

import cmath
from collections import Counter
from dataclasses import replace

import numpy as np

from vp4l_ros.errors import InputError
from vp4l_ros.estimation.priors import FLOOR
from vp4l_ros.estimation.travel import ODOMETRY, STAMP_OFFSET, headings_of, places_of
from vp4l_ros.estimation.variables import LENS, LUMINAIRES, MOUNT, POSE, ROW_TIME, Poses
from vp4l_ros.geometry.pose import Pose, rotations_from_vectors, vector_from_rotation
from vp4l_ros.luminaires.reading_problem import Problem
from vp4l_ros.mapping.coverage import silences
from vp4l_ros.mapping.cross_check import check_stretches, check_whole_drive
from vp4l_ros.mapping.faces import start_faces
from vp4l_ros.mapping.graph import NO_ID, Graph, Sights
from vp4l_ros.mapping.keyframes import Guide, Keyframes, choose_keyframes
from vp4l_ros.mapping.lens import LENS_SIGMAS, Lens
from vp4l_ros.mapping.overlaps import merge_lights
from vp4l_ros.mapping.paths import PlanarPath, chained
from vp4l_ros.mapping.runs import Run, stated_mount
from vp4l_ros.mapping.settings import MappingSettings
from vp4l_ros.mapping.view_odometry import Followed, follow
from vp4l_ros.mapping.zenith import find_zenith, levelling

ASSUMED_HEIGHT = 2.5  # Metres from the camera to the ceiling, where nothing gives the scale.
_MIN_TRAVEL = 0.25  # Heights. With less parallax, nothing shows how high a light hangs.
_MIN_SIGHTS = 2
_FIRST_SLACK = 6.0  # Pixels: about what dead reckoning and an uncalibrated robot leave.
_GROSS_HEADING = 0.1  # Radians. A smaller error of the camera's heading is left to the adjustment.
_GROSS_TILT = 0.15  # Likewise of its tilt, which the motion alone shows to about 0.05.
_CLEAR_ADVANTAGE = 1.5  # The factor by which another tilt must lessen the misfits.
_WRONG_HEADING = 0.35  # Radians. No ruler errs by more, so TF must be mistaken.
# Keyframes. Dead reckoning bends a longer piece too far for Gauss-Newton to straighten.
_PIECE = 150
# A beacon shows one period in most images. A small light that sends packets does so now and then.
_BEACON_SHARE, _BEACON_TOLERANCE = 0.75, 0.04
_SAME_VIEW = 0.9998  # The cosine of about a degree, within which a light has not moved.


def start_graph(runs: list[Run], settings: MappingSettings, warnings: list[str]) -> Graph:
    """In short pieces, each a section. What is amiss with the drive is added to `warnings`."""
    mount = stated_mount(runs)
    tilt = _tilt_error(runs, mount or Pose.identity())
    start = (mount or Pose.identity()).moved(np.append(np.zeros(3), tilt))
    if mount and tilt.any():
        stated, seen = (np.degrees(np.arccos(pose.rotation[2, 2])) for pose in (mount, start))
        warnings.append(
            f"the mount in TF is {np.degrees(np.linalg.norm(tilt)):.0f}° off, and the view's is "
            f"used: TF has the camera look {stated:.0f}° from straight up, and the view says "
            f"{seen:.0f}°. Is the images' frame the optical one?"
        )
    followed = [follow(run, start.rotation) for run in runs]
    floor = settings.base_height
    if floor is None:
        floor = runs[0].captures[-1].base_height
    has_heading = mount is not None and not tilt.any()
    wheels, rough = check_whole_drive(runs, [each.firm for each in followed], has_heading, warnings)
    if rough:
        offset, gain = rough.clock_offset, rough.gain
    else:
        ceiling = settings.ceiling_height or (settings.known and settings.known.usual_height)
        above = ceiling - floor - start.position[2] if ceiling else ASSUMED_HEIGHT
        offset, gain = 0.0, above if above > 0 else ASSUMED_HEIGHT
    height, heading = abs(gain), cmath.phase(gain)
    if has_heading and abs(heading) > _WRONG_HEADING:
        warnings.append(
            f"the mount in TF is turned {np.degrees(heading):.0f}° from the way that the view "
            "moves, and the view's is used" + ": or does odometry run backwards?" * (gain.real < 0)
        )
    heading *= abs(heading) > _GROSS_HEADING
    start = start.moved(np.array([0, 0, 0, 0, 0, heading]))
    views = [
        _of_base(each.path, cmath.rect(height, heading), complex(*start.position[:2]))
        for each in followed
    ]
    warnings += silences(runs, views)
    _check_enough(followed)
    guides = []
    for run, path, view, each in zip(runs, wheels, views, followed, strict=True):
        if rough:
            firm = replace(view, known=each.firm.known)
            path = check_stretches(run, path, firm, start, rough, warnings)
        guides.append(Guide(path, view))
    times = [run.times for run in runs]
    lit = [np.isin(np.arange(len(t)), each.images) for t, each in zip(times, followed, strict=True)]
    keyframes = choose_keyframes(times, lit, guides, offset, height)
    order = np.arange(len(keyframes))
    pieces = np.cumsum((order - np.maximum.accumulate(order * ~keyframes.linked)) % _PIECE == 0)
    places, headings = (each[1:] for each in chained(*keyframes.steps(guides, offset)[:2]))
    lens = Lens(settings.camera, np.zeros(len(LENS_SIGMAS))) if settings.camera else None
    if lens and lens.stated.rectification is not None:  # The mount takes that turn over.
        turn = Pose(lens.stated.rectification.T, np.zeros(3))
        start, mount = start @ turn, mount and mount @ turn
    robot = settings.robot
    variables = {
        POSE: Poses(
            rotations_from_vectors(np.outer(headings, [0, 0, 1])),
            np.column_stack([places.real, places.imag, floor + 0 * headings]),
        ),
        MOUNT: Poses.of(start),
        LENS: np.zeros((1, len(LENS_SIGMAS))),
        STAMP_OFFSET: np.array([[offset]]),
        ROW_TIME: np.array([[robot.row_time]]),
        ODOMETRY: np.array([[robot.odometry_scale, robot.odometry_turn_scale, 0]]),
        FLOOR: np.array([[floor]]),
    }
    sights = _sights(followed, keyframes, pieces, lens)
    graph = Graph(runs, guides, keyframes, pieces, sights, variables, lens, mount, warnings)
    start_faces(graph, np.ones(graph.light_count, bool), height)
    return graph


def join_pieces(graph: Graph) -> None:
    """Lays the pieces end to end, and makes one light of each track that a cut had parted."""
    chords, turns, on_wheels = graph.steps()
    tracks, sections = graph.of_lights(graph.sights.tracks), graph.light_sections
    cuts = np.flatnonzero(graph.keyframes.linked & ~graph.continues_section)
    for cut in cuts.tolist():
        poses = graph.variables[POSE]
        before, after = places_of(poses.positions[cut - 1 : cut + 1])
        heading, next_heading = headings_of(poses)[cut - 1 : cut + 1]
        turn = cmath.rect(1, heading + turns[cut] - next_heading)
        old, new = (np.flatnonzero(sections == each) for each in graph.sections[cut - 1 : cut + 1])
        _, ours, theirs = np.intersect1d(tracks[old], tracks[new], return_indices=True)
        if len(ours) and not on_wheels[cut]:  # Then each piece has a scale of its own.
            turn *= abs(np.median(graph.heights[old[ours]] / graph.heights[new[theirs]]))
        place = before + chords[cut] * cmath.rect(1, heading)
        graph.move_section(graph.sections[cut], turn, place - turn * after)
    graph.sections = np.cumsum(~graph.keyframes.linked)
    order = np.argsort(graph.counts)
    best = dict(zip(tracks[order].tolist(), order.tolist(), strict=True))
    merge_lights(graph, np.array([best[each] for each in tracks.tolist()]))


def part_strays(graph: Graph) -> None:
    """Where a track has jumped to another light, the sights that fit nothing become a new one."""
    sights, count, height = graph.sights, graph.light_count, graph.usual_height
    is_stray = 2 * sights.sharp.sum(1) < sights.measured.sum(1)
    is_stray &= np.bincount(sights.lights, is_stray)[sights.lights] >= _MIN_SIGHTS
    if not is_stray.any():
        return
    parted = np.bincount(sights.lights, is_stray) > 0
    labels = sights.lights + count * is_stray
    graph.variables = {**graph.variables, LUMINAIRES: graph.faces.joined(graph.faces)}
    graph.sights = replace(sights, tracks=sights.tracks + (sights.tracks.max() + 1) * is_stray)
    graph.sights.slacks[is_stray] = _FIRST_SLACK
    graph.relabel(labels)
    start_faces(graph, parted[np.unique(labels) % count], height)


def _check_enough(followed: list[Followed]) -> None:
    if not any(each.sightings for each in followed):
        raise InputError(
            "no light was seen overhead: is the lens covered, or the mount wrong in TF? "
            "`vp4l check` on the bag says more"
        )
    travel = max(np.abs(each.path.places).max() for each in followed)
    if travel < _MIN_TRAVEL:
        raise InputError(
            "the lights hardly move in the image: drive several metres under them, with turns"
        )


def _tilt_error(runs: list[Run], mount: Pose) -> np.ndarray:
    """The rotation vector that levels a mount, in the base's frame. Zero unless it is gross."""
    zenith = find_zenith(runs, mount.rotation[2])
    if zenith is None or zenith.advantage < _CLEAR_ADVANTAGE:
        return np.zeros(3)
    tilt = vector_from_rotation(levelling(mount.rotation @ zenith.direction))
    return np.asarray(tilt * (np.linalg.norm(tilt) > _GROSS_TILT))


def _of_base(view: PlanarPath, gain: complex, arm: complex) -> PlanarPath:
    return replace(view, places=gain * view.places - arm * np.exp(1j * view.headings))


def _sights(
    followed: list[Followed], keyframes: Keyframes, pieces: np.ndarray, lens: Lens | None
) -> Sights:
    rows, first_track = [], 0
    for run, at in keyframes.by_run():
        seen, (ids, periods) = followed[run], _signals(followed[run])
        chosen = dict(zip(keyframes.images[at].tolist(), np.flatnonzero(at).tolist(), strict=True))
        for sighting, read, image, track in zip(
            seen.sightings, seen.identities, seen.images.tolist(), seen.tracks.tolist(), strict=True
        ):
            if image in chosen:
                signal = (ids.get(track, NO_ID), periods.get(track, 0.0))
                is_plain = read.problem == Problem.NO_STRIPES
                rows.append((chosen[image], first_track + track, sighting, *signal, is_plain))
        first_track += len(seen.tracks)
    frames, tracks, stated, sent, stripes, plain = (
        np.array([row[n] for row in rows]) for n in range(6)
    )
    corrected = np.array(lens.corrected(stated.tolist())) if lens else stated
    usable = np.array([each is not None for each in corrected], bool)
    labels = np.unique(tracks * (pieces[-1] + 1) + pieces[frames], return_inverse=True)[1]
    usable &= np.bincount(labels, usable)[labels] >= _MIN_SIGHTS
    if not usable.any():
        raise InputError(
            "no light could be followed from image to image: drive more slowly, or raise the "
            "frame rate"
        )
    slacks, known = np.full(len(rows), _FIRST_SLACK), np.full(len(rows), -1)
    signals, rough = (sent, stripes, plain), np.zeros((len(rows), 4), bool)
    sights = Sights(frames, labels, tracks, stated, corrected, *signals, slacks, rough, known)
    sights = sights.take(usable)
    return replace(sights, lights=np.unique(sights.lights, return_inverse=True)[1])


def _signals(seen: Followed) -> tuple[dict[int, int], dict[int, float]]:
    """By track: the ID that it sent, and the period of its stripes."""
    ids, periods, wholes = {}, dict[int, list[float]](), Counter[int]()
    counted_at: dict[int, np.ndarray] = {}
    for track, sighting, read in zip(
        seen.tracks.tolist(), seen.sightings, seen.identities, strict=True
    ):
        if read.id is not None and not read.period_rows:
            ids[track] = read.id
        # Only on a light that moves can the decoder tell a beacon from louvres.
        if counted_at.setdefault(track, sighting.direction) @ sighting.direction > _SAME_VIEW:
            continue
        counted_at[track] = sighting.direction
        is_uncut = sighting.silhouette is not None and not sighting.silhouette.is_cut.any()
        wholes[track] += sighting.is_whole or is_uncut
        if read.period_rows and not read.frames_since_read:
            periods.setdefault(track, []).append(read.period_rows)
    steady = {}
    for track, each in periods.items():
        period = float(np.median(each))
        agree = (np.abs(np.array(each) / period - 1) < _BEACON_TOLERANCE).sum()
        if agree > _BEACON_SHARE * max(wholes[track], len(each)):
            steady[track] = period
    return ids, steady
