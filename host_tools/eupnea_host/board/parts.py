"""The sensors that have a driver: what each measures, how it connects, and its options."""

from collections.abc import Collection
from dataclasses import dataclass, field

from eupnea.core.channels import NAMES

ROLES = {"uart": ("tx", "rx"), "i2c": ("sda", "scl"), "spi": ("sck", "mosi", "miso"), "adc": ("pin",)}
_PA_PER_CMH2O = 98.0665
# Honeywell's codes, each with its lowest and highest pressure in Pa
RANGES_PA = {
    "040MD": (-4000, 4000),
    "060MD": (-6000, 6000),
    "100MD": (-10000, 10000),
    "160MD": (-16000, 16000),
    "001PD": (-6895, 6895),
    "001PG": (0, 6895),
    "002ND": (-498, 498),
}
TRANSFER_COUNTS = {"A": (1638, 14746), "B": (819, 15565), "C": (819, 13926), "F": (655, 15401)}
_YES_OR_NO = (False, True)


@dataclass(frozen=True)
class Option:
    allowed: Collection[object]
    default: object = None  # None if it must be given


@dataclass(frozen=True)
class Part:
    title: str
    channels: tuple[str, ...]
    link: str
    supply: str
    ends: tuple[str, ...]  # what each pin of the link goes to
    options: dict[str, Option] = field(default_factory=dict)

    @property
    def roles(self) -> tuple[str, ...]:
        """Of the pins that it needs. Any but the ADC may also have `power`."""
        return ROLES[self.link] + (("cs",) if self.link == "spi" else ())


PARTS = {
    "capnostat": Part(
        "Capnostat", ("co2",), "uart", "5 V", ("RX, through an RS-232 shifter", "TX, through that shifter")
    ),
    "sfm3300": Part(
        "SFM3300",
        ("flow",),
        "i2c",
        "5 V",
        ("SDA, through a level shifter", "SCL, through that shifter"),
        {"address": Option((0x40,), 0x40), "reversed": Option(_YES_OR_NO, False)},
    ),
    "honeywell": Part(
        "Honeywell",
        ("pressure",),
        "i2c",
        "3.3 V",
        ("SDA", "SCL"),
        {
            "range": Option(RANGES_PA),
            "transfer": Option(TRANSFER_COUNTS, "A"),
            "address": Option(range(0x08, 0x79), 0x28),
            "reversed": Option(_YES_OR_NO, False),
        },
    ),
    "ads1292r": Part("ADS1292R", ("impedance",), "spi", "3.3 V", ("SCLK", "DIN", "DOUT", "CS")),
    "ldc1612": Part(
        "LDC1612",
        ("ribcage", "abdomen"),
        "i2c",
        "3.3 V",
        ("SDA", "SCL"),
        {
            "input": Option((0, 1)),
            "address": Option((0x2A, 0x2B), 0x2A),
            "clock": Option(("external", "internal"), "external"),
            "drive": Option(("auto", *range(32)), "auto"),
        },
    ),
    "adc": Part("analogue input", NAMES, "adc", "", ("0 to 3.3 V, with a low-pass and a pull-up",)),
}


def range_cmh2o_x100(code: str) -> list[int]:
    return [round(100 * pa / _PA_PER_CMH2O) for pa in RANGES_PA[code]]
