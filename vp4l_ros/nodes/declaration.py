"""Declares a node's parameters, and refuses wrong values and misspelt names."""

from __future__ import annotations

import difflib

from rcl_interfaces.msg import FloatingPointRange, ParameterDescriptor
from rclpy.node import Node

from vp4l_ros.errors import InputError
from vp4l_ros.formats.parameters import PARAMETERS, Parameter

_ALWAYS_WELCOME = {name for specs in PARAMETERS.values() for name in specs}
_ALWAYS_WELCOME |= {"use_sim_time", "start_type_description_service"}  # Every ROS node has them.
_AMCL_ONLY = "alpha5"


def declare_parameters(node: Node, specs: dict[str, Parameter]) -> None:
    """The node has declared all that it was given, with no descriptions."""
    given = node.get_parameters_by_prefix("")
    for name in given.keys() - _ALWAYS_WELCOME:
        _check_unknown(node, name, specs)
    for name, spec in specs.items():
        descriptor = ParameterDescriptor(description=spec.description, dynamic_typing=True)
        descriptor.additional_constraints = " or ".join(spec.choices)
        if isinstance(spec.default, float):
            low, high = map(float, spec.limits)
            descriptor.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
        if name in given:
            spec.checked(name, given[name].value)
            node.undeclare_parameter(name)
        node.declare_parameter(name, spec.default, descriptor)


def _check_unknown(node: Node, name: str, specs: dict[str, Parameter]) -> None:
    """A file for a whole stack holds others' parameters, so only a near miss is an error."""
    close = difflib.get_close_matches(name, specs, n=1, cutoff=0.85)
    if close and name != _AMCL_ONLY:
        raise InputError(f"unknown parameter {name}; did you mean {close[0]}?")
    if not name.startswith("qos_overrides."):
        node.get_logger().warning(f"parameter {name} is not one of this node's, and has no effect")
