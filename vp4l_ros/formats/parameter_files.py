"""ROS parameter files, read as the nodes would read them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from vp4l_ros.errors import InputError
from vp4l_ros.formats.limits import MAX_CALIBRATION_BYTES
from vp4l_ros.formats.parameters import PARAMETERS, Parameter, check_name
from vp4l_ros.formats.text import about, parse_number, read_text
from vp4l_ros.formats.yaml_tree import Mapping, parse_yaml

STAGES = ("detector", "decoder", "solver")
Values = dict[str, dict[str, Any]]  # By node, and then by parameter.
_WORDS = {
    **dict.fromkeys(("true", "yes", "on"), True),
    **dict.fromkeys(("false", "no", "off"), False),
}


def load_parameters(paths: Iterable[Path]) -> Values:
    """Every parameter of the three nodes. A later file wins, and defaults fill the rest."""
    values = {
        node: {name: spec.default for name, spec in PARAMETERS[node].items()} for node in STAGES
    }
    for path in paths:
        with about(path):
            sections = list(_sections(parse_yaml(read_text(path, MAX_CALIBRATION_BYTES))))
            ours = [
                (node, each)
                for name, each in sections
                for node in STAGES
                if name in (node, "*", "**")
            ]
            if not ours:
                raise InputError(
                    "has no ros__parameters for the detector, the decoder or the solver"
                )
            for node, section in ours:
                with about(f"line {section.line}"):
                    values[node] |= _checked(section, PARAMETERS[node])
    return values


def _sections(tree: object, name: str = "") -> Iterator[tuple[str, Mapping]]:
    """Each block of parameters, with its node's name less any namespace."""
    for key, value in tree.items() if isinstance(tree, Mapping) else ():
        if key == "ros__parameters" and isinstance(value, Mapping):
            yield name.rpartition("/")[2], value
        else:
            yield from _sections(value, key)


def _checked(section: Mapping, specs: dict[str, Parameter], prefix: str = "") -> dict[str, Any]:
    values: dict[str, Any] = {}
    for key, value in section.items():
        name = prefix + key
        if isinstance(value, Mapping):
            values |= _checked(value, specs, f"{name}.")
        elif name not in specs:
            check_name(name, specs)
        elif isinstance(specs[name].default, bool):
            values[name] = specs[name].checked(name, _WORDS.get(str(value).lower(), value))
        else:
            number = isinstance(specs[name].default, float)
            values[name] = specs[name].checked(name, parse_number(value, name) if number else value)
    return values
