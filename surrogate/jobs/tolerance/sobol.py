"""The variance decomposition behind Sobol' indices, from Monte Carlo samples alone.

A polynomial chaos expansion is fitted to the samples by least squares. Its terms are orthonormal, so each adds the
square of its coefficient to the variance (Sudret, 2008).
"""

from collections import Counter
from collections.abc import Sequence
from itertools import combinations_with_replacement
from math import comb

import numpy as np
from numpy.typing import NDArray

from surrogate.jobs.tolerance.scatter import Scatter

# The richest first: the highest degree of a term in one parameter, and of a product of several.
_DEGREES = ((5, 4), (4, 3), (3, 2), (2, 2), (2, 1), (1, 1))
_SAMPLES_PER_TERM = 3
# A normal distribution's high polynomials are known only from its tails, which few samples reach.
_SAMPLES_PER_CUBED_DEGREE = 6
_MOST_TERMS = 400
_MOST_SAMPLES = 20_000


def variances(scatter: Sequence[Scatter], draws: NDArray, y: NDArray) -> NDArray | None:
    """(parameters + 2, columns): the variance of y (samples, columns) that is due to each parameter by itself, to
    their interactions, and to what the expansion misses. None if the samples are too few to tell.

    If they are too few to fit interactions, those are NaN, and are part of what is missed.
    """
    draws, y = draws[:_MOST_SAMPLES], y[:_MOST_SAMPLES]
    terms = _terms(len(scatter), len(y))
    if terms is None:
        return None
    tables = [each.polynomials(column, _DEGREES[0][0]) for each, column in zip(scatter, draws.T, strict=True)]
    columns = [np.prod([tables[i][:, order] for i, order in term.items()], axis=0) for term in terms]
    basis = np.column_stack([np.ones(len(y)), *columns])
    centred = y - y.mean(axis=0)
    coefficients = np.linalg.lstsq(basis, centred)[0]
    parts = np.zeros((len(scatter) + 2, y.shape[1]))
    np.add.at(parts, [min(term) if len(term) == 1 else len(scatter) for term in terms], coefficients[1:] ** 2)
    parts[-1] = ((centred - basis @ coefficients) ** 2).sum(axis=0) / (len(y) - basis.shape[1])
    if len(scatter) > 1 and all(len(term) == 1 for term in terms):
        parts[-2] = np.nan
    return parts


def _terms(count: int, samples: int) -> list[Counter[int]] | None:
    """The richest expansion that the samples support. A term holds the order of each parameter in it."""
    for alone, mixed in _DEGREES:
        size = comb(count + mixed, mixed) + count * (alone - mixed)
        enough = max(_SAMPLES_PER_TERM * size, _SAMPLES_PER_CUBED_DEGREE * alone**3)
        if size <= _MOST_TERMS and samples >= enough:
            products = (each for k in range(1, mixed + 1) for each in combinations_with_replacement(range(count), k))
            powers = ((i,) * k for k in range(mixed + 1, alone + 1) for i in range(count))
            return [Counter(factors) for factors in (*products, *powers)]
    return None
