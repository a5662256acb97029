"""The comparison as text."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from eupnea_host.methods.mechanics.comparison import Figures, Result
from eupnea_host.methods.mechanics.estimators import LABELS
from eupnea_host.model.breath_table import explain
from eupnea_host.util.terminal import lay_out

_TABLES = (  # the title, each recording's figure, the pooled one, its name, and their format
    (
        "Table I. MSE of the static curve against points, or else holds, in cmH2O^2",
        "mse_cmh2o2",
        "mse_cmh2o2",
        "mean",
        ".3f",
    ),
    (
        "Table II. Predicted less measured plateau, in cmH2O",
        "plateau_error_cmh2o",
        "plateau_rms_cmh2o",
        "RMS",
        "z.2f",
    ),
    (
        "Table III. Error against the known compliance, in %",
        "compliance_error_percent",
        "compliance_error_percent",
        "mean size",
        "z.1f",
    ),
    (
        "Table IV. Static compliance, median, in mL/cmH2O",
        "compliance_ml_per_cmh2o",
        "compliance_ml_per_cmh2o",
        "",
        "z.1f",
    ),
)


def tables(results: Sequence[Result], pooled: Mapping[str, Figures]) -> Iterator[str]:
    """Those for which anything is known."""
    yield from lay_out(["", "data", "breaths", "with a curve", "holds", "points"], [*map(_counts, results)])
    for code, count in Counter(code for each in results for code in each.breaths.withheld).most_common():
        yield f"Withheld in {count}: {code} ({explain(code)})"
    for title, key, pooled_key, pooled_name, form in _TABLES:
        rows = [[each.name, *cells] for each in results if (cells := _cells(each.figures, key, form))]
        if len(rows) > 1 and (cells := _cells(pooled, pooled_key, form)):
            rows.append([pooled_name, *cells])
        if rows:
            yield ""
            yield title
            yield from lay_out(["", *LABELS.values()], rows)


def _counts(result: Result) -> list[str]:
    holds = result.figures["default"].holds if result.figures else 0
    counts = (result.breaths.count, len(result.breaths.loops), holds, len(result.reference.points))
    return [result.name, "simulated" if result.reference.simulated else "recorded", *map(str, counts)]


def _cells(figures: Mapping[str, Figures], key: str, form: str) -> list[str]:
    values = [getattr(each, key) for each in figures.values()]
    if all(value is None for value in values):
        return []
    return ["-" if value is None else format(value, form if abs(value) < 1e4 else ".1e") for value in values]
