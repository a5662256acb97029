"""Several unknowns and their errors, as a mean and a covariance."""


def observe(
    mean: "list[float]", covariance: "list[list[float]]", k: int, value: float, variance: float
) -> None:
    """Learn that unknown `k` is `value`, to within `variance`. The others follow as far as they are tied."""
    tied = covariance[k][:]
    variance += tied[k]
    value -= mean[k]
    places = range(len(mean))
    for i in places:
        gain, row = tied[i] / variance, covariance[i]
        mean[i] += gain * value
        for j in places:
            row[j] -= gain * tied[j]


def diagonal(variances: "tuple[float, ...]") -> "list[list[float]]":
    rows = [[0.0] * len(variances) for _ in variances]
    for k, row in enumerate(rows):
        row[k] = variances[k]
    return rows


def invert(rows: "list[list[float]]", k: int) -> None:
    """Gauss and Jordan's step on pivot `k`. One on each turns a positive definite matrix into its inverse."""
    lead = rows[k]
    pivot, lead[k] = lead[k], 1.0
    places = range(len(rows))
    for j in places:
        lead[j] /= pivot
    for row in rows:
        if row is not lead:
            factor, row[k] = row[k], 0.0
            for j in places:
                row[j] -= factor * lead[j]
