"""eupnea params"""

import json
from argparse import Namespace
from pathlib import Path

from eupnea_host.cli import flags
from eupnea_host.util.errors import UserError
from eupnea_host.util.terminal import note


def add_parser(commands: flags.Commands) -> None:
    parser = flags.command(commands, "params", "show or write a parameter file", run)
    parser.add_argument("--params", type=Path, metavar="FILE", help="the file to start from")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="may be repeated")
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="where to save the result")
    flags.add_breath_rules(parser)


def run(arguments: Namespace) -> int:
    from eupnea_host.model import settings

    chosen = flags.overrides_of(arguments).over(settings.to_change(arguments.params, arguments.output))
    for assignment in arguments.set:
        name, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals:
            raise UserError(f'--set needs NAME=VALUE, such as patient=infant, and was given "{assignment}".')
        try:
            chosen[name] = json.loads(text)
        except (ValueError, RecursionError):
            chosen[name] = text
    settings.dump(chosen)  # refuses a wrong one
    if arguments.output:
        settings.write(arguments.output, chosen)
    elif arguments.set or arguments.breath_rules:
        note("Nothing was saved: add -o FILE.")
    print("\n".join(settings.describe(chosen)))
    return 0
