"""Runs the firmware over one recording, and keeps what the study asks for."""

from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eupnea.config.params import CHOICES
from eupnea.core.channels import RATE_HZ
from eupnea_host.analysis.annotations import Annotation, read_marks, read_spans
from eupnea_host.analysis.events import EventLog, of_type
from eupnea_host.analysis.periods import Periods
from eupnea_host.analysis.result import Result, WallClock
from eupnea_host.analysis.span import Span
from eupnea_host.analysis.summary import Summary
from eupnea_host.model import settings
from eupnea_host.model.breath_table import number
from eupnea_host.model.protocol import Message
from eupnea_host.recording import names
from eupnea_host.recording.frames import Frames, Recording, open_recording
from eupnea_host.recording.reading import Reading
from eupnea_host.recording.sidecar import Sidecar
from eupnea_host.runtime.launch import Runtime
from eupnea_host.runtime.replay import Adapter, replay, with_capnogram_model
from eupnea_host.util.errors import UserError

if TYPE_CHECKING:
    from eupnea_host.analysis.report.plot_data import PlotData

Listener = Callable[[Message], None]

_TRAIL_S = 60  # analysed after a span, for its last breath to end


@dataclass(frozen=True)
class Request:
    arguments: Namespace  # of `eupnea analyze`
    stored: dict[str, Any] | None  # the settings of --params
    excluded: list[Annotation]
    marks: list[Annotation] | None

    @classmethod
    def of(cls, arguments: Namespace, recordings: Sequence[Path]) -> "Request":
        """Refuses what would fail for every recording."""
        if arguments.from_s >= arguments.to_s:
            raise UserError("--to is no later than --from. Give both in seconds from the first sample.")
        stored = settings.read(arguments.params) if arguments.params else None
        settings.in_force(arguments, stored or {})
        _desktop_model(arguments)
        excluded = read_spans(arguments.exclude, recordings) if arguments.exclude else []
        marks = read_marks(arguments.marks, recordings) if arguments.marks else None
        return cls(arguments, stored, excluded, marks)

    def span_of(self, path: Path) -> Span:
        own = (annotation.mark for annotation in self.excluded if annotation.is_for(path))
        excluded = ((mark.time_s, mark.time_s + (mark.length_s or 0)) for mark in own)
        return Span(self.arguments.from_s, self.arguments.to_s, excluded)


FrameListener = Callable[[int, Frames], None]  # given the first one's index


class _Truncated:
    """For `replay`. The counts and remarks stay with the whole."""

    def __init__(self, whole: Recording, last_s: float, on_frames: FrameListener | None) -> None:
        self.channels, self.sidecar = whole.channels, whole.sidecar
        self.frames = 0
        self._whole, self._last_s, self._on_frames = whole, last_s, on_frames

    def blocks(self, size: int) -> Iterator[Frames]:
        for frames in self._whole.blocks(size):
            if self._on_frames:
                self._on_frames(self.frames, frames)
            self.frames += len(frames)
            yield frames
            if self.frames >= self._last_s * RATE_HZ:
                return


