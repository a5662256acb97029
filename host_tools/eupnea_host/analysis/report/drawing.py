"""What the report's plots share. No text of the user's goes into one."""

import io

from matplotlib.figure import Figure

from eupnea_host.analysis.result import Plot

DATA, FIT, APNEA, MARK = "#0072B2", "#D55E00", "#D55E00", "#333333"
STYLE = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.formatter.useoffset": False,
    "grid.alpha": 0.25,
    "legend.frameon": False,
    "svg.hashsalt": "eupnea",
}
_WIDTH_IN = 9


def new_figure(height_in: float) -> Figure:
    return Figure(figsize=(_WIDTH_IN, height_in), layout="constrained")


def as_plot(figure: Figure, caption: str) -> Plot:
    text = io.StringIO()
    figure.align_ylabels()

    figure.savefig(text, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return Plot(text.getvalue(), caption)
