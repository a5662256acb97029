"""eupnea params"""

import json
from argparse import Namespace

from eupnea_host.model import settings
from eupnea_host.util.errors import UserError
from eupnea_host.util.terminal import note


def run(arguments: Namespace) -> int:
    chosen = settings.with_rules(
        settings.to_change(arguments.params, arguments.output), arguments.breath_rules
    )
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
