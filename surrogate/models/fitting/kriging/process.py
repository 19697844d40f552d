"""A trend and a Gaussian process, conditioned on runs: universal Kriging (Matheron 1963; Sacks et al. 1989)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from surrogate.models.fitting.forms import Form
from surrogate.models.fitting.kriging.likelihood import Covariance, Solution, likeliest
from surrogate.models.fitting.selection import Candidate, Sample
from surrogate.models.formula import Draft, Polynomial, product, scaled, total
from surrogate.models.posterior import correlations, unexplained
from surrogate.models.variables import Array

_BLOCK = 1024


def coordinates(form: Form, x: Array) -> Array:
    """(n, coordinates) at x, (entries, n): the form's own, without unused inputs, and a circle for a periodic one."""
    box = form.box
    own = form.coordinates(x)
    angles = np.pi * own[box.periodic & (box.levels > 1)]
    return np.vstack([own[~box.periodic & (box.levels > 1)], np.cos(angles), np.sin(angles)]).T


def _written_coordinates(form: Form, draft: Draft) -> list[Polynomial]:
    box = form.box
    own = form.written_coordinates(draft)
    angles = [form.written_angle(i) for i in np.flatnonzero(box.periodic & (box.levels > 1)).tolist()]
    straight = [own[i] for i in np.flatnonzero(~box.periodic & (box.levels > 1))]
    return straight + [draft.add(function, angle) for function in ("cos", "sin") for angle in angles]


@dataclass(frozen=True, eq=False)
class Process:
    """y = c0 + c1 * polynomial(x) + amplitude(u) * sum(weights * kernels(u)), with u the `coordinates` of `form`.

    There is a kernel at each run of `sample`. If `polynomial` is None, the trend is the constant alone.
    """

    sample: Sample
    form: Form
    polynomial: Candidate | None
    covariance: Covariance

    @cached_property
    def solution(self) -> Solution:
        """The trend's coefficients and the kernels' weights."""
        return Solution(self.covariance, *self._problem())

    def tuned(self, evaluations: int) -> tuple["Process", float]:
        """A copy with the likeliest covariance, and a score of how likely that is: lower is better."""
        covariance, score = likeliest(self.covariance, *self._problem(), evaluations)
        return replace(self, covariance=covariance), score

    def predict(self, x: Array) -> Array:
        """(n,) at x, (entries, n)."""
        sums = [amplitude * (kernels @ self.solution.weights) for amplitude, kernels in map(self._at, _blocks(x))]
        return self._trend(x) @ self.solution.coefficients + np.concatenate(sums)

    def std(self, x: Array) -> Array:
        """The standard deviation of a new run about the prediction, (n,), at x, (entries, n)."""
        parts = []
        for amplitude, kernels in map(self._at, _blocks(x)):
            whitened = solve_triangular(self.solution.lower, kernels.T, lower=True, check_finite=False)
            parts.append(amplitude * np.sqrt(self.solution.variance * unexplained(whitened, self.covariance.nugget)))
        return np.concatenate(parts)

    def written(self, draft: Draft, low_fidelity: Polynomial) -> Polynomial:
        """Add the steps of the prediction to a formula of the entries, and return what stands for it."""
        amplitude, *axes = self.written_features(draft)
        distances = draft.squared_distances(axes, self.solution.centres)
        kernels = map(scaled, (draft.add(self.covariance.kernel, each) for each in distances), self.solution.weights)
        constant, *factor = self.solution.coefficients
        parts: list[Polynomial] = [product(amplitude, draft.value(total(kernels))), {(): float(constant)}]
        if best := self.polynomial:
            trend = draft.add("identity", best.form.written(draft, best.terms, best.coefficients, low_fidelity))
            middle, width = self._spread
            parts.append(scaled(trend, factor[0] / width, -factor[0] * middle / width))
        return total(parts)

    def written_features(self, draft: Draft) -> Sequence[Polynomial]:
        """What stands for the amplitude, and then for each scaled coordinate."""
        own = _written_coordinates(self.form, draft)
        amplitude = draft.add("exp", total(map(scaled, own, self.covariance.growth)))
        return [amplitude, *(draft.value(axis) for axis in map(scaled, own, self.covariance.scales))]

    @cached_property
    def _spread(self) -> tuple[float, float]:
        return float(self.sample.y.mean()), float(self.sample.y.std()) or 1.0

    def _problem(self) -> tuple[Array, Array, Array]:
        return coordinates(self.form, self.sample.x), self._trend(self.sample.x), self.sample.y

    def _trend(self, x: Array) -> Array:
        ones = np.ones((x.shape[1], 1))
        middle, width = self._spread
        return np.column_stack([ones, (self.polynomial.predict(x) - middle) / width]) if self.polynomial else ones

    def _at(self, x: Array) -> tuple[Array, Array]:
        """The amplitude, (n,), and the kernels, (n, centres)."""
        u = coordinates(self.form, x)
        kernels = correlations(self.covariance.kernel, u * self.covariance.scales, self.solution.centres)
        return np.exp(u @ self.covariance.growth), kernels


def _blocks(x: Array) -> list[Array]:
    return np.array_split(x, 1 + x.shape[1] // _BLOCK, axis=1)
