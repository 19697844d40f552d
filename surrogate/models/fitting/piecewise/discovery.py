"""Finding a kink or a jump from the runs alone, by splitting them into two sets that are each far smoother than both.

Smoothness is measured by the marginal likelihood of a Gaussian process (Rasmussen and Williams 2006). From each of a
few seeds, a forward search (Atkinson and Riani 2000) adds the run that is least surprising, so those across a kink come
last. The best cut of that order is then improved by moving single runs.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve, solve_triangular
from scipy.spatial.distance import cdist

from surrogate.models.fitting.basis import Indices
from surrogate.models.fitting.piecewise.boundary import Mask
from surrogate.models.variables import Array

# The length scale, where each input runs from -1 to 1, and the nugget, where the process has variance 1.
_KERNELS = ((6.0, 1e-11), (3.0, 1e-10), (1.5, 1e-9), (0.8, 1e-7), (0.4, 1e-5), (1.5, 1e-4))
_SEARCH_KERNELS = (1, 2, 3)
_LEAST_VARIANCE = 1e-6  # of the process, where the output spans 1
_SEEDS = 6
_POLISHED = 3
_MOST_MOVES = 25


@dataclass(frozen=True, eq=False)
class Split:
    """Which runs are in the second set, and the gain in the logarithm of the marginal likelihood."""

    second: Mask
    gain: float


def best_splits(places: Array, y: Array, fewest: int) -> list[Split]:
    """A few splits of runs at `places`, (n, coordinates), with at least `fewest` in each set. The best is first."""
    y = (y - y.mean()) / np.ptp(y)
    squares = cdist(places, places, "sqeuclidean")
    kernels = [np.exp(-squares / (2 * length**2)) + nugget * np.eye(len(y)) for length, nugget in _KERNELS]
    whole = _best(kernels, y, np.arange(len(y)))[0]
    cuts = {}
    for number, seed in enumerate(_seeds(squares)):
        order = _forward_search(kernels[_SEARCH_KERNELS[number % len(_SEARCH_KERNELS)]], y, seed)
        first, second = (np.max([_likelihoods(k, y, rows) for k in kernels], axis=0) for rows in (order, order[::-1]))
        scores = (first[:-1] + second[-2::-1])[fewest - 1 : len(y) - fewest]
        cuts[float(scores.max())] = np.isin(np.arange(len(y)), order[fewest + scores.argmax() :])
    found = {}
    for score in sorted(cuts, reverse=True)[:_POLISHED]:
        second_set, likelihood = _polished(kernels, y, cuts[score], fewest)
        found[(second_set ^ second_set[0]).tobytes()] = Split(second_set, likelihood - whole)
    return sorted(found.values(), key=lambda split: -split.gain)


def _seeds(squares: Array) -> list[int]:
    """The most central run, and then each that is furthest from those before."""
    seeds = [int(squares.sum(axis=1).argmin())]
    while len(seeds) < 2 * _SEEDS:
        seeds.append(int(squares[seeds].min(axis=0).argmax()))
    return seeds


def _forward_search(kernel: Array, y: Array, seed: int) -> Indices:
    """The runs in the order of their likelihood given those before, by a pivoted Cholesky factorisation."""
    count = len(y)
    factor = np.zeros((count, count))
    residuals, variances = y - y[seed], kernel.diagonal().copy()
    order = [seed]
    squares = 0.0
    taken = np.zeros(count)
    for k in range(count - 1):
        pivot = order[-1]
        deviation = np.sqrt(variances[pivot])
        factor[k] = (kernel[pivot] - factor[:k, pivot] @ factor[:k]) / deviation
        squares += (residuals[pivot] / deviation) ** 2
        residuals = residuals - factor[k] * residuals[pivot] / deviation
        variances = np.maximum(variances - factor[k] ** 2, 1e-13)
        taken[pivot] = np.inf
        scale = squares / max(k, 1) + _LEAST_VARIANCE
        order.append(int(np.argmin(np.log(variances + residuals**2 / scale) + taken)))
    return np.array(order)


def _likelihoods(kernel: Array, y: Array, rows: Indices) -> Array:
    """The log marginal likelihood of each leading part of the rows, up to a constant for each run."""
    lower = np.linalg.cholesky(kernel[np.ix_(rows, rows)])
    values, ones = solve_triangular(lower, np.column_stack([y[rows], np.ones(len(rows))]), lower=True).T
    # The mean and the variance of the process are at their best values.
    squares = np.maximum(np.cumsum(values**2) - np.cumsum(values * ones) ** 2 / np.cumsum(ones**2), 0.0)
    counts = np.arange(1, len(rows) + 1)
    return -counts / 2 * np.log(squares / counts + _LEAST_VARIANCE) - np.cumsum(np.log(lower.diagonal()))


def _best(kernels: list[Array], y: Array, rows: Indices) -> tuple[float, Array]:
    """The greatest log marginal likelihood of some rows, and the kernel that gives it."""
    likelihoods = [_likelihoods(kernel, y, rows)[-1] for kernel in kernels]
    return float(max(likelihoods)), kernels[int(np.argmax(likelihoods))]


def _polished(kernels: list[Array], y: Array, second: Mask, fewest: int) -> tuple[Mask, float]:
    """After moving each run that the other set predicts better than its own does without it. With its likelihood."""
    second = second.copy()
    chosen = [_best(kernels, y, np.flatnonzero(members))[1] for members in (~second, second)]
    for _ in range(_MOST_MOVES):
        densities = [_log_densities(k, y, members) for k, members in zip(chosen, (~second, second), strict=True)]
        gains = np.where(second, 1, -1) * (densities[0] - densities[1])
        gains[np.where(second, second.sum(), (~second).sum()) <= fewest] = 0.0
        if gains.max() <= 0.1:
            break
        second[gains.argmax()] ^= True
    return second, sum(_best(kernels, y, np.flatnonzero(members))[0] for members in (~second, second))


def _log_densities(kernel: Array, y: Array, members: Mask) -> Array:
    """Of every run, as predicted from the members other than itself."""
    rows = np.flatnonzero(members)
    lower = np.linalg.cholesky(kernel[np.ix_(rows, rows)])
    inverse = cho_solve((lower, True), np.eye(len(rows)))
    mean = inverse.sum(axis=0) @ y[rows] / inverse.sum()
    weights = cho_solve((lower, True), y[rows] - mean)
    scale = max((y[rows] - mean) @ weights / len(rows), 0.0) + _LEAST_VARIANCE
    residuals = y - mean - weights @ kernel[rows]
    variances = np.maximum(kernel.diagonal() - np.sum(solve_triangular(lower, kernel[rows], lower=True) ** 2, 0), 1e-13)
    residuals[rows], variances[rows] = weights / inverse.diagonal(), 1 / inverse.diagonal()
    return -(np.log(scale * variances) + residuals**2 / (scale * variances)) / 2
