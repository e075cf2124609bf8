"""Text files and numbers as people, editors and spreadsheets save them."""

from __future__ import annotations

import codecs
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from vp4l_ros.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_NOT_FINITE = re.compile(r"[+-]?\.?(nan|inf|infinity)", re.IGNORECASE)


@contextmanager
def about(place: object) -> Iterator[None]:
    """Put a file, topic or line in front of any InputError raised within."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def read_bytes(path: Path, limit: int) -> bytes:
    too_large = InputError(f"is larger than the limit of {limit >> 20} MB")
    try:
        if path.stat().st_size > limit:
            raise too_large
        with path.open("rb") as file:
            data = file.read() if path.is_file() else file.read(limit + 1)  # A pipe has no size.
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if len(data) > limit:
        raise too_large
    return data


def decode_text(data: bytes) -> str:
    """Keys and numbers are ASCII, so a wrong guess at a code page can only garble a comment."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError("is a spreadsheet or an archive, not text: save it as CSV")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    head = data[:400]
    if encoding == "utf-8" and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252" if encoding.startswith("utf-8") else encoding, errors="replace")
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise InputError("is not a text file")
    return re.sub(r"\r+\n|\r", "\n", text).replace("\xa0", " ").replace("\ufeff", "")


def read_text(path: Path, limit: int) -> str:
    return decode_text(read_bytes(path, limit))


def parse_number(value: object, name: str) -> float:
    text = value.strip().replace("\u2212", "-") if isinstance(value, str) else ""
    if _NUMBER.fullmatch(text) and math.isfinite(number := float(text)):
        return number
    if _NUMBER.fullmatch(text) or _NOT_FINITE.fullmatch(text):
        raise InputError(f"{name} is not finite: {shown(value)}")
    hint = " (write decimals with a point)" if re.fullmatch(r"[+-]?\d+,\d+", text) else ""
    raise InputError(f"{name} must be a number, not {shown(value)}{hint}")


def parse_numbers(value: object, count: int, name: str) -> list[float]:
    if not isinstance(value, list) or len(value) != count:
        found = f"{len(value)} entries" if isinstance(value, list) else shown(value)
        raise InputError(f"{name} must be a list of {count} numbers, not {found}")
    return [parse_number(each, name) for each in value]


def shown(value: object) -> str:
    """A value for a message: short, with control characters escaped."""
    if isinstance(value, str):
        return repr(value if len(value) <= 40 else value[:40] + "...") if value else "empty"
    return {list: "a list", type(None): "missing"}.get(type(value), "a mapping")
