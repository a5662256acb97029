import csv
import json
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import toeplitz
from sklearn.metrics import roc_auc_score

from eupnea.config import params
from eupnea_host.cli.main import main
from eupnea_host.methods.asthma import validation
from eupnea_host.methods.asthma.train import Training

SUBJECTS = 11  # six healthy, and then five with asthma


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    assert (
        main(["simulate", "clinic", "--subjects", str(SUBJECTS), "--seconds", "20", "-o", str(folder)]) == 0
    )
    return folder


def objects(out, kind):
    return [each for each in map(json.loads, out.splitlines()) if each["type"] == kind]


def write_labels(labels, subjects="abcdefghijk", separator=","):
    rows = [("file", "subject", "label")]
    rows += [(f"simulated_{k + 1:03}", subjects[k], label) for k, label in enumerate(labels)]
    Path("mine.csv").write_text("".join(separator.join(row) + "\r\n" for row in rows), "utf-8-sig")
    return "--labels", "mine.csv"


@pytest.mark.slow
def test_the_study_counts_subjects_and_agrees_with_analyze(eupnea, study):
    labels = write_labels(["healthy"] * 6 + ["asthma"] * 5, "aabcdefghij")
    status, out, _ = eupnea("evaluate", "asthma", study, *labels, "--json")
    measures = {each["measure"]: each for each in objects(out, "measure")}
    assert (status, len(measures), len(objects(out, "subject"))) == (0, 26, 10)
    assert all(json.loads(line)["simulated"] for line in out.splitlines())
    rows = objects(eupnea("analyze", study, "--json", "--jobs", 1)[1], "row")
    owners = [max(2, int(row["file"][-7:-4])) for row in rows]
    for name in ("lpc3", "shape2", "s1_mmhg_per_s", "rr_bpm"):
        own = [[r[name] for r, owner in zip(rows, owners, strict=True) if owner == k] for k in range(2, 12)]
        medians = np.array([np.median([value for value in each if value is not None]) for each in own])
        found, auc = measures[name], roc_auc_score(np.arange(10) >= 5, medians)
        assert (found["asthma_subjects"], found["other_subjects"]) == (5, 5)
        assert (found["asthma_mean"], found["other_sd"]) == pytest.approx(
            (medians[5:].mean(), medians[:5].std(ddof=1))
        )
        assert found["auc"] == pytest.approx(auc if found["direction"] == "higher" else 1 - auc)
        assert 0.5 <= found["auc"] <= 1
        assert found["fdr_p"] >= stats.mannwhitneyu(medians[:5], medians[5:]).pvalue - 1e-12
        if auc < 1 and auc:
            test = stats.brunnermunzel(medians[:5], medians[5:], distribution="normal")
            assert found["p"] == pytest.approx(test.pvalue)
    assert measures["shape2"]["auc"] > max(0.85, measures["rr_bpm"]["auc"])


@pytest.mark.slow
def test_the_tables_fit_a_terminal_and_the_plot_says_that_it_is_simulated(eupnea, study):
    status, out, _ = eupnea("evaluate", "asthma", study, "--labels", study / "labels.csv", "-o", "roc.svg")
    assert status == 0
    assert all(words in out for words in ("Table 1.", "Table 2.", "Table 3.", "Simulated subjects"))
    assert max(map(len, out.splitlines())) <= 80
    drawn = Path("roc.svg").read_text()
    assert all(words in drawn for words in ("Simulated subjects", "rate: AUC", "Choosing the order"))


def test_with_no_labels_it_gives_the_variation_alone(eupnea, study):
    status, out, err = eupnea("evaluate", "asthma", *sorted(study.glob("*00[1-3].csv")), "-o", "orders.svg")
    assert (status, "Table 3." in out, "Table 2." in out, "give --labels" in err) == (0, True, False, True)


def at_1_khz(source, target, seconds):
    time_s, co2_mmhg = np.loadtxt(source, delimiter=",", skiprows=1).T
    fine_s = np.arange(1000 * seconds) / 1000
    fine_mmhg = np.interp(fine_s, time_s, co2_mmhg) + np.random.default_rng(0).normal(0, 0.05, len(fine_s))
    table = np.column_stack([60 + fine_s, fine_mmhg / 7.5]).round(5)
    np.savetxt(target, table, fmt="%.5f", delimiter=",", header="time_s,co2_kpa", comments="")
    return table[:, 1]


