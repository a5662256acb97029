"""Saves a plot, and only ever over one that the same command drew."""

import warnings
from pathlib import Path

from matplotlib.figure import Figure

from eupnea_host.errors import UserError
from eupnea_host.output import check_writable, holds_data, replacing_bytes

_KINDS = (".png", ".svg", ".pdf")
_LARGEST_BYTES = 20_000_000


def check_target(path: Path, maker: str) -> None:
    if path.suffix.lower() not in _KINDS:
        raise UserError(f"A plot is a file whose name ends in {', '.join(_KINDS)}. Give one like fits.png.")
    check_writable(path)
    if holds_data(path) and (path.stat().st_size > _LARGEST_BYTES or maker.encode() not in path.read_bytes()):
        raise UserError(f"This would replace {path}, which this command did not draw. Give another name.")


def save(figure: Figure, path: Path, maker: str) -> None:
    with replacing_bytes(path) as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a file's name may have letters that the font lacks
        figure.savefig(file, format=path.suffix[1:].lower(), metadata={"Creator": maker})
