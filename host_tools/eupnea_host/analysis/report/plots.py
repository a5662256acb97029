"""Draws all of one recording's plots."""

from collections.abc import Callable

import matplotlib.style

from eupnea.measure.capnogram.curve import Curve
from eupnea.measure.capnogram.model import Model
from eupnea_host.analysis.report import breath_plots, time_plots
from eupnea_host.analysis.report.drawing import STYLE
from eupnea_host.analysis.report.gallery import Gallery
from eupnea_host.analysis.result import Plot, Result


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
