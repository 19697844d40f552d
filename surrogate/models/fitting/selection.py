"""Choosing the terms of one form by stepwise regression: forward selection, then backward elimination.

The score is a corrected leave-one-out error, after Chapelle, Vapnik and Bengio (2002) and Blatman and Sudret (2011).
Each term also bears a complexity penalty, and a heredity penalty if it enters without its lower orders (the effect
heredity of Hamada and Wu 1992).
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from surrogate.models.fitting.basis import Indices, Pool, Terms
from surrogate.models.fitting.correction import bayesian_ridge
from surrogate.models.fitting.forms import Form
from surrogate.models.fitting.least_squares import LeastSquares
from surrogate.models.fitting.least_squares_kernels import backward, forward, leave_out
from surrogate.models.variables import Array

# Penalties are in units of log-likelihood: a term must gain more than its penalty to be worth having.
_COMPLEXITY_PENALTY = 0.15  # of a term, per unit of the logarithm of its rank in the pool
_HEREDITY_PENALTY = 0.5  # likewise, for each of its factors that has no lower order in the model
# More heredity penalty for each degree over 2, under a scaling law or a kink: on part of its range, a high order can
# mimic a low one.
_HIGH_ORDER_PENALTY = 30
_KEEP = 1.2  # what a term must gain besides its penalty, to survive backward elimination
_PARAMETER_PENALTY = 1.2  # of each degree of freedom of the form
_MAX_TERMS = 200
_MANY_INPUTS = 12
_ROOM = 0.7  # terms per run; nearer to 1, some choice of terms fits anything
_LEAST_WEIGHT = 0.1  # of the largest, so that a logarithm cannot run wild where the output is small


@dataclass(frozen=True, eq=False)
class Sample:
    """One output's distinct runs.

    Attributes:
        x: The inputs, (inputs, n).
        y: The output, (n,).
        probes: Points that stand for the whole range, (inputs, m).
        resolution: The RMS error that counts as exact, in the output's unit.
        mirrors: A number for each run, (n,), the same for runs that are mirror images.
    """

    x: Array
    y: Array
    probes: Array
    resolution: float
    mirrors: Indices

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, rows: Indices | slice) -> "Sample":
        return replace(self, x=self.x[:, rows], y=self.y[rows], mirrors=self.mirrors[rows])

    def target(self, form: Form) -> tuple[Array, Array]:
        """What the polynomial is fitted to, and the weights that turn its errors into errors of y."""
        if not form.sign:
            return self.y, np.ones(len(self))
        size = np.abs(self.y)
        return np.log(size), np.maximum(size, _LEAST_WEIGHT * size.max())


@dataclass(frozen=True, eq=False)
class Candidate:
    """A fitted function. Its `score` is the logarithm of its corrected mean square error, plus a charge for its terms'
    `penalties`: lower is better.
    """

    form: Form
    terms: Terms
    coefficients: Array
    penalties: Array = field(default_factory=lambda: np.zeros(0))
    score: float = math.inf

    def predict(self, x: Array) -> Array:
        """(n,) at (inputs, n)."""
        return restored(self.form, self.coefficients @ self.form.columns(self.terms, x))


def restored(form: Form, target: Array) -> Array:
    """The output, from the value of the polynomial."""
    return form.sign * np.exp(target) if form.sign else target


def select(sample: Sample, form: Form) -> Candidate:
    """The best terms from the form's pool."""
    if form.ridge:  # it has no leave-one-out score, so cross-validation alone decides
        return Candidate(form, *bayesian_ridge(form, sample.x, sample.y), score=-math.inf)
    pool = form.pool(len(sample))
    terms = pool.terms
    target, weights = sample.target(form)
    columns = form.columns(terms, sample.x)
    if form.sign:
        columns *= weights
    if not math.isfinite(columns.sum()):
        return Candidate(form, terms[:1], np.zeros(1), np.zeros(1))
    chosen, penalties = _forward(sample, columns, target * weights, pool, form)
    count = 1 + int(np.argmin(_scores(sample, form, terms[chosen], penalties)[0]))
    chosen, penalties = chosen[:count], penalties[:count]
    orders = terms.orders[chosen] if form.loads or form.kinks else None
    kept = _backward(columns[chosen], target * weights, penalties, sample.resolution, orders)
    return scored(sample, form, terms[chosen[kept]], penalties[kept])


def scored(sample: Sample, form: Form, terms: Terms, penalties: Array) -> Candidate:
    """The least-squares fit of given terms."""
    scores, coefficients = _scores(sample, form, terms, penalties)
    return Candidate(form, terms, coefficients, penalties, float(scores[-1]))


