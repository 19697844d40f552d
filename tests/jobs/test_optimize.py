"""Expected optima come from the cantilever's closed forms: deflection 4 F L^3 / (E w t^3), stress 6 F L / (w t^2)."""

import json
import math
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st

import surrogate
from surrogate import InputError, SolveError, Variable
from surrogate.jobs.optimize.correction import measure_offsets, run_corrected
from surrogate.jobs.optimize.local_search import LocalSearch, Stepping
from surrogate.jobs.optimize.objective import Settings, read_objective
from surrogate.jobs.optimize.problem import pose
from surrogate.solvers.interface import Solver
from surrogate.study.points import base_point
from surrogate.study.reading import read_study
from surrogate.study.rewriting import with_values, write_study

pytestmark = pytest.mark.usefixtures("warm_workers")

# With no Poisson's ratio a leaf is a plain beam.
LEAF = {
    "part": {"kind": "leaf", "length": "60 mm"},
    "material": {"young": "200 GPa", "poisson": 0.0, "density": "8000 kg/m^3"},
    "inputs": {"thickness": ["0.3 mm", "0.8 mm"], "width": ["10 mm", "30 mm"], "tip.fz": "2 N"},
    "outputs": {"tip.z": "mm", "mass": "g", "max_stress": "MPa"},
    "solver": {"kind": "beam", "linear": True},
}
LIGHTEST = {"minimize": "mass", "constraints": ["tip.z <= 4 mm"], "starts": 2, "workers": 1}
THINNEST = (4 * 2 * 60**3 / (200e3 * 10 * 4)) ** (1 / 3)
SHEAR = 2e-4  # the most that shear adds to these deflections


def rough_model(path, error):
    """A fitted model of the leaf, whose deflection is too small by a fraction that grows with the thickness."""
    t, w = (grid.ravel() for grid in np.meshgrid(np.linspace(0.3, 0.8, 15), np.linspace(10, 30, 9)))
    y = np.column_stack([4 * 2 * 60**3 / (200e3 * w * t**3) * (1 - error * t), 8e-3 * 60 * w * t])
    inputs, outputs = (
        [Variable("thickness", "mm"), Variable("width", "mm")],
        [Variable("tip.z", "mm"), Variable("mass", "g")],
    )
    surrogate.fit(np.column_stack([t, w]), y, inputs=inputs, outputs=outputs).save(path)
    return str(path)


def test_the_lightest_leaf_is_narrow_and_just_stiff_enough_and_solve_runs_it(cli, tmp_path):
    write_study(tmp_path / "study.toml", LEAF | {"optimize": {"maximize": "tip.z", "starts": 2}})
    done = cli("optimize", "study.toml", "--minimize", "mass", "--constraint", "tip.z <= 4 mm", "--workers", 1)
    assert "does not pass through itself, at rest or anywhere in its motion on beam" in done.stdout
    assert "Confirmed on beam: mass" in done.stdout
    summary = json.loads((tmp_path / "optimum/optimum.json").read_text())
    assert summary["inputs"] == pytest.approx({"thickness": THINNEST, "width": 10}, rel=SHEAR)
    assert summary["at_bounds"] == ["width"]
    assert 0 <= summary["constraints"][0]["margin"] < 1e-3
    assert surrogate.solve(tmp_path / "optimum/optimum.toml") == summary["outputs"]

    again = surrogate.optimize(tmp_path / "study.toml", tmp_path / "optimum", **LIGHTEST)
    assert (again.inputs, again.summary["solved"]) == (summary["inputs"], {})


def test_an_impossible_constraint_gives_status_3_and_no_winner(cli, tmp_path):
    write_study(tmp_path / "study.toml", LEAF)
    flags = "--maximize", "mass", "--constraint", "tip.z>1 m", "--starts", 1, "--workers", 1, "--json"
    summary = json.loads(cli("optimize", "study.toml", *flags, "--out", "out", status=3).stdout)
    assert not summary["feasible"]
    assert summary["inputs"] == pytest.approx({"thickness": 0.3, "width": 10})  # the nearest to it
    assert not (tmp_path / "out/optimum.toml").exists()


