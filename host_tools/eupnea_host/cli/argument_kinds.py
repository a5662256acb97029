"""What the parts of the command line share."""

from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Callable
from typing import Any

from eupnea.core.channels import NAMES
from eupnea_host.simulator.scenarios import SCENARIOS


def command(commands: Any, name: str, purpose: str) -> ArgumentParser:
    parser: ArgumentParser = commands.add_parser(name, help=purpose, description=purpose)
    parser.set_defaults(module=name.replace("-", "_"))
    return parser


def within(low: float, high: float, kind: Callable[[str], float] = float) -> Callable[[str], float]:
    def convert(text: str) -> float:
        try:
            if low <= (value := kind(text)) <= high:
                return value
        except ValueError:
            pass
        what = "a whole number" if kind is int else "a number"
        raise ArgumentTypeError(f'give {what} from {low:,.10g} to {high:,.10g}, not "{text}"')

    return convert


def some_of(names: tuple[str, ...]) -> Callable[[str], tuple[str, ...]]:
    def convert(text: str) -> tuple[str, ...]:
        chosen = tuple(dict.fromkeys(word.strip().lower() for word in text.split(",")))
        if not set(chosen) <= set(names):
            raise ArgumentTypeError(f'give some of {",".join(names)}, not "{text}"')
        return chosen

    return convert


def add_scenario(parser: Any, usual: str, default: str | None = None) -> None:
    purpose = f"a patient from `eupnea simulate --help` (default: {usual})"
    parser.add_argument("--scenario", choices=SCENARIOS, default=default, metavar="NAME", help=purpose)


def add_rate(parser: Any) -> None:
    parser.add_argument(
        "--rate-bpm", type=within(4, 80), metavar="N", help="breaths a minute (default: the scenario's)"
    )


def add_channels(parser: Any, purpose: str, among: tuple[str, ...] = NAMES) -> None:
    parser.add_argument(
        "--channels", type=some_of(NAMES), metavar="A,B", help=f"{purpose}: {', '.join(among)}"
    )
