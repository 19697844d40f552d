"""The HexFlex tables are Tables 2.2 and 2.4 of Durango (2010), as printed."""

import itertools
from pathlib import Path

import numpy as np
import pytest

import surrogate
from surrogate import InputError
from surrogate.cli.options import listed
from surrogate.jobs.common.sweeps import read_sweep
from surrogate.study.reading import read_study

HERE = Path(__file__).parent
POSE = ["x", "y", "z", "theta_x", "theta_y", "theta_z"]
# Recomputed from Table 2.4 by linear regression, in um/N and urad/N.
COMPLIANCE = np.array(
    [
        [57.518, 0, 28.756, 0, -28.758, 0],
        [0, 0, 49.817, 0, 49.818, 0],
        [0, 288.10, 0, 288.12, 0, 288.12],
        [0, 39483.4, 0, -19683.3, 0, -19683.4],
        [0, 0, 0, -34118.0, 0, 34118.1],
        [-3120.9, 0, 3092.3, 0, -3092.3, 0],
    ]
)


@pytest.fixture
def saved(tmp_path):
    def save(header, rows):
        path = tmp_path / "runs.csv"
        path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
        return path

    return save


@pytest.mark.parametrize("degree", [None, 1])
def test_the_hexflex_table_gives_its_compliance(degree):
    model = surrogate.fit_table(HERE / "hexflex_uniform.csv", POSE, degree=degree)
    last_digit = np.array([[1e-3], [1e-3], [1e-2], [0.1], [0.1], [0.1]])
    # The zeros carry the table's rounding to 0.01.
    tolerance = np.where(COMPLIANCE == 0, np.maximum(last_digit, 0.005), last_digit)
    assert (np.abs(model.jacobian(np.zeros(6)) - COMPLIANCE) <= tolerance).all()


def test_screening_the_hexflex_finds_which_forces_move_what():
    _, found = surrogate.screen_table(HERE / "hexflex_plackett_burman.csv", POSE)
    expected = COMPLIANCE != 0
    expected[4, 1] = True  # Table 2.2 has a small coupling of T1D2 to theta_y
    assert np.array_equal([each.active for each in found.values()], expected)


def test_fit_says_which_rows_and_columns_it_leaves_out(saved):
    rows = [[i, i % 5, "ok", 2 * (i % 5) if i != 3 else "", "fine"] for i in range(12)]
    with pytest.warns(UserWarning) as said:
        model = surrogate.fit_table(saved("run,a,status,y,note", rows), ["Y"], degree=1)
    messages = "\n".join(str(warning.message) for warning in said)
    assert "number or group the runs: run" in messages
    assert "being text or empty: note" in messages
    assert "left out 1 of 12 rows for empty cells in y: row 5" in messages
    assert surrogate.predict_point(model, {"A": 1.5}) == pytest.approx({"y": 3})


def test_screen_says_what_is_constant_collinear_or_duplicate(saved):
    rows = [[a, 7, 2 * a + 1, b, 3 * a] for a in (1, 2, 5) for b in (0, 1)]
    with pytest.warns(UserWarning) as said:
        inputs, found = surrogate.screen_table(saved("a,c,d,b,y", rows + rows[:1]), ["y"])
    messages = "\n".join(str(warning.message) for warning in said)
    assert all(
        text in messages for text in ["1 of 7 rows, as exact duplicates", "c is constant", "d is collinear with a"]
    )
    assert [variable.name for variable in inputs] == ["a", "b"]
    assert next(iter(found.values())).effects == pytest.approx([12, 0])


@pytest.mark.parametrize(
    ("header", "row", "inputs", "message"),
    [
        ("a,y", [1, 2], ["y"], "twice"),
        ("a,y", [1, 2], [], "no column is an input"),
        ("a,y", [1, ""], None, "every row lacks"),
        ("a,b [mm],y", [1, "2 mm", 3], None, '"2 mm" is not a finite number'),
    ],
)
def test_unusable_columns_are_refused(saved, header, row, inputs, message):
    with pytest.raises(InputError, match=message):
        surrogate.fit_table(saved(header, [row] * 3), ["y"], inputs=inputs)


