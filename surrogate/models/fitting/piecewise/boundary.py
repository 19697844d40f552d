"""The boundary between two regimes, from runs of which only the side is known.

The boundary is where a polynomial is 0. Its coefficients have a Gaussian prior that shrinks with the degree, and each
run tells its sign at one point. Expectation propagation gives the posterior: the Bayes point machine of Minka (2001).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_triangular
from scipy.special import log_ndtr

from surrogate.models.fitting.basis import Terms
from surrogate.models.fitting.column_kernels import POWER
from surrogate.models.fitting.forms import Box, Form
from surrogate.models.formula import Draft, Polynomial
from surrogate.models.variables import Array

type Mask = NDArray[np.bool_]

_MOST_TERMS = 90
_HIGHEST = 8
_MOST_RUNS = 750  # on each side, of which the last are fitted
# Each prior leaves the degrees up to a number almost free, and lets those above fall by a factor each.
_PRIORS = ((1, 0.03), (2, 0.03), (3, 0.1), (1, 0.25), (1, 0.6))
_FREE_DECAY = 0.6
_NEGLIGIBLE = 1e-5  # a prior standard deviation
_NOISES = (1e-5, 1e-2)  # how far a run may lie on the wrong side, where the polynomial is about 1
_DAMPING = 0.5
_MOST_SWEEPS = 100
_CONVERGED = 0.02  # of a standard deviation
_DEVIATIONS = 4.0
_PROBES = 3000
_BISECTIONS = 20


def probes(box: Box, count: int = _PROBES, seed: int = 0) -> Array:
    """Random points, (inputs, count), of which many lie on faces and corners."""
    fractions = np.random.default_rng(seed).uniform(-0.15, 1.15, (count, len(box.low)))
    return (box.low + (box.high - box.low) * np.where(box.periodic, fractions % 1, np.clip(fractions, 0, 1))).T


def places(box: Box, x: Array) -> Array:
    """(n, coordinates): each input that varies from -1 to 1, and a periodic one on a circle."""
    middle, half = box.linear
    coded = (x[: len(half)].T - middle) / half
    angles = np.pi * coded[:, box.periodic]
    return np.hstack([coded[:, ~box.periodic & (box.levels > 1)], np.cos(angles), np.sin(angles)])


def crossings(sides: Callable[[Array], Mask], starts: Array, bisections: int = _BISECTIONS) -> tuple[Array, Array]:
    """Pairs of points, each (inputs, m), that lie close together on different sides of something.

    `sides` gives (..., n) at points (inputs, n). The search runs along one input from each of `starts`, so it stays on
    their faces.
    """
    inputs, count = starts.shape
    near = starts
    far = np.where(np.arange(inputs)[:, None] == np.arange(count) % inputs, np.roll(starts, 1, axis=1), starts)
    side = np.atleast_2d(sides(near))
    crossed = (np.atleast_2d(sides(far)) != side).any(axis=0)
    near, far, side = near[:, crossed], far[:, crossed], side[:, crossed]
    for _ in range(bisections if crossed.any() else 0):
        middle = (near + far) / 2
        same = (np.atleast_2d(sides(middle)) == side).all(axis=0)
        near, far = np.where(same, middle, near), np.where(same, far, middle)
    return near, far


class Side(NamedTuple):
    """One side of a boundary."""

    boundary: "Boundary"
    above: bool


def within(region: Sequence[Side], x: Array) -> Mask:
    """Which points, (inputs, n), may lie on all of these sides."""
    inside = np.ones(x.shape[1], bool)
    for boundary, above in region:
        inside &= (1 if above else -1) * boundary.value(x) >= -boundary.width
    return inside


@dataclass(frozen=True, eq=False)
class Boundary:
    """Where a polynomial changes its sign.

    Attributes:
        x: The runs, (inputs, n).
        above: Which of them lie on the positive side, (n,).
        region: The part of the range that it divides.
        form: The polynomial's coordinates.
        terms: Its terms.
        mean: Their coefficients.
        root: A square root of the coefficients' covariance, (terms, terms), without that of their common scale.
        noise: How far a run may lie on the wrong side.
        evidence: The logarithm of the probability of the runs' sides.
    """

    x: Array
    above: Mask
    region: tuple[Side, ...]
    form: Form
    terms: Terms
    mean: Array
    root: Array
    noise: float
    evidence: float

    @staticmethod
    def fit(box: Box, x: Array, above: Mask, region: tuple[Side, ...] = ()) -> "Boundary":
        """The one of greatest evidence, among a few priors and with or without logarithms of the inputs."""
        plain = Form.plain(replace(box, levels=np.where(box.levels > 1, 4 * _HIGHEST, 1)))
        forms = [plain, plain.changed((POWER, box.positive), 0.0)] if box.positive.any() else [plain]
        x = x[: len(box.low)]
        used = np.sort(np.concatenate([np.flatnonzero(above == side)[-_MOST_RUNS:] for side in (False, True)]))

        def trial(form: Form, prior: tuple[int, float], noise: float) -> Boundary:
            terms, sizes = _prior(form, *prior)
            features = form.columns(terms, x[:, used]).T * sizes * np.where(above[used], 1.0, -1.0)[:, None]
            mean, root, evidence = _posterior(features, noise)
            return Boundary(x, above, region, form, terms, sizes * mean, sizes[:, None] * root, noise, evidence)

        found = {(form, prior): trial(form, prior, _NOISES[0]) for form in forms for prior in _PRIORS}
        best = max(found, key=lambda key: found[key].evidence)
        options = [found[best], trial(*best, _NOISES[1]), trial(best[0], _PRIORS[1], _NOISES[1])]
        separates = np.array_equal(found[best].value(x) > 0, above)
        return found[best] if separates else max(options, key=lambda each: each.evidence)

    def extended(self, x: Array, above: Mask) -> "Boundary":
        """The same boundary with more runs."""
        return Boundary.fit(self.form.box, np.hstack([self.x, x]), np.append(self.above, above), self.region)

    def value(self, x: Array) -> Array:
        """The polynomial, (n,), at points (inputs or more, n)."""
        return self.mean @ self._columns(x)

    @cached_property
    def points(self) -> Array:
        """Points all along it, (inputs, m)."""
        return self.contour(0.0)

    def contour(self, level: float) -> Array:
        """Points, (inputs, m), at which the polynomial has this value."""
        found = crossings(lambda x: self.value(x) > level, np.hstack([probes(self.form.box), self.x]))[0]
        return found[:, within(self.region, found)]

    @cached_property
    def width(self) -> float:
        """Where the polynomial is further from 0 than this, the side is as good as certain."""
        deviations = np.linalg.norm(self.root.T @ self._columns(self.points), axis=0)
        wrong = np.abs(self.value(self.x))[(self.value(self.x) > 0) != self.above]
        return max(_DEVIATIONS * float(np.hypot(deviations.max(initial=0.0), self.noise)), 1.5 * wrong.max(initial=0))

    @cached_property
    def band(self) -> float:
        """The fraction of the range in which the side is uncertain."""
        box = self.form.box
        x = np.random.default_rng(0).uniform(box.low, box.high, (4 * _PROBES, len(box.low))).T
        return float(np.mean((np.abs(self.value(x)) < self.width) & within(self.region, x)))

    def most_uncertain(self, count: int) -> Array:
        """Up to `count` of its points, (inputs, count), each where the earlier ones leave it least known."""
        roots = self._columns(self.points).T @ self.root
        chosen = []
        for _ in range(min(count, len(roots))):
            variances = np.einsum("ij,ij->i", roots, roots)
            chosen.append(best := int(variances.argmax()))
            # Knowing a point's side leaves about half of its standard deviation.
            roots -= 0.5 * np.outer(roots @ roots[best], roots[best]) / (variances[best] + 1e-300)
        return self.points[:, list(dict.fromkeys(chosen))]

    def written(self, draft: Draft) -> Polynomial:
        """Add the polynomial to a formula, and return what stands for it."""
        return draft.value(self.form.written(draft, self.terms, self.mean, {}))

    def _columns(self, x: Array) -> Array:
        return self.form.columns(self.terms, x[: len(self.x)])


def _prior(form: Form, free: int, decay: float) -> tuple[Terms, Array]:
    """The terms, and the prior standard deviation of each one's coefficient."""
    terms = form.pool(0).terms
    orders = terms.orders[:, :-1]
    degrees = np.where(form.box.periodic, (orders + 1) // 2, orders).sum(axis=1)
    sizes = _FREE_DECAY ** np.clip(degrees - 1, 0, free - 1) * decay ** np.maximum(degrees - free, 0)
    useful = np.count_nonzero((degrees <= _HIGHEST) & (sizes > _NEGLIGIBLE))
    kept = np.argsort(degrees, kind="stable")[: min(useful, max(_MOST_TERMS, 2 * len(form.box.low)))]
    return terms[kept], sizes[kept]


def _posterior(features: Array, noise: float) -> tuple[Array, Array, float]:
    """For a standard normal vector w, given that `features` @ w + noise > 0: its mean, a square root of its covariance
    at a fixed scale, and the logarithm of the probability of that."""
    runs, count = features.shape
    precisions, shifts, means = np.zeros((3, runs))
    for _ in range(_MOST_SWEEPS):
        lower = np.linalg.qr(np.vstack([np.eye(count), features * np.sqrt(precisions)[:, None]]), mode="r").T
        whitened = solve_triangular(lower, features.T, lower=True, check_finite=False)
        pull = whitened @ shifts
        variances = np.einsum("ij,ij->j", whitened, whitened)
        change, means = np.abs(pull @ whitened - means), pull @ whitened
        # The cavity is the posterior without the run itself.
        cavity_variances = variances / np.maximum(1 - precisions * variances, 1e-9)
        cavity_means = cavity_variances * (means / variances - shifts)
        widths = np.sqrt(cavity_variances + noise**2)
        scores = np.clip(cavity_means / widths, -30, 30)
        if precisions.any() and np.all(change < _CONVERGED * np.sqrt(variances)):
            break
        hazards = np.exp(-(scores**2) / 2 - log_ndtr(scores)) / np.sqrt(2 * np.pi)
        shrinking = np.minimum(cavity_variances / widths**2 * hazards * (scores + hazards), 0.999)
        matched = shrinking / (1 - shrinking) / cavity_variances
        matched_shifts = matched * cavity_means + hazards / widths / (1 - shrinking)
        precisions = precisions + _DAMPING * (matched - precisions)
        shifts = shifts + _DAMPING * (matched_shifts - shifts)
    sites = np.log(cavity_variances / variances) + cavity_means**2 / cavity_variances - means**2 / variances
    evidence = np.sum(log_ndtr(scores) + sites / 2) - np.log(np.abs(lower.diagonal())).sum() + pull @ pull / 2
    root = solve_triangular(lower, np.eye(count), lower=True).T
    mean = root @ pull
    scale = mean @ root
    root -= np.outer(root @ scale, scale) / (scale @ scale + 1e-300)
    return mean, root, float(np.nan_to_num(evidence, nan=-np.inf))
