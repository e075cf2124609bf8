"""What the nodes share: the lifecycle, diagnostics, and outliving any message.

Nothing here may import SciPy or OpenCV: a lifecycle manager must be answered before those load.
"""

from __future__ import annotations

import time
import traceback
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from lifecycle_msgs.srv import ChangeState
from rcl_interfaces.msg import SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from rclpy.qos import DurabilityPolicy, QoSProfile

from vp4l_ros.errors import InputError
from vp4l_ros.formats.parameters import PARAMETERS
from vp4l_ros.localization.events import Now
from vp4l_ros.messages import Fields
from vp4l_ros.messages.events import diagnostics_fields
from vp4l_ros.nodes.bond import keep_bond
from vp4l_ros.nodes.conversion import filled, message_class
from vp4l_ros.nodes.declaration import declare_parameters
from vp4l_ros.nodes.health import WARN, Health, Status
from vp4l_ros.nodes.job import Job

_REPEAT_LOG_SECONDS = 10.0
_MAX_RECENT_WARNINGS = 20  # A text with a changing number in it must not flood the log.


def latched(depth: int = 1) -> QoSProfile:
    return QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Stage(LifecycleNode):
    """`job_of` gives the node's job, once that is imported. `defaults` replace the usual ones."""

    messages_read = 0  # By all the nodes of this process.

    def __init__(self, name: str, job_of: Callable[[], Job], defaults: dict[str, Any]) -> None:
        # So that declare_parameters can see what was given, misspelt names included.
        super().__init__(name, automatically_declare_parameters_from_overrides=True)
        self.health = Health()
        self.settings: dict[str, Any] = {}  # The parameters' values, while configured.
        self.while_active = ExitStack()  # What deactivating undoes.
        self.while_configured = ExitStack()  # What cleaning up undoes.
        self.is_active = self.is_finalized = self._is_starting_itself = False
        self._job_of = job_of
        self._specs = PARAMETERS[name]
        self._logged: dict[str, float] = {}
        declare_parameters(self, self._specs, defaults)
        self.awaits_autostart = bool(self.get_parameter("autostart").value)
        for service in self.services:
            if service.srv_type is ChangeState:
                service.callback = partial(_answer_transition, service.callback)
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

    def autostart(self) -> bool:
        """False if it should have started itself, and could not. A manager that came first wins."""
        self._is_starting_itself = True
        started = not self.awaits_autostart or all(
            transition() == TransitionCallbackReturn.SUCCESS
            for transition in (self.trigger_configure, self.trigger_activate)
        )
        self._is_starting_itself = False
        return started

    def on_configure(self, _state: Any) -> TransitionCallbackReturn:
        self.awaits_autostart = False
        self.settings = {
            name: spec.checked(name, self.get_parameter(name).value)
            for name, spec in self._specs.items()
        }
        try:
            self._job_of().configure()
        except Exception as error:  # The lifecycle machinery would swallow it without a word.
            self.while_configured.close()
            self.settings = {}
            self.get_logger().error(_described(error))
            return TransitionCallbackReturn.FAILURE
        return TransitionCallbackReturn.SUCCESS

    def on_activate(self, _state: Any) -> TransitionCallbackReturn:
        try:
            self._job_of().start()
            if not self._is_starting_itself:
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
        self.on_deactivate(state)
        self.while_configured.close()
        self.settings = {}
        return TransitionCallbackReturn.SUCCESS

    def on_shutdown(self, state: Any) -> TransitionCallbackReturn:
        self.is_finalized, self.awaits_autostart = True, False
        return self.on_cleanup(state)

    def path_setting(self, name: str) -> Path | None:
        """No shell has expanded the `~` of a launch argument or a parameter file."""
        return Path(self.settings[name]).expanduser() if self.settings[name] else None

    def listen(
        self,
        kind: type,
        topic: str,
        callback: Callable[[Any], None],
        qos: Any,
        span: ExitStack | None = None,
        **options: Any,
    ) -> Any:
        """A guarded subscription, for the `span` or else for as long as the node is active."""
        source = self.resolve_topic_name(topic)

        def read(message: Any) -> None:
            Stage.messages_read += 1
            self.guarded(source, callback, message)

        subscription = self.create_subscription(kind, topic, read, qos, **options)
        (span or self.while_active).callback(self.destroy_subscription, subscription)
        return subscription

    def serve(self, type_name: str, service: str, callback: Callable[[Any], None]) -> None:
        """A service with an empty response, while configured, and if its type is installed."""

        def respond(request: Any, response: Any) -> Any:
            self.guarded(service, callback, request)
            return response

        if kind := message_class(type_name):
            server = self.create_service(kind, service, respond)
            self.while_configured.callback(self.destroy_service, server)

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
        values = {each.name: each.value for each in parameters if each.name in self._specs}
        try:
            for name, value in values.items():
                self._specs[name].checked(name, value)
                if self.is_configured and name != "map":
                    raise InputError(
                        f"{name} is read on configuring: deactivate and clean up first"
                    )
            if self.is_configured and "map" in values:
                self._job_of().change_map(values["map"])
                self.settings["map"] = values["map"]
                self.get_logger().info(f"the map is now {values['map'] or 'none'}")
        except Exception as error:  # The caller would otherwise wait for ever.
            self.warn(f"a parameter was refused: {_described(error)}")
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def _publish_diagnostics(self) -> None:
        status = Status(WARN, "not active")
        if self.is_active:
            status = self.health.amended(self._job_of().status())
            if skew := self.health.clock_skew:
                self.warn(skew)
        values = {**status.values, **self.health.values()}
        name = f"{self.get_namespace().rstrip('/')}/{self.get_name()}".lstrip("/")
        report = diagnostics_fields(self.now_ns(), name, status.level, status.message, values)
        self.send(self._diagnostics, report)


def _answer_transition(change_state: Callable[[Any, Any], Any], request: Any, response: Any) -> Any:
    """Up to Jazzy, rclpy raises on a transition that the state lacks, and never answers."""
    try:
        return change_state(request, response)
    except RuntimeError:
        response.success = False
        return response


def _described(error: Exception) -> str:
    """Anything but bad input is a bug, and comes with its traceback."""
    return (
        str(error) if isinstance(error, InputError) else "".join(traceback.format_exception(error))
    )
