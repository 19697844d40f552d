"""Builds that start from stored and imported runs."""

from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest

import surrogate
from surrogate.campaign.campaign import open_campaign
from surrogate.campaign.store import RunStore
from surrogate.jobs.build.earlier_runs import earlier_runs, imported_runs
from surrogate.jobs.build.job import run_build
from surrogate.jobs.common.runs import run_design
from surrogate.solvers.interface import Result
from surrogate.study.reading import read_study


def test_a_changed_study_trains_on_every_valid_run_and_repeats_itself(rig):
    def build(**tables):
        built = run_build(rig.study(**tables), rig.home / "out", workers=1)
        return built, (rig.home / "out/model.json").read_bytes()

    first = build()[1]
    for change in (
        {"goal": {"tolerance": "0.01 %"}},
        {"outputs": {"y": "mm", "z": "mm"}},
        {"inputs": {"x": ["0.5 mm", "3 mm"]}},
    ):
        before = rig.calls()
        built, model = build(**change)
        tested = np.array(built.runs.stages) == "test"
        known = np.isclose(built.runs.x, before, rtol=1e-12)
        assert known.any(axis=0).all() and not known[tested].any() and built.model.met
    assert len(set(calls := rig.calls())) == len(calls)
    assert build(**change)[1] == model and build()[1] == first and rig.calls() == calls


@pytest.mark.solid
def test_only_runs_whose_key_still_holds_are_reused():
    base = {
        "part": {"kind": "leaf", "length": "60 mm", "width": "20 mm"},
        "inputs": {"thickness": ["0.3 mm", "0.5 mm"], "tip.fz": "1 N"},
        "outputs": {"tip.z": "mm"},
        "solver": {"kind": "solid", "linear": True, "refinement": 0.25},
    }

    def reused(**tables):
        study = read_study(base | tables)
        return len(earlier_runs(study, study.solver(), campaign.store, imported_runs(study)))

    with open_campaign(None, workers=1) as campaign:
        study = read_study(base)
        assert run_design(study, study.solver(), campaign, np.linspace(-1, 1, 5)[:, None], "fill").solved.all()
        assert reused(inputs={"thickness": ["200 um", "0.9 mm"], "tip.fz": ["0 N", "2 N"]}) == 5
        assert reused(inputs={"thickness": ["0.4 mm", "0.9 mm"], "tip.fz": "1 N", "width": ["1 cm", "3 cm"]}) == 3
        assert reused(inputs={"thickness": ["0.3 mm", "0.5 mm"], "tip.fz": "2 N"}) == 0
        assert reused(material={"young": "70 GPa", "poisson": 0.3}) == 0
        assert reused(part=base["part"] | {"length": "61 mm"}) == 0
        assert reused(solver={"kind": "solid", "linear": True}) == 0


def test_an_output_that_fails_spoils_no_other_and_is_not_tried_twice(rig):
    def run(*outputs):
        solver = read_study(rig.study(outputs=dict.fromkeys(outputs, "mm"))).solver()
        return campaign.results(solver, [{"x": 2e-3}], "runs")[0]

    with open_campaign(None, workers=1) as campaign:
        assert 'no number for "w"' in run("y", "w").failure == run("y", "w").failure
        assert run("y").outputs["y"] == pytest.approx(6e-3)
        assert run("y", "w").failure and run("y", "w").failure and run("z").outputs["z"] == pytest.approx(4e-3)
    assert len(rig.calls()) == 3


def test_imported_runs_are_fitted_and_never_tested_on(rig):
    rows = [f"{x / 10},1,{x**3 - x}" for x in (1.1, 1.35, 1.6, 1.85, 2.5)] + ["0.15,1,", "0.15,2,7"]
    (rig.home / "old.csv").write_text("\n".join(["x [cm],k,y [mm]", *rows]))
    study = rig.study(inputs={"x": ["1 mm", "2 mm"], "k": 1}, design={"imports": ["old.csv"], "test_runs": 6})
    with pytest.warns(UserWarning, match="3 of 7 rows are left out"):
        built = run_build(study, workers=1)
    imported = built.runs.x[np.array(built.runs.stages) == "imported", 0]
    assert imported == pytest.approx([1.1, 1.35, 1.6, 1.85]) and built.model.met
    assert built.summary["solved"] == len(rig.calls()) == built.summary["runs"] - 4
    (rig.home / "old.csv").write_text("x [m],y\n1.5,2\n")
    with pytest.raises(surrogate.InputError, match=r"design.imports: .*every row is outside"):
        surrogate.build(study)


def test_a_build_does_not_write_its_runs_over_a_table_that_it_imports(rig):
    table = "x [mm],y [mm],note\n1.5,1.875,measured\n"
    (rig.home / "runs.csv").write_text(table)
    with pytest.raises(surrogate.InputError, match=r"runs.csv: the results would replace this file"):
        run_build(rig.study(design={"imports": ["runs.csv"]}), rig.home)
    assert (rig.home / "runs.csv").read_text() == table


def test_a_run_that_is_solved_again_for_more_outputs_keeps_the_cautions_of_both():
    first, second = (SimpleNamespace(outputs=(name,), recall=dict) for name in "yz")
    with closing(RunStore()) as store:
        store.keep("key", {}, Result({"y": 1.0}, cautions=("coarse",)), first)
        store.keep("key", {}, Result({"z": 2.0}, cautions=("past buckling", "coarse")), second)
        assert store.find("key", second).cautions == ("coarse", "past buckling")
