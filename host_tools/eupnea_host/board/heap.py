"""Whether a choice of sensors fits a board's heap, by what each part took on an emulated Cortex-M3."""

from eupnea_host.board.survey import Survey
from eupnea_host.board.wiring import Wiring


def check(wiring: Wiring, board: Survey, *, frozen: bool) -> None:
    pass
