"""eupnea bench"""

import ast
import statistics
import tempfile
from argparse import Namespace
from pathlib import Path

from eupnea.channels import BLOCK_FRAMES
from eupnea_host import settings
from eupnea_host.errors import UserError
from eupnea_host.recording.frames import from_signals
from eupnea_host.runtimes import sources
from eupnea_host.runtimes.firmware import encode
from eupnea_host.runtimes.launch import is_image, launch
from eupnea_host.simulator.patient import simulate
from eupnea_host.simulator.scenarios import SCENARIOS


def run(arguments: Namespace) -> int:
    if arguments.runtime in ("cpython", "ulab"):
        raise UserError(
            f"{arguments.runtime} has no viper and no fixed heap. Use native, or an image's path."
        )
    scenario = SCENARIOS[arguments.scenario].at_rate(arguments.rate_bpm)
    channels = arguments.channels or scenario.channels
    params = settings.in_force(arguments).file
    signals = simulate(scenario.with_channels(channels), arguments.seconds, seed=1).signals
    recording = from_signals({name: signals[name] for name in channels})
    with launch(arguments.runtime) as runtime:
        runtime.call("probe", "start", ",".join(channels), params.hex())
        for frames in recording.blocks(BLOCK_FRAMES):
            runtime.call("probe", "feed", encode(frames))
        totals, breaths_us = ast.literal_eval(runtime.call("probe", "report"))
    emulated = arguments.runtime != "native" and is_image(Path(arguments.runtime))
    scale, unit = (1000, "instructions") if emulated else (1, "us")
    print(f"Simulated {arguments.scenario}, {arguments.seconds:g} s of {', '.join(channels)}")
    print(
        "On an emulated Cortex-M3" if emulated else "On this computer: the times and heap are not a board's"
    )
    figures = [
        ("one sample, mean", totals["sample_us"] * scale / recording.frames, unit),
        ("allocated by all samples", totals["sample_bytes"], "bytes"),
        ("longest stretch: sampling", totals["longest_sample_us"] * scale, unit),
        ("longest stretch: a slice of analysis", totals["longest_work_us"] * scale, unit),
    ]
    if breaths_us:
        figures.append(
            (f"one breath, median of {len(breaths_us)}", statistics.median(breaths_us) * scale, unit)
        )
        figures.append(("one breath, most", max(breaths_us) * scale, unit))
    figures += [
        ("heap in use, code included", totals["heap"], "bytes"),
        ("most garbage from one slice", totals["garbage"], "bytes"),
        ("installed, as .mpy for ARMv7-M", _installed_bytes(), "bytes"),
    ]
    for name, value, figure_unit in figures:
        print(f"{name:38}{value:12,.0f} {figure_unit}")
    return 0


def _installed_bytes() -> int:
    with tempfile.TemporaryDirectory() as scratch:
        target = Path(scratch, "module.mpy")
        files = sources.board_files().items()
        return sum(len(sources.compile_mpy(path, name, target, "armv7m")) for name, path in files)
