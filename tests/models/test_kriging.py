"""Kriging, against scikit-learn's Gaussian process and the functions that made the runs."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import approx_fprime
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from surrogate import FitWarning, InputError, RangeWarning, Variable, fit, load
from surrogate.models.fitting.kriging import selection
from surrogate.models.fitting.kriging.likelihood import Covariance, Solution
from surrogate.models.fitting.outputs import fit_outputs
from surrogate.models.posterior import correlations, unexplained
from surrogate.models.storage import checksum

pytestmark = pytest.mark.filterwarnings("error")

SAMPLE = Path(__file__).parent / "samples" / "version2.json"
NOISE = 0.01
RANGES = [Variable("a", "mm", 0, 1), Variable("b", "N", 0, 1)]
FRESH = np.random.default_rng(1).random((2000, 2))


def bumps(x):
    """Two peaks on a slope, which a polynomial follows badly."""
    a, b = np.transpose(x)
    return a + np.exp(-40 * ((a - 0.3) ** 2 + (b - 0.6) ** 2)) - np.exp(-60 * ((a - 0.7) ** 2 + (b - 0.3) ** 2))


def runs(count, seed=0):
    random = np.random.default_rng(seed)
    x = random.random((count, 2))
    return x, bumps(x) + NOISE * random.normal(size=count)


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


@pytest.fixture(scope="module")
def model():
    x, y = runs(150)
    return fit(x, np.column_stack([y, x[:, 0] * x[:, 1]]), inputs=RANGES, outputs=["rough", "smooth"], method="auto")


@pytest.mark.parametrize(
    ("kernel", "peer"),
    [
        ("gaussian", kernels.RBF(0.5**0.5)),
        ("matern52", kernels.Matern(5**0.5, nu=2.5)),
        ("matern32", kernels.Matern(3**0.5, nu=1.5)),
    ],
)
def test_the_mean_and_variance_are_those_of_scikit_learn(kernel, peer):
    x, y = runs(30)
    solution = Solution(Covariance(kernel, np.log([3, 2, 1, 1, 0.01])), x, np.ones((30, 1)), y)
    (level,) = solution.coefficients
    process = GaussianProcessRegressor(peer + kernels.WhiteKernel(0.01), optimizer=None).fit(x * [3, 2], y - level)
    mean, deviation = process.predict(FRESH * [3, 2], return_std=True)
    found = correlations(kernel, FRESH * [3, 2], solution.centres)
    assert found @ solution.weights == pytest.approx(mean, abs=1e-6)  # the peer adds 1e-10 to its diagonal
    assert unexplained(np.linalg.solve(solution.lower, found.T), 0.01) == pytest.approx(deviation**2, abs=1e-8)
    assert process.alpha_.sum() == pytest.approx(0, abs=1e-6)  # which is what makes the level that of least squares


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.sampled_from(["gaussian", "matern52", "matern32"]), st.integers(1, 3), st.integers(0, 999))
def test_the_gradient_of_the_likelihood_matches_differences(kernel, inputs, seed):
    random = np.random.default_rng(seed)
    u, y = random.uniform(-1, 1, (20, inputs)), random.normal(size=20)
    trend = np.column_stack([np.ones(20), u[:, 0] ** 2])
    parameters = np.append(random.normal(0, 0.5, 2 * inputs), -3)

    def likelihood(parameters):
        return Solution(Covariance(kernel, parameters), u, trend, y).negative_log_likelihood()

    differences = approx_fprime(parameters, lambda each: likelihood(each)[0], 1e-7)
    assert likelihood(parameters)[1] == pytest.approx(differences, rel=1e-4, abs=1e-4)


def test_auto_takes_kriging_only_where_it_is_better(model):
    assert model.methods == {"rough": "kriging", "smooth": "polynomial"}
    with pytest.warns(FitWarning, match='Kriging has about .* of this error; fit with the method "auto"'):
        polynomial = fit(*runs(150), inputs=RANGES)
    error = rms(model.predict(FRESH)[:, 0] - bumps(FRESH))
    assert error < 0.5 * rms(polynomial.predict(FRESH)[:, 0] - bumps(FRESH))
    assert np.hypot(error, NOISE) < 1.2 * model.errors["rough"].rmse


def test_auto_keeps_a_polynomial_that_leaves_only_noise():
    x = FRESH[:80]
    y = x[:, 0] + x[:, 1] ** 2 + NOISE * np.random.default_rng(0).normal(size=80)
    assert fit(x, y, method="auto") == fit(x, y)


def test_intervals_cover_about_95_percent_of_new_runs(model):
    errors = model.predict(FRESH)[:, 0] - bumps(FRESH) - NOISE * np.random.default_rng(2).normal(size=len(FRESH))
    deviations = model.std(FRESH)
    assert 0.9 <= np.mean(np.abs(errors) <= 1.96 * deviations[:, 0]) <= 0.99
    assert np.all(deviations[:, 1] == model.errors["smooth"].rmse)
    assert model.std(FRESH[7]) == pytest.approx(deviations[7])
    with pytest.warns(RangeWarning):
        assert model.std([1.5, 0.5])[0] > 3 * np.median(deviations[:, 0])


def test_the_deviation_takes_in_the_scatter_of_repeated_rows():
    x = np.repeat(np.linspace(0, 1, 12), 25)
    y = np.sin(9 * x) + 0.1 * np.random.default_rng(0).normal(size=len(x))
    with pytest.warns(FitWarning, match="rows repeat|every level"):
        assert fit(x, y, method="kriging").std([0.5]) == pytest.approx([0.1], rel=0.5)


def test_the_jacobian_and_the_inverse_work(model):
    x = 0.01 + 0.98 * FRESH[:20]
    slopes = np.stack([model.predict(x + step) - model.predict(x - step) for step in 1e-5 * np.eye(2)], axis=-1) / 2e-5
    assert model.jacobian(x) == pytest.approx(slopes, abs=1e-5)
    target = {"rough": model.predict([0.8, 0.9])[0]}
    assert model.invert(target, held={"b": 0.9}, limits={"a": (0.6, 1)}) == pytest.approx([0.8, 0.9])
    assert len(model.formula.derivative().steps) < 2 * 150 + 100


def test_sobol_indices_are_those_of_the_function(model):
    grid = (np.arange(300) + 0.5) / 300
    values = bumps(np.stack(np.meshgrid(grid, grid, indexing="ij"), axis=-1).reshape(-1, 2)).reshape(300, 300)
    first = values.mean(axis=1).var() / values.var()
    assert model.sobol()["rough"]["a"][0] == pytest.approx(first, abs=0.02)


def test_the_equation_is_short(model):
    assert "kernels centred on the runs" in model.equation()
    assert len(model.equation().splitlines()) < 30


def test_the_file_keeps_everything_and_needs_only_numpy(model, tmp_path):
    model.save(tmp_path / "model.json")
    assert load(tmp_path / "model.json") == model
    code = "import sys, surrogate; print(surrogate.load('model.json').std([0.5, 0.5])[0], 'scipy' in sys.modules)"
    said = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, check=True)
    deviation, heavy = said.stdout.split()
    assert (float(deviation), heavy) == (pytest.approx(model.std([0.5, 0.5])[0]), "False")


def test_a_version_2_file_still_opens():
    """It was fitted to y = 1 / (1 + 100 (x - 0.2)^2) at 14 even steps from 0 to 0.39, and 14 from 0.61 to 1."""
    model = load(SAMPLE)
    x = np.array([[0.1], [0.29], [0.7], [0.95]])
    assert model.predict(x) == pytest.approx(1 / (1 + 100 * (x - 0.2) ** 2), abs=2e-3)
    assert np.all(model.std(x) < 0.02)
    assert (model.methods, model.in_range([0.5])) == ({"y": "kriging"}, False)


@pytest.mark.parametrize("change", [{"kernel": "exp"}, {"nugget": 0}, {"centres": [[1, 2]]}, {"values": [99]}])
def test_a_malformed_posterior_is_refused(change, tmp_path):
    content = json.loads(SAMPLE.read_text())
    content["posteriors"][0] |= change
    (tmp_path / "model.json").write_text(json.dumps(content | {"checksum": checksum(content)}))
    with pytest.raises(InputError, match="malformed"):
        load(tmp_path / "model.json")


def test_a_periodic_input_stays_periodic():
    angles = np.linspace(0, 360, 60, endpoint=False)

    def pulse(angle):
        return np.exp(30 * (np.cos(np.radians(angle)) - 1))

    model = fit(angles, pulse(angles), inputs=[Variable("angle", "deg", period=360)], method="kriging")
    between = angles[:, None] + 3 - 720
    assert model.predict(between) == pytest.approx(pulse(between), abs=2e-3)


def test_kriging_corrects_a_low_fidelity_model():
    x, cheap = FRESH[:30], FRESH[100:250]
    model = fit(x, 2 * bumps(x) + np.sin(5 * x[:, 1]), inputs=RANGES, cheap=(cheap, bumps(cheap)), method="kriging")
    truth = 2 * bumps(FRESH) + np.sin(5 * FRESH[:, 1])
    assert rms(model.predict(FRESH)[:, 0] - truth) < 0.05 * truth.std()
    assert np.isfinite(model.std(FRESH)).all()


def test_past_the_cap_the_other_runs_are_a_test(monkeypatch):
    monkeypatch.setattr(selection, "MOST_CENTRES", 60)
    x, y = runs(120)
    fitted = fit_outputs(x, y, inputs=RANGES, outputs=None, floors=None, method="kriging")
    assert len(fitted.model.posteriors["y1"].centres) == 60
    error = rms(fitted.model.predict(FRESH)[:, 0] - bumps(FRESH))
    assert 0.7 * error < fitted.model.errors["y1"].rmse < 2 * error
    ensemble = fitted.functions[0].ensemble(FRESH.T)
    assert ensemble[0] == pytest.approx(fitted.model.predict(FRESH)[:, 0], abs=1e-6)
    assert ensemble[1:].std(axis=0) == pytest.approx(fitted.model.std(FRESH)[:, 0], rel=0.1)


def test_too_few_runs_give_a_polynomial():
    with pytest.warns(FitWarning, match="Kriging needs 8 distinct runs and has 7|y1: (no input|the model)"):
        assert fit(*runs(7), method="kriging").methods == {"y1": "polynomial"}


@pytest.mark.parametrize(
    ("options", "message"),
    [({"method": "krigging"}, 'not a method.*"kriging"'), ({"method": "auto", "degree": 2}, "give only one")],
)
def test_a_bad_method_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        fit(*runs(20), **options)
