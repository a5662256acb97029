"""The benchmark's instruments: each must be able to show the fault that it looks for."""

import itertools
import re
from contextlib import contextmanager
from dataclasses import replace
from types import SimpleNamespace

import pytest

from boards import running_board
from eupnea.core.channels import NAMES, NO_SAMPLE
from eupnea.core.clock import LONGEST_SPAN_US
from eupnea_host.bench import agreement, cost, driver_soak, fit, kernels, plan, soak, table
from eupnea_host.bench.bus_capture import STARTING_S, bus_playback
from eupnea_host.bench.case import case_of
from eupnea_host.bench.figure import Figure, Section
from eupnea_host.bench.long_run import LONG_RUN_MODULES, LongRun
from eupnea_host.bench.on_target import UNDER_TEST
from eupnea_host.bench.playback import bare_playback
from eupnea_host.bench.soak_input import rough_frames
from eupnea_host.bench.target import PLAYBACK_FILE, started, target_named
from eupnea_host.board.wiring import wiring_for
from eupnea_host.runtime.launch import launch
from eupnea_host.util.errors import UserError
from helpers import patient, require, signals_of
from on_target import BENCH_FAULTS


@pytest.fixture(autouse=True)
def unbuilt(monkeypatch):
    """The installed size takes seconds to build, and `flash` has its own tests."""
    monkeypatch.setattr(cost, "_installed_bytes", lambda wiring: 1)


def target(name="native", fault=""):
    """`fault` is a function of `bench_faults`, which spoils the firmware once it has started."""
    require(name)

    @contextmanager
    def opener(_, playback, wired):
        with launch(name, [BENCH_FAULTS], data={PLAYBACK_FILE: playback}, wired=wired) as runtime:

            def call(*words):
                answer = runtime.call(*words)
                if fault and words[:2] == (UNDER_TEST, "start"):
                    runtime.call(BENCH_FAULTS, fault)
                return answer

            yield SimpleNamespace(call=call)

    return replace(target_named(name), open=opener)


def values(figures):
    return {figure.name.strip(): figure.value for figure in figures}


def missed(figures):
    return [figure.name.strip() for figure in figures if not figure.is_met]


def test_a_figure_stands_beside_its_budget():
    figures = (Figure("a", 5, "s", at_most=5), Figure("b", 6000, "s", 5000), Figure("c", 1, "", at_least=2))
    assert [" ".join(line.split()) for line in table.lines(Section("Title", figures, ("Note",)))] == [
        "Title",
        "a 5 s at most 5",
        "b 6,000 s at most 5,000 OVER",
        "c 1 at least 2 UNDER",
        "Note",
    ]


def test_one_case_prints_its_figures(eupnea):
    require("native")
    status, output, _ = eupnea("bench", "--scenario", "ventilated", "--seconds", 20)
    assert status == 0
    for line in (
        r"one breath, median of [345] ",
        "  capnogram, most",
        "  mechanics, most",
        "samples +0 bytes",
    ):
        assert re.search(line, output)


def test_a_section_that_fails_loses_no_other(eupnea, monkeypatch):
    def fail():
        raise UserError("It broke.")

    over = Section("Later", (Figure("a", 2, "", 1), Figure("b", 1, "", 1), Figure("c", 1, "")))
    jobs = [
        plan.Job("fit", "x", fail),
        plan.Job("cost", "y", lambda: 1 / 0),
        plan.Job("soak", "z", lambda: over),
    ]
    monkeypatch.setattr(plan, "jobs", lambda *_, **__: jobs)
    status, output, _ = eupnea("bench", "--only", "fit,soak")
    assert status == 1
    assert output.startswith("FAILED: fit, x\nIt broke.\n\nLater\n")
    assert output.endswith("Budgets met: 1 of 2. Sections that failed: 1.\n")
    assert eupnea("bench", "--only", "soak")[0] == 0
    assert re.search(r"(?s)ZeroDivisionError.*Later", eupnea("bench")[1])


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--only speed", "give some of cost,"),
        ("--runtime nowhere.elf", "There is no runtime"),
        ("--seconds 20 --full", "One case has only its cost"),
        ("--image nowhere.uf2", "is no .uf2 file"),
        ("--recordings nowhere", "There is no folder"),
        ("--port nowhere --only soak", "A board measures only"),
        ("--port nowhere", "Cannot open nowhere"),
    ],
)
def test_wrong_flags_are_told(eupnea, flags, words):
    status, output, errors = eupnea("bench", *flags.split())
    assert status and not output
    assert words in errors


def test_an_allocation_in_the_sample_path_is_seen():
    section = cost.section(target(fault="allocate_in_samples"), case_of("adult", 5, ("co2",)))
    assert missed(section.figures) == ["allocated by all samples"]


@pytest.mark.parametrize("fault", ["", "collect_in_a_slice"])
def test_a_collection_that_is_timed_as_analysis_is_told(fault):
    section = cost.section(target(fault=fault), case_of("infant", 10, ("co2",)))
    assert ["include a collection" in note for note in section.notes] == [True] * bool(fault)


@pytest.mark.slow
def test_an_analysis_that_fails_does_not_pass_for_a_cheap_one():
    section = cost.section(target(fault="leak_and_fail"), case_of("infant", 30, ("co2", "flow")))
    assert missed(section.figures) == ["analysis errors"]


