"""Whether a Pico keeps up with 60 breaths a minute."""

from dataclasses import replace

from eupnea.channels import NAMES, RATE_HZ
from eupnea_host.bench.bus_tape import STARTING_S, bus_tape
from eupnea_host.bench.case import Case
from eupnea_host.bench.figure import Figure, Section
from eupnea_host.bench.stage import Stage, started
from eupnea_host.bench.tape import bare_tape
from eupnea_host.bench.watched import GUESTS, PICO_INSTRUCTIONS, Watched
from eupnea_host.board.catalog import kind_named
from eupnea_host.board.wiring import read_wiring, wiring_for
from eupnea_host.simulator.scenarios import SCENARIOS

# Passive, with lungs that empty in time, so that every analysis has its whole work to do in each breath.
FAST_INFANT = replace(
    SCENARIOS["infant"],
    rate_bpm=60,
    ventilated=True,
    variability=0,
    peep_cmh2o=5,
    compliance_ml_per_cmh2o=2,
    time_constants_s=(0.1, 0.13),
    tidal_ml=24,
)
_UNFINISHED_BREATHS = 8  # the shape awaits 5 s of CO2, so the last rows are still to come at the end


def usual_cases() -> list[Case]:
    bare = Case("ventilated infant at 60 a minute", FAST_INFANT, NAMES, 60)
    wirings = (wiring_for(NAMES), read_wiring(kind_named("pico"), None))
    return [bare, *map(bare.with_drivers, wirings)]


def section(stage: Stage, case: Case, instructions: int = PICO_INSTRUCTIONS) -> Section:
    frames = case.frames(STARTING_S + 1)
    if case.wiring:
        tape = bus_tape(frames, case.wiring, case.params)
    else:
        tape = bare_tape(frames, case.channels, can_lose=True)
    with started(stage, tape, GUESTS) as session:
        session.play("subject", "run", STARTING_S * RATE_HZ)
        watched = Watched(session, instructions, tape.wires_us, STARTING_S * RATE_HZ)
        for _ in range(case.periods // RATE_HZ):
            watched.run(RATE_HZ)
        figures = watched.finish()
    least = case.seconds * case.scenario.rate_bpm / 60 - _UNFINISHED_BREATHS
    rows = Figure("breaths analysed", watched.totals["rows"], "", at_least=least)
    withheld = ", ".join(f"{reason} {count}" for reason, count in watched.reasons.most_common())
    return Section(
        f"Keeping up {stage.where}, at {instructions:,} instructions a period: {case.describe()}",
        (rows, *figures[:2], watched.late_rows(), *figures[2:]),
        (f"Reasons for empty values: {withheld or 'none'}.", *watched.errors()),
    )
