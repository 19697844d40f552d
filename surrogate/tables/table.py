"""A table that has been read, and the choice of columns from it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from surrogate.errors import InputError, located, suggestion
from surrogate.units import conversion, is_unit


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns. A cell that is not a number is an error only once its column is selected."""

    source: str
    names: tuple[str, ...]
    units: tuple[str, ...]
    """Empty where a column has none."""
    values: NDArray[np.float64]
    """(rows, columns); NaN where a cell is empty or text."""
    rows: NDArray[np.int64]
    """The number of each row in the file, from 1."""
    faults: tuple[str, ...]
    """For each column, the message about its first cell that is neither empty nor a number, or ""."""
    numeric: tuple[bool, ...]
    """For each column, whether it holds numbers rather than text or nothing."""

    def index(self, name: str) -> int:
        """The position of a column. Letter case counts only where it tells two columns apart."""
        found = [i for i, known in enumerate(self.names) if known == name]
        found = found or [i for i, known in enumerate(self.names) if _folded(known) == _folded(name)]
        with located(self.source):
            if not found:
                raise InputError(f'there is no column "{name}"; {suggestion(name, filter(None, self.names))}')
            if len(found) > 1:
                raise InputError(f'columns {found[0] + 1} and {found[1] + 1} are both called "{name}"; rename one')
        return found[0]

    def select(
        self, names: Sequence[str], units: Sequence[str] | None = None, *, allow_missing: bool = False
    ) -> NDArray[np.float64]:
        """The columns `names` in `units`, of shape (rows, len(names)). A column with no unit is in the wanted one.

        An empty cell is an error, or NaN with `allow_missing`.
        """
        columns = [self.index(name) for name in names]
        selected = self.values[:, columns]
        for position, column in enumerate(columns):
            name = self.names[column]
            values = selected[:, position]
            first = names[columns.index(column)]
            if first != names[position]:
                raise InputError(f'{self.source}: "{name}" cannot be both "{first}" and "{names[position]}"; add one')
            if self.faults[column]:
                raise InputError(f"{self.source}: {self.faults[column]}")
            if not allow_missing and np.isnan(values).any():
                row = self.rows[np.isnan(values).argmax()]
                raise InputError(f'{self.source}: row {row}, column "{name}": no value; give one, or delete the row')
            if units is not None and self.units[column]:
                with located(f'{self.source}: column "{name}"'):
                    scale, offset = _conversion(self.units[column], units[position])
                selected[:, position] = values * scale + offset
        return selected


def _folded(name: str) -> str:
    return " ".join(name.split()).casefold()


def _conversion(given: str, wanted: str) -> tuple[float, float]:
    """As `conversion`, but "MM" in a header typed in capitals is "mm"."""
    if given == wanted or given.casefold() != wanted.casefold() or not is_unit(wanted):
        return conversion(given, wanted)
    try:
        factors = conversion(given, wanted)
    except InputError:
        return 1.0, 0.0
    if factors != (1.0, 0.0):
        raise InputError(f'"{given}" may be "{wanted}" in another letter case, or another unit; write "{wanted}" if so')
    return factors
