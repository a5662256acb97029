"""Puts Eupnea on a board: any MicroPython image, then the firmware, and a check that it measures."""

import time
from contextlib import suppress
from pathlib import Path

import platformdirs

from eupnea import __version__
from eupnea_host.board import heap, images, installer, package
from eupnea_host.board.catalog import Kind
from eupnea_host.board.inventory import Inventory, architecture_of, take_inventory
from eupnea_host.board.remote import BoardError, NoPrompt, Remote, maintenance
from eupnea_host.board.serial_link import find_port, open_port, usb_ports
from eupnea_host.board.stored import SLOT_FILES
from eupnea_host.board.watch import after_restart
from eupnea_host.board.wiring import Wiring, read_wiring, wire
from eupnea_host.util.errors import UserError
from eupnea_host.util.output import replacing_bytes
from eupnea_host.util.terminal import note, printable

_RETURN_S = 120  # for a board to come back from its boot loader, perhaps by hand


def flash(
    kind: Kind,
    *,
    sensors: Path | None,
    port: str | None,
    image: Path | None,
    drive: Path | None,
    frozen: bool,
) -> None:
    wiring = read_wiring(kind, sensors) if sensors else None
    rescued = _install_image(kind, image, port, drive) if image else {}
    port = port or find_port()
    with maintenance(port) as remote:
        board = take_inventory(remote)
        note(f"{port}: {board.describe()}")
        board.check(kind)
        for name, data in rescued.items():
            if name not in board.sizes:
                remote.write(name, data)
        wiring = wiring or _wiring_on(remote, kind)
        for remark in wiring.remarks():
            note(remark)
        files = _fitting_files(remote, board, wiring, frozen)
        installer.install(remote, board, files)
    if not board.ulab:
        note(
            "With no ulab there are breaths, alarms and Fowler's dead space, but no M3 fit and no compliance."
        )
        note(kind.how_to_get_ulab())
    _confirm(port)


def _wiring_on(remote: Remote, kind: Kind) -> Wiring:
    text = remote.read(package.SENSORS)
    if text is None:
        note(f"Using the example's sensors. For others: eupnea wiring --board {kind.name} -o sensors.toml")
        return read_wiring(kind, None)
    note("Keeping the board's choice of sensors.")
    return wire(kind, text.decode(errors="replace"), "the board's sensors.toml (--sensors FILE replaces it)")


def _fitting_files(remote: Remote, board: Inventory, wiring: Wiring, frozen: bool) -> dict[str, bytes]:
    if frozen:
        _check_frozen(remote)
    heap.check(wiring, board, frozen=frozen)
    files = package.build(wiring, architecture_of(board.mpy), frozen=frozen)
    installer.check_drive(board, files)
    return files


def _check_frozen(remote: Remote) -> None:
    found = None
    with suppress(BoardError):
        remote.run("sys.path[:] = ['.frozen']\nimport eupnea")
        found = remote.value("eupnea.__version__")
    if found != __version__:
        what = f"Eupnea {found}, not {__version__}," if found else "no Eupnea"
        raise UserError(f"The board's image has {what} frozen into it. Leave out --frozen.")


def _install_image(kind: Kind, image: Path, named_port: str | None, drive: Path | None) -> dict[str, bytes]:
    """Gives the user's files, since a new image may format the drive."""
    images.check(kind, image)
    port = named_port or (find_port() if usb_ports() else None)
    rescued: dict[str, bytes] = {}
    if port:
        with suppress(NoPrompt), maintenance(port) as remote:
            take_inventory(remote).check_kind(kind)
            rescued = {name: data for name in (*SLOT_FILES, package.SENSORS) if (data := remote.read(name))}
            _back_up(rescued)
            if kind.image != "esptool":
                remote.leave_with("import machine\nmachine.bootloader()")
    images.install(kind, image, port, drive)
    for _ in range(_RETURN_S):
        time.sleep(1)
        with suppress(UserError), open_port(named_port or find_port()):
            return rescued
    raise UserError("The board has not come back. Reset it, and run this command again without --image.")


def _back_up(files: dict[str, bytes]) -> None:
    folder = platformdirs.user_data_path("eupnea") / time.strftime("board-%Y%m%d-%H%M%S")
    for name, data in files.items():
        with replacing_bytes(folder / name) as file:
            file.write(data)
    if files:
        note(f"The board's {', '.join(files)} will be put back. Copies are in {folder}")


def _confirm(port: str) -> None:
    note("Restarting the board.")
    status = after_restart(port)
    for line in status.lines():
        print(printable(line))
    if faults := status.faults():
        raise UserError(
            f"The firmware is installed, but there are no readings of {', '.join(faults)}. See above."
        )
