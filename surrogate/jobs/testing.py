"""Measuring a model on a second table: the function behind `test`."""

import math
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from surrogate.errors import InputError
from surrogate.files import PathLike
from surrogate.jobs.lookup import table_points
from surrogate.jobs.tabular import complete_rows, runs_digest
from surrogate.models import FitWarning, Model, RangeWarning
from surrogate.models.accuracy import Errors, why_unmet
from surrogate.tables import read_table


def test_table(model: Model, path: PathLike) -> Model:
    """A copy of a model that carries its errors on a table's runs, which should have played no part in the fit.

    Rows with an empty cell are left out, and rows that are out of range count, each with a warning. The copy's
    `provenance["table_test"]` has the `table`, its `rows`, how many were `out_of_range`, whether they are `fresh`, and
    the `earlier` errors of each output that was measured.

    Args:
        model: The model to test.
        path: A table with a column for each input and for one or more outputs. Other outputs keep their errors.

    Raises:
        InputError: The table lacks an input, or has none of the outputs.
    """
    table = read_table(path)
    measured = [output for output in model.outputs if table.find(output.name)]
    if not measured:
        names = ", ".join(output.name for output in model.outputs)
        raise InputError(f"{table.source}: no column is an output of the model; give one or more of {names}")
    given = table.select([v.name for v in measured], [v.unit for v in measured], allow_missing=True)
    x = table_points(model, table, allow_missing=True)
    complete = complete_rows(table, np.hstack([x, given]), [*model.inputs, *measured])
    x, given = x[complete], given[complete]
    outside = table.rows[complete][~np.asarray(model.in_range(x))]
    if len(outside):
        count = f"{len(outside)} of {len(x)} rows are out of the model's range, the first being row {outside[0]}"
        warnings.warn(f"{table.source}: {count}; they count in the errors", RangeWarning, stacklevel=2)
    fresh = runs_digest(x, given) != model.provenance.get("runs_digest")
    if not fresh:
        message = "these are the rows that the model was fitted to, so their errors flatter it; test on other runs"
        warnings.warn(f"{table.source}: {message}", FitWarning, stacklevel=2)

    y = np.tile([output.low or 0.0 for output in model.outputs], (len(x), 1))
    y[:, [model.outputs.index(output) for output in measured]] = given
    earlier = {output.name: model.errors[output.name] for output in measured}
    goals = {name: errors.tolerance for name, errors in earlier.items() if errors.tolerance is not None}
    floors = {name: errors.max_abs for name, errors in earlier.items() if errors.max_percent == 0}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RangeWarning)
        tested = model.tested(x, y, tolerances=goals, random=0, floors=floors)
    record = {"table": Path(path).name, "rows": len(x), "out_of_range": len(outside), "fresh": fresh}
    record["earlier"] = {name: _kept(errors) for name, errors in earlier.items()}
    return replace(
        tested,
        errors={**model.errors, **{name: tested.errors[name] for name in earlier}},
        provenance={**model.provenance, "table_test": record},
        shortfall=_shortfall(model),
    )


test_table.__test__ = False  # type: ignore[attr-defined]  # or pytest collects it from a user's tests that import it


def _kept(errors: Errors) -> dict[str, Any]:
    sizes = {"max_abs": errors.max_abs, "rmse": errors.rmse}
    return {"kind": errors.kind, "runs": errors.runs} | {k: v if math.isfinite(v) else None for k, v in sizes.items()}


def _shortfall(model: Model) -> str:
    """A kinder table does not undo a miss."""
    if model.met is False and not model.shortfall:
        return f"in an earlier test, {why_unmet(model.errors, '')}"
    return model.shortfall