def lpc_of(window):
    lagged = np.correlate(window, window, "full")[len(window) - 1 :][:9]
    return np.linalg.solve(toeplitz(lagged[:8]), -lagged[1:])


@pytest.mark.slow
def test_the_papers_clips_at_their_own_rate(eupnea, study):
    Path("clips").mkdir()
    clips = [at_1_khz(path, Path("clips", path.name), 5) for path in sorted(study.glob("s*.csv"))]
    Path("clips/simulated_001.csv").write_text(
        "time_s,co2_kpa\n" + "".join(f"{k / 1000},4\n" for k in range(5000))
    )
    status, out, err = eupnea(
        "evaluate", "asthma", "clips", "--labels", study / "labels.csv", "--own-rate", "--json"
    )
    (whole,) = objects(out, "study")
    assert (status, whole["clips"], whole["rate_hz"], whole["simulated"]) == (0, True, 1000, False)
    assert "No LPC: co2_flat" in err and "simulated_001 has no values" in err
    for subject, clip in zip(objects(out, "subject"), clips[1:], strict=True):
        assert [subject[f"lpc{k}"] for k in range(1, 9)] == pytest.approx(lpc_of(clip), abs=1e-6)
    assert all(0.99 < each < 1 for each in whole["order_correlations"])


@pytest.mark.slow
def test_locked_windows_at_their_own_rate_and_rates_that_differ(eupnea, study):
    co2 = at_1_khz(study / "simulated_002.csv", "fine.csv", 19)
    starts_s = filter(
        None, (row["lpc_start_s"] for row in objects(eupnea("analyze", "fine.csv", "--json")[1], "row"))
    )
    expected = np.median([lpc_of(co2[round(1000 * s) :][:5000]) for s in starts_s], axis=0)
    (subject,) = objects(eupnea("evaluate", "asthma", "fine.csv", "--own-rate", "--json")[1], "subject")
    assert [subject[f"lpc{k}"] for k in range(1, 9)] == pytest.approx(expected, abs=1e-6)
    status, _, err = eupnea("evaluate", "asthma", "fine.csv", study / "simulated_001.csv", "--own-rate")
    assert (status, "Leave out --own-rate" in err) == (1, True)
    at_1_khz(study / "simulated_002.csv", "clip.csv", 5)
    assert "add --clips" in eupnea("evaluate", "asthma", "fine.csv", "clip.csv")[2]


def test_clips_can_be_cut_from_long_recordings(eupnea, study):
    path = study / "simulated_002.csv"
    (subject,) = objects(eupnea("evaluate", "asthma", path, "--clips", "--json")[1], "subject")
    expected = lpc_of(np.loadtxt(path, delimiter=",", skiprows=1)[:500, 1])
    assert [subject[f"lpc{k}"] for k in range(1, 9)] == pytest.approx(expected, abs=1e-6)


@pytest.mark.slow
def test_a_trained_score_runs_on_the_board_and_says_where_it_came_from(eupnea, study, monkeypatch):
    monkeypatch.setattr(validation, "REPEATS", 2)
    monkeypatch.setattr(validation, "SHUFFLES", 2)
    eupnea("params", "--set", "apnea_s=15", "-o", "a.params")
    status, out, _ = eupnea("train", "asthma", study, "--labels", study / "labels.csv", "-o", "a.params")
    assert (status, out.startswith("Simulated subjects")) == (0, True)
    assert params.parse(Path("a.params").read_bytes())["apnea_s"] == 15
    scores = []
    for obstruction in (0, 0.9):
        eupnea("simulate", "clinic", "--obstruction", obstruction, "--seconds", 20, "-o", "new.csv")
        status, out, _ = eupnea("analyze", "new.csv", "--params", "a.params", "-o", "table.csv")
        assert "learned from simulated subjects" in out
        row = list(csv.DictReader(Path("table.csv").read_text().splitlines()))[1]
        assert row["flags"] == "simulated_model"
        scores.append(float(row["obstruction_score"]))
    assert scores[0] < 0.4 < 0.6 < scores[1]


