"""A Monte Carlo tolerance analysis, from the study to its result and files."""

import time
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from surrogate.campaign.campaign import Progress, Workers, open_campaign
from surrogate.errors import InputError, SolveError, located
from surrogate.files import PathLike, json_text, write_text
from surrogate.jobs.common.mesh_control import MeshControl
from surrogate.jobs.tolerance.sampling import check_trial, run_samples
from surrogate.jobs.tolerance.settings import read_settings, read_trial
from surrogate.jobs.tolerance.summary import ToleranceSummary, band_table, declared, samples_table, summarise
from surrogate.models import FitWarning, RangeWarning
from surrogate.solvers.adapters.model_solver import OUTSIDE
from surrogate.study.points import Values
from surrogate.study.reading import StudyLike, read_study_or_model

# A model whose RMS error is more than this fraction of the standard deviation blurs the scatter that it is to show.
_BLURRING = 0.2


@dataclass(frozen=True, eq=False)
class Spread:
    """The result of a Monte Carlo tolerance analysis.

    Attributes:
        inputs: The scattered and swept inputs, in the units of `summary["units"]`. Each has shape (samples,), or
            (samples, points) with a sweep.
        outputs: The outputs, likewise. They are NaN where a run gave no result.
        failures: For each sample, why it has no result, or None.
        summary: The JSON object of `tolerance.json`.
    """

    inputs: dict[str, NDArray]
    outputs: dict[str, NDArray]
    failures: tuple[str | None, ...]
    summary: ToleranceSummary


def tolerance(
    study: StudyLike,
    out: PathLike | None = None,
    *,
    values: Values | None = None,
    scatter: Mapping[str, str | float] | None = None,
    limits: Sequence[str] | None = None,
    sweep: str | None = None,
    points: int | None = None,
    samples: int | None = None,
    seed: int | None = None,
    percentiles: Sequence[float] | None = None,
    solver: PathLike | None = None,
    workers: Workers = None,
    progress: Progress | None = None,
    retry_failed: bool = False,
) -> Spread:
    """A Monte Carlo tolerance analysis: how the outputs scatter, their Sobol' indices, and the yield against limits.

    The indices come from a polynomial chaos expansion (Sudret, 2008), and the yield has the interval of Clopper and
    Pearson (1934). The keywords from `scatter` to `percentiles` replace the same keys of the study's `[tolerance]`
    table.

    Args:
        study: The path of a study file or a model file, or a dictionary with a study's tables.
        out: A folder for the results, in which runs are stored and reused.
        values: Changes to the nominal design, as in `solve`.
        scatter: By parameter or load, a half width such as "5 %", or a standard deviation such as "normal 0.01 mm".
        limits: Bounds on the outputs, such as "tip.z <= 4 mm".
        sweep: An input along which every sample is run: "NAME" for its whole range, or "NAME=LOW..HIGH".
        points: The number of points along the sweep; by default 25.
        samples: The number of random designs; by default 1000.
        seed: Another seed gives other samples.
        percentiles: Those to report, from 0 to 100.
        solver: A kind of solver, or the path of a model file, in place of the study's solver.
        workers: A number of processes, by default one for each core, or the address of a Dask scheduler.
        progress: Called with a stage's name, its finished runs and its total.
        retry_failed: Whether to run again the points whose stored runs failed.

    Raises:
        SolveError: If the nominal design fails, or fewer than two samples give a result.
    """
    began = time.perf_counter()
    study = read_study_or_model(study)
    lists = {"scatter": scatter, "limits": limits, "percentiles": percentiles}
    settings = read_settings(study, {**lists, "sweep": sweep, "points": points, "samples": samples, "seed": seed})
    kind = str(solver or study.kind)
    chosen = study.solver(kind)
    with warnings.catch_warnings(record=True) as caught, located(study.source):
        warnings.simplefilter("always")
        trial = read_trial(study, settings, values or {})
        check_trial(chosen, trial, settings.samples)
    for message in dict.fromkeys(str(each.message) for each in caught):  # only now, so that an error stands alone
        warnings.warn(message, stacklevel=2)
    if chosen.instant:
        chosen.prepare()
    draws = np.column_stack([each.draw(settings.samples, settings.seed) for each in trial.scatter])

    with open_campaign(out, workers=workers, progress=progress, retry_failed=retry_failed) as campaign:
        control = MeshControl(study, chosen, campaign, trial.points(0 * draws[:1]))
        control.warn()
        chosen = control.solver
        nominal = run_samples(study, chosen, campaign, trial, 0 * draws[:1], "nominal")
        if nominal.failures[0] == OUTSIDE:
            message = "the nominal design or its sweep leaves the model's range; move it inside"
            raise InputError(f"{study.source}: {message}")
        if nominal.failures[0]:
            raise SolveError(f"{study.source}: the nominal design failed: {nominal.failures[0]}")
        found = run_samples(study, chosen, campaign, trial, draws, "samples")
        if (solved := int(found.solved.sum())) < 2:
            reason = next(filter(None, found.failures))
            raise SolveError(f"{study.source}: {solved} of {len(draws)} samples gave a result; in the first, {reason}")
        findings = summarise(study, settings, trial, nominal, found)
        errors = chosen.rms_errors(study.outputs)
        summary = ToleranceSummary(
            **findings, solver=kind, model_error=errors, seconds=time.perf_counter() - began, mesh=control.report
        )
        columns = trial.columns(draws)
        at = slice(None) if trial.sweep.inputs else 0
        moving = [*trial.sweep.settings[0], *(each.name for each in trial.scatter)]
        inputs = {name: declared(study, trial, name, columns[name])[:, at] for name in moving}
        outputs = {output.name: found.y[:, at, k] for k, output in enumerate(study.outputs)}
        if folder := campaign.folder:
            write_text(folder / "samples.csv", samples_table(summary, inputs | outputs, found.failures))
            write_text(folder / "band.csv", band_table(summary))
            write_text(folder / "tolerance.json", json_text(summary))
    _warn(summary)
    return Spread(inputs, outputs, found.failures, summary)


def _warn(summary: ToleranceSummary) -> None:
    """Say all that limits what the figures show."""
    total = summary["samples"]
    rest = "the band and the Sobol' indices leave them out"
    if failed := summary["failed"]:
        reason = next(iter(summary["failures"]))
        warnings.warn(f"{failed} of {total} samples failed, and {rest}; the commonest reason: {reason}", stacklevel=3)
    if outside := summary["outside_range"]:
        message = f"{outside} of {total} samples lie outside the model's range, and {rest}; fit over wider ranges"
        warnings.warn(message, RangeWarning, stacklevel=3)
    for caution, count in summary["cautions"].items():
        warnings.warn(f"in {count} of {total} samples, {caution}", stacklevel=3)
    for name, error in (summary["model_error"] or {}).items():
        found = summary["outputs"][name]
        if found["shares"] and error > _BLURRING * (deviation := np.max(found["std"])):
            message = f"the model's error in {name}, {error:.2g}, is not small beside the scatter, {deviation:.2g}"
            warnings.warn(f"{message}; confirm the result on a solver", FitWarning, stacklevel=3)
