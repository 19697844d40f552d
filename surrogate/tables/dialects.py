"""What particular programs say about their columns outside the header: units, descriptions and the decimal mark."""

import re
from collections import Counter
from itertools import chain, islice

from surrogate.errors import InputError
from surrogate.tables.cells import is_number, tidy
from surrogate.tables.columns import Column, read_column
from surrogate.tables.rows import HEAD_ROWS, Row, Rows, another_table, tidy_rows

LABVIEW_X = "X_Value"
_END_OF_HEADER = "***End_of_Header***"
_PARAMETER = re.compile(r"(P\d+) [- ] (.+)")
_LOCATION = re.compile(r" @Loc \d+$")


class Dialect:
    """A table with nothing outside its header. `preamble` is the first rows of the file, of tidy cells."""

    decimal_mark = ""
    """The one that the file declares, if any."""

    def __init__(self, preamble: list[list[str]]) -> None:
        self.preamble = preamble

    def rows(self, rows: Rows) -> Rows:
        """The rows without the program's own blocks."""
        return rows

    def columns(self, columns: list[Column]) -> list[Column]:
        """The header's columns, with what the rest of the file adds."""
        # Abaqus puts a location under each name. It is needed only to tell two columns apart.
        plain = [_LOCATION.sub("", column.name) for column in columns]
        counts = Counter(plain)
        columns = [
            column.renamed(name) if name != column.name and counts[name] == 1 else column
            for column, name in zip(columns, plain, strict=True)
        ]
        # "%" may mark a comment, as it does for COMSOL and Dakota, or belong to a name such as "% strain".
        commented = sum(row[0].startswith("% ") for row in self.preamble) > 1
        for place, column in enumerate(columns):
            if column.name.startswith("%") and (name := column.name[1:].strip()):
                column = column.also_called(*(alias[1:].strip() for alias in column.aliases))
                if place == 0 and (commented or name.endswith("_id")):
                    columns[place] = column.renamed(name)
                elif column.unit:
                    columns[place] = column.also_called(name)
        return [_with_parameter_names(column) for column in columns]


class Comsol(Dialect):
    """An export of data, whose first columns are coordinates in the length unit that a comment gives."""

    def columns(self, columns: list[Column]) -> list[Column]:
        dimension = _comsol_setting(self.preamble, "Dimension")
        count = int(dimension) if dimension in ("1", "2", "3") else 0
        unit = _comsol_setting(self.preamble, "Length unit")
        return super().columns([column.with_default_unit(unit) for column in columns[:count]] + columns[count:])


class Workbench(Dialect):
    """ANSYS Workbench design points: the header is `Name,P1,P2`, and a comment above it describes each parameter."""

    def rows(self, rows: Rows) -> Rows:
        legend = self._legend()
        for number, cells in rows:
            described = _legend_in(cells)
            if not described:
                yield number, cells
            elif described != legend:
                raise another_table(number)

    def columns(self, columns: list[Column]) -> list[Column]:
        described = {text.split()[0]: read_column(text, "") for text in self._legend()}
        found = []
        for column in columns:
            if description := described.get(column.name):
                unit = {"C": "degC", "F": "degF"}.get(description.unit, description.unit)
                names = description.name, description.name.removeprefix(column.name).lstrip(" -")
                column = column.with_default_unit(unit).also_called(*names)
            found.append(column)
        return found

    def _legend(self) -> list[str]:
        return next(filter(None, map(_legend_in, self.preamble)))


