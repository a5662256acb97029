"""eupnea simulate"""

import csv
import json
from argparse import Namespace
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from eupnea.core.channels import RATE_HZ
from eupnea_host.model.scoring import TRUTH_VERSION
from eupnea_host.recording import names
from eupnea_host.recording.frames import from_signals
from eupnea_host.simulator.clinic import study
from eupnea_host.simulator.patient import simulate
from eupnea_host.simulator.scenarios import SCENARIOS, Scenario
from eupnea_host.util.errors import UserError
from eupnea_host.util.output import holds_data, replacing
from eupnea_host.util.terminal import note


def run(arguments: Namespace) -> int:
    scenario = _chosen(arguments)
    if arguments.subjects:
        _write_study(arguments, scenario)
    else:
        _check_target(arguments.output)
        _write(arguments.output, arguments, scenario, arguments.seed)
    return 0


def _check_target(path: Path) -> None:
    if path.exists() and not path.is_file():
        raise UserError(
            f"{path} is not a file, and the truth is written beside one. Give a name like adult.csv."
        )
    truth_path = names.truth_path(path)
    simulated_for = names.simulated_truth(path).get("recording")
    if (holds_data(path) or holds_data(truth_path)) and simulated_for != path.name:
        raise UserError(f"{path} or {truth_path} was not simulated under this name. Give -o another.")


def _write_study(arguments: Namespace, scenario: Scenario) -> None:
    folder: Path = arguments.output
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise UserError(f"{folder} is not an empty folder. Give -o a new one for the study.")
    rows: list[list[object]] = [["file", "subject", "label", "obstruction"]]
    for number, (label, seed, obstruction) in enumerate(study(arguments.subjects, arguments.seed), 1):
        name = f"simulated_{number:03}"
        _write(folder / f"{name}.csv", arguments, replace(scenario, obstruction=obstruction), seed)
        rows.append([f"{name}.csv", name, label, obstruction])
    with replacing(folder / "labels.csv") as table:
        csv.writer(table, lineterminator="\n").writerows(rows)
    note(f"Wrote {folder / 'labels.csv'}")


def _chosen(arguments: Namespace) -> Scenario:
    scenario = SCENARIOS[arguments.scenario].at_rate(arguments.rate_bpm)
    if scenario.obstruction is None and (arguments.subjects or arguments.obstruction is not None):
        raise UserError(
            "--subjects and --obstruction are for the scenario clinic. Choose it, or leave them out."
        )
    if arguments.obstruction is not None:
        scenario = replace(scenario, obstruction=arguments.obstruction)
    if arguments.channels:
        scenario = scenario.with_channels(arguments.channels)
    if arguments.identical:
        if scenario.script:
            raise UserError(f"The breaths of {arguments.scenario} follow a script. Leave out --identical.")
        scenario = scenario.identical()
    scenario = _with_circuit(scenario, arguments)
    if arguments.co2_noise_mmhg is not None:
        scenario = replace(scenario, co2_noise_mmhg=arguments.co2_noise_mmhg)
    if arguments.co2_delay_ms is not None:
        scenario = replace(scenario, co2_delay_s=arguments.co2_delay_ms / 1000)
    if arguments.co2_response_ms is not None:
        scenario = replace(scenario, co2_response_s=arguments.co2_response_ms / 1000)
    return scenario


def _with_circuit(scenario: Scenario, arguments: Namespace) -> Scenario:
    lag_s = arguments.flow_lag_ms and arguments.flow_lag_ms / 1000
    given = {"mode": arguments.mode, "effort_cmh2o": arguments.effort_cmh2o, "flow_lag_s": lag_s}
    changes = {name: value for name, value in given.items() if value is not None}
    if not changes:
        return scenario
    if not scenario.circuit:
        suitable = ", ".join(name for name, each in SCENARIOS.items() if each.circuit)
        raise UserError(f"--mode, --effort-cmh2o and --flow-lag-ms are for the scenarios {suitable}.")
    return replace(scenario, circuit=replace(scenario.circuit, **changes))


def _write(path: Path, arguments: Namespace, scenario: Scenario, seed: int) -> None:
    seconds = arguments.seconds or scenario.seconds
    truth_path = names.truth_path(path)
    simulation = simulate(scenario, seconds, seed)
    # With CO2 alone, a breath can be seen only when its gas reaches the sensor.
    late_s = scenario.co2_delay_s if "co2" in scenario.channels and "flow" not in scenario.channels else 0
    marks_s = [round((breath["expiration_s"] or 0) + late_s, 3) for breath in simulation.breaths]
    truth = {
        "version": TRUTH_VERSION,
        "simulated": True,
        "recording": path.name,
        "scenario": {"name": arguments.scenario, "seed": seed} | asdict(scenario),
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