def test_a_target_curve_is_matched_under_a_constraint_on_every_row(tmp_path):
    # A compliance of 2 mm/N fixes w t^3. Stress then grows with t, and is within its limit only near the widest leaf.
    (tmp_path / "target.csv").write_text("tip.fz [mN],tip.z [um]\n500,1000\n1000,\n2000,4000\n")
    rules = {"match": "target.csv", "constraints": ["max_stress <= 150 MPa"], "starts": 1}
    write_study(tmp_path / "study.toml", LEAF | {"optimize": rules})
    found = surrogate.optimize(tmp_path / "study.toml", workers=1)
    curve, (t, w) = found.summary["curve"], found.inputs.values()
    assert found.feasible
    assert found.objective < 1e-3
    assert w * t**3 == pytest.approx(4 * 60**3 / (200e3 * 2), rel=2 * SHEAR)
    assert 6 * 2 * 60 / (w * t**2) <= 150
    assert (curve["inputs"], curve["target"]) == ({"tip.fz": [0.5, 1, 2]}, {"tip.z": [1, None, 4]})
    assert curve["achieved"]["tip.z"] == pytest.approx([1, 2, 4], abs=2e-3)


def test_a_fixed_meshs_error_is_estimated_at_the_winner_alone():
    found = surrogate.optimize(LEAF | {"solver": LEAF["solver"] | {"refinement": 1}}, **LIGHTEST | {"starts": 1})
    assert found.summary["mesh"]["fixed"]
    assert found.summary["mesh"]["met"]
    assert found.summary["solved"]["refine"] == 2  # on this mesh and on a finer one


def test_several_targets_count_as_fractions_of_their_sizes(tmp_path):
    (tmp_path / "target.csv").write_text("tip.z [mm],mass [g]\n4,5\n")
    objective = read_objective(read_study(LEAF), Settings(match=str(tmp_path / "target.csv")))
    assert objective.unit == "%"
    assert objective.assess([{"tip.z": 4.04e-3, "mass": 5.35e-3}])[0] == pytest.approx(5)  # the RMS of 1 % and 7 %


def test_a_rough_model_is_corrected_to_the_better_solvers_optimum(tmp_path):
    solvers = [rough_model(tmp_path / "model.json", error=0.4), "beam"]
    found = surrogate.optimize(LEAF, tmp_path, solvers=solvers, **LIGHTEST)
    assert not found.summary["history"][0]["feasible"]
    assert found.feasible
    assert found.inputs == pytest.approx({"thickness": THINNEST, "width": 10}, rel=1e-3)
    with pytest.warns(UserWarning, match="left from an earlier search"):
        assert not surrogate.optimize(LEAF, tmp_path, solvers=solvers, corrections=0, **LIGHTEST).feasible


def test_a_changed_model_is_searched_afresh_and_workers_change_nothing(tmp_path):
    rules = LIGHTEST | {"solvers": [rough_model(tmp_path / "model.json", error=0.4)], "starts": 4}
    surrogate.optimize(LEAF, tmp_path, **rules)
    rough_model(tmp_path / "model.json", error=0)
    one, two = surrogate.optimize(LEAF, tmp_path, **rules), surrogate.optimize(LEAF, **rules | {"workers": 2})
    assert one.inputs["thickness"] == pytest.approx(THINNEST, rel=1e-3)
    assert one.summary["starts"] == two.summary["starts"]


def test_correcting_a_figures_responses_beats_correcting_the_figure(tmp_path):
    study = read_study(surrogate.example("tetra-balancer", tmp_path))
    problem = pose(study, read_objective(study, Settings(minimize="d_avg")))
    fast, beam = study.solver("tetrafem"), study.solver("beam")
    published = np.array([study.mechanism.defaults[v.name] for v in study.inputs]) / problem.to_si[:, 0]
    thicker = published + np.eye(20)[-1] * 0.02

    def run(solver, x, offsets):
        return problem.score(x, run_corrected(solver, problem.points(x), offsets))

    truth, later = run(beam, published, {}), run(beam, thicker, {}).objective
    offsets = measure_offsets(problem, fast, truth)
    plain = {(0, "d_avg"): 1e-3 * (truth.objective - run(fast, published, {}).objective)}
    assert run(fast, published, offsets).objective == pytest.approx(truth.objective, rel=1e-12)
    assert abs(run(fast, thicker, offsets).objective - later) < abs(run(fast, thicker, plain).objective - later) / 3


def test_a_short_search_beats_the_published_balancer_and_its_winner_is_clear_in_motion(tmp_path):
    study = tomllib.loads(surrogate.example("tetra-balancer", tmp_path).read_text())
    del study["goal"]
    in_motion = {"outputs": {"moving_clearance": study["outputs"].pop("moving_clearance")}}
    thesis = {"solvers": ["tetrafem"], "constraints": ["clearance >= 0.5 mm"]}
    found = surrogate.optimize(study, starts=2, hops=0, iterations=40, workers=1, **thesis)
    assert found.summary["starts"][0]["objective"] < 1.31
    assert found.feasible
    assert found.outputs["clearance"] >= 0.5
    assert surrogate.solve(found.study | in_motion)["moving_clearance"] > 0


