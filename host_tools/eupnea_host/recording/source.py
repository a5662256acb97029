"""What the reader of each format gives, and which of its signals are read: by flags, or else by names."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eupnea_host.model.events import Mark
from eupnea_host.recording import conditions
from eupnea_host.recording.cells import plain_name
from eupnea_host.recording.channels import (
    CHANNELS,
    CONVERSIONS,
    Signal,
    listed,
    split_scale,
    unit_named,
    units_of,
)
from eupnea_host.recording.names import COLUMNS, TIME
from eupnea_host.recording.reading import (
    FASTEST_HZ,
    LONGEST_DAYS,
    LONGEST_MARK,
    LONGEST_S,
    MOST_CHANNELS,
    SLOWEST_HZ,
    Reading,
    is_usable_rate,
)
from eupnea_host.util.errors import UserError

Vector = NDArray[np.float64]
Chunk = NDArray[np.float64]  # one row a sample: its time in seconds, then the channels. NaN is invalid.

CHUNK_ROWS = 4096
_FREE_GAPS_S = 86_400
_MOST_GAPS = 100  # times the samples' own length, since a gap is analysed as samples are
_MOST_MARKS = 10_000
_MOST_OFFERED = 4
_SCALES = (1e-12, 1e12)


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
    scale: float = 1  # the units in one of the file's numbers

    @property
    def lacks_unit(self) -> bool:
        return self.role in CONVERSIONS and not self.unit

    @property
    def column(self) -> str:
        return self._conversion()[0]

    @property
    def factor(self) -> float:
        return self._conversion()[1] * self._gas()[1] * self.scale * (-1 if self.reverse else 1)

    @property
    def conditions(self) -> str:
        """A value of `flow_conditions`."""
        return self._gas()[0]

    def flag(self, unit: str = "") -> str:
        """The flag that reads it as it is now, or in another unit."""
        return self.signal.flag(
            self.role, unit or self._scaled_unit() * self.unit_flagged, reverse=self.reverse
        )

    def __str__(self) -> str:
        if self.role not in CONVERSIONS:
            unit = "any unit"
        elif self.lacks_unit:
            unit = f"{next(iter(CONVERSIONS[self.role]))} assumed"
        else:
            unit = f"{self._scaled_unit()} from {'--channel' if self.unit_flagged else 'the file'}"
        rate = f", {self.signal.rate_hz:.4g} Hz" if self.signal.rate_hz else ""
        return f"{self.role}: {self.signal}, {unit}{rate}{', reversed' * self.reverse}"

    def _scaled_unit(self) -> str:
        return self.unit if self.scale == 1 else f"{self.scale:g}{self.unit}"

    def _gas(self) -> tuple[str, float]:
        return conditions.meaning_of(self.signal.conditions if self.role == "flow" else "")

    def _conversion(self) -> tuple[str, float]:
        units = CONVERSIONS.get(self.role, {"": (self.role, 1)})
        return units.get(self.unit) or next(iter(units.values()))


class Stream(NamedTuple):
    """Channels that share a rate. All of a file's streams begin at one time."""

    rate_hz: float
    chunks: Iterator[Chunk]
    channels_hz: tuple[float | None, ...] = ()  # for each channel, its rate if it fills only some of the rows


class Source(ABC):
    """An open file. A format sets `signals` and `start` from its header, and gives `streams`."""

    def __init__(self, path: Path, remarks: list[str]) -> None:
        self.path = path
        self.remarks = remarks
        self.doubts: list[str] = []  # that the layout was read as it was meant
        self.ending_early: list[Pick] = []  # channels that have no values in the last rows
        self.signals: list[Signal] = []
        self.is_own = False  # Eupnea wrote it, so its samples are read as they are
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
        if len(self.marks) >= _MOST_MARKS:
            self.remark(f"Only the first {_MOST_MARKS:,} marks were read.")
        elif text.strip():
            self.marks.append(Mark(round(time_s, 3), text.strip()[:LONGEST_MARK], length_s))

    def remark(self, text: str) -> None:
        if text not in self.remarks:
            self.remarks.append(text)

    def check_length(self, length_s: float, sampled_s: float) -> None:
        if not length_s <= LONGEST_S:
            raise UserError(f"{self.path} lasts over {LONGEST_DAYS} days, or says so. Check it, or split it.")
        if length_s - sampled_s > max(_FREE_GAPS_S, _MOST_GAPS * sampled_s):
            raise UserError(
                f"{self.path} has {(length_s - sampled_s) / 3600:.0f} hours of gaps among {sampled_s:.0f} s "
                "of samples. Check its times, or split it."
            )

    def check_width(self, channels: int) -> None:
        if channels > MOST_CHANNELS:
            raise UserError(
                f"{self.path} has {channels:,} channels, and Eupnea reads {MOST_CHANNELS:,}. "
                "Export only those of breathing, with one row for each sample."
            )


