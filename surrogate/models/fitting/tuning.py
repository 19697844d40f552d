"""Fitting a form's nonlinear parameters, its exponents and the places of its kinks, with the terms held."""

from dataclasses import replace

import numpy as np

from surrogate.models.fitting.basis import Terms
from surrogate.models.fitting.column_kernels import POWER, SATURATION
from surrogate.models.fitting.forms import Form
from surrogate.models.fitting.least_squares import LeastSquares, factorised
from surrogate.models.fitting.selection import Candidate, Sample, scored, select
from surrogate.models.variables import Array

_PERTURBATION = 1e-6  # of a parameter, for forward differences
_DAMPINGS = np.array([1e-9, 1e-5, 1e-3, 3e-2, 0.3, 3.0, 30.0])
_LONGEST_STEP = 1.5
_LARGEST = 8.0
_CONVERGED = 0.01  # relative fall in the sum of squares below which the search stops
_STANDARD_ERRORS = 2.5


def tuned(sample: Sample, form: Form, terms: Terms, *, steps: int = 12) -> Form:
    """The form with its free parameters fitted by nonlinear least squares.

    This is variable projection (Golub and Pereyra 1973) with Kaufman's (1975) Jacobian: the linear coefficients are
    eliminated. The steps are Levenberg-Marquardt's, with several dampings tried at once.
    """
    rss = float(misfits(sample, form, terms, form.parameters[None])[0])
    for _ in range(steps if form.free.any() and np.isfinite(rss) else 0):
        slopes, residual = _linearised(sample, form, terms)
        if not np.isfinite(slopes).all() or rss <= len(sample) * sample.resolution**2 / 100:
            break
        u, s, vt = np.linalg.svd(slopes, full_matrices=False)
        moves = (s * (u.T @ residual) / (s**2 + _DAMPINGS[:, None] * rss * 10)) @ vt
        moves /= np.maximum(1, np.abs(moves).max(axis=1, keepdims=True) / _LONGEST_STEP)
        sets = np.repeat(form.parameters[None], len(moves), axis=0)
        sets[:, form.free] = np.clip(sets[:, form.free] + moves, -_LARGEST, _LARGEST)
        trials = misfits(sample, form, terms, sets)
        before = rss
        best = int(trials.argmin())
        if trials[best] < rss:
            form = replace(form, parameters=sets[best])
            rss = float(trials[best])
        if rss > (1 - _CONVERGED) * before:
            break
    return form


def retuned(sample: Sample, candidate: Candidate, *, steps: int = 8) -> Candidate:
    """The same terms, with the form's parameters fitted to them."""
    form = tuned(sample, candidate.form, candidate.terms, steps=steps)
    return scored(sample, form, candidate.terms, candidate.penalties)


def refitted(sample: Sample, candidate: Candidate) -> Candidate:
    """The same form, with its parameters fitted to other runs and its terms chosen afresh."""
    if not candidate.form.free.any():
        return select(sample, candidate.form)
    form = tuned(sample, candidate.form, candidate.terms, steps=2)
    return retuned(sample, select(sample, form), steps=2)


def misfits(sample: Sample, form: Form, terms: Terms, sets: Array) -> Array:
    """The least sum of squared errors for each set of parameters, (sets, rows, inputs)."""
    rss = factorised(form.columns(terms, sample.x, sets), *sample.target(form))[1][:, -1, -1] ** 2
    return np.where(np.isfinite(rss), rss, np.inf)


def rounded(sample: Sample, form: Form, terms: Terms) -> Form:
    """The form with each parameter that the runs cannot tell from a natural value held at that value.

    Those are halves for exponents, and 0 for saturation and for a kink's distance from zero load and its drift.
    """
    slopes, residual = _linearised(sample, form, terms)
    if not (form.free.any() and np.isfinite(slopes).all()):
        return form
    rows, columns = np.nonzero(form.free)
    noise = residual @ residual / max(1, len(sample) - len(terms) - len(rows)) + sample.resolution**2
    _, s, vt = np.linalg.svd(np.vstack([slopes / np.sqrt(noise), np.eye(len(rows))]), full_matrices=False)
    root = vt.T / s  # the covariance is root @ root.T
    values = form.parameters[form.free]
    free = np.ones(len(rows), bool)
    exponent = (rows != SATURATION) & (rows < form.first_kink)
    while free.any():
        natural = np.where(exponent, np.round(2 * values) / 2, 0.0)
        variances = np.einsum("ij,ij->i", root, root)
        distances = np.where(free, np.abs(values - natural) / np.sqrt(variances + 1e-300), np.inf)
        distances[free & (rows == POWER) & (np.abs(values) < 0.02)] = 0  # so near a logarithm, a power loses digits
        distances[(rows == SATURATION) & (np.abs(values) > 0.3)] = np.inf  # its effect is far from linear
        k = int(distances.argmin())
        if distances[k] > _STANDARD_ERRORS:
            break
        pull = root @ root[k] / variances[k]
        values = np.where(free, values + pull * (natural[k] - values[k]), values)
        root -= np.outer(pull, root[k])
        values[k] = natural[k]
        free[k] = False
    return form.changed((rows, columns), values).changed((rows[free], columns[free]), free=True)


def _linearised(sample: Sample, form: Form, terms: Terms) -> tuple[Array, Array]:
    """How each free parameter moves the fit in ways that the coefficients cannot, (n, free), and the residual."""
    target, weights = sample.target(form)
    rows, columns = np.nonzero(form.free)
    sets = np.repeat(form.parameters[None], 1 + len(rows), axis=0)
    sets[1 + np.arange(len(rows)), rows, columns] += _PERTURBATION
    values = form.columns(terms, sample.x, sets)
    squares = LeastSquares.of(values[0], target, weights)
    fits = squares.coefficients @ values
    slopes = (fits[1:] - fits[0]) * (weights / _PERTURBATION)
    return (slopes - slopes @ squares.q.T @ squares.q).T, squares.residual
