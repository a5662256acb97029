"""The scrolling traces, with the user's marks on them."""

import numpy as np

from eupnea.core.channels import RATE_HZ
from eupnea_host.live.console.braille import Canvas, Range, round_up
from eupnea_host.live.console.measures import CHANNEL_TITLES
from eupnea_host.live.console.state import State
from eupnea_host.live.console.styled_text import (
    COLOURS,
    DIM,
    STRONG,
    WARNING,
    Block,
    beside,
    ends,
    shares,
    sized,
)

_GUTTER = 13
_WINDOW = 20 * RATE_HZ
_MOST_PER_DOT = 20  # samples, so that an infant's breaths stay apart
_SCALED_OVER = 30 * RATE_HZ
_NUDGE = 0.03  # of the scale, since no flow would lie between two rows of dots, and light both
_LEAST_TOP = {"co2": 50, "flow": 2, "pressure": 2}


class Traces:
    """A scale shrinks only at a breath. Or else, in an apnea, the heartbeat would grow to look like one."""

    def __init__(self) -> None:
        self.window_s = 0.0
        self._ranges: dict[str, Range] = {}
        self._last_breath_s: float | None = None

    def draw(self, state: State, width: int, height: int) -> Block:
        if not state.channels:
            return sized([], width, height)
        if state.breaths_s and state.breaths_s[-1] != self._last_breath_s:
            self._last_breath_s, self._ranges = state.breaths_s[-1], {}
        width -= _GUTTER
        per_dot = max(1, min(_MOST_PER_DOT, round(_WINDOW / (2 * width))))
        stop = state.samples.stop // per_dot * per_dot  # a sample keeps its dot, so nothing shimmers
        first = stop - 2 * width * per_dot
        self.window_s = (stop - first) / RATE_HZ
        block: Block = []
        for name, rows in zip(state.channels, shares(height, len(state.channels)), strict=True):
            limits = self._limits(state, name)
            canvas = Canvas(width, rows, limits, (first / RATE_HZ, stop / RATE_HZ))
            values = state.samples.span(name, first - 1, stop) / 100
            values += _NUDGE * limits[1] * (name == "flow")
            # Each stroke begins where the last ended.
            strokes = np.column_stack([values[:-1:per_dot], values[1:].reshape(-1, per_dot)])
            colour = COLOURS[name] if state.is_live else DIM
            canvas.envelope(strokes.min(axis=1), strokes.max(axis=1), colour)
            for time_s, label in state.marks:
                if first <= time_s * RATE_HZ <= stop:
                    canvas.rule(column := canvas.cell_of(time_s)[1], STRONG)
                    if not block:
                        canvas.write(0, column, label, STRONG)
            if not state.is_live:
                canvas.write(rows // 2, width - 7, "  stale", STRONG)
            elif state.sensor_state(name) != "ok":
                words = state.sensor_state(name).replace("_", " ").encode("ascii", "replace").decode()
                canvas.write(rows // 2, max(0, width - len(words) - 1), f" {words}", WARNING)
            block += beside(_gutter(name, limits, rows, colour), canvas.lines())
        return block

    def _limits(self, state: State, name: str) -> Range:
        values = state.samples.span(name, state.samples.stop - _SCALED_OVER, state.samples.stop) / 100
        values = values[~np.isnan(values)]
        low, high = (float(values.min()), float(values.max())) if len(values) else (0, 0)
        held_low, held_high = self._ranges.get(name, (low, high))
        if name not in CHANNEL_TITLES:  # a belt drifts, so only its size is held
            half = max(high - low, held_high - held_low) / 2
            self._ranges[name] = ((low + high) / 2 - half, (low + high) / 2 + half)
            return self._ranges[name]
        low, high = self._ranges[name] = (min(low, held_low), max(high, held_high))
        top = round_up(max(_LEAST_TOP[name], high, -low))
        if name == "flow":
            return (-top, top)
        return (-round_up(-low) if low < -top / 10 else 0, top)


def _gutter(name: str, limits: Range, height: int, colour: str) -> Block:
    """A belt has no unit, and so no scale."""
    title, unit = CHANNEL_TITLES.get(name, (name, ""))
    words = [(title, f"bold {colour}"), (unit, DIM), *[("", DIM)] * height][:height]
    ticks = {height - 1: f"{limits[0]:zg}", 0: f"{limits[1]:g}"} if unit else {}
    edges = {height - 1: "└", 0: "┌"}
    return [
        ends([word], [(ticks.get(row, "") + edges.get(row, "│"), DIM)], _GUTTER)
        for row, word in enumerate(words)
    ]
