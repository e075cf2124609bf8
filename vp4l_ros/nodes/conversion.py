"""rclpy messages from the contents that the messages package describes."""

from __future__ import annotations

import array
import importlib
import re
from functools import cache
from typing import Any, TypeVar

import numpy as np

from vp4l_ros.messages import Fields

Message = TypeVar("Message")
_TYPE_NAME = re.compile(r"([a-z][a-z0-9_]*)/(?:(msg|srv)/)?([A-Z]\w*)")


@cache
def message_class(name: str) -> Any:
    """The class of `sensor_msgs/msg/Image`, say, or of a service; None if it is not installed."""
    found = _TYPE_NAME.search(name)
    if not found:
        return None
    try:
        return getattr(importlib.import_module(f"{found[1]}.{found[2] or 'msg'}"), found[3])
    except (ImportError, AttributeError):
        return None


def filled(message: Message, fields: Fields) -> Message:
    """Sets these fields in place, and leaves the others as they are."""
    for name, value in fields.items():
        if isinstance(value, dict):
            filled(getattr(message, name), value)
            continue
        if isinstance(value, list):
            if len(parts := getattr(message, name)) != len(value):
                kind = message_class(message.get_fields_and_field_types()[name])  # type: ignore[attr-defined]
                parts = [kind() for _ in value]
            value = [filled(*each) for each in zip(parts, value, strict=True)]
        elif isinstance(value, np.ndarray):
            # Anything but array.array is checked byte by byte: 165 ms for a 1080p image.
            value = array.array("B", value.tobytes()) if value.dtype == np.uint8 else value.tolist()
        setattr(message, name, value)
    return message
