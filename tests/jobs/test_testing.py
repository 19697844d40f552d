"""A model's errors on a second table, where they are known by construction."""

import json
from dataclasses import replace

import numpy as np
import pytest

import surrogate
from surrogate import FitWarning, InputError, RangeWarning, test_table
from surrogate.report import plots

RUNS = "t [mm],f [N],z [mm],w\n" + "".join(f"{t},{f},{2 * t + f},{t - f}\n" for t in range(1, 5) for f in range(5))
# z is off by 0.3 and 0.4 mm, of a range of 10 mm.
MORE = "f [N],t [cm],z [um],w\n1,0.15,4300,0.5\n2.5,0.3,8100,0.5\n"
ERRORS = {"max_abs": 0.4, "rmse": 0.125**0.5, "max_percent": 4}


@pytest.fixture
def model(tmp_path):
    (tmp_path / "runs.csv").write_text(RUNS)
    (tmp_path / "more.csv").write_text(MORE)
    fitted = surrogate.fit_table(tmp_path / "runs.csv", ["z", "w"], degree=1)
    fitted.save(tmp_path / "model.json")
    return fitted


def test_the_command_prints_the_errors_and_adds_them_to_the_model_and_its_report(cli, tmp_path, model):
    done = cli("test", "model.json", "more.csv", "--json", "--out", "model.json", "--report", "page.html")
    assert json.loads(done.stdout) == {"z": pytest.approx(ERRORS), "w": pytest.approx(dict.fromkeys(ERRORS, 0))}
    saved = surrogate.load(tmp_path / "model.json")
    assert (saved.errors["z"].kind, saved.errors["z"].runs, saved.errors["z"].bound) == ("tested", 2, None)
    assert saved.provenance["table_test"]["earlier"]["z"]["kind"] == "cross-validated"
    assert "from 2 rows of more.csv" in (tmp_path / "page.html").read_text()


def test_an_output_that_the_table_lacks_keeps_its_errors(tmp_path, model):
    (tmp_path / "more.csv").write_text("t,f,z\n1.5,1,4.3\n3,2.5,8.1\n2,2,\n")
    with pytest.warns(FitWarning, match="left out 1 of 3 rows for empty cells in z: row 4"):
        tested = test_table(model, tmp_path / "more.csv")
    assert tested.errors["z"].rmse == pytest.approx(ERRORS["rmse"])
    assert (tested.errors["w"], tested.outputs[1]) == (model.errors["w"], model.outputs[1])


def test_rows_out_of_range_count_and_are_named(tmp_path, model):
    (tmp_path / "more.csv").write_text("t,f,z\n2,2,6\n9,0,19\n")
    with pytest.warns(RangeWarning, match="1 of 2 rows are out of the model's range, the first being row 3"):
        assert test_table(model, tmp_path / "more.csv").errors["z"].max_abs == pytest.approx(1)


def test_a_goal_is_judged_on_the_table_and_a_miss_is_not_undone(tmp_path, model):
    def with_goal(**changes):
        return replace(model, errors={**model.errors, "z": replace(model.errors["z"], **changes)})

    assert test_table(with_goal(tolerance=0.05), tmp_path / "more.csv").met
    assert test_table(with_goal(tolerance=0.03), tmp_path / "more.csv").met is False
    assert test_table(with_goal(tolerance=0.05, max_percent=9), tmp_path / "more.csv").met is False


def test_the_fitted_rows_are_not_saved_as_a_test(cli, tmp_path, model):
    said = cli("test", "model.json", "runs.csv", "--out", "new.json", status=2).stderr
    assert "these are the rows that the model was fitted to" in said
    assert not (tmp_path / "new.json").exists()


@pytest.mark.parametrize(("text", "message"), [("t,f,y\n1,1,1\n", "one or more of z, w"), ("t,z\n1,1\n", 'column "f"')])
def test_a_table_without_the_columns_is_refused(tmp_path, model, text, message):
    (tmp_path / "more.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        test_table(model, tmp_path / "more.csv")


def test_a_bad_row_is_named_by_its_number_in_the_file(tmp_path):
    (tmp_path / "runs.csv").write_text(RUNS.replace("1,1,3,0", "1,1,,0").replace("2,2,6,0", "2,2,-9999,0"))
    with pytest.warns(FitWarning) as caught:
        surrogate.fit_table(tmp_path / "runs.csv", ["z"], inputs=["t", "f"])
    assert any("z is -9999 in row 9," in str(warning.message) for warning in caught)


def test_a_kriging_model_with_a_gap_has_its_report(cli, tmp_path):
    x = np.r_[np.linspace(0, 0.6, 30), np.linspace(0.9, 1, 6)]
    (tmp_path / "runs.csv").write_text("x,y\n" + "".join(f"{a},{1 / (1 + 200 * (a - 0.3) ** 2)}\n" for a in x))
    done = cli("fit", "runs.csv", "--outputs", "y", "--method", "kriging", "--out", "m.json", "--report", "page.html")
    assert "kernels centred on the runs" in done.stdout
    assert "outside the valid range" not in done.stderr
    assert "could not be drawn" not in (tmp_path / "page.html").read_text()
    dotted = next(trace for trace in plots.response_curves(tmp_path / "m.json").data if trace.name == "out of range")
    shown = np.asarray(dotted.x)[np.isfinite(dotted.y)]
    assert 0.6 < shown.min() < 0.65 and 0.85 < shown.max() < 0.9
