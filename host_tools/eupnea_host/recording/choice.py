"""Which of a file's signals are read, and as what: by the user's flags, and else by their names."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from eupnea_host.recording.cells import plain_name
from eupnea_host.recording.limits import FASTEST_HZ, SLOWEST_HZ, is_usable_rate
from eupnea_host.recording.names import COLUMNS, TIME
from eupnea_host.recording.reading import CHANNELS, Reading
from eupnea_host.recording.signals import Signal, listed
from eupnea_host.recording.source import Pick, Source
from eupnea_host.recording.units import CONVERSIONS, unit_named, units_of
from eupnea_host.util.errors import UserError

_MOST_OFFERED = 4


def choose(source: Source, reading: Reading, channels: Sequence[str] | None) -> tuple[list[Pick], list[str]]:
    """In the board's order, with what to say of those that look like a channel and are left out."""
    flags = {role: named(source, role, text) for role, text in reading.by_role().items()}
    taken = {pick.signal.place for pick in flags.values() if pick}
    free = [each for each in source.signals if each.place not in taken]
    if len(taken) < sum(map(bool, flags.values())):
        raise UserError(f"--channel gives one column of {source.path} two roles. Give it one.")
    picks, left_out = [], []
    for role in CHANNELS:
        wanted = not channels or role in channels
        if role in flags:
            pick, why = flags[role], ""
            if pick and wanted and (unfit := _why_unfit(pick.signal, role, pick.unit)):
                raise UserError(f"{source.path}: {unfit}")
        else:
            pick, why = _recognised(source, role, free, strict=wanted)
        picks += [pick] if pick else []
        left_out += [why] if why and wanted else []
    present = [pick.role for pick in picks]
    if not set(present) - {"pressure"}:
        raise _nothing_to_read(source, present, left_out)
    if absent := [role for role in channels or () if role not in present]:
        remedy = " ".join(left_out) or f"Give --channels some of {','.join(present)}."
        raise UserError(f"{source.path} has no {absent[0]}. {remedy}")
    source.used |= {pick.signal.place for pick in picks}
    picks = [pick for pick in picks if not channels or pick.role in channels]
    if [pick.role for pick in picks] == ["pressure"]:
        raise _nothing_to_read(source, ["pressure"], [])
    return picks, left_out


def named(source: Source, role: str, text: str) -> Pick | None:
    """What `--channel ROLE=text` means. A name may itself hold a colon or begin with a minus."""
    if text.lower() == "none":
        return None
    name, _, unit = text.rpartition(":")
    forms = [(text, ""), (name.strip(), unit.strip())]
    for loosely in (False, True):
        for name, unit in forms:
            for reverse in (True, False) if loosely else (False, True):
                if reverse and not name.startswith("-"):
                    continue
                if signal := _find(source, role, name[reverse:], loosely and not (":" in name and not unit)):
                    return _flagged(source.path, role, signal, unit, reverse)
    raise UserError(
        f'{source.path} has no column "{forms[1][0] or text}". It has {listed(source.signals)}. '
        "Give --channel one of those names, or a column's number."
    )


def _find(source: Source, role: str, name: str, loosely: bool) -> Signal | None:
    signals, plain = source.signals, plain_name(name)
    if name.isascii() and name.isdigit() and len(name) < 9 and 0 < int(name) <= len(signals):
        return signals[int(name) - 1]
    found = [each for each in signals if name and each.name == name]
    if loosely and plain:
        found = [each for each in signals if plain_name(each.name) == plain]
        found = found or [each for each in signals if each.bare == plain]
    if len(found) > 1:
        raise UserError(f'{source.path} has more than one "{name}". Give {_offers(role, found)}.')
    return found[0] if found else None


def _flagged(path: Path, role: str, signal: Signal, unit: str, reverse: bool) -> Pick:
    known = units_of(role)
    if reverse and role not in CHANNELS:
        raise UserError(f"Only a channel can be reversed. Give {signal.flag(role, unit)}.")
    if unit and known and unit_named(unit) not in known:
        raise UserError(f'"{unit}" is no unit of {role}, for {path}. Give one of {", ".join(known)}.')
    unit = (unit_named(unit) or "") if known else ""
    return Pick(role, signal, unit or signal.unit, flagged=True, unit_flagged=bool(unit), reverse=reverse)


