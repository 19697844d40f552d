"""Cross-validation (Stone 1974): predictions at runs that the fit has not seen."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from surrogate.models.fitting.basis import Indices, Terms, independent
from surrogate.models.fitting.forms import Form
from surrogate.models.fitting.function import REFITS
from surrogate.models.fitting.selection import Candidate, Sample, restored
from surrogate.models.fitting.tuning import refitted
from surrogate.models.formula import Draft, Polynomial
from surrogate.models.variables import Array

_BLOCK = 4096
MOST_CORNERS = 1 / 3


@dataclass(frozen=True, eq=False)
class Validated:
    """A polynomial with its cross-validation. It is a `Function`.

    Attributes:
        function: The fit to all the runs.
        held_out: Each run's output as predicted without it, (n,).
        instability: The most that the function changed at any probe when a fold was left out, in the output's unit.
        refits: The fit without each fold, where there were folds.
        folds: The runs in each fold.
    """

    function: Candidate
    held_out: Array
    instability: float = 0.0
    refits: tuple[Candidate, ...] = ()
    folds: tuple[Indices, ...] = ()

    @property
    def size(self) -> tuple[int, int]:
        return self.function.terms.degree(self.function.form.box.periodic), len(self.function.terms)

    def ensemble(self, x: Array) -> Array:
        values = np.array([each.predict(x) for each in (self.function, *self.refits[:REFITS])])
        return values[[0, *np.resize(np.arange(len(values))[bool(self.refits) :], REFITS)]]

    def written(self, draft: Draft, entries: Sequence[Polynomial]) -> Polynomial:
        best = self.function
        own = Draft(len(entries))
        result = best.form.written(own, best.terms, best.coefficients, {(len(entries) - 1,): 1.0})
        return draft.include(own.finish([result]), entries)[0]


def fold_count(runs: int) -> int:
    """More folds for fewer runs, which can spare fewer and cost less."""
    return max(5, min(12, 800 // runs))


def folded(sample: Sample, candidate: Candidate) -> tuple[Indices, ...]:
    """The runs in each fold.

    Mirror images leave together, since either would give the other away.
    Runs at corners of the range stay in every fold, if they are few: leaving one out would measure an extrapolation
    that the model never makes.
    """
    box = candidate.form.box
    middle, half = box.linear
    at_end = np.abs(sample.x[: len(half)].T - middle) >= (1 - 1e-9) * half
    corner = at_end[:, box.levels > 1].all(axis=1) & ~box.periodic.any()
    rows = np.flatnonzero(~corner) if corner.mean() <= MOST_CORNERS else np.arange(len(sample))
    _, groups = np.unique(sample.mirrors[rows], return_inverse=True)
    crowded = len(candidate.terms) > 0.7 * len(sample)  # a fold of several runs would leave too few for the terms
    count = min(int(groups.max()) + 1, 40 if crowded else fold_count(len(sample)))
    if count < 2:
        groups = np.arange(len(rows))
        count = len(rows)
    return tuple(rows[groups % count == k] for k in range(count))


def cross_validated(
    sample: Sample,
    candidate: Candidate,
    limit: float = np.inf,
    *,
    folds: tuple[Indices, ...] = (),
    refit: Callable[[Sample, Candidate], Candidate] = refitted,
) -> Validated:
    """K-fold cross-validation. By default the terms are chosen and the parameters fitted again for each fold.

    The work stops, with infinite predictions, once the mean square error passes `limit`.
    """
    folds = folds or folded(sample, candidate)
    held_out, probed = candidate.predict(sample.x), candidate.predict(sample.probes)
    instability = 0.0
    refits = []
    for fold in folds:
        rest = refit(sample[np.delete(np.arange(len(sample)), fold)], candidate)
        refits.append(rest)
        predictions = rest.predict(np.hstack([sample.x[:, fold], sample.probes]))
        held_out[fold] = predictions[: len(fold)]
        change = np.abs(predictions[len(fold) :] - probed).max()
        instability = max(instability, float(np.nan_to_num(change, nan=np.inf)))
        if np.mean((held_out - sample.y) ** 2) > limit:
            return Validated(candidate, np.full(len(sample), np.inf), np.inf)
    return Validated(candidate, held_out, instability, tuple(refits), folds)


def leave_one_out(sample: Sample, form: Form, terms: Terms, counts: Array) -> Validated:
    """The least-squares fit of given terms to runs that count `counts` times each, with leave-one-out predictions.

    A prediction is NaN for a run that the fit cannot do without. A term that the runs cannot tell from earlier ones is
    dropped. The QR factorisation goes by blocks, so its memory does not grow with the runs.
    """
    target, weights = sample.target(form)
    weights = weights * np.sqrt(counts)

    def blocks() -> Iterator[tuple[slice, Array]]:
        for start in range(0, len(sample), _BLOCK):
            rows = slice(start, start + _BLOCK)
            yield rows, form.columns(terms, sample.x[:, rows]) * weights[rows]

    r = np.zeros((len(terms) + 1, len(terms) + 1))
    for rows, columns in blocks():
        r = np.linalg.qr(np.vstack([r, np.vstack([columns, (target * weights)[rows]]).T]), mode="r")
    kept = independent(r[:, :-1])
    terms = terms[kept]
    r = np.linalg.qr(r[:, [*kept, -1]], mode="r")
    coefficients = solve_triangular(r[:-1, :-1], r[:-1, -1])
    left_out = np.empty(len(sample))
    for rows, columns in blocks():
        leverage = np.sum(solve_triangular(r[:-1, :-1], columns, trans="T") ** 2, axis=0)
        residual = target[rows] - coefficients @ columns / weights[rows]
        left_out[rows] = target[rows] - residual / np.where(1 - leverage > 1e-9, 1 - leverage, np.nan)
    return Validated(Candidate(form, terms, coefficients), restored(form, left_out))
