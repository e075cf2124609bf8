"""A node's lifecycle under the name `amcl`, which Nav2's scripts and lifecycle manager expect."""

from __future__ import annotations

from lifecycle_msgs.msg import State, Transition
from lifecycle_msgs.srv import ChangeState, GetState
from rclpy.lifecycle import TransitionCallbackReturn

from vp4l_ros.nodes.bond import keep_bond
from vp4l_ros.nodes.stage import Stage

NAME = "amcl"
_UNCONFIGURED, _INACTIVE, _ACTIVE = range(3)
_STATES = (
    State(id=State.PRIMARY_STATE_UNCONFIGURED, label="unconfigured"),
    State(id=State.PRIMARY_STATE_INACTIVE, label="inactive"),
    State(id=State.PRIMARY_STATE_ACTIVE, label="active"),
)
_FINALIZED = State(id=State.PRIMARY_STATE_FINALIZED, label="finalized")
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


class AmclLifecycle:
    """A transition leads to its goal from any state, since the node may have started itself."""

    def __init__(self, node: Stage) -> None:
        self._node, self._is_finalized = node, False
        node.create_service(GetState, f"{NAME}/get_state", self._on_get_state)
        node.create_service(ChangeState, f"{NAME}/change_state", self._on_change_state)

    @property
    def _state(self) -> int:
        if self._node.is_active:
            return _ACTIVE
        return _INACTIVE if self._node.is_configured else _UNCONFIGURED

    def _on_get_state(
        self, _request: GetState.Request, response: GetState.Response
    ) -> GetState.Response:
        response.current_state = _FINALIZED if self._is_finalized else _STATES[self._state]
        return response

    def _on_change_state(
        self, request: ChangeState.Request, response: ChangeState.Response
    ) -> ChangeState.Response:
        asked = request.transition
        if self._is_finalized:
            return response
        if asked.id in _SHUTDOWNS or asked.label == "shutdown":
            self._is_finalized = self._node.trigger_shutdown() == TransitionCallbackReturn.SUCCESS
            response.success = self._is_finalized
        for number, (label, goal) in _TRANSITIONS.items():
            if asked.id == number or asked.label == label:
                response.success = self._go_to(goal)
        return response

    def _go_to(self, goal: int) -> bool:
        node = self._node
        upward = {_UNCONFIGURED: node.trigger_configure, _INACTIVE: node.trigger_activate}
        downward = {_ACTIVE: node.trigger_deactivate, _INACTIVE: node.trigger_cleanup}
        while self._state != goal:
            step = (upward if self._state < goal else downward)[self._state]
            if step() != TransitionCallbackReturn.SUCCESS:
                return False
            if self._state == _ACTIVE:
                keep_bond(node, NAME)
        return True
