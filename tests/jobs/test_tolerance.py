"""Tolerance analysis against distributions that are known in closed form."""

import json

import numpy as np
import pytest
from scipy import stats

import surrogate
from surrogate import InputError, Variable
from surrogate.tables import read_table

pytestmark = pytest.mark.usefixtures("warm_workers")

SAMPLES = 20_000
# Four standard errors, of a mean in standard deviations, and of a fraction of the samples.
MEAN_ERROR, FRACTION_ERROR = 4 / SAMPLES**0.5, 2 / SAMPLES**0.5


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    """total = a + 2 b and product = a b, exactly, for a and b from -10 to 10."""
    x = np.random.default_rng(0).uniform(-10, 10, (30, 2))
    y = np.column_stack([x @ [1, 2], x.prod(axis=1)])
    inputs = [Variable("a", "mm", -10, 10), Variable("b", "mm", -10, 10)]
    path = tmp_path_factory.mktemp("model") / "model.json"
    surrogate.fit(x, y, degree=2, inputs=inputs, outputs=[Variable("total", "mm"), Variable("product", "mm^2")]).save(
        path
    )
    return path


def run(model, scatter, **options):
    return surrogate.tolerance(model, scatter=scatter, **{"values": {"a": 1, "b": 2}, "samples": SAMPLES} | options)


def notch(**tolerance):
    """A hinge whose turn is proportional to its load, and inversely so to its width and modulus."""
    return {
        "part": {"kind": "circular-notch", "radius": "3 mm", "thickness": "0.3 mm", "width": "10 mm"},
        "inputs": {"tip.my": "10 N*mm"},
        "outputs": {"tip.ry": "mrad"},
        "solver": {"kind": "closed-form"},
        "tolerance": tolerance,
    }


def test_a_sum_of_normals_has_its_known_percentiles_yield_and_sobol_indices(model):
    limits = ["total <= 5.5", "total >= 4000 um"]
    summary = run(model, {"a": "normal 300 um", "b": "normal 10 %"}, limits=limits).summary
    total, exact = summary["outputs"]["total"], stats.norm(5, 0.5)
    assert total["nominal"] == pytest.approx(5)
    assert (total["mean"], total["std"]) == pytest.approx((5, 0.5), abs=0.5 * MEAN_ERROR)
    for percent, value in total["percentiles"].items():
        assert exact.cdf(value) == pytest.approx(float(percent) / 100, abs=FRACTION_ERROR)
    assert total["shares"]["parameters"] == pytest.approx({"a": 0.36, "b": 0.64})
    assert sum(total["histogram"]["counts"]) == SAMPLES
    assert total["histogram"]["edges"][-1] == pytest.approx(total["max"])
    yields = [each["share"] for each in (*summary["limits"], summary["yield"])]
    assert yields == pytest.approx([exact.cdf(5.5), exact.sf(4), exact.cdf(5.5) - exact.cdf(4)], abs=FRACTION_ERROR)
    binomial = stats.binomtest(summary["yield"]["passed"], SAMPLES).proportion_ci()
    assert summary["yield"]["interval"] == pytest.approx(list(binomial))


def test_a_product_of_uniforms_has_its_known_interaction(model):
    indices = run(model, {"a": "3 mm", "b": "uniform ±1.5"}).summary["outputs"]["product"]["shares"]
    parts = np.array([2**2 * 3, 1**2 * 0.75, 3 * 0.75])  # a half width h gives a variance of h^2 / 3
    found = [*indices["parameters"].values(), indices["interactions"], indices["unexplained"]]
    assert found == pytest.approx([*parts / parts.sum(), 0], abs=1e-9)


def test_few_samples_give_no_interactions_and_fewer_no_sobol_indices(model):
    few, fewer = (run(model, {"a": 1, "b": 1}, samples=n).summary["outputs"]["product"]["shares"] for n in (20, 5))
    assert few["interactions"] is None and few["unexplained"] > 0
    assert fewer is None


def test_a_sweep_gives_a_band_and_limits_hold_along_all_of_it(model):
    spread = run(model, {"b": "50 %"}, values={"b": 2}, sweep="a=0..0.4 cm", points=5, limits=["product <= 10"])
    product, a = spread.summary["outputs"]["product"], np.arange(5.0)
    assert spread.summary["sweep"] == {"input": "a", "values": a.tolist()}
    assert spread.outputs["product"] == pytest.approx(spread.inputs["a"] * spread.inputs["b"], abs=1e-9)
    assert [product["min"], product["max"]] == pytest.approx(np.array([a, 3 * a]), abs=0.01)
    assert product["shares_by_point"][0] is None
    assert product["histogram"]["point"] == 4
    assert spread.summary["yield"]["share"] == pytest.approx(0.75, abs=FRACTION_ERROR)


def test_samples_outside_a_model_are_counted_and_widen_the_yields_interval(model):
    with pytest.warns(surrogate.RangeWarning, match=f"of {SAMPLES} samples lie outside the model's range"):
        spread = run(model, {"a": 2}, values={"a": 9, "b": 0}, limits=["total >= 8"])
    summary, outside = spread.summary, spread.inputs["a"] > 10
    assert (summary["outside_range"], summary["failed"]) == (outside.sum(), 0)
    assert (np.isnan(spread.outputs["total"]) == outside).all()
    assert summary["yield"]["interval"] == pytest.approx([0.5, 0.75], abs=2 * FRACTION_ERROR)


