"""The units that a channel may come in, and how people spell them."""

from eupnea_host.recording.cells import plain_name

BELTS = ("ribcage", "abdomen", "impedance")
SAMPLES = "samples"
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": 86_400.0}
# For each unit, the native column that it becomes, and by what factor. The usual unit comes first.
CONVERSIONS: dict[str, dict[str, tuple[str, float]]] = {
    "co2": {
        "mmHg": ("co2_mmhg", 1),
        "kPa": ("co2_kpa", 1),
        "%": ("co2_percent", 1),
        "ppm": ("co2_percent", 1e-4),
    },
    "flow": {
        unit: ("flow_l_min", factor)
        for unit, factor in {"L/min": 1, "L/s": 60, "mL/s": 0.06, "mL/min": 1e-3}.items()
    },
    "pressure": {
        unit: ("pressure_cmh2o", pascals / 98.0665)
        for unit, pascals in {
            "cmH2O": 98.0665,
            "mbar": 100,
            "hPa": 100,
            "kPa": 1000,
            "Pa": 1,
            "mmHg": 133.322,
        }.items()
    },
}
_SPELLINGS = {
    "mmHg": "mmhg torr",
    "kPa": "kpa",
    "%": "percent volpercent percentvol pct",
    "ppm": "ppm",
    "L/min": "lmin lmn lm lpm slm slpm lmin1 litresmin litersmin litresminute litersminute",
    "L/s": "ls lsec lps ls1 litress literss litressec literssec litressecond literssecond",
    "mL/s": "mls mlsec mlps mls1 ccs ccsec",
    "mL/min": "mlmin mlmin1 sccm ccmin",
    "cmH2O": "cmh2o cmh20 cmwater",
    "mbar": "mbar millibar",
    "hPa": "hpa",
    "Pa": "pa",
    "s": "s sec secs second seconds sek seg",
    "ms": "ms msec msecs millis millisecond milliseconds",
    "us": "us \N{GREEK SMALL LETTER MU}s usec micros microseconds",
    "ns": "ns nanos nanoseconds",
    "min": "min mins minute minutes",
    "h": "h hr hrs hour hours",
    "d": "d days",
    SAMPLES: "sample samples",
}
_BY_SPELLING = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}


def unit_named(text: str) -> str | None:
    """`l/m` and `litres per minute` are `L/min`."""
    return _BY_SPELLING.get("".join(word for word in plain_name(text).split("_") if word != "per"))


def units_of(role: str) -> list[str]:
    """Empty for a role that needs none."""
    return [*SECONDS, SAMPLES] if role == "time" else list(CONVERSIONS.get(role, ()))
