import io
import warnings

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from surrogate.errors import InputError
from surrogate.tables import format_table, plain, reading

CLEAN = "t [µm],force [N]\n0.5,1250\n1.125,-2.5\n"
VALUES = [[0.5, 1250], [1.125, -2.5]]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def workbook(*sheets):
    book = openpyxl.Workbook()
    stream = io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(stream)
    return stream.getvalue()


SAVED = {
    "clean": CLEAN,
    "semicolons": EUROPEAN,
    "declared separator": "sep=;\n" + EUROPEAN,
    "tabs and decimal commas": EUROPEAN.replace(";", "\t"),
    "quoted decimal commas": 't [µm],force [N]\n"0,5",1250\n"1,125","-2,5"\n',
    "thousands": EUROPEAN.replace("1250", "1.250,0"),
    "spaced thousands": EUROPEAN.replace("1250", "1\N{NO-BREAK SPACE}250"),
    "aligned": "# t [µm]   force [N]\n  0.5    1250\n  1.125  -2.5\n",
    "old Mac": CLEAN.replace("\n", "\r"),
    "titles": "Leaf test, series 2\nTemperature,23\n,\n" + CLEAN,
    "blank rows and spaces": "\n t [µm] , force [N] ,\n\n 0.5 , 1250,\n,,\n1.125,\N{MINUS SIGN}2.5,\n\n",
    "capitals": CLEAN.replace("t [", "T [").replace("force", "FORCE"),
    "Fortran": "t,force\n5.0D-01,1.250d3\n0.1125+001,-.25E1\n",
    "round brackets": "t (mm),force(kN)\n0.0005,1.25\n0.001125,-0.0025\n",
    "unit row": "Title\nt,force\nmm,kN\n0.0005,1.25\n0.001125,-0.0025\n",
    "bracketed unit row": "t,force\n[-],[kN]\n0.5,1.25\n1.125,-0.0025\n",
    "repeated header": CLEAN.replace("1.125", "t [µm],force [N]\n1.125"),
    "index and notes": ',t,note,force\n0,0.5,"a, b\nc",1250\n1,1.125,,-2.5\n',
    "stray byte": "t [µm],force,note\n0.5,1250,".encode() + b"\xff\n1.125,-2.5,\n",
    "xlsx": workbook([["Read me"]], [["Title"], [], [None, "t", "force"], [None, 0.5, 1250], [None, 1.125, "-2,5"]]),
} | {encoding: CLEAN.encode(encoding) for encoding in ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]}


@pytest.mark.parametrize("form", SAVED)
def test_every_way_of_saving_gives_the_same_numbers(read, form):
    assert read(SAVED[form]).select(["t", "force"], ["um", "N"]) == pytest.approx(np.array(VALUES), rel=1e-14)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no rows of numbers"),
        ("t,force\n", "no rows of numbers"),
        ("1,2\n3,4\n", "no row names the columns"),
        ("t,force\n0,5,1,5\n1,5,2,5\n", "row 3 has 4 cells"),
        ("t,force\n1,2\n3,4\n0,5,1\n", "row 4 has 3 cells"),
        ("t\tforce\n1,250\t2\n", 'row 2, column "t": "1,250" may mean 1.250 or 1250'),
        ("t;force\n0,5;1.250\n", '"1.250" may mean'),
        ("t,force\n1,2\n\n3,#DIV/0!\n", 'row 4, column "force": "#DIV/0!" is not a finite number'),
        ("t,force\n1,2\n3,1e999\n", "not a finite number"),
        ("t,force\n1,2\n3,1_0\n", "not a finite number"),
        ("t,force\n1,2\n3,2024-123\n", "not a finite number"),
        ("t,force\n1,2\n3\n", 'row 3, column "force": no value'),
        ('t,force,note\n1,2,"open\n3,4,x\n', "row 2: a quotation mark"),
        ("t,forse\n1,2\n", 'did you mean "forse"'),
        ("t,force,force\n1,2,3\n", "columns 2 and 3"),
        ("t [N],force\n1,2\n", 'column "t": "N" is the unit of a force'),
        ("t [Mm],force\n1,2\n", "another letter case"),
        ("t [mm],force\nm,N\n1,2\n", "two units"),
        (b"PK\x03\x04broken", "damaged"),
        (b"\xd0\xcf\x11\xe0", "old or password"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        pytest.param("," * 200_000, "over the limit", id="long row"),
    ],
)
def test_an_ambiguous_table_is_refused_with_its_cause(read, content, message):
    with pytest.raises(InputError, match=r"runs\.csv: .*" + message):
        read(content).select(["t", "force"], ["mm", "N"])


