import json
import warnings

import numpy as np
import pytest
from scipy import stats
from scipy.interpolate import BarycentricInterpolator

import surrogate
from surrogate import FitWarning, InputError, SolveError, Variable
from surrogate.jobs.calibrate.estimation import Readings, estimate
from surrogate.jobs.calibrate.response import Response, Unknowns
from surrogate.jobs.calibrate.summary import summarise
from surrogate.study.reading import read_study
from surrogate.tables import format_table, read_table

pytestmark = pytest.mark.usefixtures("warm_workers")

X = np.linspace(0, 1, 12)


def fitted(model, start, measured, noise=np.nan, low=-np.inf):
    """The summary for `model(*parameters)`, whose parameters are called a, b, c."""
    start, measured = np.array(start, dtype=float), np.reshape(measured, (len(measured), -1))
    count, outputs = len(start), tuple(Variable(f"y{k}") for k in range(measured.shape[1]))
    ends = np.full(count, low), np.full(count, np.inf)
    unknowns = Unknowns(tuple("abc"[:count]), ("",) * count, start, np.abs(start), *ends, 1e-3)
    response = Response(lambda trials: np.array([model(*t).reshape(measured.shape) for t in trials]), unknowns)
    readings = Readings(outputs, measured, np.full(len(outputs), noise))
    return summarise(unknowns, readings, estimate(response, readings), 0.95)


def noisy(y, size, seed=0):
    return y + np.random.default_rng(seed).normal(0, size, np.shape(y))


def test_a_line_has_the_textbook_errors_intervals_and_correlation():
    y = noisy(2 + 3 * X, 0.1)
    found, line = fitted(lambda a, b: a + b * X, [1, 1], y), stats.linregress(X, y)
    a, b = found["parameters"].values()
    assert [a["value"], b["value"]] == pytest.approx([line.intercept, line.slope])
    assert [a["standard_error"], b["standard_error"]] == pytest.approx([line.intercept_stderr, line.stderr])
    assert b["interval"] == pytest.approx(stats.t.interval(0.95, 10, line.slope, line.stderr))
    assert found["correlations"]["a"]["b"] == pytest.approx(-X.mean() / np.sqrt(np.mean(X**2)))
    assert found["met"] and not found["cautions"]


def test_stated_noise_gives_normal_intervals_and_is_challenged_if_too_small():
    found = fitted(lambda a: a + 0 * X, [1], y := noisy(2 + 0 * X, 0.1), noise=0.01)
    assert found["parameters"]["a"]["interval"] == pytest.approx(stats.norm.interval(0.95, y.mean(), 0.01 / 12**0.5))
    assert "exceed the stated noise" in found["cautions"][0]


def test_a_model_of_the_wrong_shape_is_pointed_out():
    x = np.linspace(0, 1, 30)
    assert "follow a pattern" in fitted(lambda a: a * x, [1], noisy(x**2, 0.01))["cautions"][0]


def test_the_precise_output_counts_most_whatever_its_unit():
    y = noisy(np.outer(X, [2, 2]), [0.001, 0.3])
    y[3, 1] = np.nan
    first, second = (fitted(lambda a, k=k: np.outer(a * X, k), [1], y * k) for k in ([1, 1], [1e-6, 1e3]))
    assert first["parameters"]["a"]["interval"] == pytest.approx(second["parameters"]["a"]["interval"], rel=1e-9)
    assert first["parameters"]["a"]["value"] == pytest.approx(2, abs=3 * 0.001 / np.linalg.norm(X))
    assert first["outputs"]["y1"]["readings"] == 11


@pytest.mark.parametrize("start", [0.01, 100])
@pytest.mark.parametrize("size", [0, 0.01])
def test_a_start_that_is_fifty_times_off_still_converges(start, size):
    found = fitted(lambda a: X / a, [start], y := noisy(X / 2, size))
    assert found["met"] and found["parameters"]["a"]["value"] == pytest.approx(X @ X / (X @ y), rel=1e-4)


