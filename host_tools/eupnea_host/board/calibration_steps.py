"""Each calibration's steps: what it asks of the user, what it measures, and what it stores on the board."""

import sys
from collections.abc import Callable

import numpy as np

from eupnea.core.channels import BELT_NAMES, RATE_HZ
from eupnea_host.board import calibration
from eupnea_host.board.calibration import Entry, Samples
from eupnea_host.board.stored import Stored, change
from eupnea_host.board.watch import ZERO_REFUSALS, Watch, describe_sensor
from eupnea_host.model import settings
from eupnea_host.util.errors import UserError
from eupnea_host.util.terminal import note

# For each channel, its new entry given its old one; None removes it.
Changes = dict[str, Callable[[Entry | None], Entry | None]]
_ZERO_S = 60
_BY_SYRINGE = "by_syringe"  # a mark on an entry, which is not stored


def store(port: str, changes: Changes) -> None:
    if changes:
        change(port, lambda stored: _changed(stored, changes))


def _changed(stored: Stored, changes: Changes) -> bytes:
    old = stored.calibration()
    entries = old | {channel: entry_from(old.get(channel)) for channel, entry_from in changes.items()}
    kept = {channel: entry for channel, entry in entries.items() if entry}
    chosen = stored.settings()
    flow, before = kept.get("flow", {}), old.get("flow", {})
    # An analogue input's entry cannot show that a syringe gave its scale, so the setting says it.
    if flow.pop(_BY_SYRINGE, False) and (flow["driver"] == "adc" or "flow_conditions" in chosen):
        chosen |= {"flow_conditions": "atp"}
    elif before and flow.get("gain") != before["gain"] and chosen.get("flow_conditions") == "atp":
        del chosen["flow_conditions"]
    return settings.dump(chosen | {"calibration": kept or None})


def _driver(watch: Watch, channel: str, states: tuple[str, ...] = ("ok",)) -> str:
    if channel not in watch.latest.sensors:
        raise UserError(f"The board has no {channel} sensor. Add one with `eupnea flash --sensors FILE`.")
    watch.until(lambda _: watch.latest.sensors[channel]["state"] != "starting", 10)
    sensor = watch.latest.sensors[channel]
    if states and sensor["state"] not in states:
        raise UserError(f"This sensor cannot be calibrated yet. {describe_sensor(sensor)}.")
    return str(sensor["driver"])


def _record(watch: Watch, seconds: float) -> dict[str, Samples]:
    """By the board's clock, with what was lost on the way as invalid."""
    count = round(seconds * RATE_HZ)
    signals = {name: np.full(count, np.nan) for name in watch.latest.sensors}
    first = None
    for message in watch.messages(2 * seconds + 5):
        index = message.fields.get("index")
        if message.kind == "samples" and isinstance(index, int):
            first = index if first is None else first
            if not 0 <= index - first < count:
                break
            for name, samples in signals.items():
                block = np.array(message.fields[name], dtype=float)[: count - (index - first)]
                samples[index - first : index - first + len(block)] = block
    return signals


def _correction(driver: str, offset: float = 0, factor: float = 1) -> Callable[[Entry | None], Entry]:
    return lambda old: calibration.corrected(old, driver, offset, factor)


def zero(watch: Watch, channel: str | None, seconds: float) -> Changes:
    present = [name for name in ("flow", "pressure") if name in watch.latest.sensors]
    channels = [channel] if channel else present or ["flow"]
    drivers = {name: _driver(watch, name) for name in channels}
    note(f"Measuring for {seconds:g} s. Keep the sensors still, and open to the air.")
    signals = _record(watch, seconds)
    offsets = {name: calibration.offset_at_rest(name, signals[name]) for name in channels}
    for name, offset in offsets.items():
        print(f"{name} read {offset / 100:z.2f} {calibration.UNITS[name]} at rest")
    return {name: _correction(drivers[name], offset=offsets[name]) for name in channels}


def syringe(watch: Watch, volume_ml: float, seconds: float) -> Changes:
    driver = _driver(watch, "flow")
    note(f"For {seconds:g} s, push and pull the syringe from end to end, five times or more.")
    strokes_ml = calibration.stroke_volumes_ml(_record(watch, seconds)["flow"], volume_ml)
    factor = calibration.syringe_factor(strokes_ml, volume_ml)
    print(f"Each stroke read {volume_ml / factor:.1f} mL: flow is scaled by {factor:.4f}")
    return {"flow": lambda old: calibration.corrected(old, driver, factor=factor) | {_BY_SYRINGE: True}}


def co2(watch: Watch) -> Changes:
    if _driver(watch, "co2", ("ok", "needs_zero", "check_adapter", "uncalibrated", "out_of_range")) == "adc":
        raise UserError("An analogue capnograph cannot be told to zero. Use `eupnea calibrate adc co2`.")
    note("Zeroing takes about 20 s. Keep the adapter in room air, away from anyone's breath.")
    watch.command("zero")
    ended = watch.until(lambda message: message.fields.get("zero") in ("done", *ZERO_REFUSALS), _ZERO_S)
    outcome = str(ended.fields["zero"]) if ended else "failed"
    if outcome != "done":
        raise UserError(f"The capnograph {ZERO_REFUSALS[outcome]}.")
    print("The capnograph has zeroed itself.")
    return {}


def adc(
    watch: Watch, channel: str, values: list[float] | None, counts: list[float] | None, seconds: float
) -> Changes:
    if (driver := _driver(watch, channel, ())) != "adc":
        raise UserError(
            f"The board's {channel} is from a {driver}, which needs no two points. See `calibrate -h`."
        )
    if not values:
        if counts:
            raise UserError("--counts needs the values that they stand for. Add --values A,B.")
        print(round(_counts(watch, channel, seconds)))
        return {}
    if not counts and not sys.stdin.isatty():
        raise UserError(
            f"Read each value's counts with `eupnea calibrate adc {channel}`, and add --counts A,B."
        )
    if not counts:
        counts = []
        for value in values:
            note(f"Give the input {value:g} {calibration.UNITS[channel]}, and press Enter.")
            sys.stdin.readline()
            watch.catch_up()
            counts.append(_counts(watch, channel, seconds))
    entry = calibration.two_point(counts, values)
    unit = calibration.UNITS[channel]
    print(f"{channel} is 0 at {entry['zero']} counts, and {entry['gain'] / 100:.4g} {unit} a count")
    return {channel: lambda _: entry}


def _counts(watch: Watch, channel: str, seconds: float) -> float:
    readings = []
    for message in watch.messages(2 * seconds + 5):
        if message.kind == "sensor" and message.fields["channel"] == channel:
            readings.append(float(str(message.fields["counts"])))
            if len(readings) >= seconds:
                break
    return calibration.steady_counts(readings)


def belts(watch: Watch, seconds: float) -> Changes:
    _driver(watch, "flow")
    present = [name for name in BELT_NAMES if name in watch.latest.sensors] or ["ribcage"]
    drivers = {name: _driver(watch, name) for name in present}
    note(f"For {seconds:g} s, have the subject keep still and breathe through the flow sensor.")
    gains = calibration.belt_gains(_record(watch, seconds))
    for name, gain in gains.items():
        print(f"{name}: {gain:.4g} mL a count")
    entries = {
        name: {"driver": drivers[name], "zero": 0, "gain": float(f"{gains[name]:.6g}")} for name in gains
    }
    return {name: lambda _, name=name: entries.get(name) for name in BELT_NAMES}  # type: ignore[misc]


def forget(channel: str) -> Changes:
    return {channel: lambda _: None}
