"""What "Goal met" promises. The truths are closed forms, or the solver itself at the awkward points."""

import itertools
import json
import runpy

import numpy as np
import pytest

import surrogate
from surrogate.jobs.build.job import run_build
from surrogate.models import InverseError, RangeWarning

pytestmark = pytest.mark.usefixtures("warm_workers")

FUNCTIONS = """
import numpy as np

def end_step(i):
    return {"y": i["a"] + (0.1 if i["a"] == 1 else 0)}

def smooth(i):
    return {"y": np.exp(i["a"] * i["b"]) / (1.5 + i["b"])}

def jump(i):
    return {"y": i["a"] - i["b"] ** 2 + 2.0 * (i["a"] ** 2 + 0.5 * i["b"] > 0.3)}

def step(i):
    return {"y": i["a"] + 0.3 * i["a"] ** 2 + 0.5 * (i["a"] > 0.37)}

def wedge(i):
    return {"y": i["a"] + i["b"] ** 2 + 0.2 * (1 + i["a"]) * (i["b"] > 0.15)}

def hole(i):
    if (i["a"] - 0.2) ** 2 + i["b"] ** 2 < 0.1:
        raise ValueError("no solution")
    return {"y": i["a"] * i["b"]}

def corner(i):
    if min(i.values()) > 0.85:
        raise ValueError("buckles")
    return {"y": i["a"] + i["b"] ** 2 + i["c"]}
"""
GRID = np.array(list(itertools.product(np.linspace(-1, 1, 101), repeat=2)))


@pytest.fixture(scope="module")
def functions(tmp_path_factory):
    (path := tmp_path_factory.mktemp("solver") / "functions.py").write_text(FUNCTIONS)
    return path


def study_of(functions, name, inputs="ab", low=-1, **goal):
    solver = {"kind": "python", "function": f"{functions}:{name}"}
    return {"inputs": {each: [low, 1] for each in inputs}, "outputs": {"y": ""}, "solver": solver, "goal": goal}


def on_grid(functions, name):
    return runpy.run_path(functions)[name](dict(zip("ab", GRID.T, strict=True)))["y"]


def frame(nodes, members, ports, inputs, outputs, kind="beam", tolerance="1 %", **part):
    part |= {"kind": "frame", "nodes": nodes, "members": members, "ports": {"root": {"fixed": "all"}} | ports}
    tables = {"inputs": inputs, "outputs": outputs, "solver": {"kind": kind}, "goal": {"tolerance": tolerance}}
    return {"part": part, "material": {"young": "200 GPa", "poisson": 0.3}} | tables


def strip(start, end, thickness="0.4 mm"):
    return {"start": start, "end": end, "normal": [0, 1, 0], "section": {"width": "10 mm", "thickness": thickness}}


def test_a_goal_is_not_met_while_a_fitted_run_shows_a_larger_error(functions):
    """The step is at the very end of the range, which the screening runs hit and no uniform draw can."""
    study = study_of(functions, "end_step", "a", 0, tolerance="3 %", max_runs=182) | {"design": {"runs": 150}}
    model = surrogate.build(study, workers=1)
    assert model.met is False or abs(model.predict([1.0])[0] - 1.1) < 0.03 * 1.1 or not model.in_range([1.0])


@pytest.mark.parametrize("seed", range(3))
def test_the_estimate_covers_the_worst_point_of_a_smooth_response(functions, tmp_path, seed):
    study = study_of(functions, "smooth", tolerance="0.5 %") | {"design": {"seed": seed}}
    done = run_build(study, tmp_path, workers=1)
    worst = done.summary["errors"]["y"]["worst"]
    assert done.model.met and worst["max_percent"] <= 0.5
    error = np.abs(done.model.predict(GRID)[:, 0] - on_grid(functions, "smooth")).max()
    assert error <= 1.1 * worst["max_abs"] <= 5 * error  # it is a bound at three standard deviations, not a proof
    assert json.loads((tmp_path / "model.json").read_text())["version"] == 1


