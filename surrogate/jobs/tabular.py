"""Fitting and screening the runs in a table: the functions behind `fit` and `screen`."""

import hashlib
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from surrogate.errors import InputError, located
from surrogate.files import PathLike
from surrogate.models import FitWarning, Model, Variable
from surrogate.models.data import check_method
from surrogate.models.variables import Array
from surrogate.tables import Table, read_table
from surrogate.tables.bookkeeping import bookkeeping_columns

if TYPE_CHECKING:
    from doe import Effects

_OUR_TEXT_COLUMNS = frozenset(["stage", "status", "reason", "in_range"])


def fit_table(
    path: PathLike,
    outputs: Sequence[str],
    *,
    inputs: Sequence[str] | None = None,
    degree: int | None = None,
    method: str = "polynomial",
) -> Model:
    """A response surface fitted to a table's runs, in the table's units.

    Rows with an empty cell in any of the chosen columns are left out, with a warning.

    Args:
        path: A text or xlsx table with a row for each run.
        outputs: The names of the columns that are outputs.
        inputs: Those that are inputs. By default, the other columns of numbers.
        degree: Forces the full polynomial of this degree. By default the terms are chosen from the runs.
        method: "polynomial", "kriging" or "auto", as for `fit`.
    """
    from surrogate.models.fitting.outputs import fit_outputs

    check_method(method)
    table, ins, outs = _columns(path, inputs, outputs)
    x, y, rows = _complete_runs(table, ins, outs)
    with located(table.source):
        model = fit_outputs(x, y, degree, inputs=ins, outputs=outs, floors=None, method=method, rows=rows).model
    return replace(model, provenance={"table": Path(path).name, "rows": len(x), "runs_digest": runs_digest(x, y)})


def runs_digest(x: Array, y: Array) -> str:
    """What tells one set of runs from another, whatever their order."""
    return hashlib.sha256((np.unique(np.hstack([x, y]), axis=0) + 0.0).astype("<f8").tobytes()).hexdigest()[:16]


def screen_table(
    path: PathLike, outputs: Sequence[str], *, inputs: Sequence[str] | None = None, alpha: float = 0.05
) -> tuple[list[Variable], dict[Variable, "Effects"]]:
    """The main effects of a table's inputs, with the margins of error of Lenth (1989).

    Incomplete and duplicate rows, and constant and collinear inputs, are left out with a warning.

    Args:
        path: A text or xlsx table with a row for each run.
        outputs: The names of the columns that are outputs.
        inputs: Those that are inputs. By default, the other columns of numbers.
        alpha: The significance level.

    Returns:
        The inputs that were screened, and for each output their effects from their lowest to their highest value.
    """
    import doe

    table, ins, outs = _columns(path, inputs, outputs)
    x, y, _ = _complete_runs(table, ins, outs)
    distinct = np.sort(np.unique(np.hstack([x, y]), axis=0, return_index=True)[1])
    if len(distinct) < len(x):
        # A copy would pass for a replicate without noise, and shrink the margins.
        _say(table, f"left out {len(x) - len(distinct)} of {len(x)} rows, as exact duplicates")
        x, y = x[distinct], y[distinct]
    spans = np.ptp(x, axis=0)
    coded = 2 * (x - x.min(axis=0)) / np.where(spans > 0, spans, 1) - 1
    kept = _independent(table, ins, coded)
    try:
        found = {out: doe.effects(coded[:, kept], column, alpha=alpha) for out, column in zip(outs, y.T, strict=True)}
    except ValueError as error:
        raise InputError(f"{table.source}: {error}") from None
    return [ins[i] for i in kept], found


def _names(variables: Sequence[Variable]) -> str:
    return ", ".join(variable.name for variable in variables)


def _say(table: Table, message: str) -> None:
    warnings.warn(f"{table.source}: {message}", FitWarning, stacklevel=3)


