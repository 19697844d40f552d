"""The main job: from a study to a tested model and its files."""

import time
import warnings
from dataclasses import dataclass, replace

from surrogate.campaign.campaign import Progress, Workers, open_campaign, require_no_overwrite
from surrogate.errors import located
from surrogate.files import PathLike, json_text, write_text
from surrogate.jobs.build import mesh_error, periodicity
from surrogate.jobs.build.earlier_runs import earlier_runs, imported_runs
from surrogate.jobs.build.sampling import Sampler
from surrogate.jobs.build.summary import BuildSummary, summarise, versions
from surrogate.jobs.build.training import train
from surrogate.jobs.common.runs import Runs, run_design, runs_table
from surrogate.jobs.compare.job import Comparison, against
from surrogate.models import FitWarning, Model
from surrogate.study.definition import Study
from surrogate.study.reading import StudyLike, read_study

_RUNS_NAME = "runs.csv"


@dataclass(frozen=True, eq=False)
class Build:
    """Everything that a build found."""

    study: Study
    model: Model
    runs: Runs
    summary: BuildSummary
    checks: Comparison | None


def run_build(
    study: StudyLike,
    out: PathLike | None = None,
    *,
    solver: str | None = None,
    workers: Workers = None,
    progress: Progress | None = None,
    retry_failed: bool = False,
) -> Build:
    """As `surrogate.build`, with the runs and the summary too, and with no report."""
    start = time.perf_counter()
    study = read_study(study)
    kind = solver or study.kind
    chosen = study.solver(kind)
    study.check_range(chosen)
    assistant = None if study.assist in (None, kind) else study.solver(study.assist)
    if assistant:
        study.check_range(assistant)
    study.require_inputs()
    with located(study.source):
        sampler = Sampler(study.plan, periodicity.coded_periods(study), study.goal.max_runs, assisted=bool(assistant))
    require_no_overwrite(out, _RUNS_NAME, *(study.folder / name for name in study.plan.imports))
    imported = imported_runs(study)
    with open_campaign(out, workers=workers, progress=progress, retry_failed=retry_failed) as campaign:
        low_runs = run_design(study, assistant, campaign, sampler.assisting(), "assist") if assistant else None
        trained = train(
            study, chosen, campaign, sampler, low_runs, earlier_runs(study, chosen, campaign.store, imported)
        )
        runs = trained.training + trained.test
        solved = campaign.solved.total() - campaign.solved["assist"] - campaign.solved[periodicity.STAGE]
        factorisations = campaign.factorisations.total()
        mesh = mesh_error.mesh_errors(study, chosen, campaign, runs, trained.floors)
        provenance = {
            "study": study.document,
            "solver": kind,
            "held": study.default_values(),
            "runs": len(runs),
            "mesh_error": mesh,
            "versions": versions(),
        }
        model = replace(trained.model, provenance={**trained.model.provenance, **provenance})
        checks = None
        if others := [other for other in study.check if other != kind]:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", FitWarning)  # the summary says if the goal was missed
                checks = against(study, campaign, "the surrogate", study.fitted(model), others)
        summary: BuildSummary = {
            **summarise(study, trained, mesh),
            "solver": kind,
            "solved": solved,
            "factorisations": factorisations,
            "refined_solved": campaign.solved[mesh_error.STAGE],
            "assist": {"solver": study.assist, "runs": len(low_runs)} if low_runs else None,
            "checks": checks.summary if checks else None,
            "seconds": time.perf_counter() - start,
        }
        if folder := campaign.folder:
            write_text(folder / _RUNS_NAME, runs_table(study, runs))
            model.save(folder / "model.json")
            model.export(folder, to="c")
            write_text(folder / "summary.json", json_text(summary))
    return Build(study, model, runs, summary, checks)
