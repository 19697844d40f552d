"""Inputs set to a few levels. A model that bends to every level predicts a run from the others at its level, so leaving
out single runs says nothing of its error between the levels."""

import numpy as np

from surrogate.models.fitting.basis import Indices
from surrogate.models.fitting.diagnostics.groups import set_points, unit_scaled
from surrogate.models.fitting.function import Function
from surrogate.models.fitting.selection import Candidate, Sample
from surrogate.models.fitting.validation import Validated, fold_count
from surrogate.models.variables import Array


def level_folds(sample: Sample, polynomial: Candidate, function: Function) -> dict[int, tuple[Indices, ...]]:
    """For each input to whose every level the function bends, folds of whole levels. The two end levels stay in.

    Kriging bends to every level. A polynomial of at most second order in each input is taken on trust, as it is in
    response surface methodology.
    """
    form = polynomial.form
    orders = polynomial.terms.orders[:, :-1].max(axis=0)
    varied = np.flatnonzero(form.box.levels > 1).tolist()
    is_polynomial = isinstance(function, Validated)
    if len(varied) < 2 or (is_polynomial and orders.max() <= 2):
        return {}
    found = {}
    for i in varied:
        levels = _levels(sample.x[i])
        count = int(levels.max()) + 1
        bends = not is_polynomial or (orders[i] >= count - 1 and i not in form.loads)
        if bends and 3 <= count <= len(sample) / 2:
            inner = np.arange(1, count - 1)
            folds = min(len(inner), fold_count(len(sample)))
            found[i] = tuple(np.flatnonzero(np.isin(levels, inner[k::folds])) for k in range(folds))
    return found


def _levels(values: Array) -> Indices:
    """The rank of each run's level, (n,). Measured values of one setting are one level."""
    exact = np.unique(values, return_inverse=True)[1]
    if 2 * exact.max() < len(values) or (groups := set_points(unit_scaled(values[:, None]))) is None:
        return exact
    return np.unique((np.bincount(groups, values) / np.bincount(groups))[groups], return_inverse=True)[1]
