import json
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

import surrogate
from surrogate.cli.app import app
from surrogate.errors import InputError
from surrogate.jobs.build.job import run_build
from surrogate.models import Variable
from surrogate.report import plots
from surrogate.report.pages import model as model_pages
from surrogate.report.scene import renderer
from surrogate.report.writing import leave_report
from surrogate.solvers.adapters.part_solver import PartSolver
from surrogate.tables import format_table

HOSTILE = "</script><b>"
LEAF = """
[part]
kind = "leaf"
length = "60 mm"
width = "20 mm"
[material]
name = "spring-steel"
[inputs]
thickness = ["0.4 mm", "0.5 mm"]
"tip.fz" = ["0 N", "0.2 N"]
[outputs]
"tip.z" = "mm"
[solver]
kind = "beam"
check = ["prbm"]
[goal]
tolerance = "2 %"
"""


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """The build of a leaf, and its folder, which holds its study and its report."""
    folder = tmp_path_factory.mktemp("leaf")
    (folder / "study.toml").write_text(LEAF)
    build = run_build(folder / "study.toml", folder, workers=1)
    assert leave_report(build, folder) == folder / "report.html"
    return build, folder


def text_of(path):
    """What a page says, without its scripts."""
    words = re.sub(r"<(script|style).*?</\1>|<[^>]*>", " ", path.read_text(encoding="utf-8"), flags=re.DOTALL)
    return " ".join(words.split())


def trace(figure, name):
    return next(each for each in figure.data if each.name == name)


