"""Random tables, written as each program writes them, read back to the same names, units and numbers."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
import pytest

from surrogate.errors import InputError

SEEDS = range(12)
WORDS = ["gap", "load", "sag", "peak", "width", "drive", "travel", "twist", "stress", "force", "depth", "span"]
ADJECTIVES = ["tip", "root", "largest", "mean axial", "out-of-plane reaction"]
UNITS = ["mm", "N", "MPa", "deg", "N*m", "kg/m^3", "1/(m*s)"]


@dataclass(frozen=True)
class Runs:
    names: list[str]
    units: list[str]
    cells: list[list[str]]

    @classmethod
    def random(cls, rng, *, phrases):
        names = rng.choice(WORDS, rng.integers(2, 7), replace=False).tolist()
        if phrases:
            names = [f"{rng.choice(ADJECTIVES)} {name}" if rng.random() < 0.6 else name for name in names]
        columns = []
        rows = rng.integers(2, 15)
        for _ in names:
            values = rng.normal(size=rows) * 10.0 ** rng.integers(-4, 5)
            style = rng.choice([".0f", ".3f", ".6g", ".5E"])
            columns.append([format(value, style) for value in values])
        return cls(names, rng.choice(UNITS, len(names)).tolist(), [list(row) for row in zip(*columns, strict=True)])

    @property
    def values(self):
        return np.array([[float(cell or "nan") for cell in row] for row in self.cells])

    def labels(self, form="{} ({})"):
        return list(map(form.format, self.names, self.units))

    def without_units(self):
        return replace(self, units=[""] * len(self.names))


def joined(rows, separator):
    return [separator.join(row) for row in rows]


def padded(rows, width, align):
    return ["".join(f"{cell:{align}{width - 1}} " for cell in row) for row in rows]


def comsol_text(runs, rng):
    """Each cell is padded to 25 characters, so a long name leaves one space and pushes the later ones along."""
    header = padded([["% " + runs.labels()[0], *runs.labels()[1:]]], 25, "<")
    titles = ["% Model:              leaf.mph", "% Version:            COMSOL 6.2.0.290", "% Nodes:              14"]
    return runs, titles + header + padded(runs.cells, 25, "<")


def comsol_csv(runs, rng):
    labels = [runs.labels()[0], *(f'"{label}, Point: (0.1, 2)"' for label in runs.labels()[1:])]
    titles = ["% Model,leaf.mph", '% Date,"May 4 2025, 10:00"', "% Nodes,14"]
    return runs, [*titles, "% " + ",".join(labels), *joined(runs.cells, ",")]


def labview(runs, rng):
    separator, mark = [("\t", "."), ("\t", ","), (",", ".")][rng.integers(3)]
    x_columns = rng.choice(["No", "One", "Multi"])

    def row(first, cells, x=""):
        if x_columns != "Multi":
            return [first, *cells]
        return [first, *(part for cell in cells for part in (cell, x))][:-1]

    count = len(runs.names)
    segment = [
        [""],
        ["Channels", str(count)],
        row("Samples", ["7"] * count),
        row("Y_Unit_Label", runs.units),
        row("X_Dimension", ["Time"] * count),
        row("Delta_X", [f"0{mark}001000"] * count),
        ["***End_of_Header***", ""],
        [*row("X_Value", runs.names, "X_Value"), "Comment"],
    ]
    rows = [["LabVIEW Measurement", ""], ["Decimal_Separator", mark], ["X_Columns", x_columns], ["***End_of_Header***"]]
    for index, cells in enumerate(runs.cells):
        if index == 0 or rng.random() < 0.2:
            rows += segment
        time = "" if x_columns == "No" else f"{index}{mark}500000"
        comment = ["pump 2 on"] if rng.random() < 0.1 else []
        rows.append(row(time, [cell.replace(".", mark) for cell in cells], time) + comment)
    return runs, joined(rows, separator)


def abaqus_report(runs, rng):
    count = len(runs.names)
    width = max(16, 1 + max(map(len, runs.names)))
    wrapped = rng.random() < 0.5
    heading = [
        ["Element" if wrapped else "Element Label", "Int", *runs.names],
        ["Label" if wrapped else "", "Pt", *["@Loc 1"] * count],
    ]
    footer = [["Minimum", "", *runs.cells[0]], ["At Element", "", *["1"] * count], ["Int Pt", "", *["2"] * count]]
    body = [[str(1 + index // 4), str(1 + index % 4), *row] for index, row in enumerate(runs.cells)]
    lines = []
    for part in np.array_split(body, rng.integers(1, 3)):
        lines += ["*" * 80, "Field Output Report, written Mon May  5 10:00:00 2025", "", "Source 1", "-" * 9, ""]
        lines += ["   Frame: Increment      1: Step Time =    1.000", "", "Loc 1 : Values from source 1", ""]
        lines += [*padded(heading, width, ">"), "-" * width * (count + 2), *padded(part, width, ">"), "", ""]
        lines += padded(footer, width, ">")
    return runs.without_units(), lines


def workbench(runs, rng):
    codes = [f"P{number}" for number in rng.permutation(len(runs.names)) + 1]
    legend = [f"{code} - {label}" for code, label in zip(codes, runs.labels("{} [{}]"), strict=True)]
    rows = [["# "], ["# 05/04/2025 10:00:00"], ["# The parameters defined in the project are:"], ["# ", *legend]]
    rows += [["# "], ["Name", *codes], *([f"DP {index}", *row] for index, row in enumerate(runs.cells))]
    return runs, joined(rows, ",")


def workbench_pasted(runs, rng):
    labels = [f"P{number} - {name}" for number, name in enumerate(runs.names, 1)]
    body = [[f"DP {index}", *row] for index, row in enumerate(runs.cells)]
    return runs, joined([["Name", *labels], ["Units", *runs.units], *body], "\t")


def dakota(runs, rng):
    runs = replace(runs, names=[name.replace(" ", "_") for name in runs.names])
    body = [[str(index), "NO_ID", *row] for index, row in enumerate(runs.cells, 1)]
    return runs.without_units(), padded([["%eval_id", "interface", *runs.names], *body], 15, rng.choice(["<", ">"]))


def minitab(runs, rng):
    body = [[str(index), str(index), "1", "1", *row] for index, row in enumerate(runs.cells, 1)]
    return runs.without_units(), joined([["StdOrder", "RunOrder", "CenterPt", "Blocks", *runs.names], *body], "\t")


def jmp(runs, rng):
    body = [["".join(rng.choice(["+", "\N{MINUS SIGN}", "0"], 3)), "1", *row] for row in runs.cells]
    return runs.without_units(), joined([["Pattern", "Block", *runs.names], *body], ",")


def fixed_width(runs, rng):
    """With labels of two words, a row of units, and empty cells below the first row."""
    cells = [runs.cells[0], *([cell if rng.random() < 0.85 else "" for cell in row] for row in runs.cells[1:])]
    runs = replace(runs, cells=[row for row in cells if any(row)])
    body = [[f"leaf {index}", *row] for index, row in enumerate(runs.cells)]
    heading = [["Test piece", *runs.names], ["", *(f"[{unit}]" for unit in runs.units)]]
    width = max(16, 2 + max(map(len, runs.names)))
    return runs, ["Bench test of 4 May", "", *padded(heading + body, width, rng.choice(["<", ">"]))]


LAYOUTS = [
    comsol_text,
    comsol_csv,
    labview,
    abaqus_report,
    workbench,
    workbench_pasted,
    dakota,
    minitab,
    jmp,
    fixed_width,
]


def written(layout, seed):
    rng = np.random.default_rng(seed)
    return layout(Runs.random(rng, phrases=seed % 3 > 0), rng)


@pytest.fixture(autouse=True)
def _footers_are_expected():
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*as a note or a total")
        yield


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_random_table_reads_back_exactly(read, layout):
    for seed in SEEDS:
        runs, lines = written(layout, seed)
        table = read(("\r\n" if seed % 2 else "\n").join(lines))
        assert [table.units[table.index(name)] for name in runs.names] == runs.units, seed
        np.testing.assert_equal(table.select(runs.names, allow_missing=True), runs.values, err_msg=f"seed {seed}")


@pytest.mark.parametrize("layout", [comsol_text, comsol_csv, workbench, dakota, minitab, jmp])
def test_a_header_with_a_name_too_many_is_refused_or_read_rightly(read, layout):
    for seed in SEEDS:
        runs, lines = written(layout, seed)
        place = len(lines) - len(runs.cells) - 1
        separator = next(mark for mark in "\t, " if mark in lines[-1])
        first, rest = lines[place].split(separator, 1)
        lines[place] = separator.join([first, "stray (V)" + separator * (separator == " "), rest])
        try:
            found = read("\n".join(lines)).select(runs.names[1:])
        except InputError:
            continue
        np.testing.assert_equal(found, runs.values[:, 1:], err_msg=f"seed {seed}")
