"""Functions of smooth pieces, from arrays. The truths are the formulas that made the runs."""

import numpy as np
import pytest

from surrogate.models import Variable
from surrogate.models.evaluation import Evaluator
from surrogate.models.fitting.forms import Box
from surrogate.models.fitting.outputs import fit_outputs
from surrogate.models.fitting.piecewise.boundary import Boundary
from surrogate.models.fitting.piecewise.composition import Composition, evaluated, pruned
from surrogate.models.fitting.piecewise.pieces import switches
from surrogate.models.fitting.piecewise.refinement import Refiner, Reports
from surrogate.models.fitting.piecewise.tracking import by_rank, tracked
from surrogate.models.fitting.regions import near_failures
from surrogate.models.formula import Draft

INPUTS = [Variable(name, "", -1, 1) for name in "ab"]
SQUARE = Box(-np.ones(2), np.ones(2), np.zeros(2, bool), np.full(2, 100))
GRID = np.array(np.meshgrid(*[np.linspace(-1, 1, 61)] * 2)).reshape(2, -1)


def runs(count, seed=0):
    return np.clip(np.random.default_rng(seed).uniform(-1.1, 1.1, (2, count)), -1, 1)


def refined(x, y, regimes=(), composition=None):
    reports = Reports(np.reshape(regimes, (-1, len(y))), {0: composition} if composition else {})
    refiner = Refiner(reports, [0.005 * np.ptp(y)])
    return fit_outputs(x.T, y, inputs=INPUTS, outputs=["y"], floors=None, refine=refiner)


def error(fitted, truth):
    """The largest on the grid, as a fraction of the range. The formula must be the function that was judged."""
    found = fitted.model.predict(GRID.T)[:, 0]
    assert found == pytest.approx(fitted.functions[0].ensemble(GRID)[0], abs=1e-7)
    return np.abs(found - truth).max() / np.ptp(truth)


def spots(a, b):
    return np.array([a + 0.3 * b**2, np.sin(b) - 0.2 * a, 0.5 * (a - b), 0.1 * a * b])


COMPOSITIONS = {
    "max": lambda s: Composition("max", tuple(Composition("norm", (each,)) for each in s)),
    "sum": lambda s: Composition("sum", (Composition("norm", (s[0], s[1])), Composition("norm", (s[2],)))),
    "sorted": lambda s: Composition("sorted", tuple(s), 2),
}


@pytest.mark.parametrize("name", COMPOSITIONS)
def test_an_output_is_put_together_from_its_smooth_terms(name):
    x = runs(50)
    told = COMPOSITIONS[name](spots(*x))
    fitted = refined(x, evaluated(told), composition=told)
    assert error(fitted, evaluated(COMPOSITIONS[name](spots(*GRID)))) < 0.002
    points, steps = runs(20, 1).T * 0.9, 1e-7 * np.eye(2)
    slopes = [(fitted.model.predict(points + step) - fitted.model.predict(points - step)) / 2e-7 for step in steps]
    assert fitted.model.jacobian(points) == pytest.approx(np.stack(slopes, axis=-1), abs=1e-5)


def test_a_hot_spot_that_never_competes_is_not_fitted():
    told = COMPOSITIONS["max"](spots(*runs(200)))
    y = evaluated(told)
    kept = pruned(told, y, 0.01)
    assert len(kept.operands) <= 6 and evaluated(kept) == pytest.approx(y, abs=0.001)


def test_terms_that_do_not_give_the_output_are_ignored():
    x = runs(50)
    y = np.abs(x[0] - 0.2) + x[1]
    assert error(refined(x, y, composition=COMPOSITIONS["max"](spots(*x))), np.abs(GRID[0] - 0.2) + GRID[1]) < 0.005


@pytest.mark.parametrize("told", [True, False])
@pytest.mark.parametrize("seed", range(2))
def test_a_curved_kink_is_fitted_with_or_without_its_regimes(told, seed):
    def truth(a, b):
        return np.cos(a - b) + 2 * np.maximum(0, 0.6 - a**2 - 0.7 * (b - 0.2) ** 2)

    x = runs(90, seed)
    fitted = refined(x, truth(*x), [truth(*x) > np.cos(x[0] - x[1])] if told else ())
    assert [bool(switch.kink) for switch in switches(fitted.functions[0])] == [True]
    assert error(fitted, truth(*GRID)) < 0.005


def test_a_smooth_response_and_noise_are_not_split():
    x = runs(80)
    for y in (np.exp(x[0] * x[1]) * np.sin(4 * x[0]), x[0] + 0.1 * np.random.default_rng(1).standard_normal(80)):
        assert not list(switches(refined(x, y).functions[0]))


@pytest.mark.parametrize("seed", range(3))
def test_a_boundary_is_wrong_only_within_its_band_which_adaptive_runs_narrow(seed):
    centre, radius = np.random.default_rng(seed).uniform(-0.5, 0.5, (2, 1)), 0.8

    def outside(x):
        return np.linalg.norm(x - centre, axis=0) > radius

    boundary = Boundary.fit(SQUARE, x := runs(30, seed), outside(x))
    for _ in range(15):
        boundary = boundary.extended(x := boundary.most_uncertain(4), outside(x))
    sure = np.abs(boundary.value(GRID)) > boundary.width
    assert np.array_equal((boundary.value(GRID) > 0)[sure], outside(GRID)[sure])
    assert boundary.band < 0.04


def test_modes_are_followed_through_a_crossing():
    a = np.linspace(0, 1, 15)
    true = np.array([1 + 0 * a, 2 + 2 * a, 3.5 - a, 9 + a])
    angles = 0.3 * a  # the shapes change too, and their signs are arbitrary
    shapes = np.array([np.eye(4) * np.cos(angle) + np.roll(np.eye(4), 1, axis=1) * np.sin(angle) for angle in angles])
    order = np.argsort(true.T, axis=1)
    shapes = np.take_along_axis(shapes, order[..., None], axis=1) * np.random.default_rng(0).choice([-1, 1], (15, 4, 1))
    modes = tracked(a[:, None], np.sort(true.T), shapes)
    assert modes[np.argsort(modes[:, 0])] == pytest.approx(true)
    second = by_rank(modes, 2)
    assert len(second.operands) == 2 and evaluated(second) == pytest.approx(np.minimum(true[1], true[2]))


@pytest.mark.parametrize("seed", range(5))
def test_every_run_lies_on_its_own_side_of_a_failed_region(seed):
    x = runs(120, seed).T
    failed = (np.random.default_rng(seed).uniform(size=120) < 0.05) | (x.min(axis=1) > 0.3)
    x, first = np.unique(x, axis=0, return_index=True)
    draft = Draft(2)
    formula = draft.finish([near_failures(draft, INPUTS, x[failed[first]], x[~failed[first]])])
    assert np.array_equal(Evaluator(formula).points(x)[:, 0] > 0, failed[first])
