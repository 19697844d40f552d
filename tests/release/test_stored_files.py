"""What users stored with a release opens whole, and their own solver is not run again.

`samples/own-solver/runs.sqlite` is what the first release left after `JOBS`, and after a few runs of `beam`.
"""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import surrogate
from surrogate.campaign.store import RunStore
from surrogate.study.reading import read_study

SAMPLES = Path(__file__).parent / "samples"
SEARCH = {"maximize": "force", "constraints": ["length <= 31.5 mm"], "starts": 2, "hops": 0}
JOBS = {
    "build": lambda study, out: surrogate.build(study, out, workers=1).predict([1.5])[0],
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


@pytest.mark.parametrize(
    ("job", "expected"), [("build", FORCE), ("compare", 0.25), ("optimize", FORCE), ("tolerance", FORCE)]
)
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
