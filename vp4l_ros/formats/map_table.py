"""A map saved from a spreadsheet, as the entries that a YAML map would hold."""

from __future__ import annotations

import csv
import difflib
import io
import re
from collections.abc import Iterator
from typing import Any

from vp4l_ros.errors import InputError
from vp4l_ros.formats.text import about, parse_number, shown

_VERTEX_COLUMNS = tuple(f"{axis}{index}" for index in "1234" for axis in "xyz")
_CENTER_COLUMNS, _SIZE_COLUMNS = ("x", "y", "z"), ("length", "width")
_NORMAL_COLUMNS = ("normal_x", "normal_y", "normal_z")
_MARKER_COLUMNS = ("marker_x", "marker_y", "marker_z")
_LENGTH_COLUMNS = (
    *_VERTEX_COLUMNS,
    *_CENTER_COLUMNS,
    *_SIZE_COLUMNS,
    *_MARKER_COLUMNS,
    "diameter",
    "sigma",
)
_OPTIONAL_COLUMNS = ("yaw_deg", "modulation", "frequency_hz", "sigma", *_MARKER_COLUMNS)
_COLUMNS = {"id", *_LENGTH_COLUMNS, *_OPTIONAL_COLUMNS, *_NORMAL_COLUMNS}
_METRES = {"": 1.0, "m": 1.0, "cm": 0.01, "mm": 0.001}
_UNIT = re.compile(r"(.*?)[ _]*(?:[(\[](.*)[)\]]|[ _](m|cm|mm))")
_HEADER_SEARCH_LINES = 100


def table_entries(text: str) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each row's line number and entry."""
    delimiter, rows = _rows_from_header(text)
    header_line, header = rows[0]
    with about(f"line {header_line}"):
        columns = _columns(header)
    named = [index for index, cell in enumerate(header) if _name(cell)[0] == "name"]
    body = [(line, row) for line, row in rows[1:] if any(row) and row != header]
    body = [(line, row) for line, row in body if not row[0].startswith("#")]
    numeric = [index for name, (index, _) in columns.items() if name != "modulation"]
    has_points = any("." in row[index] for _, row in body for index in numeric if index < len(row))
    for line, row in body:
        with about(f"line {line}"):
            if any(row[len(header) :]):
                raise InputError(
                    f"has {len(row)} cells but the header has {len(header)}; "
                    f"is there a {delimiter!r} inside a cell?"
                )
            row = row + [""] * len(header)
            cells = {
                name: _cell(row[index], name, scale, has_points)
                for name, (index, scale) in columns.items()
                if row[index]
            }
            entry = _entry(cells, columns) | {"name": row[named[0]] if named else None}
        yield line, entry


def _rows_from_header(text: str) -> tuple[str, list[tuple[int, list[str]]]]:
    lines = text.split("\n")
    for number, line in enumerate(lines[:_HEADER_SEARCH_LINES]):
        for delimiter in ",;\t|":
            names = {_name(cell.strip(' "'))[0] for cell in line[:10_000].split(delimiter)}
            if len(names & _COLUMNS) >= 3:
                rest = io.StringIO("\n".join(lines[number:]))
                reader = csv.reader(rest, delimiter=delimiter, skipinitialspace=True)
                try:
                    rows = [(number + reader.line_num, [c.strip() for c in row]) for row in reader]
                except csv.Error as error:
                    raise InputError(f"line {number + reader.line_num}: {error}") from None
                return delimiter, rows
    raise InputError(
        "found no header row: a table needs the columns id, x, y, z, length, width, yaw_deg, "
        "or id, x, y, z, diameter, or id, x1, y1, z1 ... z4"
    )


