"""YAML as plain lists, mappings and strings, with line numbers.

Scalars stay text, because YAML 1.1 would read the ID `010` as 8 and `1e3` as a word. Tags are
ignored, which admits OpenCV's files and builds no object.
"""

from __future__ import annotations

import re
from typing import Any

import yaml

from vp4l_ros.errors import InputError
from vp4l_ros.formats.limits import MAX_NESTING

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_MAX_KEYS_MERGED = 1000


class Mapping(dict[str, Any]):
    """Keys are in lower case."""

    line = 0


def parse_yaml(text: str) -> Any:
    text = re.sub(r"\A%YAML[: ]1\.\d", "", text)
    documents: list[Any] = []
    stack: list[tuple[Any, list[Any]]] = [(None, documents)]
    event: Any
    value: Any
    anchors: dict[str | None, Any] = {}
    try:
        for event in yaml.parse(text, Loader=_LOADER):
            if isinstance(event, yaml.CollectionStartEvent):
                stack.append((event, []))
                if len(stack) > MAX_NESTING:
                    raise InputError(f"line {_line(event)}: nested more than {MAX_NESTING} deep")
                continue
            if isinstance(event, yaml.CollectionEndEvent):
                event, value = stack.pop()
                if isinstance(event, yaml.MappingStartEvent):
                    value = _mapping(value, event)
            elif isinstance(event, yaml.ScalarEvent):
                value = event.value
            elif isinstance(event, yaml.AliasEvent):
                if event.anchor not in anchors:
                    raise InputError(f"line {_line(event)}: *{event.anchor} is not defined")
                value = anchors[event.anchor]
            else:
                continue
            anchors[event.anchor] = value
            stack[-1][1].append(value)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        line = mark.line if mark else 0
        has_tab = "\t" in "".join(text.split("\n")[line : line + 1])
        tabs = " (indent with spaces, not tabs)" if has_tab else ""
        raise InputError(f"line {line + 1}: not valid YAML: {error.problem}{tabs}") from None
    except yaml.YAMLError as error:
        raise InputError(f"not valid YAML: {str(error).splitlines()[0]}") from None
    documents = [document for document in documents if document != ""]
    if len(documents) != 1:
        raise InputError("is empty" if not documents else "holds several YAML documents")
    return documents[0]


def is_null(value: object) -> bool:
    return value is None or (isinstance(value, str) and value.lower() in ("", "~", "null"))


def _mapping(items: list[Any], start: yaml.Event) -> Mapping:
    mapping = Mapping()
    mapping.line = _line(start)
    for key, value in zip(items[::2], items[1::2], strict=True):
        if not isinstance(key, str):
            raise InputError(f"line {mapping.line}: a key must be a word")
        if (key := key.strip().lower()) in mapping:
            raise InputError(f"line {mapping.line}: the key {key!r} is given twice")
        mapping[key] = value
    merged = mapping.pop("<<", [])
    for defaults in merged if isinstance(merged, list) else [merged]:
        if not isinstance(defaults, dict) or len(defaults) + len(mapping) > _MAX_KEYS_MERGED:
            raise InputError(f"line {mapping.line}: << must merge a small mapping")
        mapping.update({key: value for key, value in defaults.items() if key not in mapping})
    return mapping


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1
