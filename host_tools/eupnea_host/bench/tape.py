"""What a guest plays to the firmware: a record for each period (runtimes/guest/player.py)."""

from dataclasses import dataclass
from typing import Any

from eupnea.clock import LONGEST_SPAN_US
from eupnea_host.recording.frames import Frames
from eupnea_host.runtimes.sources import wired_for


@dataclass(frozen=True)
class Tape:
    records: Frames
    plan: dict[str, Any]  # how the guest is to make a board of it
    wired: frozenset[str]  # what the firmware is linked for
    answers: float = 0  # that the buses give in a period
    wires_us: float = 0  # for which they then hold the processor


def bare_tape(frames: Frames, channels: tuple[str, ...], *, can_lose: bool = False) -> Tape:
    return Tape(
        frames, {"channels": channels, "longest_span_us": LONGEST_SPAN_US * can_lose}, wired_for(channels)
    )
