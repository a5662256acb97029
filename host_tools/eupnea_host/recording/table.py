"""A recording in text or in a spreadsheet: a plain table, or a device's export."""

import itertools
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np

from eupnea_host.recording import labchart, layout_doubts, limits, pb840, servo_u, timing
from eupnea_host.recording.cells import is_text, plain_name, to_number
from eupnea_host.recording.choice import named
from eupnea_host.recording.clock import DAY_S, Clock, date_of, is_clock
from eupnea_host.recording.grid import Grid, Row
from eupnea_host.recording.heading import is_value, plain_grid
from eupnea_host.recording.names import TIME
from eupnea_host.recording.placeholders import without_placeholders
from eupnea_host.recording.reading import Reading
from eupnea_host.recording.rows import Field, numbers, sample_rows, unfinished
from eupnea_host.recording.signals import numbered
from eupnea_host.recording.slower import with_slower_channels
from eupnea_host.recording.source import Chunk, Pick, Source, Stream, Vector
from eupnea_host.recording.timeline import Timeline
from eupnea_host.recording.units import SAMPLES, SECONDS
from eupnea_host.util.errors import UserError

_HEAD_LINES = limits.MOST_TITLE_ROWS + 30
_HEAD_CHARACTERS = 500_000
_FIRST_ROWS = 20


