"""A long run of the firmware, with its failures counted, and on an image with time passing as on a Pico."""

from collections import Counter
from typing import Any

from eupnea.core import reasons
from eupnea.core.channels import PERIOD_US
from eupnea.core.clock import LONGEST_SPAN_US
from eupnea_host.bench.figure import Figure
from eupnea_host.bench.on_target import COUNTERS, PACER, UNDER_TEST
from eupnea_host.bench.target import INSTRUCTIONS_PER_US, Session

PICO_INSTRUCTIONS = 700_000  # in a period
LONG_RUN_MODULES = (COUNTERS, PACER)


class LongRun:
    def __init__(
        self, session: Session, instructions: int | None, wires_us: float = 0, played: int = 0
    ) -> None:
        """`instructions` are those of a period. With None, work takes no time."""
        self.reasons: Counter[str] = Counter()
        self.totals: dict[str, Any] = {}
        self.period = self._first_period = played
        self._session = session
        self._is_charged = instructions is not None
        self._busy_us = self._longest_wait_us = 0
        session.call(COUNTERS, "attach")
        if instructions:
            stretch_q8 = -(-256 * INSTRUCTIONS_PER_US * PERIOD_US // instructions)
            session.call(PACER, "start", str(stretch_q8), str(round(wires_us)))

    def run(self, periods: int) -> None:
        self.period += periods
        if self._is_charged:
            answer = self._session.call(PACER, "run_until", str(self.period))
            busy_us, self._longest_wait_us = map(int, answer.split())
            self._busy_us += busy_us
        else:
            self._session.call(UNDER_TEST, "run", str(periods))
        self.reasons.update(self._session.ask(COUNTERS, "take_reasons"))

    def finish(self, *, may_overload: bool = False) -> list[Figure]:
        self.totals = totals = self._session.ask(COUNTERS, "report")
        figures = [
            Figure("samples lost", totals["lost_samples"], "", 0),
            Figure("breaths withheld as overload", totals["bare_rows"], "", None if may_overload else 0),
            Figure("analysis errors", totals["failures"], "", 0),
            Figure("  of which MemoryErrors", totals["memory_errors"], "", 0),
        ]
        if self._is_charged:
            busy_percent = 100 * self._busy_us / ((self.period - self._first_period) * PERIOD_US)
            wait_ms, most_ms = self._longest_wait_us / 1000, LONGEST_SPAN_US / 1000
            figures += [
                Figure("longest wait between two polls", wait_ms, "ms", most_ms, decimals=1),
                Figure("time at work", busy_percent, "%"),
                Figure("heap taken by the benchmark itself", totals["own_bytes"], "bytes"),
            ]
        return figures

    def late_rows(self) -> Figure:
        """Where no breath is long, this reason means that the rings had moved on before its turn came."""
        return Figure("values withheld for lateness", self.reasons[reasons.TOO_LONG], "", 0)

    def errors(self) -> tuple[str, ...]:
        return (f"The last error was {self.totals['last_error']}.",) * bool(self.totals["last_error"])
