"""Which numpy version stands for which kernel."""

import importlib
import re
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

Function = Callable[..., Any]
_F = TypeVar("_F", bound=Function)


@dataclass(frozen=True)
class Pair:
    name: str  # such as scan.total
    numpy_version: Function
    kernel: Function | None  # None if there is no longer one
    checksum: int  # of the kernel's text, when the two were last held to be identical

    def checksum_now(self) -> int | None:
        if not self.kernel:
            return None
        source = Path(self.kernel.__code__.co_filename).read_text(encoding="utf-8")
        found = re.search(rf"(?ms)^def {self.kernel.__name__}\(.*?(?=\n\n\n|\n\Z)", source)
        return zlib.crc32(found[0].encode()) if found else None


PAIRS: list[Pair] = []


def replaces_kernel(checksum: int) -> Callable[[_F], _F]:
    def register(function: _F) -> _F:
        module = function.__module__.rpartition(".")[2]
        kernel = getattr(importlib.import_module(f"eupnea.kernels.{module}"), function.__name__, None)
        PAIRS.append(Pair(f"{module}.{function.__name__}", function, kernel, checksum))
        return function

    return register
