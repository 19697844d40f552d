"""What particular programs write, and the ways in which a header can fail to line up with its rows."""

import io

import numpy as np
import openpyxl
import pytest

from surrogate.errors import InputError
from surrogate.tables import plain, reading

LABVIEW = """\
LabVIEW Measurement\t
Decimal_Separator\t,
***End_of_Header***\t
\t
Channels\t2\t\t
***Start_Special***
\t7\t7
***End_Special***
Y_Unit_Label\tVolts\tmm\t
***End_of_Header***\t\t
X_Value\tdrive\ttravel\tComment
\t1,250\t3,500
\t2,250\t5,500
"""
WORKBENCH = """\
# The parameters defined in the project are:
# ,P1 - thickness [mm],P7 - Temperature Maximum [C],P2 - leaves
Name,P1,P7,P2
DP 0,0.5,20,3
DP 1,0.6,30,4
"""
COMSOL = """\
% Dimension:          2
% Nodes:              2
% Length unit:        mm
% x                       y                        solid.mises (N/m^2) @ t=1 s, k=2 solid.disp (um) @ t=1 s, k=2
1                         2                        3                        4
5                         6                        NaN                      8
"""
WRAPPED_ROWS = """\
      Node Label            U.U1
                          @Loc 1
--------------------------------
            U.U2            U.U3
          @Loc 1          @Loc 1
--------------------------------
               1              2.
              3.              4.
"""
WRAPPED_NAMES = """\
                          U:U2 PI: LEAF-1   RF:RF2 PI: LEAF-1
                X                    N: 5                N: 5

               0.                      0.                  0.
         500.E-03                 -2.E-03             NoValue
"""


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        (LABVIEW, {"drive [V]": [1.25, 2.25], "travel [um]": [3500, 5500]}),
        (WORKBENCH, {"P1 [um]": [500, 600], "Temperature Maximum [K]": [293.15, 303.15], "P2 - leaves []": [3, 4]}),
        (COMSOL, {"y [m]": [0.002, 0.006], "solid.mises [Pa]": [3, np.nan], "solid.disp [um]": [4, 8]}),
        (WRAPPED_NAMES, {"X []": [0, 0.5], "U:U2 PI: LEAF-1 N: 5 []": [0, -0.002]}),
        ("% Model,a.mph\n% x,int1(x,y) (mm),p (Pa)\n1,2,3\n", {"int1(x,y) [mm]": [2], "p [Pa]": [3]}),
        ("% x,u (mm) @ t=1, k=2,u (mm) @ t=2, k=2\n1,2,3\n", {"u @ t=2, k=2 [um]": [3000]}),
        ("strain force\n% N\n1 2\n", {"strain []": [0.01], "force [kN]": [0.002]}),
        ("depth\N{FULLWIDTH LEFT PARENTHESIS}mm\N{FULLWIDTH RIGHT PARENTHESIS}\n2\n", {"depth [um]": [2000]}),
        ("Results\nlabel force\nfailed 1\nok -2.5\n", {"force []": [1, -2.5]}),
        (
            "    Bending   test\n# x        y\n  -44        0\n    -      1.5\n",
            {"x []": [-44, np.nan], "y []": [0, 1.5]},
        ),
        ("% strain,force\n1,2\n", {"% strain []": [1], "force []": [2]}),
        ("Case  x  tip force\nDP 0  1          2\n", {"x []": [1], "tip force []": [2]}),
        ("   Node Label    x\n0           1  2.5\n1           2  3.5\n", {"Node Label []": [1, 2], "x []": [2.5, 3.5]}),
        ("   a    b    c\n   1         3\n   4         6\n", {"b []": [np.nan] * 2, "c []": [3, 6]}),
        ("   a    b    c\n       mm    N\n   1    2    3\n", {"b [um]": [2000], "c [kN]": [0.003]}),
        ("  Node Label    x    y    z\n           1    2    3    4    5\n", {"x []": [2], "z []": [4]}),
        ("a b c\n[mm] [N] [s]\n1 2 3\n", {"b [kN]": [0.002]}),
        ("a\t\tb\n1.2500000\t2\n3.2500000\t4\n", {"b []": [2, 4]}),
        ("tip force\tx\n1 250\t3\n2 500\t4\n", {"tip force []": [1250, 2500], "x []": [3, 4]}),
        ("a b comment\n1 2\n3 4 ok\n5 6\n", {"b []": [2, 4, 6]}),
        ("a,b,Notes\n1,2\n", {"b []": [2]}),
        ("a,b,c\n-,-,-\n1,*,2\n", {"a []": [1], "b []": [np.nan]}),
        ("| a | b |\n|---|---:|\n| 1 | 2 |\n", {"b []": [2]}),
        ("LOAD (KN),STRESS [MPA],K (N/MM)\n1,2,3\n", {"load [N]": [1e3], "stress [kPa]": [2e3], "k [N/m]": [3e3]}),
        ("SPAN,TIME\nM,MS\n1,2\n", {"span [mm]": [1000], "time [s]": [0.002]}),
        ("a [%],b,c\n2%,2 %,1\n2.5,3%,2\n", {"a []": [0.02, 0.025], "b [%]": [2, 3]}),
    ],
)
def test_each_column_has_its_own_numbers_and_unit(read, content, columns):
    names, units = zip(*(label.removesuffix("]").rsplit(" [") for label in columns), strict=True)
    found = read(content).select(names, units, allow_missing=True)
    np.testing.assert_allclose(found.T, list(columns.values()), rtol=1e-14)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,tip, root,b\n1,2,3\n4,5,6\n", "row 2 has 3 cells but the header has 4"),
        ("a tip force b\n1 2 3\n4 5 6\n", "row 2 has 3 cells but the header has 4"),
        ("a,tip, root,b,c,note\n1,2,3,4,ok\n", "row 2 has 5 cells but the header has 6"),
        ("a b c\n1 2 3\n4 6\n7 8 9\n", "row 3 has 2 cells but the header has 3"),
        ("a b c\nmm N\n1 2 3\n4 5 6\n", "row 2 has 2 cells but the header has 3"),
        ("a b\n1 2\n3 4\nb a\n5 6\n", "row 4 starts another table"),
        ("a,b\n1,2\n# c,b\n3,4\n", "row 3 starts another table"),
        ("% a,b\n1,2\n% c,d\n3,4\n", "row 3 starts another table"),
        ("  a    b\n--------\n  1    2\n  3    4\n\n  c\n---\n  5\n", "row 6 starts another table"),
        (WRAPPED_ROWS, "rows are wrapped"),
        (COMSOL + COMSOL.replace("(um)", "(mm)"), "row 10 starts another table"),
        (WORKBENCH + WORKBENCH.replace("[mm]", "[m]"), "row 7 starts another table"),
        (LABVIEW + LABVIEW.replace("mm", "m"), "row 22 starts another table"),
        (LABVIEW + LABVIEW.replace("drive\ttravel", "travel\tdrive"), "row 24 starts another table"),
        (LABVIEW + "Notes\tpaused\n\t3,250\t7,500\n", "row 14: these settings have no"),
    ],
)
def test_what_does_not_line_up_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_report_keeps_locations_only_where_they_tell_columns_apart(read):
    rows = [["Node Label", "S.S11", "S.S11", "U.U1"], ["", "@Loc 1", "@Loc 2", "@Loc 1"], ["-" * 12] * 4]
    rows += [["1", "2.", "-2.", "3.E-03"], ["2", "4.", "-4.", "5.E-03"], ["Minimum", "2.", "-4.", "3.E-03"]]
    with pytest.warns(UserWarning, match="left out row 6"):
        table = read("\n".join("".join(f"{cell:>12}" for cell in row) for row in rows))
    assert table.names == ("Node Label", "S.S11 @Loc 1", "S.S11 @Loc 2", "U.U1")
    assert table.values.tolist() == [[1, 2, -2, 0.003], [2, 4, -4, 0.005]]


