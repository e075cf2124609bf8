"""Brings all sections into one frame: a known map's, a reference's, or that of the start."""

from __future__ import annotations

import cmath
from dataclasses import replace

import numpy as np

from vp4l_ros.errors import InputError
from vp4l_ros.estimation.priors import FLOOR
from vp4l_ros.estimation.travel import headings_of, places_of
from vp4l_ros.estimation.variables import LUMINAIRES, MOUNT, POSE
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.mapping.adjustment import Adjustment
from vp4l_ros.mapping.graph import IN_MAP_FRAME, Graph
from vp4l_ros.mapping.light_priors import FEW_KNOWN, known_sigmas, on_ceiling
from vp4l_ros.mapping.loops import close_loops, merge_pairs, patch_of
from vp4l_ros.mapping.plan import Plan
from vp4l_ros.mapping.registration import SURE, Patch, Penalty, Registration, is_sure, register
from vp4l_ros.mapping.settings import MappingSettings

_ODOMETRY_SCALE_SIGMA, _GUESSED_SCALE_SIGMA = 0.025, 0.12  # Of a section.
_START_ERROR = (0.55, 0.35)  # Metres and radians. Beyond them, its probability falls steeply.
# A start at a dock or a mark has these odds, and is so many times closer in each of the three.
_EXACT_ODDS, _EXACT_SHARPNESS = 0.2, 10.0
_WRONG_START = 14.0  # Nats against a start that is altogether wrong.
_LIKELY = 3.0  # Nats: twenty to one.
_INSIDE = 0.7  # Nats for each light that a complete map holds.
_CALIBRATING_SHARE = 0.6  # Of the lights seen, which must fit a complete map.
_RAISED = 0.08  # Of the lights' height. More misfit is the camera's height, and not its lens.
_MIN_KEYFRAMES = 5  # In a section.
_MANY_SIGHTS = 20  # To leave out more is worth a warning.
_MIN_SHARE = 0.2  # Of the largest section's sights, for the first one to set the frame.


def drop_short_sections(graph: Graph) -> None:
    """They show nothing. The longest always stays."""
    sections, counts = np.unique(graph.sections, return_counts=True)
    for section in sections[counts < min(_MIN_KEYFRAMES, counts.max())].tolist():
        graph.drop_section(section)


def join_sections(adjustment: Adjustment) -> None:
    """Wherever their lights fit together beyond doubt."""
    graph, joined = adjustment.graph, True
    while joined:
        sections = _by_size(graph)
        pairs = ((a, b) for index, b in enumerate(sections[:4]) for a in sections[index + 1 :])
        joined = any(_join(adjustment, *pair) for pair in pairs)


def lay_on_known(adjustment: Adjustment, settings: MappingSettings) -> None:
    """Moves each section that fits the known luminaires in one way only into their frame."""
    graph, known, cause = adjustment.graph, adjustment.known, ""
    lights = Plan.of_luminaires(known)
    lights.heights[:] -= graph.camera_height
    sigma = float(np.median(known_sigmas(known)))
    target = Patch(lights, sigma=sigma, inside=_INSIDE * settings.is_known_complete)
    sections = _by_size(graph)
    for section in (each for each in sections if each != IN_MAP_FRAME):
        source, chosen = _patch(graph, section)
        start = settings.robot.initial_pose if section == graph.sections[0] else None
        penalty = _start_penalty(graph, start) if start else None
        found = register(source, target, _scale_sigma(adjustment, section), penalty)
        # On a grid, any cell that fits calibrates the robot as well as the right one.
        enough = max(_CALIBRATING_SHARE * len(chosen), FEW_KNOWN)
        calibrates = found and settings.is_known_complete and found.pairs.shape[1] > enough
        problem = _why_unplaced(found, start is not None)
        if found is None or (problem and not calibrates):
            cause = cause or problem
            continue
        if found.margin < SURE:
            graph.warnings.append(
                "the drive fits the known luminaires in a second way, or nearly, so its place "
                "may be wrong: check the plan, or give a closer --initial-pose"
            )
        graph.move_section(section, found.gain, found.shift)
        ours, theirs = chosen[found.pairs[0]], found.pairs[1]
        indices = graph.known_indices
        indices[ours] = theirs
        graph.sights = replace(graph.sights, known=indices[graph.sights.lights])
        if not (graph.sections == IN_MAP_FRAME).any():
            rises = [known[n].center[2] for n in theirs] - graph.centers[ours, 2]
            _raise_camera(graph, float(np.median(rises)), settings.robot.planar)
        graph.sections = np.where(graph.sections == section, IN_MAP_FRAME, graph.sections)
    if not (graph.sections == IN_MAP_FRAME).any():
        parts = f" (the drive falls into {len(sections)} parts that could not be joined)"
        raise InputError(cause + parts * (len(sections) > 1))


def keep_one_section(graph: Graph) -> None:
    """The others have no known place in its frame."""
    sections, sights = _by_size(graph), graph.sections[graph.sights.keyframes]
    kept = sections[0]
    if IN_MAP_FRAME not in sections:
        is_large = (sights == graph.sections[0]).sum() > _MIN_SHARE * (sights == kept).sum()
        kept = graph.sections[0] if is_large else kept
        if not is_large:
            graph.warnings.append("the frame is the base's pose where the mapped part begins")
    for section in np.unique(graph.sections[graph.sections != kept]).tolist():
        first, last = np.flatnonzero(graph.sections == section)[[0, -1]]
        if (sights == section).sum() > _MANY_SIGHTS:
            times, run = graph.keyframes.times, graph.runs[graph.keyframes.runs[first]]
            graph.warnings.append(
                f"{abs(times[last] - times[first]):.0f} s of bag {run.recording + 1} are "
                "left out, since their lights fit the rest in no way or in several: give "
                "--reference, or record the drive in one piece and with odometry"
            )
        graph.drop_section(section)


