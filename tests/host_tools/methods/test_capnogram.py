import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from eupnea_host import train
from eupnea_host.cli.main import main
from eupnea_host.methods.capnogram import plot, prior
from eupnea_host.methods.capnogram import train as training
from eupnea_host.model import settings
from eupnea_host.recording.labels import subjects_of
from eupnea_host.util.errors import UserError


@pytest.fixture(scope="module")
def ward(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ward")
    for name in ("typical", "jump"):
        assert (
            main(
                [
                    "simulate",
                    name,
                    "--seconds",
                    "44",
                    "--channels",
                    "co2,flow",
                    "-o",
                    str(folder / f"{name}.csv"),
                ]
            )
            == 0
        )
    return folder


def objects(outcome):
    assert outcome[0] == 0, outcome[2]
    return [json.loads(line) for line in outcome[1].splitlines()]


def values(rows, key):
    return [row[key] for row in rows if row[key] is not None]


@pytest.mark.slow
def test_evaluate_sums_up_what_analyze_gives_for_each_model(eupnea, ward):
    fits = {
        each["model"]: each
        for each in objects(eupnea("evaluate", "capnogram", ward / "typical.csv", "--json"))
    }
    assert len({each["mse_median"] for each in fits.values()}) == 6
    for model in ("m3", "m2", "m1", "lma", "fowler"):
        rows = objects(eupnea("analyze", ward / "typical.csv", "--capnogram-model", model, "--json"))
        vdaw_ml, fit = values(rows, "vdaw_ml"), fits[model]
        assert np.median(vdaw_ml) == pytest.approx(150, rel=0.08 if model == "lma" else 0.06)
        assert fit["with_values"] == len(vdaw_ml) >= 10
        assert fit["mse_mean"] == pytest.approx(np.mean(values(rows, "fit_mse")), abs=1e-4)
        assert fit["vdaw_cv_percent"] == pytest.approx(
            100 * np.std(vdaw_ml, ddof=1) / np.mean(vdaw_ml), abs=0.01
        )
        assert fit["vdaw_error_percent"] == pytest.approx(100 * (np.mean(vdaw_ml) / 149.56 - 1), abs=0.2)
        assert np.median(values(rows, "fowler_vdaw_ml")) == pytest.approx(fits["fowler"]["vdaw_ml"], abs=0.01)


@pytest.mark.slow
def test_evaluate_prints_four_tables_and_draws_its_plot(eupnea):
    odd = "$\\x^$ <b>.csv"
    eupnea("simulate", "jump", "--seconds", 16, "-o", odd)
    status, output, _ = eupnea("evaluate", "capnogram", odd, "-o", "fits.svg")
    titles = [line[:8] for line in output.splitlines() if line.startswith("Table")]
    assert (status, titles) == (0, [f"Table {k}." for k in "1234"])
    assert all(words in Path("fits.svg").read_text() for words in ("FA-LMA", "membership", plot.MAKER))
    Path("fits.svg").write_text("<?xml")
    assert "did not draw" in eupnea("evaluate", "capnogram", odd, "-o", "fits.svg")[2]
    assert Path("fits.svg").read_text() == "<?xml"


@pytest.mark.slow
def test_training_holds_recordings_out_keeps_other_settings_and_changes_the_fit(eupnea, ward, monkeypatch):
    monkeypatch.setattr(training, "ADAPT", replace(training.ADAPT, rounds=30, breaths_a_round=20, pace=0.5))
    eupnea("params", "--set", "barometric_mmhg=700", "-o", "ward.params")
    default, trained = train("capnogram", ward, "ward.params", patient="adult")
    assert (trained["held_out"], trained["breaths"]) == ("recordings", default["breaths"])
    assert set(settings.read(Path("ward.params"))) == {"barometric_mmhg", "m3_prior"}
    assert "m3_prior = trained" in eupnea("params", "--params", "ward.params")[1]
    plain = objects(eupnea("analyze", ward, "--jobs", 1, "--json"))
    own = objects(eupnea("analyze", ward, "--jobs", 1, "--json", "--params", "ward.params"))
    seen_mse = np.mean(values(own, "fit_mse"))
    assert seen_mse < np.mean(values(plain, "fit_mse"))
    assert seen_mse < trained["mse_mean"]  # which it would not be, had the held-out breaths been trained on
    assert np.mean(values(own, "vdaw_ml")) == pytest.approx(150, rel=0.06)


@pytest.mark.slow
def test_training_on_one_recording_says_that_its_figures_flatter(eupnea, monkeypatch):
    monkeypatch.setattr(training, "AFRESH", replace(training.AFRESH, rounds=1, breaths_a_round=5))
    monkeypatch.setattr(prior, "_SPREAD_ROUNDS", 3)
    eupnea("simulate", "adult", "--seconds", 45, "--rate-bpm", 20, "--channels", "co2,flow", "-o", "a.csv")
    Path("a.truth.json").unlink()
    status, output, errors = eupnea("train", "capnogram", "a.csv", "--from-scratch", "-o", "a.params")
    assert (status, output.splitlines()[0]) == (0, "M3 on breaths that it was not trained on")
    assert "mean error" not in output  # which needs a truth
    assert "flatter" in errors


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("analyze {ward} --capnogram-model lma --runtime ulab", "Leave out --runtime"),
        ("analyze {ward} --arterial-co2-mmhg 5.3", "from 15 to 200"),
        ("train capnogram {ward}/typical.csv -o out.params", "needs 12 breaths"),
        ("train capnogram {ward} -o {ward}/jump.csv", "not a parameter file"),
        ("train capnogram {ward} -o {ward}/jump.csv/out.params", "no folder"),
        ("train capnogram {ward} -o out.params --labels {ward}/jump.csv", "file and subject"),
        ("evaluate capnogram {ward} -o fits.txt", "fits.png"),
        ("evaluate capnogram sidestream.csv", "needs flow and CO2"),
        ("evaluate capnogram leak.csv", "reason leak"),
    ],
)
def test_a_refusal_names_its_cause(eupnea, ward, arguments, cause):
    for name in ("leak", "sidestream"):
        if name in arguments:
            eupnea("simulate", name, "--seconds", 20, "-o", f"{name}.csv")
    status, output, errors = eupnea(*(word.format(ward=ward) for word in arguments.split()))
    assert (bool(status), output) == (True, "")
    assert cause in errors
    assert not Path("out.params").exists()


