"""The main job, on real meshes. Linear or coarse studies keep it quick."""

import csv
import json
import math
import sqlite3
from contextlib import closing

import numpy as np
import pytest

import surrogate
from surrogate.campaign.store import RunStore
from surrogate.jobs.build.job import run_build

pytestmark = [pytest.mark.solid, pytest.mark.usefixtures("warm_workers")]

EULER_LOAD = math.pi**2 * 190e9 * 0.02 * 4e-4**3 / 12 / (4 * 0.06**2)


def leaf_study(inputs, outputs, **tables):
    return {
        "part": {"kind": "leaf", "length": "60 mm", "width": "20 mm", "thickness": "0.4 mm"},
        "material": {"young": "190 GPa", "poisson": 0.0, "density": "7900 kg/m^3"},
        "inputs": inputs,
        "outputs": outputs,
        "solver": {"kind": "solid", "linear": True, "refinement": 0.25},
        "design": {"mesh_checks": 0},
    } | tables


def rows(path):
    with path.open() as stream:
        return list(csv.DictReader(stream))


def test_leaf_example_meets_its_goal_and_a_second_build_solves_nothing(cli, tmp_path):
    cli("example", "leaf")
    assert "Goal met" in cli("build", "leaf/study.toml", "--out", "out").stdout
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["met"] and summary["solved"] == summary["runs"] == len(rows(tmp_path / "out/runs.csv"))
    # Against a mesh three times as fine, the deflection is 0.2 % short.
    assert 0.1 < summary["errors"]["tip.z"]["mesh"]["max_percent"] < 0.6

    query = ("thickness=0.31 mm", "tip.fz=3.9", "--json")
    predicted = json.loads(cli("predict", "out/model.json", *query).stdout)
    assert predicted == pytest.approx(json.loads(cli("solve", "leaf/study.toml", *query).stdout), rel=5e-3)

    first = (tmp_path / "out/model.json").read_bytes()
    cli("build", "leaf/study.toml", "--out", "out")
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["solved"] == summary["refined_solved"] == 0
    assert (tmp_path / "out/model.json").read_bytes() == first


def test_an_input_with_no_main_effect_stays_in_the_model():
    inputs = {"thickness": ["0.3 mm", "0.5 mm"], "tip.fz": ["-1 N", "1 N"], "density": ["7 g/cm^3", "8 g/cm^3"]}
    built = run_build(leaf_study(inputs, {"tip.z": "mm", "tip.y": "mm"}))
    assert built.summary["screening"]["tip.z"]["effects"]["thickness"] == pytest.approx(0, abs=1e-6)
    assert built.model.met
    exact = 4 * 60**3 / (190e3 * 20 * 0.32**3)
    assert built.model.predict([0.32, 1.0, 7.5]) == pytest.approx([exact, 0], rel=0.01, abs=1e-8)


def test_test_runs_are_not_among_those_fitted():
    runs = run_build(leaf_study({"tip.fz": ["0 N", "1 N"], "tip.my": ["0 N*m", "0.1 N*m"]}, {"tip.z": "mm"})).runs
    assert len(np.unique(runs.x, axis=0)) == len(runs)
    assert runs.stages.count("test") == 30


def test_a_missed_tolerance_gives_status_3_and_a_model_that_says_so(cli, tmp_path):
    text = surrogate.example("leaf", tmp_path).read_text().replace("0.5 %", "1e-6 %").replace("= 200", "= 16")
    (tmp_path / "study.toml").write_text(text.replace('kind = "solid"', 'kind = "solid"\nrefinement = 0.25'))
    assert "Goal NOT met" in cli("build", "study.toml", "--out", "out", status=3).stdout
    assert json.loads((tmp_path / "out/summary.json").read_text())["runs"] == 16
    assert surrogate.load(tmp_path / "out/model.json").met is False
    assert "did not meet its goal" in cli("predict", "out/model.json", "thickness=0.4", "tip.fz=1").stderr


