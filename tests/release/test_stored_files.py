"""What users stored with a release opens whole, and no run of their own solver is repeated.

`samples/own-solver/runs.sqlite` is what the first release left after a build, `JOBS`, and a few runs of `beam`.
"""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import surrogate
from surrogate.campaign.store import RunStore
from surrogate.jobs.build.job import run_build
from surrogate.study.reading import read_study

SAMPLES = Path(__file__).parent / "samples"
SEARCH = {"maximize": "force", "constraints": ["length <= 31.5 mm"], "starts": 2, "hops": 0}
JOBS = {
    "compare": lambda study, out: surrogate.compare(study, ["python", "command"], out, runs=4, workers=1).summary[
        "solvers"
    ]["command"]["outputs"]["force"]["max_abs"],
    "optimize": lambda study, out: surrogate.optimize(study, out, workers=1, **SEARCH).objective,
    "tolerance": lambda study, out: surrogate.tolerance(
        study, out, values={"travel": 1.5}, scatter={"stiffness": "5 %"}, samples=16, workers=1
    ).summary["outputs"]["force"]["nominal"],
}
FORCE = 4 * 1.5 + 1.5**3


def rows(path):
    with closing(sqlite3.connect(path)) as database:
        return set(database.execute("SELECT * FROM runs"))


def test_a_build_on_a_released_store_is_fitted_to_its_runs_and_solves_only_a_fresh_test(tmp_path, monkeypatch):
    monkeypatch.setenv("SPRING_LOG", str(tmp_path / "calls"))
    folder = Path(shutil.copytree(SAMPLES / "own-solver", tmp_path / "job"))
    before = rows(folder / "runs.sqlite")
    done = run_build(folder / "study.toml", folder, workers=1)
    assert done.model.met and done.model.predict([1.5])[0] == pytest.approx(FORCE, rel=1e-3)
    assert done.summary["stages"]["reused"] >= 8 and done.summary["solved"] <= done.summary["stages"]["test"]
    assert before <= rows(folder / "runs.sqlite")


@pytest.mark.parametrize(("job", "expected"), [("compare", 0.25), ("optimize", FORCE), ("tolerance", FORCE)])
def test_a_job_on_a_released_store_keeps_every_row_and_never_calls_the_users_solver(
    job, expected, tmp_path, monkeypatch
):
    folder = Path(shutil.copytree(SAMPLES / "own-solver", tmp_path / "job"))
    monkeypatch.setenv("SPRING_LOG", str(tmp_path / "calls"))
    before = rows(folder / "runs.sqlite")
    # A search stops just inside its constraint.
    assert JOBS[job](folder / "study.toml", folder) == pytest.approx(expected, rel=1e-3)
    assert not (tmp_path / "calls").exists()
    assert before <= rows(folder / "runs.sqlite")


def test_a_study_and_a_store_of_format_1_open(tmp_path):
    study = read_study(SAMPLES / "study-1.toml")
    assert study.middle == pytest.approx({"thickness": 4e-4, "tip.fz": 2.0})
    with closing(RunStore(Path(shutil.copy(SAMPLES / "runs-1.sqlite", tmp_path)))) as store:
        solver = study.solver("beam", partial=True)
        solver.outputs = ("tip.z",)
        assert store.find("solved", solver).outputs == {"tip.z": 0.0067}
        assert store.find("failed", solver).failure == "the part buckles"
        assert store.start("sample") == ["solved"]
