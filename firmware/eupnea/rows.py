"""The queue of ended breaths, and the running of the analyses on each, a slice at a time."""

from eupnea.core import reasons
from eupnea.core.breath import FLOW, SAVED_FIELDS, Breath
from eupnea.core.buffers import reused
from eupnea.core.columns import Row
from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.measure.ventilation import Ventilation
from eupnea.protocol.link import Link
from eupnea.signals.ring import Ring

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from eupnea.config.params import Params
    from eupnea.core.interfaces import Analysis
    from eupnea.detect.alarms import Alarms
    from eupnea.measure.capnogram.analysis import Capnogram
    from eupnea.measure.delay.analysis import Co2Delay
    from eupnea.measure.mechanics.analysis import Mechanics
    from eupnea.measure.shape.analysis import Shape

QUEUE_BREATHS = const(24)  # all that 16 s at 80 a minute can hold: the size survey ends with so many
_OVERLOAD = reasons.OVERLOAD.encode()
_FAILED = reasons.ANALYSIS_ERROR.encode()


class RowMaker:
    """`add` is called from the sample path and allocates nothing. `work` allocates."""

    def __init__(
        self,
        rings: "dict[str, Ring]",
        params: "Params",
        link: Link,
        belts: "Analysis | None",
        alarms: "Alarms",
    ) -> None:
        self.ended = False
        self._link = link
        self._alarms = alarms
        self._co2 = rings.get("co2")
        places = QUEUE_BREATHS * SAVED_FIELDS
        self._queue: list[object] = reused([], places) or [0] * places
        self._breath = Breath(FLOW)  # the head of the queue, while there is a job
        self._head = self.waiting = 0
        self._job: Callable[[], bool | None] | None = None
        self._awaited = 0  # the CO2 sample that the job cannot go on without
        self._set_delay: int = round((params["co2_delay_ms"] or 0) / 10)
        self.delay: Co2Delay | None = None
        self.capnogram: Capnogram | None = None
        self._shape: Shape | None = None
        self._checks: Analysis | None = None
        self.mechanics: Mechanics | None = None
        self._analyses: list[Analysis] = [Ventilation()]
        if belts:
            self._analyses.append(belts)
        if "flow" in rings and ("co2" in rings or "pressure" in rings):
            from eupnea.measure.checks import BreathChecks

            self._checks = BreathChecks(rings["flow"], params)
            if "pressure" in rings:
                from eupnea.measure.mechanics import analysis as mechanics

                self.mechanics = mechanics.Mechanics(rings["flow"], rings["pressure"], params)
        self._lacking = "" if "co2" in rings else reasons.NO_CO2
        if "co2" in rings:
            from eupnea.measure.end_tidal import EndTidal

            self._analyses.append(EndTidal(rings["co2"]))
        if "co2" in rings and "flow" in rings:
            from eupnea.measure.capnogram import analysis as capnogram
            from eupnea.measure.delay import analysis as delay

            self.delay = delay.Co2Delay(rings["flow"], rings["co2"], params)
            self.capnogram = capnogram.Capnogram(rings["flow"], rings["co2"], params)
            self._analyses = [self.delay] + self._analyses + [self.capnogram]
            if self.capnogram.model is None:
                self._lacking = reasons.NEEDS_ULAB
        if "co2" in rings and params["capnogram_shape"] == "on":
            from eupnea.measure.shape import analysis

            self._shape = analysis.Shape(rings["co2"], params)

    def co2_delay(self) -> int:
        """In samples, as far as it is known. Allocates nothing."""
        return self._set_delay if self.delay is None else self.delay.samples

    def add(self, breath: Breath) -> None:
        if self.waiting == QUEUE_BREATHS:
            self._link.bare_row(breath, _OVERLOAD)
            return
        breath.save(self._queue, (self._head + self.waiting) % QUEUE_BREATHS * SAVED_FIELDS)
        self.waiting += 1

    def work(self) -> bool:
        """Run one slice. False if there was nothing to do, and then nothing was allocated."""
        if not self.waiting or (self._co2 is not None and self._co2.stop < self._awaited and not self.ended):
            return False
        try:
            if self._job is None:
                self._breath.load(self._queue, self._head * SAVED_FIELDS)
                self._job = self._make_row(self._breath).__next__
            if self._job():
                self._leave()
        except Exception:  # between the analyses, such as with no heap for a row
            self._link.bare_row(self._breath, _FAILED)
            self._leave()
            raise
        return True

    def _leave(self) -> None:
        self._job = None
        self._awaited = 0
        self._head = (self._head + 1) % QUEUE_BREATHS
        self.waiting -= 1

    def _make_row(self, breath: Breath) -> "Iterator[bool | None]":
        """Yields True once it has finished."""
        if self.delay and breath.source == FLOW:
            self._awaited = self.delay.needs_until(breath)
            yield None  # until its CO2, which comes late, has all arrived
        row = Row()
        parts = 0
        if self._checks:
            yield from self._run(self._checks, breath, row)
        if self.mechanics and breath.source == FLOW:  # first, so that the port has time for its line
            yield from self._send_part(self.mechanics, breath)
            parts += 1
        for analysis in self._analyses:
            yield from self._run(analysis, breath, row)
        if self._shape:
            self._awaited = self._shape.needs_until(breath)
            yield None
            yield from self._send_part(self._shape, breath)
            parts += 1
        if self._lacking:
            row.withhold(self._lacking)
        self._link.row(breath, row, parts)
        yield True

    def _send_part(self, analysis: "Analysis", breath: Breath) -> "Iterator[bool | None]":
        part = Row()
        yield from self._run(analysis, breath, part)
        yield None
        self._link.part(breath, part)

    def _run(self, analysis: "Analysis", breath: Breath, row: Row) -> "Iterator[bool | None]":
        kept = len(row.values)
        try:
            yield from analysis.run(breath, row)
        except Exception as error:  # one breath's failure must not stop the monitor
            row.values = row.values[:kept]
            row.withhold(reasons.ANALYSIS_ERROR)
            self._alarms.analysis_failed()
            self._link.failure(error)
