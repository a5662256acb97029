"""The gas conditions of a recording's flow: what says them, and how they reach the firmware."""

import re
from collections.abc import Mapping
from typing import Any

from eupnea.config import params
from eupnea_host.model import settings
from eupnea_host.recording.cells import plain_name

UNKNOWN = "unknown"
_ROOM_K, _BODY_K, _FREEZING_K = 293.15, 310.15, 273.15
_STANDARD_MMHG = 760
_ROOM_VAPOUR_MMHG, _BODY_VAPOUR_MMHG = 17.5, 47
# For each word of a heading, its value of `flow_conditions`, and what turns its litres into those.
_BY_WORD = {
    "btps": ("btps", 1.0),
    "slm": ("standard", 1.0),
    "slpm": ("standard", 1.0),
    "sccm": ("standard", 1.0),
    "stpd": ("standard", _ROOM_K / _FREEZING_K),
    "atp": ("atp", 1.0),
    "atpd": ("atp", 1.0),
    "atps": ("atp", 1 - _ROOM_VAPOUR_MMHG / _STANDARD_MMHG),
}
BESIDE_A_UNIT = re.compile(r"(?<![a-z])(btps|stpd|atp[ds]?)(?![a-z])", re.IGNORECASE)
WORDS = {"btps": "BTPS", "standard": "slm", "atp": "ATP", UNKNOWN: ""}  # that Eupnea writes
DESCRIPTIONS = {"btps": "at BTPS", "standard": "in standard litres", "atp": "in litres of room air"}
_BY_DRIVER = {"sfm3300": "standard"}  # as each driver declares


def word_in(text: str) -> str:
    """Empty if it has none. `slm BTPS` is at BTPS."""
    words = [word for word in plain_name(text).split("_") if word in _BY_WORD]
    return max(words, key=lambda word: bool(BESIDE_A_UNIT.match(word)), default="")


def meaning_of(word: str) -> tuple[str, float]:
    return _BY_WORD.get(word, (UNKNOWN, 1.0))


def of_board(drivers: Mapping[str, str], chosen: Mapping[str, Any]) -> str:
    """Those that a board with these drivers and settings uses (`eupnea.device.bedside`)."""
    if (conditions := chosen.get("flow_conditions", UNKNOWN)) != UNKNOWN:
        return str(conditions)
    driver, entry = drivers.get("flow", ""), (chosen.get("calibration") or {}).get("flow")
    if driver in _BY_DRIVER and entry and entry["driver"] == driver and entry["gain"] != 1:
        return "atp"
    return _BY_DRIVER.get(driver, UNKNOWN)


def with_conditions(file: bytes, conditions: str) -> bytes:
    """The parameter file for a recording with these conditions. Any that it sets itself stand."""
    chosen = params.parse(file) if file and conditions != UNKNOWN else {}
    if conditions == UNKNOWN or chosen.get("flow_conditions", UNKNOWN) != UNKNOWN:
        return file
    return settings.dump(chosen | {"flow_conditions": conditions})


def standard_per_litre(conditions: str, barometric_mmhg: float) -> float:
    """The dry litres at 20 degrees and 760 mmHg in one of these. Unknown ones are left as they are."""
    if conditions in ("standard", UNKNOWN):
        return 1.0
    if conditions == "atp":
        return barometric_mmhg / _STANDARD_MMHG
    return (barometric_mmhg - _BODY_VAPOUR_MMHG) / _STANDARD_MMHG * _ROOM_K / _BODY_K
