"""The command line. It imports nothing heavy, so that help is instant."""

from argparse import ArgumentParser, RawDescriptionHelpFormatter
from pathlib import Path
from typing import Any, NoReturn

from eupnea import __version__
from eupnea.config.classifier import input_names
from eupnea.config.params import CHOICES, PATIENTS, RANGES
from eupnea.core.channels import BELT_NAMES, FEATURES
from eupnea.measure.shape.lpc import ORDER
from eupnea_host.cli.analyze_arguments import add_study
from eupnea_host.cli.argument_kinds import add_channels, add_rate, add_scenario, command, some_of, within
from eupnea_host.cli.bench_arguments import add_bench
from eupnea_host.cli.board_arguments import add_board_commands
from eupnea_host.cli.live_arguments import add_live_commands
from eupnea_host.cli.reading_arguments import add_reading
from eupnea_host.simulator.scenarios import MODES, SCENARIOS
from eupnea_host.util.terminal import printable

_WITH_MARKS = "file, subject and any marks"


class Parser(ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(**options, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        super().error(printable(message))


def build_parser(kind: type[Parser] = Parser) -> ArgumentParser:
    parser = kind(
        prog="eupnea",
        description="An open respiratory monitor. For research: not a medical device.",
        epilog="Start with `eupnea demo`. `eupnea COMMAND --help` gives a command's flags.",
    )
    parser.add_argument("--version", action="version", version=f"eupnea {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    add_live_commands(commands)

    simulate = command(commands, "simulate", "write a simulated recording, with its truth beside it")
    simulate.formatter_class = RawDescriptionHelpFormatter
    simulate.epilog = "scenarios:\n" + "\n".join(
        f"  {name:19}{s.description}" for name, s in SCENARIOS.items()
    )
    simulate.add_argument("scenario", choices=SCENARIOS, metavar="SCENARIO", help="one of those below")
    simulate.add_argument("-o", "--output", type=Path, required=True, metavar="FILE", help=".csv or .csv.gz")
    simulate.add_argument(
        "--seconds", type=within(1, 7200), metavar="N", help="default: 120, or the script's length"
    )
    add_channels(simulate, "in place of the scenario's, some of")
    simulate.add_argument("--seed", type=within(0, 2**32 - 1, int), default=1, metavar="N", help="default: 1")
    add_rate(simulate)
    narrowed = simulate.add_mutually_exclusive_group()
    narrowed.add_argument(
        "--obstruction", type=within(0, 1), metavar="N", help="for clinic: 0 (the default) to 1"
    )
    narrowed.add_argument(
        "--subjects",
        type=within(2, 999, int),
        metavar="N",
        help="for clinic: write a labelled study to a folder",
    )
    simulate.add_argument("--identical", action="store_true", help="no heartbeat, and every breath the same")
    simulate.add_argument("--co2-noise-mmhg", type=within(0, 5), metavar="N", help="default: 0.2")
    simulate.add_argument("--co2-delay-ms", type=within(0, 3000), metavar="MS", help="make the sensor late")
    simulate.add_argument(
        "--co2-response-ms",
        type=within(0, 500),
        metavar="MS",
        help="the sensor's time constant (usually 10)",
    )
    simulate.add_argument(
        "--mode", choices=MODES, help="the ventilator's: constant flow, falling flow or pressure"
    )
    simulate.add_argument(
        "--effort-cmh2o", type=within(0, 20), metavar="N", help="the patient's pull against the ventilator"
    )
    simulate.add_argument(
        "--flow-lag-ms", type=within(-200, 200), metavar="MS", help="how far flow lags pressure"
    )

    analyze = command(commands, "analyze", "find and measure the breaths in recordings, with the firmware")
    _add_recordings(analyze)
    analyze.add_argument(
        "-o", "--output", metavar="OUT", help="write the breath table (a folder for several)"
    )
    analyze.add_argument("--json", action="store_true", help="print each breath as JSON, not a summary")
    analyze.add_argument("--all", action="store_true", help="print apneas and other messages as JSON too")
    add_study(analyze)
    add_channels(analyze, "use only some of")
    _add_firmware(analyze, "cpython")
    _add_apnea(analyze)
    _add_capnogram(analyze, (*CHOICES["capnogram_model"], "m2", "m1", "lma"))
    _add_mechanics(analyze)

    train = commands.add_parser("train", help="learn a model's parameters from recordings")
    models = train.add_subparsers(title="what to train", metavar="WHAT", required=True)
    prior = command(models, "capnogram", "learn M3's memberships, and how firmly a fit holds to them")
    prior.set_defaults(module="train_capnogram")
    _add_recordings(prior)
    prior.add_argument("-o", "--output", type=Path, required=True, metavar="PARAMS", help="the file to write")
    prior.add_argument("--json", action="store_true", help="print the held-out figures as JSON")
    prior.add_argument(
        "--from-scratch", action="store_true", help="start from a grid, not the default; needs many subjects"
    )
    _add_labels(prior)
    _add_settings(prior)
    rules = command(models, "breaths", "learn the fuzzy rules that find breaths in belts and impedance")
    rules.set_defaults(module="train_breaths")
    _add_recordings(rules)
    rules.add_argument("-o", "--output", type=Path, required=True, metavar="PARAMS", help="the file to write")
    rules.add_argument("--json", action="store_true", help="print the figures and every rule as JSON")
    rules.add_argument(
        "--from-scratch", action="store_true", help="begin at the expert start, not the default"
    )
    rules.add_argument(
        "--features", type=_features, metavar="A,B", help=f"paper, or some of {', '.join(FEATURES)}"
    )
    rules.add_argument("--sets", type=within(2, 9, int), metavar="N", help="Gaussian sets for each feature")
    add_channels(rules, "learn from only some of", BELT_NAMES)
    _add_labels(rules, _WITH_MARKS)
    _add_settings(rules)

    _add_train_asthma(models)

    evaluate = commands.add_parser("evaluate", help="score the firmware and its methods")
    subjects = evaluate.add_subparsers(title="what to score", metavar="WHAT", required=True)
    breaths = command(subjects, "breaths", "count false and missed breaths, against marks")
    breaths.set_defaults(module="evaluate_breaths")
    _add_recordings(breaths)
    breaths.add_argument("--json", action="store_true", help="print JSON, with the time of each error")
    breaths.add_argument(
        "--rejected", action="store_true", help="list the belts' rejected candidates, and why"
    )
    add_channels(breaths, "score only some of")
    _add_labels(breaths, _WITH_MARKS)
    _add_firmware(breaths, "cpython")
    fits = command(subjects, "capnogram", "compare the methods of fitting: time, error and variation")
    fits.set_defaults(module="evaluate_capnogram")
    _add_recordings(fits)
    fits.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="plot the fits and memberships: .png, .svg or .pdf"
    )
    fits.add_argument("--json", action="store_true", help="print JSON, not tables")
    _add_labels(fits)
    _add_settings(fits)
    _add_evaluate_asthma(subjects)
    _add_evaluate_mechanics(subjects)

    board = command(commands, "virtual-board", "run the firmware behind a serial port, and print the port")
    played = board.add_mutually_exclusive_group()
    played.add_argument("recording", nargs="?", type=Path, metavar="RECORDING", help="played in a loop")
    add_scenario(played, "adult", "adult")
    add_reading(board)
    board.add_argument("--speed", type=within(0.1, 100), default=1, metavar="N", help="times real time")
    pico = board.add_argument_group("an emulated Pico, in place of a runtime")
    pico.add_argument("--image", type=Path, metavar="FILE", help="the .uf2 of MicroPython to boot")
    pico.add_argument(
        "--sensors", type=Path, metavar="FILE", help="how it is wired (default: as its example)"
    )
    pico.add_argument("--boot-rom", type=Path, metavar="FILE", help="the chip's own (default: a stand-in)")
    _add_firmware(board, "ulab")
    _add_apnea(board)
    _add_capnogram(board, CHOICES["capnogram_model"])
    _add_mechanics(board)

    export = command(commands, "export", "write a recording as EDF+, with its events as annotations")
    export.add_argument("recording", type=Path, metavar="RECORDING", help="any that `analyze` reads")
    export.add_argument("-o", "--output", type=Path, required=True, metavar="FILE", help="the .edf to write")
    export.add_argument("--force", action="store_true", help="replace that file if it exists")
    add_reading(export)

    params = command(commands, "params", "show or write a parameter file")
    params.add_argument("--params", type=Path, metavar="FILE", help="the file to start from")
    params.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="may be repeated")
    params.add_argument("-o", "--output", type=Path, metavar="FILE", help="where to save the result")
    _add_rules(params)

    add_board_commands(commands)
    add_bench(commands)
    return parser


def _add_train_asthma(models: Any) -> None:
    parser = command(models, "asthma", "learn an obstruction score from labelled capnograms")
    parser.set_defaults(module="train_asthma")
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="PARAMS", help="the file to write"
    )
    parser.add_argument(
        "--features",
        type=_inputs,
        metavar="A,B",
        help="shape, all, or columns such as shape1,ar_percent (default: those that the rate moves least)",
    )
    _add_asthma_study(parser)


