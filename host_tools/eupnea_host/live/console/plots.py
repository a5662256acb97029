"""The last breath's volumetric capnogram and P-V loop, and the trends."""

from collections.abc import Sequence

import numpy as np

from eupnea_host.live.console.braille import Canvas, Range, round_up
from eupnea_host.live.console.measures import figure, measures_for, shows_mechanics
from eupnea_host.live.console.numbers import colour_of, labelled
from eupnea_host.live.console.state import State
from eupnea_host.live.console.styled_text import (
    COLOURS,
    DIM,
    STRONG,
    Block,
    Part,
    beside,
    ends,
    line,
    shares,
    sized,
)
from eupnea_host.model.breath_table import BY_NAME

_GUTTER = 6
_TREND_GUTTER = 20
_TREND_ROWS = 3


def count(state: State) -> int:
    return _has_capnogram(state) + shows_mechanics(state.channels, state.is_ventilated)


def draw(state: State, width: int, height: int) -> Block:
    heights = shares(height, count(state))
    block = _capnogram(state, width, heights[0]) if _has_capnogram(state) else []
    return block + (_loop(state, width, heights[-1]) if len(block) < height else [])


def _has_capnogram(state: State) -> bool:
    return "co2" in state.channels and "flow" in state.channels


def _capnogram(state: State, width: int, height: int) -> Block:
    curve = state.capnogram if state.row() and state.is_measuring("co2", "flow") else None
    title: list[Part] = [(" CO2 by volume", STRONG)]
    if curve is None:
        return _empty(title, width, height)
    x_range, y_range = (0, round_up(curve.volume_ml[-1])), (0, round_up(max(45, curve.co2_mmhg.max())))
    canvas = Canvas(width - _GUTTER, height - 2, y_range, x_range)
    canvas.points(curve.volume_ml, curve.co2_mmhg, COLOURS["co2"])
    if curve.fit_mmhg is not None:
        canvas.path(curve.volume_ml, curve.fit_mmhg, STRONG)
    if curve.vdaw_ml is not None:
        canvas.rule(canvas.cell_of(curve.vdaw_ml)[1], COLOURS["flow"])
    key: Part = ("no fit", DIM) if curve.fit_mmhg is None else ("─ fit", STRONG)
    heading = ends(title, ["┊", *labelled(state, "vdaw_ml")], width)
    return [heading, *_framed(canvas, x_range, y_range, ("mL", "mmHg"), key)]


def _loop(state: State, width: int, height: int) -> Block:
    loop = state.loop if state.row() and state.is_measuring("pressure", "flow") else None
    title: list[Part] = [(" P-V loop", STRONG)]
    if loop is None:
        return _empty(title, width, height)
    low = loop.pressure_cmh2o.min()
    x_range = (-round_up(-low) if low < 0 else 0, round_up(loop.pressure_cmh2o.max()))
    y_range = (0, round_up(loop.volume_ml.max()))
    canvas = Canvas(width - _GUTTER, height - 2, y_range, x_range)
    canvas.path(loop.pressure_cmh2o, loop.volume_ml, COLOURS["pressure"])
    if loop.static:
        canvas.path(*loop.static, STRONG)
        for point in zip(*loop.static, strict=True):
            canvas.write(*canvas.cell_of(*point), "o", STRONG)
    key: Part = ("o static", STRONG) if loop.static else ("no static", DIM)
    heading = ends(title, labelled(state, "compliance_ml_per_cmh2o"), width)
    return [heading, *_framed(canvas, x_range, y_range, ("cmH2O", "mL"), key)]


def _empty(title: Sequence[Part], width: int, height: int) -> Block:
    return sized([line(*title), line((" none to show", DIM))], width, height)


def _framed(canvas: Canvas, x_range: Range, y_range: Range, units: tuple[str, str], key: Part) -> Block:
    plot = canvas.lines()
    ticks = {len(plot) - 1: "0", 1: units[1], 0: f"{y_range[1]:g}"}
    gutter = [ends([], [ticks.get(row, ""), "│"], _GUTTER, DIM) for row in range(len(plot))]
    left: list[Part] = [f"{x_range[0]:g}".rjust(_GUTTER + 1), " ", key]
    axis = ends(left, [f"{x_range[1]:g} {units[0]}"], _GUTTER + plot[0].cell_length, DIM)
    return [*beside(gutter, plot), axis]


def trends(state: State, width: int, height: int) -> Block:
    names = measures_for(state.channels, state.is_ventilated)[: (height - 1) // _TREND_ROWS]
    block = []
    for name, rows in zip(names, shares(height - 1, len(names)), strict=True):
        means = state.trends.means(name, state.now_s, 2 * (width - _TREND_GUTTER))
        known = means[~np.isnan(means)]
        low, high = (np.floor(0.95 * known.min()), np.ceil(1.05 * known.max())) if len(known) else (0, 0)
        canvas = Canvas(width - _TREND_GUTTER, rows, (low, high))
        canvas.envelope(means, means, colour_of(name))
        words = {0: (BY_NAME[name].label, f"bold {colour_of(name)}"), 1: (BY_NAME[name].unit, DIM)}
        ticks = {0: f"{figure(high)}┌", rows - 1: f"{figure(low)}└"} if len(known) else {}
        gutter = [ends([words.get(k, "")], [(ticks.get(k, "│"), DIM)], _TREND_GUTTER) for k in range(rows)]
        block += beside(gutter, canvas.lines())
    span = f"{state.trends.span_s(state.now_s) // 60} min ago"
    return [*block, ends([" " * _TREND_GUTTER, span], ["now" if state.is_live else "last data"], width, DIM)]
