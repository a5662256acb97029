"""Eupnea's main.py, which MicroPython runs at power-on. `eupnea flash` writes `board` from the wiring."""

from board import Board

from eupnea.startup import start

loop = start(Board())
if __name__ == "__main__":  # the virtual board takes the steps itself
    from time import sleep_ms  # type: ignore[attr-defined]

    loop.run(sleep_ms)
