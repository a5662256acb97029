"""What the parts of the command line share."""

from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Callable
from typing import Any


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
