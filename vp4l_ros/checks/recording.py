"""What is wrong with a recording."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

from vp4l_ros.bags.recording import Recording
from vp4l_ros.checks.finding import Finding
from vp4l_ros.localization.engine import Engine
from vp4l_ros.localization.estimate import Estimate
from vp4l_ros.localization.events import Event, Identities, Now
from vp4l_ros.localization.playback import play_back
from vp4l_ros.localization.settings import LocalizerSettings
from vp4l_ros.luminaires.luminaire_map import LuminaireMap
from vp4l_ros.mapping.audit import Audit

_ENOUGH_POSES = 0.5  # The share of the images.


def check_recording(
    recording: Recording,
    events: Sequence[tuple[Event, Now]],
    luminaire_map: LuminaireMap | None,
    robot: LocalizerSettings,
) -> Iterator[Finding]:
    """Replays all of its events."""
    yield Finding("ok", f"{recording.image_count} images on {recording.sources.frames}")
    engine = Engine(luminaire_map, robot, recording.sources.map_frame)
    estimates = [output for output, _ in play_back(engine, events) if isinstance(output, Estimate)]
    for fault, count in recording.dropped.items():
        yield Finding("warning" if estimates else "error", f"{fault} ({count} messages)")
    if not estimates:
        return
    if not engine.has_odometry:
        yield Finding("warning", "no odometry: there will be no pose between luminaires")
    faults = {text for each in estimates for text in each.warnings}
    yield from (Finding("warning", text) for text in [*recording.cameras.warnings, *sorted(faults)])
    reads = (event.identities for event, _ in events if isinstance(event, Identities))
    ids = sorted({read.id for identities in reads for read in identities if read.id is not None})
    reasons = Counter(estimate.reason for estimate in estimates if not estimate.pose)
    poses = len(estimates) - reasons.total()
    text = f"{poses} poses from {len(estimates)} images" + f"; IDs read: {ids}" * bool(ids)
    if poses >= _ENOUGH_POSES * len(estimates):
        yield Finding("ok", text)
    elif luminaire_map or ids:  # Plain lights give no pose until they are mapped.
        yield Finding("warning", f"{text}; {reasons.most_common(1)[0][0]}")


def foretell_mapping(audit: Audit, is_mapped: bool) -> Iterator[Finding]:
    """A drive under a site that `is_mapped` need not be a good survey."""
    is_ok = is_mapped or audit.grade == "good"
    yield Finding(
        "ok" if is_ok else "warning", f"as a survey for `vp4l map`, it is {audit.verdict}"
    )
    yield from (Finding("warning", text) for text in audit.warnings[1:] if not is_mapped)
