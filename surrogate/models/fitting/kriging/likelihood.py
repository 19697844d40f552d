"""The covariance of a Gaussian process, fitted by restricted maximum likelihood (Patterson and Thompson 1971).

Between runs i and j, with coordinates u in about [-1, 1], it is

    variance * a(u_i) a(u_j) * (kernel(|scales * (u_i - u_j)|^2) + nugget [i = j]),  where a(u) = exp(growth . u).

The amplitude a lets the process and its noise be large at one end of an input's range and small at the other, as they
are in a response that spans decades.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import blas, lapack, solve_triangular
from scipy.optimize import minimize
from scipy.spatial.distance import pdist, squareform

from surrogate.models.kernels import KERNEL_SLOPES, KERNELS
from surrogate.models.variables import Array

_LOG_SCALES = (-6.0, 4.0)
_LOG_NUGGETS = (np.log(1e-8), np.log(1e3))  # with less noise, the weights cancel by more than eight digits
_GROWTHS = (-4.0, 4.0)
_FIRST_NUGGET = 1e-3
# Standard deviations of Gaussian priors about 0, which keep a few runs from choosing extremes.
_LOG_SCALE_PRIOR = 3.0
_GROWTH_PRIOR = 0.5
_CONVERGED = 2e-4  # of the negative log-likelihood of a run


@dataclass(frozen=True, eq=False)
class Covariance:
    """A kernel and its `parameters`: the logarithm of each scale, each growth, and the logarithm of the nugget."""

    kernel: str
    parameters: Array

    @staticmethod
    def first(kernel: str, coordinates: int) -> "Covariance":
        """Where the search starts: stationary, and correlated over about the whole range."""
        return Covariance(kernel, np.append(np.zeros(2 * coordinates), np.log(_FIRST_NUGGET)))

    def with_kernel(self, kernel: str) -> "Covariance":
        """A copy with another kernel, scaled to fall off as fast at short distances."""
        parameters = self.parameters.copy()
        parameters[: len(parameters) // 2] += np.log(KERNEL_SLOPES[self.kernel][0] / KERNEL_SLOPES[kernel][0]) / 2
        return Covariance(kernel, parameters)

    @property
    def scales(self) -> Array:
        """The inverse length scales, (coordinates,)."""
        return np.exp(self.parameters[: len(self.parameters) // 2])

    @property
    def growth(self) -> Array:
        """The slopes of the logarithm of the amplitude, (coordinates,)."""
        return self.parameters[len(self.parameters) // 2 : -1]

    @property
    def nugget(self) -> float:
        """The variance of the noise over that of the process."""
        return float(np.exp(self.parameters[-1]))


class Solution:
    """Generalised least squares of y, (n,), on the trend's columns, (n, columns), at coordinates u, (n, coordinates).

    Attributes:
        centres: The scaled coordinates, (n, coordinates).
        lower: The Cholesky factor of the correlations plus the nugget, (n, n).
        coefficients: Of the trend's columns.
        weights: Of each centre's kernel, (n,).
        variance: Of the process, where its amplitude is 1.
    """

    def __init__(self, covariance: Covariance, u: Array, trend: Array, y: Array) -> None:
        self._covariance = covariance
        self._u = u
        self.centres = u * covariance.scales
        self._squares = pdist(self.centres, "sqeuclidean")
        matrix = squareform(KERNELS[covariance.kernel](self._squares), checks=False)
        np.fill_diagonal(matrix, 1 + covariance.nugget)
        self.lower = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)[0]
        self._columns = np.column_stack([trend, y]) * np.exp(-u @ covariance.growth)[:, None]
        q, self._r = np.linalg.qr(solve_triangular(self.lower, self._columns, lower=True, check_finite=False))
        self._solved = solve_triangular(self.lower, q, lower=True, trans="T", check_finite=False)
        self._freedom = len(y) - trend.shape[1]
        self.weights = self._solved[:, -1] * self._r[-1, -1]
        self.variance = float(self._r[-1, -1] ** 2 / self._freedom) + np.finfo(float).tiny

    @property
    def coefficients(self) -> Array:
        return np.linalg.lstsq(self._r[:-1, :-1], self._r[:-1, -1])[0]

    def negative_log_likelihood(self) -> tuple[float, Array]:
        """Up to a constant, with the variance at its best value; and its gradient in the covariance's parameters.

        The gradient in the matrix is (P - w w' / variance) / 2, where w are the weights and P is the inverse less its
        part in the trend's columns (Rasmussen and Williams 2006, equations 2.45 and 5.9).
        """
        covariance = self._covariance
        value = self._freedom / 2 * np.log(self.variance) + np.sum(self._u @ covariance.growth)
        value += np.log(self.lower.diagonal()).sum() + np.log(np.abs(self._r.diagonal()[:-1])).sum()
        low_rank = self._solved.copy()
        low_rank[:, -1] *= np.sqrt(self._freedom)
        inverse = lapack.dpotri(self.lower, lower=True)[0]
        by_matrix = blas.dsyrk(-0.5, low_rank, 0.5, inverse, lower=True, overwrite_c=True).T  # its upper triangle
        factor, slope = KERNEL_SLOPES[covariance.kernel]
        by_square = squareform(squareform(by_matrix, checks=False) * KERNELS[slope](self._squares), checks=False)
        by_centre = 4 * factor * (by_square.sum(axis=1)[:, None] * self.centres - by_square @ self.centres)
        unwhitened = self._columns @ np.linalg.pinv(self._r)
        unwhitened[:, -1] *= np.sqrt(self._freedom)
        by_log_amplitude = 1 - np.sum(low_rank * unwhitened, axis=1)
        by_log_nugget = np.trace(by_matrix) * covariance.nugget
        return value, np.r_[np.sum(by_centre * self.centres, axis=0), by_log_amplitude @ self._u, by_log_nugget]


def likeliest(start: Covariance, u: Array, trend: Array, y: Array, evaluations: int) -> tuple[Covariance, float]:
    """The parameters of greatest posterior density, by L-BFGS-B, and the negative logarithm of that density a run."""
    count = u.shape[1]
    precisions = np.append(np.repeat([_LOG_SCALE_PRIOR**-2, _GROWTH_PRIOR**-2], count), 0.0)
    y = y / (y.std() or 1.0)  # so that the test for convergence does not depend on the unit

    def objective(parameters: Array) -> tuple[float, Array]:
        value, gradient = Solution(replace(start, parameters=parameters), u, trend, y).negative_log_likelihood()
        return (value + precisions @ parameters**2 / 2) / len(y), (gradient + precisions * parameters) / len(y)

    bounds = [_LOG_SCALES] * count + [_GROWTHS] * count + [_LOG_NUGGETS]
    options = {"maxfun": evaluations, "ftol": _CONVERGED}
    found = minimize(objective, start.parameters, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return replace(start, parameters=found.x), float(found.fun)
