"""Outputs are written whole or not at all, and never over an input."""

from __future__ import annotations

import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from pathlib import Path

import cv2
import numpy as np

from vp4l_ros.errors import InputError


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path | None] = ()) -> None:
    """Refuse, before any work is done, what could not or must not be written."""
    taken = [(path, "the input") for path in inputs if path]
    for output in filter(None, outputs):
        target = output.resolve()
        for other, role in taken:
            same = target == other.resolve() or (
                output.exists() and other.exists() and output.samefile(other)
            )
            if same or (output.exists() and other.resolve() in target.parents):
                raise InputError(f"{output}: would overwrite {role} {other}")
        if not target.parent.is_dir():
            raise InputError(f"{output}: the folder {output.parent} does not exist")
        if output.exists() and not output.is_file():
            raise InputError(f"{output}: exists and is no plain file; remove it or choose another")
        taken.append((output, "the output"))


def earlier_names(paths: Sequence[Path]) -> list[Path]:
    """Free names for the files that are there now, all with one number: site.1.yaml, say."""
    for number in count(1):
        names = [path.with_name(f"{path.stem}.{number}{path.suffix}") for path in paths]
        if not any(name.exists() or name in paths for name in names):
            break
    return names


@contextmanager
def staged(path: Path) -> Iterator[Path]:
    """A name under which to write a file or folder; it becomes `path` if the block succeeds."""
    target = path.resolve()
    with tempfile.TemporaryDirectory(prefix=".vp4l-", dir=target.parent) as folder:
        draft = Path(folder) / target.name
        yield draft
        draft.replace(target)


def write_text(path: Path, text: str) -> None:
    with staged(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="replace")


def write_image(path: Path, image: np.ndarray) -> None:
    if not cv2.haveImageWriter(str(path)):
        raise InputError(f"{path}: give it an image's ending, such as .png")
    with staged(path) as draft:
        draft.write_bytes(cv2.imencode(path.suffix, image)[1].tobytes())
