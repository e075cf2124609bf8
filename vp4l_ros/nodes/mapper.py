"""The mapper node: it keeps a journal of the drive, shows its progress, and saves the map.

All adjusting happens in other processes, which read that journal as `vp4l map` does.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from concurrent import futures
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from nav_msgs.msg import Odometry
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.task import Future
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from vp4l_ros import messages
from vp4l_ros.bags.journal import REFERENCE_TOPIC
from vp4l_ros.bags.journal_writer import FLUSH_SECONDS, JournalWriter
from vp4l_ros.errors import InputError
from vp4l_ros.formats.node_settings import given_camera, localizer_settings
from vp4l_ros.formats.outputs import check_outputs
from vp4l_ros.formats.parameters import SHARED_WITH_SOLVER
from vp4l_ros.geometry.camera import Camera
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.localization.events import Identities, Now, Sightings
from vp4l_ros.localization.intake.capture import Capture
from vp4l_ros.localization.intake.intake import Intake
from vp4l_ros.messages import events
from vp4l_ros.messages.cameras import CameraWatcher, are_rectified
from vp4l_ros.nodes.camera_topics import CameraTopics
from vp4l_ros.nodes.conversion import message_class
from vp4l_ros.nodes.health import ERROR, OK, WARN, Status
from vp4l_ros.nodes.job import Job
from vp4l_ros.nodes.map_parameter import load_site
from vp4l_ros.nodes.map_progress import Progress, progress_of
from vp4l_ros.nodes.map_saver import Outputs, Saved, save_map
from vp4l_ros.nodes.markers import revisit_marker, stretch_markers
from vp4l_ros.nodes.previews import Previews
from vp4l_ros.nodes.reference_topic import ReferenceTopic
from vp4l_ros.nodes.stage import Stage, latched
from vp4l_ros.nodes.table_topics import listen_to_table

_DEPTH = 300  # Messages. Unlike the solver it wants them all, however late.
_MOST_WAITING = 24  # Images. The intake holds 32.
_DRAWING_SECONDS = 1.0
_SAME_PIXEL = 2.0  # Pixels within which a corner's ray came through a given camera.


class MapperJob(Job):
    """The drive lasts while it is configured, and is saved when that ends."""

    def __init__(self, node: Stage) -> None:
        super().__init__(node)
        self._markers = node.create_publisher(MarkerArray, "markers", 2)
        self._image_topic = node.resolve_topic_name("image")
        self._saver = futures.ThreadPoolExecutor(1)  # So that saves take turns.
        self._saves: list[futures.Future[Saved]] = []
        # In a group of its own, since a callback that waits blocks the others of its group.
        node.create_service(
            Trigger, "save_map", self._on_save_map, callback_group=ReentrantCallbackGroup()
        )

    def configure(self) -> None:
        node, settings = self.node, self.node.settings
        _, self._frame_id = load_site(node, settings["map"])
        rectified = are_rectified(settings["rectification"], self._image_topic)
        given = given_camera(settings, rectified)
        self._cameras, self._needs_info = CameraWatcher(rectified, given), given is None
        self._camera: Camera | None = None
        self._reference_frames = _frames_of(settings["reference"])
        robot = localizer_settings(settings)
        self._intake = Intake(robot, self._frame_id)
        self._latest: Capture | None = None
        self._recent_ns = deque[int](maxlen=_MOST_WAITING)  # The latest images' stamps.
        self._offset_ns, self._has_reference = round(robot.stamp_offset * 1e9), False
        self._open_journal(rectified)
        self._previews = Previews(self._journal, settings["preview_period"], robot.initial_pose)
        self._progress, self._drawings, self._views_saved = Progress(), 0, 0
        node.while_configured.callback(node.guarded, "saving", self._finish)
        if kind := message_class(messages.TRANSFORMS):
            on_static = partial(self._on_transforms, static=True)
            node.listen(kind, "/tf_static", on_static, latched(_DEPTH), node.while_configured)
        else:
            node.warn("tf2_msgs is not installed, so TF is not read")
        if given:
            self._take_camera()

    def start(self) -> None:
        node = self.node
        on_info = self._on_camera_info if self._needs_info else None
        self._topics = CameraTopics(node, self._image_topic, None, on_info)
        if kind := message_class(messages.TRANSFORMS):
            node.listen(kind, "/tf", partial(self._on_transforms, static=False), _DEPTH)
        any_publisher = QoSProfile(depth=_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
        node.listen(Odometry, "odom", self._on_odometry, any_publisher)
        listen_to_table(
            node, "luminaires", lambda ns, _, rows: self._add(Identities(ns, rows)), _DEPTH
        )
        listen_to_table(
            node,
            "corners",
            lambda ns, frame, rows: self._add(Sightings(ns, frame.lstrip("/"), rows)),
            _DEPTH,
        )
        if (topic := node.settings["reference"]) and not self._reference_frames:
            ReferenceTopic(node, topic, any_publisher, self._on_reference)
        node.repeat(FLUSH_SECONDS, self._on_tick, steady=True)
        node.repeat(_DRAWING_SECONDS, self._draw, steady=True)

    def status(self) -> Status:
        progress, journal = self._progress, self._journal
        values = {
            "images_kept": str(journal.images),
            "journal_mb": f"{journal.size / 1e6:.1f}",
            "distance_m": f"{self._previews.distance:.1f}",
            "luminaires": str(progress.lights),
            "drive_again": str(len(progress.revisits)),
            "calibration_lacks": ", ".join(progress.lacks),
            "saving": str(not all(save.done() for save in self._saves)).lower(),
        }
        if self.node.health.idle:
            return Status(ERROR, "no corners arrive: see the detector's diagnostics", values)
        faults, problem = list(self._faults()), self._previews.problem
        for fault in faults:
            self.node.warn(fault)
        notes = [f"{progress.lights} luminaires so far", *progress.advice]
        notes += [f"the latest stretch gives no map yet: {problem}"] * bool(problem)
        return Status(WARN if faults else OK, "; ".join(faults + notes), values)

    def _open_journal(self, rectified: bool) -> None:
        node, settings = self.node, self.node.settings
        site, known = Path(settings["output"]).expanduser().absolute(), node.path_setting("map")

        def path_of(name: str, ending: str) -> Path:
            return (node.path_setting(name) or site.parent / (site.stem + ending)).absolute()

        journal = path_of("journal", ".journal")
        self._outputs = Outputs(
            site, path_of("params_output", "_robot.yaml"), path_of("report", ".html")
        )
        check_outputs([*self._outputs, journal], [known, node.path_setting("calibration")])
        is_topic = settings["reference"] and not self._reference_frames
        parameters = {name: settings[name] for name in (*SHARED_WITH_SOLVER, "ceiling_height")} | {
            "map": str(known.absolute()) if known else "",
            "reference": REFERENCE_TOPIC if is_topic else settings["reference"],
            "rectification": "rectified" if rectified else "raw",
        }
        try:
            self._journal = JournalWriter(journal, parameters)
        except OSError as error:
            raise InputError(f"{journal}: cannot be written: {error.strerror}") from None
        node.while_configured.callback(node.guarded, "journal", self._journal.close)
        if displaced := self._journal.displaced:
            node.get_logger().info(f"the journal of an earlier drive is now {displaced}")

    def _on_camera_info(self, info: Any) -> None:
        self._cameras.update(info)
        self._take_camera()

    def _take_camera(self) -> None:
        """The first is the drive's, as in a bag."""
        if self._camera is None and (camera := self._cameras.camera):
            if not camera.width:
                raise InputError("the calibration states no size: add image_width and image_height")
            self._camera = camera
            self._journal.add_camera(camera, self.node.now())

    def _on_transforms(self, message: Any, static: bool) -> None:
        now = self.node.now()
        for transform in events.transforms_in(message, static):
            self._journal.add_transform(transform, now)
            self._intake.add(transform, now)

    def _on_odometry(self, message: Odometry) -> None:
        reading, now = events.odometry_in(message), self.node.now()
        self._journal.add_odometry(reading, now)
        self._intake.add(reading, now)

    def _on_reference(self, stamp_ns: int, frame_id: str, pose: Pose) -> None:
        self._has_reference = True
        self._journal.add_reference(stamp_ns, frame_id, pose, self.node.now())

    def _add(self, table: Sightings | Identities) -> None:
        self._intake.add(table, now := self.node.now())
        if isinstance(table, Sightings):
            self._recent_ns.append(table.stamp_ns + self._offset_ns)
        self._record_images(now)

    def _record_images(self, now: Now, flush: bool = False) -> None:
        for capture in self._due_images(now, flush):
            self._latest = capture
            self.node.health.count_frame(capture.stamp_ns, now.clock_ns)
            self._journal.add_image(capture, now)
            if capture.odometry:
                self._previews.follow(capture.odometry.at(capture.stamp_ns).pose)

    def _due_images(self, now: Now, flush: bool) -> Iterator[Capture]:
        """In a backlog, images are read faster than odometry. The intake would drop the oldest."""
        yield from self._intake.due(now, flush)
        recent = self._recent_ns
        if len(recent) == _MOST_WAITING and (not self._latest or self._latest.stamp_ns < recent[0]):
            yield from islice(self._intake.due(now, flush=True), 1)

    def _on_tick(self) -> None:
        self._record_images(self.node.now())
        self._journal.flush()
        if all(save.done() for save in self._saves) and self._previews.update():
            shown = [stretch.preview for stretch in self._previews.stretches if stretch.preview]
            self._progress = progress_of(shown)
            if not self.node.settings["map"]:  # Then a reference may have named the frame.
                self._frame_id = shown[-1]["frame_id"]

    def _draw(self) -> None:
        """The newest stretch, and the others in turn: all at once would hold up the intake."""
        if not self._markers.get_subscription_count():
            return
        stretches, self._drawings = self._previews.stretches, self._drawings + 1
        markers = [revisit_marker(self._frame_id, self._progress.revisits)]
        for index in {self._drawings % len(stretches), len(stretches) - 1}:
            path, preview = self._previews.path_of(stretches[index]), stretches[index].preview
            markers += stretch_markers(self._frame_id, index, path, preview.get("outlines", []))
        self.node.send(self._markers, {"markers": markers})

    def _faults(self) -> Iterator[str]:
        """What would spoil the map, and is better known now than after the drive."""
        latest, settings = self._latest, self.node.settings
        assert latest
        yield from filter(None, (latest.fault, *latest.warnings))
        if latest.mount is None:
            yield f"TF does not join {settings['base_frame_id']} to {latest.camera_frame}"
        whole = next((light for light in latest.sightings if light.edge_count == 4), None)
        if self._camera is None:
            yield f"no camera_info on {self._topics.info_topic()}, so the lens is not calibrated"
        elif whole:
            misses = self._camera.project(whole.corner_rays) - whole.corners
            if np.abs(misses).max(axis=1).min() > _SAME_PIXEL:
                yield "the detector uses another calibration: give both nodes the same"
        frames = self._reference_frames
        has_reference = self._journal.links.joins(*frames) if frames else self._has_reference
        if settings["reference"] and not has_reference:
            yield f"nothing gives the reference {settings['reference']}"

    async def _on_save_map(self, _request: Any, response: Any) -> Any:
        if not (self.node.is_configured and self._journal.images):
            response.message = "not usable: no corners have come from the detector"
            return response
        save = self._begin_saving()
        is_over: Any = Future(executor=self.node.executor)
        save.add_done_callback(is_over.set_result)
        await is_over
        if error := save.exception():
            response.message = f"saving failed: {error}"
        else:
            response.success, response.message, *_ = save.result()
        return response

    def _finish(self) -> None:
        self.node.guarded("journal", self._record_images, self.node.now(), True)
        self._previews.cancel()
        futures.wait(self._saves)
        if self._journal.new_views > self._views_saved:
            self._begin_saving().result()

    def _begin_saving(self) -> futures.Future[Saved]:
        # On a full disk, what was written before may still give a map elsewhere.
        self.node.guarded("journal", self._record_images, self.node.now(), True)
        self.node.guarded("journal", self._journal.flush)
        self._previews.cancel()
        save = self._saver.submit(self._save, self._journal.new_views)
        self._saves = [*(other for other in self._saves if not other.done()), save]
        return save

    def _save(self, views: int) -> Saved:
        """On the saver's thread."""
        log, journal = self.node.get_logger(), self._journal.path
        log.info(f"saving; if this is cut short, run: vp4l map {journal} --output SITE.yaml")
        saved = save_map(journal, self._outputs)
        for warning in saved.warnings:
            log.warning(warning)
        if saved.earlier:
            log.info(f"the earlier files are now {', '.join(map(str, saved.earlier))}")
        if saved.success:
            self._views_saved = views
            log.info(f"{saved.verdict}; wrote {', '.join(map(str, self._outputs))}")
        else:
            log.error(f"{saved.verdict}; nothing was written")
        return saved


def _frames_of(reference: str) -> list[str]:
    """The parent and the child of a reference in TF; none for a topic."""
    kind, *frames = reference.split(":")
    if "." in kind or (frames and (kind != "tf" or len(frames) != 2 or not all(frames))):
        raise InputError(f"parameter reference must be a topic or tf:PARENT:CHILD: {reference!r}")
    return [frame.lstrip("/") for frame in frames]
