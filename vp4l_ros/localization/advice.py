"""What to tell the user: why there is no pose, and what is wrong with the site or the set-up."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from vp4l_ros.geometry.pose import Pose
from vp4l_ros.localization.frame import Frame
from vp4l_ros.luminaires.reading_problem import Problem
from vp4l_ros.solvers.pyramid import luminaire_in_camera

_LEVEL_ENOUGH = 0.5  # The cosine of 60 degrees.
_PRECISE = 1e-3


def why_searching(frame: Frame, has_rough_pose: bool) -> str:
    lights = frame.lights
    if not lights:
        return "no luminaire is in view; the debug image shows what was rejected"
    whole = [light for light in lights if light.sighting.is_whole]
    if not whole:
        return "no luminaire shows all four edges yet"
    if mapped := [light.luminaire for light in whole if light.luminaire]:
        mount = ", or the camera mount is wrong" if frame.motion.planar else ""
        return f"luminaire {mapped[0].id} does not look as the map describes it{mount}"
    if read := [light.identity.id for light in whole if not light.anonymous]:
        return f"luminaire {read[0]} is not in the map, and its coordinates are still being read"
    if has_rough_pose:
        return "waiting for an ID, or for a luminaire to match the map near the initial pose"
    problem = Counter(light.identity.problem for light in whole).most_common(1)[0][0]
    if problem == Problem.READING:
        return "reading the luminaires' IDs"
    cause = problem.advice or "nothing comes from the decoder"
    return f"no ID was read ({cause}); with a map, an initial pose lets plain luminaires be used"


def site_warnings(
    frame: Frame, misplaced_ids: set[int], camera_frame: str, camera: Pose | None
) -> Iterator[str]:
    for light in frame.lights:
        if light.identity.contradicts_map:
            yield f"luminaire {light.identity.id} broadcasts another place than the map's: not used"
    for luminaire_id in sorted(misplaced_ids):
        yield f"luminaire {luminaire_id} is not where the map has it (moved or reflected): not used"
    motion = frame.motion
    base = motion.settings.base_frame_id
    if motion.mount is None:
        planar = ", and planar mode is off" if motion.settings.planar else ""
        yield f"no transform from {base} to {camera_frame}: poses are the camera's{planar}"
    elif _mount_contradicts_view(frame, motion.mount, camera):
        yield (
            f"by the transform from {base} to {camera_frame}, the luminaires are not overhead: "
            "is that the optical frame (x right, y down, z forward)?"
        )


def _mount_contradicts_view(frame: Frame, mount: Pose, camera: Pose | None) -> bool:
    """By the camera's pose where that is known, and else by one luminaire's perspective."""
    if camera:
        return bool(mount.rotation[2] @ camera.rotation[2] < _LEVEL_ENOUGH)
    light = next((light for light in frame.lights if light.sighting.is_whole), None)
    if light is None or mount.rotation[2] @ light.sighting.direction > _LEVEL_ENOUGH:
        return False
    if light.luminaire and light.luminaire.pose.rotation[2, 2] < 0.9:
        return False
    normal, _ = luminaire_in_camera(light.sighting.edge_planes, 1.0)
    precise = light.sighting.edge_sigmas.max() < _PRECISE
    return bool(precise and mount.rotation[2] @ normal < _LEVEL_ENOUGH)
