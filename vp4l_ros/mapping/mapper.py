"""From runs to a map and a calibration. docs/mapping.md describes the method."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, get_args

import numpy as np

from vp4l_ros.errors import InputError
from vp4l_ros.estimation.variables import MOUNT, POSE
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.luminaires.luminaire_map import LuminaireMap
from vp4l_ros.mapping import frames
from vp4l_ros.mapping.adjustment import Adjustment
from vp4l_ros.mapping.calibration import Calibration, calibration_of
from vp4l_ros.mapping.cross_check import leave_out_slips
from vp4l_ros.mapping.floors import change_of_ceiling
from vp4l_ros.mapping.graph import Graph
from vp4l_ros.mapping.known import match_known
from vp4l_ros.mapping.loops import close_loops, cut_where_carried, leave_out_possible_repeats
from vp4l_ros.mapping.reference import lay_on_reference
from vp4l_ros.mapping.reference_check import leave_out_before_jumps, leave_out_strays
from vp4l_ros.mapping.review import assumptions_of, check_fit, frame_of, scale_doubt_of, warnings_of
from vp4l_ros.mapping.runs import Run
from vp4l_ros.mapping.selection import leave_out_doubtful, leave_out_misfits
from vp4l_ros.mapping.settings import MappingSettings
from vp4l_ros.mapping.site import Changes, MappedLight, describe_lights
from vp4l_ros.mapping.slack import pixel_residuals
from vp4l_ros.mapping.start import join_pieces, part_strays, start_graph

Stage = Literal[
    "following lights",
    "calibrating",
    "closing loops",
    "finding the frame",
    "adjusting",
    "localizing",
]
STAGES = get_args(Stage)
_EARLY_LENIENCY = 2.0  # A light's single pass fits worse than all of its passes will.
_DRAWS = 256  # They give each sigma to about 4 %.


@dataclass(frozen=True, eq=False)
class Mapping:
    site: LuminaireMap  # With the known luminaires that the drive did not visit.
    lights: list[MappedLight]
    calibration: Calibration
    changes: Changes
    frame: str  # What gave the frame and the scale.
    scale_doubt: str  # How far off it may be, where odometry alone gave it; else empty.
    assumptions: list[str]  # Values that nobody gave, and that the drive could not show.
    distance: float  # Metres driven.
    merged: int  # How often a light was recognized as one met before.
    left_out: Counter[str]  # Lights, by cause.
    warnings: list[str]
    residuals: np.ndarray  # Pixels, for each sight.
    graph: Graph

    def trajectory(self) -> Iterator[tuple[int, Pose]]:
        """At each image's exposure: the base or, where nothing tells of one, the camera."""
        mount = Pose.identity() if self.calibration.robot.mount else self.graph.variables[MOUNT][0]
        offset_ns = round(self.graph.clock_offset * 1e9)
        for run, image, pose in self.base_poses:
            yield self.graph.runs[run].captures[image].stamp_ns + offset_ns, pose @ mount

    @cached_property
    def base_poses(self) -> list[tuple[int, int, Pose]]:
        """With each image's run and index, carried from the keyframes on either side."""
        return list(self._base_poses())

    def _base_poses(self) -> Iterator[tuple[int, int, Pose]]:
        graph, keyframes = self.graph, self.graph.keyframes
        poses, offset = graph.variables[POSE], graph.clock_offset
        for end in range(len(keyframes)):
            run, start = graph.runs[keyframes.runs[end]], end - int(keyframes.linked[end])
            images = np.arange(keyframes.images[start] + (start < end), keyframes.images[end] + 1)
            guide, times, sides = graph.guides[keyframes.runs[end]], run.times[images], []
            for side in (start, end):
                chords, turns, _ = guide.steps(keyframes.times[side] + 0 * times, times, offset)
                steps = map(Pose.from_xy_yaw, chords.real, chords.imag, turns)
                sides.append([poses[side] @ step for step in steps])
            shares = np.interp(times, keyframes.times[[start, end]], [0, 1])
            for image, before, after, share in zip(images, *sides, shares, strict=True):
                yield int(keyframes.runs[end]), int(image), before.towards(after, share)


