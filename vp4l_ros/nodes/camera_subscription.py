"""A subscription that is as reliable as its publishers allow."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.qos_overriding_options import QoSOverridingOptions, QoSPolicyKind

from vp4l_ros.nodes.stage import Stage


class CameraSubscription:
    """Best effort hears any publisher, but loses large messages that a reliable one would resend.

    A depth of one never lets a backlog build.
    """

    def __init__(
        self,
        node: Stage,
        kind: type,
        topic: str,
        callback: Callable[[Any], None],
        raw: bool = False,
    ) -> None:
        """`topic` is a full name. With `raw`, the callback gets a message's bytes."""
        self._raw = raw
        self._node, self._kind, self._topic, self._callback = node, kind, topic, callback
        self._is_overridden = node.has_parameter(f"qos_overrides.{topic}.subscription.reliability")
        self._reliability = self._offered() or ReliabilityPolicy.BEST_EFFORT
        self._subscriptions = [self._subscribe()]

    def review(self) -> None:
        """Call it now and then. A replaced subscription lasts until the next call, while the new
        one connects."""
        while len(self._subscriptions) > 1:
            self._node.destroy_subscription(self._subscriptions.pop(0))
        offered = self._offered()
        if offered and offered != self._reliability and not self._is_overridden:
            self._reliability = offered
            self._subscriptions.append(self._subscribe())

    def close(self) -> None:
        while self._subscriptions:
            self._node.destroy_subscription(self._subscriptions.pop())

    def _offered(self) -> ReliabilityPolicy | None:
        publishers = self._node.get_publishers_info_by_topic(self._topic)
        offers = {each.qos_profile.reliability for each in publishers}
        if offers == {ReliabilityPolicy.RELIABLE}:
            return ReliabilityPolicy.RELIABLE
        return ReliabilityPolicy.BEST_EFFORT if offers else None

    def _subscribe(self) -> Any:
        # rclpy fixes an overridable policy at its first value, and reliability must stay free.
        policies = [QoSPolicyKind.DURABILITY, QoSPolicyKind.DEPTH]
        if self._is_overridden:
            policies.append(QoSPolicyKind.RELIABILITY)
        return self._node.listen(
            self._kind,
            self._topic,
            self._callback,
            QoSProfile(depth=1, reliability=self._reliability),
            raw=self._raw,
            qos_overriding_options=QoSOverridingOptions(policies),
        )
