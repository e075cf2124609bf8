"""What the nodes share: the lifecycle, diagnostics, and outliving any message."""

from __future__ import annotations

import time
import traceback
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.msg import SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from rclpy.qos import DurabilityPolicy, QoSProfile

from vp4l_ros.errors import InputError
from vp4l_ros.formats.maps import load_map
from vp4l_ros.formats.parameters import PARAMETERS
from vp4l_ros.localization.events import Now
from vp4l_ros.luminaires.luminaire_map import LuminaireMap
from vp4l_ros.messages import Fields
from vp4l_ros.messages.events import diagnostics_fields
from vp4l_ros.nodes.bond import keep_bond
from vp4l_ros.nodes.conversion import filled, message_class
from vp4l_ros.nodes.declaration import declare_parameters
from vp4l_ros.nodes.health import WARN, Health, Status

_REPEAT_LOG_SECONDS = 10.0
_MAX_RECENT_WARNINGS = 20  # A text with a changing number in it must not flood the log.


def latched(depth: int = 1) -> QoSProfile:
    return QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Stage(LifecycleNode):
    """Subclasses load files in `configure`, connect in `start`, and describe their `status`."""

    messages_read = 0  # By all the nodes of this process.

    def __init__(self, name: str) -> None:
        # So that declare_parameters can see what was given, misspelt names included.
        super().__init__(name, automatically_declare_parameters_from_overrides=True)
        self.health = Health()
        self.settings: dict[str, Any] = {}  # The parameters' values, while configured.
        self.while_active = ExitStack()  # What deactivating undoes.
        self.is_active = self._is_managed = False
        self._specs = PARAMETERS[name]
        self._logged: dict[str, float] = {}
        declare_parameters(self, self._specs)
        self.add_on_set_parameters_callback(self._on_set_parameters)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        # On the steady clock, so that it also speaks when simulated time stands still.
        self.steady_clock = Clock(clock_type=ClockType.STEADY_TIME)
        self.create_timer(
            1.0,
            lambda: self.guarded("diagnostics", self._publish_diagnostics),
            clock=self.steady_clock,
        )

    @property
    def is_configured(self) -> bool:
        return bool(self.settings)

    def configure(self) -> None:
        """Raises InputError for a file that cannot be used."""

    def start(self) -> None:
        raise NotImplementedError

    def status(self) -> Status:
        raise NotImplementedError

    def autostart(self) -> bool:
        """False if the node should have started itself, and could not."""
        started = not self.get_parameter("autostart").value or all(
            transition() == TransitionCallbackReturn.SUCCESS
            for transition in (self.trigger_configure, self.trigger_activate)
        )
        self._is_managed = True  # Any later transition is a lifecycle manager's.
        return started

    def on_configure(self, _state: Any) -> TransitionCallbackReturn:
        self.settings = {
            name: spec.checked(name, self.get_parameter(name).value)
            for name, spec in self._specs.items()
        }
        try:
            self.configure()
        except Exception as error:  # The lifecycle machinery would swallow it without a word.
            self.settings = {}
            self.get_logger().error(_described(error))
            return TransitionCallbackReturn.FAILURE
        return TransitionCallbackReturn.SUCCESS

    def on_activate(self, _state: Any) -> TransitionCallbackReturn:
        try:
            self.start()
            if self._is_managed:
                keep_bond(self, self.get_name())
        except Exception as error:
            self.while_active.close()
            self.get_logger().error(f"cannot activate: {_described(error)}")
            return TransitionCallbackReturn.FAILURE
        self.is_active = True
        self.get_logger().info("active")
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, _state: Any) -> TransitionCallbackReturn:
        self.is_active = False
        self.while_active.close()
        return TransitionCallbackReturn.SUCCESS

    def on_cleanup(self, state: Any) -> TransitionCallbackReturn:
        self.settings = {}
        return self.on_deactivate(state)

    on_shutdown = on_cleanup

    def path_setting(self, name: str) -> Path | None:
        """No shell has expanded the `~` of a launch argument or a parameter file."""
        return Path(self.settings[name]).expanduser() if self.settings[name] else None

    def load_site(self) -> tuple[LuminaireMap, str]:
        """The map, and the name of its frame."""
        path = self.path_setting("map")
        luminaire_map = load_map(path) if path else LuminaireMap()
        return luminaire_map, self.settings["global_frame_id"].lstrip("/") or luminaire_map.frame_id

    def listen(
        self, kind: type, topic: str, callback: Callable[[Any], None], qos: Any, **options: Any
    ) -> Any:
        """A guarded subscription, for as long as the node is active."""
        source = self.resolve_topic_name(topic)

        def read(message: Any) -> None:
            Stage.messages_read += 1
            self.guarded(source, callback, message)

        subscription = self.create_subscription(kind, topic, read, qos, **options)
        self.while_active.callback(self.destroy_subscription, subscription)
        return subscription

    def serve(self, type_name: str, service: str, callback: Callable[[Any], None]) -> None:
        """A service with an empty response, if its type is installed."""

        def respond(request: Any, response: Any) -> Any:
            self.guarded(service, callback, request)
            return response

        if kind := message_class(type_name):
            server = self.create_service(kind, service, respond)
            self.while_active.callback(self.destroy_service, server)

    def repeat(self, seconds: float, callback: Callable[[], None], steady: bool = False) -> None:
        """A guarded timer, for as long as the node is active."""
        timer = self.create_timer(
            seconds,
            lambda: self.guarded("timer", callback),
            clock=self.steady_clock if steady else None,
        )
        self.while_active.callback(self.destroy_timer, timer)

    def send(self, publisher: Any, fields: Fields) -> None:
        publisher.publish(filled(publisher.msg_type(), fields))

    def now_ns(self) -> int:
        if not self.get_parameter("use_sim_time").value:
            return time.time_ns()  # The same as the node's clock, which is far slower to read.
        return int(self.get_clock().now().nanoseconds)

    def now(self) -> Now:
        return Now(self.now_ns(), time.monotonic_ns())

    def warn(self, text: str) -> None:
        """Log it, unless it was logged just now."""
        now = time.monotonic()
        self._logged = {
            key: when for key, when in self._logged.items() if now - when < _REPEAT_LOG_SECONDS
        }
        if text not in self._logged and len(self._logged) < _MAX_RECENT_WARNINGS:
            self._logged[text] = now
            self.get_logger().warning(text)

    def guarded(self, source: str, callback: Callable[..., None], *arguments: Any) -> None:
        """Reports what the callback raises, so that a node outlives any message and any bug."""
        try:
            callback(*arguments)
        except Exception as error:
            cause = error if isinstance(error, InputError) else repr(error)
            self.health.count_fault(f"{source}: {cause}")
            self.warn(f"{source}: {_described(error)}")

    def _on_set_parameters(self, parameters: list[Any]) -> SetParametersResult:
        try:
            for parameter in (each for each in parameters if each.name in self._specs):
                self._specs[parameter.name].checked(parameter.name, parameter.value)
                if self.is_configured:
                    raise InputError(
                        f"{parameter.name} is read on configuring: deactivate and clean up first"
                    )
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def _publish_diagnostics(self) -> None:
        status = Status(WARN, "not active")
        if self.is_active:
            status = self.health.amended(self.status())
            if skew := self.health.clock_skew:
                self.warn(skew)
        values = {**status.values, **self.health.values()}
        name = f"{self.get_namespace().rstrip('/')}/{self.get_name()}".lstrip("/")
        report = diagnostics_fields(self.now_ns(), name, status.level, status.message, values)
        self.send(self._diagnostics, report)


def _described(error: Exception) -> str:
    """Anything but bad input is a bug, and comes with its traceback."""
    return (
        str(error) if isinstance(error, InputError) else "".join(traceback.format_exception(error))
    )
