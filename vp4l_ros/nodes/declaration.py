"""Declares a node's parameters, and refuses wrong values and misspelt names."""

from __future__ import annotations

from typing import Any

from rcl_interfaces.msg import FloatingPointRange, ParameterDescriptor
from rclpy.node import Node

from vp4l_ros.formats.parameters import AMCL_ONLY, KNOWN_NAMES, Parameter, check_name


def declare_parameters(node: Node, specs: dict[str, Parameter], defaults: dict[str, Any]) -> None:
    """rclpy has declared each given parameter bare, so those are declared again, described."""
    given = node.get_parameters_by_prefix("")
    for name in given.keys() - KNOWN_NAMES - AMCL_ONLY:
        check_name(name, specs)
        if not name.startswith("qos_overrides."):
            node.get_logger().warning(
                f"parameter {name} is not one of this node's, and has no effect"
            )
    for name, spec in specs.items():
        descriptor = ParameterDescriptor(description=spec.description, dynamic_typing=True)
        descriptor.additional_constraints = " or ".join(spec.choices)
        if isinstance(spec.default, float):
            low, high = map(float, spec.limits)
            descriptor.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
        if name in given:
            spec.checked(name, given[name].value)
            node.undeclare_parameter(name)
        node.declare_parameter(name, defaults.get(name, spec.default), descriptor)
