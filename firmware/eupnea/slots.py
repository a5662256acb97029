"""The two files that hold a board's parameters in turn, so that a power cut leaves one of them whole.

Each is a line of its format's version, a serial number and a checksum, and then the parameter file.
"""

import binascii

from eupnea.core.compat import TYPE_CHECKING
from eupnea.platform import open_file

if TYPE_CHECKING:
    from typing import BinaryIO

_FILES = ("params.a", "params.b")


def load() -> "tuple[int, bytes]":
    """The serial number and the file that is in force, which is empty for the defaults."""
    newest = (0, b"")
    for name in _FILES:
        found = _read(name)
        if found and found[0] > newest[0]:
            newest = found
    return newest


def open_params(serial: int) -> "BinaryIO":
    """The parameter file with that serial number, to read from its start."""
    file = open_file(_FILES[serial & 1], "rb")
    file.readline(64)
    return file


def were_written() -> bool:
    for name in _FILES:
        try:
            open_file(name, "rb").close()
            return True
        except OSError:
            pass
    return False


def previous() -> "bytes | None":
    """The file that was in force before, or None if there was none or it is damaged."""
    serial = load()[0]
    if serial == 1:
        return b""
    found = _read(_FILES[(serial + 1) & 1])
    return found[1] if found else None


def store(data: bytes, drivers: "dict[str, str]") -> str:
    """Put a file in force from the next start, or say why not. `drivers` has this board's, by channel."""
    from eupnea.config import params

    try:
        calibration = (params.parse(data).get("calibration") if data else None) or {}
    except params.ParamsError as error:
        return str(error)
    for channel, entry in calibration.items():
        if entry["driver"] != drivers.get(channel, entry["driver"]):
            return f"its {channel} calibration is for {entry['driver']}, and the board has {drivers[channel]}"
    serial = load()[0] + 1
    with open_file(_FILES[serial & 1], "wb") as file:
        file.write(_heading(serial, data))
        file.write(data)
    return "" if load()[0] == serial else "the drive did not keep what was written"


def _heading(serial: int, data: bytes) -> bytes:
    number = str(serial).encode()
    return (
        b"eupnea-slot 1 " + number + f" crc32={binascii.crc32(data, binascii.crc32(number)):08x}\n".encode()
    )


def _read(name: str) -> "tuple[int, bytes] | None":
    try:
        with open_file(name, "rb") as file:
            heading = file.readline(64)
            data = file.read()
        serial = int(heading.split()[2].decode())
    except (OSError, IndexError, ValueError):
        return None
    return (serial, data) if heading == _heading(serial, data) else None
