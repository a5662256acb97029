"""Trains the networks that ship, on the simulator alone: `make train`."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

import fixed_tables
from eupnea.config import params
from eupnea.core.channels import BELT_NAMES, IMPEDANCE, subset_name
from eupnea_host.methods.breaths.candidates import Examples, Findings, Trace, joined
from eupnea_host.methods.breaths.layouts import PAPER, SUBSETS, NetworkSet, experts
from eupnea_host.methods.breaths.learning import learn_networks, subset_examples, with_networks
from eupnea_host.model.scoring import Truth
from eupnea_host.recording.frames import from_signals
from eupnea_host.simulator.patient import simulate
from eupnea_host.simulator.scenarios import SCENARIOS
from eupnea_host.util.terminal import note

Subject = tuple[str, int, tuple[int, ...]]  # a scenario, a seed, and the subsets that it teaches

# Seeds under 1000 are left for testing. Impedance alone has the hardest task, and gets more adults.
_WITH_A_BELT = tuple(bits for bits in SUBSETS if bits != IMPEDANCE)
SUBJECTS: list[Subject] = [
    *(("protocol", seed, tuple(SUBSETS)) for seed in range(1000, 1030)),
    *(("paced", seed, tuple(SUBSETS) if seed < 1115 else (IMPEDANCE,)) for seed in range(1100, 1180)),
    *(("restless_infant", seed, _WITH_A_BELT) for seed in range(1200, 1224)),
]
_FIRST_ROUND = slice(None, None, 3)
_STEPS = 30_000


def simulated_trace(name: str, seed: int) -> Trace:
    scenario = SCENARIOS[name]
    simulation = simulate(scenario, scenario.seconds, seed)
    belts = from_signals({channel: simulation.signals[channel] for channel in BELT_NAMES})
    truth = Truth(
        [breath["expiration_s"] or 0 for breath in simulation.breaths], simulation.tolerance_s(), []
    )
    return Trace(
        f"{name} {seed}", BELT_NAMES, np.vstack(list(belts.blocks(len(truth.expiration_s) + 1))), truth
    )


def examples_of(networks: NetworkSet, subject: Subject) -> Examples:
    name, seed, subsets = subject
    trace = simulated_trace(name, seed)
    patient = "infant" if name == "restless_infant" else "auto"
    settings = with_networks(params.with_defaults({"patient": patient}), networks)
    if subsets == (IMPEDANCE,):
        return Findings(trace.only(IMPEDANCE), settings).examples()
    whole = Findings(trace, settings)
    return joined([whole.examples(), subset_examples(trace, whole, settings, subsets)])


def render(networks: NetworkSet, what: str) -> str:
    lines = [f'"""{what}, by the sensors\' bits less 1. Written by `make train`: do not edit."""', ""]
    lines += ["# fmt: off", "NETWORKS = ("]
    for bits in SUBSETS:
        escaped = "".join(f"\\x{byte:02x}" for byte in networks[bits].quantised())
        lines.append(f"    # {subset_name(bits)}: {', '.join(networks[bits].features)}")
        lines += [f'    b"{escaped[at : at + 100]}"' for at in range(0, len(escaped), 100)]
        lines[-1] += ","
    return "\n".join([*lines, ")", ""])


def main() -> None:
    networks = experts()
    with ProcessPoolExecutor() as pool:
        # What a network accepts shapes the template, and so the candidates: hence a second round.
        for subjects in (SUBJECTS[_FIRST_ROUND], SUBJECTS):
            note(f"Finding the candidates of {len(subjects)} simulated subjects")
            examples = joined(list(pool.map(partial(examples_of, networks), subjects)))
            networks = learn_networks(experts(), examples, _STEPS)
    for target, text in {
        Path(fixed_tables.__file__).with_name("breath_networks.py"): render(networks, "The default networks"),
        Path(__file__).with_name("paper_networks.py"): render(
            learn_networks(experts(PAPER), examples, _STEPS), "The paper's networks"
        ),
    }.items():
        target.write_text(text, encoding="ascii", newline="\n")


if __name__ == "__main__":
    main()
