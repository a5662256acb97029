"""Whether a Pico keeps up with 80 breaths a minute."""

from dataclasses import replace

from eupnea.core.channels import NAMES, RATE_HZ
from eupnea_host.bench.bus_capture import STARTING_S, bus_playback
from eupnea_host.bench.case import Case
from eupnea_host.bench.figure import Figure, Section
from eupnea_host.bench.long_run import LONG_RUN_MODULES, PICO_INSTRUCTIONS, LongRun
from eupnea_host.bench.on_target import UNDER_TEST
from eupnea_host.bench.playback import bare_playback
from eupnea_host.bench.target import Target, started
from eupnea_host.board.catalog import kind_named
from eupnea_host.board.wiring import read_wiring, wiring_for
from eupnea_host.simulator.scenarios import SCENARIOS

# Passive, with lungs that empty in time, so that every analysis has its whole work to do in each breath.
FAST_INFANT = replace(
    SCENARIOS["infant"],
    rate_bpm=80,
    ventilated=True,
    variability=0,
    peep_cmh2o=5,
    compliance_ml_per_cmh2o=2,
    time_constants_s=(0.08, 0.1),
    tidal_ml=24,
)
_UNFINISHED_BREATHS = 10  # the shape awaits 5 s of CO2, so the last rows are still to come at the end


def usual_cases() -> list[Case]:
    bare = Case("ventilated infant at 80 a minute", FAST_INFANT, NAMES, 60)
    wirings = (wiring_for(NAMES), read_wiring(kind_named("pico"), None))
    return [bare, *map(bare.with_drivers, wirings)]


def section(target: Target, case: Case, instructions: int = PICO_INSTRUCTIONS) -> Section:
    frames = case.frames(STARTING_S + 1)
    if case.wiring:
        playback = bus_playback(frames, case.wiring, case.params)
    else:
        playback = bare_playback(frames, case.channels, can_lose=True)
    with started(target, playback, LONG_RUN_MODULES) as session:
        session.play(UNDER_TEST, "run", STARTING_S * RATE_HZ)
        long_run = LongRun(session, instructions, playback.wires_us, STARTING_S * RATE_HZ)
        for _ in range(case.periods // RATE_HZ):
            long_run.run(RATE_HZ)
        figures = long_run.finish()
    least = case.seconds * case.scenario.rate_bpm / 60 - _UNFINISHED_BREATHS
    rows = Figure("breaths analysed", long_run.totals["rows"], "", at_least=least)
    withheld = ", ".join(f"{reason} {count}" for reason, count in long_run.reasons.most_common())
    return Section(
        f"Keeping up {target.where}, at {instructions:,} instructions a period: {case.describe()}",
        (rows, *figures[:2], long_run.late_rows(), *figures[2:]),
        (f"Reasons for empty values: {withheld or 'none'}.", *long_run.errors()),
    )
