"""What the reader of each format gives."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eupnea_host.model.events import Mark
from eupnea_host.recording import limits
from eupnea_host.recording.reading import Reading
from eupnea_host.recording.signals import Signal
from eupnea_host.recording.units import CONVERSIONS
from eupnea_host.util.errors import UserError

Vector = NDArray[np.float64]
Chunk = NDArray[np.float64]  # one row a sample: its time in seconds, then the channels. NaN is invalid.

CHUNK_ROWS = 4096


@dataclass(frozen=True)
class Pick:
    """A signal that is read, and as what."""

    role: str
    signal: Signal
    unit: str = ""  # empty where nothing gives one
    flagged: bool = False
    unit_flagged: bool = False
    reverse: bool = False
    extra: bool = False  # the file can be read without it, so it must cause no refusal

    @property
    def lacks_unit(self) -> bool:
        return self.role in CONVERSIONS and not self.unit

    @property
    def column(self) -> str:
        return self._conversion()[0]

    @property
    def factor(self) -> float:
        return self._conversion()[1] * (-1 if self.reverse else 1)

    def flag(self, unit: str = "", *, turn: bool = False) -> str:
        """The flag that reads it in another unit, or the other way up."""
        return self.signal.flag(
            self.role, unit or self.unit * self.unit_flagged, reverse=self.reverse != turn
        )

    def __str__(self) -> str:
        if self.role not in CONVERSIONS:
            unit = "any unit"
        elif self.lacks_unit:
            unit = f"{next(iter(CONVERSIONS[self.role]))} assumed"
        else:
            unit = f"{self.unit} from {'--channel' if self.unit_flagged else 'the file'}"
        rate = f", {self.signal.rate_hz:.4g} Hz" if self.signal.rate_hz else ""
        return f"{self.role}: {self.signal}, {unit}{rate}{', reversed' * self.reverse}"

    def _conversion(self) -> tuple[str, float]:
        units = CONVERSIONS.get(self.role, {"": (self.role, 1)})
        return units.get(self.unit) or next(iter(units.values()))


class Stream(NamedTuple):
    """Channels that share a rate. All of a file's streams begin at one time."""

    rate_hz: float
    chunks: Iterator[Chunk]
    slower_hz: tuple[float | None, ...] = ()  # for each channel, its rate if it fills only some of the rows


class Source(ABC):
    def __init__(self, path: Path, remarks: list[str]) -> None:
        self.path = path
        self.remarks = remarks
        self.doubts: list[str] = []  # that the layout was read as it was meant
        self.signals: list[Signal] = []
        self.is_brief = False  # a few rows, as of notes
        self.timing = ""  # how the time was read, unless plainly
        self.start: datetime | None = None
        self.start_of_day_s: float | None = None
        self.marks: list[Mark] = []
        self.used: set[int] = set()  # the places of time and events

    @abstractmethod
    def streams(self, picks: Sequence[Pick], reading: Reading) -> list[Stream]:
        """The picks in order, in the file's own units."""

    def mark(self, time_s: float, text: str, length_s: float | None = None) -> None:
        if len(self.marks) >= limits.MOST_MARKS:
            self.remark(f"Only the first {limits.MOST_MARKS:,} marks were read.")
        elif text.strip():
            self.marks.append(Mark(round(time_s, 3), text.strip()[: limits.LONGEST_MARK], length_s))

    def remark(self, text: str) -> None:
        if text not in self.remarks:
            self.remarks.append(text)

    def check_length(self, length_s: float, sampled_s: float) -> None:
        if not length_s <= limits.LONGEST_S:
            raise UserError(
                f"{self.path} lasts over {limits.LONGEST_DAYS} days, or says so. Check it, or split it."
            )
        if length_s - sampled_s > max(limits.FREE_GAPS_S, limits.MOST_GAPS * sampled_s):
            raise UserError(
                f"{self.path} has {(length_s - sampled_s) / 3600:.0f} hours of gaps among {sampled_s:.0f} s "
                "of samples. Check its times, or split it."
            )

    def check_width(self, channels: int) -> None:
        if channels > limits.MOST_CHANNELS:
            raise UserError(
                f"{self.path} has {channels:,} channels, and Eupnea reads {limits.MOST_CHANNELS:,}. "
                "Export only those of breathing, with one row for each sample."
            )
