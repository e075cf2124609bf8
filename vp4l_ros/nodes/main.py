"""The nodes' executables. Nothing heavy is imported until a signal can be handled."""

from __future__ import annotations

import signal
import threading
from functools import partial


def _run(*names: str) -> int:
    stop = threading.Event()

    def on_signal(number: int, _frame: object) -> None:
        stop.set()
        signal.signal(number, signal.SIG_IGN)  # A second one would cut the cleaning up short.

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, on_signal)
    from vp4l_ros.nodes.process import run

    return 0 if stop.is_set() else run(names, stop)


detector, decoder, solver, mapper, simulator = (
    partial(_run, name) for name in ("detector", "decoder", "solver", "mapper", "simulator")
)
composed = partial(_run, "detector", "decoder", "solver")
composed_mapper = partial(_run, "detector", "decoder", "mapper")