@pytest.mark.slow
def test_the_drivers_read_the_playback_and_lose_samples_only_to_a_stall():
    case = case_of("infant", 20).with_drivers(wiring_for(NAMES))
    playbacks = (
        bus_playback(case.frames(), case.wiring, b""),
        bare_playback(case.frames(), NAMES, can_lose=True),
    )
    for playback in playbacks:
        with started(target(), playback, LONG_RUN_MODULES) as session:
            session.play(UNDER_TEST, "run", 100 * STARTING_S)
            long_run = LongRun(session, None)
            lost = []
            for stall_us in (LONGEST_SPAN_US, LONGEST_SPAN_US + 30_000):
                long_run.run(400)
                session.call(BENCH_FAULTS, "stall", str(stall_us))
                long_run.run(300)
                lost.append(values(long_run.finish())["samples lost"])
        assert lost == [0, 6]
        assert long_run.totals["rows"] >= 5


def test_a_processor_that_is_too_slow_loses_samples():
    with started(
        target(), bare_playback(case_of("infant", 20).frames(), NAMES, can_lose=True), LONG_RUN_MODULES
    ) as session:
        long_run = LongRun(session, instructions=20)  # so that a microsecond here is half a second
        long_run.run(2000)
        assert {"samples lost", "longest wait between two polls"} <= set(missed(long_run.finish()))


def short_soak(on):
    return soak.section(on, "Soak", soak.Length(4, 30, hours=0.15), str)


@pytest.mark.slow
def test_a_short_soak_under_a_capped_heap():
    require("native")
    section = short_soak(target_named("native", ["-X", f"heapsize={soak.NATIVE_HEAP_KB}k"]))
    assert missed(section.figures) == []
    assert values(section.figures)["breaths analysed"] > 100


@pytest.mark.slow
def test_the_soak_sees_a_leak_and_an_error():
    section = short_soak(target(fault="leak_and_fail"))
    assert missed(section.figures) == [
        "analysis errors",
        "of which MemoryErrors",
        "heap's growth, first lap to last",
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "seen"),
    [
        ("", []),
        ("stays away", ["turns that ended with a sensor away"]),
        ("never unplugged", ["unplugs that gave empty samples"]),
        ("reads high", ["samples wrong and not marked"]),
        (
            "falls silent",
            ["rows received", "unplugs that gave empty samples", "turns that ended with a sensor away"],
        ),
    ],
)
def test_the_soak_of_the_drivers_sees_what_goes_wrong(native, fault, seen):
    calls = itertools.count()

    def spoiled(module, function, *words):
        if function == "prepare" and fault == "reads high":
            words += ("18000",)  # flow, by a tenth
        if words == ("impedance", {"stays away": "", "never unplugged": "unplugged"}.get(fault)):
            return ""
        answer = native.call(module, function, *words)
        return "-" if fault == "falls silent" and function == "feed" and next(calls) > 250 else answer

    assert missed(driver_soak.soak(SimpleNamespace(call=spoiled), 1, str)) == seen


def test_the_soaks_faults_reach_every_channel():
    frames = rough_frames(1, 120)
    spoiled = frames != case_of("ventilated", 120).frames()
    assert spoiled.any(axis=0).all() and spoiled.all(axis=1).any() and spoiled.mean() < 0.1
    assert (frames == NO_SAMPLE).any()


@pytest.mark.slow
def test_plain_ulab_makes_the_same_fit():
    figures = values(fit.section(target("ulab"), seconds_each=6).figures)
    assert figures["plain ulab's MSE, mean"] == pytest.approx(figures["the firmware's MSE, mean"], rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("runtime", ["native", "ulab"])
def test_each_kernel_agrees_with_its_float_form(runtime):
    figures = kernels.section(target(runtime), times=1).figures
    assert missed(figures) == []
    assert sum(each.unit == "%" for each in figures) == len(kernels.JOBS)


def test_rows_that_disagree_are_seen():
    row = {"source": "flow", "start_s": 1, "vdaw_ml": 150, "lpc1": -1.2, "vti_ml": 500, "withheld": []}
    assert missed(agreement.compare([([row], [row | {"vti_ml": 500.1}])])) == []
    other = row | {"vdaw_ml": 151.5, "lpc1": -1.200001, "vti_ml": None}
    assert missed(agreement.compare([([row], [other, row | {"start_s": 5}])])) == [
        "breaths that only one found",
        "rows with other reasons or flags",
        "dead space, median difference",
        "M3's dead spaces, points and phase II, worst of 1",
        "LPC and shape, worst of 1",
    ]


@pytest.mark.slow
def test_a_board_is_measured_and_left_as_it_was(eupnea, monkeypatch):
    monkeypatch.setattr("eupnea_host.cli.bench._BOARD_S", 14)
    with running_board(signals_of(patient(), "flow")) as board:
        files = board.files()
        status, output, errors = eupnea("bench", "--port", board.port)
        assert (status, board.files(), board.is_measuring()) == (0, files, True), errors
        for words in ("14 s of flow\n", "one breath, median of", "It needs ulab", "sigmoid table"):
            assert words in output
        assert "no code for co2" in eupnea("bench", "--port", board.port, "--channels", "co2")[2]
        board.do("del harness.drive.files['board.mpy']")
        assert "Run `eupnea flash` first" in eupnea("bench", "--port", board.port)[2]
