"""The alarms' names and priorities (docs/alarms.md). The names are public and stable."""

from eupnea.core.compat import const

# An alarm is its place here, and a set of alarms has a bit for each.
ALARM_NAMES = (
    b"apnea",
    b"pressure_high",
    b"disconnection",
    b"etco2_high",
    b"etco2_low",
    b"fico2_high",
    b"rate_high",
    b"rate_low",
    b"co2_sensor",
    b"flow_sensor",
    b"pressure_sensor",
    b"ribcage_sensor",
    b"abdomen_sensor",
    b"impedance_sensor",
    b"sensor_starting",
    b"analysis_error",
    b"params_refused",
)
HIGH_ALARMS = const(0x0007)
MEDIUM_ALARMS = const(0x3FF8)


def priority(alarm: int) -> bytes:
    return b"high" if HIGH_ALARMS >> alarm & 1 else b"medium" if MEDIUM_ALARMS >> alarm & 1 else b"low"