@pytest.mark.parametrize(("size", "slight"), [(0, 0), (0.001, 0), (0.001, 1e-3), (0.0001, 5e-4)])
def test_confounded_and_idle_parameters_are_named_and_held(size, slight):
    found = fitted(lambda a, b, c: X / (a * b**3) + slight * b * X**2, [2, 1, 5], noisy(X / 3, size))
    a, b, c = found["parameters"].values()
    assert (b["value"], c["value"], b["standard_error"]) == (1, 5, None)
    assert (a["status"], a["value"]) == ("conditional", pytest.approx(3, rel=0.01))
    assert float(a["combination"].removeprefix("a * b^")) == pytest.approx(3, abs=0.015)
    assert found["unidentifiable"] == [
        {"held": "b", "has_effect": True, "confounded_with": ["a"]},
        {"held": "c", "has_effect": False, "confounded_with": []},
    ]


def test_a_parameter_lost_in_the_noise_is_held_and_nothing_is_claimed():
    found = fitted(lambda a: X + 1e-5 * a, [1], noisy(X, 0.1))
    assert found["parameters"]["a"]["value"] == 1 and not found["met"]
    assert "too little effect" in found["cautions"][0]


def test_a_bound_or_a_failing_solver_in_the_way_is_reported():
    bounded = fitted(lambda a: a * X, [3], y := noisy(X, 0.01), low=2)
    assert bounded["parameters"]["a"]["status"] == "at bound" and not bounded["met"]
    assert not fitted(lambda a: a * X if a > 2 else np.nan * X, [3], y)["converged"]
    with pytest.raises(SolveError, match="either side of a = 3"):
        fitted(lambda a: a * X if a == 3 else np.nan * X, [3], y)


def test_noise_is_not_estimated_from_nothing():
    with pytest.raises(InputError, match="too few readings"):
        fitted(lambda a: np.array([a]), [1], [2.0])
    assert fitted(lambda a: np.array([a]), [1], [2.0], noise=0.1)["parameters"]["a"]["value"] == pytest.approx(2)


def covered(model, start, truth, noise, trials):
    hits = 0
    for seed in range(trials):
        low, high = fitted(model, [start], noisy(model(truth), noise, seed))["parameters"]["a"]["interval"]
        hits += low <= truth <= high
    return stats.binomtest(hits, trials, 0.95).pvalue > 0.01


def test_intervals_cover_the_truth_with_two_unknown_noises():
    assert covered(lambda a: np.column_stack([X / a, 1e3 * np.sin(a * X)]), 1.0, 1.3, [0.02, 30], 300)


def test_the_jumpers_hip_is_recovered_and_its_intervals_cover_the_truth(tmp_path):
    study = surrogate.example("jumper-hip", tmp_path)
    found = surrogate.calibrate(study, tmp_path / "simulated.csv", workers=1)
    low, high = found.summary["parameters"]["hip_stiffness"]["interval"]
    assert low < 1.9 < high < low + 0.06 and found.met
    # An interpolant of the solver's curves stands in for it, to afford many trials; it must give the same answer.
    travel, force = read_table(tmp_path / "simulated.csv").select(["travel", "force"], ["m", "N"]).T
    solver, hips = read_study(study).solver(), 2 + 0.5 * np.cos(np.linspace(0, np.pi, 7))
    curves = [[solver.respond({"travel": each, "hip_stiffness": hip})["force"] for each in travel] for hip in hips]
    model = BarycentricInterpolator(hips, curves)
    assert fitted(model, [2.28], force)["parameters"]["a"]["interval"] == pytest.approx([low, high], abs=1e-4)
    assert covered(model, 2.28, 1.9, 0.2, 150)


