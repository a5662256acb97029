"""A channel whose unit nothing gives. Its values may settle that, but never for flow."""

import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from eupnea.core.channels import RATE_HZ
from eupnea_host.recording.plausible import fitting_units, peak_of
from eupnea_host.recording.source import Chunk, Pick
from eupnea_host.recording.units import units_of
from eupnea_host.util.errors import UserError

_LOOK_FRAMES = 600 * RATE_HZ


def settle_units(
    path: Path, picks: Sequence[Pick], chunks: Iterator[Chunk]
) -> tuple[Iterator[Chunk], list[str]]:
    """The same chunks, and a remark for each unit that is assumed."""
    if not any(pick.lacks_unit for pick in picks):
        return chunks, []
    seen, frames = [np.empty((0, len(picks)))], 0
    while frames < _LOOK_FRAMES and (chunk := next(chunks, None)) is not None:
        seen.append(chunk)
        frames += len(chunk)
    assumed, asked = [], []
    for pick, values in zip(picks, np.vstack(seen).T, strict=True):
        if not pick.lacks_unit:
            continue
        peak, (usual, *others) = peak_of(values, pick.role), units_of(pick.role)
        fitting = fitting_units(pick, peak)
        # An adult's L/min are the same numbers as an infant's mL/s.
        if usual in fitting and pick.role != "flow":
            assumed.append(
                f"{pick.signal} has no unit, and was taken as {usual} since it peaks at {peak:.3g}. "
                f"To confirm or change that, add {pick.flag(usual)}."
            )
        else:
            likeliest, *rest = dict.fromkeys([*fitting, usual, *others])
            suits = f"which suits {' or '.join(fitting)}" if fitting else "which suits no usual unit"
            asked.append(
                f"{pick.signal} has no unit. It peaks at {peak:.4g}, {suits}. If it is in {likeliest}, add "
                f"{pick.flag(likeliest)} (other units: {', '.join(rest)}). "
                f"To leave it out, add --channel {pick.role}=none."
            )
    if asked:
        raise UserError(f"{path}: {' '.join(asked)}")
    return itertools.chain(seen[1:], chunks), assumed