def test_a_commented_out_run_is_left_out(read):
    with pytest.warns(UserWarning, match="left out row 3"):
        assert read("# a b\n1 2\n# 3 4\n5 6\n").values.tolist() == [[1, 2], [5, 6]]


def test_minimum_is_a_footer_only_under_numbers(read):
    assert len(read("case,a\nminimum,1\nnominal,2\n").rows) == 2
    with pytest.warns(UserWarning, match="left out row 4"):
        assert len(read("run,a\n1,1\n2,2\nMinimum,1\n").rows) == 2


def test_channels_sampled_at_other_times_are_pointed_out(read):
    with pytest.warns(UserWarning, match='"X_Value of b" differs'):
        read("***End_of_Header***\nX_Value\ta\tX_Value\tb\tComment\n0\t1\t0\t2\n0.1\t3\t0.5\t4\n")


def test_a_large_labview_file_takes_the_fast_path_to_the_same_numbers(read, monkeypatch):
    careful = read(LABVIEW)
    monkeypatch.setattr(plain, "MIN_BYTES", 0)
    monkeypatch.setattr(reading, "_table", None)
    np.testing.assert_equal(read(LABVIEW).values, careful.values)


def test_a_column_answers_to_its_label(read):
    table = read('Load (N),Load (lbf),"u (mm), tip",k\n1,2,3,4\n')
    asked = ["Load (lbf)", "load [N]", "u (mm),tip", "u, tip"]
    assert [table.index(name) for name in asked] == [1, 0, 2, 2]
    assert table.regrouped(["k", "u (mm)", "tip", "Load (N)"]) == ["k", "u (mm), tip", "Load (N)"]
    with pytest.raises(InputError, match=r'ask for "Load \(N\)" or "Load \(lbf\)"'):
        table.index("Load")


