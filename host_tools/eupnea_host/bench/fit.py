"""M3's fit against the same fit in plain ulab, on the same breaths."""

import numpy as np

from eupnea.measure.capnogram import m3
from eupnea_host.bench.case import case_of
from eupnea_host.bench.figure import Figure, Section
from eupnea_host.bench.on_target import FIT_COMPARISON
from eupnea_host.bench.playback import bare_playback
from eupnea_host.bench.target import Target, as_word, started
from eupnea_host.util.errors import UserError
from fixed_tables import m3_prior

_SCENARIOS = ("typical", "jump", "noisy", "obstructive", "adult")
CHANNELS = ("co2", "flow")
_LEAST_GAIN = 2


def section(target: Target, seconds_each: float = 20) -> Section:
    frames = np.vstack([case_of(name, seconds_each, CHANNELS).frames() for name in _SCENARIOS])
    with started(target, bare_playback(frames, CHANNELS), [FIT_COMPARISON]) as session:
        session.call(FIT_COMPARISON, "attach", as_word(_method()))
        races = np.array(session.play(FIT_COMPARISON, "run", len(frames)))
    if not len(races):
        raise UserError("The firmware fitted no breath. Check that this MicroPython's ulab is whole.")
    ours, plain = races[:, :3], races[:, 3:]
    figures = (
        target.time("the firmware's fit, mean", ours[:, 0].mean()),
        target.time("plain ulab's, mean", plain[:, 0].mean()),
        Figure(
            "cheaper by",
            plain[:, 0].sum() / ours[:, 0].sum(),
            "times",
            at_least=_LEAST_GAIN if target.image else None,
            decimals=2,
        ),
        Figure("allocated by the firmware's, mean", ours[:, 1].mean(), "bytes"),
        Figure("allocated by plain ulab's, mean", plain[:, 1].mean(), "bytes"),
        Figure("the firmware's MSE, mean", ours[:, 2].mean(), "mmHg^2", decimals=4),
        Figure("plain ulab's MSE, mean", plain[:, 2].mean(), "mmHg^2", decimals=4),
        Figure("the firmware's MSE, median", float(np.median(ours[:, 2])), "mmHg^2", decimals=4),
        Figure("plain ulab's MSE, median", float(np.median(plain[:, 2])), "mmHg^2", decimals=4),
    )
    notes = () if target.has_fixed_heap else ("It has no viper, so the times say nothing of a board.",)
    return Section(f"M3 against plain ulab {target.where}: {len(races)} simulated breaths", figures, notes)


def _method() -> dict[str, object]:
    return {
        "start": list(m3_prior.START),
        "stiffness": np.round(m3.stiffness_of(m3_prior.STIFFNESS).astype(float), 6).tolist(),
        "edge_widths": m3.EDGE_WIDTHS,
        "step_effort": m3.STEP_EFFORT,
        "most_effort": m3.MOST_EFFORT,
        "retreat": m3.RETREAT,
        "largest_rise": m3.LARGEST_RISE,
        "last_promise": m3.LAST_PROMISE,
    }
