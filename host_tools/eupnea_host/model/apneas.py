"""Apneas in words, and as a table of events."""

from collections.abc import Mapping
from pathlib import Path

from eupnea_host.model.protocol import Value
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
EVENT_COLUMNS: tuple[str, ...] = (
    "type",
    "start_s",
    "length_s",
    "kind",
    "evidence",
    "phase_deg",
    "ended",
    "file",
)
EVENT_COLUMNS += ("name", "priority", "text", "clock")


def describe(apnea: Apnea) -> str:
    at_least = "at least " if apnea.get("ended") == "no" else ""
    phase = f", {apnea['phase_deg']} degrees apart" if "phase_deg" in apnea else ""
    evidence = EVIDENCE.get(str(apnea.get("evidence")), "from a newer release")
    start, length = (_seconds(apnea.get(key)) for key in ("start_s", "length_s"))
    return f"Apnea at {start} s for {at_least}{length} s: {apnea.get('kind')} ({evidence}{phase})"


def is_events_table(path: Path) -> bool:
    return is_table_of(path, EVENT_COLUMNS[:5])


def _seconds(value: Value) -> str:
    return f"{value:.1f}" if isinstance(value, int | float) else "?"
