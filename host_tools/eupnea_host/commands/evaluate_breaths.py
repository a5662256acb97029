"""eupnea evaluate breaths"""

import json
from argparse import Namespace

from eupnea_host import settings
from eupnea_host.recording import names
from eupnea_host.recording.frames import open_recording
from eupnea_host.runtimes.firmware import replay
from eupnea_host.runtimes.launch import launch
from eupnea_host.scoring import Score, read_truth, score
from eupnea_host.terminal import printable

_POOLED = "all"


def run(arguments: Namespace) -> int:
    paths = names.expand(arguments.recordings)
    for path in paths:  # so that a wrong name is told before the work, and as itself
        with open_recording(path):
            pass
    truths = [read_truth(names.truth_path(path)) for path in paths]
    chosen = settings.in_force(arguments)
    width = max(len("recording"), *(len(printable(names.stem(path))) for path in paths))
    scores = []
    with launch(arguments.runtime) as runtime:
        if not arguments.json:
            print(f"{'recording':{width}}  marked   false  missed    error")
        for path, truth in zip(paths, truths, strict=True):
            with open_recording(path, chosen.barometric_mmhg) as recording:
                messages = replay(runtime, recording, chosen.file)
                times = [m.fields["expiration_s"] for m in messages if m.kind == "breath"]
            scores.append(result := score((t for t in times if isinstance(t, float)), truth))
            if arguments.json:
                where = {"false_s": result.false_s, "missed_s": result.missed_s}
                print(json.dumps({"type": "score", "file": str(path)} | _counts(result) | where), flush=True)
            else:
                print(_line(printable(names.stem(path)).ljust(width), result), flush=True)
    pooled = Score(
        sum(each.marked for each in scores),
        [time_s for each in scores for time_s in each.false_s],
        [time_s for each in scores for time_s in each.missed_s],
    )
    print(
        json.dumps({"type": "pooled"} | _counts(pooled))
        if arguments.json
        else _line(_POOLED.ljust(width), pooled)
    )
    return 0


def _counts(result: Score) -> dict[str, object]:
    return {
        "marked": result.marked,
        "false": len(result.false_s),
        "missed": len(result.missed_s),
        "error_percent": result.error_percent,
    }


def _line(name: str, result: Score) -> str:
    error = "too few marks" if result.error_percent is None else f"{result.error_percent:5.2f} %"
    return f"{name}{result.marked:8}{len(result.false_s):8}{len(result.missed_s):8}  {error}"
