"""The public functions that join a job to its report."""

import warnings

from surrogate.campaign.campaign import Progress, Workers
from surrogate.files import PathLike
from surrogate.jobs.build.job import run_build
from surrogate.jobs.build.summary import cautions_in_words
from surrogate.jobs.faces import Listing, listing, read_draft
from surrogate.models import Model
from surrogate.report.writing import leave_report, write_picker
from surrogate.study.points import Values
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
    """A response surface of a study's outputs, tested on fresh runs. `model.met` says whether it meets the goal.

    The build screens the inputs, fills their ranges with a uniform design, and adds runs by adaptive sampling until the
    goal or the budget is reached. With `solver.assist` in the study, it is multi-fidelity.

    Args:
        study: The path of a study file, or a dictionary with its tables.
        out: A folder for the model, its summary and its report, in which runs are stored and reused.
        solver: A kind of solver, or the path of a model file, in place of the study's solver.
        workers: A number of processes, by default one for each core, or the address of a Dask scheduler.
        progress: Called with a stage's name, its finished runs and its total.
        retry_failed: Whether to run again the points whose stored runs failed.

    Raises:
        SolveError: If too few runs are solved to fit a model.
    """
    done = run_build(study, out, solver=solver, workers=workers, progress=progress, retry_failed=retry_failed)
    if out is not None:
        leave_report(done, out)
    for caution in cautions_in_words(done.summary):
        warnings.warn(caution, stacklevel=2)
    return done.model


def faces(study: StudyLike, values: Values | None = None, *, report: PathLike | None = None) -> Listing | None:
    """The faces, solids, groups and contacts of a geometry file, or of a study's; None if its part has no such shape.

    Args:
        study: The path of a geometry file, or a study, which needs only `[part]`.
        values: The geometry's parameters by name. For a geometry file, also the keys of `[part]` that say how it is
            read, such as `unit`, `exclude` and `depth`.
        report: An HTML file to write, on which clicking faces gives the lines for `[part.ports]`.
    """
    draft = read_draft(study, values)
    found = listing(draft) if draft else None
    if report is not None:
        write_picker(draft, report)
    return found
