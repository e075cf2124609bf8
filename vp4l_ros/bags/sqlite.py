"""SQLite bag files, read directly: rosbags parses every topic's type, and one odd type stops it."""

from __future__ import annotations

import shutil
import sqlite3
from collections import Counter
from collections.abc import Collection, Iterator
from itertools import chain
from pathlib import Path
from typing import Any

from vp4l_ros.bags.storage import Record, Topic


class SqliteStorage:
    def __init__(self, path: Path, scratch: Path) -> None:
        self.damaged, mode = False, "immutable=1"
        journal = path.with_name(path.name + "-wal")
        if journal.exists() and journal.stat().st_size:
            # Recovery writes to the files, so it is done on a copy.
            shutil.copyfile(journal, scratch / journal.name)
            path, mode = Path(shutil.copyfile(path, scratch / path.name)), "mode=rw"
        self._database = sqlite3.connect(f"{path.resolve().as_uri()}?{mode}", uri=True)
        # Without this, SQLite refuses a file that is shorter than its header says.
        self._database.execute("PRAGMA writable_schema = ON")
        topics = self._database.execute("SELECT id, name, type FROM topics").fetchall()
        self._names = {number: str(name) for number, name, _ in topics}
        counts = Counter(row[0] for row in self._rows("SELECT topic_id FROM messages"))
        self.topics = [Topic(str(name), str(kind), counts[number]) for number, name, kind in topics]

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        numbers = [number for number, name in self._names.items() if name in topics]
        select = "SELECT topic_id, timestamp, data FROM messages WHERE"
        rows: Iterator[Any]
        if self.damaged:
            # One by one: a cursor reads ahead, and loses a good row to the bad one after it.
            found = self._rows("SELECT id, topic_id FROM messages ORDER BY id")
            ids = [row for row, number in found if number in numbers]
            rows = chain.from_iterable(self._rows(f"{select} id = ?", [row]) for row in ids)
        else:
            wanted = ", ".join("?" * len(numbers))
            rows = self._rows(f"{select} topic_id IN ({wanted}) ORDER BY timestamp", numbers)
        for number, stamp_ns, data in rows:
            yield self._names[number], stamp_ns, data

    def close(self) -> None:
        self._database.close()

    def _rows(self, query: str, values: Collection[int] = ()) -> Iterator[Any]:
        try:
            yield from self._database.execute(query, list(values))
        except sqlite3.DatabaseError:
            self.damaged = True
