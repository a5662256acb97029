"""What is played to the firmware: a record for each period (on_target/player.py)."""

from dataclasses import dataclass
from typing import Any

from eupnea.core.clock import LONGEST_SPAN_US
from eupnea_host.recording.frames import Frames


@dataclass(frozen=True)
class Playback:
    records: Frames
    plan: dict[str, Any]  # how `under_test` is to make a board of it
    wired: frozenset[str]  # what the firmware is linked for
    answers: float = 0  # that the buses give in a period
    wires_us: float = 0  # for which they then hold the processor


def bare_playback(frames: Frames, channels: tuple[str, ...], *, can_lose: bool = False) -> Playback:
    return Playback(
        frames, {"channels": channels, "longest_span_us": LONGEST_SPAN_US * can_lose}, frozenset(channels)
    )
