"""What the screen shows for each set of channels, and the words for it."""

from collections.abc import Sequence

from eupnea_host.model.breath_table import BY_NAME
from eupnea_host.model.events import PRIORITY_OF

# Each column, with the channels that it needs, in the order in which they get room
MEASURES = {
    "rr_bpm": (),
    "etco2_mmhg": ("co2",),
    "vte_ml": ("flow",),
    "peak_pressure_cmh2o": ("pressure", "flow"),
    "peep_cmh2o": ("pressure", "flow"),
    "vdaw_ml": ("co2", "flow"),
    "fico2_mmhg": ("co2",),
    "phase_deg": ("ribcage", "abdomen"),
    "plateau_cmh2o": ("pressure", "flow"),
    "compliance_ml_per_cmh2o": ("pressure", "flow"),
    "resistance_cmh2o_s_per_l": ("pressure", "flow"),
    "s3_mmhg_per_l": ("co2", "flow"),
    "ti_s": (),
    "te_s": (),
    "vti_ml": ("flow",),
}
CHANNEL_TITLES = {"co2": ("CO2", "mmHg"), "flow": ("flow", "L/min"), "pressure": ("pressure", "cmH2O")}
PRIORITIES = ("high", "medium", "low")
_SPELLINGS = {"etco2": "EtCO2", "fico2": "FiCO2", "co2": "CO2", "params": "parameters"}


def shows_mechanics(channels: Sequence[str], is_ventilated: bool) -> bool:
    """A free breath's pressures give way to its CO2."""
    return "flow" in channels and "pressure" in channels and (is_ventilated or "co2" not in channels)


def measures_for(channels: Sequence[str], is_ventilated: bool) -> list[str]:
    usable = {name for name in channels if name != "pressure" or shows_mechanics(channels, is_ventilated)}
    return [name for name, needs in MEASURES.items() if usable.issuperset(needs)]


def figure(value: float | None, name: str = "") -> str:
    """To three places at most, which is as much as can be read at a glance."""
    if value is None:
        return "--"
    is_whole = abs(value) >= 99.95 or (name in BY_NAME and not BY_NAME[name].decimals)
    return f"{value:z.{0 if is_whole else 1}f}"


def priority_of(alarm: str) -> str:
    """One from a newer release may be anything, so it is taken for the worst."""
    return PRIORITY_OF.get(alarm, "high")


def alarm_words(alarm: str) -> str:
    return " ".join(_SPELLINGS.get(word, word) for word in alarm.split("_"))