def test_a_users_own_function_is_searched_past_its_local_optima(tmp_path):
    code = "import math\ndef solve(inputs):\n    x = inputs['x']\n    return {'y': math.cos(9 * x) - (x - 0.7) ** 2}\n"
    (tmp_path / "waves.py").write_text(code)
    study = {"inputs": {"x": [-2, 2]}, "outputs": {"y": ""}, "solver": {"kind": "python", "function": "waves.py:solve"}}
    write_study(tmp_path / "study.toml", study)
    found = surrogate.optimize(tmp_path / "study.toml", tmp_path / "out", maximize="y", workers=1)
    assert found.inputs["x"] == pytest.approx((81 * math.tau / 9 + 2 * 0.7) / 83, abs=1e-5)  # to second order
    assert surrogate.solve(tmp_path / "out/optimum.toml") == found.outputs
    assert "only its own solver" in found.summary["collision_check"]["unchecked"]


class Cliff(Solver):
    """Its mass falls with the thickness, and it has no answer below 0.5 mm."""

    outputs = ("mass",)
    units = key = None

    def respond(self, point):
        if point["thickness"] < 0.5e-3:
            raise SolveError("too thin")
        return {"mass": point["thickness"]}


def test_a_search_backs_away_from_designs_that_fail():
    study = read_study(LEAF)
    search = LocalSearch(pose(study, read_objective(study, Settings(minimize="mass"))), Cliff(), "", Stepping(30, 1e-6))
    good, bad = search.solve([search.start(np.array([t, 20.0])) for t in (0.77, 0.4)])
    assert 0.5 <= search.optimum(good).x[0] < 0.501
    assert bad.failure == "too thin"


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({}, "there is no objective"),
        ({"minimize": "mass", "maximize": "tip.z"}, "given together"),
        ({"minimize": "mas"}, 'did you mean "mass"'),
        ({"minimize": "mass", "constraints": ["tip.z = 4 mm"]}, "OUTPUT <= VALUE"),
        ({"minimize": "mass", "constraints": ["tip.z < 4 N"]}, "give a length"),
        ({"minimize": "mass", "constraints": "tip.z < 4 mm"}, "optimize.constraints"),
        ({"minimize": "mass", "starts": 0}, "optimize.starts"),
        ({"minimize": "mass", "solvers": ["beam", "sold"]}, 'did you mean "solid"'),
        ({"minimize": "mass", "solvers": ["tetrafem"]}, "only a chain"),
    ],
)
def test_bad_settings_are_refused_before_any_run(rules, message, tmp_path):
    with pytest.raises(InputError, match=message):
        surrogate.optimize(LEAF, tmp_path / "out", **rules)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("tip.fz [N]\n1\n", "no column holds a target"),
        ("thickness,width,tip.z\n0.4,12,3\n", "sweeps all that is varied"),
    ],
)
def test_bad_targets_are_refused(text, message, tmp_path):
    (tmp_path / "target.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        surrogate.optimize(LEAF, match=tmp_path / "target.csv")


@pytest.mark.parametrize(
    ("example", "names"),
    [
        ("frame", ["t", "span", "drive.y", "young"]),
        ("tetra-balancer", ["alpha.3", "t_min", "poisson"]),
        ("jumper", ["knee_width.2", "hip_stiffness.1", "young"]),
    ],
)
@settings(max_examples=4)
@given(factor=st.floats(0.9, 1.1))
def test_a_rewritten_study_takes_the_new_values_and_keeps_the_rest(example, names, factor):
    study = read_study(Path(surrogate.__file__).parent / "examples" / example / "study.toml")
    before = study.mechanism.values(study.middle)
    values = {name: factor * before[name] / study.value(name, f"1 {unit_of(study, name)}") for name in names}
    again = read_study(tomllib.loads(tomli_w.dumps(with_values(study, values))))
    with warnings.catch_warnings(action="ignore"):
        old, new = (each.mechanism.values(base_point(each, {})) for each in (study, again))
    assert new == pytest.approx(old | {name: factor * before[name] for name in names}, rel=1e-12)


def unit_of(study, name):
    return study.declared.get(name, study.settable[name])
