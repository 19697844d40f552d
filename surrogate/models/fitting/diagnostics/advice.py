"""Reasons to distrust one output's fit, and what to do about each."""

import math

import numpy as np

from surrogate.models.fitting.basis import Terms
from surrogate.models.fitting.kriging.selection import error_ratio, fewest_runs, kriged
from surrogate.models.fitting.runs import RESOLUTION, SPARE_RUNS
from surrogate.models.fitting.selection import Candidate, Sample
from surrogate.models.fitting.validation import Validated

_POOR = 0.8  # cross-validated RMSE over standard deviation
_ROUGH = 0.01  # and that above which Kriging is tried, to see if it is worth advising
_MUCH_BETTER = 0.7  # of the polynomial's cross-validated RMSE
_TRIAL_RUNS = 2000


def unreliable(name: str, best: Candidate, forced: Terms | None, relative_error: float, runs: int) -> list[str]:
    """Any terms lost, and the first reason, if any, to distrust a polynomial or its error estimate."""
    said = []
    if forced is not None and len(best.terms) < len(forced):
        lost = len(forced) - len(best.terms)
        said.append(f"the runs cannot tell {lost} of the {len(forced)} terms from the others, so those are left out")
    chosen = 0 if best.form.ridge else len(best.terms)
    if (runs - chosen < SPARE_RUNS and relative_error > 10 * RESOLUTION) or math.isinf(relative_error):
        said.append(f"{runs} distinct runs are too few to tell the error of {len(best.terms)} terms; add runs")
    elif forced is None and not best.terms.orders.any():
        said.append("no input was found to affect it, so its model is a constant; add runs, or the input that does")
    elif forced is None and chosen and _uses_every_level(best):
        said.append("the model bends to every level of an input, so its error between them is unknown; add levels")
    else:
        return [f"{name}: {each}" for each in said] + poor(name, relative_error)
    return [f"{name}: {each}" for each in said]


def poor(name: str, relative_error: float) -> list[str]:
    """That a model of any kind predicts next to nothing, if so."""
    message = f"{name}: the model predicts unseen runs little better than their mean does; add runs or inputs"
    return [message] if relative_error > _POOR else []


def try_kriging(name: str, sample: Sample, polynomial: Validated, relative_error: float) -> list[str]:
    """That Kriging would do much better than the polynomial, if a quick trial says so."""
    if not _ROUGH < relative_error < math.inf or len(sample) < fewest_runs(polynomial.function.form):
        return []
    if not polynomial.folds:
        sample = sample[:_TRIAL_RUNS]
        polynomial = Validated(polynomial.function, polynomial.held_out[:_TRIAL_RUNS])
    ratio = error_ratio(sample, kriged(sample, polynomial, quick=True), polynomial)
    message = f'{name}: Kriging has about {ratio:.0%} of this error; fit with the method "auto" to use it'
    return [message] if ratio < _MUCH_BETTER else []


def _uses_every_level(best: Candidate) -> bool:
    """Whether some input on a grid has as many orders as levels. Up to a parabola through three, that is usual."""
    levels = best.form.box.levels
    scaled_by_law = np.isin(np.arange(len(best.form.box.low)), best.form.loads)
    return bool(np.any((best.terms.orders[:, :-1].max(axis=0) >= levels - 1) & (levels > 3) & ~scaled_by_law))
