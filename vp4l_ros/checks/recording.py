"""What is wrong with a recording."""

from __future__ import annotations

from collections.abc import Iterator

from vp4l_ros.bags.recording import Recording
from vp4l_ros.checks.finding import Finding
from vp4l_ros.formats.node_settings import localizer_settings
from vp4l_ros.formats.parameter_files import Values
from vp4l_ros.localization.engine import Engine
from vp4l_ros.localization.estimate import Estimate
from vp4l_ros.localization.events import Event, Identities, Now
from vp4l_ros.localization.playback import play_back
from vp4l_ros.luminaires.luminaire_map import LuminaireMap
from vp4l_ros.pipeline import FrontEnd

_IMAGES = 150


def check_recording(
    recording: Recording, luminaire_map: LuminaireMap | None, values: Values
) -> Iterator[Finding]:
    """Replays the first few seconds."""
    yield Finding("ok", f"{recording.image_count} images on {recording.sources.frames}")
    engine = Engine(
        luminaire_map, localizer_settings(values["solver"]), recording.sources.map_frame
    )
    estimates: list[Estimate] = []
    ids: set[int] = set()

    def first_events() -> Iterator[tuple[Event, Now]]:
        for event, now in recording.events(FrontEnd(luminaire_map, values["decoder"]["row_time"])):
            if len(estimates) >= _IMAGES:
                return
            if isinstance(event, Identities):
                ids.update(each.id for each in event.identities if each.id is not None)
            yield event, now

    for output, _ in play_back(engine, first_events()):
        if isinstance(output, Estimate):
            estimates.append(output)
    for fault, count in recording.dropped.items():
        yield Finding("warning" if estimates else "error", f"{fault} ({count} messages)")
    if not estimates:
        return
    if not engine.has_odometry:
        yield Finding("warning", "no odometry: there will be no pose between luminaires")
    faults = {text for each in estimates for text in each.warnings}
    yield from (Finding("warning", text) for text in [*recording.cameras.warnings, *sorted(faults)])
    poses = sum(each.pose is not None for each in estimates)
    text = (
        f"{poses} poses from the first {len(estimates)} images; IDs read: {sorted(ids) or 'none'}"
    )
    last = estimates[-1]
    yield Finding("ok", text) if last.pose else Finding("warning", f"{text}; {last.reason}")
