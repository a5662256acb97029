"""Whether a choice of sensors fits a board's heap, by what each part took on an emulated Cortex-M3."""

from eupnea.core.channels import BELT_NAMES
from eupnea_host.board.inventory import Survey
from eupnea_host.board.wiring import Wiring
from eupnea_host.util.errors import UserError

_FROZEN_SHARE = 0.65


def needed_kb(channels: list[str], *, has_ulab: bool, frozen: bool) -> float:
    """In 1,000 bytes: what stays in use (docs/firmware.md), and room for the analyses and errands."""
    co2, flow, pressure = (name in channels for name in ("co2", "flow", "pressure"))
    belts = sum(name in channels for name in BELT_NAMES)
    fits = has_ulab and flow and (co2 or pressure)
    in_use = 37 + 20 * co2 + 10 * flow + 3 * pressure + (25 + 7 * belts if belts else 0)
    in_use += (18 + 8 * has_ulab) * (co2 and flow) + (15 if co2 else 20) * (flow and pressure)
    return in_use * (_FROZEN_SHARE if frozen else 1) + (35 if fits else 22)


def check(wiring: Wiring, board: Survey, *, frozen: bool) -> None:
    needed = needed_kb(wiring.channels, has_ulab=bool(board.ulab), frozen=frozen)
    if 1000 * needed > board.heap_bytes:
        raise UserError(
            f"{', '.join(wiring.channels)} need about {needed:.0f} KB of heap, and the board has "
            f"{board.heap_bytes // 1000}. Choose fewer sensors with --sensors FILE, or a larger board."
        )
