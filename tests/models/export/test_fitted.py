"""Fitted models of the awkward kinds, in every export: Kriging, a narrow piece at a kink, and a range with holes."""

import numpy as np
import pytest

from surrogate import fit

pytestmark = pytest.mark.filterwarnings("ignore:(?!round-off in float)")


def tensile(strain, knee=0.0065):
    """In N: elastic, a rounded yield knee, and then hardening."""
    elastic = strain / knee
    return 16500 * elastic / (1 + elastic**12) ** (1 / 12) + 3000 * (1 - np.exp(-np.maximum(strain - knee, 0) / 0.03))


@pytest.fixture(scope="module")
def kriging():
    """70 kernels make a sum too long for one statement. The runs fill only a triangle."""
    x = np.random.default_rng(0).random((140, 2))
    x = x[x.sum(axis=1) < 1][:70]
    y = np.exp(-30 * np.sum((x - 0.3) ** 2, axis=1)) + 0.01 * np.random.default_rng(1).normal(size=len(x))
    return fit(x, y, method="kriging")


def test_kriging_and_its_valid_range_match_the_library(backend, kriging):
    x = np.random.default_rng(2).uniform(0.02, 0.9, (40, 2))
    y, slopes, inside = backend.look_up(kriging, x)
    np.testing.assert_allclose(y, kriging.predict(x), atol=10 * backend.precision)
    np.testing.assert_allclose(slopes, kriging.jacobian(x), atol=100 * backend.precision)
    assert inside.tolist() == kriging.in_range(x).tolist()
    assert inside[x.sum(axis=1) < 0.7].all() and not inside[x.sum(axis=1) > 1.1].any()


@pytest.mark.parametrize(("last", "sign"), [(0.1, 1), (0.25, 1), (0.15, -1)])
def test_a_tensile_curve_keeps_its_digits_in_float(backends, last, sign):
    strain = np.r_[np.linspace(0, 0.008, 40), np.linspace(0.0085, last, 110)]
    model = fit(sign * strain, tensile(strain) + 3 * np.random.default_rng(0).normal(size=150))
    x = np.linspace(0, last, 1000)[:, None]
    single = next(iter(backends["float"].look_up(model, sign * x)))
    assert np.abs(single - model.predict(sign * x)).max() < 1  # of 19,500 N
    assert np.abs(single - tensile(x)).max() < 100
