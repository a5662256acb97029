"""Copies the firmware to a board, so that it never runs half old and half new.

main.py is first replaced by one that starts nothing, and is put back only when all else has been verified.
"""

import hashlib
import sys
from functools import partial
from typing import Any

from tqdm import tqdm

from eupnea_host.board.inventory import Inventory
from eupnea_host.board.package import MAIN, PACKAGES, SENSORS, STARTERS
from eupnea_host.board.remote import Remote
from eupnea_host.util.errors import UserError
from eupnea_host.util.terminal import note

UNFINISHED = b'print("Eupnea\'s install is unfinished, so nothing is measured. Run `eupnea flash` again.")\n'
_MARK = b"Eupnea's "  # is in each of the starters
_DRAFT = "eupnea.tmp"
_SPARE_BYTES = 4096  # for folders, and the first parameters


def check_drive(board: Inventory, files: dict[str, bytes]) -> None:
    block_bytes = board.drive[1] or board.drive[0]

    def taken(sizes: list[int]) -> int:
        return sum(-(-size // block_bytes) * block_bytes for size in sizes)

    replaced = [size for name, size in board.sizes.items() if name in files or _is_ours(name)]
    room = board.drive[4] * block_bytes + taken(replaced)
    needed = taken([len(data) for data in files.values()] + [_SPARE_BYTES])
    if needed > room:
        raise UserError(
            f"These sensors' code takes {needed // 1024} KB, and the drive has room for {room // 1024}. "
            "Choose fewer sensors, or remove other files with `mpremote rm`."
        )


def install(remote: Remote, board: Inventory, files: dict[str, bytes]) -> None:
    _set_aside_others(remote, board)
    _replace(remote, MAIN, UNFINISHED)
    _clear(remote, board, files)
    total = sum(map(len, files.values()))
    with tqdm(total=total, unit="B", unit_scale=True, desc="Copying", disable=not sys.stderr.isatty()) as bar:
        for name, data in files.items():
            before = bar.n
            if name == MAIN or board.sizes.get(name) != len(data) or not _holds(remote, name, data):
                if name in (*STARTERS, SENSORS):  # the next flash reads the sensors
                    _replace(remote, name, data)
                else:
                    remote.write(name, data, partial(_advance, bar, before))
                    _verify(remote, name, data)
            _advance(bar, before, len(data))
    sync(remote)
    note(f"Copied and verified {len(files)} files, {total // 1024} KB.")


def sync(remote: Remote) -> None:
    """A pyboard holds writes back for seconds."""
    remote.run("import os\nif hasattr(os, 'sync'): os.sync()")


def _advance(bar: Any, before: float, done: int) -> None:
    bar.update(before + done - bar.n)


def _is_ours(name: str) -> bool:
    return name.split("/")[0] in PACKAGES and "/" in name


def _set_aside_others(remote: Remote, board: Inventory) -> None:
    """The user's own files of the same names are kept. A board.py would be found before board.mpy."""
    for name in ("boot.py", MAIN, "board.py"):
        if board.sizes.get(name) and _MARK not in (remote.read(name) or b""):
            spares = (f"{name}.bak{number or ''}" for number in range(len(board.sizes) + 1))
            spare = next(each for each in spares if each not in board.sizes)
            remote.run(f"os.rename({name!r}, {spare!r})")
            note(f"The board's own {name} is now {spare}.")
        elif name == "board.py" and name in board.sizes:
            remote.run("os.remove('board.py')")


def _clear(remote: Remote, board: Inventory, files: dict[str, bytes]) -> None:
    folders = {name[: at + 1] for name in files for at, letter in enumerate(name) if letter == "/"}
    for name in sorted(board.sizes, reverse=True):  # a folder's files come before it
        if _is_ours(name) and name not in files and name not in folders:
            remote.run(f"os.rmdir({name[:-1]!r})" if name.endswith("/") else f"os.remove({name!r})")
    for folder in sorted(folders - set(board.sizes)):
        remote.run(f"os.mkdir({folder[:-1]!r})")


def _replace(remote: Remote, name: str, data: bytes) -> None:
    sync(remote)
    remote.write(_DRAFT, data)
    _verify(remote, _DRAFT, data)
    remote.run(f"os.rename({_DRAFT!r}, {name!r})")
    sync(remote)


def _holds(remote: Remote, name: str, data: bytes) -> bool:
    return remote.sha256(name) == hashlib.sha256(data).digest()


def _verify(remote: Remote, name: str, data: bytes) -> None:
    if not _holds(remote, name, data):
        raise UserError(
            f"{name} was damaged on its way to the board. Run `eupnea flash` again, or try another cable."
        )