def test_a_model_with_the_headers_own_words_for_units_still_reads_its_table(read):
    assert read(WORKBENCH).select(["P1"], [""]).tolist() == [[0.5], [0.6]]
    table = read('% a [MPA],"u (mm), tip"\n1,2\n')
    assert table.select(["% a", "u (mm), tip"], ["MPA", ""]).tolist() == [[1, 2]]


def test_capitals_with_two_meanings_are_not_settled_silently(read):
    table = read("TORQUE [NM],FORCE [MN]\n1,2\n")
    with pytest.raises(InputError, match='"NM"'):
        table.select(["torque"], ["mm"])
    with pytest.warns(UserWarning, match="read as mega"):
        assert table.select(["force"], ["N"]) == 2e6
    with pytest.warns(UserWarning, match='write "mm" if it is milli'):
        assert read("Span [Mm]\n2\n").select(["span"], ["m"]) == 2e6


def test_a_percent_sign_may_belong_to_a_name(read):
    table = read("% strain,force\n1,2\n")
    assert table.names[0] == "% strain"
    assert not table.find("strain")


@pytest.mark.parametrize(
    ("label", "number_format", "stored", "in_percent"),
    [
        ("strain [%]", "0%", 7, 7),
        ("strain, %", "0.00%;[Red]-0.00%", 7, 7),
        ("strain", "0%", 0.07, 7),
        ("strain [um/m]", "0%", 70_000, 7),
        ("strain [%]", '0.00"%"', 0.07, 0.07),
        ("strain [%]", r"0.00\%", 0.07, 0.07),
    ],
)
def test_a_percent_cell_means_what_it_shows(read, label, number_format, stored, in_percent):
    book = openpyxl.Workbook()
    book.active.append([label])
    book.active.append([0.07])
    book.active["A2"].number_format = number_format
    book.save(stream := io.BytesIO())
    table = read(stream.getvalue())
    assert table.values.item() == pytest.approx(stored, rel=1e-15)
    assert table.select([label], ["%"]).item() == pytest.approx(in_percent, rel=1e-15)


@pytest.mark.parametrize("fast", [False, True])
@pytest.mark.parametrize(("header", "row"), [("a", "1"), ("a,b", "1,2"), ("a b", "1 2"), ("a,b,c,d", "1,2,3,4")])
@pytest.mark.parametrize("ending", ["\n", "\r", "\n\n"])
def test_the_limit_counts_cells(read, monkeypatch, fast, header, row, ending):
    monkeypatch.setattr(reading, "MAX_CELLS", 40)
    monkeypatch.setattr(reading, "_BLOCK_CELLS", 8)
    monkeypatch.setattr(plain, "MIN_BYTES", 0 if fast else 10**9)
    rows = reading.MAX_CELLS // (len(row) // 2 + 1)
    assert read(header + (ending + row) * rows).values.size == reading.MAX_CELLS
    with pytest.raises(InputError, match="over the limit"):
        read(header + (ending + row) * (rows + 1))
