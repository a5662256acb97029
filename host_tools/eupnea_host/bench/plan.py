"""Which sections are measured where. Each job stands alone, so that one's failure loses no other."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from eupnea_host.bench import agreement, cost, desk, driver_soak, fit, kernels, pace, peers, pico, soak
from eupnea_host.bench.case import Case
from eupnea_host.bench.figure import Section
from eupnea_host.bench.target import Target, target_named
from eupnea_host.util.terminal import note

_GIVE_IMAGE = "Give --runtime the path of a Cortex-M image with ulab."


@dataclass(frozen=True)
class Job:
    kind: str  # as --only names it
    about: str
    measure: Callable[[], Section | Iterable[Section]]


def jobs(target: Target, *, full: bool, recordings: Path | None, pico_image: Path | None) -> Iterator[Job]:
    with_ulab = target if target.image else target_named("ulab")
    if not target.image:
        instead = "These are the installable runtimes' allocation, slices and times instead."
        yield unmeasured("cost", "Instructions and a board's heap", f"{instead} {_GIVE_IMAGE}")
    for each in [target] if target.image else [target, with_ulab]:
        for case in cost.usual_cases(each):
            yield Job("cost", f"{each.where}, {case.describe()}", partial(cost.section, each, case))
    yield Job("fit", with_ulab.where, partial(fit.section, with_ulab))
    yield Job("kernels", target.where, partial(kernels.section, target))
    if target.image:
        for case in pace.usual_cases():
            yield Job("pace", case.describe(), partial(pace.section, target, case))
    else:
        yield unmeasured("pace", "Keeping up at 80 breaths a minute", _GIVE_IMAGE)
    if pico_image:
        yield from _pico_jobs(pico_image)
    else:
        yield unmeasured(
            "pico", "The whole board", "Give --image the .uf2 of a Pico's MicroPython with ulab."
        )
    yield Job(
        "agreement", with_ulab.where, partial(agreement.section, target.image or "ulab", with_ulab.where)
    )
    yield Job("soak", "on native", partial(soak.on_native, full, note))
    yield Job("soak", "the drivers, on native", partial(driver_soak.on_native, full, note))
    if target.image:
        yield Job("soak", target.where, partial(soak.on_image, target, full, note))
    else:
        yield unmeasured("soak", "The soak of everything", _GIVE_IMAGE)
    yield Job("desk", "eupnea analyze on this computer", desk.sections)
    yield Job("peers", "other libraries on this computer", partial(peers.sections, recordings))


def _pico_jobs(image: Path) -> Iterator[Job]:
    target, cases = target_named(str(image)), pico.usual_cases()
    yield Job("cost", f"{target.where}, {cases[0].describe()}", partial(cost.section, target, cases[0]))
    for case in cases:
        yield Job("pico", case.describe(), partial(pico.section, image, case))


def board_jobs(target: Target, case: Case, channels: Sequence[str]) -> Iterator[Job]:
    """`channels` are those that the board has code for."""
    yield Job("cost", case.describe(), partial(cost.section, target, case))
    if target.has_ulab and set(fit.CHANNELS) <= set(channels):
        yield Job("fit", "M3 against plain ulab", partial(fit.section, target, 10))
    else:
        yield unmeasured("fit", "M3 against plain ulab", "It needs ulab, CO2 and flow.", "on this board")
    yield Job("kernels", "against floats", partial(kernels.section, target))


def unmeasured(kind: str, what: str, why: str, cause: str = "with no image") -> Job:
    return Job(kind, "", partial(Section, f"{what}: not measured, {cause}", (), (why,)))