def test_more_samples_and_parameters_keep_the_draws_and_another_seed_does_not(model):
    first = run(model, {"b": 1}, samples=10).inputs["b"]
    assert (run(model, {"a": 1, "b": 1}, samples=20).inputs["b"][:10] == first).all()
    assert (run(model, {"b": 1}, samples=10, seed=1).inputs["b"] != first).all()


def test_parameters_materials_and_loads_scatter_on_a_solver_and_failures_are_counted():
    study = notch(samples=100, scatter={"width": "12 mm", "young": "normal 3 %", "tip": {"my": "10 %"}})
    with pytest.warns(UserWarning, match="of 100 samples failed.*width"):
        spread = surrogate.tolerance(study, workers=1)
    width, young, load = spread.inputs.values()
    expected = surrogate.solve(study)["tip.ry"] * (10 / width) * (70e9 / young) * (load / 10)
    assert spread.outputs["tip.ry"] == pytest.approx(np.where(width > 0, expected, np.nan), nan_ok=True)
    assert spread.summary["failed"] == (width <= 0).sum() > 0


def test_a_built_model_stands_in_for_its_solver(tmp_path):
    study = notch(samples=50, scatter={"width": "10 %"})
    study["inputs"]["width"] = ["8 mm", "12 mm"]
    surrogate.build(study, tmp_path, workers=1)
    path, truth = tmp_path / "model.json", surrogate.tolerance(study, workers=1).outputs["tip.ry"]
    assert surrogate.tolerance(study, solver=path).outputs["tip.ry"] == pytest.approx(truth, rel=2e-3)
    with pytest.warns(UserWarning, match="middle of the range: width = 10 mm"):
        alone = surrogate.tolerance(path, samples=50, scatter={"width": "10 %"})
    assert alone.outputs["tip.ry"] == pytest.approx(truth, rel=2e-3)  # the goal, 0.5 % of a range of 40 %
    with pytest.raises(InputError, match="young: the model was not fitted over"):
        surrogate.tolerance(study, solver=path, scatter={"young": "1 %"})


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"scatter": {}}, "nothing scatters"),
        ({"scatter": {"widht": "1 %"}}, 'did you mean "width"'),
        ({"scatter": {"width": "1 N"}}, "scatter.width: .*is a force"),
        ({"scatter": {"width": "weibull 1 %"}}, "is no scatter"),
        ({"scatter": {"width": "-1 mm"}}, "above zero"),
        ({"scatter": {"young": 5}}, "has no unit"),
        ({"scatter": {"arm_length": "1 %"}}, "nominal value is zero"),
        ({"scatter": {"tip.fx": "1 N"}}, "no nominal value"),
        ({"limits": ["mass < 1"]}, "not under"),
        ({"sweep": "tip.my"}, "has no range"),
        ({"sweep": "tip.my=0 mm..1 mm"}, "is a length"),
        ({"samples": 10**12}, "over the limit"),
        ({"percentiles": [101]}, "tolerance.percentiles"),
        ({"sample": 5}, 'did you mean "samples"'),
    ],
)
def test_bad_settings_are_refused(table, message):
    with pytest.raises(InputError, match=message):
        surrogate.tolerance(notch(**{"scatter": {"width": "1 %"}} | table))


def test_a_nominal_design_outside_the_model_is_refused(model):
    with pytest.raises(InputError, match="leaves the model's range"):
        run(model, {"a": 1}, values={"a": 11, "b": 0})


def test_the_command_takes_a_model_and_prints_tables(cli, model):
    lines = cli("tolerance", model, "a=1", "b=2", "--scatter", "a=0.3", "--scatter", "b=0.2", "--limit", "total<9")
    rows = [line.split() for line in lines.stdout.splitlines()]
    assert ["b", "64.0", "10.0"] in rows
    assert ["all", "100.00", f"{100 * 0.025 ** (1 / 1000):.2f}", "to", "100.00"] in rows


def test_the_relaxation_band_of_the_fourbar(cli, tmp_path):
    example = surrogate.example("misaligned-fourbar-relaxed", tmp_path)
    summary = json.loads(
        cli("tolerance", example, "--sweep-points", 7, "--workers", 1, "--out", "out", "--json").stdout
    )
    assert summary == json.loads((tmp_path / "out/tolerance.json").read_text())
    band = read_table(tmp_path / "out/band.csv").select(["torque min", "torque nominal", "torque max"], ["mN*m"] * 3)
    assert band[:, 1] == pytest.approx([0, 7.405, 7.403, 7.629, 3.876, -26.165, 0], abs=1e-3)  # recomputed
    assert (np.diff(band[1:-1]) > 0).all()
    assert np.abs(band[[0, -1]]).max() < 1e-9  # every sample starts and ends free of stress
    samples = read_table(tmp_path / "out/samples.csv")
    names = [*summary["scatter"], "crank_angle", "torque"]
    *values, torque = samples.select(names, [summary["units"][name] for name in names])[-2]
    assert len(samples.rows) == 50 * 7
    assert surrogate.solve(example, dict(zip(names, values, strict=False)))["torque"] == pytest.approx(torque)