def build_map(
    runs: list[Run],
    settings: MappingSettings,
    on_stage: Callable[[Stage], None] = lambda _: None,
    warnings: list[str] | None = None,
) -> Mapping:
    """Raises InputError, with the cause, for a drive that cannot be mapped.

    Mishaps are added to `warnings` as they are found, so that a refusal does not lose them.
    """
    warnings = [] if warnings is None else warnings
    on_stage("following lights")
    if not runs:
        raise InputError("holds no two images in a row: record a drive of several metres")
    graph = start_graph([replace(run) for run in runs], settings, warnings)  # It prunes references.
    adjustment = Adjustment(graph, settings)

    on_stage("calibrating")
    adjustment.adjust(rounds=3, steps=6)
    part_strays(graph)
    adjustment.loosen(0.0)
    adjustment.adjust(steps=6)
    check_fit(graph)
    leave_out_misfits(adjustment, _EARLY_LENIENCY)
    join_pieces(graph)
    adjustment.loosen(1.0)
    cut_where_carried(adjustment)
    frames.drop_short_sections(graph)
    leave_out_slips(graph)
    leave_out_before_jumps(graph)
    mishaps = len(warnings)  # They may be the cause of another ceiling. Later ones are its effects.
    if any(run.reference for run in graph.runs):
        lay_on_reference(graph)
    adjustment.adjust(rounds=2)

    on_stage("closing loops")
    merged = close_loops(adjustment)
    frames.join_sections(adjustment)

    on_stage("finding the frame")
    if settings.known:
        frames.lay_on_known(adjustment, settings)
        adjustment.adjust()
        merged += close_loops(adjustment)
        match_known(adjustment)
        frames.join_sections(adjustment)
    frames.keep_one_section(graph)
    frames.scale_to_ceiling(graph, settings.ceiling_height)
    frames.lay_on_start(graph, settings.robot.initial_pose)

    on_stage("adjusting")
    adjustment.free_heights()
    adjustment.adjust()
    check_fit(graph)
    leave_out_misfits(adjustment)
    leave_out_possible_repeats(adjustment)
    if (last := change_of_ceiling(graph)) is not None:
        index, image = graph.keyframes.runs[last], graph.keyframes.images[last]
        warnings[mishaps:] = [_another_ceiling(graph, last)]
        return build_map([*runs[:index], *runs[index].up_to(image)], settings, on_stage, warnings)
    if leave_out_strays(graph):
        adjustment.adjust(rounds=2)
    leave_out_doubtful(graph)
    adjustment.tie_to_ceiling()
    adjustment.adjust(rounds=2)
    draws = adjustment.draws(_DRAWS)
    adjustment.robot.hold_unshown(draws)
    adjustment.adjust()
    adjustment.apply_lens()
    frames.lay_on_start(graph, settings.robot.initial_pose)

    lights, changes = describe_lights(adjustment, draws)
    unvisited = [each for each in adjustment.known if each.id in changes.unvisited]
    site = LuminaireMap([*(each.luminaire for each in lights), *unvisited], settings.frame_id)
    calibration = calibration_of(adjustment, settings.robot, draws)
    return Mapping(
        site,
        lights,
        calibration,
        changes,
        frame_of(adjustment, settings),
        scale_doubt_of(adjustment, settings),
        list(assumptions_of(adjustment, settings)),
        float(graph.distances[-1]),
        merged,
        Counter(cause for cause, _ in graph.left_out),
        list(dict.fromkeys([*warnings, *warnings_of(adjustment, settings, site)])),
        pixel_residuals(graph.sights, adjustment.residuals()),
        graph,
    )


def _another_ceiling(graph: Graph, keyframe: int) -> str:
    run, time = graph.runs[graph.keyframes.runs[keyframe]], graph.keyframes.times[keyframe]
    return (
        f"the ceiling differs {run.when(time, run.times[-1])} from what was seen there before, as "
        "on another floor, and only the drive before that is mapped: give each floor its own map"
    )
