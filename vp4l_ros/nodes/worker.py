"""A module of this package as a process of its own, so that its work never holds up a node."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

_NICENESS = 3  # The detector and the rest of the robot come first, but must not starve it.


class Outcome(NamedTuple):
    status: int
    result: dict[str, Any]  # The JSON object that it printed last, or else empty.
    errors: list[str]  # The lines of its standard error.


class Worker:
    """It outlives Ctrl-C and the node's death. Paths among its `words` must be absolute."""

    def __init__(self, module: str, *words: object) -> None:
        # Files, since a pipe would fill up, or break with the node.
        self._printed = [tempfile.TemporaryFile() for _ in range(2)]  # noqa: SIM115
        self._process = subprocess.Popen(
            [sys.executable, "-m", module, *map(str, words)],
            stdin=subprocess.DEVNULL,
            stdout=self._printed[0],
            stderr=self._printed[1],
            cwd=Path(__file__).parents[2],  # So that it imports this very package.
            env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
            start_new_session=True,
        )
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, self._process.pid, os.nice(0) + _NICENESS)

    @property
    def is_running(self) -> bool:
        return self._process.poll() is None

    def outcome(self) -> Outcome:
        """Waits for it. Call it once."""
        status, texts, result = self._process.wait(), [], {}
        for file in self._printed:
            with file:
                file.seek(0)
                texts.append(file.read().decode(errors="replace"))
        with suppress(ValueError):
            result = json.loads(texts[0].rstrip().rpartition("\n")[2])
        errors = texts[1].splitlines()
        if status < 0:
            errors.append(f"mapping was ended by signal {-status}: is memory short?")
        return Outcome(status, result, errors)

    def cancel(self) -> None:
        self._process.kill()
        self.outcome()
