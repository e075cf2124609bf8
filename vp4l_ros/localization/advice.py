"""What to tell the user: why there is no pose, and what is wrong with the site or the set-up."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from vp4l_ros.geometry.pose import Pose
from vp4l_ros.localization.frame import Frame
from vp4l_ros.localization.hypotheses import Hypotheses
from vp4l_ros.localization.hypothesis import Hypothesis
from vp4l_ros.localization.published import raised_by
from vp4l_ros.luminaires.reading_problem import Problem
from vp4l_ros.matching.chances import CHANCES
from vp4l_ros.solvers.choice import WHAT_SETTLES
from vp4l_ros.solvers.pyramid import luminaire_in_camera

_LEVEL_ENOUGH = 0.5  # The cosine of 60 degrees.
_PRECISE = 1e-3
_LASTING_NS = 300_000_000
_POOR_FIT, _ENOUGH_LIGHTS = 0.25, 5  # A share of the lights met lately, and how many those must be.


class Adviser:
    def __init__(self) -> None:
        self._misfit_since_ns: dict[int, int] = {}  # By luminaire ID.
        self._had_initial_pose = self._had_pose = False

    def why_no_pose(
        self, frame: Frame, hypotheses: Hypotheses, former: Hypothesis | None, count: int
    ) -> str:
        """`former` last gave a pose, and `count` poses now fit."""
        self._had_initial_pose |= any(each.initial for each in hypotheses.all)
        if former and former is hypotheses.best and former.alias_odds > CHANCES.wrong_pose:
            return (
                "the robot may be at a like place, as after a carry; an ID or driving on will show"
            )
        if former in hypotheses.all:
            return "the lights in view do not fit the pose"
        if count and not hypotheses.candidates:
            near = "nothing matches the map near the initial pose; " * self._had_initial_pose
            return f"{near}the place is not recognised yet: driving on or an initial pose will help"
        if count > 1 and self._had_initial_pose:
            return f"{count} poses near the initial pose fit; driving on or a closer one will help"
        if count > 1:
            return f"{count} poses fit what has been seen; driving on will help, and {WHAT_SETTLES}"
        if count:
            return "one pose fits, but too few lights confirm it yet; driving on will help"
        return _why_searching(frame, self._had_initial_pose and not former)

    def warnings(self, frame: Frame, winner: Hypothesis | None) -> Iterator[str]:
        for light in frame.lights:
            if light.identity.contradicts_map:
                yield (
                    f"luminaire {light.identity.id} broadcasts another place than the map's: "
                    "not used"
                )
        for number in self._misplaced_ids(frame, winner):
            yield f"luminaire {number} is not where the map has it (moved or reflected): not used"
        self._had_pose |= winner is not None
        yield from _mount_warnings(frame, winner, self._had_pose)
        if winner and winner.is_unconfirmed:
            yield "the saved pose is unconfirmed: the lights fit it, but may fit other places too"
        if winner and (off := winner.evidence.off).trials > _ENOUGH_LIGHTS and off.mean > _POOR_FIT:
            yield (
                "many mapped luminaires are off, hidden or gone: if that lasts, the map no "
                "longer fits, and `vp4l map` would update it"
            )

    def _misplaced_ids(self, frame: Frame, winner: Hypothesis | None) -> list[int]:
        self._misfit_since_ns = {
            light.luminaire.id: self._misfit_since_ns.get(light.luminaire.id, frame.stamp_ns)
            for light in frame.lights
            if winner
            and light.luminaire
            and light.is_telling
            and light.track not in winner.filter.tracks
        }
        since = sorted(self._misfit_since_ns.items())
        return [number for number, ns in since if frame.stamp_ns - ns > _LASTING_NS]


def _why_searching(frame: Frame, has_initial_pose: bool) -> str:
    lights = frame.lights
    if not lights:
        return "no luminaire is in view; the debug image shows what was rejected"
    whole = [light for light in lights if light.sighting.is_whole]
    if not whole:
        return "no luminaire shows all four edges yet"
    if mapped := [light.luminaire for light in whole if light.luminaire]:
        if all(each.is_disc for each in mapped) and len(mapped) < 3:
            return "a round luminaire alone gives no pose; waiting for more to come into view"
        mount = ", or the camera mount or the calibration is wrong" if frame.planar else ""
        return f"luminaire {mapped[0].id} does not look as the map describes it{mount}"
    if read := [light.identity.id for light in whole if not light.anonymous]:
        return f"luminaire {read[0]} is not in the map, and its coordinates are still being read"
    problem = Counter(light.identity.problem for light in whole).most_common(1)[0][0]
    if problem == Problem.READING:
        return "reading the luminaires' IDs"
    if has_initial_pose:
        return (
            "nothing in view matches the map near the initial pose: that is too far off, or the "
            "mount or the calibration is wrong"
        )
    cause = problem.advice or "nothing comes from the decoder"
    return f"no ID was read ({cause}); with a map, plain luminaires need driving or an initial pose"


def _mount_warnings(frame: Frame, winner: Hypothesis | None, had_pose: bool) -> Iterator[str]:
    """Once a pose has borne the mount out, an upright light is a window and no fault."""
    base, camera_frame = frame.settings.base_frame_id, frame.capture.camera_frame
    if frame.capture.mount is None:
        planar = ", and planar mode is off" if frame.settings.planar else ""
        yield f"no transform from {base} to {camera_frame}: poses are the camera's{planar}"
    elif (winner or not had_pose) and _mount_contradicts_view(
        frame, frame.mount, winner.filter.belief.camera if winner else None
    ):
        yield (
            f"by the transform from {base} to {camera_frame}, the luminaires are not overhead: "
            "is that the optical frame (x right, y down, z forward)?"
        )
    elif winner and frame.planar and (height := raised_by(winner.filter)):
        yield (
            f"the camera seems {'higher' if height > 0 else 'lower'} than TF says: {base} is not "
            "on the floor, or the mount, the focal length or the map's heights are wrong"
        )


def _mount_contradicts_view(frame: Frame, mount: Pose, camera: Pose | None) -> bool:
    """By the camera's pose where that is known, and else by one luminaire's perspective."""
    if camera:
        return bool(mount.rotation[2] @ camera.rotation[2] < _LEVEL_ENOUGH)
    light = next((light for light in frame.lights if light.sighting.edge_count == 4), None)
    if light is None or mount.rotation[2] @ light.sighting.direction > _LEVEL_ENOUGH:
        return False
    if light.luminaire and light.luminaire.pose.rotation[2, 2] < 0.9:
        return False
    normal, _ = luminaire_in_camera(light.sighting.edge_planes, 1.0)
    precise = light.sighting.edge_sigmas.max() < _PRECISE
    return bool(precise and mount.rotation[2] @ normal < _LEVEL_ENOUGH)
