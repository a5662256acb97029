"""Parameter files on the host. The format and its checks are the firmware's."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from eupnea.config import params
from eupnea_host.util.errors import UserError
from eupnea_host.util.output import holds_data, replacing
from eupnea_host.util.terminal import note


@dataclass(frozen=True)
class Settings:
    values: dict[str, Any]  # with the defaults
    file: bytes  # to give the firmware

    @property
    def own(self) -> dict[str, Any]:
        """Without the defaults."""
        return params.parse(self.file) if self.file else {}

    @property
    def barometric_mmhg(self) -> float:
        return float(self.values["barometric_mmhg"])


@dataclass(frozen=True)
class Overrides:
    """What a user asks for: a parameter file, and single settings over it."""

    file: Path | None = None
    values: Mapping[str, Any] = field(default_factory=dict)  # None puts a setting back to its default

    def with_capnogram_model(self, name: str | None) -> "Overrides":
        """A model that only the desktop has is no setting, and changes nothing."""
        if name not in params.CHOICES["capnogram_model"]:
            return self
        return replace(self, values={**self.values, "capnogram_model": name})

    def over(self, stored: Mapping[str, Any]) -> dict[str, Any]:
        kept = {name: value for name, value in stored.items() if name not in self.values}
        return kept | {name: value for name, value in self.values.items() if value is not None}

    def in_force(self, base: Mapping[str, Any] | None = None) -> Settings:
        """The values over `base`, or else over the file."""
        chosen = self.over(read(self.file) if base is None else base)
        return Settings(params.with_defaults(chosen), dump(chosen) if chosen or self.file else b"")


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
        raise UserError(f"Cannot use these settings: {error}.") from None
    data = params.wrap(_to_json(settings).encode() + b"\n")
    if len(data) > params.LARGEST_FILE_BYTES:
        raise UserError(
            "These settings are over the 16 KB that a board reads. Train with fewer --sets or --features."
        )
    return data


def _to_json(settings: dict[str, Any]) -> str:
    """A line for each setting, since a board must hold the whole file in one piece of its heap."""
    compact = {name: json.dumps(value, separators=(",", ":")) for name, value in sorted(settings.items())}
    lines = ",\n".join(f'  "{name}": {text}' for name, text in compact.items())
    return f"{{\n{lines}\n}}" if lines else "{}"


def to_change(base: Path | None, output: Path | None) -> dict[str, Any]:
    """The settings that a command starts from: those of `base`, or else of the file that it will replace."""
    if output and output.suffix.lower() == ".gz":
        raise UserError(f"{output} is no name for a parameter file. Give one like ward.params.")
    # Reading the file that will be replaced also refuses one of any other kind.
    saved = read(output) if output and holds_data(output) else {}
    return read(base) if base else saved


def describe(chosen: dict[str, Any]) -> Iterator[str]:
    for name, value in params.with_defaults(chosen).items():
        shown = "trained" if isinstance(value, dict) and name != "calibration" else json.dumps(value)
        if name == "breath_networks" and value:
            shown = "its own for " + ", ".join(value)
        yield f"{name} = {shown}{'' if name in chosen else '  (default)'}"


def write(path: Path, settings: dict[str, Any]) -> None:
    data = dump(settings)
    with replacing(path) as file:
        file.write(data.decode())
    note(f"Wrote {path}")
