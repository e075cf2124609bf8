"""The topics that carry the pose. A message is made only for those that someone listens to."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped

from vp4l_ros import messages
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.nodes.conversion import filled
from vp4l_ros.nodes.stage import Stage, latched


class Fix(NamedTuple):
    stamp_ns: int
    frame_id: str
    pose: Pose
    covariance: np.ndarray


class PoseTopics:
    def __init__(self, node: Stage, has_amcl_pose: bool) -> None:
        self._plain = node.create_publisher(PoseStamped, "pose", 10)
        self._full = node.create_publisher(PoseWithCovarianceStamped, "pose_with_covariance", 10)
        self._amcl = None
        if has_amcl_pose:
            self._amcl = node.create_publisher(PoseWithCovarianceStamped, "amcl_pose", latched())
        # Filled again each time, since making a message costs more than sending it.
        self._plain_message, self._full_message = PoseStamped(), PoseWithCovarianceStamped()
        self.latest: Fix | None = None
        self._latched: Fix | None = None

    def publish(self, fix: Fix) -> None:
        self.latest = fix
        if self._plain.get_subscription_count():
            self._plain.publish(filled(self._plain_message, messages.pose_stamped(*fix[:3])))
        heard = [
            each for each in (self._full, self._amcl) if each and each.get_subscription_count()
        ]
        if heard:
            message = self._with_covariance(fix)
            for publisher in heard:
                publisher.publish(message)
        if self._amcl in heard:
            self._latched = fix

    def latch(self) -> None:
        """Call it now and then, so that a late listener to amcl_pose finds a recent pose."""
        if self._latched is not self.latest:
            self.send_amcl_pose()

    def send_amcl_pose(self) -> None:
        self._latched = self.latest
        if self._amcl and self.latest:
            self._amcl.publish(self._with_covariance(self.latest))

    def _with_covariance(self, fix: Fix) -> PoseWithCovarianceStamped:
        return filled(self._full_message, messages.pose_with_covariance(*fix))
