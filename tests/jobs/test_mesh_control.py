"""Jobs choose a discretisation that meets `goal.mesh`, and say so when they cannot."""

import json

import pytest
import tomli_w

import surrogate

pytestmark = pytest.mark.solid

LENGTH, WIDTH, THICKNESS, YOUNG = 30, 20, 1, 200e3  # mm and MPa


def leaf(poisson=0.3, **tables):
    study = {
        "part": {"kind": "leaf", "length": f"{LENGTH} mm", "width": f"{WIDTH} mm", "thickness": f"{THICKNESS} mm"},
        "material": {"young": f"{YOUNG} MPa", "poisson": poisson},
        "inputs": {"tip.fz": "1 N"},
        "outputs": {"tip.z": "mm"},
        "solver": {"kind": "solid", "linear": True},
    }
    return study | {key: study.get(key, {}) | table for key, table in tables.items()}


@pytest.mark.parametrize("order", [2, 3, 4])
def test_every_order_bends_a_beam_exactly(order):
    found = surrogate.solve(
        leaf(
            0,
            inputs={"tip.fz": "0 N", "tip.my": "1 N*mm"},
            outputs={"max_stress": "MPa"},
            solver={"order": order},
            design={"mesh_checks": 0},
        )
    )
    assert abs(found["tip.z"]) == pytest.approx(6 * LENGTH**2 / (YOUNG * WIDTH * THICKNESS**3), rel=1e-6)
    assert found["max_stress"] == pytest.approx(6 / (WIDTH * THICKNESS**2), rel=1e-6)
    assert found.mesh is None


def test_a_tighter_goal_gets_a_finer_mesh_and_is_met():
    fine = surrogate.solve(leaf(solver={"order": 4, "refinement": 1.5}, design={"mesh_checks": 0}))["tip.z"]
    loose, tight = (surrogate.solve(leaf(goal={"mesh": goal})) for goal in ("1 %", "0.1 %"))
    assert "order 2" in loose.mesh["discretisation"]
    assert "order 2" not in tight.mesh["discretisation"]
    for found in (loose, tight):
        error = found.mesh["outputs"]["tip.z"]
        assert abs(found["tip.z"] - fine) <= 1.5 * error["max_abs"]
        assert error["percent"] <= error["goal_percent"]


def test_an_order_that_would_not_fit_in_memory_is_refused():
    with pytest.raises(surrogate.InputError, match=r"order = 4 would have \d+ unknowns"):
        surrogate.solve(leaf(solver={"order": 4, "refinement": 4}))


def test_a_peak_at_the_clamp_is_called_singular(cli, tmp_path):
    (tmp_path / "leaf.toml").write_text(tomli_w.dumps(leaf(outputs={"max_stress": "MPa", "tip.y": "mm"})))
    done = cli("solve", "leaf.toml", "--json")
    assert set(json.loads(done.stdout)) == {"tip.z", "tip.y", "max_stress"}
    assert "Its estimated error: tip.z 0." in done.stderr
    assert "a gauge's reading" in done.stderr
    assert "warning" not in done.stderr  # tip.y is zero by symmetry, and has no error to speak of


def test_a_goal_out_of_reach_ends_a_build_with_status_3(cli, tmp_path):
    study = leaf(inputs={"tip.fz": ["0 N", "1 N"]}, solver={"max_cells": 500}, goal={"mesh": "0.001 %"})
    (tmp_path / "leaf.toml").write_text(tomli_w.dumps(study))
    done = cli("build", "leaf.toml", "--out", "out", "--workers", 1, status=3)
    assert "Goal NOT met" in done.stdout
    assert "% of its size from the mesh" in done.stdout
    assert "over the goal of 0.001 %" in done.stdout
    assert "max_cells" in done.stdout
    assert "s error, tip.z is within" in (tmp_path / "out/report.html").read_text()
    assert not json.loads((tmp_path / "out/summary.json").read_text())["mesh"]["met"]


@pytest.mark.parametrize("goal", ["-1 %", 1, "1 kg", {"tip.q": "1 %"}])
def test_a_bad_goal_is_refused(goal):
    with pytest.raises(surrogate.InputError, match=r"goal\.mesh"):
        surrogate.solve(leaf(goal={"mesh": goal}))
