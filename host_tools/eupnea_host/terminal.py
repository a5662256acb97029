"""Messages for a person. File names and a device's words are shown, never obeyed, by the terminal."""

import sys


def printable(text: object) -> str:
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in str(text))


def note(text: object) -> None:
    print(printable(text), file=sys.stderr, flush=True)
