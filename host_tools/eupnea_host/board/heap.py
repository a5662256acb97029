"""Whether a choice of sensors fits a board's heap, by what each part took on an emulated Cortex-M3."""

from eupnea.config.params import DEFAULTS
from eupnea.pipeline import stages
from eupnea_host.board.inventory import Inventory
from eupnea_host.board.wiring import Wiring
from eupnea_host.util.errors import UserError

_BASE_KB = 42
# Beyond its stages
_CHANNEL_KB = {
    "co2": 0,
    "flow": 0,
    "pressure": 3,
    "ribcage": 7,
    "abdomen": 7,
    "impedance": 7,
}
_ROOM_KB = 22
_FITTING_ROOM_KB = 31
_FROZEN_SHARE = 0.72


def needed_kb(channels: list[str], *, has_ulab: bool, frozen: bool) -> float:
    """In 1,000 bytes: what stays in use with every setting on, and room for analyses and commands."""
    running = [stage for stage in stages() if stage.runs(tuple(channels), DEFAULTS)]
    fitting_kb = sum(stage.ulab_kb for stage in running) * has_ulab
    in_use = _BASE_KB + sum(_CHANNEL_KB[name] for name in channels) + fitting_kb
    in_use += sum(stage.heap_kb for stage in running)
    return in_use * (_FROZEN_SHARE if frozen else 1) + (_FITTING_ROOM_KB if fitting_kb else _ROOM_KB)


def check(wiring: Wiring, board: Inventory, *, frozen: bool) -> None:
    needed = needed_kb(wiring.channels, has_ulab=bool(board.ulab), frozen=frozen)
    if 1000 * needed > board.heap_bytes:
        raise UserError(
            f"{', '.join(wiring.channels)} need about {needed:.0f} KB of heap, and the board has "
            f"{board.heap_bytes // 1000}. Choose fewer sensors with --sensors FILE, or a larger board."
        )
