"""What Nav2 and its users ask of a localizer: an initial pose, and AMCL's three services."""

from __future__ import annotations

import time
from collections.abc import Callable

from geometry_msgs.msg import PoseWithCovarianceStamped

from vp4l_ros.localization.engine import Engine
from vp4l_ros.messages.events import initial_pose_in
from vp4l_ros.nodes.stage import Stage

_RESEND_SECONDS = 3.0  # Nav2's simple commander resends its initial pose every second.


class LocalizerRequests:
    """They are served while the node is configured, as by AMCL. `engine` gives the one in use."""

    def __init__(
        self, node: Stage, engine: Callable[[], Engine], repeat_pose: Callable[[], None]
    ) -> None:
        self._node, self._engine = node, engine
        self._last_request: tuple[PoseWithCovarianceStamped, Engine] | None = None
        self._last_time = 0.0
        # Reliable, since it may be sent only once.
        node.listen(
            PoseWithCovarianceStamped,
            "initialpose",
            self._on_initial_pose,
            1,
            node.while_configured,
        )
        node.serve(
            "nav2_msgs/srv/SetInitialPose",
            "set_initial_pose",
            lambda request: self._on_initial_pose(request.pose),
        )
        node.serve("std_srvs/srv/Empty", "reinitialize_global_localization", self._on_reinitialize)
        # Every image corrects the pose, moving or not, so this need only publish it again.
        node.serve("std_srvs/srv/Empty", "request_nomotion_update", lambda _: repeat_pose())

    def _on_initial_pose(self, message: PoseWithCovarianceStamped) -> None:
        event, now = initial_pose_in(message, self._engine().map_frame), self._node.now()
        request = (message, self._engine())
        is_resent = (
            request == self._last_request and time.monotonic() - self._last_time < _RESEND_SECONDS
        )
        self._last_request, self._last_time = request, time.monotonic()
        # While there is no pose yet, starting again would discard the evidence gathered so far.
        if not is_resent or self._engine().latest.pose:
            self._engine().add(event, now)
            self._node.get_logger().info("starting again from the initial pose")

    def _on_reinitialize(self, _request: object) -> None:
        self._last_request = None
        self._engine().forget_pose()
        self._node.get_logger().info("searching the whole map again")
