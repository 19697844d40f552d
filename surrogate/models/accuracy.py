"""How wrong a model is: the record of one output's errors."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from surrogate.models.variables import Array

CONFIDENCE = 0.95

type Kind = Literal["cross-validated", "tested"]


@dataclass(frozen=True)
class Errors:
    """One output's errors, in the output's unit. They are infinite if there were too few runs to tell.

    Attributes:
        kind: Whether they come from cross-validation or from a test set.
        runs: The number of runs that they were measured on.
        max_abs: The largest absolute error.
        rmse: The root-mean-square error.
        max_percent: `max_abs` as a percentage of the output's range.
        bound: With probability `confidence`, the error is at most this on at least the fraction `coverage` of the input
            range. Only a test on random runs gives these three.
        coverage: That fraction, from 0 to 1.
        confidence: That probability.
        tolerance: The goal, as a fraction of the output's range; None if there is none.
    """

    kind: Kind
    runs: int
    max_abs: float
    rmse: float
    max_percent: float
    bound: float | None = None
    coverage: float | None = None
    confidence: float | None = None
    tolerance: float | None = None

    @property
    def met(self) -> bool | None:
        """Whether the largest error is within the tolerance; None if there is no goal."""
        return None if self.tolerance is None else self.max_percent <= 100 * self.tolerance


def measure(kind: Kind, residuals: Array, span: float, floor: float, *, least: float = 0.0, random: int = 0) -> Errors:
    """The record for `residuals`, (n,), of an output whose range is `span`. Up to `floor`, an error counts as 0 %.

    The maximum is reported as no smaller than `least`. The first `random` residuals were at independent uniform draws,
    and give a distribution-free tolerance limit (Wilks 1941): the largest of n draws exceeds the quantile q with
    probability 1 - q^n.
    """
    sizes = np.where(np.isfinite(residuals), np.abs(residuals), np.inf)
    largest = float(sizes.max())
    rmse = largest * float(np.sqrt(np.mean((sizes / largest) ** 2))) if 0 < largest < math.inf else largest
    largest = max(largest, least)
    percent = 0.0 if largest <= floor else 100 * largest / span if span else math.inf
    if not random:
        return Errors(kind, len(sizes), largest, rmse, percent)
    coverage = (1 - CONFIDENCE) ** (1 / random)
    return Errors(kind, len(sizes), largest, rmse, percent, float(sizes[:random].max()), coverage, CONFIDENCE)


def why_unmet(errors: Mapping[str, Errors], shortfall: str) -> str:
    """The reason why a model with these errors and this shortfall missed its goal."""
    missed = ", ".join(name for name, each in errors.items() if each.met is False)
    return shortfall or f"the error in {missed} is over the tolerance"


def round_off(low: float, high: float) -> float:
    """The size of a difference that arithmetic alone can make between numbers in this range."""
    return 1e-14 * max(abs(low), abs(high))
