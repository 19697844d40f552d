"""What the automatic fit finds, measured against the functions that made the runs."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.stats import qmc

from surrogate.models import Variable, fit
from surrogate.models.evaluation import Evaluator
from surrogate.models.export.horner import in_single_precision
from surrogate.models.fitting.basis import Terms, full
from surrogate.models.fitting.forms import Box, Form
from surrogate.models.formula import Draft

pytestmark = pytest.mark.filterwarnings("error")


def design(runs, low, high, seed=0):
    return qmc.scale(qmc.Halton(len(low), seed=seed).random(runs), low, high)


def corners(low, high):
    return np.array(list(itertools.product(*zip(low, high, strict=True))), dtype=float)


def ranges(low, high):
    return [Variable(f"x{k}", "", a, b) for k, (a, b) in enumerate(zip(low, high, strict=True))]


def fitted(function, runs, low, high):
    """The model, and its largest error at fresh points and corners as a percentage of each output's range."""
    x, fresh = design(runs, low, high), np.vstack([design(300, low, high, seed=1), corners(low, high)])
    model = fit(x, function(*x.T), inputs=ranges(low, high))
    truth = function(*fresh.T).reshape(len(fresh), -1)
    return model, 100 * np.abs(model.predict(fresh) - truth).max(axis=0) / np.ptp(truth, axis=0)


def functions_in(model):
    return {step.function for step in model.formula.steps}


@pytest.fixture(scope="module")
def leaf():
    """Tip x, z, rotation and root stress of a 60 x 20 mm steel leaf, from the elastica solved at Chebyshev points."""

    def tip(load):
        def end(curvature):
            def slope(_, state):
                return [state[1], -load * np.cos(state[0]), np.cos(state[0]), np.sin(state[0])]

            return solve_ivp(slope, (0, 1), [0, curvature, 0, 0], "DOP853", rtol=1e-9, atol=1e-11).y[:, -1]

        curvature = brentq(lambda c: end(c)[1], 0, load * 1.01)
        angle, _, x, z = end(curvature)
        return x - 1, z, angle, curvature

    loads = 0.85 * (1 + np.polynomial.chebyshev.chebpts1(14))
    series = np.polynomial.chebyshev.chebfit(loads / 0.85 - 1, [tip(load) for load in loads], 13)

    def respond(thickness, force):
        load = np.abs(force) * 60**2 / (190e3 * 20 * thickness**3 / 12)
        x, z, angle, curvature = np.polynomial.chebyshev.chebval(load / 0.85 - 1, series)
        sign = np.sign(force)
        return np.column_stack([60 * x, 60 * z * sign, angle * sign, 190e3 * thickness / 2 * curvature / 60])

    return respond


@pytest.mark.parametrize("lowest", [0, -4])
def test_twenty_runs_give_the_leaf_to_half_a_percent(leaf, lowest):
    model, percent = fitted(leaf, 20, [0.3, lowest], [0.5, 4])
    assert percent.max() < 0.5
    assert ("ramp" in functions_in(model)) >= (lowest < 0)


def test_a_hard_stop_on_the_leaf_is_found(leaf):
    _, percent = fitted(lambda t, f: np.minimum(leaf(t, f)[:, 1], 12), 30, [0.3, 0], [0.5, 4])
    assert percent < 0.5


@pytest.mark.parametrize(
    ("function", "runs", "inputs"),
    [
        (lambda a, b: np.minimum(a, 0.3) * (1 + 0.3 * b) + 0.2 * b * b, 30, 2),
        (lambda a, b, c: a + 3 * np.maximum(a - 0.2 - 0.4 * b, 0) + np.sin(c), 50, 3),
        (lambda a, b: np.abs(a) * np.exp(b), 30, 2),
        (lambda a, b: np.clip(a, -0.5, 0.4) * (1 + 0.2 * b), 50, 2),
    ],
    ids=["stop", "moving stop", "reversal", "two stops"],
)
def test_kinks_are_fitted_as_continuous_pieces(function, runs, inputs):
    model, percent = fitted(function, runs, [-1] * inputs, [1] * inputs)
    assert percent < 0.1  # a smooth polynomial misses by several per cent
    assert "ramp" in functions_in(model)


def test_mirrored_runs_do_not_vouch_for_each_other(leaf):
    force, fresh = np.linspace(-4, 4, 14), np.linspace(-4, 4, 101)
    model = fit(force, leaf(0.3, force)[:, 3])
    assert model.tested(fresh, leaf(0.3, fresh)[:, 3]).errors["y1"].max_percent < 0.5


