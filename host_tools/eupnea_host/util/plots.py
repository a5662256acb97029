"""Saves a plot, and only ever over one that the same command drew."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TypeVar

from matplotlib.figure import Figure

from eupnea_host.util.errors import UserError
from eupnea_host.util.output import check_writable, holds_data, replacing_bytes
from eupnea_host.util.terminal import note

_T = TypeVar("_T")
_KINDS = (".png", ".svg", ".pdf")
_LARGEST_BYTES = 20_000_000


def check_target(path: Path, maker: str) -> None:
    if path.suffix.lower() not in _KINDS:
        raise UserError(f"A plot is a file whose name ends in {', '.join(_KINDS)}. Give one like fits.png.")
    check_writable(path)
    if holds_data(path) and (path.stat().st_size > _LARGEST_BYTES or maker.encode() not in path.read_bytes()):
        raise UserError(f"This would replace {path}, which this command did not draw. Give another name.")


def spread_out(recordings: Sequence[_T], most: int) -> Sequence[_T]:
    """As many as a plot can show, from first to last."""
    if len(recordings) <= most:
        return recordings
    note(f"The plot shows {most} of the {len(recordings)} recordings. Name fewer to see others.")
    return [recordings[k * len(recordings) // most] for k in range(most)]


def save(figure: Figure, path: Path, maker: str) -> None:
    with replacing_bytes(path) as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a file's name may have letters that the font lacks
        figure.savefig(file, format=path.suffix[1:].lower(), metadata={"Creator": maker})