def test_failed_runs_and_text_columns_do_not_get_in_the_way(read):
    table = read("stage,t [MM],T,f(x),status,reason\nfill,1,5,,failed,no convergence\nfill,2,6,3,ok,\n")
    assert table.numeric == (False, True, True, True, False, False)
    assert table.select(["T", "t"], ["K", "mm"]).tolist() == [[5, 1], [6, 2]]
    np.testing.assert_equal(table.select(["f(x)"], allow_missing=True), [[np.nan], [3]])


def test_a_single_column_may_have_decimal_commas(read):
    assert read("t\n0,5\n1\n").values.tolist() == [[0.5], [1]]


def test_notes_and_totals_are_left_out_aloud(read):
    with pytest.warns(UserWarning, match="left out row 3 and 2 more"):
        table = read("id,t,force\na,1,2\n# rig moved\nb,3,4\nTotal,4,6\nMeasured in May\n")
    assert table.select(["t"]).tolist() == [[1], [3]]


def test_a_second_sheet_is_mentioned(read):
    with pytest.warns(UserWarning, match="only the first"):
        assert read(workbook([["t"], [1]], [["t"], [2]])).values.tolist() == [[1]]


def test_a_fault_far_down_names_its_row_and_size_is_limited(read, monkeypatch):
    content = "t,force\n" + "1.5,2\n" * 25_000 + '"1,500",2\n'
    with pytest.raises(InputError, match="row 25002"):
        read(content).select(["t"])
    monkeypatch.setattr(reading, "MAX_CELLS", 1000)
    with pytest.raises(InputError, match="limit of 1,000 cells"):
        read(content)


@given(
    st.lists(st.tuples(st.floats(allow_nan=False, allow_infinity=False), st.floats(allow_infinity=False)), min_size=1)
)
def test_written_numbers_read_back_exactly(read, rows):
    table = read(format_table(["-a", "b, c"], ["N*m", ""], rows))
    assert (table.names, table.units) == (("-a", "b, c"), ("N*m", ""))
    np.testing.assert_equal(table.values, np.array(rows))


@pytest.mark.parametrize("marks", [",.", ";,"])
@pytest.mark.parametrize(
    "tail",
    ["", "1,\n\n,\n3", "1e,2", "1e+,2", "-,2", ".,2", "1-2,3", "1,2,3", "1e999,2", "1.2.3,4", "0.125+001,+.5", "e5,1"],
)
def test_the_fast_path_agrees_with_the_careful_one(read, monkeypatch, marks, tail):
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(50, 2)) * 10.0 ** rng.integers(-300, 300, (50, 2))
    content = ("Title\r\n\r\n" + format_table(["a", "b"], ["", ""], rows) + tail).translate(str.maketrans(",.", marks))

    def outcome():
        try:
            return vars(read(content))
        except InputError as error:
            return str(error)

    careful = outcome()
    monkeypatch.setattr(plain, "MIN_BYTES", 0)
    np.testing.assert_equal(outcome(), careful)
    assert tail or plain.plain_rows(content.encode(), 4, 2, *marks)


def test_written_text_is_never_a_formula():
    assert format_table(["=a", "b"], ["", "N"], [["=1+1", -1.5], [" @x", np.nan]]) == "'=a,b [N]\n'=1+1,-1.5\n' @x,\n"


@given(st.lists(st.text('ab1.,;\t"-e[]()  #%', max_size=12), max_size=5))
def test_any_text_is_read_or_refused(read, lines):
    with warnings.catch_warnings(action="ignore"):
        try:
            table = read("\n".join(lines))
        except InputError as error:
            assert "runs.csv" in str(error)
        else:
            assert table.values.shape == (len(table.rows), len(table.names))