def choose(source: Source, reading: Reading, channels: Sequence[str] | None) -> tuple[list[Pick], list[str]]:
    """In the board's order, with what to say of those that look like a channel and are left out."""
    flags = {role: named(source, role, text) for role, text in reading.by_role().items()}
    taken = {pick.signal.place for pick in flags.values() if pick}
    free = [each for each in source.signals if each.place not in taken]
    if len(taken) < sum(map(bool, flags.values())):
        raise UserError(f"--channel gives one column of {source.path} two roles. Give it one.")
    picks, left_out = [], []
    for role in CHANNELS:
        wanted = not channels or role in channels
        if role in flags:
            pick, why = flags[role], ""
            if pick and wanted and (unfit := _why_unfit(pick.signal, role, pick.unit)):
                raise UserError(f"{source.path}: {unfit}")
        else:
            pick, why = _recognised(source, role, free, strict=wanted)
        picks += [pick] if pick else []
        left_out += [why] if why and wanted else []
    present = [pick.role for pick in picks]
    if not set(present) - {"pressure"}:
        raise _nothing_to_read(source, present, left_out)
    if absent := [role for role in channels or () if role not in present]:
        remedy = " ".join(left_out) or f"Give --channels some of {','.join(present)}."
        raise UserError(f"{source.path} has no {absent[0]}. {remedy}")
    source.used |= {pick.signal.place for pick in picks}
    picks = [pick for pick in picks if not channels or pick.role in channels]
    if [pick.role for pick in picks] == ["pressure"]:
        raise _nothing_to_read(source, ["pressure"], [])
    return picks, left_out


def named(source: Source, role: str, text: str) -> Pick | None:
    """What `--channel ROLE=text` means. A name may itself hold a colon or begin with a minus."""
    if text.lower() == "none":
        return None
    name, _, unit = text.rpartition(":")
    forms = [(text, ""), (name.strip(), unit.strip())]
    for loosely in (False, True):
        for name, unit in forms:
            for reverse in (True, False) if loosely else (False, True):
                if reverse and not name.startswith("-"):
                    continue
                if signal := _find(source, role, name[reverse:], loosely and not (":" in name and not unit)):
                    return _flagged(source.path, role, signal, unit, reverse)
    raise UserError(
        f'{source.path} has no column "{forms[1][0] or text}". It has {listed(source.signals)}. '
        "Give --channel one of those names, or a column's number."
    )


def _find(source: Source, role: str, name: str, loosely: bool) -> Signal | None:
    signals, plain = source.signals, plain_name(name)
    if name.isascii() and name.isdigit() and len(name) < 9 and 0 < int(name) <= len(signals):
        return signals[int(name) - 1]
    found = [each for each in signals if name and each.name == name]
    if loosely and plain:
        found = [each for each in signals if plain_name(each.name) == plain]
        found = found or [each for each in signals if each.bare == plain]
    if len(found) > 1:
        raise UserError(f'{source.path} has more than one "{name}". Give {_offers(role, found)}.')
    return found[0] if found else None


def _flagged(path: Path, role: str, signal: Signal, unit: str, reverse: bool) -> Pick:
    known = units_of(role)
    if reverse and role not in CHANNELS:
        raise UserError(f"Only a channel can be reversed. Give {signal.flag(role, unit)}.")
    scale, word = 1.0, conditions.word_in(unit)
    if role in CONVERSIONS and unit:
        scale, unit = split_scale(conditions.BESIDE_A_UNIT.sub("", unit).strip())
        unit = unit or signal.unit * (scale != 1)
        word = word or conditions.word_in(unit)
    if not _SCALES[0] <= scale <= _SCALES[1] or (scale != 1 and not unit):
        example = signal.flag(role, f"0.01{known[0]}")
        raise UserError(f"A scale is a number above 0 and then a unit, such as {example}.")
    if unit and known and unit_named(unit) not in known:
        raise UserError(f'"{unit}" is no unit of {role}, for {path}. Give one of {", ".join(known)}.')
    unit = (unit_named(unit) or "") if known else ""
    signal = replace(signal, conditions=word or signal.conditions)
    return Pick(
        role, signal, unit or signal.unit, flagged=True, unit_flagged=bool(unit), reverse=reverse, scale=scale
    )


