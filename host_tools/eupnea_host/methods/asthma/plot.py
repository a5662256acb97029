"""The study's ROC curves, and the paper's Figure 3."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from sklearn.metrics import roc_curve

from eupnea.measure.shape.lpc import ORDER
from eupnea_host.methods.asthma import roc
from eupnea_host.methods.asthma.evaluate import Evaluation
from eupnea_host.methods.asthma.roc import Mask
from eupnea_host.methods.asthma.statistics import direction_of
from eupnea_host.methods.asthma.subjects import RATE, Subject, mean_correlations, medians
from eupnea_host.methods.asthma.windows import ORDERS
from eupnea_host.model.breath_table import INDICES, LPC, SHAPE, Column
from eupnea_host.util.plots import save

MAKER = "eupnea evaluate asthma"
_FAMILIES = {"The paper's coefficients": LPC, "Shape coefficients": SHAPE, "Time-domain indices": INDICES}


def draw(path: Path, evaluation: Evaluation) -> None:
    """Without classes, only Figure 3."""
    subjects, asthma = evaluation.subjects, evaluation.asthma
    if asthma is None:
        figure = Figure(figsize=(8, 5.5), layout="constrained")
        _draw_orders(figure.subplots(), {"all subjects": subjects})
    else:
        figure = Figure(figsize=(11, 11), layout="constrained")
        *curves, orders = figure.subplots(2, 2).flat
        for axes, (name, family) in zip(curves, _FAMILIES.items(), strict=True):
            axes.set_title(name)
            _draw_curves(axes, family, subjects, asthma)
        classes = {"asthma": asthma, "others": ~asthma}
        _draw_orders(
            orders,
            {name: [subjects[k] for k in np.flatnonzero(own).tolist()] for name, own in classes.items()},
        )
    figure.suptitle("\n".join(evaluation.heading()))
    save(figure, path, MAKER)


def _draw_curves(axes: Axes, family: Sequence[Column], subjects: Sequence[Subject], asthma: Mask) -> None:
    axes.plot([0, 1], [0, 1], ":", color="grey", label="chance")
    for k, column in enumerate((*family, RATE)):
        has = ~np.isnan(values := medians(subjects, column.name))
        if roc.has_both_classes(wins := roc.wins_of(values, asthma)):
            turned = direction_of(wins) * values[has]
            label = f"{column.label}: AUC {max(roc.auc(wins), 1 - roc.auc(wins)):.2f}"
            # Ever thinner, since curves often lie on top of each other.
            style, width = ("k--", 1.5) if column is RATE else ("-", 4 - 0.4 * k)
            axes.plot(*roc_curve(asthma[has], turned)[:2], style, linewidth=width, label=label)
    axes.set(xlabel="1 - specificity", ylabel="sensitivity", aspect="equal")
    axes.legend(loc="lower right", fontsize="small")


def _draw_orders(axes: Axes, groups: dict[str, Sequence[Subject]]) -> None:
    axes.axvline(ORDER, color="grey", linestyle=":", label="the paper's order")
    for name, subjects in groups.items():
        if (correlations := mean_correlations(subjects)) is not None:
            axes.plot(ORDERS, correlations, "o-", label=name)
    axes.set(title="Choosing the order", xlabel="order of the LPC", xticks=ORDERS)
    axes.set_ylabel("correlation of CO2 with its prediction")
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.legend(fontsize="small")
