"""The page that `analyze --report` writes."""

from pathlib import Path

MOST_RECORDINGS = 50  # that get a part of their own
_GENERATOR = '<meta name="generator" content="Eupnea'


def is_report(path: Path) -> bool:
    with path.open("rb") as file:
        return _GENERATOR.encode() in file.read(1000)