class Table(Source):
    def __init__(self, path: Path, lines: Iterator[str], remarks: list[str], *, is_own: bool = False) -> None:
        """Eupnea ends every row that it writes, so with `is_own` a last line with no end is cut short."""
        super().__init__(path, remarks)
        self._is_own = is_own
        self._is_unended = False
        self._events: deque[tuple[int, str]] = deque()  # by line, until their times are known
        self._empties: deque[tuple[int, int]] = deque()
        self._grid = self._find_grid(lines)
        self.check_width(len(self._grid.signals))
        rows = sample_rows(path, self._grid, lambda: self._is_unended, remarks, self._empties)
        self._first = list(itertools.islice(rows, _FIRST_ROWS))
        self._rows = itertools.chain(self._first, rows)
        self.signals = [
            replace(each, numeric=self._is_numeric(each.place)) for each in numbered(self._grid.signals)
        ]
        self.start = self._grid.start
        self.is_brief = len(self._first) < _FIRST_ROWS

    def streams(self, picks: Sequence[Pick], reading: Reading) -> list[Stream]:
        if len(self._first) < 2:
            raise UserError(f"{self.path} has fewer than two samples. Check that it was saved whole.")
        clocks = [s for s in self.signals if any(is_clock(cells[s.place]) for _, cells in self._first[:2])]
        time = timing.time_column(self, clocks, reading)
        rate_hz = reading.rate_hz or self._grid.rate_hz
        if not time and not rate_hz:
            raise timing.no_time(self, self._first[0][1])
        clock = Clock() if time and time.signal in clocks else None
        fields = [Field(time, clock.seconds if clock else to_number)] if time else []
        rows = self._noting_events(reading)
        if not time and "time" not in reading.by_role():
            rows = layout_doubts.watching_index(self, self._first, rows)
        layout_doubts.check_qualifiers(self, picks, self._grid.qualifiers)
        dates = [each for each in self.signals if each.role == "date" and not each.numeric]
        if time and clock and dates:
            rows = timing.within_dates(self, rows, dates[0], time.signal)
        chunks = numbers(self.path, rows, fields + [Field(pick) for pick in picks])
        first = next(chunks)
        chunks = itertools.chain([first], chunks)
        unit = None
        if time:
            timing.check_one_rate(self, time, self._first[0][1], self._first[-1][1])
            if reading.rate_hz is None or clock or time.unit in SECONDS or np.isfinite(first[:, 0]).all():
                Timeline(self, time).check(first)
                unit = "s" if clock else timing.unit_of(self, time, first[:, 0], rate_hz)
        stated = f"{rate_hz or 0:g} Hz from {'--rate' if reading.rate_hz else 'a title row'}"
        if time and unit:
            self.used.add(time.signal.place)
            self._note_time(time, stated if unit == SAMPLES else unit, first[0, 0], clock)
            stream = Timeline(self, time).stream(SECONDS.get(unit) or 1 / (rate_hz or 1), chunks)
        else:
            assert rate_hz
            self.timing, stream = stated, Stream(rate_hz, self._counted(chunks, rate_hz, skip=bool(time)))
        if not limits.is_usable_rate(stream.rate_hz):
            # Times in ms are often called seconds. A file that is too fast is seldom wrong about it.
            step = timing.usual_step(first[:, 0]) if stream.rate_hz < limits.SLOWEST_HZ and not clock else 0
            raise UserError(
                f"{self.path} is sampled at {stream.rate_hz:.5g} Hz, and Eupnea reads {limits.SLOWEST_HZ} to "
                f"{limits.FASTEST_HZ} Hz. "
                + (
                    timing.other_units(time.signal, step)
                    if time and unit in SECONDS
                    else "Give the true --rate."
                )
            )
        if reading.rate_hz and abs(stream.rate_hz / reading.rate_hz - 1) > 0.01:
            self.remark(
                f"--rate was not used, since the file's times give {stream.rate_hz:.4g} Hz. "
                "To overrule them, add --channel time=none."
            )
        samples = self._marked(stream)
        if self._is_own:
            return [Stream(stream.rate_hz, samples)]
        samples = without_placeholders(self, picks, layout_doubts.watching_ends(self, picks, samples))
        return [with_slower_channels(self, picks, Stream(stream.rate_hz, samples))]

    def _find_grid(self, lines: Iterator[str]) -> Grid:
        head, size = [], 0
        for line in itertools.islice(lines, _HEAD_LINES):
            head.append(line)
            if (size := size + len(line)) > _HEAD_CHARACTERS:
                break
        if pb840.is_pb840(head):
            return pb840.pb840_grid(head, itertools.chain(head, lines), self.remarks)
        if labchart.is_labchart(head):
            return labchart.labchart_grid(self.path, itertools.chain(head, lines), self.remarks)

        def watched(lines: Iterable[str], first: int) -> Iterator[str]:
            for number, line in enumerate(lines, first):
                if line[-1] != "\n":
                    self._is_unended = True
                    if self._is_own or line[-1] in "\0\N{REPLACEMENT CHARACTER}":
                        self.remark(unfinished(number))
                        return
                yield line

        def from_line(index: int) -> Iterator[str]:
            return watched(itertools.chain(head[index:], lines), index + 1)

        return (servo_u.servo_u_grid if servo_u.is_servo_u(head) else plain_grid)(self.path, head, from_line)

    def _is_numeric(self, place: int) -> bool:
        cells = [
            cells[place] for _, cells in self._first if plain_name(cells[place]) not in ("", "nan", "na")
        ]
        return not cells or any(map(is_value, cells))

    def _noting_events(self, reading: Reading) -> Iterator[Row]:
        if text := reading.by_role().get("event"):
            places = [pick.signal.place for pick in [named(self, "event", text)] if pick]
        else:
            places = [s.place for s in self.signals if s.role == "event" and s.place not in self.used]
        rows: Iterator[Row] = self._rows
        for place in places[:1]:
            self.used.add(place)
            rows = self._with_events(rows, place)
        return rows

    def _with_events(self, rows: Iterator[Row], place: int) -> Iterator[Row]:
        """A text that is repeated down the rows is one mark."""
        last = ""
        for row in rows:
            if (text := row[1][place]) != last and not _is_blank(last := text):
                self._events.append((row[0], text[: 2 * limits.LONGEST_MARK]))
            yield row

    def _marked(self, stream: Stream) -> Iterator[Chunk]:
        origin_s, rows = None, 0
        for chunk in stream.chunks:
            rows += len(chunk)
            origin_s = chunk[0, 0] if origin_s is None else origin_s
            self.check_length(chunk[-1, 0] - origin_s, rows / stream.rate_hz)
            while self._events and self._events[0][0] <= chunk[-1, -1]:
                line, text = self._events.popleft()
                self.mark(float(chunk[np.searchsorted(chunk[:, -1], line), 0] - origin_s), text)
            self._empty_before(chunk)  # so that they do not pile up
            yield chunk[:, :-1]

    def _empty_before(self, chunk: Chunk) -> Vector:
        """For each row, how many of empty cells come just before it."""
        counts = np.zeros(len(chunk))
        while self._empties and self._empties[0][0] <= chunk[-1, -1]:
            line, count = self._empties.popleft()
            counts[np.searchsorted(chunk[:, -1], line)] = count
        return counts

    def _counted(self, chunks: Iterable[Chunk], rate_hz: float, *, skip: bool) -> Iterator[Chunk]:
        count = 0
        is_spaced = not self.is_brief and set(np.diff([line for line, _ in self._first])) == {2}
        if is_spaced and self._empties:
            self.remark("Every other row is empty, and those were not counted as samples.")
        for chunk in chunks:
            empty = np.maximum(self._empty_before(chunk) - is_spaced, 0) // (1 + is_spaced)
            places = count + np.arange(len(chunk)) + np.cumsum(empty)
            yield np.column_stack([places / rate_hz, chunk[:, int(skip) :]])
            count = places[-1] + 1

    def _note_time(self, time: Pick, unit: str, first: float, clock: Clock | None) -> None:
        if clock:
            dates = [each for each in self.signals if each.role == "date"][:1]
            self.used |= {each.place for each in dates}
            day = date_of(clock.first_date or "".join(self._first[0][1][each.place] for each in dates))
            self.start = clock.start(day)
            if (saved := self._grid.saved) and (start := clock.start(saved.date())) and not start.tzinfo:
                self.start = start - timedelta(days=start > saved + timedelta(hours=1))
            if not self.start and clock.first_s and clock.first_s < DAY_S:  # from zero, it is time elapsed
                self.start_of_day_s = clock.first_s
            self.timing = f"{time.signal}, a clock"
        elif self._grid.timing:
            self.timing = self._grid.timing
        elif plain_name(time.signal.name) != TIME or time.flagged:
            self.start = timing.start_of(first, unit)
            origin = (
                "from --channel" if time.unit_flagged else "from the file" if time.unit == unit else "assumed"
            )
            self.timing = f"{time.signal}, {unit} {origin}" if unit in SECONDS else f"{time.signal}, {unit}"


def _is_blank(cell: str) -> bool:
    return cell.strip().lower() == "false" if is_text(cell) else not abs(to_number(cell)) > 0
