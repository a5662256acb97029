"""Shows what `train` and `evaluate` found."""

import json
from collections.abc import Iterator
from typing import Any, Protocol


class Result(Protocol):
    def lines(self) -> Iterator[str]: ...

    def objects(self) -> Iterator[dict[str, Any]]: ...


def print_result(result: Result, *, as_json: bool) -> None:
    for line in map(json.dumps, result.objects()) if as_json else result.lines():
        print(line, flush=True)
