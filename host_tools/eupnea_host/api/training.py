"""Trains a model from a notebook."""

import importlib
import io
import json
import os
from collections.abc import Iterable
from contextlib import redirect_stdout
from typing import Any

from eupnea_host.api.options import Place, parse
from eupnea_host.api.results import Row


def train(what: str, recordings: Place | Iterable[Place], output: Place, **options: Any) -> list[Row]:
    """As `eupnea train WHAT --json`: writes the parameter file, and gives the held-out figures."""
    places = [recordings] if isinstance(recordings, str | os.PathLike) else list(recordings)
    arguments = parse(["train", what], places, options | {"output": os.path.expanduser(output), "json": True})
    with redirect_stdout(io.StringIO()) as printed:
        importlib.import_module(f"eupnea_host.cli.{arguments.module}").run(arguments)
    return [json.loads(line) for line in printed.getvalue().splitlines()]