def test_failed_runs_are_recorded_never_fitted_and_void_the_goal(tmp_path):
    study = leaf_study({"tip.z": ["0 mm", "1.3 mm"]}, {"tip.fz": "N"}, goal={"max_runs": 40})
    section = {"width": "20 mm", "thickness": "0.4 mm"}
    study["part"] = {
        "kind": "frame",
        "nodes": {"root": [0, 0, 0], "tip": ["60 mm", 0, 0], "a": ["58 mm", "-20 mm", "1.4 mm"]}
        | {"b": ["58 mm", "20 mm", "1.4 mm"]},
        "members": {
            "leaf": {"start": "root", "end": "tip", "section": section},
            "bar": {"start": "a", "end": "b", "section": {"width": "8 mm", "thickness": "0.4 mm"}},
        },
        "ports": {"root": {"fixed": "all"}, "a": {"fixed": "all"}, "tip": {}},
    }
    study["solver"] = {"kind": "solid", "refinement": 0.25}
    model = surrogate.build(study, tmp_path)
    for row in rows(tmp_path / "runs.csv"):
        if abs(excess := float(row["tip.z [mm]"]) - 1) > 0.02:
            assert ("pass through" in row["reason"]) == (row["tip.fz [N]"] == "") == (excess > 0)
    assert model.met is False and "pass through" in model.shortfall
    assert model.predict([0.5]) == pytest.approx([3 * 190e3 * 20 * 0.4**3 / 12 / 60**3 * 0.5], rel=0.03)


def test_a_build_across_a_buckling_load_says_so_in_the_summary_and_on_the_page(tmp_path):
    study = leaf_study({"tip.fx": [f"{-1.3 * EULER_LOAD} N", "0 N"]}, {"tip.x": "mm"}, goal={"max_runs": 16})
    study["solver"] = {"kind": "solid", "refinement": 0.25}
    with pytest.warns(UserWarning, match="runs, the part buckles"):
        surrogate.build(study, tmp_path)
    for row in rows(tmp_path / "runs.csv"):
        if abs(excess := -float(row["tip.fx [N]"]) / EULER_LOAD - 1) > 0.02:
            assert ("buckles" in row["reason"]) == (float(row["tip.x [mm]"]) < -0.1) == (excess > 0)
    assert all("the part buckles" in (tmp_path / name).read_text() for name in ("summary.json", "report.html"))


def test_an_interrupted_build_keeps_every_finished_run(tmp_path):
    study = leaf_study({"thickness": ["0.3 mm", "0.5 mm"]}, {"mass": "g"})

    def interrupt(stage, done, total):
        if (stage, done) == ("fill", 3):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        surrogate.build(study, tmp_path, progress=interrupt)
    with closing(sqlite3.connect(tmp_path / "runs.sqlite")) as store:
        assert store.execute("SELECT count(*) FROM runs").fetchone() == (2 + 3,)
    summary = run_build(study, tmp_path).summary
    assert summary["solved"] == summary["runs"] - 5


def test_keys_change_with_whatever_changes_a_result_and_nothing_else():
    from surrogate.study.reading import read_study

    def key(**changes):
        study = read_study(leaf_study({"tip.fz": "1 N"}, {"tip.z": "mm"}) | changes)
        return study.solver().key(study.middle)

    assert key() == key(outputs={"tip.ry": "deg"}, inputs={"tip.fz": "1000 mN", "tip.fx": "0 N"})
    others = [
        key(material={"name": "steel"}),
        key(inputs={"tip.fz": "1 N", "width": "21 mm"}),
        key(inputs={"tip.fz": "1 N", "tip.x": "0 mm"}),
        key(steps=[{"tip.fx": "1 N"}]),
        key(solver={"kind": "solid", "linear": True}),
        key(solver={"kind": "solid", "refinement": 0.25}),
    ]
    assert len({key(), *others}) == 7


def test_a_file_that_is_no_store_is_left_alone(tmp_path):
    (tmp_path / "runs.sqlite").write_text("my notes " * 100)
    with pytest.raises(surrogate.InputError, match="damaged"):
        RunStore(tmp_path / "runs.sqlite")
    assert (tmp_path / "runs.sqlite").read_text() == "my notes " * 100
