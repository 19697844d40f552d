"""The arguments and options that several commands take, each under one name, and how their values are read."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

from surrogate.errors import InputError


def option(metavar: str, text: str) -> Any:
    """An option whose value the help shows as `metavar`, and describes by `text`."""
    return typer.Option(metavar=metavar, help=text)


def argument(metavar: str, text: str) -> Any:
    """A positional argument that the help shows as `metavar`, and describes by `text`."""
    return typer.Argument(metavar=metavar, help=text)


Assignments = Annotated[list[str] | None, argument("[NAME=VALUE]...", 'Values such as "thickness=0.4 mm".')]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
StudyPath = Annotated[Path, argument("STUDY", "A study file.")]
SolverKind = Annotated[str | None, option("KIND", "A solver or model file to use, not the study's.")]
Workers = Annotated[int | None, option("N", "Worker processes; by default one for each core.")]
Scheduler = Annotated[str | None, option("ADDRESS", "A Dask scheduler, to run on its workers.")]
StudyOrModel = Annotated[Path, argument("STUDY", "A study file, or a model file.")]
ModelPath = Annotated[Path, argument("MODEL", "A model file, from build or fit.")]
TablePath = Annotated[Path, argument("TABLE", "A text or xlsx table with a row for each run.")]
Outputs = Annotated[str, option("A,B", "The columns that are outputs.")]
Inputs = Annotated[str | None, option("A,B", "The columns that are inputs. Default: the other columns of numbers.")]
Points = Annotated[Path | None, option("TABLE", "A table with a row for each point.")]
Folder = Annotated[Path | None, option("DIR", "A folder for the results and stored runs.")]


def chosen_workers(count: int | None, scheduler: str | None) -> int | str | None:
    """`--workers` and `--scheduler` as the library's one argument."""
    if count is not None and scheduler is not None:
        raise InputError("a scheduler has its own workers; give --workers or --scheduler, not both")
    return count if scheduler is None else scheduler


def assigned(arguments: list[str] | None) -> dict[str, str]:
    """`["a=1 mm"]` as `{"a": "1 mm"}`."""
    values: dict[str, str] = {}
    for assignment in arguments or []:
        name, _, value = (text.strip() for text in assignment.rpartition("="))
        if not name or not value:
            raise InputError(f'"{assignment}" is not NAME=VALUE; write it like "thickness=0.4 mm", in quotes')
        if name in values:
            raise InputError(f'"{name}" is given twice; give it once')
        values[name] = value
    return values


def listed(names: str | None) -> list[str] | None:
    """The names in a comma-separated option. A name in double quotes keeps its commas."""
    if names is None:
        return None
    found = re.findall(r'\s*"([^"]+)"\s*(?=,|$)|([^,]+)', names)
    return [name for quoted, bare in found if (name := (quoted or bare).strip())]
