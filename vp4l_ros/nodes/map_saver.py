"""Runs `vp4l map` on the mapper's journal, and keeps the files that this replaces."""

from __future__ import annotations

import filecmp
import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from vp4l_ros.formats.outputs import earlier_names
from vp4l_ros.nodes.worker import Worker

_ERROR, _WARNING = "vp4l map: error: ", "vp4l map: warning: "


class Outputs(NamedTuple):
    site: Path
    robot: Path
    report: Path


class Saved(NamedTuple):
    success: bool
    verdict: str
    warnings: list[str]
    earlier: list[Path]  # The new names of the files that were replaced.


def save_map(journal: Path, outputs: Outputs) -> Saved:
    """It takes as long as the adjustment. All three files are written, or none."""
    # Beforehand, since the command finishes even if the node is killed in the meantime.
    copies = dict(zip(outputs, earlier_names(outputs), strict=True))
    copies = {path: copy for path, copy in copies.items() if path.exists()}
    try:
        for path, copy in copies.items():
            shutil.copy2(path, copy)
        flags = ("--output", "--params-output", "--report")
        options = [f"{flag}={path}" for flag, path in zip(flags, outputs, strict=True)]
        worker = Worker("vp4l_ros", "map", journal, *options, "--json")
    except OSError as error:
        _remove(copies.values())
        return Saved(False, f"saving failed: {error}", [], [])
    status, result, lines = worker.outcome()
    if status:  # The command may write a report of its refusal, which is not the earlier map's.
        outputs.report.unlink(missing_ok=True)
        if outputs.report in copies:
            copies[outputs.report].replace(outputs.report)
    if status or all(filecmp.cmp(*pair, shallow=False) for pair in copies.items()):
        _remove(copies.values())
        copies = {}
    warnings = [line.removeprefix(_WARNING) for line in lines if line.startswith(_WARNING)]
    if status:
        cause = "\n".join(line for line in lines if not line.startswith(_WARNING))
        verdict = result.get("verdict") or f"not usable: {cause.removeprefix(_ERROR)}"
        return Saved(False, verdict, warnings, [])
    return Saved(True, result["verdict"], warnings, list(copies.values()))


def _remove(paths: Iterable[Path]) -> None:
    for path in paths:
        path.unlink(missing_ok=True)