def test_the_prototypes_modulus_is_near_the_thesis_and_the_updated_study_has_it(cli, tmp_path):
    study = surrogate.example("tetra-prototype", tmp_path)
    lines = (tmp_path / "equilibria.csv").read_text().splitlines(keepends=True)
    (tmp_path / "validation.csv").write_text("".join(line for line in lines if not line.endswith("other\n")))
    done = cli("calibrate", study, "validation.csv", "--workers", 1, "--json")
    found = json.loads(done.stdout)
    assert found == json.loads((tmp_path / "calibration" / "calibration.json").read_text())
    # Barendse (2024) scanned the modulus in steps of 0.076 GPa.
    assert found["parameters"]["young"]["value"] == pytest.approx(1.52, abs=0.076)
    before, after = (sum(each[when]["rms"] ** 2 for each in found["outputs"].values()) for when in ("before", "after"))
    assert after < before
    row = read_table(tmp_path / "calibration" / "residuals.csv")
    moment, azimuth, x, left = row.select(["moment", "azimuth", "tip.x", "tip.x residual after"])[0]
    solved = surrogate.solve(tmp_path / "calibration" / "calibrated.toml", {"moment": moment, "azimuth": azimuth})
    assert solved["tip.x"] == pytest.approx(x - left, abs=1e-9)


LEAF = {
    "part": {"kind": "leaf", "length": "60 mm", "width": "20 mm", "thickness": "0.4 mm"},
    "material": {"young": "190 GPa", "poisson": 0.3},
    "inputs": {"tip.fz": ["0 N", "1 N"]},
    "outputs": {"tip.z": "mm", "tip.y": "mm", "tip.ry": "deg"},
    "solver": {"kind": "beam", "linear": True},
}


def table(path, columns):
    path.write_text(format_table(list(columns), [""] * len(columns), zip(*columns.values(), strict=True)))
    return path


@pytest.fixture
def measurements(tmp_path):
    """The leaf with a modulus of 170 GPa, by the linear beam formulas."""
    stiffness = 170e3 * 20 * 0.4**3 / 12
    z, rotation = noisy(X * 60**3 / (3 * stiffness), 0.005), noisy(-X * 60**2 / (2 * stiffness), 1e-4, 1)
    return table(tmp_path / "bench.csv", {"tip.fz [N]": X, "tip.z [mm]": z, "tip.y": 0 * X, "tip.ry [rad]": rotation})


def test_a_leafs_modulus_cannot_be_told_from_its_thickness(measurements):
    with pytest.warns(FitWarning) as caught:
        found = surrogate.calibrate(LEAF, measurements, parameters=["young", "thickness"], workers=1)
    assert "cannot tell thickness from young" in str(caught[0].message)
    assert found.values == {"young": pytest.approx(170, abs=3 * found.errors["young"]), "thickness": 0.4}
    assert found.summary["parameters"]["young"]["combination"] == "young * thickness^3"
    assert found.study["material"]["young"] == f"{found.values['young']!r} GPa"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parameters": []}, "none is chosen"),
        ({"parameters": ["yong"]}, 'did you mean "young"'),
        ({"parameters": ["young", "young"]}, "twice"),
        ({"parameters": ["tip.fz"]}, "is a column of the table"),
        ({"parameters": ["tip.z"]}, "is an output"),
        ({"parameters": ["tip.fy"]}, "has no start"),
        ({"noise": {"tip.z": "1 N"}}, "noise.tip.z.*is a force"),
        ({"noise": {"tip.z": 0}}, "above zero"),
        ({"noise": {"tip.y": "1 %"}}, "no range"),
        ({"bounds": {"young": ["1 GPa", "2 GPa"]}}, "starts at 190"),
        ({"bounds": {"young": "1 GPa"}}, "not a range"),
        ({"confidence": 95}, "confidence"),
    ],
)
def test_bad_settings_are_refused_before_any_run(measurements, options, message):
    with pytest.raises(InputError, match=message):
        surrogate.calibrate(LEAF, measurements, **{"parameters": ["young"]} | options)


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    """z = slope * load + bow * load^2."""
    x = np.random.default_rng(0).uniform((0, 1, 0), (1, 3, 1), (40, 3))
    x[:2] = (0, 1, 0), (1, 3, 1)
    names = [Variable("load", "N"), Variable("slope", "mm/N"), Variable("bow", "mm/N^2")]
    y = x[:, 0] * (x[:, 1] + x[:, 0] * x[:, 2])
    path = tmp_path_factory.mktemp("model") / "model.json"
    surrogate.fit(x, y, 3, inputs=names, outputs=[Variable("z", "mm")]).save(path)
    return path