class LabView(Dialect):
    """A LabVIEW measurement file, `.lvm`: a block of settings, then segments that may each have a block of theirs."""

    _OPENING_KEYS = ("LabVIEW Measurement", "Channels", "Notes", "Test_", "UUT_")

    def __init__(self, preamble: list[list[str]]) -> None:
        super().__init__(preamble)
        mark = "".join(self._setting("Decimal_Separator"))
        self.decimal_mark = mark if mark in (".", ",") else ""

    def rows(self, rows: Rows) -> Rows:
        units = list(filter(None, self._setting("Y_Unit_Label")))
        opened: int | None = 1
        for number, cells in self._without_special_blocks(rows):
            key = tidy(cells[0])
            if key == "Y_Unit_Label" and list(filter(None, map(tidy, cells[1:]))) != units:
                raise another_table(number)
            if key == _END_OF_HEADER:
                opened = None
            elif opened is None and key.startswith(self._OPENING_KEYS):
                opened = number
            elif opened is None or key == LABVIEW_X:
                opened = None
                yield number, cells
        if opened is not None:
            raise InputError(f'row {opened}: these settings have no "{_END_OF_HEADER}"; add it, or delete them')

    def columns(self, columns: list[Column]) -> list[Column]:
        # A channel's settings stand over its values. The first cell of their row is the key.
        units = dict(enumerate(self._setting("Y_Unit_Label"), 1))
        x_units = dict(enumerate(self._setting("X_Unit_Label"), 1))
        dimensions = dict(enumerate(self._setting("X_Dimension"), 1))
        found = []
        for place, column in enumerate(columns):
            if column.name != LABVIEW_X:
                found.append(column.with_default_unit(units.get(place, "")))
                continue
            column = column.with_default_unit(x_units.get(place + 1) or "s" * (dimensions.get(place + 1) == "Time"))
            later = 0 < place < len(columns) - 1
            found.append(column.renamed(f"{LABVIEW_X} of {columns[place + 1].name}") if later else column)
        return found

    def _setting(self, key: str) -> list[str]:
        return next((row[1:] for row in self.preamble if row[0] == key), [])

    @staticmethod
    def _without_special_blocks(rows: Rows) -> Rows:
        for number, cells in rows:
            if cells[0] != "***Start_Special***":
                yield number, cells
            elif not any(inner[0] == "***End_Special***" for _, inner in rows):
                raise InputError(f'row {number}: this block has no "***End_Special***"; add it, or delete the block')


def recognise(rows: Rows) -> tuple[Dialect, Rows]:
    """The dialect that the first rows show, and the rows of its table."""
    head = list(islice(rows, HEAD_ROWS))
    preamble = tidy_rows(head)
    _refuse_wrapped_report(head)
    kind = Dialect
    if {_END_OF_HEADER, LABVIEW_X} <= {row[0] for row in preamble}:
        kind = LabView
    elif any(map(_legend_in, preamble)):
        kind = Workbench
    elif _comsol_setting(preamble, "Length unit"):
        kind = Comsol
    dialect = kind(preamble)
    return dialect, dialect.rows(chain(head, rows))


def _refuse_wrapped_report(head: list[Row]) -> None:
    """Abaqus can wrap each row to a page width. The header then comes in parts, each with its line of locations."""
    parts: list[int] = []
    for number, cells in head:
        if "@Loc" in "".join(cells):
            parts.append(number)
        elif parts and is_number(tidy(cells[-1])):
            break
    if len(parts) > 1:
        raise InputError(f"row {parts[1]}: the report's rows are wrapped; write it again with no limit on page width")


def _comsol_setting(preamble: list[list[str]], key: str) -> str:
    lines = (" ".join(row).strip() for row in preamble)
    return next((match[1] for line in lines if (match := re.fullmatch(rf"(?:% *)?{key}:? +(\S+)", line))), "")


def _legend_in(cells: list[str]) -> list[str]:
    """The descriptions of parameters in a row, if it is Workbench's comment that lists them."""
    if "#" not in cells and "# " not in cells:
        return []
    return list(filter(_PARAMETER.match, map(tidy, cells)))


def _with_parameter_names(column: Column) -> Column:
    """A table copied from Workbench has labels such as "P1 - thickness". Either half selects the column."""
    match = _PARAMETER.fullmatch(column.name)
    return column.also_called(*match.groups()) if match else column
