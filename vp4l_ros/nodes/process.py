"""One or more nodes as a process, from start-up to a clean exit."""

from __future__ import annotations

import gc
import logging
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

import cv2
import rclpy
from rclpy.exceptions import ParameterException
from rclpy.executors import Executor, ExternalShutdownException, SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future

from vp4l_ros.errors import InputError
from vp4l_ros.nodes.stage import Stage

_PARAMETER_FILE = "--parameters="
_STOP_CHECK_SECONDS = 0.2


def run(node_classes: Sequence[Callable[[], Stage]], stop: threading.Event) -> int:
    """Spin the nodes until `stop` is set. Returns the exit status."""
    cv2.setNumThreads(1)  # The rest of the robot needs the other cores.
    with ExitStack() as stack:
        nodes = []
        try:
            arguments = _with_parameter_files(sys.argv)
            rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
            stack.callback(rclpy.try_shutdown)
            for make_node in node_classes:
                nodes.append(make_node())
                stack.callback(nodes[-1].destroy_node)
                stack.callback(nodes[-1].while_active.close)
        except (InputError, ParameterException, RuntimeError) as error:
            print(f"error: {error}", file=sys.stderr)
            return 1
        names = ", ".join(node.get_name() for node in nodes)
        logging.basicConfig(format=f"[WARN] [{names}]: %(message)s")
        if not all(node.autostart() for node in nodes):
            return 1
        gc.freeze()  # What was imported lives on, and need not be searched for cycles again.
        # Frozen nodes are never freed. DDS would then leak its shared memory, or crash at exit.
        stack.callback(gc.unfreeze)
        _spin(nodes, stop)
    return 0


def _with_parameter_files(arguments: list[str]) -> list[str]:
    """Turns each --parameters=FILE into a --params-file at the end, where it wins over all else.

    The launch files use that flag, since launch_ros only warns of a file that is missing, and does
    not expand `~`.
    """
    others = [word for word in arguments if not word.startswith(_PARAMETER_FILE)]
    names = [word.removeprefix(_PARAMETER_FILE) for word in arguments if word not in others]
    for path in (Path(name).expanduser() for name in names if name):
        if not path.is_file():
            raise InputError(f"{path}: there is no such parameter file")
        others += ["--ros-args", "--params-file", str(path)]
    return others


def _spin(nodes: list[Stage], stop: threading.Event) -> None:
    executor = _executor(len(nodes))
    for node in nodes:
        executor.add_node(node)
    with suppress(ExternalShutdownException):
        while not stop.is_set():
            try:
                # The future is never done, so this spins until the timeout. With spin_once, the
                # events executor would list all the nodes' entities again for every message.
                executor.spin_until_future_complete(Future(), timeout_sec=_STOP_CHECK_SECONDS)
            except (RuntimeError, ValueError) as error:  # A message that rclpy cannot unpack.
                nodes[0].warn(f"a message or request was refused: {error}")


def _executor(node_count: int) -> Executor:
    """The default executor rebuilds its wait set in Python for every message, which for three
    nodes costs a sixth of a core. The events executor is experimental, so one node goes without."""
    if node_count > 1:
        with suppress(ImportError):  # Humble lacks it.
            from rclpy.experimental import EventsExecutor

            return EventsExecutor()
    return SingleThreadedExecutor()
