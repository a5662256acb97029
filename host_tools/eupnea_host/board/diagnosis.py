"""Says what works: the runtimes on this computer, the USB ports, and a board's sensors."""

import os

import numpy as np

from eupnea_host.board import installer, package
from eupnea_host.board.inventory import take_inventory
from eupnea_host.board.remote import maintenance
from eupnea_host.board.serial_link import Silent, usb_ports
from eupnea_host.board.watch import BoardStatus, after_restart, watching
from eupnea_host.recording.frames import from_signals
from eupnea_host.runtime import install
from eupnea_host.runtime.launch import launch
from eupnea_host.runtime.replay import replay
from eupnea_host.util.errors import UserError
from eupnea_host.util.terminal import printable


def check_runtimes(installs: bool) -> None:
    for name in ("cpython", *install.PACKAGES):
        try:
            where = install.locate(name, install=installs) if name in install.PACKAGES else "this Python"
            with launch(name) as runtime:
                list(replay(runtime, from_signals({"co2": np.zeros(100), "flow": np.zeros(100)})))
            print(f"{name:8} runs the firmware: {printable(where)}")
        except UserError as error:
            print(f"{name:8} cannot be used. {printable(error)}")
    try:
        print(
            f"pico     boots an image of yours: {printable(install.locate('pico', install=installs).parent)}"
        )
    except UserError as error:
        print(f"pico     cannot be used. {printable(error)}")


def check_ports() -> None:
    """Only by listening, since the device may be anything."""
    ports = usb_ports()
    if not ports:
        print(
            "There is no USB serial port. If a board is plugged in, try another cable: some carry only power."
        )
    for port in ports:
        print(
            printable(port)
            + ("" if os.name == "nt" or os.access(port, os.R_OK | os.W_OK) else " (no permission)")
        )
        try:
            _show(_listen_to(port))
        except UserError as error:
            print(" ", printable(error))


def check_board(port: str) -> bool:
    """Whether all its sensors work. A board that is not measuring is restarted."""
    latest = _status_or_restart(port)
    _show(latest)
    return not latest.faults()


def _listen_to(port: str) -> BoardStatus:
    with watching(port) as watch:
        watch.until(lambda _: watch.latest.has_settled(), 10)
        return watch.latest


def _status_or_restart(port: str) -> BoardStatus:
    try:
        return _listen_to(port)
    except Silent:
        print("The board is not measuring.")
    with maintenance(port) as remote:
        board = take_inventory(remote)
        print(printable(f"It has {board.describe()}."))
        main = remote.read(package.MAIN)
        if "board.mpy" not in board.sizes and main != installer.UNFINISHED:
            raise UserError("Eupnea is not installed. Run `eupnea flash --board NAME`.")
        if main in (installer.UNFINISHED, None):
            raise UserError("An install was interrupted. Run `eupnea flash` again.")
    print("Restarting it.")
    return after_restart(port)


def _show(latest: BoardStatus) -> None:
    for line in latest.lines():
        print(printable(line))
