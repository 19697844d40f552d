"""The commands that fit a model to a table, and export one as source code."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from surrogate.cli import options
from surrogate.cli.options import listed, option
from surrogate.cli.reports import Report, write_reports
from surrogate.cli.terminal import print_rows, say
from surrogate.errors import InputError

if TYPE_CHECKING:
    from surrogate.models import Model


def fit(
    table: options.TablePath,
    outputs: options.Outputs,
    out: Annotated[Path, option("MODEL", "The model file to write.")],
    inputs: options.Inputs = None,
    degree: Annotated[
        int | None, option("N", "Force the full polynomial of this degree, in untransformed variables.")
    ] = None,
    report: Report = None,
) -> None:
    """Fit a model to a table, and print its equation and errors."""
    from surrogate.jobs.tabular import fit_table

    if out.is_dir() or (out.exists() and table.exists() and out.samefile(table)):
        what = "a folder" if out.is_dir() else "the table itself"
        raise InputError(f"{out}: --out is {what}; give a file name such as model.json")
    model = fit_table(table, listed(outputs) or [], inputs=listed(inputs), degree=degree)
    model.save(out)
    print(model.equation(), end="\n\n")
    _print_errors(model)
    say(f"wrote {out}")
    write_reports(model, report, table=table)


def export(
    model_path: options.ModelPath,
    out: Annotated[Path, option("DIR", "The folder for the source files.")],
    to: Annotated[str, option("LANGUAGE", "c, python, matlab or javascript.")] = "c",
    prefix: Annotated[str, option("NAME", "Names the files and their symbols.")] = "model",
    precision: Annotated[str, option("TYPE", "double, or for C, float.")] = "double",
) -> None:
    """Write a model, its Jacobian and its inverse as standalone source code."""
    from surrogate.jobs.lookup import warn_if_unmet
    from surrogate.models import load

    model = load(model_path)
    print(*model.export(out, to, prefix=prefix, precision=precision), sep="\n")
    warn_if_unmet(model)


def _print_errors(model: "Model") -> None:
    first = model.errors[model.outputs[0].name]
    print(f"Errors, {first.kind} on {first.runs} rows:")
    rows = [["output", "max error", "RMSE", "max % of range"]]
    for output in model.outputs:
        errors = model.errors[output.name]
        figures = (errors.max_abs, errors.rmse, errors.max_percent)
        rows.append([output.label, *(f"{value:.3g}" if math.isfinite(value) else "unknown" for value in figures)])
    print_rows(rows)
