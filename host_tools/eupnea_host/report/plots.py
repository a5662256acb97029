"""Draws all of one recording's plots."""

from collections.abc import Callable

import matplotlib.style

from eupnea.capnogram.curve import Curve
from eupnea.capnogram.model import Model
from eupnea_host.analysis.result import Plot, Result
from eupnea_host.report import breath_plots, time_plots
from eupnea_host.report.drawing import STYLE
from eupnea_host.report.gallery import Gallery


def draw(gallery: Gallery, result: Result, method: Callable[[Curve], Model]) -> dict[str, Plot]:
    with matplotlib.style.context(["default", STYLE]):
        plots = {
            "trends": time_plots.trends(gallery, result),
            "signals": time_plots.signals(gallery, result),
            "capnograms": breath_plots.capnograms(gallery),
            "fits": breath_plots.fits(gallery, method),
            "loops": breath_plots.loops(gallery),
        }
    return {name: plot for name, plot in plots.items() if plot}
