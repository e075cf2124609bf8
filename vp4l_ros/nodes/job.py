"""A node's own work, apart from its lifecycle, which must answer before this is even imported."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

from vp4l_ros.errors import InputError
from vp4l_ros.nodes.health import Status

if TYPE_CHECKING:
    from vp4l_ros.nodes.stage import Stage


class Job(ABC):
    """The module `nodes/<name>.py` holds the class `<Name>Job` of the node of that name."""

    def __init__(self, node: Stage) -> None:
        self.node = node

    def configure(self) -> None:  # noqa: B027
        """Loads the files. Raises InputError for one that cannot be used."""

    @abstractmethod
    def start(self) -> None:
        """Connects all that lasts while the node is active."""

    @abstractmethod
    def status(self) -> Status:
        """For the diagnostics of an active node."""

    def change_map(self, path: str) -> None:
        """For a node with a `map`. Raises InputError, having changed nothing, for a bad file."""
        raise InputError(
            f"map is read on configuring: to use {path}, deactivate and clean up first"
        )
