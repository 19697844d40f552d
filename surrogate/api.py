"""The public functions that join a job to its report."""

from surrogate.campaign.campaign import Progress, Workers
from surrogate.files import PathLike
from surrogate.jobs.build.job import run_build
from surrogate.models import Model
from surrogate.report.writing import leave_report
from surrogate.study.reading import StudyLike


def build(
    study: StudyLike,
    out: PathLike | None = None,
    *,
    solver: str | None = None,
    workers: Workers = None,
    progress: Progress | None = None,
    retry_failed: bool = False,
) -> Model:
    """A model of a study's outputs, tested on fresh runs. `model.met` says whether it meets the goal.

    With `out`, runs are stored in that folder and reused, and the model, its summary and its report are written there.
    `solver` replaces the study's kind of solver. `progress` is called with a stage, its finished runs and its total.
    `workers` is a number of processes, or the address of a Dask scheduler. `retry_failed` forgets stored failures.
    """
    done = run_build(study, out, solver=solver, workers=workers, progress=progress, retry_failed=retry_failed)
    if out is not None:
        leave_report(done, out)
    return done.model
