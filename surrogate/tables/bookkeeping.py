"""The columns that number or group the runs, and so are not factors."""

import re

import numpy as np

from surrogate.tables.dialects import LABVIEW_X
from surrogate.tables.table import Table

# Names are compared in lower case, without spaces or punctuation.
_COUNTERS = re.compile(r"|runs?|(run)?id|no|index|row|case|unnamed0|name|std|(run|row|case)(no|number)")
"""Run numbers, if no two are the same."""
_PROGRAMS_OWN = re.compile(
    r"(std|standard|run)order|centerpt|pttype"  # Minitab
    r"|(random)?block|wholeplots?|subplots"  # JMP
    r"|(eval|mc|mcmc)id"  # Dakota
    r"|(node|element)(label|id)|intpt"  # Abaqus
)
_COMPANIONS = frozenset(["blocks", "pattern", "interface"])
"""These could be factors, but not next to a program's own column."""


def bookkeeping_columns(table: Table) -> set[int]:
    """The positions of run numbers, of order, block and label columns, and of LabVIEW's repeated time columns."""
    keys = [re.sub(r"[\s_.:#%-]", "", name).casefold() for name in table.names]
    from_program = any(map(_PROGRAMS_OWN.fullmatch, keys))
    found = {i for i, column in enumerate(table.columns) if LABVIEW_X in column.aliases}
    for position, (key, unit, values) in enumerate(zip(keys, table.units, table.values.T, strict=True)):
        if unit or table.names[position] == "%":
            continue
        counts = _COUNTERS.fullmatch(key) and not np.any(values % 1) and len(np.unique(values)) == len(values)
        jmp_pattern = position == 0 and table.names[0] == "Pattern"
        groups = _PROGRAMS_OWN.fullmatch(key) or (from_program and key in _COMPANIONS) or jmp_pattern
        if counts or (groups and not np.any(values % 1 > 0)):
            found.add(position)
    return found
