"""An estimate of a model's error all over its range, and so of the largest anywhere.

The error is known at every run. Between them it is taken for a Gaussian process (Rasmussen and Williams 2006), whose
standard deviation follows the scatter of the model's refits on subsets of its runs: large at corners, along kinks and
where runs are few. The test runs, which the fit has not seen, set the size of the process and its length scale. The
estimate at a point is the posterior mean error plus `DEVIATIONS` standard deviations.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_solve, solve_triangular
from scipy.spatial.distance import cdist

from surrogate.jobs.build.sampling import chebyshev
from surrogate.models.evaluation import Evaluator
from surrogate.models.fitting.outputs import FitResult
from surrogate.models.fitting.piecewise.boundary import crossings
from surrogate.models.fitting.regions import placed
from surrogate.models.formula import Formula
from surrogate.models.kernels import KERNELS
from surrogate.models.model import Model

DEVIATIONS = 3.0
_LENGTHS = (0.1, 0.2, 0.4, 0.8, 1.6)  # times the square root of the number of inputs, which run from -1 to 1
_NUGGET = 1e-4
_MOST_RUNS = 500  # that the process is conditioned on; the test's come first
_STARTS = 2000
_BISECTIONS = 12


def along_edges(model: Model, starts: NDArray) -> NDArray:
    """Points, (m, inputs), on both sides of the model's kinks and jumps, and of the edges of its excluded regions."""
    formula = model.formula
    steps = enumerate(formula.steps, formula.inputs)
    switching = tuple(number for number, step in steps if step.function in ("ramp", "step"))
    if not switching and model.exclusions is None:
        return starts[:0]
    evaluator = Evaluator(Formula(formula.inputs, formula.steps, switching or formula.results))

    def sides(x: NDArray) -> NDArray:
        with np.errstate(all="ignore"):
            return np.vstack([evaluator.points(x.T).T[: len(switching)] > 0, model.excludes(x.T)])

    return np.hstack(crossings(sides, starts[:_STARTS].T, _BISECTIONS)).T


@dataclass(frozen=True, eq=False)
class ErrorMap:
    """The error of one fit at some points, `x`, (m, inputs), that stand for its range."""

    fitted: FitResult
    x: NDArray

    @cached_property
    def scatter(self) -> NDArray:
        """(m, outputs): the RMS change when the model is fitted again on subsets of its runs."""
        return self._scatter(self.x)

    def bounds(self, x: NDArray, residuals: NDArray, tests: int) -> NDArray:
        """(m, outputs): what the error is all but sure to be within.

        Args:
            x: The runs, (n, inputs), of which the first `tests` played no part in the fit.
            residuals: The model's errors there, (n, outputs).
            tests: At least 1.
        """
        kept = np.r_[: min(tests, _MOST_RUNS // 2), tests : len(x)][:_MOST_RUNS]
        tests = min(tests, _MOST_RUNS // 2)
        typical = np.median(self.scatter, axis=0) + self.scatter.mean(axis=0) / 4
        typical += np.sqrt(np.mean(residuals[:tests] ** 2, axis=0)) / 4 + 1e-300
        typical = np.maximum(typical, _NUGGET * np.abs(residuals).max(axis=0))  # a test may find no error at all
        scales = np.hypot(self.scatter, typical)
        relative = residuals[kept] / np.hypot(self._scatter(x[kept]), typical)
        inputs = self.fitted.model.inputs
        runs, points = (chebyshev(placed(inputs, each)) for each in (x[kept], self.x))
        between = cdist(runs, runs)
        processes = [_Process(between, length * np.sqrt(len(inputs)), relative, tests) for length in _LENGTHS]
        choices = np.argmin([process.deviance for process in processes], axis=0)
        distances = cdist(runs, points)
        bounds = np.empty_like(scales)
        for choice in np.unique(choices):
            bounds[:, choices == choice] = processes[choice].bounds(distances)[:, choices == choice]
        return np.nan_to_num(bounds * scales, nan=np.inf)

    def _scatter(self, x: NDArray) -> NDArray:
        found = []
        with np.errstate(all="ignore"):
            for k, function in enumerate(self.fitted.functions):
                values = function.ensemble(self.fitted.entries(x, k))
                found.append(np.sqrt(np.mean((values[1:] - values[0]) ** 2, axis=0)))
        spans = [(v.high or 0.0) - (v.low or 0.0) for v in self.fitted.model.outputs]
        return np.fmin(np.transpose(found), spans)


class _Process:
    """A Gaussian process through values, (n, outputs), whose size is judged by leaving each test run out in turn."""

    def __init__(self, distances: NDArray, length: float, values: NDArray, tests: int) -> None:
        self._length = length
        self._lower = np.linalg.cholesky(self._kernel(distances) + _NUGGET * np.eye(len(values)))
        self._weights = cho_solve((self._lower, True), values)
        precisions = np.sum(solve_triangular(self._lower, np.eye(len(values), tests), lower=True) ** 2, axis=0)
        self._variance = np.mean(self._weights[:tests] ** 2 / precisions[:, None], axis=0) + 1e-300
        self.deviance = np.log(self._variance) - np.log(precisions).mean()

    def bounds(self, distances: NDArray) -> NDArray:
        """(m, outputs), at points whose distances from the runs are (n, m)."""
        kernel = self._kernel(distances)
        left = np.maximum(1 - np.sum(solve_triangular(self._lower, kernel, lower=True) ** 2, axis=0), 0.0)
        return np.abs(kernel.T @ self._weights) + DEVIATIONS * np.sqrt(np.outer(left, self._variance))

    def _kernel(self, distances: NDArray) -> NDArray:
        return KERNELS["matern32"](3 * (distances / self._length) ** 2)
