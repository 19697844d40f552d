"""Identifiability: which parameters a set of readings determines, and what the others are confounded with.

Throughout, `slopes` is the weighted Jacobian, (readings, parameters): each reading's derivatives over its noise.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from surrogate.jobs.calibrate.response import Unknowns

# A parameter is undetermined if its standard error is more than this fraction of its size,
_LOOSE = 1 / 3
# unless the readings put it this many standard errors from its start, and others inflate that error less than tenfold.
_CLEAR_CHANGE = 4.0
_CLEAR_INFLATION = 10.0
# If they inflate it more, this fraction is enough: the best fits then lie along a valley too curved for linear errors.
_LOOSE_TOGETHER = 0.1
_LEAST_SINGULAR = 1e-9
_LEAST_PART = 0.01


def covariance(slopes: NDArray) -> NDArray:
    """Of the least-squares estimates, (parameters, parameters). It is huge, but finite, along an unseen direction."""
    count = slopes.shape[1]
    norms = np.linalg.norm(slopes, axis=0)
    norms = np.where(norms > 0, norms, 1)
    _, singular, axes = np.linalg.svd(np.vstack([slopes / norms, np.zeros((count, count))]), full_matrices=False)
    root = axes / np.maximum(singular, _LEAST_SINGULAR)[:, None] / norms
    return root.T @ root


def distinct(slopes: NDArray, unknowns: Unknowns) -> NDArray[np.bool_]:
    """The parameters whose effects differ from each other's by more than the error of the derivatives."""
    norms = np.linalg.norm(slopes, axis=0)

    def blurred(kept: NDArray) -> NDArray:
        return np.sqrt(covariance(slopes[:, kept]).diagonal()) * norms[kept] * unknowns.accuracy > 1

    return _without(blurred, norms > 0)


def determined(slopes: NDArray, unknowns: Unknowns, values: NDArray, misfit: NDArray) -> NDArray[np.bool_]:
    """The distinct parameters that also stand out of the noise. `misfit` is the residuals at `values`, over it."""
    norms = np.linalg.norm(slopes, axis=0)
    change = values - unknowns.start

    def loose(kept: NDArray) -> NDArray:
        matrix = covariance(slopes[:, kept])
        errors = np.sqrt(matrix.diagonal())
        inflation = errors * norms[kept]
        moved = change[kept] + matrix @ (misfit @ slopes[:, kept])
        relative = errors / unknowns.size[kept]
        vague = np.abs(moved) <= _CLEAR_CHANGE * errors
        faults = np.where(inflation > _CLEAR_INFLATION, relative > _LOOSE_TOGETHER, (relative > _LOOSE) & vague)
        faults |= inflation * unknowns.accuracy > 1
        twins = (matrix / np.outer(errors, errors)) ** 2 > 1 - _CLEAR_INFLATION**-2
        return twins[faults].any(axis=0)  # so that the order of the list decides which of a pair is held

    return _without(loose, norms > 0)


def _without(faulty: Callable[[NDArray], NDArray], eligible: NDArray) -> NDArray[np.bool_]:
    """Drop the last faulty parameter until none is left, then take back any that does no harm."""
    kept = eligible.copy()
    while kept.any() and (faults := faulty(kept)).any():
        kept[np.flatnonzero(kept)[faults][-1]] = False
    for index in np.flatnonzero(eligible & ~kept):
        kept[index] = True
        kept[index] = not faulty(kept).any()
    return kept


def trade_offs(slopes: NDArray, unknowns: Unknowns, free: NDArray) -> NDArray:
    """(parameters, parameters): the rise in free parameter i that acts like a unit rise in held parameter j.

    It is zero where the uncertainty of j moves i by less than i's standard error.
    """
    ratios = np.zeros((len(free), len(free)))
    norms = np.linalg.norm(slopes, axis=0)
    matrix = covariance(slopes[:, free])
    found = matrix @ slopes[:, free].T @ slopes[:, ~free]
    matters = np.abs(found) * _LOOSE * unknowns.size[~free] > np.sqrt(matrix.diagonal())[:, None]
    real = np.abs(found) * norms[free, None] > _LEAST_PART * norms[~free]
    ratios[np.ix_(free, ~free)] = np.where(matters & real, found, 0.0)
    return ratios
