"""The heartbeat by which Nav2's lifecycle manager knows that a node lives."""

from __future__ import annotations

import uuid
from typing import TYPE_CHECKING

from vp4l_ros.messages import header
from vp4l_ros.nodes.conversion import message_class

if TYPE_CHECKING:
    from vp4l_ros.nodes.stage import Stage

_PERIOD_SECONDS = 0.2  # The manager gives a bond 2 s to form.
_TIMEOUT_SECONDS = 4.0  # Nav2's default. The message only reports it.


def keep_bond(node: Stage, name: str) -> None:
    """While the node is active, and only where Nav2's `bond` messages are installed.

    bondpy beats from a thread of its own, and so would go on beating for a node that hangs.
    """
    kind = message_class("bond/msg/Status")
    if kind is None:
        return
    publisher = node.create_publisher(kind, "bond", 10)
    fields = {
        "id": name,
        "instance_id": str(uuid.uuid4()),
        "heartbeat_period": _PERIOD_SECONDS,
        "heartbeat_timeout": _TIMEOUT_SECONDS,
    }

    def beat(active: bool = True) -> None:
        node.send(publisher, {**fields, "header": header(node.now_ns(), ""), "active": active})

    node.while_active.callback(node.destroy_publisher, publisher)
    node.while_active.callback(beat, active=False)
    node.repeat(_PERIOD_SECONDS, beat, steady=True)