@pytest.mark.slow
def test_labels_that_mean_nothing_give_a_warning_and_real_files_no_flag(eupnea, study, monkeypatch):
    monkeypatch.setattr(validation, "REPEATS", 2)
    monkeypatch.setattr(validation, "SHUFFLES", 20)  # the fewest that can give a p under 0.05
    shutil.copytree(study, "real", ignore=shutil.ignore_patterns("*.json"))
    labels = write_labels(["1,0", "0"] * 5 + ["0"], separator=";")
    status, out, err = eupnea(
        "train", "asthma", "real", *labels, "-o", "a.params", "--features", "shape", "--json"
    )
    (found,) = objects(out, "held_out_asthma")
    assert (status, found["asthma_subjects"], found["simulated"], len(found["weights"])) == (0, 5, False, 8)
    assert found["integer_error"] < 0.005
    assert "no better than chance" in err


@pytest.mark.parametrize(
    ("over_rate", "over_rate_p", "shape_is_off", "told"),
    [
        (0.3, 0.01, False, []),
        (0.3, 0.2, False, ["beats the breathing rate"]),
        (-0.3, 0.01, True, ["beats the breathing rate", "capnogram_shape off"]),
    ],
)
def test_a_score_that_beats_chance_may_still_get_a_warning(over_rate, over_rate_p, shape_is_off, told):
    held_out = SimpleNamespace(
        shuffled_p=0.01, score=SimpleNamespace(over_rate=over_rate, over_rate_p=over_rate_p)
    )
    warnings = Training(None, held_out, 0, False, shape_is_off).warnings()
    assert all(words in warning for words, warning in zip(told, warnings, strict=True))


@pytest.mark.parametrize(
    ("labels", "subjects", "flags", "cause"),
    [
        (["Asthma"] * 11, "abcdefghijk", [], "one class only: 11 with asthma and 0 without"),
        (["non-asthmatic"] * 7 + ["CAP"] * 4, "abcdefghijk", [], "too few subjects: 4 with asthma and 7"),
        (["FALSE"] * 6 + ["TRUE"] * 5, "aaabbbcccdd", [], "too few subjects: 2 with asthma and 2"),
        (["no"] * 6 + ["yes"] * 5, "abcdeffghij", [], 'subject "f" in both classes'),
        (["-1"] * 6 + ["1"] * 5, "abcdefghijk", [], 'the label "-1"'),
        (["A"] * 7 + ["b"] * 4, "abcdefghijk", ["--positive", "a"], "7 with asthma and 4 without"),
        (["A"] * 7 + ["B"] * 4, "abcdefghijk", ["--positive", "C"], 'No recording has the label "C"'),
        (["asthma"] * 10 + [""], "abcdefghijk", [], "no label for"),
        ([""] * 11, "abcdefghijk", [], "no column named label, or an empty one"),
    ],
)
def test_training_is_refused_with_the_cause(eupnea, study, labels, subjects, flags, cause):
    status, _, err = eupnea(
        "train", "asthma", study, *write_labels(labels, subjects), *flags, "-o", "a.params"
    )
    assert (status, cause in err, Path("a.params").exists()) == (1, True, False), err


def test_other_refusals(eupnea, study):
    Path("flow.csv").write_text("time_s,flow_l_min\n0,1\n0.01,2\n")
    Path("flat.csv").write_text("time_s,co2_mmhg\n" + "".join(f"{k / 100},0\n" for k in range(900)))
    for arguments, cause in [
        (("evaluate", "asthma", "flow.csv"), "has no CO2"),
        (("evaluate", "asthma", "flat.csv"), "No recording gave a value"),
        (("evaluate", "asthma", study, *write_labels(["0"] * 9 + ["1"] * 2)), "too few subjects"),
        (("simulate", "clinic", "--subjects", 4, "-o", study), "not an empty folder"),
        (("simulate", "adult", "--obstruction", 0.5, "-o", "a.csv"), "for the scenario clinic"),
    ]:
        status, _, err = eupnea(*arguments)
        assert (status, cause in err) == (1, True), err
