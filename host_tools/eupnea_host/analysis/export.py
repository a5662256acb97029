"""Writes a recording as EDF+, with its marks and alarms, and the apneas that the firmware finds in it."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from eupnea.config.params import with_defaults
from eupnea.core.channels import RATE_HZ
from eupnea_host.model import settings
from eupnea_host.model.events import Mark, alarm_episodes
from eupnea_host.recording import edf_export
from eupnea_host.recording.formats.edf import OWN_RESTART
from eupnea_host.recording.frames import open_recording
from eupnea_host.recording.reading import Reading
from eupnea_host.recording.sidecar import Sidecar
from eupnea_host.runtime.launch import launch
from eupnea_host.runtime.replay import replay
from eupnea_host.util.errors import UserError
from eupnea_host.util.output import check_writable, holds_data, replacing_bytes
from eupnea_host.util.terminal import note


def export_edf(path: Path, output: Path, reading: Reading, *, force: bool) -> None:
    _check_output(path, output, force)
    sidecar = Sidecar.beside(path) or Sidecar()
    chosen = sidecar.params or {}
    barometric_mmhg = with_defaults(chosen)["barometric_mmhg"]
    with tempfile.TemporaryFile(prefix="eupnea-") as scratch:
        with open_recording(path, barometric_mmhg, reading=reading) as recording:
            spool = edf_export.Spool(recording, scratch)
        board = recording.sidecar or Sidecar()
        alarms = alarm_episodes(board.alarms, spool.frames / RATE_HZ)
        events = [
            *recording.marks,
            *(Mark(start_s, f"Alarm: {name}", length_s) for name, start_s, length_s, _ in alarms),
            *(Mark(time_s, OWN_RESTART) for time_s in board.restarts_s),
            *_apneas(spool, chosen),
        ]
        edf, remarks = edf_export.build(recording, spool, events)
    _check_output(path, output, force)  # the analysis may have taken long
    with replacing_bytes(output) as file:
        edf.write(file)
    for line in (*recording.readings, *recording.remarks, *remarks, f"Wrote {output}"):
        note(line)


def _check_output(recording: Path, output: Path, force: bool) -> None:
    if output.suffix.lower() != ".edf":
        raise UserError(f"{output} is no name for an EDF+ file. Give -o one that ends in .edf.")
    check_writable(output)
    if output.exists() and recording.exists() and output.samefile(recording):
        raise UserError(f"This would replace {output}, which is the recording itself. Give -o another name.")
    if holds_data(output) and not force:
        raise UserError(f"{output} exists. Choose another name, or add --force to replace it.")


def _apneas(spool: edf_export.Spool, chosen: dict[str, Any]) -> Iterator[Mark]:
    quickly = settings.dump(chosen | {"capnogram_model": "fowler"})  # no apnea depends on the fit
    with launch("cpython") as runtime:
        for message in replay(runtime, spool, quickly):
            start_s, length_s = message.fields.get("start_s"), message.fields.get("length_s")
            if message.kind == "apnea" and isinstance(start_s, float) and isinstance(length_s, float):
                yield Mark(
                    start_s, f"Apnea: {message.fields['kind']} ({message.fields['evidence']})", length_s
                )