def _columns(
    path: PathLike, inputs: Sequence[str] | None, outputs: Sequence[str]
) -> tuple[Table, list[Variable], list[Variable]]:
    """The table with its inputs and outputs, named as in its header."""
    if isinstance(inputs, str) or isinstance(outputs, str):
        raise InputError('inputs and outputs are lists of names; give one name like ["force"]')
    table = read_table(path)
    out_names = [table.spelling(name) for name in table.regrouped(outputs)]
    outs = [table.index(name) for name in out_names]
    asked = [table.names[i] for i in _default_inputs(table, outs)] if inputs is None else table.regrouped(inputs)
    in_names = [table.spelling(name) for name in asked]
    ins = [table.index(name) for name in in_names]
    if not outs or not ins:
        raise InputError(f"{path}: no column is an {'input' if outs else 'output'}; give at least one of numbers")
    for column in ins + outs:
        if (ins + outs).count(column) > 1:
            raise InputError(f'{path}: "{table.names[column]}" is among the inputs and outputs twice; name it once')
    variables = [Variable(name, table.units[table.index(name)]) for name in in_names + out_names]
    return table, variables[: len(ins)], variables[len(ins) :]


def _default_inputs(table: Table, outputs: list[int]) -> list[int]:
    inputs, passed_over, labels = list[int](), list[str](), list[str]()
    bookkeeping = bookkeeping_columns(table)
    for column, (name, unit) in enumerate(zip(table.names, table.units, strict=True)):
        if column in outputs or (name in _OUR_TEXT_COLUMNS and (name == "in_range" or not table.numeric[column])):
            continue
        if table.numeric[column] and column not in bookkeeping:
            if not name:
                raise InputError(f"{table.source}: column {column + 1} has no name; give it one, or name the inputs")
            inputs.append(column)
        elif unit and column not in bookkeeping and table.faults[column]:  # a unit says that numbers were meant
            raise InputError(f"{table.source}: {table.faults[column]}")
        elif name:
            (labels if column in bookkeeping else passed_over).append(name)
    if labels:
        _say(table, f"not taken as inputs, since they number or group the runs: {', '.join(labels)}")
    if passed_over:
        _say(table, f"not taken as inputs, being text or empty: {', '.join(passed_over)}")
    return inputs


def _complete_runs(table: Table, inputs: list[Variable], outputs: list[Variable]) -> tuple[Array, Array, NDArray]:
    """The inputs, the outputs and the row numbers."""
    values = table.select([variable.name for variable in inputs + outputs], allow_missing=True)
    complete = complete_rows(table, values, inputs + outputs)
    return values[complete, : len(inputs)], values[complete, len(inputs) :], table.rows[complete]


def complete_rows(table: Table, values: Array, variables: Sequence[Variable]) -> NDArray[np.bool_]:
    """Which rows of `values`, (rows, variables), have no empty cell. It warns of the others."""
    empty = np.isnan(values)
    incomplete = empty.any(axis=1)
    if incomplete.any():
        where = _names([variable for variable, lacking in zip(variables, empty.any(axis=0), strict=True) if lacking])
        if incomplete.all():
            raise InputError(f"{table.source}: every row lacks a value in {where}; fill them in, or use other columns")
        rows = table.rows[incomplete]
        listed = ", ".join(map(str, rows[:10])) + (", ..." if len(rows) > 10 else "")
        _say(table, f"left out {len(rows)} of {len(values)} rows for empty cells in {where}: row {listed}")
    return ~incomplete


def _independent(table: Table, inputs: list[Variable], coded: Array) -> list[int]:
    """The inputs whose effects can be told from those of the inputs before them."""
    runs = len(coded)
    varied = np.ptp(coded, axis=0) > 0
    if not varied.any():
        raise InputError(f"{table.source}: no input varies; give runs at two or more levels")
    if runs <= varied.sum():
        raise InputError(f"{table.source}: {runs} runs cannot screen {varied.sum()} inputs; give more runs than inputs")
    kept: list[int] = []
    basis = np.full((runs, 1), runs**-0.5)
    for column, variable in enumerate(inputs):
        rest = coded[:, column] - basis @ (basis.T @ coded[:, column])
        if not varied[column]:
            _say(table, f"{variable.name} is constant, so it is not screened")
        elif np.std(rest) < 1e-4:  # loose enough for a copy in other units, rounded
            weights = np.linalg.lstsq(np.column_stack([np.ones(runs), coded[:, kept]]), coded[:, column])[0][1:]
            others = _names([inputs[i] for i, weight in zip(kept, weights, strict=True) if abs(weight) > 1e-3])
            _say(table, f"{variable.name} is collinear with {others}, so its effect is counted there")
        else:
            kept.append(column)
            basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
    return kept
