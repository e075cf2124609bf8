"""A node's lifecycle under the name `amcl`, which Nav2's scripts and lifecycle manager expect."""

from __future__ import annotations

from lifecycle_msgs.msg import Transition, TransitionEvent
from lifecycle_msgs.srv import ChangeState, GetAvailableStates, GetAvailableTransitions, GetState
from rclpy.lifecycle import TransitionCallbackReturn

from vp4l_ros.nodes.bond import keep_bond
from vp4l_ros.nodes.stage import Stage

NAME = "amcl"
_UNCONFIGURED, _INACTIVE, _ACTIVE = range(3)
# Each transition's label, and the state that it leads to.
_TRANSITIONS = {
    Transition.TRANSITION_CONFIGURE: ("configure", _INACTIVE),
    Transition.TRANSITION_ACTIVATE: ("activate", _ACTIVE),
    Transition.TRANSITION_DEACTIVATE: ("deactivate", _INACTIVE),
    Transition.TRANSITION_CLEANUP: ("cleanup", _UNCONFIGURED),
}
_SHUTDOWNS = (
    Transition.TRANSITION_UNCONFIGURED_SHUTDOWN,
    Transition.TRANSITION_INACTIVE_SHUTDOWN,
    Transition.TRANSITION_ACTIVE_SHUTDOWN,
)
_EVENT_DEPTH = 10


def uses_amcl_names(solver: Stage) -> bool:
    """A real AMCL may run beside a solver that leaves TF to it."""
    choice, has_tf = (solver.get_parameter(name).value for name in ("amcl_names", "tf_broadcast"))
    return bool(has_tf if choice == "auto" else choice == "always")


class AmclLifecycle:
    """A transition leads to its goal from any state, since the node may have started itself."""

    def __init__(self, node: Stage) -> None:
        self._node = node
        for service in list(node.services):
            if service.srv_type in (GetState, GetAvailableStates, GetAvailableTransitions):
                name = service.srv_name.rpartition("/")[2]
                node.create_service(service.srv_type, f"{NAME}/{name}", service.callback)
        node.create_service(ChangeState, f"{NAME}/change_state", self._on_change_state)
        events = node.create_publisher(TransitionEvent, f"{NAME}/transition_event", _EVENT_DEPTH)
        node.create_subscription(
            TransitionEvent, "~/transition_event", lambda event: events.publish(event), _EVENT_DEPTH
        )

    @property
    def _state(self) -> int:
        if self._node.is_active:
            return _ACTIVE
        return _INACTIVE if self._node.is_configured else _UNCONFIGURED

    def _on_change_state(
        self, request: ChangeState.Request, response: ChangeState.Response
    ) -> ChangeState.Response:
        asked = request.transition
        if self._node.is_finalized:
            return response
        if asked.id in _SHUTDOWNS or asked.label == "shutdown":
            response.success = self._node.trigger_shutdown() == TransitionCallbackReturn.SUCCESS
        for number, (label, goal) in _TRANSITIONS.items():
            if asked.id == number or asked.label == label:
                response.success = self._go_to(goal)
        return response

    def _go_to(self, goal: int) -> bool:
        node = self._node
        node.awaits_autostart = False
        upward = {_UNCONFIGURED: node.trigger_configure, _INACTIVE: node.trigger_activate}
        downward = {_ACTIVE: node.trigger_deactivate, _INACTIVE: node.trigger_cleanup}
        while self._state != goal:
            step = (upward if self._state < goal else downward)[self._state]
            if step() != TransitionCallbackReturn.SUCCESS:
                return False
            if self._state == _ACTIVE:
                keep_bond(node, NAME)
        return True
