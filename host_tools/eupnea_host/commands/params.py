"""eupnea params"""

import json
from argparse import Namespace

from eupnea import params
from eupnea_host import settings
from eupnea_host.errors import UserError
from eupnea_host.output import holds_data, replacing
from eupnea_host.terminal import note


def run(arguments: Namespace) -> int:
    # Reading the file that will be replaced keeps its settings, and refuses one of any other kind.
    saved = settings.read(arguments.output) if arguments.output and holds_data(arguments.output) else {}
    chosen = settings.read(arguments.params) if arguments.params else saved
    for assignment in arguments.set:
        name, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals:
            raise UserError(f'--set needs NAME=VALUE, such as patient=infant, and was given "{assignment}".')
        try:
            chosen[name] = json.loads(text)
        except (ValueError, RecursionError):
            chosen[name] = text
    data = settings.dump(chosen)
    if arguments.output:
        if arguments.output.suffix.lower() == ".gz":
            raise UserError(f"{arguments.output} is no name for a parameter file. Give one like ward.params.")
        with replacing(arguments.output) as file:
            file.write(data.decode())
        note(f"Wrote {arguments.output}")
    elif arguments.set:
        note("Nothing was saved: add -o FILE.")
    for name, value in params.with_defaults(chosen).items():
        print(f"{name} = {json.dumps(value)}{'' if name in chosen else '  (default)'}")
    return 0
