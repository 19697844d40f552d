import json
import math

import numpy as np
import pytest

import surrogate
from surrogate.jobs.build.job import run_build
from surrogate.jobs.compare.boxes import largest_box

pytestmark = pytest.mark.usefixtures("warm_workers")

UNIT_FORCE = 190e9 * 0.02 * 4e-4**3 / 12 / 0.06**2  # EI / L^2


def leaf_study(inputs, outputs, **solver):
    return {
        "part": {"kind": "leaf", "length": "60 mm", "width": "20 mm", "thickness": "0.4 mm"},
        "inputs": inputs,
        "outputs": outputs,
        "solver": {"kind": "beam", **solver},
        "design": {"mesh_checks": 0},
    }


def test_largest_box_under_a_hyperbola_has_its_known_area():
    points = np.random.default_rng(0).uniform(-1, 1, (500, 2))
    box = largest_box(lambda p: (p[:, 0] + 1) * (p[:, 1] + 1), points, points[:0])
    assert np.prod(box[1] - box[0]) == pytest.approx(1, rel=0.03)


def test_a_linear_model_is_trusted_as_far_as_the_elastica_allows(cli, tmp_path):
    study = leaf_study({"tip.fz": ["0 N", f"{UNIT_FORCE} N"]}, {"tip.z": "mm"})
    surrogate.build(study | {"solver": {"kind": "beam", "linear": True}}, tmp_path, workers=1)
    assert (tmp_path / "model.c").exists()
    model = str(tmp_path / "model.json")
    found = surrogate.compare(study, ["beam", model, "closed-form"], tmp_path, tolerance="1 %", relative=True).summary
    verdict = found["solvers"][model]
    assert verdict["outputs"]["tip.z"]["max_percent"] == pytest.approx(100 * (1 / 3 / 0.301721 - 1), rel=5e-3)
    # The elastica deflects a / 3 - 4 a^3 / 105 + ..., so the linear answer is 1 % too large at a^2 = 0.0875.
    low, high = verdict["holds"]["tip.fz"]
    assert low == 0 and 0.93 < high / UNIT_FORCE / math.sqrt(0.0875) < 1.01
    assert "no closed-form formula" in found["solvers"]["closed-form"]["unable"]
    assert json.loads((tmp_path / "comparison.json").read_text()) == found


@pytest.mark.solid
def test_the_plate_effect_grows_with_width():
    study = leaf_study({"width": ["2 mm", "60 mm"], "tip.z": ["1 mm", "2 mm"]}, {"tip.fz": "N"}, linear=True)
    found = surrogate.compare(study, ["solid", "beam"], runs=12, tolerance="3 %", relative=True, workers=1).summary
    force = found["solvers"]["beam"]["outputs"]["tip.fz"]
    (driver, course), _ = force["drivers"].items()
    assert driver == "width" and np.all(np.diff(course["mean_percent"]) > 0)
    assert 3 < force["max_percent"] < 9  # a plate in cylindrical bending is stiffer by 1 / (1 - 0.3^2)
    assert force["holds"]["width"][0] == 2 and force["holds"]["width"][1] < 30


def test_a_model_is_refused_for_a_part_that_it_was_not_built_on(tmp_path):
    study = leaf_study({"tip.fz": ["0 N", "1 N"]}, {"tip.z": "mm"}, linear=True)
    surrogate.build(study, tmp_path, workers=1)
    model = str(tmp_path / "model.json")
    with pytest.raises(surrogate.InputError, match='not fitted over "length"'):
        surrogate.solve(study, {"tip.fz": 1, "length": 61}, solver=model)
    with pytest.raises(surrogate.SolveError, match="outside the model's fitted range"):
        surrogate.solve(study, {"tip.fz": 2}, solver=model)


def test_an_assisted_build_follows_its_own_solver_and_checks_the_other():
    study = leaf_study({"tip.fz": ["0 N", f"{2 * UNIT_FORCE} N"]}, {"tip.z": "mm"}, assist="prbm", check=["prbm"])
    built = run_build(study | {"goal": {"tolerance": "0.05 %"}}, workers=1)
    assert built.model.met and built.summary["assist"]["solver"] == "prbm"
    assert built.model.predict([UNIT_FORCE]) == pytest.approx([60 * 0.301721], rel=1e-3)
    assert 0.1 < built.summary["checks"]["solvers"]["prbm"]["outputs"]["tip.z"]["max_percent"] < 3


def test_a_relative_error_is_never_a_fraction_of_a_temperature_in_degc(tmp_path):
    (tmp_path / "heat.py").write_text("def solve(inputs):\n    return {'rise': 273.15 + 20 * inputs['power']}\n")
    study = tmp_path / "study.toml"
    study.write_text(
        '[inputs]\npower = ["0 W", "1 W"]\n[outputs]\nrise = "degC"\n'
        '[solver]\nkind = "python"\nfunction = "heat.py:solve"\n'
    )
    power = np.linspace(0, 1, 9)[:, None]
    (reference,) = surrogate.solve(study, {"power": 0}).values()
    variables = {"inputs": [surrogate.Variable("power", "W")], "outputs": [surrogate.Variable("rise", "degC")]}
    surrogate.fit(power, reference + 20 * power + 1, **variables).save(model := tmp_path / "warm.json")
    found = surrogate.compare(study, ["python", str(model)], relative=True, workers=1).summary
    assert found["solvers"][str(model)]["outputs"]["rise"]["max_percent"] == pytest.approx(5, rel=0.1)