def test_a_model_that_passes_its_test_with_too_few_runs_to_be_sure_misses_its_goal(functions):
    def built(tolerance):
        study = study_of(functions, "smooth", tolerance=tolerance, max_runs=30) | {"design": {"runs": 19}}
        return run_build(study, workers=1).summary

    errors = built("1e-6 %")["errors"]["y"]
    summary = built(f"{(errors['max_percent'] + errors['worst']['max_percent']) / 2} %")
    assert not summary["met"] and not summary["errors"]["y"]["met"]
    assert "y passed its test, but" in summary["shortfall"]


def test_a_curved_jump_is_right_on_both_sides_of_a_narrow_band(functions, tmp_path):
    surrogate.build(study_of(functions, "jump", tolerance="1 %"), tmp_path, workers=1)
    model = surrogate.load(tmp_path / "model.json")
    valid = model.in_range(GRID)
    assert model.met and 0.97 < valid.mean() < 1
    assert model.predict(GRID[valid])[:, 0] == pytest.approx(on_grid(functions, "jump")[valid], abs=0.01)
    assert model.invert({"y": 2.9}, held={"b": 0}) == pytest.approx([0.9, 0], abs=0.01)
    assert "close to a jump in y" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("name", ["step", "wedge"])
def test_a_straight_jump_is_not_taken_for_two_kinks(functions, name):
    model = surrogate.build(study_of(functions, name, "a" if name == "step" else "ab", tolerance="1 %"), workers=1)
    x = np.random.default_rng(0).uniform(-1, 1, (20_000, len(model.inputs)))
    x = x[model.in_range(x)]
    assert model.met and len(x) > 19_500
    truth = runpy.run_path(functions)[name](dict(zip("ab", x.T, strict=False)))["y"]
    assert model.predict(x)[:, 0] == pytest.approx(truth, abs=0.01)


def test_the_edge_of_a_failed_region_is_searched_for(functions):
    model = surrogate.build(study_of(functions, "hole"), workers=1)
    radii = np.hypot(GRID[:, 0] - 0.2, GRID[:, 1]) / 0.1**0.5
    valid = model.in_range(GRID)
    assert not valid[radii < 0.85].any() and valid[radii > 1.4].all()


def test_a_jump_that_the_budget_cannot_place_misses_the_goal(functions):
    model = surrogate.build(study_of(functions, "jump", tolerance="1 %", max_runs=50), workers=1)
    assert model.met is False


def test_a_corner_with_no_solution_is_out_of_range(functions, cli, tmp_path):
    inputs = "".join(f"{name} = [0, 1]\n" for name in "abc")
    solver = f'[solver]\nkind = "python"\nfunction = "{functions}:corner"\n'
    (tmp_path / "study.toml").write_text(f'[inputs]\n{inputs}[outputs]\ny = ""\n{solver}')
    built = cli("build", "study.toml", "--out", "out", "--workers", 1)
    assert "Goal met, but the model is not valid where runs failed (" in built.stdout
    assert "With 95 % confidence" in built.stdout and "that no run touches" in built.stdout
    assert "outside the valid range" not in built.stderr
    model = surrogate.load(tmp_path / "out/model.json")
    assert model.in_range([[1, 1, 1], [0.95, 0.95, 0.95], [1, 1, 0.5], [0.6, 0.6, 0.6]]).tolist() == [0, 0, 1, 1]
    with pytest.warns(RangeWarning, match="where runs failed"):
        model.predict([1, 1, 1])
    with pytest.raises(InverseError, match="where runs failed"):
        model.invert({"y": 2.99}, held={"a": 1, "b": 1})
    assert "out of range where runs failed" in (tmp_path / "out/model.h").read_text()


