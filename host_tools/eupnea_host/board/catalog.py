"""The kinds of board, each a folder of boards/ with a board.toml."""

import tomllib
from dataclasses import dataclass, field
from pathlib import Path

from eupnea_host.util.paths import BOARDS

Pin = int | str


@dataclass(frozen=True)
class Kind:
    name: str
    title: str
    platforms: list[str]  # as `sys.platform` has them
    pins: list[Pin]
    adc: list[Pin]
    buses: dict[str, dict[str, dict[str, list[Pin]]]]  # by kind, number and role
    built_in: dict[str, list[Pin]] = field(default_factory=dict)  # by role, and not on the header
    chip: str = ""
    ulab_image: str = ""
    image: str = ""  # how one is installed
    uf2_families: list[int] = field(default_factory=list)
    pin_prefix: str = ""
    names_pins: bool = True
    soft_i2c: bool = False

    @property
    def default_sensors(self) -> Path:
        return BOARDS / self.name / "sensors.toml"

    def how_to_get_ulab(self) -> str:
        if not self.image:
            return "Start `eupnea virtual-board` with --runtime ulab."
        return f"Download {self.ulab_image}, and give it as --image FILE."

    def label(self, pin: Pin) -> str:
        return f"{self.pin_prefix}{pin}" if isinstance(pin, int) else pin


def kind_named(name: str) -> Kind:
    return Kind(name, **tomllib.loads((BOARDS / name / "board.toml").read_text("utf-8")))
