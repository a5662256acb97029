"""Shows what `train` and `evaluate` found."""

import json
from collections.abc import Iterable, Iterator
from typing import Any, Protocol

from eupnea_host.util.terminal import note


class Result(Protocol):
    def lines(self) -> Iterator[str]: ...

    def objects(self) -> Iterator[dict[str, Any]]: ...


class Training(Result, Protocol):
    def warnings(self) -> Iterable[str]: ...


def print_result(result: Result, *, as_json: bool) -> None:
    for line in map(json.dumps, result.objects()) if as_json else result.lines():
        print(line, flush=True)


def print_training(training: Training, *, as_json: bool) -> None:
    print_result(training, as_json=as_json)
    for warning in training.warnings():
        note(warning)
