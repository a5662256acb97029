"""One breath from each recording under each method: the fit, its landmarks, and the memberships."""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from eupnea.measure.capnogram.m3 import M3
from eupnea.measure.capnogram.model import Model
from eupnea_host.methods.capnogram import batch
from eupnea_host.methods.capnogram.comparison import LABELS
from eupnea_host.methods.capnogram.evaluate import Evaluation
from eupnea_host.methods.capnogram.fitted import FINE_STEPS, fitted
from eupnea_host.methods.capnogram.models import STEP_AXIS, FuzzyModel, levels
from eupnea_host.util.plots import save, spread_out
from eupnea_host.util.terminal import printable

_MOST_BREATHS = 6
MAKER = "eupnea evaluate capnogram"
_DATA, _FIT, _MEMBERSHIP, _MARK = "#D55E00", "#0072B2", "#009E73", "#444444"


def draw(path: Path, evaluation: Evaluation) -> None:
    breaths, methods = spread_out(evaluation.usual_breaths(), _MOST_BREATHS), evaluation.methods
    figure = Figure(figsize=(3.6 * len(methods), 0.5 + 3.7 * len(breaths)), layout="constrained")
    strips = figure.subfigures(len(breaths), 1, squeeze=False)[:, 0]
    for strip, (name, expiration) in zip(strips, breaths, strict=True):
        title = f"{printable(name)}, the breath at {expiration.time_s:.1f} s"
        strip.suptitle(title, parse_math=False, x=0.005, ha="left", weight="bold")
        axes = strip.subplots(2, len(methods), sharex=True, sharey="row", height_ratios=[3, 1])
        for (key, method), above, below in zip(methods.items(), *axes, strict=True):
            model = method(expiration.curve)
            list(model.fit())
            _draw_fit(above, model, LABELS[key], evaluation.limit_percent)
            _draw_memberships(below, model)
        axes[0, 0].set_ylabel("CO2 (mmHg)")
        axes[1, 0].set_ylabel("membership")
    key_lines = [
        Line2D([], [], color=_DATA, marker=".", linestyle="", label="mean CO2 in each step"),
        Line2D([], [], color=_FIT, label="fit"),
        Line2D([], [], color=_MARK, linestyle="--", label="point A (VDaw)"),
        Line2D([], [], color=_MARK, linestyle=":", label="point B (phase III begins)"),
    ]
    figure.legend(handles=key_lines, loc="outside lower center", ncols=len(key_lines), frameon=False)
    save(figure, path, MAKER)


def _draw_fit(axes: Axes, model: Model, label: str, limit_percent: float) -> None:
    curve = model.curve
    measured_mmhg = curve.base_mmhg + curve.height_mmhg * levels(curve)
    axes.plot((STEP_AXIS + 0.5) * curve.step_ml, measured_mmhg, ".", color=_DATA, markersize=5)
    axes.plot((FINE_STEPS + 0.5) * curve.step_ml, curve.base_mmhg + curve.height_mmhg * fitted(model), _FIT)
    axes.set_ylim(measured_mmhg.min() - 3, measured_mmhg.max() + 3)
    axes.set_title(label, fontsize="medium")
    list(model.derive())
    lines = [f"MSE {model.mse_mmhg2():.3f} mmHg²"]
    if withheld := "poor_fit" if model.fits_poorly(limit_percent) else model.fault:
        lines.append(f"withheld: {withheld}")
    else:
        lines.append(f"VDaw {curve.ml(model.interface):.1f} mL")
        lines.append(f"SIII {curve.mmhg_per_l(model.phase_3_slope):.1f} mmHg/L")
        axes.axvline(curve.ml(model.interface), color=_MARK, linestyle="--", linewidth=0.8)
        if model.bend is not None:
            axes.axvline(curve.ml(model.bend), color=_MARK, linestyle=":", linewidth=1)
    axes.text(0.98, 0.04, "\n".join(lines), transform=axes.transAxes, ha="right", fontsize="small")


def _draw_memberships(axes: Axes, model: Model) -> None:
    axes.set_xlabel("expired volume (mL)")
    axes.set_ylim(-0.05, 1.05)
    if isinstance(model, FuzzyModel):
        memberships = model.memberships(FINE_STEPS)
    elif isinstance(model, M3):
        lines, _ = batch.lines_and_axes(batch.Batch.of([model.curve]), model.parameters()[None], FINE_STEPS)
        memberships = batch.memberships(lines)[0]
    else:
        axes.text(
            0.5, 0.5, "not a fuzzy model", transform=axes.transAxes, ha="center", va="center", color="grey"
        )
        return
    axes.plot((FINE_STEPS + 0.5) * model.curve.step_ml, memberships.T, color=_MEMBERSHIP, linewidth=1)
