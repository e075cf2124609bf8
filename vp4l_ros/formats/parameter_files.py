"""ROS parameter files, read as the nodes would read them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from vp4l_ros.errors import InputError
from vp4l_ros.formats.limits import MAX_CALIBRATION_BYTES
from vp4l_ros.formats.parameters import (
    PARAMETERS,
    SHARED_WITH_DETECTOR,
    SHARED_WITH_SOLVER,
    Parameter,
    check_name,
)
from vp4l_ros.formats.text import about, parse_number, read_text
from vp4l_ros.formats.yaml_tree import Mapping, parse_yaml

STAGES = ("detector", "decoder", "solver")
Values = dict[str, dict[str, Any]]  # By node, and then by parameter.
_AMCL_SAVED_POSE = "/tmp/amcl_saved_pose"  # Its default.
_WORDS = {
    **dict.fromkeys(("true", "yes", "on"), True),
    **dict.fromkeys(("false", "no", "off"), False),
}


def load_parameters(paths: Iterable[Path], defaults: dict[str, Any] | None = None) -> Values:
    """Every parameter of the three nodes. A later file wins, and defaults fill the rest."""
    values = {
        node: {n: (defaults or {}).get(n, spec.default) for n, spec in PARAMETERS[node].items()}
        for node in STAGES
    }
    for path in paths:
        with about(path):
            sections = _sections_in(path)
            ours = [
                (node, each)
                for name, each in sections
                for node in STAGES
                if name in (node, "*", "**")
            ]
            if not ours and "amcl" not in dict(sections):
                raise InputError(
                    "has no ros__parameters for the detector, the decoder or the solver"
                )
            values["solver"] |= _amcl_parameters(sections)
            for node, section in ours:
                with about(f"line {section.line}"):
                    values[node] |= _checked(section, PARAMETERS[node])
    return values


def load_inherited_parameters(path: Path, node: str) -> dict[str, Any]:
    """What a node takes from other nodes' sections, which ROS does not give it.

    The solver takes AMCL's. The mapper takes what it shares with the solver and the detector.
    """
    try:
        sections = _sections_in(path)
    except InputError:  # ROS has read it, and is the judge of a whole stack's file.
        return {}
    with about(path):
        values = _amcl_parameters(sections) if node in ("solver", "mapper") else {}
        if node != "mapper":
            return values
        for name, section in sections:
            if name in ("detector", "solver"):
                with about(f"line {section.line}"):
                    values |= _checked(section, PARAMETERS[name])
    return {n: values[n] for n in (*SHARED_WITH_SOLVER, *SHARED_WITH_DETECTOR) if n in values}


def _amcl_parameters(sections: list[tuple[str, Mapping]]) -> dict[str, Any]:
    """A file that also has a section for the solver runs a real AMCL beside it."""
    by_node = dict(sections)
    if "solver" in by_node or "amcl" not in by_node:
        return {}
    with about(f"line {by_node['amcl'].line}"):
        values = _checked(by_node["amcl"], PARAMETERS["solver"])
    if values.get("initialize_at_saved_pose"):
        values.setdefault("saved_pose_filepath", _AMCL_SAVED_POSE)
    elif "saved_pose_filepath" in values:
        values["initialize_at_saved_pose"] = False  # AMCL's default.
    # AMCL's alphas are per update, and hundreds of times ours.
    return {name: value for name, value in values.items() if not name.startswith("alpha")}


def _sections_in(path: Path) -> list[tuple[str, Mapping]]:
    return list(_sections(parse_yaml(read_text(path, MAX_CALIBRATION_BYTES))))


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
