"""The arguments and options that several commands take, each under one name, and how their values are read."""

from pathlib import Path
from typing import Annotated

import typer

from surrogate.errors import InputError

Assignments = Annotated[
    list[str] | None, typer.Argument(metavar="[NAME=VALUE]...", help='Values such as "thickness=0.4 mm".')
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
StudyPath = Annotated[Path, typer.Argument(metavar="STUDY", help="A study file.")]
SolverKind = Annotated[str | None, typer.Option(metavar="KIND", help="A solver or model file to use, not the study's.")]
Workers = Annotated[int | None, typer.Option(metavar="N", help="Worker processes; by default one for each core.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler, to run on its workers.")]
StudyOrModel = Annotated[Path, typer.Argument(metavar="STUDY", help="A study file, or a model file.")]
ModelPath = Annotated[Path, typer.Argument(metavar="MODEL", help="A model file, from build or fit.")]
TablePath = Annotated[Path, typer.Argument(metavar="TABLE", help="A CSV, TSV or xlsx file with a row for each run.")]
Outputs = Annotated[str, typer.Option(metavar="A,B", help="The columns that are outputs.")]
Inputs = Annotated[
    str | None, typer.Option(metavar="A,B", help="The columns that are inputs. Default: the other columns of numbers.")
]
Points = Annotated[Path | None, typer.Option(metavar="TABLE", help="A table with a row for each point.")]
Folder = Annotated[Path | None, typer.Option(metavar="DIR", help="A folder for the results and stored runs.")]


def chosen_workers(count: int | None, scheduler: str | None) -> int | str | None:
    """`--workers` and `--scheduler` as the library's one argument."""
    if count is not None and scheduler is not None:
        raise InputError("a scheduler has its own workers; give --workers or --scheduler, not both")
    return count if scheduler is None else scheduler


def assigned(arguments: list[str] | None) -> dict[str, str]:
    """`["a=1 mm"]` as `{"a": "1 mm"}`."""
    values: dict[str, str] = {}
    for argument in arguments or []:
        name, _, value = (text.strip() for text in argument.rpartition("="))
        if not name or not value:
            raise InputError(f'"{argument}" is not NAME=VALUE; write it like "thickness=0.4 mm", in quotes')
        if name in values:
            raise InputError(f'"{name}" is given twice; give it once')
        values[name] = value
    return values


def listed(names: str | None) -> list[str] | None:
    """The names in a comma-separated option."""
    return None if names is None else [name.strip() for name in names.split(",") if name.strip()]
