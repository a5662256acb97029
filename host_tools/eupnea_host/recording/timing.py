"""Which column of a table is its time, and in what unit. A rate is never assumed."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime

import numpy as np

from eupnea_host.recording.cells import number_or_nan, plain_name
from eupnea_host.recording.choice import named
from eupnea_host.recording.clock import DAY_S, USUAL_SERIAL_DAYS, Clock, days_between, from_serial
from eupnea_host.recording.grid import Row, bad_line
from eupnea_host.recording.limits import FASTEST_HZ, SLOWEST_HZ, is_usable_rate
from eupnea_host.recording.names import TIME
from eupnea_host.recording.reading import Reading
from eupnea_host.recording.signals import Signal, listed
from eupnea_host.recording.source import Pick, Source, Vector
from eupnea_host.recording.units import SAMPLES, SECONDS
from eupnea_host.util.errors import UserError

BY_RATE = "--channel time=none --rate HZ"
_UNIX_S = (1e9, 4e9)  # the years 2001 to 2096


def time_column(source: Source, clocks: Sequence[Signal], reading: Reading) -> Pick | None:
    if text := reading.by_role().get("time"):
        return named(source, "time", text)
    free = [each for each in source.signals if each.place not in source.used]
    native = [each for each in free if plain_name(each.name) == TIME]
    if len(native) > 1:
        flags = " or ".join(each.flag("time") for each in native[:4])
        raise UserError(f"{source.path} has more than one {TIME} column. Add {flags}.")
    timed = [
        each for each in free if each.role == "time" and (each.numeric or each.unit) and each not in clocks
    ]
    ranked = [
        *native,
        *(each for each in timed if each.unit in SECONDS),
        *sorted((each for each in clocks if each in free), key=lambda each: each.role != "time"),
        *(each for each in timed if each.unit != SAMPLES),
        *timed,
        *(each for each in free if each.place == 0 and each.unit in SECONDS),
    ]
    return Pick("time", ranked[0], ranked[0].unit) if ranked else None


def check_one_rate(source: Source, time: Pick, first: Sequence[str], later: Sequence[str]) -> None:
    """Some programs give each channel its own column of times."""

    def span(signal: Signal) -> float:
        return number_or_nan(later[signal.place]) - number_or_nan(first[signal.place])

    for other in () if time.flagged or plain_name(time.signal.name) == TIME else source.signals:
        if (
            other.role == "time"
            and other.unit == time.unit
            and abs(span(other) - span(time.signal)) > 0.1 * abs(span(time.signal))
        ):
            raise UserError(
                f"{source.path} has two time columns that differ, {time.signal} and {other}. Add "
                f"{time.flag()} or {other.flag('time')}, and --channels with those that share it."
            )


def within_dates(source: Source, rows: Iterable[Row], dates: Signal, times: Signal) -> Iterator[Row]:
    """The clock alone gives the time, so a date beside it may change only as midnight passes."""
    day = time = ""
    for line, cells in rows:
        if (today := cells[dates.place].strip()) and day and (days := days_between(day, today)):
            try:
                clock = Clock()
                turned = clock.seconds(time) < DAY_S <= clock.seconds(cells[times.place])
            except ValueError:
                turned = True  # which is told where the time is read
            if not turned or days != 1:
                what = f"{dates} goes from {day[:40]} to {today[:40]}, and not at midnight to the next day"
                raise bad_line(source.path, line, what, f"Split the file there, or add {BY_RATE}")
        day, time = today or day, cells[times.place]
        yield line, cells


def unit_of(source: Source, time: Pick, values: Vector, rate_hz: float | None) -> str | None:
    """None where the rate must serve instead. With no unit given, only a date or seconds are taken."""
    if time.unit in SECONDS or (time.unit == SAMPLES and rate_hz):
        return time.unit
    step = usual_step(values)
    if time.unit != SAMPLES:
        dated = [unit for unit in ("s", "ms", "us", "ns") if _is_unix(values[0] * SECONDS[unit])]
        dated += ["d"] * bool(USUAL_SERIAL_DAYS[0] < values[0] < USUAL_SERIAL_DAYS[1] and step < 1e-5)
        if dated:
            return dated[0]
        if step > 0 and is_usable_rate(1 / step):
            return "s"
    if rate_hz:
        sizes = {SAMPLES: 1 / rate_hz} | SECONDS
        return next((unit for unit, size in sizes.items() if abs(step * size * rate_hz - 1) < 0.03), None)
    counter = "If it counts samples, add --rate HZ. " if time.unit == SAMPLES or step == 1 else ""
    advice = "" if time.unit == SAMPLES else other_units(time.signal, step)
    cause = f"{time.signal} steps by {step:.4g}, and has no unit of time"
    raise UserError(f"{source.path}: {cause}. {counter}{advice}".strip())


def usual_step(values: Vector) -> float:
    """Over many rows, since neighbours may share a stamp."""
    reach = max(1, len(values) // 8)
    over_many = float(np.median(values[reach:] - values[:-reach])) / reach
    steps = np.diff(values)
    return min(over_many, float(np.median(steps))) if np.quantile(steps, 0.1) > over_many / 4 else over_many


def other_units(signal: Signal, step: float) -> str:
    fitting = [unit for unit, size in SECONDS.items() if step > 0 and is_usable_rate(1 / size / step)]
    said = [
        f"If it is in {unit} ({1 / SECONDS[unit] / step:.4g} Hz), add {signal.flag('time', unit)}."
        for unit in fitting
    ]
    return (
        " ".join(said)
        or f"Export it at {SLOWEST_HZ} to {FASTEST_HZ} Hz, or if its times are wrong add {BY_RATE}."
    )


def start_of(value: float, unit: str) -> datetime | None:
    """Where the number is itself a date."""
    if unit == "d":
        return from_serial(value)
    seconds = value * SECONDS.get(unit, 0)
    return datetime.fromtimestamp(seconds, UTC) if _is_unix(seconds) else None


def no_time(source: Source, first: Sequence[str]) -> UserError:
    if odd := [each for each in source.signals if each.role == "time" and not each.numeric]:
        return UserError(
            f'{source.path}: {odd[0]} begins "{first[odd[0].place][:40]}", which cannot be read as a time. '
            "Add --rate HZ, or write it in seconds or as 17:05:43.745."
        )
    free = [each for each in source.signals if each.place not in source.used and each.numeric]
    likely = [each for each in free if each.hint == "time"] or free
    column = f", or name the column and its unit, such as {likely[0].flag('time', 's')}" if likely else ""
    return UserError(
        f"{source.path} has no {TIME} or other time column (it has {listed(source.signals)}). "
        f"Add --rate HZ{column}."
    )


def _is_unix(seconds: float) -> bool:
    return _UNIX_S[0] < seconds < _UNIX_S[1]
