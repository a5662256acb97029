"""eupnea bench"""

import time
from argparse import Namespace
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from eupnea_host.cli import flags
from eupnea_host.model import options
from eupnea_host.simulator.scenarios import SCENARIOS
from eupnea_host.util.errors import UserError
from eupnea_host.util.terminal import note

if TYPE_CHECKING:
    from eupnea_host.bench.case import Case
    from eupnea_host.bench.plan import Job

_SECTIONS = ("cost", "fit", "kernels", "pace", "pico", "agreement", "soak", "desk", "peers")
_CASE_FLAGS = ("scenario", "rate_bpm", "params", "channels", "board", "sensors", "seconds")
_ON_A_BOARD = ("cost", "fit", "kernels")
_BOARD_S = 30


def add_parser(commands: flags.Commands) -> None:
    parser = flags.command(
        commands, "bench", "measure cost, heap, speed and endurance, each beside its budget", run
    )
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--runtime", help="a Cortex-M image's path, a MicroPython binary's, or native (the default)"
    )
    where.add_argument("--port", help="measure on this board, which stops monitoring meanwhile")
    parser.add_argument(
        "--image", type=Path, metavar="FILE", help="also measure on an emulated Pico, which boots this .uf2"
    )
    parser.add_argument(
        "--only",
        type=flags.checked(options.some_of(_SECTIONS)),
        metavar="A,B",
        help="some of " + ", ".join(_SECTIONS),
    )
    parser.add_argument("--full", action="store_true", help="the whole soak: 30 days, and 1,000 breaths")
    parser.add_argument(
        "--recordings", type=Path, metavar="FOLDER", help="real recordings, on which to compare the peers"
    )
    case = parser.add_argument_group("one case", "Any of these prints the cost of that case alone.")
    flags.add_scenario(case, "adult")
    flags.add_rate_bpm(case)
    flags.add_params(case)
    flags.add_channels(case, "in place of the scenario's, some of")
    flags.add_wiring(case, required=False, default="the board's example")
    case.add_argument("--seconds", type=flags.within(20, 600), metavar="N", help="default: 60")


def run(arguments: Namespace) -> int:
    from eupnea_host.bench import cost, plan, table
    from eupnea_host.bench.target import target_named

    _check(arguments)
    if arguments.port:
        return _on_board(arguments)
    target = target_named(arguments.runtime or "native")
    if _picks_case(arguments):
        case = _case(arguments)
        print(*table.lines(cost.section(target, case)), sep="\n")
        if arguments.image:
            print("", *table.lines(cost.section(target_named(str(arguments.image)), case)), sep="\n")
        return 0
    jobs = plan.jobs(target, full=arguments.full, recordings=arguments.recordings, pico_image=arguments.image)
    return _report(jobs, arguments.only)


def _on_board(arguments: Namespace) -> int:
    from eupnea_host.bench import on_board, plan

    case = _case(arguments, "ventilated", _BOARD_S)  # now, so that a wrong file leaves the board measuring
    with on_board.target_on(arguments.port) as (target, channels):
        if lacking := [name for name in arguments.channels or () if name not in channels]:
            raise UserError(
                f"The board has no code for {', '.join(lacking)}. "
                f"Give --channels some of {','.join(channels)}."
            )
        has_sensor = [name for name in channels if not (name == "pressure" and case.scenario.script)]
        case = replace(case, channels=arguments.channels or tuple(has_sensor))
        only = ("cost",) if _picks_case(arguments) else arguments.only
        return _report(plan.board_jobs(target, case, channels), only)


def _picks_case(arguments: Namespace) -> bool:
    return any(getattr(arguments, name) for name in _CASE_FLAGS)


def _check(arguments: Namespace) -> None:
    from eupnea_host.runtime.launch import is_uf2

    if arguments.runtime in ("cpython", "ulab"):
        raise UserError(
            f"{arguments.runtime} has no viper and no fixed heap. Use native, or an image's path."
        )
    if (arguments.sensors and not arguments.board) or (arguments.board and arguments.channels):
        raise UserError("Give --channels, or else --board with any --sensors.")
    only, wants_more = set(arguments.only or ()), arguments.full or arguments.recordings
    if _picks_case(arguments) and (only - {"cost"} or wants_more):
        raise UserError("One case has only its cost. Leave out --only, --full and --recordings.")
    if arguments.port and (only - set(_ON_A_BOARD) or wants_more or arguments.board or arguments.image):
        raise UserError(
            f"A board measures only {', '.join(_ON_A_BOARD)}, and with no drivers. "
            "Leave out the other sections, --full, --recordings, --board and --image."
        )
    if arguments.image and not (arguments.image.is_file() and is_uf2(arguments.image)):
        raise UserError(f"{arguments.image} is no .uf2 file. Give --image a Pico's MicroPython with ulab.")
    if arguments.recordings and not arguments.recordings.is_dir():
        raise UserError(f"There is no folder {arguments.recordings}. Check the path after --recordings.")


def _case(arguments: Namespace, usual: str = "adult", usual_s: float = 60) -> "Case":
    from eupnea_host.bench.case import Case
    from eupnea_host.board.catalog import kind_named
    from eupnea_host.board.wiring import read_wiring

    name = arguments.scenario or usual
    scenario = SCENARIOS[name].at_rate(arguments.rate_bpm)
    channels = arguments.channels or scenario.channels
    params = flags.overrides_of(arguments).in_force().file
    case = Case(name, scenario, channels, arguments.seconds or usual_s, params=params)
    if arguments.board:
        return case.with_drivers(read_wiring(kind_named(arguments.board), arguments.sensors))
    return case


def _report(jobs: Iterable["Job"], only: Sequence[str] | None) -> int:
    """A missed budget is a result. Only a section that could not be measured is a failure."""
    from eupnea_host.bench import table
    from eupnea_host.bench.figure import Section

    verdicts: list[bool] = []
    failed = 0
    for job in jobs:
        if only and job.kind not in only:
            continue
        began_s = time.monotonic()
        if job.about:
            note(f"Measuring {job.kind}: {job.about}")
        try:
            result = job.measure()
            for section in [result] if isinstance(result, Section) else result:
                print(*table.lines(section), "", sep="\n", flush=True)
                budgeted = (f for f in section.figures if (f.at_most, f.at_least) != (None, None))
                verdicts += [figure.is_met for figure in budgeted]
        except BrokenPipeError:
            raise
        except Exception as error:  # a peer's library may raise anything
            failed += 1
            cause = str(error) if isinstance(error, UserError) else f"{error!r}. Report this."
            print(*table.lines(Section(f"FAILED: {job.kind}, {job.about}", (), (cause,))), "", sep="\n")
            note(f"eupnea: {cause}")
        if job.about:
            note(f"  took {time.monotonic() - began_s:.0f} s")
    print(
        f"Budgets met: {sum(verdicts)} of {len(verdicts)}."
        + f" Sections that failed: {failed}." * bool(failed)
    )
    return int(failed > 0)
