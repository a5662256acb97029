"""The report's plots of single breaths: capnograms, their fits, and P-V curves."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize

from eupnea.measure.capnogram.curve import Curve
from eupnea.measure.capnogram.model import Model
from eupnea_host.analysis.report.drawing import DATA, FIT, MARK, as_plot, new_figure
from eupnea_host.analysis.report.plot_data import BreathCurves, PlotData, error_of
from eupnea_host.analysis.result import Plot
from eupnea_host.methods.capnogram.plot import FINE_STEPS, fitted
from eupnea_host.model.breath_table import BY_NAME, number
from eupnea_host.model.samples import Array

Line = tuple[BreathCurves, tuple[Array, Array]]

_EARLY_TO_LATE = LinearSegmentedColormap.from_list("time", ["#E69F00", "#009E73", "#1A237E"])


def capnograms(plot_data: PlotData) -> Plot | None:
    by_time = [(each, each.co2_in_time) for each in plot_data.kept if each.co2_in_time]
    by_volume = [(each, (c.volume_ml, c.co2_mmhg)) for each in plot_data.kept if (c := each.capnogram)]
    panels = {"time from the expiration's start (s)": by_time, "expired volume (mL)": by_volume}
    by_both = f", {len(by_volume)} of them against volume too" * bool(by_volume)
    caption = f"{len(by_time)} of the {len(plot_data.times_s)} breaths{by_both}."
    return _overlaid(plot_data, panels, "CO2 (mmHg)", caption)


def loops(plot_data: PlotData) -> Plot | None:
    dynamic = [
        (each, (loop.pressure_cmh2o, loop.volume_ml)) for each in plot_data.kept if (loop := each.loop)
    ]
    static = [(each, each.loop.static) for each in plot_data.kept if each.loop and each.loop.static]
    panels = {"airway pressure (cmH2O)": dynamic, "static pressure (cmH2O)": static}
    curves = f"the static curves of {len(static)} of them" if static else "every static curve was withheld"
    caption = f"The loops of {len(dynamic)} of the {len(plot_data.times_s)} breaths, and {curves}."
    return _overlaid(plot_data, panels, "volume (mL)", caption, same_x=True)


def fits(plot_data: PlotData, method: Callable[[Curve], Model]) -> Plot | None:
    if not plot_data.worst:
        return None
    ordered = sorted((each for each in plot_data.kept if each.capnogram), key=lambda each: error_of(each.row))
    shown = {
        "A typical fit": (ordered or [plot_data.worst])[len(ordered) // 2],
        "The worst fit": plot_data.worst,
    }
    figure = new_figure(3.1)
    panels = figure.subplots(1, 2, sharey=True)
    for axes, (title, each) in zip(panels, shown.items(), strict=True):
        axes.set_title(f"{title}, at {number(each.row, 'expiration_s'):.1f} s", fontsize=10)
        _draw_fit(axes, each, method)
    panels[0].set_ylabel("CO2 (mmHg)")
    return as_plot(
        figure, "Points are the mean CO2 in 64 steps of volume, with the fit. The dashed line is VDaw."
    )


def _draw_fit(axes: Axes, kept: BreathCurves, method: Callable[[Curve], Model]) -> None:
    assert kept.capnogram
    axes.plot(kept.capnogram.volume_ml, kept.capnogram.co2_mmhg, ".", color=DATA, markersize=4)
    axes.set(xlabel="expired volume (mL)", xlim=(0, None))
    if model := kept.capnogram.fitted_by(method):
        steps = FINE_STEPS[: np.searchsorted(FINE_STEPS, model.curve.end(), "right")]
        mmhg = model.curve.base_mmhg + model.curve.height_mmhg * fitted(model)[: len(steps)]
        axes.plot((steps + 0.5) * model.curve.step_ml, mmhg, color=FIT, linewidth=1.2)
    if vdaw_ml := kept.capnogram.vdaw_ml:
        axes.axvline(vdaw_ml, color=MARK, linestyle="--", linewidth=0.8)
    columns = (BY_NAME[name] for name in ("fit_mse", "vdaw_ml", "s3_mmhg_per_l"))
    lines = [
        f"{c.label} {c.cell(kept.row)} {c.unit}" if c.name in kept.row else f"{c.label} withheld"
        for c in columns
    ]
    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8}
    axes.text(0.98, 0.05, "\n".join(lines), transform=axes.transAxes, ha="right", bbox=box)


def _overlaid(
    plot_data: PlotData,
    panels: Mapping[str, Sequence[Line]],
    label: str,
    caption: str,
    *,
    same_x: bool = False,
) -> Plot | None:
    """A panel for each x label, with each breath in the colour of its time."""
    panels = {x_label: lines for x_label, lines in panels.items() if lines}
    if not panels:
        return None
    figure = new_figure(3.1)
    every = figure.subplots(1, len(panels), sharey=True, sharex=same_x, squeeze=False)[0]
    times_s = np.array(plot_data.times_s)
    colours = ScalarMappable(Normalize(times_s.min(), times_s.max() + 0.01), _EARLY_TO_LATE)
    for axes, (x_label, lines) in zip(every, panels.items(), strict=True):
        for each, points in lines:
            colour = colours.to_rgba(np.array([number(each.row, "expiration_s")]))[0]
            axes.plot(*points, color=colour, linewidth=0.7, alpha=0.6)
        axes.set_xlabel(x_label)
    every[0].set_ylabel(label)
    figure.colorbar(colours, ax=every, label="time of the breath (s)", pad=0.02)
    return as_plot(figure, caption)