@pytest.mark.parametrize(
    ("header", "bookkeeping"),
    [
        ("StdOrder,RunOrder,CenterPt,Blocks", lambda run: [run * 3 % 8 + 1, run + 1, 1, run // 4 + 1]),
        ("Pattern,Block", lambda run: [f"{run:03b}".replace("1", "2").replace("0", "1"), run % 2 + 1]),
        ("%eval_id,interface", lambda run: [run + 1, 0]),
        ("Element Label,Int Pt", lambda run: [run // 4 + 1, run % 4 + 1]),
    ],
)
def test_order_and_block_columns_are_not_factors(saved, header, bookkeeping):
    design = list(itertools.product([-1, 1], repeat=3))
    rows = [[*bookkeeping(run), a, b, c, 20 + 0.5 * a + 4 * c] for run, (a, b, c) in enumerate(design)]
    with pytest.warns(UserWarning, match="not taken as inputs"):
        inputs, found = surrogate.screen_table(saved(header + ",a,b,c,y", rows), ["y"])
    assert [variable.name for variable in inputs] == ["a", "b", "c"]
    assert next(iter(found.values())).effects == pytest.approx([1, 0, 8])


def test_a_count_of_blocks_is_a_factor_elsewhere(saved):
    model = surrogate.fit_table(saved("blocks,y", [[n, 2 * n] for n in range(8)]), ["y"], degree=1)
    assert surrogate.predict_point(model, {"blocks": 2}) == pytest.approx({"y": 4})


@pytest.mark.parametrize("option", ["Sag (mm), tip,Load (lbf)", '"Sag (mm), tip", "Load (lbf)"'])
def test_columns_are_named_as_the_header_shows_them(saved, option):
    path = saved('Load (N),Load (lbf),"Sag (mm), tip",Gap (MM)', [[n, 2 * n, 3 * n, n] for n in range(6)])
    model = surrogate.fit_table(path, listed(option), inputs=["Gap (MM)"], degree=1)
    assert [variable.unit for variable in model.outputs] == ["mm", "lbf"]
    assert surrogate.predict_point(model, {"Gap": "0.2 cm"}) == pytest.approx({"Sag (mm), tip": 6, "Load (lbf)": 4})
    assert surrogate.predict_table(model, path)[1][5] == pytest.approx([15, 10])


def test_a_design_points_parameter_goes_by_the_name_that_is_asked_for(saved):
    path = saved("# ,P1 - gap [mm],P2 - sag [um]\nName,P1,P2", [[f"DP {n}", n, 2 * n] for n in range(6)])
    model = surrogate.fit_table(path, ["P2"], inputs=["gap"], degree=1)
    assert surrogate.predict_point(model, {"gap": "0.2 cm"}) == pytest.approx({"P2": 4})


def test_a_description_also_finds_an_input_that_was_constant_in_the_fit(saved):
    with pytest.warns(UserWarning, match="span"):
        model = surrogate.fit_table(saved("gap,span,sag", [[n, 5, 2 * n] for n in range(6)]), ["sag"], degree=1)
    path = saved("# ,P1 - gap,P2 - span\nName,P1,P2", [["DP 0", 1, 5], ["DP 1", 1, 9]])
    with pytest.warns(UserWarning, match="range"):
        assert surrogate.predict_table(model, path)[2].tolist() == [True, False]


def test_a_studys_parameter_is_found_by_its_description(saved):
    path = saved("# ,P1 - x [cm]\nName,P1", [["DP 0", 1], ["DP 1", 2]])
    path.with_name("f.py").write_text("def solve(v): return {'y': 2 * v['x']}")
    solver = {"kind": "python", "function": f"{path.with_name('f.py')}:solve"}
    study = read_study({"inputs": {"x": ["5 mm", "30 mm"]}, "outputs": {"y": "mm"}, "solver": solver})
    assert [row["x"] for row in read_sweep(study, path).settings] == pytest.approx([0.01, 0.02])
