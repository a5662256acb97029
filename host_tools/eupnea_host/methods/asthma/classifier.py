"""Trains the obstruction score: a ridge logistic regression, tested by the firmware's own integer code."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

from eupnea.config.classifier import LARGEST_WEIGHT_Q8
from eupnea.core.channels import RATE_HZ
from eupnea.core.columns import SCORE, Row
from eupnea.measure.shape.score import FARTHEST_SPREADS, Classifier
from eupnea_host.methods.asthma.roc import Mask, Vector
from eupnea_host.methods.asthma.subjects import Subject
from eupnea_host.model.breath_table import BY_NAME, SHAPE

# The other indices move with the breathing rate by as much as with obstruction.
DEFAULT_INPUTS = (*(c.name for c in SHAPE), "s2_mmhg_per_s", "sr_percent", "ar_percent", "sd3_mmhg_per_s2")
_RIDGE = 4  # against the loss of one subject; fixed, since a few dozen subjects cannot choose it


@dataclass(frozen=True)
class Model:
    """Over each input as the board holds it: a count of its last decimal place."""

    inputs: Sequence[str]
    centres: Vector
    spreads: Vector
    weights: Vector
    bias: float

    def stored(self, *, simulated: bool) -> dict[str, Any]:
        *weights_q8, bias_q8 = np.clip(
            np.round(256 * np.append(self.weights, self.bias)), -LARGEST_WEIGHT_Q8, LARGEST_WEIGHT_Q8
        )
        terms = np.column_stack([self.centres, self.spreads, weights_q8]).astype(int).tolist()
        inputs = dict(zip(self.inputs, terms, strict=True))
        return {"rate_hz": RATE_HZ, "simulated": simulated, "bias_q8": int(bias_q8), "inputs": inputs}

    def float_scores(self, breaths: Vector) -> Vector:
        standard = np.nan_to_num((breaths - self.centres) / self.spreads)
        return np.asarray(expit(standard @ self.weights + self.bias))

    def board_scores(self, breaths: Vector) -> Vector:
        """NaN where the board would withhold it."""
        classifier = Classifier(self.stored(simulated=False))
        columns = [(name.encode(), 0) for name in self.inputs]
        scores = np.full(len(breaths), np.nan)
        for k, breath in enumerate(breaths.tolist()):
            row = Row()
            row.values = [(c, int(value)) for c, value in zip(columns, breath, strict=True) if value == value]
            classifier.put_score(row)
            if row.values[-1][0] == SCORE:
                scores[k] = row.values[-1][1] / 10 ** SCORE[1]
        return scores


def breaths_of(subject: Subject, inputs: Sequence[str]) -> Vector:
    """A row for each breath that has over half of the inputs, with NaN for the rest of them."""
    values = np.array([[breath.get(name, np.nan) for name in inputs] for breath in subject.breaths])
    counts = np.round(values * [10 ** (BY_NAME[name].decimals or 0) for name in inputs])
    return np.asarray(counts[2 * np.isfinite(counts).sum(axis=1) > len(inputs)])


def train(inputs: Sequence[str], breaths: Sequence[Vector], asthma: Mask) -> Model:
    """Each subject weighs the same, whatever their number of breaths, and so does each class."""
    counts = np.array([len(each) for each in breaths])
    class_weights = len(asthma) / 2 / np.where(asthma, asthma.sum(), (~asthma).sum())
    weights, labels = np.repeat(class_weights / counts, counts), np.repeat(asthma, counts)
    values = np.vstack(breaths)
    present = weights @ np.isfinite(values) + 1e-12  # a fold may have none of an input
    centres = np.round(weights @ np.nan_to_num(values) / present)
    offsets = np.nan_to_num(values - centres)
    spreads = np.maximum(1, np.round(np.sqrt(weights @ offsets**2 / present)))
    standard = np.clip(offsets / spreads, -FARTHEST_SPREADS, FARTHEST_SPREADS)
    fit = LogisticRegression(C=1 / _RIDGE, max_iter=1000).fit(standard, labels, weights)
    return Model(inputs, centres, spreads, fit.coef_[0], float(fit.intercept_[0]))
