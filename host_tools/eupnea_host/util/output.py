"""Writes a file whole or not at all."""

import gzip
import io
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from eupnea_host.util.errors import UserError


def holds_data(path: Path) -> bool:
    return path.is_file() and path.stat().st_size > 0


def check_writable(path: Path) -> None:
    """Refuse a place that `replacing` would, before any long work."""
    if str(path) == "-":
        raise UserError("-o needs a file's name. For standard output, use --json or -o /dev/stdout.")
    if path.is_dir():
        raise UserError(f"{path} is a folder. Give a file's name.")
    if not path.exists():
        folder = next(parent for parent in path.resolve().parents if parent.exists())
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            raise UserError(f"Cannot write {path}: {folder} is no folder to write in. Choose another place.")


@contextmanager
def replacing(path: Path) -> Iterator[TextIO]:
    """Text that takes the place of `path` once it is complete. Gzipped if the name ends in .gz."""
    with replacing_bytes(path) as raw:
        # No name or date in the gzip header, so that the same content gives the same bytes.
        binary = gzip.GzipFile("", "wb", fileobj=raw, mtime=0) if path.suffix.lower() == ".gz" else raw
        with io.TextIOWrapper(binary, encoding="utf-8", newline="") as text:
            yield text


@contextmanager
def replacing_bytes(path: Path) -> Iterator[io.BufferedWriter]:
    check_writable(path)
    if path.exists() and not path.is_file():  # a pipe or a device cannot be replaced
        with path.open("wb") as stream:
            yield stream
        return
    target = path.resolve()
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch = tempfile.TemporaryDirectory(prefix=".eupnea-", dir=target.parent)
    except OSError as error:
        raise UserError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None
    with scratch:
        draft = Path(scratch.name, "draft")
        with draft.open("wb") as raw:
            yield raw
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