def scale_to_ceiling(graph: Graph, height: float | None) -> None:
    graph.ceiling_height = height
    if height and graph.sections[0] != IN_MAP_FRAME and graph.mount:
        if height <= graph.camera_height:
            raise InputError(f"a ceiling at z = {height:g} m is not above the camera")
        usual = graph.heights[on_ceiling(graph, np.arange(graph.light_count))].mean()
        graph.move_section(graph.sections[0], (height - graph.camera_height) / usual, 0j)


def lay_on_start(graph: Graph, start: Pose | None) -> None:
    """The base, at its first image's stamp, is at `start` or else at the origin."""
    if graph.sections[0] == IN_MAP_FRAME:
        return
    place, heading = _start_of(graph)
    start = start or Pose.identity()
    turn = cmath.rect(1, start.yaw - heading)
    graph.move_section(graph.sections[0], turn, complex(*start.position[:2]) - turn * place)


def _start_of(graph: Graph) -> tuple[complex, float]:
    poses, time, offset = graph.variables[POSE], graph.keyframes.times[:1], graph.clock_offset
    chords, turns, _ = graph.guides[graph.keyframes.runs[0]].steps(time, time - offset, offset)
    heading = float(headings_of(poses)[0])
    return places_of(poses.positions)[0] + chords[0] * cmath.rect(1, heading), heading + turns[0]


def _start_penalty(graph: Graph, start: Pose) -> Penalty:
    place, heading = _start_of(graph)

    def penalty(gains: np.ndarray, shifts: np.ndarray) -> np.ndarray:
        aside = np.abs(gains * place + shifts - complex(*start.position[:2])) / _START_ERROR[0]
        turned = np.angle(gains * cmath.rect(1, heading - start.yaw)) / _START_ERROR[1]
        rough = sum(x**2 / 2 + x**4 / 4 for x in (aside, turned))
        exact = _EXACT_SHARPNESS**2 * (aside**2 + turned**2) / 2
        odds = _EXACT_ODDS * _EXACT_SHARPNESS**3
        return np.asarray(np.minimum(-np.logaddexp(-rough, np.log(odds) - exact), _WRONG_START))

    return penalty


def _why_unplaced(found: Registration | None, has_start: bool) -> str:
    if found is None or (has_start and found.evidence - found.penalty < -SURE):
        start = ", from near --initial-pose" * has_start
        return (
            f"the known luminaires do not fit the lights seen{start}: check their places, sizes "
            "and IDs, and drive under at least two of them"
        )
    if not has_start and (found.evidence < _LIKELY or found.margin < SURE):
        return "the lights alone do not say where in the map the drive lies: give --initial-pose"
    if found.margin < _LIKELY:
        return (
            "the known luminaires fit the lights seen in several ways: give a closer "
            "--initial-pose, or one more luminaire"
        )
    return ""


def _raise_camera(graph: Graph, rise: float, planar: bool) -> None:
    """On a level floor it is the mount that is higher than stated, and elsewhere the base."""
    if abs(rise) > _RAISED * graph.usual_height:
        graph.is_raised = True
        variables, up = graph.variables, rise * np.eye(8)[2:3]
        changes = (
            {MOUNT: up[:, :6]}
            if planar
            else {POSE: up[:, :6].repeat(len(graph.sections), 0), FLOOR: rise}
        )
        changes[LUMINAIRES] = up.repeat(graph.light_count, 0)
        graph.variables = {
            **variables,
            **{name: variables[name] + changes[name] for name in changes},
        }


def _by_size(graph: Graph) -> list[int]:
    """The sections with lights, the one in the map's frame first."""
    sections, counts = np.unique(graph.sections[graph.sights.keyframes], return_counts=True)
    return sections[np.lexsort([-counts, sections != IN_MAP_FRAME])].tolist()  # type: ignore[no-any-return]


def _patch(graph: Graph, section: int) -> tuple[Patch, np.ndarray]:
    plan = Plan.of_graph(graph)
    lights = np.flatnonzero((graph.light_sections == section) & plan.is_whole & (graph.counts > 2))
    return patch_of(graph, plan, lights, graph.sections == section), lights


def _scale_sigma(adjustment: Adjustment, *sections: int) -> float:
    has_wheels = all(map(adjustment.has_wheels, sections))
    return _ODOMETRY_SCALE_SIGMA if has_wheels else _GUESSED_SCALE_SIGMA


def _join(adjustment: Adjustment, section: int, other: int) -> bool:
    graph = adjustment.graph
    (source, ours), (target, theirs) = _patch(graph, section), _patch(graph, other)
    found = register(source, target, _scale_sigma(adjustment, section, other))
    if not (found and is_sure(found)):
        return False
    graph.move_section(section, found.gain, found.shift)
    before = graph.sections
    graph.sections = np.where(before == section, other, before)
    if not merge_pairs(adjustment, np.array([ours[found.pairs[0]], theirs[found.pairs[1]]])):
        graph.sections = before
        return False
    close_loops(adjustment)
    return True
