"""Runs that are degenerate, too few or wrong are handled aloud, or refused."""

import math
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from surrogate.errors import InputError
from surrogate.models import FitWarning, Variable, fit

pytestmark = pytest.mark.filterwarnings("error")

X = np.random.default_rng(0).uniform(-1, 1, (20, 2))
Y = X[:, 0] + X[:, 1] ** 2
NOISE = np.random.default_rng(1).normal(size=20)


@pytest.mark.parametrize("degree", [None, 2])
def test_a_constant_column_is_left_out_and_pins_the_range(degree):
    x = np.column_stack([X, np.full(20, 7.0)])
    with pytest.warns(FitWarning, match="x3 is 7 in every run") as caught:
        model = fit(x, Y, degree)
    assert caught[0].filename == __file__
    assert model.predict(x)[:, 0] == pytest.approx(Y)
    assert not model.in_range([0, 0, 7.1])


@pytest.mark.parametrize("degree", [None, 2])
def test_a_collinear_input_is_left_out(degree):
    x = np.column_stack([X, 2 * X[:, 0] + 1])
    with pytest.warns(FitWarning, match="x3 is collinear with x1: it is left out|x3 does not follow x1") as caught:
        model = fit(x, Y, degree)
    assert len(caught) == 2
    assert model.predict(x)[:, 0] == pytest.approx(Y)
    assert model.in_range([[0, 0, 1], [0, 0, 1.01]]).tolist() == [True, False]


@pytest.mark.parametrize("degree", [None, 2])
def test_duplicate_rows_do_not_flatter_the_errors(degree):
    y = Y + 0.05 * NOISE
    with pytest.warns(FitWarning, match="40 of the 60 rows repeat"):
        repeated = fit(np.tile(X, (3, 1)), np.tile(y, 3), degree)
    assert repeated.errors["y1"].rmse == pytest.approx(fit(X, y, degree).errors["y1"].rmse)


def test_too_few_rows_give_a_plane_of_unknown_error():
    with pytest.warns(FitWarning, match="too few to tell"):
        model = fit(X[:3], Y[:3])
    assert model.predict(X[:3])[:, 0] == pytest.approx(Y[:3])
    assert model.errors["y1"].max_percent == math.inf


def test_terms_that_two_levels_cannot_tell_apart_are_left_out():
    x = np.column_stack([np.sign(X[:, 0]), X[:, 1]])
    with pytest.warns(FitWarning, match="cannot tell 1 of the 6 terms|whole sweep") as caught:
        assert fit(x, x[:, 0] * x[:, 1], 2).predict([0, 0.5]) == pytest.approx(0, abs=1e-12)
    assert any("cannot tell" in str(warning.message) for warning in caught)


def test_a_constant_model_is_never_silent():
    with pytest.warns(FitWarning, match="no input was found|little better than their mean"):
        fit(X, NOISE)


def test_constant_outputs_and_round_off_are_exact():
    y = np.column_stack([np.full(20, 0.1), np.zeros(20), 1e-13 * NOISE])
    model = fit(X, y, floors={"y3": 1e-10})
    assert model.predict(X[0]).tolist() == [0.1, 0, 0]
    assert [errors.max_percent for errors in model.errors.values()] == [0, 0, 0]
    assert model.tested(X, y[::-1], tolerances={"y1": 1e-3, "y3": 1e-3}, floors={"y3": 1e-10}).met
    assert model.sobol()["y1"]["x1"] == (0, 0)


def test_a_range_that_the_runs_do_not_fill_is_named():
    with pytest.warns(FitWarning, match="a: the runs span only"):
        fit(X, Y, inputs=[Variable("a", low=-1, high=9), "b"])
    with pytest.warns(FitWarning, match="miss over a third of its period"):
        assert not fit(X, Y, inputs=[Variable("a", period=6.28), "b"]).in_range([3, 0])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"y": np.where(np.arange(20) == 4, np.nan, Y)}, "y1 is nan in row 5"),
        ({"x": X * [1, np.inf]}, "x2 is -?inf in row 1"),
        ({"y": Y[:5]}, "20 rows and y has 5"),
        ({"x": []}, "shape"),
        ({"x": [["a", "b"]] * 20}, "not an array of numbers"),
        ({"y": Y * 1e200}, "choose a unit"),
        ({"inputs": ["a"]}, "2 columns for 1 names"),
        ({"inputs": ["a", "b"], "outputs": ["a"]}, "names two columns"),
        ({"degree": 9}, "55 terms, and there are only 20"),
        ({"degree": -1}, "whole number"),
        ({"degree": 1.5}, "whole number"),
        ({"floors": {"y2": 1}}, "not an output"),
        ({"x": np.ones((20, 101))}, "at most 100"),
        ({"cheap": (X[:, 0], Y)}, "low-fidelity. runs: x has 1 columns"),
        ({"x": X[:1], "y": Y[:1]}, "two or more different points"),
    ],
)
def test_bad_runs_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        fit(**{"x": X, "y": Y} | arguments)


@settings(max_examples=20)
@given(st.integers(0, 9999), st.integers(2, 18), st.integers(1, 4), st.sampled_from([2, 3, 50]), st.integers(-9, 9))
def test_any_small_table_gives_finite_predictions(seed, rows, inputs, levels, exponent):
    random = np.random.default_rng(seed)
    x = (random.integers(0, levels, (rows, inputs)) + random.integers(-1, 3, inputs)) * 10.0**exponent
    x[0], x[1] = x.min(axis=0), x.max(axis=0) + 10.0**exponent
    y = np.exp(random.normal(size=rows) * random.choice([1e-6, 1, 8]))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        model = fit(x, y)
    assert np.isfinite(model.predict(x)).all()
    assert np.isfinite(model.jacobian(x)).all()
