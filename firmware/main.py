"""What MicroPython runs at power-on. `board` is one folder of boards/."""

from board import Board

from eupnea.startup import start

if __name__ == "__main__":
    loop = start(Board())
    while True:
        loop.step()
