"""A section as text."""

from collections.abc import Iterator

from eupnea_host.bench.figure import Figure, Section
from eupnea_host.util.terminal import printable

_NAME_WIDTH = 38


def lines(section: Section) -> Iterator[str]:
    yield printable(section.title)
    width = max([_NAME_WIDTH, *(len(figure.name) + 1 for figure in section.figures)])
    for figure in section.figures:
        value = f"{figure.value:12,.{figure.decimals}f} {figure.unit}"
        yield f"{figure.name:{width}}{value:27}{_budget(figure):22}{_verdict(figure)}".rstrip()
    yield from map(printable, section.notes)


def _budget(figure: Figure) -> str:
    limits = (("at least", figure.at_least), ("at most", figure.at_most))
    return ", ".join(f"{words} {limit:,.10g}" for words, limit in limits if limit is not None) + " "


def _verdict(figure: Figure) -> str:
    if figure.is_met:
        return ""
    return "UNDER" if figure.at_least is not None and figure.value < figure.at_least else "OVER"
