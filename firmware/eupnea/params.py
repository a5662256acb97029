"""The parameter file (docs/parameters.md): a line with the format's version and a checksum, then JSON."""

import binascii
import json

from eupnea.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any, TypeAlias

    Params: TypeAlias = dict[str, Any]

VERSION = const(1)
LARGEST_FILE_BYTES = const(16384)
_MAGIC = b"eupnea-params"

PATIENTS = ("auto", "adult", "infant")
DEFAULTS: "Params" = {
    "patient": "auto",
    "co2_delay_ms": None,
    "leak_limit_percent": None,
    "fit_limit_percent": 5,
}
RANGES = {"co2_delay_ms": (0, 3000), "leak_limit_percent": (5, 100), "fit_limit_percent": (0.1, 100)}


class ParamsError(ValueError):
    pass


def check(settings: "Params") -> None:
    for name, value in settings.items():
        if name not in DEFAULTS:
            raise ParamsError(
                f"there is no setting {name!r}; this release has " + ", ".join(sorted(DEFAULTS))
            )
        if name == "patient":
            if value not in PATIENTS:
                raise ParamsError("patient must be one of " + ", ".join(PATIENTS))
        elif value is not None or DEFAULTS[name] is not None:
            low, high = RANGES[name]
            if type(value) not in (int, float) or not low <= value <= high:
                raise ParamsError(f"{name} must be a number from {low} to {high}")


def with_defaults(settings: "Params") -> "Params":
    params = dict(DEFAULTS)
    params.update(settings)
    return params


def wrap(body: bytes) -> bytes:
    """A whole file, given its JSON."""
    return _MAGIC + f" {VERSION} ".encode() + _checksum(body) + b"\n" + body


def parse(data: bytes) -> "Params":
    """The settings that a file holds."""
    if data.startswith(b"\xef\xbb\xbf"):
        data = data[3:]
    parts = data.split(b"\n", 1)
    words = parts[0].split()
    if len(data) > LARGEST_FILE_BYTES or len(words) < 2 or words[0] != _MAGIC:
        raise ParamsError("it is not a parameter file")
    if words[1].isdigit() and int(words[1]) > VERSION:
        raise ParamsError("a newer release of Eupnea wrote it")
    if len(parts) < 2 or words[1:] != [b"1", _checksum(parts[1])]:
        raise ParamsError("its checksum is wrong, so it was damaged or edited")
    try:
        settings = json.loads(parts[1])
    except (ValueError, RuntimeError):  # the second is nesting too deep
        settings = None
    if not isinstance(settings, dict):
        raise ParamsError("it holds no settings")
    check(settings)
    return settings


def _checksum(body: bytes) -> bytes:
    # Line ends are left out: editors and version control change them.
    crc = binascii.crc32(body.replace(b"\r", b"").replace(b"\n", b""))
    return f"crc32={crc:08x}".encode()
