"""Whether the result can be trusted, and what its user should know about it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from vp4l_ros.errors import InputError
from vp4l_ros.estimation.priors import FLOOR
from vp4l_ros.estimation.travel import ODOMETRY, STAMP_OFFSET
from vp4l_ros.estimation.variables import LENS, MOUNT, POSE, ROW_TIME
from vp4l_ros.luminaires.luminaire_map import LuminaireMap
from vp4l_ros.mapping.adjustment import Adjustment
from vp4l_ros.mapping.graph import IN_MAP_FRAME, Graph
from vp4l_ros.mapping.known import known_errors
from vp4l_ros.mapping.light_priors import FEW_KNOWN
from vp4l_ros.mapping.reference import fixes_of
from vp4l_ros.mapping.settings import MappingSettings
from vp4l_ros.mapping.start import ASSUMED_HEIGHT

_MAX_SLACK = 5.0  # Pixels. A fit that leaves more has not found what the camera saw.
# Beyond these, there is a warning.
_ODD_SCALE = 0.06  # The share by which odometry is off.
_ODD_HEIGHT = 0.06  # Metres between the camera's height and TF's.
_ODD_REFERENCE = 0.15  # Metres between the drive and the reference.
_ODD_KNOWN = 4.0  # Sigmas between a light and its known place.
_ROUGH_FLOOR = (0.09, 0.1)  # Metres and radians, of sigmas that are overstated threefold.
_BROADCAST_ERROR = 0.02  # Metres, beside three sigmas, beyond which the decoder objects.


def check_fit(graph: Graph) -> None:
    if (slack := float(np.median(graph.sights.slacks))) > _MAX_SLACK:
        raise InputError(
            f"no still ceiling explains the images, which stay {slack:.0f} px off: is the "
            "calibration for this camera, is the image mirrored, or is the camera loose?"
        )


def frame_of(adjustment: Adjustment, settings: MappingSettings) -> str:
    graph = adjustment.graph
    if graph.sections[0] == IN_MAP_FRAME:
        count = len(known_errors(adjustment)[1])
        sources = ["the reference"] * bool(adjustment.reference.factors(graph))
        return " and ".join(sources + [f"{count} known luminaires"] * bool(count))
    start = "the initial pose" if settings.robot.initial_pose else "the base's first pose"
    scale = "odometry" if adjustment.has_wheels(graph.sections[0]) else "a guess"
    if settings.ceiling_height:
        scale = "the ceiling height"
    return f"{start}, with the scale from {scale}"


def scale_doubt_of(adjustment: Adjustment, settings: MappingSettings) -> str:
    """The luminaires' sigmas leave this out, since within the map's own frame it does no harm."""
    graph, section = adjustment.graph, adjustment.graph.sections[0]
    has_height = settings.ceiling_height and graph.mount
    if section == IN_MAP_FRAME or has_height or not adjustment.has_wheels(section):
        return ""
    reach = np.linalg.norm(
        (graph.centers - graph.variables[POSE].positions[0])[:, :2], axis=1
    ).max()
    return (
        f"the scale is odometry's, and good to 1 or 2 %, or {2 * reach:.0f} cm at the far end: to "
        "fix it, give --ceiling-height, --reference, or two measured luminaires as --map"
    )


def assumptions_of(adjustment: Adjustment, settings: MappingSettings) -> Iterator[str]:
    graph, robot = adjustment.graph, settings.robot
    if not adjustment.robot.has_base:
        yield "there is no mount, so the poses are the camera's, and heights count from it"
    elif graph.mount is None:
        free, place = adjustment.robot.free[MOUNT], graph.variables[MOUNT].positions[0]
        held = [f"{axis} = {place[n]:.2f} m" for n, axis in enumerate("xyz") if not free[n]]
        if held:
            yield f"the camera's place on {robot.base_frame_id}: {', '.join(held)}"
    if not adjustment.robot.free[STAMP_OFFSET][0] and adjustment.has_wheels(graph.sections[0]):
        yield f"the clock offset: {1000 * robot.stamp_offset:.0f} ms"
    if not (robot.row_time or adjustment.robot.free[ROW_TIME][0]):
        yield "a global shutter, since no row time was given or shown"
    if graph.lens and not adjustment.robot.free[LENS][0]:
        yield "the focal length as stated, whose error all heights share"
    if robot.planar:
        yield f"a level floor, with the base at z = {graph.variables[FLOOR][0, 0]:.2f} m"


def warnings_of(
    adjustment: Adjustment, settings: MappingSettings, site: LuminaireMap
) -> Iterator[str]:
    graph = adjustment.graph
    section, variables = graph.sections[0], graph.variables
    if not (section == IN_MAP_FRAME or settings.ceiling_height or adjustment.has_wheels(section)):
        yield (
            f"nothing gives the scale, so the lights are taken to hang {ASSUMED_HEIGHT} m above "
            "the camera: give --ceiling-height"
        )
    if graph.mount is None and adjustment.robot.has_base and not adjustment.robot.free[MOUNT][2]:
        yield (
            f"TF has no mount, from {settings.robot.base_frame_id} to "
            f"{graph.runs[0].captures[0].camera_frame}, so the camera is assumed to be at the "
            "base's height, and all heights are too low by its true one: record /tf_static, or "
            "give --ceiling-height"
        )
    if abs(variables[ODOMETRY][0, 0] - 1) > _ODD_SCALE:
        yield (
            f"a metre of odometry comes out as {variables[ODOMETRY][0, 0]:.2f} m: check the "
            "wheels' size, and the measurements that gave the scale"
        )
    rise = variables[MOUNT].positions[0, 2] - graph.mount.position[2] if graph.mount else 0
    if abs(rise) > _ODD_HEIGHT:
        yield f"the camera comes out {rise:+.2f} m from its height in TF: check the heights given"
    errors, sigmas = known_errors(adjustment)
    if adjustment.known and len(sigmas) < 2:
        yield "no lights were seen at the known luminaires: is their frame the reference's?"
    worst = np.linalg.norm(errors, axis=1)
    if len(sigmas) <= FEW_KNOWN and (worst > _ODD_KNOWN * sigmas).any():
        yield f"a known luminaire is {worst.max() * 1000:.0f} mm off what was seen: measure again"
    if section == IN_MAP_FRAME and (fixes := fixes_of(graph, graph.sections == section)):
        gap = float(np.sqrt((fixes.errors(variables)[:, :2] ** 2).sum(1).mean()))
        if gap > _ODD_REFERENCE:
            yield f"the reference is {gap:.2f} m RMS off the drive: had it lost its way?"
    if settings.robot.planar and (adjustment.floor_sigmas > _ROUGH_FLOOR).any():
        yield "the base does not stay on a level floor: leave out --planar"
    if contradicted := _contradicted(graph, site):
        yield (
            f"{len(contradicted)} luminaires, such as {min(contradicted)}, broadcast coordinates "
            "that differ from this map, and the nodes will then not trust their IDs: encode them "
            "again from this map"
        )


def _contradicted(graph: Graph, site: LuminaireMap) -> set[int]:
    sent = {
        each.id: each.luminaire
        for run in graph.runs
        for capture in run.captures
        for each in capture.identities
        if each.id is not None and each.luminaire and each.from_light
    }
    return {
        number
        for number, each in sent.items()
        if (mapped := site.get(number))
        and each.pose.distance_to(mapped.pose) > _BROADCAST_ERROR + 3 * mapped.sigma
    }