def test_a_full_quadratic_is_found_with_few_runs_to_spare():
    _, percent = fitted(lambda *x: (np.arange(1, 7) @ np.array(x)) ** 2, 32, [-1] * 6, [1] * 6)
    assert percent < 1e-6


def test_a_power_law_needs_one_term_an_input():
    model, percent = fitted(lambda t, w, s: 4 * s**3 / (w * t**3), 14, [0.3, 10, 40], [0.6, 20, 80])
    assert percent < 1e-4
    assert model.terms["y1"] <= 4


def test_inputs_that_act_only_through_interaction_or_curvature_are_found():
    model, percent = fitted(lambda a, b, c, d, e, f: a + b * c + 0.5 * d**2, 24, [-1] * 6, [1] * 6)
    assert percent < 1e-9
    assert model.equation().splitlines()[0] == "y1 = x0 + x1*x2 + 0.5*x3^2"


def test_ishigami_gives_its_closed_form_sobol_indices():
    model, percent = fitted(
        lambda a, b, c: np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2, 100, [-np.pi] * 3, [np.pi] * 3
    )
    first, second, mixed = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
    expected = np.array([[first, first + mixed], [second, second], [0, mixed]]) / (first + second + mixed)
    assert percent < 1e-3
    assert np.array(list(model.sobol()["y1"].values())) == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize(("runs", "decimals"), [(30, 12), (42, 12), (30, 2)])