def _is_native(signal: Signal) -> bool:
    return plain_name(signal.name) in COLUMNS


def _recognised(
    source: Source, role: str, free: Sequence[Signal], *, strict: bool
) -> tuple[Pick | None, str]:
    """A file with native names opens by those alone, so there a doubt leaves the column out."""
    times = [each.name.lower() for each in source.signals if plain_name(each.name) == TIME]
    is_native = bool(times) and any(map(_is_native, source.signals))
    alike = [each for each in free if each.hint == role]
    native = [each for each in alike if _is_native(each)]
    sure = native or [
        each for each in alike if each.role == role and (each.numeric or (each.unit and not is_native))
    ]
    usable = [each for each in sure if not _why_unfit(each, role, each.unit)]
    offered = [each for each in alike if each.numeric and is_usable_rate(each.rate_hz or SLOWEST_HZ)]
    if not usable:
        if sure:
            return None, _why_unfit(sure[0], role, sure[0].unit)
        return None, f"For {role}, add {_offers(role, offered)}." if offered else ""
    pick = Pick(role, usable[0], usable[0].unit, extra=is_native and not native)
    in_doubt = len(usable) > 1 or (pick.lacks_unit and len(offered) > 1)
    if pick.extra and (in_doubt or pick.lacks_unit or (TIME in times and role not in CONVERSIONS)):
        return None, f"For {role}, add {_offers(role, offered)}."
    if in_doubt and strict:
        rivals = usable if len(usable) > 1 else offered
        raise UserError(
            f"{source.path} has more than one {role} column, among {listed(source.signals)}. "
            f"Add {_offers(role, rivals)}."
        )
    return pick, ""


def _why_unfit(signal: Signal, role: str, unit: str) -> str:
    if signal.rate_hz is not None and not is_usable_rate(signal.rate_hz):
        return (
            f"{signal} is sampled at {signal.rate_hz:.4g} Hz, too "
            f"{'slow' if signal.rate_hz < SLOWEST_HZ else 'fast'} to use: "
            f"Eupnea reads {SLOWEST_HZ} to {FASTEST_HZ} Hz. Record or export it at a rate in that range."
        )
    if role in CONVERSIONS and unit and unit not in CONVERSIONS[role]:
        return (
            f"{signal} is in {unit}, which cannot be read as {role}. If its numbers are calibrated, "
            f"add {_offers(role, [signal])}."
        )
    return ""


def _offers(role: str, signals: Sequence[Signal]) -> str:
    known = units_of(role)
    units = ["" if not known or each.unit in known else known[0] for each in signals[:_MOST_OFFERED]]
    return " or ".join(
        each.flag(role, unit) + f" (if that is its unit, and not {', '.join(known[1:])})" * bool(unit)
        for each, unit in zip(signals, units, strict=False)
    )


def _nothing_to_read(source: Source, present: Sequence[str], left_out: Sequence[str]) -> UserError:
    if present:
        cause = "gives only pressure, and breaths are found from flow, CO2, belts or impedance"
    elif any(each.name for each in source.signals):
        cause = f"has no channel that Eupnea {'can use' if left_out else 'knows'}"
    else:
        cause = "has no heading"
    others = [each for each in source.signals if each.numeric and each.hint not in ("time", "pressure")]
    example = (others or source.signals or [Signal("", handle="NAME")])[-1]
    remedy = " ".join(left_out) or (
        f"Say which is which, such as {replace(example, unit='').flag('flow', 'L/min')}. "
        f"The roles are {', '.join(CHANNELS)} and time."
    )
    said = " ".join([*source.remarks, remedy])  # such as which sheet was read
    return UserError(f"{source.path} {cause} (it has {listed(source.signals) or 'no signals'}). {said}")
