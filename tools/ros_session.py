"""Real nodes as separate processes, kept off the network: for the demo, tests and benchmarks."""

from __future__ import annotations

import fcntl
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from importlib.metadata import distributions
from pathlib import Path
from typing import Any

PROFILE = Path(__file__).resolve().parents[1] / "config" / "fastdds_shared_memory.xml"
os.environ.pop("ROS_LOCALHOST_ONLY", None)
os.environ.pop("ROS_DISCOVERY_SERVER", None)
os.environ.update(
    RMW_IMPLEMENTATION="rmw_fastrtps_cpp",
    ROS_AUTOMATIC_DISCOVERY_RANGE="SYSTEM_DEFAULT",
    FASTDDS_BUILTIN_TRANSPORTS="SHM",
    FASTDDS_DEFAULT_PROFILES_FILE=str(PROFILE),
)
if any(each.name == "ros-jazzy-rclpy" for each in distributions()) or "ROS_DISTRO" in os.environ:
    os.environ["FASTRTPS_DEFAULT_PROFILES_FILE"] = str(PROFILE)  # Its name before Kilted.

# Only now, so that ROS never starts with another transport.
import rclpy  # noqa: E402
from rclpy.executors import SingleThreadedExecutor  # noqa: E402

from vp4l_ros.nodes.conversion import filled, message_class  # noqa: E402

STAGES = ("detector", "decoder", "solver")


class Process:
    def __init__(self, command: list[str], environment: dict[str, str], log: Path) -> None:
        self._log, self._interrupted = log, False
        with log.open("w") as file:
            self.popen = subprocess.Popen(
                command, env=environment, stdin=subprocess.DEVNULL, stdout=file, stderr=file
            )

    @property
    def output(self) -> str:
        return self._log.read_text()

    @property
    def running(self) -> bool:
        return self.popen.poll() is None

    def interrupt(self) -> None:
        """Once only: a second SIGINT would cut its cleaning up short."""
        if not self._interrupted:
            self.popen.send_signal(signal.SIGINT)
        self._interrupted = True

    def stop(self) -> int:
        """SIGKILL is the last resort, since a killed node leaks its shared memory."""
        self.interrupt()
        try:
            return self.popen.wait(15)
        except subprocess.TimeoutExpired:
            self.popen.kill()
            return self.popen.wait()


class Session(ExitStack):
    """A DDS domain of its own, with a node to publish and listen from. Leaving stops everything."""

    def __enter__(self) -> Session:
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="vp4l-")))
        self.processes: list[Process] = []
        self._publishers: dict[str, Any] = {}
        domain = self._claim_domain()
        os.environ["ROS_LOG_DIR"] = str(self.folder)
        self.environment = {**os.environ, "ROS_DOMAIN_ID": str(domain)}
        context = rclpy.Context()
        context.init(args=[], domain_id=domain)
        self.callback(context.try_shutdown)
        self.node = rclpy.create_node("session", context=context)
        self.callback(self.node.destroy_node)
        self._executor = SingleThreadedExecutor(context=context)
        self._executor.add_node(self.node)
        self.callback(self._executor.shutdown)
        self.callback(self.stop_all)
        return self

    @property
    def output(self) -> str:
        return "\n".join(each.output for each in self.processes)

    def run(self, *command: object) -> Process:
        """Start one of our executables, from this source tree, or any program by its path."""
        name, *words = map(str, command)
        if name in (*STAGES, "composed", "mapper", "composed_mapper", "simulator"):
            program = [sys.executable, "-m", "vp4l_ros.nodes", name]
        elif name == "vp4l":
            program = [sys.executable, "-m", "vp4l_ros"]
        else:
            program = [name]
        log = self.folder / f"{len(self.processes)}.log"
        self.processes.append(Process([*program, *words], self.environment, log))
        return self.processes[-1]

    def start_node(
        self,
        name: str,
        remaps: dict[str, str] | None = None,
        params_file: Path | None = None,
        **parameters: object,
    ) -> Process:
        remaps = {"image": "camera/image_raw", **(remaps or {})}
        words = [word for item in remaps.items() for word in ("-r", ":=".join(item))]
        if params_file:
            words += ["--params-file", str(params_file)]
        for key, value in parameters.items():
            words += ["-p", f"{key}:={str(value).lower() if isinstance(value, bool) else value}"]
        return self.run(name, "--ros-args", *words)

    def start_stages(
        self, remaps: dict[str, str] | None = None, composed: bool = False, **parameters: Any
    ) -> dict[str, Process]:
        """Each node's process, once all three are active."""
        shared = self.start_node("composed", remaps, **parameters) if composed else None
        stages = {name: shared or self.start_node(name, remaps, **parameters) for name in STAGES}
        self.wait_until(
            lambda: all(f"{name}]: active" in each.output for name, each in stages.items())
        )
        return stages

    def listen(self, topic: str, kind: str, qos: Any = 1000) -> list[Any]:
        """A list that fills as the session waits."""
        received: list[Any] = []
        self.node.create_subscription(message_class(kind), topic, received.append, qos)
        return received

    def publisher(self, topic: str, kind: str, qos: Any = 100) -> Any:
        if topic not in self._publishers:
            self._publishers[topic] = self.node.create_publisher(message_class(kind), topic, qos)
        return self._publishers[topic]

    def publish(self, topic: str, kind: str, fields: dict[str, Any]) -> None:
        self.publisher(topic, kind).publish(filled(message_class(kind)(), fields))

    def wait_until(self, condition: Callable[[], object], seconds: float = 60) -> None:
        deadline = time.monotonic() + seconds
        while not condition():
            if time.monotonic() > deadline:
                raise TimeoutError(f"gave up waiting\n{self.output}")
            self._executor.spin_once(timeout_sec=0.02)

    def wait(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            self._executor.spin_once(timeout_sec=left)

    def repeat_until(self, action: Callable[[], object], condition: Callable[[], object]) -> None:
        """For messages that are lost until their subscriber has been discovered."""

        def attempt() -> object:
            action()
            self.wait(0.05)
            return condition()

        self.wait_until(attempt)

    def stop_all(self) -> None:
        for process in self.processes:
            process.interrupt()
        for process in self.processes:
            process.stop()

    def _claim_domain(self) -> int:
        for domain in range(60, 100):
            lock = self.enter_context(
                (Path(tempfile.gettempdir()) / f"vp4l-{os.getuid()}-{domain}.lock").open("w")
            )
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            return domain
        raise RuntimeError("every DDS domain from 60 to 99 is in use")
