"""The breath table's numeric columns, each as its name and its decimal places, and a row of them."""

from eupnea.core.compat import TYPE_CHECKING

if TYPE_CHECKING:
    from typing import TypeAlias

    Column: TypeAlias = tuple[bytes, int]

START = (b"start_s", 2)
EXPIRATION = (b"expiration_s", 2)
RATE = (b"rr_bpm", 1)
TI = (b"ti_s", 2)
TE = (b"te_s", 2)
VTI = (b"vti_ml", 1)
VTE = (b"vte_ml", 1)
MISMATCH = (b"mismatch_percent", 1)
FLOW_ZERO = (b"flow_zero_l_min", 2)
ETCO2 = (b"etco2_mmhg", 2)
FICO2 = (b"fico2_mmhg", 2)
CO2_DELAY = (b"co2_delay_ms", 0)
VDAW = (b"vdaw_ml", 2)
S3 = (b"s3_mmhg_per_l", 2)
FIT_MSE = (b"fit_mse", 4)
CO2_SHIFT = (b"co2_shift_ms", 0)
POINT_B = (b"point_b_ml", 2)
S2 = (b"s2_mmhg_per_l", 1)
SN3 = (b"sn3_per_l", 3)
VTALV = (b"vtalv_ml", 1)
VA = (b"va_l_min", 3)
VTCO2 = (b"vtco2_ml", 3)
VCO2 = (b"vco2_ml_min", 1)
PECO2 = (b"peco2_mmhg", 2)
PACO2 = (b"paco2_mmhg", 2)
BOHR = (b"bohr_ratio", 3)
VDALV = (b"vdalv_ml", 2)
ENGHOFF = (b"enghoff_ratio", 3)
FOWLER_VDAW = (b"fowler_vdaw_ml", 2)
FOWLER_S3 = (b"fowler_s3_mmhg_per_l", 2)
PHASE = (b"phase_deg", 0)
LPC_START = (b"lpc_start_s", 2)
LPC = (b"lpc", 6)  # this and the next are eight columns each, numbered from 1
SHAPE = (b"shape", 6)
TIME_S1 = (b"s1_mmhg_per_s", 2)
TIME_S2 = (b"s2_mmhg_per_s", 2)
TIME_S3 = (b"s3_mmhg_per_s", 2)
SLOPE_RATIO = (b"sr_percent", 2)
AREA_RATIO = (b"ar_percent", 1)
SD1 = (b"sd1_mmhg_per_s2", 1)
SD2 = (b"sd2_mmhg_per_s2", 1)
SD3 = (b"sd3_mmhg_per_s2", 1)
PLATEAU_SLOPE = (b"dco2_dt_mmhg_per_s", 2)
SCORE = (b"obstruction_score", 3)
PEAK_PRESSURE = (b"peak_pressure_cmh2o", 2)
MEAN_PRESSURE = (b"mean_pressure_cmh2o", 2)
PEEP = (b"peep_cmh2o", 2)
COMPLIANCE = (b"compliance_ml_per_cmh2o", 2)
ELASTANCE = (b"elastance_cmh2o_per_l", 2)
PLATEAU = (b"plateau_cmh2o", 2)
DRIVING = (b"driving_cmh2o", 2)
TOTAL_PEEP = (b"total_peep_cmh2o", 2)
STATIC_25 = (b"static25_cmh2o", 2)
STATIC_50 = (b"static50_cmh2o", 2)
STATIC_75 = (b"static75_cmh2o", 2)
OVERDISTENSION = (b"overdistension_percent", 1)
RESISTANCE = (b"resistance_cmh2o_s_per_l", 2)
R1 = (b"r1_cmh2o_s_per_l", 2)
R2 = (b"r2_cmh2o_s2_per_l2", 2)
TIME_CONSTANT = (b"time_constant_s", 3)
DYNAMIC_COMPLIANCE = (b"dynamic_compliance_ml_per_cmh2o", 2)
PRESSURE_RMS = (b"pressure_rms_cmh2o", 3)
FLOW_LAG = (b"flow_lag_ms", 0)
HOLD = (b"hold_s", 2)
HOLD_PLATEAU = (b"hold_plateau_cmh2o", 2)
VDAW_ERROR = (b"vdaw_error_ml", 2)
S3_ERROR = (b"s3_error_mmhg_per_l", 2)
CO2_RESPONSE = (b"co2_response_ms", 0)
TUBING = (b"tubing_ml", 1)
FLOW_GAIN = (b"flow_gain", 4)
PIF = (b"pif_l_min", 2)
PEF = (b"pef_l_min", 2)
TRIGGER = b" trigger="  # this and the next have words
BREATH_TYPE = b" breath_type="
ENERGY = (b"energy_j", 4)
POWER = (b"power_j_min", 2)
FORMULA_ENERGY = (b"formula_energy_j", 4)
FORMULA_POWER = (b"formula_power_j_min", 2)
PMUS = (b"pmus_cmh2o", 1)
PTP = (b"ptp_cmh2o_s", 2)
PTP_PER_MINUTE = (b"ptp_cmh2o_s_per_min", 0)
P01 = (b"p01_cmh2o", 2)
POCC = (b"pocc_cmh2o", 2)
STACKED = (b"volume_ml", 1)  # this and the next are events'
TRAPPED_FLOW = (b"flow_l_min", 2)
RELATIVE_VOLUME = (b"relative_volume", 2)  # given by the host


class Row:
    """What the analyses have found for one breath, and why the rest is missing."""

    words = b""

    def __init__(self) -> None:
        self.values: list[tuple[Column, int]] = []
        self.withheld: list[str] = []
        self.flags: list[str] = []

    def put_scaled(self, column: "Column", value: int) -> None:
        """`value` counts the column's last decimal place."""
        self.values.append((column, value))

    def put(self, column: "Column", value: float) -> None:
        self.values.append((column, round(value * 10 ** column[1])))

    def put_word(self, key: bytes, word: bytes) -> None:
        self.words += key + word

    def discard_from(self, count: int) -> None:
        """Keep only the first so many values."""
        self.values = self.values[:count]

    def withhold(self, reason: str) -> None:
        if reason not in self.withheld:
            self.withheld.append(reason)

    def flag(self, code: str) -> None:
        if code not in self.flags:
            self.flags.append(code)
