"""Works out calibrations from samples in the board's units, and refuses those that show something amiss."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from eupnea.config.params import LARGEST_GAIN, LARGEST_ZERO
from eupnea.core.channels import BELT_NAMES, NO_SAMPLE, RISES_PER_COUNT, VOLUME_PER_ML
from eupnea_host.runtime.launch import launch
from eupnea_host.runtime.on_target.replay import running_stages
from eupnea_host.runtime.replay import Firmware
from eupnea_host.util.errors import UserError

Samples = NDArray[np.float64]  # NaN where invalid
Entry = dict[str, Any]

UNITS = {"co2": "mmHg", "flow": "L/min", "pressure": "cmH2O"}
_LARGEST_OFFSET = 300
_LARGEST_SWAY = 40  # between the means of quarter seconds
_FEWEST_STROKES = 3  # each way
_STROKE_SCATTER = 0.03
_GAINS = (0.7, 1.4)
_SMALLEST_SPAN = 1000  # ADC counts, as is the next
_LARGEST_DRIFT = 300


def corrected(old: Entry | None, driver: str, offset: float = 0, factor: float = 1) -> Entry:
    """The entry that gives (x - offset) * factor, where the old one gave x."""
    zero, gain = (old["zero"], old["gain"]) if old else (0, 1)
    return {"driver": driver, "zero": round(zero + offset / gain), "gain": float(f"{gain * factor:.6g}")}


def offset_at_rest(channel: str, samples: Samples) -> float:
    _require_whole(channel, samples)
    means = samples[: len(samples) // 25 * 25].reshape(-1, 25).mean(axis=1)
    offset = float(samples.mean())
    if np.ptp(means) > _LARGEST_SWAY or abs(offset) > _LARGEST_OFFSET:
        raise UserError(
            f"The {channel} is not at rest: it went from {means.min() / 100:.1f} to {means.max() / 100:.1f} "
            f"{UNITS[channel]}. Take the sensor off the patient and the ventilator, and try again."
        )
    return offset


def stroke_volumes_ml(flow: Samples, volume_ml: float) -> list[float]:
    """Between the syringe's turns, without the first and last, which may be cut short."""
    _require_whole("flow", flow)
    volume = np.cumsum(flow) / VOLUME_PER_ML
    turns, sign, farthest = [], 1.0, volume[0]
    for level in volume:
        if sign * (level - farthest) > 0:
            farthest = level
        elif sign * (farthest - level) > volume_ml / 4:
            turns.append(farthest)
            sign, farthest = -sign, level
    return [float(each) for each in np.diff(turns)[1:]]


def syringe_factor(strokes_ml: list[float], volume_ml: float) -> float:
    inward, outward = ([abs(ml) for ml in strokes_ml if sign * ml > 0] for sign in (1, -1))
    if min(len(inward), len(outward)) < _FEWEST_STROKES:
        raise UserError(
            f"There were {len(strokes_ml)} whole strokes, and {_FEWEST_STROKES} each way are needed. "
            "Push and pull for longer, with --seconds."
        )
    sizes = np.abs(strokes_ml)
    mean_ml = (np.mean(inward) + np.mean(outward)) / 2
    if np.abs(sizes / mean_ml - 1).max() > _STROKE_SCATTER:
        raise UserError(
            f"The strokes differ, from {sizes.min():.0f} to {sizes.max():.0f} mL. "
            "Run `eupnea calibrate zero`, look for a leak, and go to both ends of the syringe."
        )
    if not _GAINS[0] <= volume_ml / mean_ml <= _GAINS[1]:
        raise UserError(f"A stroke read {mean_ml:.0f} mL, too far from {volume_ml:g}. Check --volume-ml.")
    return float(volume_ml / mean_ml)


def two_point(counts: list[float], values: list[float]) -> Entry:
    """`values` are in mmHg, L/min or cmH2O."""
    if abs(counts[1] - counts[0]) < _SMALLEST_SPAN or values[0] == values[1]:
        raise UserError(
            f"The two points must differ, by {_SMALLEST_SPAN} counts or more. Use a larger signal."
        )
    gain = 100 * (values[1] - values[0]) / (counts[1] - counts[0])
    zero = counts[0] - 100 * values[0] / gain
    if not (LARGEST_GAIN**-2 <= abs(gain) <= LARGEST_GAIN and abs(zero) <= LARGEST_ZERO):
        raise UserError(
            f"These points give {gain / 100:.2g} for each count, which no sensor has. Check them."
        )
    return {"driver": "adc", "zero": round(zero), "gain": float(f"{gain:.6g}")}


def steady_counts(readings: list[float]) -> float:
    if len(readings) < 2 or np.ptp(readings) > _LARGEST_DRIFT:
        raise UserError("The input is not steady. Hold it at one value, and try again.")
    return float(np.mean(readings))


def belt_gains(samples: dict[str, Samples]) -> dict[str, float]:
    """In mL a count, as the firmware itself learns them from flow."""
    channels = [name for name in ("flow", *BELT_NAMES) if name in samples]
    frames = np.nan_to_num(np.column_stack([samples[name] for name in channels]), nan=NO_SAMPLE)
    with launch("cpython") as runtime:
        Firmware(runtime, channels, b"", sends_samples=False).feed(frames.astype(np.int32))
        stages = running_stages()
    gains = stages["belt_volumes"].calibration.gains(stages["chest"].bits)
    if not gains:
        raise UserError(
            "The belts did not follow the volume of five breaths to within 20 %. "
            "Check the belts and the mask, keep still, and give more --seconds."
        )
    return {BELT_NAMES[bit.bit_length() - 1]: gain * RISES_PER_COUNT for bit, gain in gains.items()}


def _require_whole(channel: str, samples: Samples) -> None:
    if not len(samples) or np.isnan(samples).any():
        raise UserError(
            f"Samples of {channel} were lost. Check the sensor with `eupnea doctor`, and try again."
        )
