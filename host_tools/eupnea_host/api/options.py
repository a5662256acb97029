"""Keywords become flags, so that a function takes and refuses just what its command does."""

import os
from argparse import Namespace
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NoReturn

from eupnea_host.cli.arguments import Parser, build_parser
from eupnea_host.util.errors import UserError

Place = str | os.PathLike[str]

_FLAGS = {"from_s": "--from", "to_s": "--to"}


class _Raising(Parser):
    def error(self, message: str) -> NoReturn:
        raise UserError(f"{message}. The keywords are the flags of `{self.prog}`, with _ for -.")


def parse(
    command: Sequence[str], places: Sequence[Place], options: Mapping[str, Any], refused: Sequence[str] = ()
) -> Namespace:
    for name in options:
        if name in ("help", *refused):
            raise UserError(f"{name} is for the command alone. Leave it out.")
    for place in places:
        if not isinstance(place, str | os.PathLike):
            raise UserError(
                f"A {type(place).__name__} is no recording. Give a path, or named columns to analyze."
            )
    words = [word for name, value in options.items() for word in _words(name, value)]
    return build_parser(_Raising).parse_args([*command, *words, "--", *map(os.path.expanduser, places)])


def _words(name: str, value: Any) -> Iterator[str]:
    flag = _FLAGS.get(name, "--" + name.replace("_", "-"))
    if value is None or value is False:
        return
    if value is True:
        yield flag
    elif isinstance(value, Mapping):
        yield from (f"{flag}={key}={each}" for key, each in value.items())
    elif not isinstance(value, list | tuple):
        yield f"{flag}={value}"
    elif name == "channel":
        yield from (f"{flag}={each}" for each in value)
    else:
        yield f"{flag}={','.join(map(str, value))}"