def _add_evaluate_asthma(subjects: Any) -> None:
    parser = command(subjects, "asthma", "Kazemi and Malarvili's study: which measures of shape tell asthma")
    parser.set_defaults(module="evaluate_asthma")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="plot the ROC curves and orders: .png, .svg or .pdf"
    )
    parser.add_argument(
        "--own-rate", action="store_true", help="the paper's coefficients at the files' rate, not 100 Hz"
    )
    parser.add_argument(
        "--clips",
        action="store_true",
        help="the paper's coefficients from each file's first 5 s (the default if all are under 6 s)",
    )
    _add_asthma_study(parser)


def _add_evaluate_mechanics(subjects: Any) -> None:
    parser = command(subjects, "mechanics", "compare static P-V curves with holds, a compliance or points")
    parser.set_defaults(module="evaluate_mechanics")
    _add_recordings(parser)
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="plot the loops and curves: .png, .svg or .pdf"
    )
    parser.add_argument("--json", action="store_true", help="print JSON, not tables")
    parser.add_argument(
        "--compliance-ml-per-cmh2o", type=within(0.1, 500), metavar="N", help="of a test lung, if known"
    )
    parser.add_argument(
        "--points", type=Path, metavar="TABLE", help="static points: a CSV of volume_ml and pressure_cmh2o"
    )
    _add_labels(parser)
    _add_settings(parser)
    _add_mechanics(parser)


