"""The queue of ended breaths, and the running of the analyses on each, a slice at a time."""

from eupnea.core import reasons
from eupnea.core.breath import FLOW, SAVED_FIELDS, Breath
from eupnea.core.buffers import places
from eupnea.core.columns import Row
from eupnea.core.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from eupnea.core.interfaces import Analysis, Listener
    from eupnea.detect.alarms import Alarms
    from eupnea.measure.chain.co2 import Co2Chain
    from eupnea.pipeline import Parts
    from eupnea.protocol.link import Link

QUEUE_BREATHS = const(24)  # all that 16 s at 80 a minute can hold: the size survey ends with so many
_OVERLOAD = reasons.OVERLOAD.encode()
_FAILED = reasons.ANALYSIS_ERROR.encode()


class RowQueue:
    """`add` is called from the sample path and allocates nothing. `work` allocates."""

    def __init__(self, parts: "Parts", alarms: "Alarms") -> None:
        self._parts = parts
        self._analyses: list[Analysis] = parts["analyses"]
        self._own_lines = 0  # a bit for each that sends a line of its own
        for k, analysis in enumerate(self._analyses):
            self._own_lines |= (analysis in parts["own_line"]) << k
        self._delay: Co2Chain | None = parts.get("co2_chain")
        self._has_co2 = "co2" in parts["channels"]
        self._link: Link = parts["link"]
        self._monitor: Listener = parts["listener"]
        self._alarms = alarms
        self._queue = places(QUEUE_BREATHS * SAVED_FIELDS)
        self._breath = Breath(FLOW)  # the head of the queue, while there is a job
        self._head = self.waiting = 0
        self._job: Callable[[], int | None] | None = None
        self._awaited = 0  # the sample that the job cannot go on without

    def add(self, breath: Breath) -> None:
        if self.waiting == QUEUE_BREATHS:
            self._link.bare_row(breath, _OVERLOAD)
            return
        breath.save(self._queue, (self._head + self.waiting) % QUEUE_BREATHS * SAVED_FIELDS)
        self.waiting += 1

    def work(self) -> bool:
        """Run one slice. False if there was nothing to do, and then nothing was allocated."""
        if not self.waiting or self._monitor.index < self._awaited:
            return False
        try:
            if self._job is None:
                self._breath.load(self._queue, self._head * SAVED_FIELDS)
                self._job = self._make_row(self._breath).__next__
            self._awaited = self._job() or 0
        except Exception:  # between the analyses, such as with no heap for a row
            self._link.bare_row(self._breath, _FAILED)
            self._leave()
            raise
        return True

    def drop_job(self) -> "Breath | None":
        """Free the heap of the row that is being made. Gives its breath."""
        if not self._job:
            return None
        self._awaited = 0
        self._leave()
        return self._breath

    def finish(self) -> None:
        """The samples have ended, so none is waited for."""
        while self.waiting:
            self._awaited = 0
            self.work()

    def _leave(self) -> None:
        self._job = None
        self._head = (self._head + 1) % QUEUE_BREATHS
        self.waiting -= 1

    def _make_row(self, breath: Breath) -> "Iterator[int | None]":
        if self._delay and breath.source == FLOW:
            yield self._delay.needs_until(breath)  # its CO2 comes late
        row = Row()
        parts, own_lines = 0, self._own_lines
        for analysis in self._analyses:
            target = Row() if own_lines & 1 else row
            own_lines >>= 1
            kept = len(target.values)
            try:
                yield from analysis.run(breath, target)
            except Exception as error:  # one breath's failure must not stop the monitor
                target.discard_from(kept)
                target.withhold(reasons.ANALYSIS_ERROR)
                self._alarms.analysis_failed()
                for name, part in self._parts.items():
                    if part is analysis:
                        self._link.failure(error, name)
            if target is not row and (target.values or target.withheld or target.words):
                self._link.part(breath, target)
                parts += 1
                yield None
        if not self._has_co2:
            row.withhold(reasons.NO_CO2)
        self._link.row(breath, row, parts)
        self._leave()
        yield None  # or its end would raise, and so allocate
