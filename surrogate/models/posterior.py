"""The standard deviation of a Kriging prediction. Like all look-up, it needs only numpy."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from surrogate.models.evaluation import Evaluator
from surrogate.models.formula import Formula
from surrogate.models.kernels import KERNELS
from surrogate.models.variables import Array

MOST_CENTRES = 2000
_BLOCK = 1024


def correlations(kernel: str, points: Array, centres: Array) -> Array:
    """(n, m), between points, (n, coordinates), and centres, (m, coordinates)."""
    return KERNELS[kernel](np.sum(points**2, axis=1)[:, None] - 2 * points @ centres.T + np.sum(centres**2, axis=1))


def unexplained(whitened: Array, nugget: float) -> Array:
    """The variance of a new run over that of the process, (n,) (Rasmussen and Williams 2006, equation 2.26).

    `whitened`, (centres, n), holds the correlations with the centres, solved by the Cholesky factor of the centres'.
    """
    return np.maximum(1 - np.sum(whitened**2, axis=0), 0.0) + nugget


@dataclass(frozen=True)
class Posterior:
    """What one output's Gaussian process leaves unknown, given its runs.

    Attributes:
        kernel: One of `KERNELS`.
        nugget: The variance of the noise over that of the process.
        scatter: The standard deviation that repeated rows, and a new sweep or level, add: in the output's unit.
        formula: From the model's inputs to the process's standard deviation, and then the kernel's coordinates.
        centres: Those coordinates, for each run.
    """

    kernel: str
    nugget: float
    scatter: float
    formula: Formula = field(repr=False)
    centres: tuple[tuple[float, ...], ...] = field(repr=False)

    def std(self, x: Array) -> Array:
        """The standard deviation of a new run about the prediction, (n,), at x, (n, inputs)."""
        evaluator, centres, whitening = self._prepared
        found = np.empty(len(x))
        for start in range(0, len(x), _BLOCK):
            values = evaluator.points(x[start : start + _BLOCK])
            whitened = whitening @ correlations(self.kernel, centres, values[:, 1:])
            found[start : start + _BLOCK] = values[:, 0] * np.sqrt(unexplained(whitened, self.nugget))
        return np.hypot(found, self.scatter)

    @cached_property
    def _prepared(self) -> tuple[Evaluator, Array, Array]:
        centres = np.array(self.centres)
        covariance = correlations(self.kernel, centres, centres) + self.nugget * np.eye(len(centres))
        return Evaluator(self.formula), centres, np.linalg.inv(np.linalg.cholesky(covariance))