def run(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output


def test_a_builds_page_gives_the_verdict_first_and_draws_every_figure(browser, built):
    build, folder = built
    page = browser(folder / "report.html")
    assert page.inner_text(".verdict").startswith("Goal met")
    head, row = (page.locator("table").first.locator(cell).all_inner_texts() for cell in ("th", "td"))
    discrepancy = build.summary["checks"]["solvers"]["prbm"]["outputs"]["tip.z"]["max_percent"]
    assert float(row[head.index("gap to prbm")].split()[0]) == pytest.approx(discrepancy, rel=5e-3)
    titles = {title.strip(". ") for title in page.locator("figcaption strong").all_inner_texts()}
    assert titles >= {"In 3D", "Residuals", "Response curves", "Map", "Coverage", "Pareto plots", "Sobol' indices"}
    assert page.locator(".js-plotly-plot").count() == page.locator("figure").count()
    assert "could not be drawn" not in page.inner_text("main")

    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    painted = "still => still.getContext('2d').getImageData(0, 0, still.width, still.height).data.some(v => v % 255)"
    assert page.locator(".still").evaluate(painted), "the part would be blank on paper"

    curves = page.locator("figure", has_text="Response curves").locator(".plot")
    loads, tips = curves.evaluate("plot => (t => [[...t.x], [...t.y]])(plot._fullData.findLast(t => t.name == 'prbm'))")
    solved = surrogate.solve(build.study, {"thickness": 0.475, "tip.fz": loads[-1]}, solver="prbm")
    assert tips[-1] == pytest.approx(solved["tip.z"], rel=1e-9)


def test_a_repeated_build_writes_its_page_and_solves_nothing_twice(built, monkeypatch, recwarn):
    _, folder = built
    (folder / "report.html").unlink()
    monkeypatch.setattr(renderer, "part_scene", None)
    monkeypatch.setattr(PartSolver, "respond", None)
    surrogate.build(folder / "study.toml", folder, workers=1)
    assert "with 0 runs newly solved" in text_of(folder / "report.html")
    assert "In 3D" in text_of(folder / "report.html")
    assert not [warning for warning in recwarn if "report" in str(warning.message)]


def test_a_figure_that_fails_costs_only_itself_and_a_page_that_fails_only_a_warning(built, tmp_path, monkeypatch):
    build, _ = built
    monkeypatch.setattr(renderer, "part_scene", lambda *_: 1 / 0)
    with pytest.warns(UserWarning, match='leaves out "The part"'):
        text = text_of(leave_report(build, tmp_path))
    assert "The part: this could not be drawn (division by zero)" in text
    assert "Residuals" in text
    monkeypatch.setattr(model_pages, "build_page", lambda *_: 1 / 0)
    with pytest.warns(UserWarning, match="the results stand"):
        assert leave_report(build, tmp_path) is None
    assert not (tmp_path / "report.html").exists()


def test_plots_of_a_builds_folder_show_its_runs(built):
    build, folder = built
    tested = build.runs[np.array(build.runs.stages) == "test"]
    fresh = trace(plots.parity(folder), "fresh test runs")
    assert fresh.x == pytest.approx(tested.y[:, 0])
    assert fresh.y == pytest.approx(build.model.predict(tested.x)[:, 0])
    misses = trace(plots.residuals(folder), "fresh test runs").y
    assert np.abs(misses).max() == pytest.approx(build.model.errors["tip.z"].max_abs, rel=1e-3)
    assert trace(plots.convergence(folder), "tested on fresh runs").y[-1] == build.model.errors["tip.z"].max_percent
    assert plots.coverage(folder).layout.xaxis.title.text == "thickness [mm]"
    assert plots.pareto(folder).layout.yaxis.ticktext == ("tip.fz", "thickness")
    with pytest.raises(InputError, match="needs runs"):
        plots.parity(build.model)


def test_failed_runs_are_marked_and_a_missed_goal_is_said(tmp_path):
    (tmp_path / "own.py").write_text(
        "def solve(inputs):\n    assert inputs['a'] < 0.8, 'it buckles'\n    return {'y': inputs['a'] + inputs['b']}\n"
    )
    study = {
        "inputs": {"a": [0, 1], "b": [0, 1]},
        "outputs": {"y": ""},
        "solver": {"kind": "python", "function": f"{tmp_path / 'own.py'}:solve"},
        "goal": {"max_runs": 60},
    }
    surrogate.build(study, tmp_path, workers=1)
    text = text_of(tmp_path / "report.html")
    assert "Goal NOT met" in text
    assert "it buckles" in text
    failed = trace(plots.coverage(tmp_path), "failed")
    assert len(failed.x) == json.loads((tmp_path / "summary.json").read_text())["failed"]
    assert failed.x.min() >= 0.8


def test_a_fitted_run_that_is_worse_than_the_test_is_in_the_verdict(tmp_path):
    x = np.linspace(0, 1, 11)
    model = surrogate.fit(x, 2 * x, outputs=["y"]).tested(x, 2 * x, tolerances={"y": 0.01})
    (tmp_path / "t.csv").write_text(format_table([model.inputs[0].name, "y"], ["", ""], [[0.0, 0.0], [0.5, 1.1]]))
    text = text_of(surrogate.write_report(model, tmp_path / "r.html", table=tmp_path / "t.csv"))
    assert "a fitted run is off by 5 %" in text


def test_the_map_marks_exactly_the_runs_beyond_the_tolerance(built):
    comparison = built[0].checks
    true, low_fidelity = (comparison.runs[name].y[:, 0] for name in ("the surrogate", "prbm"))
    percents = 100 * np.abs(low_fidelity - true) / np.ptp(true)
    summary = json.loads(json.dumps(comparison.summary))
    summary["solvers"]["prbm"]["outputs"]["tip.z"]["tolerance_percent"] = limit = 0.7 * percents.max()
    beyond = trace(plots.validity_map(replace(comparison, summary=summary)), "beyond it")
    assert np.column_stack([beyond.x, beyond.y]).tolist() == comparison.runs["prbm"].x[percents > limit].tolist()


def test_each_command_writes_its_page(browser, built, tmp_path):
    _, folder = built
    study, model = folder / "study.toml", folder / "model.json"
    readings = [[load, 1.02 * built[0].model.predict([0.45, load])[0]] for load in (0.05, 0.1, 0.15, 0.2)]
    (tmp_path / "readings.csv").write_text(format_table(["tip.fz", "tip.z"], ["N", "mm"], readings))
    (tmp_path / "copy.json").write_bytes(model.read_bytes())
    jobs = {
        "Within the tolerance on every run": ["compare", study, "--solvers", f"{model},{tmp_path / 'copy.json'}"],
        "A feasible design": [
            "optimize",
            study,
            "--match",
            tmp_path / "readings.csv",
            "--solvers",
            model,
            "--starts",
            2,
        ],
        "100 % of the samples": [
            *("tolerance", model, "thickness=0.45", "--scatter", "thickness=2 %"),
            *("--sweep", "tip.fz", "--limit", "tip.z <= 9 mm"),
        ],
        "Calibrated": ["calibrate", model, tmp_path / "readings.csv", "thickness=0.45", "--parameters", "thickness"],
    }
    for verdict, job in jobs.items():
        run(*job, "--workers", 1, "--out", tmp_path / job[0], "--report", tmp_path / f"{job[0]}.html")
        assert verdict in text_of(tmp_path / job[0] / "report.html")
        page = browser(tmp_path / f"{job[0]}.html")
        assert " ".join(page.inner_text(".verdict").split()).startswith(verdict)
        assert page.locator(".js-plotly-plot").count() >= 2
        assert "could not be drawn" not in page.inner_text("main")
        page.close()


def test_users_names_stay_text(browser, tmp_path):
    names = [HOSTILE, "<!--<script>", "%{x} <a href='//a.invalid'>y</a>"]
    x = np.random.default_rng(0).random((30, 2))
    (tmp_path / "t.csv").write_text(format_table(names, ["", "", ""], np.column_stack([x, x @ [1, 2]]).tolist()))
    run("fit", tmp_path / "t.csv", "--outputs", names[2], "--out", tmp_path / "m.json", "--report", tmp_path / "r.html")
    page = browser(tmp_path / "r.html")
    assert page.locator("b, main a:not([href^='#'])").count() == 0
    assert HOSTILE in page.locator(".slider > span").all_inner_texts()
    assert HOSTILE in page.locator(".xtitle").all_text_contents()
    assert page.evaluate("[...model.inputs, ...model.outputs]") == names


def test_ten_thousand_runs_make_a_small_page_that_still_shows_the_worst(tmp_path):
    x = np.random.default_rng(0).random((10_000, 6))
    y = x @ np.random.default_rng(1).random((6, 14))
    y[1234] += 0.5
    model = surrogate.fit(x, y, 1)
    names = [variable.name for variable in model.inputs + model.outputs]
    (tmp_path / "t.csv").write_text(format_table(names, [""] * 20, np.hstack([x, y]).tolist()))
    assert surrogate.write_report(model, tmp_path / "r.html", table=tmp_path / "t.csv").stat().st_size < 10e6
    assert trace(plots.residuals(model, tmp_path / "t.csv"), "rows").y.min() == pytest.approx(-0.5, abs=0.01)


def test_a_report_never_overwrites_a_file_of_another_kind(cli, tmp_path):
    (tmp_path / "t.csv").write_text("a,b\n1,2\n2,4\n3,6\n")
    done = cli("fit", "t.csv", "--outputs", "b", "--out", "m.json", "--report", "t.csv", status=2)
    assert "a report is an HTML file" in done.stderr
    assert not (tmp_path / "m.json").exists()


def test_the_notebook_summary_is_escaped_and_needs_only_numpy(tmp_path):
    x = np.linspace(1, 2, 9)
    surrogate.fit(x, 3 * x, inputs=[Variable(HOSTILE, "mm")]).save(tmp_path / "m.json")
    code = "import sys, surrogate; print(surrogate.load(sys.argv[1])._repr_html_()); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code, tmp_path / "m.json"], capture_output=True, text=True, check=True)
    html, modules = done.stdout.splitlines()
    assert "<td>&lt;/script&gt;&lt;b&gt; [mm]</td><td>1 to 2</td>" in html
    assert not {"scipy", "plotly", "pandas", "pint", "markupsafe"} & set(modules.split())
