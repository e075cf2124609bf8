"""What every kind of bag file offers."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Protocol

Record = tuple[str, int, bytes]  # A topic, the time of recording in nanoseconds, and the message.


@dataclass(frozen=True)
class Topic:
    name: str
    type: str
    count: int


class Storage(Protocol):
    topics: list[Topic]
    damaged: bool

    def records(self, topics: Collection[str]) -> Iterator[Record]: ...

    def close(self) -> None: ...
