"""A study's figures as text, within 80 columns."""

from collections.abc import Iterator, Mapping

from eupnea_host.methods.asthma.statistics import Means, Separation, Variation
from eupnea_host.model.breath_table import Column
from eupnea_host.util.terminal import lay_out

SIMULATED = "Simulated subjects: these figures say nothing of asthma in people."


def class_means(means: Mapping[Column, Means]) -> Iterator[str]:
    yield "Table 1. Class means, of each subject's median"
    rows = [
        [
            column.label_with_unit,
            *(_value(each.asthma_mean), _value(each.asthma_sd), str(each.asthma_subjects)),
            *(_value(each.other_mean), _value(each.other_sd), str(each.other_subjects)),
        ]
        for column, each in means.items()
    ]
    yield from lay_out(["", "asthma", "SD", "n", "others", "SD", "n"], rows)


def separations(found: Mapping[str, Separation | None], fdr: Mapping[str, float]) -> Iterator[str]:
    """By label. `fdr` has the adjusted p-values, if there are any."""
    rows = []
    for label, each in found.items():
        if each is None:
            rows.append([label, "too few"])
            continue
        interval = "-" if each.auc_low is None else f"{each.auc_low:.2f} to {each.auc_high:.2f}"
        tests = [_p(each.p), *([_p(fdr.get(label))] if fdr else [])]
        over_rate = "-" if each.over_rate is None else f"{each.over_rate:+z.3f}"
        rows.append(
            [label, each.direction, f"{each.auc:.3f}", interval, *tests, over_rate, _p(each.over_rate_p)]
        )
    heading = ["", "asthma", "AUC", "95 % CI", "p", *(["FDR p"] if fdr else []), "over rate", "p"]
    yield from lay_out(heading, rows)
    if any(each and each.auc_low is None for each in found.values()):
        yield "With no overlap DeLong's method gives no interval, and p is Mann and Whitney's."


def variations(found: Mapping[Column, Variation | None]) -> Iterator[str]:
    yield "Table 3. Variation within a subject, against that between subjects"
    rows = [
        [
            column.label_with_unit,
            str(each.subjects),
            _value(each.within_sd),
            _value(each.between_sd),
            f"{each.ratio:.2f}",
            f"{each.icc:z.2f}",
            "-" if each.rate_correlation is None else f"{each.rate_correlation:+z.2f}",
        ]
        if each
        else [column.label_with_unit, "too few"]
        for column, each in found.items()
    ]
    yield from lay_out(["", "n", "SD within", "SD between", "ratio", "ICC", "with rate"], rows)
    yield "Trust a low ratio and a high ICC. The last column is a rank correlation."


def _value(value: float | None) -> str:
    return "-" if value is None else f"{value:z.{4 if abs(value) < 10 else 2}f}"


def _p(p: float | None) -> str:
    return "-" if p is None else "<0.0001" if p < 0.0001 else f"{p:.4f}"
