"""What the commands that store their runs have in common: their last options, and how they run and end."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from surrogate.cli import options
from surrogate.cli.progress import shown_progress
from surrogate.cli.remarks import remarks
from surrogate.cli.reports import Report, write_reports
from surrogate.cli.terminal import GOAL_MISSED, print_json, say

type Command = Callable[..., None]


class Job(NamedTuple):
    """The shared options, as the user gave them. `job_command` makes a flag of each field."""

    workers: options.Workers = None
    scheduler: options.Scheduler = None
    retry_failed: Annotated[bool, typer.Option("--retry-failed", help="Try the stored failures again.")] = False
    report: Report = None
    as_json: options.AsJson = False

    def run[**P, R](self, function: Callable[P, R], /, *args: P.args, **kwargs: P.kwargs) -> R:
        """Call a job's function on the chosen workers, and show its progress."""
        workers = options.chosen_workers(self.workers, self.scheduler)
        with shown_progress() as progress:
            kwargs.update(workers=workers, progress=progress, retry_failed=self.retry_failed)
            return function(*args, **kwargs)

    def end(self, result: Any, show: Command, out: Path | None, *, wrote: Path | None = None, met: bool = True) -> None:
        """Print the result's summary, name the file that the job `wrote`, write the reports, and exit unless `met`."""
        (print_json if self.as_json else show)(result.summary)
        for line in () if self.as_json else remarks(result.summary.get("mesh")):
            print(line)
        if wrote:
            say(f"wrote {wrote}")
        write_reports(result, self.report, out)
        if not met:
            raise typer.Exit(GOAL_MISSED)


def job_command(command: Command, *, without: tuple[str, ...] = ()) -> Command:
    """The command with the fields of `Job` as its last options, in place of its first parameter, which is a `Job`."""
    _, *particular = inspect.signature(command).parameters.values()
    shared = [option for option in inspect.signature(Job).parameters.values() if option.name not in without]

    @functools.wraps(command)
    def with_options(**given: Any) -> None:
        command(Job(**{option.name: given.pop(option.name) for option in shared}), **given)

    with_options.__signature__ = inspect.Signature([*particular, *shared])  # type: ignore[attr-defined]
    return with_options