def _add_asthma_study(parser: ArgumentParser) -> None:
    _add_recordings(parser)
    _add_labels(parser, "file, subject and label")
    parser.add_argument(
        "--positive", metavar="LABEL", help="the label that means asthma; any other means none"
    )
    parser.add_argument("--json", action="store_true", help="print JSON, not tables")
    parser.add_argument("--params", type=Path, metavar="FILE", help="a file from `eupnea params` or `train`")
    _add_mmhg(parser, "barometric_mmhg", "for co2_percent and for AR (default: 760)")


def _add_recordings(parser: ArgumentParser) -> None:
    parser.add_argument("recordings", nargs="+", type=Path, metavar="RECORDING", help="a file, or a folder")
    add_reading(parser)


def _add_firmware(parser: ArgumentParser, runtime: str) -> None:
    parser.add_argument(
        "--runtime",
        default=runtime,
        help=f"cpython, ulab, native, or the path of a binary or Cortex-M image (default: {runtime})",
    )
    _add_settings(parser)
    _add_rules(parser)


def _add_rules(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--breath-rules",
        choices=("default", "expert", "paper", "paper_expert"),
        help="for the belts: Eupnea's features or the paper's three, trained or at the expert start",
    )


def _add_apnea(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--apnea-s", type=within(*RANGES["apnea_s"]), metavar="S", help="the shortest apnea (default: 10)"
    )


def _add_settings(parser: ArgumentParser) -> None:
    parser.add_argument("--params", type=Path, metavar="FILE", help="a file from `eupnea params` or `train`")
    parser.add_argument(
        "--patient", choices=PATIENTS, help="how small and quick a breath may be (default: auto)"
    )
    parser.add_argument(
        "--co2-delay-ms",
        type=within(*RANGES["co2_delay_ms"]),
        metavar="MS",
        help="how late the CO2 sensor is (default: estimated from the breaths)",
    )
    _add_mmhg(parser, "barometric_mmhg", "for co2_percent and for volumes of CO2 (default: 760)")


def _add_capnogram(parser: ArgumentParser, models: tuple[str, ...]) -> None:
    parser.add_argument("--capnogram-model", choices=models, help="how to read the capnogram (default: m3)")
    _add_mmhg(parser, "arterial_co2_mmhg", "the arterial PCO2, for Enghoff's dead space")
    parser.add_argument(
        "--flow-conditions",
        choices=CHOICES["flow_conditions"],
        help="of the flow's litres; if known, volumes of CO2 are given at STPD (default: unknown)",
    )


def _add_mechanics(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--flow-lag-ms",
        type=within(*RANGES["flow_lag_ms"]),
        metavar="MS",
        help="how far flow lags pressure (default: estimated from the breaths)",
    )
    parser.add_argument(
        "--volume-sets-ml",
        type=_volumes,
        metavar="S,M,B",
        help="where the small, medium and big rules peak (default: 0, half and all of each breath)",
    )


def _add_mmhg(parser: ArgumentParser, setting: str, purpose: str) -> None:
    flag = "--" + setting.replace("_", "-")
    parser.add_argument(flag, type=within(*RANGES[setting]), metavar="MMHG", help=purpose)


def _add_labels(parser: ArgumentParser, columns: str = "file and subject") -> None:
    parser.add_argument("--labels", type=Path, metavar="TABLE", help=f"a CSV of {columns}")


def _features(text: str) -> tuple[str, ...]:
    return FEATURES[:3] if text == "paper" else some_of(FEATURES)(text)


def _inputs(text: str) -> tuple[str, ...]:
    names = tuple(input_names())
    sets = {"shape": names[:ORDER], "all": names}
    chosen = some_of((*sets, *names))(text)
    return tuple(dict.fromkeys(name for word in chosen for name in sets.get(word, (word,))))


def _volumes(text: str) -> list[float]:
    return [within(0, 5000)(word) for word in text.split(",")]