def _name(cell: str) -> tuple[str, str]:
    """A heading as a column name and a unit."""
    cell = cell[:80].lower().lstrip("# ").strip()
    name, unit = cell, ""
    if found := _UNIT.fullmatch(cell):
        name, unit = found[1], (found[2] or found[3] or "").strip()
    name = re.sub(r"[ _-]+", "_", name.strip())
    unit = {"°": "deg", "degrees": "deg", "metres": "m", "meters": "m"}.get(unit, unit)
    for known in _COLUMNS:
        if known.replace("_", "") in (name.replace("_", ""), name + unit):
            return known, unit
    return name, unit


def _columns(header: list[str]) -> dict[str, tuple[int, float]]:
    """Each known column's index, and its unit in metres."""
    columns: dict[str, tuple[int, float]] = {}
    names = [_name(cell) for cell in header]
    for index, (name, unit) in enumerate(names):
        if name in columns:
            raise InputError(f"the column {name} is given twice")
        if name in _LENGTH_COLUMNS and unit not in _METRES:
            raise InputError(f"the column {name} is in {shown(unit)}: use m, cm or mm")
        if name in _COLUMNS:
            columns[name] = (index, _METRES[unit] if name in _LENGTH_COLUMNS else 1.0)
    absent = [name for name in _OPTIONAL_COLUMNS if name not in columns]
    for name, _ in names:
        # Other columns are welcome, but one that was meant for us must not be dropped in silence.
        close = difflib.get_close_matches(name, absent, n=1, cutoff=0.8)
        if name not in ("", "marker"):  # Such as yaw for yaw_deg.
            close += [each for each in absent if each.rpartition("_")[0] == name]
        if close and name not in columns:
            raise InputError(f"unknown column {shown(name)}; did you mean {close[0]!r}?")
    needed: tuple[str, ...] = (*_CENTER_COLUMNS, *_SIZE_COLUMNS)
    if "length" not in columns and columns.keys() & {"x1", "diameter"}:
        needed = _VERTEX_COLUMNS if "x1" in columns else _CENTER_COLUMNS
    missing = [name for name in ("id", *needed) if name not in columns]
    if missing and not columns.keys() >= {"id", *_VERTEX_COLUMNS}:
        raise InputError(f"the header lacks {', '.join(missing)}")
    return columns


def _cell(text: str, name: str, scale: float, has_points: bool) -> str:
    if name == "modulation":
        return text
    if "," in text:
        if has_points or (name in ("id", "frequency_hz") and re.fullmatch(r"\d+,\d{3}", text)):
            raise InputError(
                f"{name} is {shown(text)}, where the comma could mark decimals or thousands: "
                "use one decimal mark throughout and no thousands separator"
            )
        text = text.replace(",", ".")
    return repr(parse_number(text, name) * scale)


def _entry(cells: dict[str, str], columns: dict[str, tuple[int, float]]) -> dict[str, Any]:
    def group(names: tuple[str, ...]) -> list[str]:
        if empty := [name for name in names if name not in cells]:
            raise InputError(f"{empty[0]} is empty")
        return [cells[name] for name in names]

    entry: dict[str, Any] = {
        name: cells.get(name) for name in ("id", "modulation", "frequency_hz", "sigma")
    }
    has_vertices = bool(cells.keys() & set(_VERTEX_COLUMNS))
    if "diameter" in cells or not columns.keys() & {"length", "x1"}:
        if has_vertices or cells.keys() & set(_SIZE_COLUMNS):
            raise InputError("has a diameter, so it is round: leave its sides and vertices empty")
        entry["center"] = group(_CENTER_COLUMNS)
        entry["diameter"] = group(("diameter",))[0]
    elif has_vertices or "length" not in columns:
        entry["vertices"] = [group(_VERTEX_COLUMNS[index : index + 3]) for index in (0, 3, 6, 9)]
    else:
        entry["center"], entry["size"] = group(_CENTER_COLUMNS), group(_SIZE_COLUMNS)
        entry["yaw_deg"] = cells.get("yaw_deg")
    for key, names in (("marker", _MARKER_COLUMNS), ("normal", _NORMAL_COLUMNS)):
        if cells.keys() & set(names):
            entry[key] = group(names)
    return entry
