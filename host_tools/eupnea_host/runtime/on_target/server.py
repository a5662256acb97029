"""Calls functions for the host. A request is `module function argument...`, and all are plain words.

It comes after its length, since MicroPython reads a line one byte at a time.
"""

import io
import sys

LENGTH_DIGITS = 8


def answer(request: str) -> str:
    """`=` and the function's result, or `!` and what it raised."""
    return _call(request[LENGTH_DIGITS:].rstrip("\r\n").split(" "))


def _call(words: "list[str]") -> str:
    try:
        return "=" + str(getattr(__import__(words[0], None, None, words[1:2]), words[1])(*words[2:]))
    except Exception as error:
        trace = io.StringIO()
        getattr(sys, "print_exception")(error, trace)  # noqa: B009 (MicroPython's own)
        return "!" + " ".join(" ".join(trace.getvalue().strip().split("\n")[-2:]).split())


def serve() -> None:
    print("=ready")
    while True:
        # The request itself is not kept, as a board's heap may have no room for two copies.
        words = sys.stdin.read(int(sys.stdin.read(LENGTH_DIGITS) or 0)).rstrip("\r\n").split(" ")
        if not words[0]:
            return
        print(_call(words))
        del words