def test_a_model_file_is_calibrated_within_its_range(model, tmp_path):
    path = table(tmp_path / "t.csv", {"load [mN]": 1e3 * X, "z [um]": 1e3 * (y := noisy(2.5 * X + 0.2 * X**2, 0.01))})
    found = surrogate.calibrate(model, path, parameters=["slope", "bow"])
    assert list(found.values.values()) == pytest.approx(np.linalg.lstsq(np.column_stack([X, X**2]), y)[0], rel=1e-6)
    assert found.study is None
    with pytest.warns(FitWarning) as caught:
        beyond = surrogate.calibrate(
            model, table(path, {"load": X, "z": 4 * X}), parameters=["slope"], values={"bow": 0}
        )
    assert beyond.values["slope"] == pytest.approx(3) and "on a bound" in str(caught[0].message) and not beyond.met
    with pytest.raises(InputError, match="load = 2 N is outside"):
        surrogate.calibrate(model, table(path, {"load": [1, 2], "z": [2, 4]}), parameters=["slope", "bow"])
    with pytest.raises(InputError, match="no reading of an output"):
        surrogate.calibrate(model, table(path, {"load": X}), parameters=["slope"])
    with pytest.raises(InputError, match="would replace this file"):
        surrogate.calibrate(model, table(tmp_path / "residuals.csv", {"z": X}), tmp_path, parameters=["slope"])


def test_a_model_stands_in_for_a_studys_solver(measurements, tmp_path):
    x = np.array([(force, young) for force in np.linspace(0, 1, 8) for young in np.linspace(150, 210, 9)])
    z = x[:, 0] * 60**3 / (3e3 * x[:, 1] * 20 * 0.4**3 / 12)
    inputs, path = [Variable("tip.fz", "N"), Variable("young", "GPa")], tmp_path / "model.json"
    surrogate.fit(x, z, 6, inputs=inputs, outputs=[Variable("tip.z", "mm")]).save(path)
    found = surrogate.calibrate(LEAF, measurements, parameters=["young"], outputs=["tip.z"], solver=path)
    assert found.values["young"] == pytest.approx(170, abs=3 * found.errors["young"]) and found.study
    with pytest.raises(InputError, match='not fitted over "width"'):
        surrogate.calibrate(LEAF, measurements, parameters=["width"], outputs=["tip.z"], solver=path)


def test_a_plan_takes_the_classical_points_and_foretells_the_errors(model, tmp_path):
    options = {"parameters": ["slope", "bow"], "noise": {"z": "10 um"}}
    plan = surrogate.plan_measurements(model, 2, **options)
    assert plan.conditions["load"] == pytest.approx([0.5, 1], abs=0.003)  # x y (y - x) is greatest there
    load = plan.conditions["load"]
    found = surrogate.calibrate(
        model, table(tmp_path / "t.csv", {"load": load, "z": 2 * load + load**2 / 4}), **options
    )
    assert found.errors == pytest.approx(plan.summary["standard_errors"], rel=1e-6)
    with warnings.catch_warnings(action="ignore"), pytest.raises(InputError, match="a plan of 1 for 2 parameters"):
        surrogate.plan_measurements(model, 1, **options)


def test_the_command_plans_from_a_table_and_leaves_out_what_has_no_solution(cli, model, tmp_path):
    table(tmp_path / "t.csv", {"load [N]": [0.1, 0.5, 0.9, 1.0, 2.0]})
    done = cli("calibrate", model, "t.csv", "--plan", 2, "--parameters", "slope,bow", "--out", "out")
    assert done.stdout == "load [N],z [mm]\n0.5,\n1.0,\n"
    assert "1 of 5 candidates have no solution" in done.stderr and "expected standard error of bow" in done.stderr