def analyze_recording(path: Path, request: Request, runtime: Runtime, listener: Listener) -> Result:
    """The `listener` is given each message of the span as it comes."""
    arguments, span = request.arguments, request.span_of(path)
    chosen, remarks = _settings_for(path, request)
    given = (
        None
        if request.marks is None
        else [annotation.mark for annotation in request.marks if annotation.is_for(path)]
    )
    summary, log = Summary(chosen.values["patient"], span), EventLog(span, chosen.values["apnea_s"])
    with open_recording(path, chosen.barometric_mmhg, arguments.channels, Reading.of(arguments)) as recording:
        periods, clock = Periods(recording.marks, given), WallClock.of(recording)
        plot_data = _plot_data(recording, span) if arguments.report else None
        truncated = _Truncated(recording, span.to_s + _TRAIL_S, plot_data.add_frames if plot_data else None)
        # From the first sample, whatever the span: finders that began in an apnea could count heartbeats.
        for message in replay(runtime, truncated, chosen.file, _desktop_model(arguments)):
            log.add(message)
            if not _is_kept(message, span):
                continue
            if message.kind == "row":
                message.fields["clock"] = clock.at(number(message.fields, "expiration_s") or 0)
                periods.add(message.fields)
                if plot_data:
                    plot_data.add(message.fields)
            summary.add(message)
            listener(message)
    length_s = recording.frames / RATE_HZ
    if not span.kept_s(0, length_s):
        raise UserError(
            f"{path} lasts {length_s:.1f} s, and none of it is in the span. Check --from and --exclude."
        )
    sidecar = recording.sidecar or Sidecar()
    events = log.events(length_s, periods.marks, sidecar.alarms)
    remarks += summary.remarks(recording, of_type(events, "apnea"))
    starts_s = {
        "Marks": [mark.time_s for mark in periods.marks],
        "Excluded spans": [s for s, _ in span.excluded],
    }
    for what, times_s in starts_s.items():
        if late := sum(length_s < time_s < span.to_s for time_s in times_s):
            remarks.append(f"{what} that lie after the last sample, at {length_s:.1f} s: {late}.")
    result = Result(
        path=path,
        columns=recording.columns,
        rate_hz=recording.rate_hz,
        readings=recording.readings,
        clock=clock,
        span=span,
        end_s=min(length_s, span.to_s),
        settings=chosen.own,
        recorded_by=sidecar.firmware,
        simulated=bool(names.simulated_truth(path)),
        distributions=summary.distributions,
        withheld=summary.withheld,
        flags=summary.flags,
        remarks=remarks,
        events=events,
        periods=list(periods.within(span, length_s)),
    )
    return _with_plots(result, plot_data, arguments, chosen) if plot_data else result


def _plot_data(recording: Recording, span: Span) -> "PlotData":
    from eupnea_host.analysis.report.plot_data import PlotData

    return PlotData(recording.channels, span)


def _with_plots(
    result: Result, plot_data: "PlotData", arguments: Namespace, chosen: settings.Settings
) -> Result:
    from eupnea_host.analysis.report.plots import draw
    from eupnea_host.methods.capnogram.comparison import methods  # slow to import, as is matplotlib

    method = methods(chosen.values["m3_prior"])[arguments.capnogram_model or chosen.values["capnogram_model"]]
    return replace(result, figures=draw(plot_data, result, method))


def _settings_for(path: Path, request: Request) -> tuple[settings.Settings, list[str]]:
    """A board's own, unless the user names a file."""
    sidecar = Sidecar.beside(path)
    recorded = sidecar.params if sidecar else None
    chosen = settings.in_force(
        request.arguments, (recorded or {}) if request.stored is None else request.stored
    )
    if recorded is None:
        return chosen, []
    as_live = chosen.own == recorded
    return chosen, [f"The parameters {'are' if as_live else 'differ from'} those that the board had."]


def _is_kept(message: Message, span: Span) -> bool:
    fields = message.fields
    if message.kind == "row":
        return span.holds_breath(fields)
    if message.kind == "apnea":
        start_s = number(fields, "start_s") or 0
        return bool(span.kept_s(start_s, start_s + (number(fields, "length_s") or 0)))
    time_s = number(fields, "time_s" if message.kind == "alarm" else "expiration_s")
    return time_s is None or span.is_whole() or span.holds(time_s)


def _desktop_model(arguments: Namespace) -> Adapter | None:
    name = arguments.capnogram_model
    if name is None or name in CHOICES["capnogram_model"]:
        return None
    if arguments.runtime != "cpython":
        raise UserError(f"A board does not run {name}. Leave out --runtime, or choose m3 or fowler.")
    from eupnea_host.methods.capnogram.models import DESKTOP_MODELS  # slow to import

    return with_capnogram_model(DESKTOP_MODELS[name])
