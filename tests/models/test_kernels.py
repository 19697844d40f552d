"""The fit's compiled loops, against numpy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.polynomial.legendre import Legendre

from surrogate.models.fitting.basis import Terms
from surrogate.models.fitting.least_squares import LeastSquares


@settings(deadline=None, max_examples=20)
@given(st.integers(0, 1000), st.integers(1, 12))
def test_least_squares_agree_with_lapack_on_nearly_dependent_columns(seed, terms):
    random = np.random.default_rng(seed)
    x, target, weights = random.uniform(0.1, 1, (3, 40))
    columns = x ** np.arange(terms)[:, None]
    squares = LeastSquares.of(columns, target, weights)
    q = np.linalg.qr((columns * weights).T)[0]
    assert squares.q @ squares.q.T == pytest.approx(np.eye(terms), abs=1e-9)
    # The condition number reaches 1e10.
    assert squares.residual == pytest.approx(target * weights - q @ (q.T @ (target * weights)), abs=1e-5)


def test_a_repeated_column_gets_no_coefficient():
    x = np.linspace(-1, 1, 9)
    squares = LeastSquares.of(np.array([x**0, x, 3 * x, x**2]), 1 + 2 * x - x**2, np.ones(9))
    assert squares.coefficients == pytest.approx([1, 2, 0, -1])


def test_a_term_is_the_product_of_its_polynomial_harmonic_gate_and_amplitude():
    a, b, gate, amplitude = np.random.default_rng(0).uniform(-1, 1, (4, 10))
    factors = np.array([[a, b, np.ones(10), gate, amplitude]])
    values = Terms(np.array([[7, 3, 0], [0, 2, 1]])).values(factors, np.array([False, True]))[0]
    assert values[0] == pytest.approx(Legendre.basis(7)(a) * np.cos(2 * np.pi * b) * amplitude)
    assert values[1] == pytest.approx(np.sin(np.pi * b) * gate * amplitude)
