"""What is wrong with a recording."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice, pairwise

from vp4l_ros.bags.recording import Recording
from vp4l_ros.checks.finding import Finding
from vp4l_ros.localization.settings import LocalizerSettings
from vp4l_ros.luminaires.luminaire_map import LuminaireMap
from vp4l_ros.pipeline import Pipeline

_BAG_IMAGES = 150


def check_recording(
    recording: Recording, luminaire_map: LuminaireMap | None, settings: LocalizerSettings
) -> Iterator[Finding]:
    """Replays the first few seconds."""
    topics = recording.topics
    yield Finding("ok", f"{recording.image_count} images on {topics.image}")
    pipeline, estimates, ids = Pipeline(luminaire_map, settings), [], set()
    for shot in islice(recording.shots(), _BAG_IMAGES):
        with recording.guard(topics.image):
            estimates.append(
                pipeline.process(
                    shot.stamp_ns, shot.image, shot.camera, shot.frame_id, recording.transforms
                )
            )
            ids |= {each.id for each in pipeline.identities if each.id is not None}
    for fault, count in recording.dropped.items():
        yield Finding("warning" if estimates else "error", f"{fault} ({count} messages)")
    if not estimates:
        return
    if any(after.stamp_ns <= before.stamp_ns for before, after in pairwise(estimates)):
        yield Finding("warning", "image stamps repeat or go back")
    if recording.transforms.latest_stamp(settings.odom_frame_id, settings.base_frame_id) is None:
        yield Finding("warning", "no odometry: there will be no pose between luminaires")
    yield from (
        Finding("warning", text)
        for text in sorted({text for each in estimates for text in each.warnings})
    )
    poses = sum(each.pose is not None for each in estimates)
    text = (
        f"{poses} poses from the first {len(estimates)} images; IDs read: {sorted(ids) or 'none'}"
    )
    yield Finding("ok", text) if poses else Finding("warning", f"{text}; {estimates[-1].reason}")