def _forward(sample: Sample, columns: Array, target: Array, pool: Pool, form: Form) -> tuple[Indices, Array]:
    """Forward selection: terms in the order of their gain, starting with the constant, and the penalty of each."""
    count, runs = columns.shape
    room = runs - math.ceil(form.degrees_of_freedom)
    limit = max(1, min(count, _MAX_TERMS, room - 1 if form.degree else int(_ROOM * room)))
    if form.degree != 1:  # by symmetry, half as many terms would pass through every run
        limit = max(1, min(limit, len(np.unique(sample.mirrors)) - 1 + len(form.kinks)))
    penalty_table = np.outer([_COMPLEXITY_PENALTY, _HEREDITY_PENALTY * (form.degree is None)], pool.log_ranks)
    if form.loads or form.kinks:
        penalty_table[1] += _HIGH_ORDER_PENALTY * np.maximum(pool.degrees - 2, 0)
    essential = _essential(pool, form, runs)
    exact = float(runs * sample.resolution**2)
    chosen = np.empty(limit, np.intp)
    penalties = np.empty(limit)
    residual = np.array([target])
    patient = bool(form.degree)
    found = forward(columns, residual, exact, penalty_table, pool.parents, essential, patient, chosen, penalties)
    return chosen[:found], penalties[:found]


def _essential(pool: Pool, form: Form, runs: int) -> NDArray[np.bool_]:
    """The terms that go in first, or others would be chosen to do their work.

    They are the low-fidelity prediction, each kink's two slopes, and the plane if there are many inputs and runs
    enough.
    """
    gates = pool.terms.orders[:, -1]
    many = not form.degree and _MANY_INPUTS < len(form.box.low) < runs / 3
    slopes = (pool.degrees == 1) & (gates == 0) & (many | pool.terms.orders[:, list(form.kinks)].any(axis=1))
    leading = np.zeros(form.gates, bool)
    leading[form.leading_gates] = True
    return slopes | ((pool.degrees == 0) & leading[gates])


def _backward(columns: Array, target: Array, penalties: Array, resolution: float, orders: Indices | None) -> Indices:
    """Backward elimination: the terms that still gain more than their penalty once all are in.

    If their `orders` are given, a term stays as long as one does that is higher by even orders.
    """
    count, runs = columns.shape
    squares = LeastSquares.of(columns, target, np.ones(runs))
    rss = float(squares.residual @ squares.residual + runs * resolution**2)
    kept = np.ones(count, bool)
    under = np.zeros((count, count), bool)
    if orders is not None:
        raised = orders[None] - orders[:, None]
        under = np.all((raised >= 0) & (raised & 1 == 0), axis=2) & (raised[..., -1] == 0) & raised.any(axis=2)
        under[~orders.any(axis=1)] = False
    backward(squares.inverse.T.copy(), squares.projected[None], rss, runs, penalties + _KEEP, under, kept)
    return np.flatnonzero(kept)


def _scores(sample: Sample, form: Form, terms: Terms, penalties: Array) -> tuple[Array, Array]:
    """The score of each leading part of the terms, and the coefficients of the whole.

    The leave-one-out error is multiplied by n / (n - terms) and by the geometric mean, over the probes, of 1 + the
    variance of a prediction. So a fit that is free to oscillate between or beyond the runs scores worse.
    """
    runs = len(sample)
    target, weights = sample.target(form)
    values = form.columns(terms, np.hstack([sample.x, sample.probes]))
    squares = LeastSquares.of(values[:, :runs], target, weights)
    if not (np.isfinite(squares.lower).all() and squares.lower.diagonal().all()):
        return np.full(len(terms), np.inf), np.zeros(len(terms))
    left_out = np.empty((len(terms), runs))
    leave_out(squares.q, squares.projected, weights, np.ascontiguousarray(target), left_out)
    error = ((restored(form, left_out) - sample.y) ** 2).sum(axis=1) / runs
    coefficients = squares.coefficients
    whitened = squares.inverse @ values[:, runs:]
    if form.sign:
        whitened *= np.clip(np.exp(coefficients @ values[:, runs:]), weights.min(), weights.max())
    inflation = np.exp(np.log1p((whitened**2).cumsum(axis=0)).sum(axis=1) / whitened.shape[1])
    freedom = np.maximum(runs - form.degrees_of_freedom - np.arange(1, len(terms) + 1), 0.5)
    corrected = error * runs / freedom * inflation
    charges = 2 * np.cumsum(penalties / freedom) + 2 * form.degrees_of_freedom * _PARAMETER_PENALTY / freedom
    scores = np.log(corrected + sample.resolution**2) + charges
    return np.where(np.isfinite(scores), scores, np.inf), coefficients
