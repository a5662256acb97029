"""eupnea bench"""

import ast
import json
import statistics
from argparse import Namespace
from pathlib import Path

from eupnea.channels import BLOCK_FRAMES
from eupnea_host import settings
from eupnea_host.board import package
from eupnea_host.board.catalog import kind_named
from eupnea_host.board.wiring import read_wiring, wiring_for
from eupnea_host.errors import UserError
from eupnea_host.recording.frames import from_signals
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
    if (arguments.sensors and not arguments.board) or (arguments.board and arguments.channels):
        raise UserError("Give --channels, or else --board with any --sensors.")
    wiring = read_wiring(kind_named(arguments.board), arguments.sensors) if arguments.board else None
    channels = wiring.channels if wiring else arguments.channels or scenario.channels
    probe = "wired_probe" if wiring else "probe"
    sensors = json.dumps(wiring.for_firmware()).encode().hex() if wiring else ",".join(channels)
    params = settings.in_force(arguments).file
    signals = simulate(scenario.with_channels(channels), arguments.seconds, seed=1).signals
    recording = from_signals({name: signals[name] for name in channels})
    with launch(arguments.runtime) as runtime:
        runtime.call(probe, "start", sensors, params.hex())
        for frames in recording.blocks(BLOCK_FRAMES):
            runtime.call(probe, "feed", encode(frames))
        totals, breaths_us = ast.literal_eval(runtime.call(probe, "report"))
    emulated = arguments.runtime != "native" and is_image(Path(arguments.runtime))
    scale, unit = (1000, "instructions") if emulated else (1, "us")
    print(f"Simulated {arguments.scenario}, {arguments.seconds:g} s of {', '.join(channels)}")
    print(
        "On an emulated Cortex-M3" if emulated else "On this computer: the times and heap are not a board's"
    )
    figures = [("one sample, mean", totals["sample_us"] * scale / recording.frames, unit)]
    if not wiring:
        figures += [
            ("allocated by all samples", totals["sample_bytes"], "bytes"),
            ("longest stretch: sampling", totals["longest_sample_us"] * scale, unit),
            ("longest stretch: a slice of analysis", totals["longest_work_us"] * scale, unit),
        ]
    if breaths_us:
        figures.append(
            (f"one breath, median of {len(breaths_us)}", statistics.median(breaths_us) * scale, unit)
        )
        figures.append(("one breath, most", max(breaths_us) * scale, unit))
    figures.append(("heap in use, code included", totals["heap"], "bytes"))
    if not wiring:
        figures.append(("most garbage from one slice", totals["garbage"], "bytes"))
    files = package.build(wiring or wiring_for(channels), "armv7m")
    figures.append(("installed, as .mpy for ARMv7-M", sum(map(len, files.values())), "bytes"))
    for name, value, figure_unit in figures:
        print(f"{name:38}{value:12,.0f} {figure_unit}")
    return 0
