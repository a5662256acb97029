"""Which sections are measured where. Each job stands alone, so that one's failure loses no other."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from eupnea_host.bench import agreement, cost, desk, fit, kernels, pace, peers, soak
from eupnea_host.bench.case import Case
from eupnea_host.bench.figure import Section
from eupnea_host.bench.stage import Stage, stage_named
from eupnea_host.terminal import note

_GIVE_IMAGE = "Give --runtime the path of a Cortex-M image with ulab."


@dataclass(frozen=True)
class Job:
    kind: str  # as --only names it
    about: str
    measure: Callable[[], Section | Iterable[Section]]


def jobs(stage: Stage, *, full: bool, recordings: Path | None) -> Iterator[Job]:
    with_ulab = stage if stage.image else stage_named("ulab")
    if not stage.image:
        instead = "These are the installable runtimes' allocation, slices and times instead."
        yield unmeasured("cost", "Instructions and a board's heap", f"{instead} {_GIVE_IMAGE}")
    for each in [stage] if stage.image else [stage, with_ulab]:
        for case in cost.usual_cases(each):
            yield Job("cost", f"{each.where}, {case.describe()}", partial(cost.section, each, case))
    yield Job("fit", with_ulab.where, partial(fit.section, with_ulab))
    yield Job("kernels", stage.where, partial(kernels.section, stage))
    if stage.image:
        for case in pace.usual_cases():
            yield Job("pace", case.describe(), partial(pace.section, stage, case))
    else:
        yield unmeasured("pace", "Keeping up at 60 breaths a minute", _GIVE_IMAGE)
    yield Job(
        "agreement", with_ulab.where, partial(agreement.section, stage.image or "ulab", with_ulab.where)
    )
    yield Job("soak", "on native", partial(soak.on_native, full, note))
    if stage.image:
        yield Job("soak", stage.where, partial(soak.on_image, stage, full, note))
    else:
        yield unmeasured("soak", "The soak of everything", _GIVE_IMAGE)
    yield Job("desk", "eupnea analyze on this computer", desk.sections)
    yield Job("peers", "other libraries on this computer", partial(peers.sections, recordings))


def board_jobs(stage: Stage, case: Case, channels: Sequence[str]) -> Iterator[Job]:
    """`channels` are those that the board has code for."""
    yield Job("cost", case.describe(), partial(cost.section, stage, case))
    if stage.has_ulab and set(fit.CHANNELS) <= set(channels):
        yield Job("fit", "M3 against plain ulab", partial(fit.section, stage, 10))
    else:
        yield unmeasured("fit", "M3 against plain ulab", "It needs ulab, CO2 and flow.", "on this board")
    yield Job("kernels", "against floats", partial(kernels.section, stage))


def unmeasured(kind: str, what: str, why: str, cause: str = "with no image") -> Job:
    return Job(kind, "", partial(Section, f"{what}: not measured, {cause}", (), (why,)))
