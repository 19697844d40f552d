"""Small least-squares problems, by QR."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from surrogate.models.fitting.least_squares_kernels import factorise, substitute
from surrogate.models.variables import Array


def factorised(columns: Array, target: Array, weights: Array) -> tuple[Array, Array]:
    """Q and the transposed R of each set of weighted columns, (sets, terms, n), with the target as one more term."""
    sets, terms, runs = columns.shape
    q, lower = np.empty((sets, terms + 1, runs)), np.zeros((sets, terms + 1, terms + 1))
    np.multiply(columns, weights, out=q[:, :-1])
    q[:, -1] = target * weights
    factorise(q, lower)
    return q, lower


@dataclass(frozen=True, eq=False)
class LeastSquares:
    """A solved problem: the weighted columns are `lower` @ `q`, and the weighted target is `projected` @ `q` plus the
    `residual`. A column that depends on earlier ones has a row of zeros in `q`, and a coefficient of 0."""

    q: Array
    lower: Array
    projected: Array
    residual: Array

    @staticmethod
    def of(columns: Array, target: Array, weights: Array) -> "LeastSquares":
        """From columns (terms, n), and the target and the weights, (n,)."""
        (q,), (lower,) = factorised(columns[None], target, weights)
        return LeastSquares(q[:-1], lower[:-1, :-1].copy(), lower[-1, :-1], lower[-1, -1] * q[-1])

    @cached_property
    def inverse(self) -> Array:
        """Of `lower`. The coefficients' covariance is inverse.T @ inverse."""
        inverse = np.eye(len(self.lower))
        substitute(self.lower, inverse)
        return inverse

    @property
    def coefficients(self) -> Array:
        """(terms,)."""
        return self.projected @ self.inverse
