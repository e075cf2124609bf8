"""The real mapper node over an hour's drive, which is fed to it as fast as it takes it.

The hour is one simulated drive over and over, under 48 plain panels.
"""

from __future__ import annotations

import argparse
import struct
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from benchmarks.common import print_table
from benchmarks.live import cpu_seconds, peak_megabytes
from benchmarks.surveys import SURVEY
from tools.ros_session import Process, Session
from vp4l_ros import messages
from vp4l_ros.bags import journal_blocks as blocks
from vp4l_ros.bags.journal import Journal
from vp4l_ros.bags.writer import serialized
from vp4l_ros.nodes.stage import latched
from vp4l_ros.simulation.drive import START_NS, Drive
from vp4l_ros.simulation.drive_messages import drive_messages

LAP = replace(SURVEY, seconds=120, ceiling=replace(SURVEY.ceiling, columns=8, rows=6))
_AHEAD_SECONDS = 4  # Of the journal. The mapper's queues hold six seconds of odometry.
_TAIL_BYTES = 100_000
_TOPICS = ("tf", "corners", "luminaires")


def laps(drive: Drive, count: int) -> Iterator[tuple[int, str, bytes]]:
    """Each message's second, topic and bytes."""
    lap_ns = round(LAP.seconds * 1e9)
    records = [
        ((arrival_ns - START_NS) // 10**9, topic, serialized(kind, fields))
        for topic, kind, arrival_ns, fields in drive_messages(drive)
        if topic in _TOPICS and 0 <= arrival_ns - START_NS < lap_ns
    ]
    for lap in range(count):
        shift = lap * lap_ns // 10**9
        for second, topic, data in records:
            at = 8 if topic == "tf" else 4  # Where the stamp's seconds are.
            stamp = struct.pack("<i", struct.unpack_from("<i", data, at)[0] + shift)
            yield second + shift, topic, data[:at] + stamp + data[at + 4 :]


def journal_second(journal: Path) -> float:
    """Up to which it holds both images and odometry."""
    with journal.open("rb") as file:
        file.seek(max(journal.stat().st_size - _TAIL_BYTES, 0))
        (tail := journal.with_name("tail")).write_bytes(blocks.FIRST_LINE + file.read())
    last = {kind: data for kind, _, data in blocks.BlockReader(tail).entries()}
    if not {blocks.CORNERS, blocks.MOVING} <= last.keys():
        return 0.0
    stamps = [blocks.unpacked_entry(last[k]).stamp_ns for k in (blocks.CORNERS, blocks.MOVING)]
    return (min(stamps) - START_NS) / 1e9


def preview_megabytes(mapper: Process) -> float:
    with suppress(OSError, IndexError):  # There is none, or it has just ended.
        pid = mapper.popen.pid
        child = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()[0]
        status = Path(f"/proc/{child}/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) / 1024
    return 0.0


def measure(minutes: int) -> list[object]:
    drive = Drive(LAP)
    with Session() as session:
        journal = session.folder / "site.journal"
        mapper = session.start_node("mapper", output=journal.with_suffix(".yaml"), planar=True)
        firsts = {}
        for topic, kind, _, fields in drive_messages(Drive(replace(LAP, seconds=0.1))):
            if topic != "ground_truth":
                publisher = session.publisher(topic, kind, latched(300))
                session.wait_until(publisher.get_subscription_count)
                firsts[topic] = (publisher, kind, fields)
        for topic, (_, kind, fields) in firsts.items():
            if kind == messages.CAMERA_INFO or topic == "tf_static":
                session.publish(topic, kind, fields)
        used, written, preview = cpu_seconds(mapper), 0.0, 0.0
        for second, topic, data in laps(drive, round(60 * minutes / LAP.seconds)):
            while second >= written + _AHEAD_SECONDS:
                time.sleep(0.06)
                written, preview = journal_second(journal), max(preview, preview_megabytes(mapper))
            firsts[topic][0].publish(data)
        session.wait_until(lambda: journal_second(journal) > 60 * minutes - 0.1)
        load, memory = (cpu_seconds(mapper) - used) / (60 * minutes), peak_megabytes(mapper)
        mapper.popen.kill()  # Or it would go on to adjust the hour.
        with Journal(journal) as bag:
            kept = bag.topics["corners"].count
        return [
            minutes,
            f"{kept} of {60 * minutes * LAP.frame_rate:.0f}",
            f"{100 * load:.1f}",
            *(f"{megabytes:.0f}" for megabytes in (memory, preview, journal.stat().st_size / 1e6)),
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, default=60, help="an even number")
    heading = ["Minutes", "Images kept", "% of a core", "Node, peak MB", "Preview, peak MB"]
    print_table([*heading, "Journal MB"], [measure(parser.parse_args().minutes)])


if __name__ == "__main__":
    main()