def test_a_linear_stage_gives_just_its_true_terms(runs, decimals, hexflex_compliance):
    compliance = hexflex_compliance
    random = np.random.default_rng(0)
    x = random.permuted(np.tile(np.linspace(-1, 1, 6), (6, runs // 6)), axis=1).T
    coupled = compliance + 1e-9 * np.abs(compliance).max(axis=1, keepdims=True) * random.normal(size=(6, 6))
    y = np.round(x @ coupled.T * (1 + 1e-9 * random.normal(size=(runs, 6))), decimals)
    model = fit(x, y)
    assert set(model.degrees.values()) == {1}
    assert model.jacobian(x[0]) == pytest.approx(compliance, abs=0.005)
    if decimals > 2:
        assert list(model.terms.values()) == np.count_nonzero(compliance, axis=1).tolist()


def test_noise_is_not_fitted_and_its_size_is_reported():
    random = np.random.default_rng(0)
    x = random.uniform(1, 2, (60, 4))
    model = fit(x, (3 * x[:, 0] - 2 * x[:, 1])[:, None] + 0.1 * random.normal(size=(60, 3)))
    assert max(model.terms.values()) <= 5
    assert [errors.rmse for errors in model.errors.values()] == pytest.approx([0.1] * 3, rel=0.3)  # 3 sigma at 60 runs


def test_cross_validation_is_not_flattered_by_the_choice_of_terms():
    def function(a, b, c, d):
        return np.exp(a * b) / (2.5 + c + d * a)

    x, fresh = design(50, [-1] * 4, [1] * 4), design(2000, [-1] * 4, [1] * 4, seed=1)
    model = fit(x, function(*x.T), inputs=ranges([-1] * 4, [1] * 4))
    claimed, tested = model.errors["y1"], model.tested(fresh, function(*fresh.T)).errors["y1"]
    assert claimed.kind == "cross-validated"
    assert claimed.rmse > tested.rmse / 2


def test_a_periodic_input_holds_on_every_turn():
    def torque(angle, stiffness):
        return stiffness * np.sin(np.radians(angle)) + 0.3 * np.cos(np.radians(3 * angle))

    x, fresh = design(30, [0, 1], [360, 2]), design(100, [-1000, 1], [1000, 2])
    model = fit(x, torque(*x.T), inputs=[Variable("angle", "deg", 0, period=360), Variable("stiffness", "", 1, 2)])
    assert model.predict(fresh)[:, 0] == pytest.approx(torque(*fresh.T), abs=1e-9)


def test_low_fidelity_runs_carry_a_few_high_fidelity_ones():
    def low_fidelity(a, b):
        return np.sin(4 * a) * np.exp(b) + b**2

    def high_fidelity(a, b):
        return (1.05 + 0.03 * b) * low_fidelity(a, b) + 0.1 * a

    box = [-1, -1], [1, 1]
    many, few, fresh = design(150, *box), design(12, *box, seed=2), design(300, *box, seed=1)
    model = fit(few, high_fidelity(*few.T), inputs=ranges(*box), cheap=(many, low_fidelity(*many.T)))
    assert model.tested(fresh, high_fidelity(*fresh.T)).errors["y1"].max_percent < 0.1
    assert model.errors["y1"].runs == 12


def test_a_correction_follows_the_scaling_law_of_the_low_fidelity_runs():
    def low_fidelity(t, f):
        return t * np.arctan(f / t**3 / 60)

    def high_fidelity(t, f):
        return low_fidelity(t, f) * (1 - 0.05 * np.tanh(f / t**3 / 50) ** 2)

    box = [0.3, 0], [0.5, 4]
    many, few = (np.vstack([design(runs, *box), corners(*box)]) for runs in (60, 7))
    fresh = design(300, *box, seed=1)
    model = fit(few, high_fidelity(*few.T), inputs=ranges(*box), cheap=(many, low_fidelity(*many.T)))
    assert model.tested(fresh, high_fidelity(*fresh.T)).errors["y1"].max_percent < 0.25  # a twentieth of the correction


@pytest.mark.parametrize("rows", [600, 10_000])
def test_many_rows_average_the_noise_away(rows):
    random = np.random.default_rng(0)
    x = random.uniform(-1, 1, (rows, 2))
    truth = x[:, 0] * x[:, 1] + x[:, 0] ** 3
    model = fit(x, truth + 0.1 * random.normal(size=rows))
    assert np.std(model.predict(x)[:, 0] - truth) < 0.1 * np.sqrt(20 / rows)  # as if 20 terms had been fitted
    assert model.errors["y1"].rmse == pytest.approx(0.1, rel=0.1)


def test_the_order_of_the_rows_does_not_matter():
    x = design(25, [1, -1], [2, 1])
    y = np.tanh(x[:, 1] / x[:, 0] ** 2)
    assert fit(x, y).predict(x) == pytest.approx(fit(x[::-1], y[::-1]).predict(x), abs=1e-9)


def test_a_forced_degree_keeps_its_digits_on_badly_scaled_data():
    x = np.linspace(-9, -3, 80)
    y = np.polynomial.Polynomial.fromroots(np.linspace(-8.7, -3.2, 10))(x)
    model = fit(x, y, 10)
    assert (model.degrees["y1"], model.terms["y1"]) == (10, 11)
    assert model.predict(x[:, None])[:, 0] == pytest.approx(y, abs=1e-5 * np.ptp(y))  # y itself has only these digits


@settings(max_examples=10)
@given(st.integers(0, 999), st.integers(1, 3), st.integers(-12, 12))
def test_a_forced_plane_is_ordinary_least_squares_in_any_unit(seed, inputs, exponent):
    random = np.random.default_rng(seed)
    x = random.normal(size=(15, inputs))
    y = 20 * x.sum(axis=1) + random.normal(size=15)
    matrix = np.column_stack([np.ones(15), x])
    left_out = [y[k] - matrix[k] @ np.linalg.lstsq(np.delete(matrix, k, 0), np.delete(y, k))[0] for k in range(15)]
    model = fit(x * 10.0**exponent, y, 1)
    assert model.predict(x * 10.0**exponent)[:, 0] == pytest.approx(matrix @ np.linalg.lstsq(matrix, y)[0])
    assert model.errors["y1"].max_abs == pytest.approx(np.abs(left_out).max())


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.lists(st.integers(0, 1), min_size=1, max_size=2), st.sampled_from([0, 0.02]))
def test_narrow_pieces_are_written_as_the_same_function_with_small_coefficients(seed, axes, drift):
    random = np.random.default_rng(seed)
    box = Box(np.array([-1.0, -1.0]), np.ones(2), np.zeros(2, bool), np.full(2, 99))
    form = Form.plain(box).extended(kinks=tuple(axes))
    for row, (axis, place) in enumerate(zip(axes, (-0.9, 0.4), strict=False), form.first_kink):
        form = form.changed(row, np.where(np.arange(2) == axis, place, drift))
    x = random.uniform(-1, 1, (2, 3000))
    narrow = np.array([[*(order * np.eye(2, dtype=int)[axes[0]]), 3] for order in range(5)])
    terms = Terms(np.vstack([full(2, [0, 1], 2), narrow, full(2, [0], 1, form.gates - 2)]))
    columns = form.columns(terms, x)
    coefficients = np.linalg.lstsq(columns.T, np.sin(60 * form.gate_values(x)[3]) + x[0] * x[1])[0]
    draft = Draft(2)
    formula = draft.finish([form.written(draft, terms, coefficients, {})])
    assert Evaluator(formula).points(x.T)[:, 0] == pytest.approx(coefficients @ columns, abs=1e-6)
    assert np.abs(coefficients).max() > 1e4
    assert in_single_precision(formula, x.T)[:, 0] == pytest.approx(coefficients @ columns, abs=1e-4)