@pytest.mark.parametrize("kind", ["beam", "prbm"])
def test_a_stop_is_right_at_first_contact(kind):
    nodes = {"root": [0, 0, 0], "mid": ["40 mm", 0, 0], "tip": ["60 mm", 0, 0]}
    study = frame(
        nodes,
        {"inner": strip("root", "mid", "t"), "outer": strip("mid", "tip", "t")},
        {"tip": {}},
        {"t": ["0.3 mm", "0.5 mm"], "tip.fy": ["0 N", "3 N"]},
        {"tip.y": "mm", "max_stress": "MPa"},
        kind,
        parameters={"t": "0.4 mm"},
        joints={"stop": {"second": "mid", "free": "all", "limits": {"y": ["-2 mm", "2 mm"]}}},
    )
    model = surrogate.build(study, workers=1)
    assert model.met and model.exclusions is None
    for t in (0.3, 0.37, 0.5):
        force = 2 * 6 * (200e3 * 10 * t**3 / 12) / (40**2 * (3 * 60 - 40))  # which closes the stop, by beam theory
        solved = surrogate.solve(study, {"t": t, "tip.fy": force})
        for value, output in zip(model.predict([t, force]), model.outputs, strict=True):
            assert value == pytest.approx(solved[output.name], abs=0.01 * (output.high - output.low))


def test_stress_that_passes_from_one_end_to_the_other_is_the_larger_of_both():
    """Under an end force and moment, the bending moment is M at the tip and M + F L at the root."""
    inputs = {"tip.fy": ["-1 N", "1 N"], "tip.mz": ["-40 N*mm", "40 N*mm"]}
    nodes = {"root": [0, 0, 0], "tip": ["50 mm", 0, 0]}
    study = frame(nodes, {"leaf": strip("root", "tip")}, {"tip": {}}, inputs, {"max_stress": "MPa"})
    study["solver"] |= {"linear": True, "warping": False, "plate": False}
    model = surrogate.build(study, workers=1)
    force, moment = (GRID * [1, 40]).T
    stress = np.maximum(np.abs(moment), np.abs(moment + 50 * force)) / (10 * 0.4**2 / 6)
    assert model.met and model.provenance["runs"] < 60
    assert model.predict(GRID * [1, 40])[:, 0] == pytest.approx(stress, abs=0.002 * stress.max())


def test_the_second_frequency_passes_from_one_mode_to_another():
    """A cantilever's first edgewise frequency is width / thickness times its first, and its second 6.267 times."""
    study = {
        "part": {"kind": "leaf", "length": "100 mm", "thickness": "0.5 mm"},
        "material": {"young": "200 GPa", "poisson": 0.3, "density": "7850 kg/m^3"},
        "inputs": {"width": ["1.5 mm", "5 mm"]},
        "outputs": {"frequency.2": "Hz"},
        "solver": {"kind": "beam", "warping": False, "plate": False},
    }
    model = surrogate.build(study, workers=1)
    widths = np.linspace(1.5, 5, 200)
    first = 1.875104**2 / (2 * np.pi * 0.1**2) * 0.5e-3 * np.sqrt(200e9 / 12 / 7850)
    assert model.met
    assert model.predict(widths[:, None])[:, 0] == pytest.approx(first * np.minimum(widths / 0.5, 6.267), rel=0.002)


def test_a_bistable_beam_has_its_switching_force_and_is_of_loading_from_rest():
    """The buckled beam's thrust is 4 pi^2 EI / L^2 (Euler), so its stiffness is minus that over L."""
    nodes = {"root": [0, 0, 0], "tip": ["70 mm", "2.2 mm", 0]}
    ports = {"tip": {"fixed": ["x", "z", "rx", "ry", "rz"]}}
    study = frame(nodes, {"beam": strip("root", "tip")}, ports, {"tip.y": ["-4.4 mm", "0 mm"]}, {"tip.fy": "N"})
    study["solver"] |= {"warping": False, "plate": False}
    done = run_build(study | {"goal": {"tolerance": "3 %"}}, workers=1)
    travel = np.linspace(-1, 0, 2001)[:, None]
    forces = done.model.predict(travel)[:, 0]
    peak = float(travel[forces.argmin(), 0])
    assert done.model.met and done.summary["from_rest"] and "loading from rest" in done.model.provenance["loading"]
    with pytest.warns(UserWarning, match="buckles"):
        solved = [surrogate.solve(study, {"tip.y": peak + step})["tip.fy"] for step in (-0.02, 0, 0.02)]
    assert forces.min() == pytest.approx(min(solved), rel=0.01)
    slope = done.model.jacobian([-2.0])[0, 0]
    assert slope == pytest.approx(-4 * np.pi**2 * 200e3 * 10 * 0.4**3 / 12 / 70**3, rel=0.03)
