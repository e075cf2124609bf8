"""Progress bars, for the commands that also run where rosdep has installed no tqdm."""

from __future__ import annotations

from contextlib import ExitStack

__all__ = ["tqdm"]


class _NoBar(ExitStack):
    def __init__(self, **_options: object) -> None:
        super().__init__()

    def update(self) -> None:
        """There is nothing to draw."""

    def set_description(self, _text: str) -> None:
        """Likewise."""


try:
    from tqdm import tqdm
except ImportError:
    tqdm = _NoBar
