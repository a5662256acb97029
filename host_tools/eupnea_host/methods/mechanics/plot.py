"""The paper's figures 2 to 5: the dynamic loop, the static curves, the measured points and the sets."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from eupnea_host.methods.mechanics.comparison import Result, holds_of
from eupnea_host.methods.mechanics.estimators import LABELS, METHODS, memberships
from eupnea_host.methods.mechanics.evaluate import Evaluation
from eupnea_host.methods.mechanics.loops import Loop
from eupnea_host.util.plots import save, spread_out
from eupnea_host.util.terminal import printable

MAKER = "eupnea evaluate mechanics"
_MOST_RECORDINGS = 12
_COLUMNS = 3
_STYLES = {
    "default": ("#0072B2", "-", 2.4),
    "no_rules": ("#56B4E9", "--", 1.3),
    "paper": ("#D55E00", "-.", 1.3),
    "sirms": ("#CC79A7", ":", 1.5),
    "least_squares": ("#009E73", (0, (6, 3)), 1.3),
}


def draw(path: Path, evaluation: Evaluation) -> None:
    """Some recording must have a breath with a curve."""
    results = spread_out(evaluation.with_curves(), _MOST_RECORDINGS)
    columns = min(_COLUMNS, len(results))
    rows = -(-len(results) // columns)
    figure = Figure(figsize=(max(7, 5 * columns), 4 * rows + 0.9), layout="constrained")
    grid = figure.add_gridspec(rows, 2 * columns, width_ratios=[5, 1] * columns)
    entries: dict[str, Artist] = {}
    for number, result in enumerate(results):
        row, column = divmod(number, columns)
        axes = figure.add_subplot(grid[row, 2 * column])
        loop = _usual_breath(result.breaths.loops)
        _draw_sets(figure.add_subplot(grid[row, 2 * column + 1], sharey=axes), loop)
        _draw_curves(axes, result, loop)
        entries |= {label: handle for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    figure.legend(entries.values(), list(entries), loc="outside lower center", ncols=4, frameon=False)
    save(figure, path, MAKER)


def _usual_breath(loops: Sequence[Loop]) -> Loop:
    """The one with the median plateau, so that the plot flatters nothing."""
    ordered = sorted(loops, key=lambda loop: METHODS["default"](loop)(np.array([loop.tidal_ml]))[0])
    return ordered[len(ordered) // 2]


def _draw_curves(axes: Axes, result: Result, loop: Loop) -> None:
    axes.plot(loop.pressure_cmh2o, loop.volume_ml, color="0.55", linewidth=1, label="dynamic loop")
    holds = [point for _, point in holds_of(result.breaths.loops, result.reference)]
    for points, marker, label in ((result.reference.points, "o", "static points"), (holds, "s", "holds")):
        if points:
            volumes_ml, pressures_cmh2o = np.array(points).T
            axes.plot(pressures_cmh2o, volumes_ml, f"k{marker}", fillstyle="none", zorder=4, label=label)
    volumes_ml = np.linspace(0, loop.tidal_ml, 60)
    curves = {key: method(loop)(volumes_ml) for key, method in METHODS.items()}
    if (compliance := result.reference.compliance_ml_per_cmh2o) and not result.reference.points:
        ends_ml = volumes_ml[[0, -1]]
        axes.plot(
            loop.peep_cmh2o + ends_ml / compliance, ends_ml, "k", linewidth=0.8, label="known compliance"
        )
    for key, pressures_cmh2o in curves.items():
        colour, dashes, width = _STYLES[key]
        axes.plot(
            pressures_cmh2o, volumes_ml, color=colour, linestyle=dashes, linewidth=width, label=LABELS[key]
        )
        if key == "default":
            axes.set_xlim(axes.get_xlim())  # the paper's methods may run far off
    kind = "simulated, " * result.reference.simulated
    axes.set_title(
        f"{printable(result.name)[-36:]} ({kind}at {loop.time_s:.0f} s)", fontsize=10, parse_math=False
    )
    axes.set(xlabel="pressure (cmH2O)", ylabel="volume (mL)")
    axes.grid(alpha=0.25)


def _draw_sets(axes: Axes, loop: Loop) -> None:
    volumes_ml = np.linspace(0, loop.tidal_ml, 101)
    for degrees, name in zip(memberships(volumes_ml, loop.sets_ml), ("small", "medium", "big"), strict=True):
        axes.fill_betweenx(volumes_ml, degrees, color="0.5", alpha=0.25)
        if degrees.any():
            axes.text(
                0.5, np.average(volumes_ml, weights=degrees**2), name, fontsize=8, ha="center", va="center"
            )
    axes.set(xlim=(0, 1), xticks=(0, 1), xlabel="rule")
    axes.tick_params(labelleft=False)