@pytest.mark.parametrize(
    "data",
    [
        "file,subject\nZoë.csv,1\nb.csv.gz,2\n".encode(),
        'Title\r\nSubject;label;File\r\n 1 ;x;"C:\\data\\Zoë.csv"\r\n\r\n2;;b\r\n'.encode("cp1252"),
        "file\tsubject\nZoë\t1\nb.csv\t2\nother.csv\t3".encode("utf-16"),
    ],
)
def test_labels_read_however_they_were_saved(tmp_path, data):
    (table := tmp_path / "labels.csv").write_bytes(data)
    files = [tmp_path / "Zoë.csv", tmp_path / "b.csv.gz"]
    assert subjects_of([*files, table], table) == {files[0]: "1", files[1]: "2"}
    with pytest.raises(UserError, match="no subject for"):
        subjects_of([tmp_path / "c.csv"], table)


def test_percent_is_of_the_barometric_pressure(eupnea, ward):
    time_s, co2, flow = np.loadtxt(ward / "typical.csv", delimiter=",", skiprows=1).T
    heading = "time_s,co2_percent,flow_l_min"
    np.savetxt("high.csv", np.column_stack([time_s, co2 / 6, flow]), "%.5f", ",", header=heading, comments="")
    here = objects(eupnea("analyze", ward / "typical.csv", "--json"))[3]
    high = objects(eupnea("analyze", "high.csv", "--barometric-mmhg", 600, "--json"))[3]
    to_stpd = 273.15 / 310.15  # since only the simulator's own file is known to be at BTPS
    assert high["etco2_mmhg"] == here["etco2_mmhg"]
    assert high["vtco2_ml"] == pytest.approx(here["vtco2_ml"] / to_stpd * 760 / 600, rel=1e-3)
