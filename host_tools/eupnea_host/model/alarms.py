"""The alarms' priorities, and how long each was on."""

from collections.abc import Iterable, Iterator

from eupnea.detect.alarms import ALARM_NAMES, priority
from eupnea_host.recording.sidecar import AlarmChange

PRIORITY_OF = {name.decode(): priority(alarm).decode() for alarm, name in enumerate(ALARM_NAMES)}


def spells(changes: Iterable[AlarmChange], end_s: float) -> Iterator[tuple[str, float, float, bool]]:
    """Each one's name, start and length, and whether it ended before `end_s`."""
    since_s: dict[str, float] = {}
    for change in changes:
        if change.on:
            since_s.setdefault(change.name, change.time_s)
        elif (start_s := since_s.pop(change.name, None)) is not None:
            yield change.name, start_s, round(max(0.0, change.time_s - start_s), 2), True
    for name, start_s in since_s.items():
        yield name, start_s, round(max(0.0, end_s - start_s), 2), False
