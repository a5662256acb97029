"""The figures of a comparison as text."""

from collections.abc import Iterator, Mapping, Sequence

from eupnea_host.methods.capnogram.comparison import Figures
from eupnea_host.util.terminal import lay_out

_BY_RECORDING = (
    ("Table 1. Time to fit one breath, median, in ms on this computer", "fit_ms", ".2f"),
    ("Table 2. Time to derive its values, median, in ms on this computer", "derived_ms", ".2f"),
    ("Table 3. Mean square error, median, in mmHg^2", "mse_median", ".3f"),
)
_OVERALL = (
    ("breaths fitted", "breaths", "d"),
    ("with VDaw and SIII", "with_values", "d"),
    ("MSE, median", "mse_median", ".3f"),
    ("MSE, mean", "mse_mean", ".3f"),
    ("MSE, SD", "mse_sd", ".3f"),
    ("VDaw, median mL", "vdaw_ml", ".1f"),
    ("VDaw, variation %", "vdaw_cv_percent", ".2f"),
    ("VDaw, mean error %", "vdaw_error_percent", "+.1f"),
    ("SIII, median mmHg/L", "s3_mmhg_per_l", ".1f"),
    ("SIII, variation %", "s3_cv_percent", ".1f"),
    ("SIII, mean error %", "s3_error_percent", "+.1f"),
)


def by_recording(recordings: Sequence[tuple[str, Mapping[str, Figures]]]) -> Iterator[str]:
    """The papers' Tables 1 to 3, with a row for each recording and a column for each method."""
    for title, key, form in _BY_RECORDING:
        rows = [[name, *(_cell(each, key, form) for each in row.values())] for name, row in recordings]
        yield title
        yield from lay_out(["", *recordings[0][1]], rows)
        yield ""


def overall(columns: Mapping[str, Figures]) -> Iterator[str]:
    rows = [
        [name, *(_cell(each, key, form) for each in columns.values())]
        for name, key, form in _OVERALL
        if any(getattr(each, key) is not None for each in columns.values())
    ]
    yield from lay_out(["", *columns], rows)
    yield "Variation is SD over mean within a subject, averaged over the subjects."
    if any(each.vdaw_error_percent is not None for each in columns.values()):
        yield "Errors are against the truth, for the recordings that are simulated."


def _cell(figures: Figures, key: str, form: str) -> str:
    value = getattr(figures, key)
    return "-" if value is None else format(value, form)
