"""Lines of styled text, and blocks of them. All text passes through `line`, so none is markup or a code."""

from collections.abc import Iterable, Sequence

from rich.segment import Segment
from rich.style import Style
from textual.strip import Strip

from eupnea_host.util.terminal import printable

Block = list[Strip]
Part = str | tuple[str, str]  # with its style

PLAIN, DIM, STRONG, WARNING = "#d8d8d8", "#909090", "bold #ffffff", "#ffd75f"
BAR = "#d8d8d8 on #303030"
# Reversed, so that they stand out on a terminal with no colour too
LOUD = {
    "high": "bold reverse #d70000 on #ffffff",
    "medium": "bold reverse #ffd700 on #000000",
    "low": "reverse #00d7d7 on #000000",
    "stale": "bold reverse #ff87ff on #000000",
}
COLOURS = {
    "co2": "#ffd75f",
    "flow": "#5fd787",
    "pressure": "#5fd7ff",
    "ribcage": "#d7afff",
    "abdomen": "#ffaf87",
    "impedance": "#87afff",
}
_BASE = Style.parse(f"{PLAIN} on #000000")


def line(*parts: Part, width: int | None = None, style: str = PLAIN) -> Strip:
    """Padded or cut to any `width`. A cut is marked, so that part of a number cannot pass for the whole."""
    base = _BASE + Style.parse(style)
    styled = (
        (part, base) if isinstance(part, str) else (part[0], _BASE + Style.parse(part[1])) for part in parts
    )
    strip = Strip([Segment(printable(text), look) for text, look in styled])
    if width is None:
        return strip
    if strip.cell_length > width > 0:
        return Strip.join([strip.crop(0, width - 1), Strip([Segment("…", base)])])
    return strip.adjust_cell_length(width, base)


def ends(left: Sequence[Part], right: Sequence[Part], width: int, style: str = PLAIN) -> Strip:
    """The left gives way."""
    tail = line(*right, style=style)
    return Strip.join([line(*left, width=max(0, width - tail.cell_length), style=style), tail]).crop(0, width)


def sized(lines: Iterable[Strip], width: int, height: int) -> Block:
    block = [each.adjust_cell_length(width, _BASE) for each in lines][:height]
    return block + [line(width=width)] * (height - len(block))


def beside(*blocks: Block) -> Block:
    return [Strip.join(lines) for lines in zip(*blocks, strict=True)]


def shares(total: int, count: int) -> list[int]:
    """As even as can be, with the larger first."""
    return [(total + count - 1 - k) // count for k in range(count)]
