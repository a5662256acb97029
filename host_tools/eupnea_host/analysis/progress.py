"""How far `analyze` has come: a bar in a terminal, and otherwise a line for each of several files."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

from eupnea_host.model.protocol import Message
from eupnea_host.util.terminal import note

if TYPE_CHECKING:
    from tqdm import tqdm


class _NoBar:
    def update(self) -> None:
        pass

    clear = close = update


def _bar_for(files: int) -> "tqdm[NoReturn]":
    from tqdm import tqdm  # slow to import

    if files > 1:
        return tqdm(total=files, unit="file", leave=False, mininterval=0)
    # A file's length is not known until it has been read.
    return tqdm(bar_format="{n:,} s analysed", leave=False, delay=1)


class Progress:
    def __init__(self, files: int, prints_rows: bool) -> None:
        self._files = files
        self._done = 0
        self._hidden = not sys.stderr.isatty() or (prints_rows and sys.stdout.isatty())
        self._bar = _NoBar() if self._hidden else _bar_for(files)

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        self._bar.close()

    def follow(self, message: Message) -> None:
        if self._files == 1 and message.kind == "status":
            self._bar.update()

    @contextmanager
    def telling_of(self, path: Path) -> Iterator[None]:
        """Makes room for what is said of a file that is done."""
        self._done += 1
        self._bar.clear()
        if self._files > 1 and self._hidden:
            note(f"{self._done} of {self._files} done: {path}")
        yield
        if self._files > 1:
            self._bar.update()
        else:
            self._bar.close()
