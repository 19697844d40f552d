"""On default settings, parts from CAD meet the mesh goals, and the estimate tells the truth."""

import csv
import math
import tomllib
from pathlib import Path

import pytest

import surrogate

pytestmark = pytest.mark.solid

PARTS = Path(__file__).parents[3] / "benchmarks" / "parts"
# From NGSolve, refined to convergence.
CONVERGED = {row["part"]: row for row in csv.DictReader((PARTS / "converged.csv").read_text().splitlines())}


def study(name, **tables):
    document = tomllib.loads((PARTS / f"{name}.toml").read_text())
    document["part"]["file"] = str(PARTS / f"{name}.geo")
    return document | {key: document.get(key, {}) | table for key, table in tables.items()}


def assert_within_estimate(found, name):
    """Gives the true errors, in per cent."""
    row = CONVERGED[name]
    errors = []
    for output, converged in ((row["output"], row["deflection"]), ("max_stress", row["max_stress_MPa"])):
        if converged:
            errors.append(100 * abs(found[output] / float(converged) - 1))
            assert errors[-1] <= 1.5 * found.mesh["outputs"][output]["percent"]
    return errors


@pytest.mark.parametrize("name", ["guide", "drilled", "notch", "fillet", "hole", "ellipse", "meander", "universal"])
def test_defaults_are_within_the_goals_and_the_estimate(name):
    found = surrogate.solve(study(name))
    assert found.mesh["met"]
    assert all(error <= goal for error, goal in zip(assert_within_estimate(found, name), (1, 3), strict=False))
    assert ("swept" in found.mesh["discretisation"]) == (name != "universal")
    assert ("without" in found.mesh["discretisation"]) == (name == "drilled")


def test_a_tighter_goal_is_met_and_the_peak_is_at_the_holes_side():
    found = surrogate.solve(study("hole", goal={"mesh": {"max_stress": "2 %"}}))
    assert assert_within_estimate(found, "hole")[1] <= 2
    assert not found.peak_stress["singular"]
    x, y, _ = (1e3 * each for each in found.peak_stress["place"])
    assert (x, abs(y)) == pytest.approx((30, 2), abs=0.3)


def test_a_fixed_mesh_is_kept_and_its_error_is_told():
    with pytest.warns(UserWarning, match="mesh error in tip.x is about .* remove refinement"):
        found = surrogate.solve(study("guide", solver={"refinement": 0.7}))
    assert found.mesh["fixed"]
    assert "order 2" in found.mesh["discretisation"]
    assert assert_within_estimate(found, "guide")[0] > 10


def test_local_sizes_add_cells_and_a_bad_one_is_refused():
    plain = study("hole", design={"mesh_checks": 0})
    sized = study(
        "hole",
        design={"mesh_checks": 0},
        part={"sizes": {"rim": {"nearest": ["30 mm", "1.9 mm", "0.5 mm"], "size": "0.3 mm"}}},
    )
    assert surrogate.mesh(sized)["cells"] > 1.5 * surrogate.mesh(plain)["cells"]
    assert surrogate.solve(sized)["max_stress"] == pytest.approx(float(CONVERGED["hole"]["max_stress_MPa"]), rel=0.01)
    sized["part"]["sizes"]["rim"]["size"] = "-1 mm"
    with pytest.raises(surrogate.InputError, match=r"sizes\.rim"):
        surrogate.solve(sized)


def own_part(path, text, length, inputs, outputs):
    path.write_text(f'SetFactory("OpenCASCADE");\n{text}\n')
    ports = {"root": {"plane": {"x": "0 mm"}, "fixed": "all"}, "tip": {"plane": {"x": f"{length} mm"}}}
    return {
        "part": {"file": str(path), "unit": "mm", "ports": ports},
        "material": {"young": "200 GPa", "poisson": 0.3},
        "inputs": inputs,
        "outputs": outputs,
        "solver": {"kind": "solid", "linear": True},
    }


def tube(folder, inner):
    text = f"Cylinder(1) = {{0, 0, 0, 60, 0, 0, 10}}; Cylinder(2) = {{0, 0, 0, 60, 0, 0, {inner}}};"
    text += "BooleanDifference{Volume{1}; Delete;}{Volume{2}; Delete;}"
    return own_part(folder / "tube.geo", text, 60, {"tip.mx": "1 N*mm"}, {"tip.rx": "rad", "max_stress": "MPa"})


def test_a_thin_tube_held_by_its_ends_is_swept_and_twists_as_it_should(tmp_path):
    found = surrogate.solve(tube(tmp_path, 9.5))
    polar = math.pi / 2 * (10**4 - 9.5**4)
    assert found["tip.rx"] == pytest.approx(60 * 2.6 / (200e3 * polar), rel=1e-3)
    assert found["max_stress"] == pytest.approx(math.sqrt(3) * 10 / polar, rel=0.02)
    assert "swept" in found.mesh["discretisation"]


def test_a_mesh_that_misses_the_shape_has_no_estimate(tmp_path):
    coarse = tube(tmp_path, 9.8)
    coarse["part"]["size"] = "4 mm"
    with pytest.warns(UserWarning, match="too coarse to follow the curves"):
        found = surrogate.solve(coarse)
    assert not found.mesh["met"]
    assert not found.mesh["outputs"]


def test_a_pinhole_in_a_bent_leaf_is_kept_and_its_error_is_not_understated(tmp_path):
    text = "Box(1) = {0, -5, -2, 5, 10, 4}; Box(2) = {5, -5, -0.4, 40, 10, 0.8}; Box(3) = {45, -5, -2, 5, 10, 4};"
    text += "BooleanUnion(4) = {Volume{1}; Delete;}{Volume{2, 3}; Delete;}; Cylinder(5) = {15, 1, -1, 0, 0, 2, 0.15};"
    text += "BooleanDifference{Volume{4}; Delete;}{Volume{5}; Delete;}"
    found = surrogate.solve(own_part(tmp_path / "leaf.geo", text, 50, {"tip.my": "0.1 N*m"}, {"max_stress": "MPa"}))
    # Three meshes in NGSolve give 216.4 to 217.1 MPa.
    assert abs(found["max_stress"] - 216.8) <= 1.5 * found.mesh["outputs"]["max_stress"]["max_abs"]


def test_holes_stay_in_the_mesh_when_the_mass_is_wanted():
    weighed = study("drilled", outputs={"mass": "g"}, material={"density": "1 g/cm^3"}, design={"mesh_checks": 0})
    volume = 2 * 8 * (30**2 - math.pi * (7**2 + 8 * 1.25**2)) + 2 * 20 * 30 * 0.6
    assert surrogate.solve(weighed)["mass"] == pytest.approx(volume / 1000, rel=0.01)
