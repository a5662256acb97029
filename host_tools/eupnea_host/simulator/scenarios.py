"""The simulated patients and their sensors."""

from dataclasses import dataclass, replace

ALL_CHANNELS = ("co2", "flow", "pressure", "ribcage", "abdomen", "impedance")


@dataclass(frozen=True)
class Scenario:
    description: str
    # Breathing
    rate_bpm: float = 14
    tidal_ml: float = 500
    inspiratory_fraction: float = 0.36
    variability: float = 0.06  # of each breath's length and effort
    ventilated: bool = False
    peep_cmh2o: float = 0
    apneas_s: tuple[tuple[float, float], ...] = ()  # no breath begins inside these spans
    # Lungs: a fast and a slow compartment behind one airway
    compliance_ml_per_cmh2o: float = 80
    time_constants_s: tuple[float, float] = (0.3, 0.5)
    lung_ml: float = 3000  # the gas and tissue that hold CO2 at rest
    airway_ml: float = 160
    airway_segments: int = 14  # fewer give a broader phase II
    alveolar_co2_mmhg: float = 38
    inspired_co2_mmhg: float = 0
    heart_bpm: float = 70
    heartbeat_ml: float = 5  # air moved by each beat
    leak_share: float = 0  # of the air that passes the sensor on its way in
    # Sensors
    channels: tuple[str, ...] = ALL_CHANNELS
    flow_noise_l_min: float = 0.2
    flow_zero_l_min: float = 0
    co2_noise_mmhg: float = 0.2
    co2_delay_s: float = 0
    co2_response_s: float = 0.01  # time constant

    def at_rate(self, rate_bpm: float | None) -> "Scenario":
        return replace(self, rate_bpm=rate_bpm or self.rate_bpm)


_ADULT = Scenario("an adult breathing freely, with every sensor")
_VENTILATED = replace(
    _ADULT,
    description="a passive adult on pressure control",
    rate_bpm=15,
    inspiratory_fraction=1 / 3,
    variability=0,
    ventilated=True,
    peep_cmh2o=5,
    compliance_ml_per_cmh2o=50,
    time_constants_s=(0.45, 0.7),
)

SCENARIOS = {
    "adult": _ADULT,
    "ventilated": _VENTILATED,
    "infant": replace(
        _ADULT,
        description="a term infant breathing 20 mL at 50 a minute",
        rate_bpm=50,
        tidal_ml=20,
        inspiratory_fraction=0.4,
        compliance_ml_per_cmh2o=4,
        time_constants_s=(0.12, 0.18),
        lung_ml=110,
        airway_ml=7,
        heart_bpm=140,
        heartbeat_ml=0.3,
        flow_noise_l_min=0.03,
    ),
    "apnea": replace(
        _ADULT,
        description="an adult with a strong heartbeat who stops breathing from 40 to 85 s",
        apneas_s=((40, 85),),
        heartbeat_ml=20,
    ),
    "leak": replace(_VENTILATED, description="ventilated, with 30 % of each breath lost", leak_share=0.3),
    "sidestream": replace(
        _ADULT,
        description="an adult with only a sidestream CO2 sensor, 2 s late",
        channels=("co2",),
        co2_delay_s=2,
        co2_response_s=0.1,
    ),
}
