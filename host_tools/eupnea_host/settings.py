"""Parameter files on the host. The format and its checks are the firmware's."""

import json
from pathlib import Path
from typing import Any

from eupnea import params
from eupnea_host.errors import UserError


def read(path: Path | None) -> dict[str, Any]:
    if path is None:
        return {}
    try:
        with path.open("rb") as file:
            return params.parse(file.read(params.LARGEST_FILE_BYTES + 1))
    except OSError as error:
        raise UserError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except params.ParamsError as error:
        raise UserError(
            f"Cannot use {path}: {error}. Use the release that wrote it, or make a new file with "
            "`eupnea params --set NAME=VALUE -o FILE`."
        ) from None


def dump(settings: dict[str, Any]) -> bytes:
    try:
        params.check(settings)
    except params.ParamsError as error:
        raise UserError(f"{str(error)[0].upper()}{str(error)[1:]}.") from None
    return params.wrap(json.dumps(settings, indent=2, sort_keys=True).encode() + b"\n")


def in_force(path: Path | None, patient: str | None, co2_delay_ms: float | None) -> bytes:
    """The file to give the firmware: the user's, with the command line's settings over it."""
    flags = {"patient": patient, "co2_delay_ms": co2_delay_ms}
    chosen = read(path) | {name: value for name, value in flags.items() if value is not None}
    return dump(chosen) if chosen or path else b""
