"""What MicroPython runs at power-on. `board` is one folder of boards/."""

from board import Board

from eupnea.loop import Loop

if __name__ == "__main__":
    loop = Loop(Board())
    while True:
        loop.step()
