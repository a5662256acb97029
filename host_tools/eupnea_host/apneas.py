"""Apneas in words, and as a table of events."""

from collections.abc import Mapping
from pathlib import Path

from eupnea_host.protocol import Value
from eupnea_host.recording.text import is_table_of

Apnea = Mapping[str, Value]

EVIDENCE = {
    "still": "the chest lay still",
    "paradox": "ribcage and abdomen went opposite ways",
    "no_airflow": "the chest moved and no air did, or else the mask was off",
    "movement": "the chest moved, but not clearly as in a breath or an obstruction",
    "no_belts": "no belt or impedance showed whether there was effort",
    "no_signal": "the sensors had gaps or no signal, so there may have been breaths",
}
EVENT_COLUMNS = ("type", "start_s", "length_s", "kind", "evidence", "phase_deg", "ended", "file")


def describe(apnea: Apnea) -> str:
    at_least = "at least " if apnea.get("ended") == "no" else ""
    phase = f", {apnea['phase_deg']} degrees apart" if "phase_deg" in apnea else ""
    evidence = EVIDENCE.get(str(apnea.get("evidence")), "from a newer release")
    start, length = (_seconds(apnea.get(key), 1) for key in ("start_s", "length_s"))
    return f"Apnea at {start} s for {at_least}{length} s: {apnea.get('kind')} ({evidence}{phase})"


def event_row(apnea: Apnea, recording: Path) -> list[Value]:
    name = str(recording)
    cells = {
        **apnea,
        **{key: _seconds(apnea.get(key), 2) for key in ("start_s", "length_s")},
        "type": "apnea",
        "file": name
        if name[0].isalpha() or name[0] in "./"
        else f"./{name}",  # never a spreadsheet's formula
    }
    return [cells.get(column) for column in EVENT_COLUMNS]


def is_events_table(path: Path) -> bool:
    return is_table_of(path, EVENT_COLUMNS[:5])


def _seconds(value: Value, decimals: int) -> str:
    return f"{value:.{decimals}f}" if isinstance(value, int | float) else "?"
