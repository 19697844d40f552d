"""The multi-fidelity correction of a low-fidelity model, from high-fidelity runs too few to choose terms with.

    y = low_fidelity(x) * P(x) + Q(x)

has a multiplicative and an additive correction, after Kennedy and O'Hagan (2000). Both polynomials keep every term of
low degree, and are fitted by Bayesian ridge regression. Each coefficient has a Gaussian prior of mean 0, which pulls it
towards 0 unless the runs say otherwise. For a term of degree d > 0 the prior's standard deviation is

    0.5^d in P, and offset * 0.5^d in Q,

so each degree is expected to matter half as much as the one below. The constants are as good as free.

That is Kriging with a polynomial kernel. Its predictive variance does not depend on the outputs, so adaptive sampling
can tell the most informative runs before any is solved.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from surrogate.models.fitting.basis import Terms
from surrogate.models.fitting.column_kernels import AMPLITUDE
from surrogate.models.fitting.forms import Form
from surrogate.models.variables import Array

_DECAY = 0.5  # of a coefficient's prior standard deviation, with each degree
_LEVEL = 30.0  # the prior standard deviation of a constant, which is as good as free
_HIGHEST = 8
_MOST_TERMS = 100
_OFFSETS = (0.0, 0.1, 1.0)  # sizes tried for the part that is added, against the part that multiplies
_NOISES = np.logspace(-12, 0, 13)  # noise variances tried


def correction_form(plain: Form, low_forms: Iterable[Form]) -> Form:
    """The form of a correction. It takes the low-fidelity model's first scaling law, as that model's error tends to
    follow it.
    """
    law = next((form for form in low_forms if form.loads and plain.box.admits(form.box)), plain)
    held = law.smoothed().changed(AMPLITUDE, 0.0).changed(slice(None))
    return replace(held, box=plain.box, sign=0, multi_fidelity=True, degree=None, ridge=True)


def correction_prior(form: Form) -> tuple[Terms, Array]:
    """The terms of a correction, and the prior standard deviation of each one's coefficient."""
    terms = form.pool(0).terms
    degrees = terms.orders[:, :-1] @ form.weights
    kept = np.argsort(degrees, kind="stable")[: min(np.count_nonzero(degrees <= _HIGHEST), _MOST_TERMS)]
    return terms[kept], np.where(degrees[kept] > 0, _DECAY ** degrees[kept], _LEVEL)


def bayesian_ridge(form: Form, x: Array, y: Array) -> tuple[Terms, Array]:
    """The terms and their posterior mean coefficients, by Bayesian ridge regression on x, (inputs + 1, n), and y, (n,).

    The offset and the noise variance are those of greatest marginal likelihood (MacKay 1992).
    """
    terms, deviations = correction_prior(form)
    columns = form.columns(terms, x)
    options = []
    for offset in _OFFSETS:
        prior = deviations * np.where(terms.orders[:, -1] > 0, 1.0, offset)
        u, s, vt = np.linalg.svd(columns.T * prior, full_matrices=len(y) > len(terms))
        projected = u.T @ y
        variances = np.pad(s**2, (0, len(y) - len(s))) + _NOISES[:, None]
        # Twice the negative log-likelihood, up to a constant, with the overall scale at its best value.
        deviance = len(y) * np.log(np.sum(projected**2 / variances, axis=1)) + np.log(variances).sum(axis=1)
        best = int(deviance.argmin())
        options.append((deviance[best], prior * ((s * (projected / variances[best])[: len(s)]) @ vt)))
    coefficients = min(options, key=lambda option: option[0])[1]
    return terms[np.flatnonzero(coefficients)], coefficients[coefficients != 0]
