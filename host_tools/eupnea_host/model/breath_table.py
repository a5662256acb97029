"""The breath table: what each column and reason means, and a row as CSV cells or as JSON."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from eupnea.core import columns, flags, reasons
from eupnea.measure.shape.lpc import ORDER
from eupnea_host.model.protocol import Value

Breath = Mapping[str, Value]


@dataclass(frozen=True)
class Column:
    name: str
    decimals: int | None  # None for text
    label: str
    unit: str
    meaning: str

    @property
    def label_with_unit(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label

    def cell(self, breath: Breath) -> str:
        value = breath.get(self.name)
        if isinstance(value, list):
            return ";".join(map(str, value))
        if isinstance(value, int | float):
            return f"{value:.{self.decimals or 0}f}"
        return value or ""

    def rounded(self, value: float) -> float:
        return round(value, self.decimals or None)


def _number(column: tuple[bytes, int], label: str, unit: str, meaning: str) -> Column:
    return Column(column[0].decode(), column[1], label, unit, meaning)


def _coefficients(family: tuple[bytes, int], label: str, meaning: str) -> list[Column]:
    orders = range(1, ORDER + 1)
    return [Column(f"{family[0].decode()}{k}", family[1], f"{label} {k}", "", meaning) for k in orders]


LPC = _coefficients(
    columns.LPC, "LPC", "the paper's alpha 1 to 8, over the 500 CO2 samples from `lpc_start_s`"
)
SHAPE = _coefficients(columns.SHAPE, "shape", "the same from a tapered window that follows the upstroke")
INDICES = [
    _number(
        columns.TIME_S1, "S1", "mmHg/s", "slope of CO2 from 0 to 0.2 s after it is a tenth of the way up"
    ),
    _number(columns.TIME_S2, "S2", "mmHg/s", "the same from 0.8 to 1.2 s"),
    _number(columns.TIME_S3, "S3", "mmHg/s", "the same over the plateau's last 0.5 s"),
    _number(columns.SLOPE_RATIO, "SR", "%", "S2 over S1"),
    _number(columns.AREA_RATIO, "AR", "%", "the area above 2.5 % CO2 from 0.2 to 1 s, of its rectangle"),
    _number(columns.SD1, "SD1", "mmHg/s^2", "second derivative of CO2 from 0.1 to 0.5 s"),
    _number(columns.SD2, "SD2", "mmHg/s^2", "the same from 0.2 to 0.8 s"),
    _number(columns.SD3, "SD3", "mmHg/s^2", "the same from 0.4 to 1.2 s"),
    _number(columns.PLATEAU_SLOPE, "dCO2/dt", "mmHg/s", "slope of CO2 over the expiration's second half"),
]
MECHANICS = [
    _number(
        columns.PEAK_PRESSURE,
        "Ppeak",
        "cmH2O",
        "the inspiration's highest airway pressure, as a mean over 30 ms",
    ),
    _number(
        columns.MEAN_PRESSURE, "Pmean", "cmH2O", "mean airway pressure from this inspiration to the next"
    ),
    _number(columns.PEEP, "PEEP", "cmH2O", "airway pressure just before this inspiration"),
    _number(
        columns.COMPLIANCE, "Cstat", "mL/cmH2O", "static chord compliance: VTi over the driving pressure"
    ),
    _number(columns.ELASTANCE, "Estat", "cmH2O/L", "static elastance: its inverse"),
    _number(
        columns.PLATEAU,
        "Pplat",
        "cmH2O",
        "static pressure at this breath's VTi: its hold's, or else predicted",
    ),
    _number(columns.DRIVING, "driving", "cmH2O", "driving pressure: the plateau less the total PEEP"),
    _number(
        columns.TOTAL_PEEP, "total PEEP", "cmH2O", "static pressure as the breath begins: the paper's P_eea"
    ),
    _number(columns.STATIC_25, "P at 25 %", "cmH2O", "static pressure at a quarter of VTi"),
    _number(columns.STATIC_50, "P at 50 %", "cmH2O", "the same at half"),
    _number(columns.STATIC_75, "P at 75 %", "cmH2O", "the same at three quarters"),
    _number(
        columns.OVERDISTENSION,
        "overdistension",
        "%",
        "the share of the driving pressure that the curve's bend adds; below 0 if the lungs soften",
    ),
    _number(columns.RESISTANCE, "R", "cmH2O s/L", "resistance of a single compartment, over both phases"),
    _number(columns.R1, "r1", "cmH2O s/L", "the paper's coefficient of flow"),
    _number(columns.R2, "r2", "cmH2O s^2/L^2", "the paper's coefficient of flow squared"),
    _number(columns.TIME_CONSTANT, "time constant", "s", "resistance times static compliance"),
    _number(columns.DYNAMIC_COMPLIANCE, "Cdyn", "mL/cmH2O", "VTi over the peak pressure less PEEP"),
    _number(
        columns.PRESSURE_RMS,
        "P fit error",
        "cmH2O",
        "RMS error of the fit to pressure, as means over the regression's windows",
    ),
    _number(
        columns.FLOW_LAG,
        "flow lag",
        "ms",
        "the lag of flow behind pressure that was removed: the setting, or else the estimate",
    ),
    _number(columns.HOLD, "hold", "s", "how long no air moved before the expiration; empty if under 0.3 s"),
    _number(columns.HOLD_PLATEAU, "held Pplat", "cmH2O", "the pressure measured at the end of that hold"),
]
VENTILATOR = [
    Column("trigger", None, "trigger", "", "who began the breath: `ventilator` or `patient`"),
    Column(
        "breath_type",
        None,
        "type",
        "",
        "`volume` or `pressure` control, pressure `support`, or `spontaneous`",
    ),
    _number(columns.ENERGY, "energy", "J", "the area under the P-V loop's inspiratory limb, PEEP included"),
    _number(columns.POWER, "power", "J/min", "mechanical power: that energy times the rate"),
    _number(
        columns.FORMULA_ENERGY,
        "energy by formula",
        "J",
        "the same energy by the usual formula for the breath's type",
    ),
    _number(columns.FORMULA_POWER, "power by formula", "J/min", "that energy times the rate"),
    _number(columns.PMUS, "Pmus", "cmH2O", "the peak pressure of the inspiratory muscles, as estimated"),
    _number(columns.PTP, "PTP", "cmH2O s", "pressure-time product: its integral over the inspiration"),
    _number(columns.PTP_PER_MINUTE, "PTP a minute", "cmH2O s/min", "that times the rate"),
    _number(
        columns.P01,
        "P0.1",
        "cmH2O",
        "the fall of pressure in the first 0.1 s of an occluded effort after this breath",
    ),
    _number(columns.POCC, "Pocc", "cmH2O", "the whole fall in that effort"),
]
DERIVED = _VE, _IE, _RSBI = (  # by `derive`, so that a board spends nothing on them
    Column(
        "ve_l_min",
        3,
        "VE",
        "L/min",
        "VTe times the rate: the minute ventilation if every breath were this one",
    ),
    Column("ie_ratio", 3, "I:E", "", "Ti over Te, so 1:2 is 0.5"),
    Column("rsbi_per_min_per_l", 1, "RSBI", "/min/L", "rapid shallow breathing index: the rate over VTe"),
)
COLUMNS = (
    _number(columns.START, "start", "s", "inspiration begins"),
    _number(
        columns.EXPIRATION,
        "time",
        "s",
        "expiration begins: flow reverses, the CO2 upstroke begins, or the belts peak",
    ),
    Column(
        "source",
        None,
        "source",
        "",
        "the signal that found the breath: `flow`, `airflow`, `co2`, `belts` or `impedance`",
    ),
    Column("withheld", None, "withheld", "", "the reasons for any empty value, joined by `;`"),
    _number(
        columns.RATE,
        "rate",
        "/min",
        "60 over the time to the next inspiration, or else between CO2's upstrokes",
    ),
    _number(columns.TI, "Ti", "s", "inspiratory time"),
    _number(columns.TE, "Te", "s", "expiratory time, with any pause"),
    _number(columns.VTI, "VTi", "mL", "inspired volume"),
    _number(columns.VTE, "VTe", "mL", "expired volume"),
    _number(
        columns.ETCO2,
        "EtCO2",
        "mmHg",
        "end-tidal CO2: where the plateau ends, with no glitch or sensor's lag",
    ),
    _number(columns.FICO2, "FiCO2", "mmHg", "inspired CO2: the same for the baseline"),
    _number(
        columns.VDAW,
        "VDaw",
        "mL",
        "airway dead space: the volume at the fitted curve's inflection, or Fowler's",
    ),
    _number(columns.S3, "SIII", "mmHg/L", "slope of the middle third of phase III"),
    _number(
        columns.FIT_MSE,
        "fit MSE",
        "mmHg^2",
        "error of the fit against the mean CO2 in 64 equal steps of volume",
    ),
    _number(
        columns.MISMATCH, "mismatch", "%", "volume in less volume out, of the larger, with no zero correction"
    ),
    _number(
        columns.FLOW_ZERO, "flow zero", "L/min", "the offset taken from the flow for this breath's volumes"
    ),
    _number(
        columns.CO2_DELAY,
        "CO2 delay",
        "ms",
        "how late CO2 is against flow, without its time constant",
    ),
    _number(
        columns.CO2_SHIFT, "CO2 shift", "ms", "the delay that was removed: the setting, or else the estimate"
    ),
    _number(columns.POINT_B, "point B", "mL", "the volume at which phase III begins"),
    _number(columns.S2, "SII", "mmHg/L", "slope of phase II, at the inflection"),
    _number(columns.SN3, "SnIII", "/L", "SIII over PECO2"),
    _number(columns.VTALV, "VTalv", "mL", "alveolar tidal volume: the expired volume less VDaw"),
    _number(columns.VA, "VA", "L/min", "alveolar ventilation: VTalv times the rate"),
    _number(columns.VTCO2, "VTCO2", "mL", "CO2 breathed out, less that breathed in"),
    _number(columns.VCO2, "VCO2", "mL/min", "VTCO2 times the rate"),
    _number(columns.PECO2, "PECO2", "mmHg", "mixed expired CO2: the mean over the expired volume"),
    _number(columns.PACO2, "PACO2", "mmHg", "alveolar CO2, not arterial: the fit in the middle of phase III"),
    _number(
        columns.BOHR, "Bohr VD/VT", "", "Bohr's dead space over the breath: (PACO2 - PECO2) / (PACO2 - PICO2)"
    ),
    _number(columns.VDALV, "VDalv", "mL", "alveolar dead space: Bohr's, as a volume, less VDaw"),
    _number(
        columns.ENGHOFF,
        "Enghoff VD/VT",
        "",
        "as Bohr's, with the setting `arterial_co2_mmhg` for PACO2; empty until that is set",
    ),
    _number(columns.FOWLER_VDAW, "Fowler VDaw", "mL", "airway dead space by equal areas, whatever the model"),
    _number(columns.FOWLER_S3, "Fowler SIII", "mmHg/L", "slope of Fowler's line, whatever the model"),
    Column("flags", None, "flags", "", "what to know about the values that are given, joined by `;`"),
    _number(columns.PHASE, "phase", "deg", "the angle between ribcage and abdomen: 0 together, 180 opposed"),
    *LPC,
    _number(
        columns.LPC_START, "LPC start", "s", "where the expiration begins in CO2, with its delay left in"
    ),
    *SHAPE,
    *INDICES,
    _number(columns.SCORE, "obstruction", "", "from 0 to 1, by your own classifier; empty until one is set"),
    *MECHANICS,
    Column(
        "clock",
        None,
        "clock",
        "",
        "`expiration_s` as a time in ISO 8601, if the recording says when it began",
    ),
    _number(columns.VDAW_ERROR, "VDaw error", "mL", "VDaw is this near its true value in 9 breaths of 10"),
    _number(columns.S3_ERROR, "SIII error", "mmHg/L", "the same for SIII"),
    _number(columns.CO2_RESPONSE, "CO2 response", "ms", "the CO2 sensor's time constant, which was undone"),
    _number(columns.TUBING, "tubing", "mL", "the volume between the CO2 sensor and fresh gas"),
    _number(
        columns.FLOW_GAIN,
        "flow gain",
        "",
        "what the flow was multiplied by: to BTPS, and below 0 if it is reversed",
    ),
    _number(
        columns.RELATIVE_VOLUME,
        "relative VT",
        "",
        "the rise of the belts' calibrated sum: 1 is the median breath of the ten minutes around it",
    ),
    Column(
        "corrected", None, "corrected", "", "how a person corrected the breath or the next, joined by `;`"
    ),
    _number(columns.PIF, "PIF", "L/min", "peak inspiratory flow: the median of the 50 ms around the highest"),
    _number(columns.PEF, "PEF", "L/min", "peak expiratory flow: the same, as a positive number"),
    *DERIVED,
    *VENTILATOR,
)
BY_NAME = {column.name: column for column in COLUMNS}
# What a period or a recording has, and no one breath
PERIOD_COLUMNS = (
    Column(
        "minute_ventilation_l_min",
        3,
        "minute ventilation",
        "L/min",
        "expired volume over time, apneas included",
    ),
    Column("ventilation_s", 2, "measured over", "s", "that time"),
    Column(
        "f_over_vt_per_min_per_l",
        1,
        "f/VT",
        "/min/L",
        "rapid shallow breathing index: breaths a minute in that time, over the mean VTe",
    ),
    Column("cycle_mean_s", 3, "mean cycle", "s", "the mean time from one breath to the next"),
    Column("cycle_sd_s", 3, "SD", "s", "its standard deviation, with n - 1"),
    Column("cycle_cv_percent", 1, "CV", "%", "its coefficient of variation: SD over the mean"),
    Column("cycle_rmssd_s", 3, "RMSSD", "s", "root mean square of the differences between successive cycles"),
    Column("cycles", 0, "cycles", "", "how many are behind the mean, SD and CV"),
    Column("cycle_pairs", 0, "pairs", "", "how many differences are behind RMSSD"),
)

REJECTED = "rejected"  # a reason that no board gives
REASONS = {
    reasons.CUT_SHORT: "the recording ended during the expiration",
    reasons.NO_START: "the start of the inspiration was not seen, or is unclear",
    reasons.NO_NEXT_BREATH: "no clear inspiration followed within about 18 s, or before a gap or the end",
    reasons.GAP: "samples were invalid or missing",
    reasons.TOO_LONG: "the breath outlasted the 20 s of samples that are kept",
    reasons.OVERLOAD: "the board fell behind, or gave the row up for a restart that it declined",
    reasons.NO_FLOW: "flow is absent or did not show this breath, and no belt is calibrated against it",
    reasons.FLOW_DIRECTION: "the flow sensor seems to be backwards, and is not yet turned over",
    reasons.FLOW_ZERO: "the flow sensor's zero is not yet known",
    reasons.NO_CO2: "there is no CO2 channel",
    reasons.CO2_FLAT: "CO2 changed by less than 2 mmHg; check the sensor and its unit",
    reasons.CO2_SPIKE: "a glitch in CO2, or CO2 over 6 mmHg below 0, could have set the value",
    reasons.CO2_DELAY: "CO2's delay is not known well enough, or is not as set; check or set `co2_delay_ms`",
    reasons.CO2_TOO_SLOW: "the CO2 sensor responds too slowly for so short an expiration",
    reasons.LEAK: "the volumes in and out differ too much, breath after breath; check the seal",
    reasons.STACKED: "the next breath began before this one's air was out",
    reasons.UNEVEN: "the expiration was broken, or for now the lungs kept air or gave more back",
    reasons.COUGH: "the patient coughed",
    reasons.SUCTION: "air was sucked from the airway",
    reasons.DISCONNECTION: "the ventilator was disconnected",
    reasons.COMPRESSIONS: "the flow swung as it does under chest compressions",
    reasons.TOO_SMALL: "the breath was under 1.6 times the dead space, or under 0.2 mL came out",
    reasons.NO_PHASE_1: "CO2 was already high or rising as the expiration began",
    reasons.NO_PLATEAU: "the expiration has no phase III: it was too small, or CO2 fell early",
    reasons.SHORT_PLATEAU: "phase III is so short that its slope would be that of phase II's tail",
    reasons.POOR_FIT: "the fit's error is over `fit_limit_percent`, or it has no inflection; "
    "or the lungs are too far from linear to show an effort",
    reasons.NO_FOWLER: "Fowler's method found no straight phase III, so its own two columns are empty",
    reasons.NOT_IN_MODEL: "Fowler's method has no point B and no SII",
    reasons.ARTERIAL_CO2: "`arterial_co2_mmhg` is below the mixed expired CO2; check it and its unit",
    reasons.BELT_FLAT: "a belt did not show this breath, or had a gap in it, so there is no phase angle",
    reasons.LPC_CUT_SHORT: "the recording ended inside the 5 s window of `lpc1` to `lpc8`",
    reasons.LPC_GAP: "CO2 samples were invalid or missing in that 5 s window",
    reasons.LPC_SPIKE: "CO2 had a glitch in that 5 s window",
    reasons.CO2_CLIPPED: "CO2 was cut off at the top, or stuck; check the sensor's range",
    reasons.NO_UPSTROKE: "CO2 did not rise from its baseline in this expiration",
    reasons.UNEVEN_PLATEAU: "CO2 peaked briefly and early, or its plateau rippled, so it has no shape",
    reasons.NO_FALL: "CO2 stayed up after this breath, so S3 and dCO2/dt have no end",
    reasons.SHORT_EXPIRATION: "the expiration was too short for a shape index, or to measure effort",
    reasons.CO2_LOW: "CO2 was not 2 mmHg above 2.5 % after 1 s, so there is no AR",
    reasons.UNLIKE_TRAINING: "there is no score, since the classifier learned from no shape like this one",
    reasons.PRESSURE_GAP: "pressure samples were invalid or missing",
    reasons.PRESSURE_CLIPPED: "pressure was cut off at the top, or stuck; check the sensor's range",
    reasons.FLOW_CLIPPED: "flow was cut off, so some volume was not seen; check the sensor's range",
    reasons.NO_VENTILATOR: "pressure rose by under 2 cmH2O: a free breath, or else check the sensors",
    reasons.ACTIVE_BREATHING: "pressure and flow are not a passive lung's, so static values would be wrong",
    reasons.LOW_VOLUME: "the breath was under 5 mL, or stretched the lungs by under 1.5 cmH2O",
    reasons.SINGULAR_FIT: "this breath cannot tell elastance from resistance",
    reasons.NOT_MONOTONE: "the fitted static pressure does not rise all the way with volume",
    reasons.SHARP_BEND: "the P-V curve flattens so sharply that only a hold can give the plateau",
    reasons.NO_RESISTANCE: "the fitted resistance is not above 0; check `flow_lag_ms`",
    reasons.TOO_FEW_BREATHS: "it takes four breaths to tell pressure control from support",
    reasons.NO_PASSIVE_BREATH: "effort needs a passive breath or a hold at this PEEP",
    reasons.UNCALIBRATED: "airflow is not calibrated, so it gives no volume, dead space or mechanics",
    REJECTED: "a person rejected the value, or one that it is worked out from",
    reasons.LINE_LOST: "a serial line with some of the values was lost or damaged",
    reasons.NEEDS_ULAB: "this MicroPython has no ulab",
    reasons.ANALYSIS_ERROR: "an analysis failed, and an error message gave the cause",
}

FLAGS = {
    flags.REBREATHING: "inspired CO2 is 3 mmHg or more",
    flags.FLOW_REVERSED: "the flow sensor is taken to be backwards, and was turned over",
    flags.OBSTRUCTION_UNSEEN: "without both belts or airflow, an obstructed effort can pass for a breath",
    flags.DOUBTFUL: "it may be an obstructed effort or a heartbeat, and did not put off the apnea alarm",
    flags.BELT_REVERSED: "a belt or the impedance is taken to be backwards, and was turned over",
    flags.VOLUME_ESTIMATED: "the volumes are estimates from the belts, calibrated against earlier flow",
    flags.SIMULATED_MODEL: "the score was learned from simulated subjects, and says nothing of a person",
    flags.DOUBLE_TRIGGER: "a cycle of the ventilator came on top of another",
    flags.INEFFECTIVE_EFFORT: "an effort in the expiration triggered no breath",
    flags.EARLY_CYCLING: "the ventilator stopped while the patient was still breathing in",
    flags.LATE_CYCLING: "the ventilator went on after the patient had stopped",
    flags.FLOW_STARVATION: "the patient pulled for more flow than volume control gave",
    flags.TRAPPED_AIR: "the breath began before the lungs had emptied",
    flags.OCCLUSION: "an effort after this breath met a closed airway",
}


def number(fields: Mapping[str, Value], name: str) -> float | None:
    value = fields.get(name)
    return value if isinstance(value, int | float) else None


def derive(row: dict[str, Value]) -> None:
    """Add what follows from the firmware's values."""
    ti_s, te_s, vte_ml = number(row, "ti_s"), number(row, "te_s"), number(row, "vte_ml")
    if not (ti_s and te_s):
        return
    row[_IE.name] = _IE.rounded(ti_s / te_s)
    if vte_ml:
        rate_bpm, vte_l = 60 / (ti_s + te_s), vte_ml / 1000
        row[_VE.name], row[_RSBI.name] = _VE.rounded(rate_bpm * vte_l), _RSBI.rounded(rate_bpm / vte_l)


def rounded(figures: Mapping[str, float]) -> dict[str, Value]:
    """Every one of PERIOD_COLUMNS."""
    return {c.name: c.rounded(figures[c.name]) if c.name in figures else None for c in PERIOD_COLUMNS}


def explain(code: str) -> str:
    """A reason's or a flag's meaning, for a terminal."""
    return (REASONS | FLAGS).get(code, "from a newer release").replace("`", "")


def commonest_reason(withheld: Sequence[str]) -> str:
    """A sentence on why a recording gave no values."""
    if not withheld:
        return "No breaths were found."
    code = max(sorted(set(withheld)), key=withheld.count)
    return f"Most have the reason {code}: {explain(code)}."


def as_object(breath: Breath) -> dict[str, Value]:
    """Every column, with None for a withheld value."""
    return (
        {"type": "row"}
        | {column.name: breath.get(column.name) for column in COLUMNS}
        | {"flags": []}
        | dict(breath)
    )