def _is_native(signal: Signal) -> bool:
    return plain_name(signal.name) in COLUMNS


def _recognised(
    source: Source, role: str, free: Sequence[Signal], *, strict: bool
) -> tuple[Pick | None, str]:
    """A file with native names opens by those alone, so there a doubt leaves the column out."""
    times = [each.name.lower() for each in source.signals if plain_name(each.name) == TIME]
    is_native = bool(times) and any(map(_is_native, source.signals))
    alike = [each for each in free if each.hint == role]
    native = [each for each in alike if _is_native(each)]
    sure = native or [
        each for each in alike if each.role == role and (each.numeric or (each.unit and not is_native))
    ]
    usable = [each for each in sure if not _why_unfit(each, role, each.unit)]
    offered = [each for each in alike if each.numeric and is_usable_rate(each.rate_hz or SLOWEST_HZ)]
    if not usable:
        if sure:
            return None, _why_unfit(sure[0], role, sure[0].unit)
        return None, f"For {role}, add {_offers(role, offered)}." if offered else ""
    pick = Pick(role, usable[0], usable[0].unit, extra=is_native and not native)
    in_doubt = len(usable) > 1 or (pick.lacks_unit and len(offered) > 1)
    if pick.extra and (in_doubt or pick.lacks_unit or (TIME in times and role not in CONVERSIONS)):
        return None, f"For {role}, add {_offers(role, offered)}."
    if in_doubt and strict:
        rivals = usable if len(usable) > 1 else offered
        raise UserError(
            f"{source.path} has more than one {role} column, among {listed(source.signals)}. "
            f"Add {_offers(role, rivals)}."
        )
    return pick, ""


def _why_unfit(signal: Signal, role: str, unit: str) -> str:
    if signal.rate_hz is not None and not is_usable_rate(signal.rate_hz):
        return (
            f"{signal} is sampled at {signal.rate_hz:.4g} Hz, too "
            f"{'slow' if signal.rate_hz < SLOWEST_HZ else 'fast'} to use: "
            f"Eupnea reads {SLOWEST_HZ} to {FASTEST_HZ} Hz. Record or export it at a rate in that range."
        )
    if role in CONVERSIONS and unit and unit not in CONVERSIONS[role]:
        return (
            f"{signal} is in {unit}, which cannot be read as {role}. If its numbers are calibrated, "
            f"add {_offers(role, [signal])}."
        )
    return ""


def _offers(role: str, signals: Sequence[Signal]) -> str:
    known = units_of(role)
    units = ["" if not known or each.unit in known else known[0] for each in signals[:_MOST_OFFERED]]
    return " or ".join(
        each.flag(role, unit) + f" (if that is its unit, and not {', '.join(known[1:])})" * bool(unit)
        for each, unit in zip(signals, units, strict=False)
    )


def _nothing_to_read(source: Source, present: Sequence[str], left_out: Sequence[str]) -> UserError:
    if present:
        cause = "gives only pressure, and breaths are found from flow, CO2, belts or impedance"
    elif any(each.name for each in source.signals):
        cause = f"has no channel that Eupnea {'can use' if left_out else 'knows'}"
    else:
        cause = "has no heading"
    others = [each for each in source.signals if each.numeric and each.hint not in ("time", "pressure")]
    example = (others or source.signals or [Signal("", handle="NAME")])[-1]
    remedy = " ".join(left_out) or (
        f"Say which is which, such as {replace(example, unit='').flag('flow', 'L/min')}. "
        f"The roles are {', '.join(CHANNELS)} and time."
    )
    said = " ".join([*source.remarks, remedy])  # such as which sheet was read
    return UserError(f"{source.path} {cause} (it has {listed(source.signals) or 'no signals'}). {said}")
