"""One or more nodes as a process, from start-up to a clean exit."""

from __future__ import annotations

import gc
import importlib
import logging
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from functools import cache, partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import rclpy
from rclpy.exceptions import ParameterException
from rclpy.executors import Executor, ExternalShutdownException, SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future

from vp4l_ros.errors import InputError
from vp4l_ros.formats.parameter_files import load_inherited_parameters
from vp4l_ros.nodes.amcl_lifecycle import NAME as AMCL
from vp4l_ros.nodes.amcl_lifecycle import AmclLifecycle, uses_amcl_names
from vp4l_ros.nodes.job import Job
from vp4l_ros.nodes.stage import Stage

_PARAMETER_FILE = "--parameters="
_STOP_CHECK_SECONDS = 0.2


def run(names: Sequence[str], stop: threading.Event) -> int:
    """Spin the nodes of these names until `stop` is set. Returns the exit status."""
    with ExitStack() as stack:
        nodes: dict[str, Stage] = {}

        @cache
        def jobs() -> dict[str, Job]:
            """All at once, so that each finds the tables that the others publish."""
            return {name: make(nodes[name]) for name, make in job_classes.result().items()}

        try:
            arguments = _with_parameter_files(sys.argv)
            rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
            stack.callback(rclpy.try_shutdown)
            for name in names:
                defaults = _inherited_defaults(arguments, name)
                nodes[name] = node = Stage(name, partial(lambda n: jobs()[n], name), defaults)
                stack.callback(node.destroy_node)
                stack.callback(node.while_configured.close)
                stack.callback(node.while_active.close)
        except (InputError, ParameterException, RuntimeError) as error:
            print(f"error: {error}", file=sys.stderr)
            return 1
        if {"decoder", "mapper"} <= nodes.keys():
            # `map` is then the mapper's. What a light sends must be read whatever a map says of it.
            nodes["decoder"].set_parameters([Parameter("map", value="")])
        solver = nodes.get("solver")
        if solver and uses_amcl_names(solver) and solver.get_name() != AMCL:
            AmclLifecycle(solver)
        labels = ", ".join(node.get_name() for node in nodes.values())
        logging.basicConfig(format=f"[WARN] [{labels}]: %(message)s")
        executor = _executor(nodes)
        # The imports take seconds, in which a lifecycle manager would give up on a respawned node.
        job_classes = stack.enter_context(ThreadPoolExecutor(1)).submit(_import_jobs, names)
        _spin(executor, lambda: stop.is_set() or job_classes.done(), node.warn)
        if stop.is_set():
            return 0
        jobs()
        if not all(node.autostart() for node in nodes.values()):
            return 1
        gc.freeze()  # What was imported lives on, and need not be searched for cycles again.
        # Frozen nodes are never freed. DDS would then leak its shared memory, or crash at exit.
        stack.callback(gc.unfreeze)
        _spin(executor, stop.is_set, node.warn)
    return 0


def _import_jobs(names: Sequence[str]) -> dict[str, Callable[[Stage], Job]]:
    importlib.import_module("cv2").setNumThreads(1)  # The rest of the robot needs the other cores.
    return {
        name: getattr(importlib.import_module(f"vp4l_ros.nodes.{name}"), f"{name.title()}Job")
        for name in names
    }


def _inherited_defaults(arguments: list[str], node: str) -> dict[str, Any]:
    defaults: dict[str, Any] = {}
    for flag, name in pairwise(arguments):
        if flag == "--params-file":
            defaults |= load_inherited_parameters(Path(name), node)
    return defaults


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


def _spin(executor: Executor, is_over: Callable[[], bool], warn: Callable[[str], None]) -> None:
    with suppress(ExternalShutdownException):
        while not is_over():
            try:
                # The future is never done, so this spins until the timeout. With spin_once, the
                # events executor would list all the nodes' entities again for every message.
                executor.spin_until_future_complete(Future(), timeout_sec=_STOP_CHECK_SECONDS)
            except (RuntimeError, ValueError) as error:  # A message that rclpy cannot unpack.
                warn(f"a message or request was refused: {error}")


def _executor(nodes: dict[str, Stage]) -> Executor:
    """The default executor rebuilds its wait set in Python for every message, which for three
    nodes costs a sixth of a core. The events executor is experimental, so one node goes without."""
    kind: Callable[[], Executor] = SingleThreadedExecutor
    solver = nodes.get("solver")  # Not the mapper: Jazzy's cannot run save_map, a coroutine.
    if len(nodes) > 1 and solver and solver.get_parameter("use_events_executor").value:
        with suppress(ImportError):  # Humble lacks it.
            from rclpy.experimental import EventsExecutor

            kind = EventsExecutor
    executor = kind()
    for node in nodes.values():
        executor.add_node(node)
    return executor
