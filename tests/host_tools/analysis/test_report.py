"""The page of `analyze --report`. All data is simulated."""

import base64
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from eupnea_host.analysis.report import plot_data as plot_data_module
from eupnea_host.analysis.report.plot_data import PlotData
from eupnea_host.analysis.span import Span
from helpers import column, frames_of, patient, rows_of, signals_of

HOSTILE = '<script>alert(1)</script><img src="x"> {{ 7 * 7 }} $a_b^$ \x1b[2J'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.mark.slow
def test_the_page_has_every_part_and_nothing_from_outside(eupnea):
    eupnea("simulate", "ventilated", "--seconds", 18, "-o", "a&<b>.csv")
    Path("marks.csv").write_text("time_s\ttext\n12\t" + HOSTILE + "\n")
    _, said, _ = eupnea("analyze", "a&<b>.csv", "--marks", "marks.csv", "--report", "r.html", "--apnea-s", 12)
    page = Page("r.html")
    assert not page.tags & {"script", "link", "iframe"}
    assert len(page.sources) == 5
    for source in page.sources:
        kind, data = source.split(",")
        assert kind == "data:image/svg+xml;base64"
        assert ElementTree.fromstring(base64.b64decode(data)).tag.endswith("svg")
    median = next(line.split()[2] for line in said.splitlines() if "VDaw (mL)" in line)
    for part in (
        "Eupnea: a&<b>.csv",
        HOSTILE.replace("\x1b", "\\x1b"),
        "This recording is simulated.",
        "Medians between marks",
        "P-V curves",
        "cut_short: the recording ended during the expiration",
        "apnea_s = 12",
        median,
    ):
        assert part in page.text
    assert "\x1b" not in said


@pytest.mark.slow
def test_a_folder_with_a_bad_file_an_apnea_and_no_breaths(eupnea):
    eupnea("simulate", "apnea", "--channels", "flow", "--seconds", 70, "-o", "ward/apnea.csv")
    Path("ward/bad.csv").write_text("time_s,flow_l_min\n0,<i>\n0.01,<i>\n0.02,<i>\n")
    Path("ward/still.csv").write_text("time_s,flow_l_min\n" + "".join(f"{k / 100},0\n" for k in range(99)))
    Path("r.html").write_text("<html>mine</html>")
    assert "no report of Eupnea's" in eupnea("analyze", "ward", "--report", "r.html")[2]
    Path("r.html").unlink()
    assert eupnea("analyze", "ward", "--report", "r.html", "--jobs", 1)[0] == 1
    page = Page("r.html")
    for part in ("ward/bad.csv", "Apneas: 1", "at least", "apnea (high priority)", "No breaths were found."):
        assert part in page.text
    assert "Capnograms" not in page.text
    assert eupnea("analyze", "ward/still.csv", "--report", "r.html")[0] == 0


def test_the_report_has_the_breaths_that_the_survey_read_ahead(eupnea, monkeypatch):
    drawn = []
    monkeypatch.setattr("eupnea_host.analysis.report.plots.draw", lambda data, *_: drawn.append(data) or {})
    eupnea("simulate", "typical", "--seconds", 90, "-o", "a.csv")
    eupnea("analyze", "a.csv", "--capnogram-model", "fowler", "--report", "r.html")
    first = drawn[0].kept[0]
    assert first.row["expiration_s"] < 5
    assert first.capnogram.co2_mmhg.mean() == pytest.approx(first.row["peco2_mmhg"], abs=0.5)


def test_the_report_spreads_its_breaths_and_finds_the_worst(monkeypatch):
    monkeypatch.setattr(plot_data_module, "MOST_BREATHS", 4)
    signals = signals_of(patient("typical", 50))
    signals["co2"][3000:3400] += np.random.default_rng(0).normal(0, 1, 400)
    rows = [row for row in rows_of(signals) if "fit_mse" in row]
    plot_data = PlotData(list(signals), Span())
    plot_data.add_frames(0, frames_of(signals))
    for row in rows:
        plot_data.add(row)
    assert len(rows) > 8
    assert [each.row for each in plot_data.kept] == rows[::4]
    assert plot_data.worst.row["fit_mse"] == column(rows, "fit_mse").max()
    assert plot_data.worst.row["expiration_s"] == pytest.approx(31, abs=3)
    assert plot_data.worst.capnogram.co2_mmhg.mean() == pytest.approx(
        plot_data.worst.row["peco2_mmhg"], abs=0.1
    )
