"""eupnea simulate"""

import json
from argparse import Namespace
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from eupnea.channels import RATE_HZ
from eupnea_host.errors import UserError
from eupnea_host.output import holds_data, replacing
from eupnea_host.recording import names
from eupnea_host.recording.frames import from_signals
from eupnea_host.scoring import TRUTH_VERSION
from eupnea_host.simulator.patient import simulate
from eupnea_host.simulator.scenarios import SCENARIOS
from eupnea_host.terminal import note


def run(arguments: Namespace) -> int:
    path: Path = arguments.output
    if path.exists() and not path.is_file():
        raise UserError(
            f"{path} is not a file, and the truth is written beside one. Give a name like adult.csv."
        )
    truth_path = names.truth_path(path)
    if (holds_data(path) or holds_data(truth_path)) and _simulated_name(truth_path) != path.name:
        raise UserError(f"{path} or {truth_path} was not simulated under this name. Give -o another.")
    scenario = SCENARIOS[arguments.scenario].at_rate(arguments.rate_bpm)
    seconds = arguments.seconds or scenario.seconds
    if arguments.channels:
        scenario = scenario.with_channels(arguments.channels)
    if arguments.identical:
        if scenario.script:
            raise UserError(f"The breaths of {arguments.scenario} follow a script. Leave out --identical.")
        scenario = scenario.identical()
    if arguments.co2_noise_mmhg is not None:
        scenario = replace(scenario, co2_noise_mmhg=arguments.co2_noise_mmhg)
    if arguments.co2_delay_ms is not None:
        scenario = replace(scenario, co2_delay_s=arguments.co2_delay_ms / 1000)
    if arguments.co2_response_ms is not None:
        scenario = replace(scenario, co2_response_s=arguments.co2_response_ms / 1000)
    simulation = simulate(scenario, seconds, arguments.seed)
    # With CO2 alone, a breath can be seen only when its gas reaches the sensor.
    late_s = scenario.co2_delay_s if "co2" in scenario.channels and "flow" not in scenario.channels else 0
    marks_s = [round((breath["expiration_s"] or 0) + late_s, 3) for breath in simulation.breaths]
    truth = {
        "version": TRUTH_VERSION,
        "simulated": True,
        "recording": path.name,
        "scenario": {"name": arguments.scenario, "seed": arguments.seed} | asdict(scenario),
        "expiration_s": [mark_s for mark_s in marks_s if mark_s < seconds],
        "tolerance_s": simulation.tolerance_s(),
        "ignore_s": [],
        "breaths": simulation.breaths,
    } | simulation.script
    signals = list(simulation.signals.values())
    header = ",".join([names.TIME, *from_signals(simulation.signals).columns])
    with replacing(truth_path) as marks, replacing(path) as table:
        rows = np.column_stack([np.arange(len(signals[0])) / RATE_HZ, *signals])
        np.savetxt(table, rows.round(2) + 0.0, fmt="%.2f", delimiter=",", header=header, comments="")
        marks.write(json.dumps(truth, indent=1) + "\n")
    note(f"Wrote {path} and {truth_path}: {len(simulation.breaths)} simulated breaths")
    return 0


def _simulated_name(truth_path: Path) -> object:
    """The recording that this truth was simulated for, if it was."""
    try:
        truth = json.loads(truth_path.read_bytes())
        return truth["simulated"] and truth["recording"]
    except (OSError, ValueError, KeyError, TypeError):
        return None
