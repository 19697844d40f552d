"""Choosing the conditions at which measurements say most about the unknown parameters."""

import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import TypedDict

import numpy as np
from numpy.typing import NDArray
from scipy.stats import qmc

import doe
from surrogate.campaign.campaign import Progress, Workers, open_campaign
from surrogate.errors import InputError, SolveError, located
from surrogate.files import PathLike, json_text, write_text
from surrogate.jobs.calibrate.experiment import Experiment
from surrogate.jobs.calibrate.identifiability import covariance, determined, distinct
from surrogate.jobs.calibrate.response import Unknowns
from surrogate.jobs.calibrate.settings import MOST_ROWS, Settings, read_noise, read_settings
from surrogate.jobs.calibrate.summary import FORMAT, Noise
from surrogate.jobs.common.sweeps import Sweep, read_sweep, sweep_over
from surrogate.models import FitWarning
from surrogate.models.variables import extremes
from surrogate.study.definition import Study
from surrogate.study.points import Values
from surrogate.study.reading import StudyLike, read_study_or_model
from surrogate.tables import format_table

_MOST_MEASUREMENTS = 1000
_ASSUMED_NOISE = 0.01  # of an output's largest value
# Random candidates are stretched by this and clipped, because the best ones mostly lie on the ends of ranges.
_STRETCH = 1.5


class PlanSummary(TypedDict):
    """The JSON object of `plan.json`.

    Attributes:
        format: The version of this layout.
        solver: The kind of solver, or the model file.
        candidates: The number of conditions that were tried.
        failed: How many of them have no solution.
        units: Of each parameter, condition and output.
        conditions: Each one's value, by measurement.
        outputs: The noise of each, stated or assumed.
        standard_errors: Those to expect, by parameter; None for one that will stay undetermined.
    """

    format: int
    solver: str
    candidates: int
    failed: int
    units: dict[str, str]
    conditions: dict[str, list[float]]
    outputs: dict[str, Noise]
    standard_errors: dict[str, float | None]


@dataclass(frozen=True, eq=False)
class MeasurementPlan:
    """What to measure.

    Attributes:
        conditions: Each one's values, (measurements,), in the unit of `summary["units"]`.
        table: The same as CSV, with an empty column for each output to be measured.
        summary: The JSON object of `plan.json`.
    """

    conditions: dict[str, NDArray]
    table: str
    summary: PlanSummary


def plan_measurements(
    study: StudyLike,
    count: int,
    candidates: PathLike | None = None,
    out: PathLike | None = None,
    *,
    parameters: Sequence[str] | None = None,
    values: Values | None = None,
    outputs: Sequence[str] | None = None,
    noise: Mapping[str, str | float] | None = None,
    solver: PathLike | None = None,
    workers: Workers = None,
    progress: Progress | None = None,
    retry_failed: bool = False,
) -> MeasurementPlan:
    """The conditions at which measurements say most about some parameters: a D-optimal design at their starting values.

    Args:
        study: The path of a study file or a model file, or a dictionary with a study's tables.
        count: The number of measurements.
        candidates: A table of conditions to choose from. By default, points within the study's ranges.
        out: A folder for `plan.json`, in which runs are stored and reused.
        parameters: Those to be estimated, as in `calibrate`.
        values: Changes to the design and the starting values, as in `solve`.
        outputs: Those to be measured. By default, all of the study's.
        noise: By output, the standard deviation of a reading, such as "0.05 N". By default, 1 % of its largest value.
        solver: A kind of solver, or the path of a model file, in place of the study's solver.
        workers: A number of processes, by default one for each core, or the address of a Dask scheduler.
        progress: Called with a stage's name, its finished runs and its total.
        retry_failed: Whether to run again the points whose stored runs failed.

    Raises:
        SolveError: If no candidate has a solution.
    """
    study = read_study_or_model(study)
    settings = read_settings(study, {"parameters": parameters, "outputs": outputs, "noise": noise})
    if candidates is None:
        sweep = _within_ranges(study, settings, [*settings.parameters, *(values or {})])
    elif not (sweep := read_sweep(study, candidates, most_rows=MOST_ROWS)).inputs:
        raise InputError(f"{candidates}: no column is a parameter or load; head them like those under [inputs]")
    most = _MOST_MEASUREMENTS if settings.repeats else min(len(sweep.x), _MOST_MEASUREMENTS)
    if not 1 <= count <= most:
        raise InputError(f"a plan of {count} cannot be made from {len(sweep.x)} candidates; ask for 1 to {most}")
    experiment = Experiment(study, settings, sweep, settings.outputs or study.output_units, values, solver)
    unknowns = experiment.unknowns
    with open_campaign(out, workers=workers, progress=progress, retry_failed=retry_failed) as campaign:
        response = experiment.begin(campaign)
        y = response.at(unknowns.start)
        slopes = response.slopes(unknowns.start)
        for caution in experiment.cautions(campaign, unknowns.start):
            warnings.warn(caution, stacklevel=2)
    if not len(usable := np.flatnonzero(np.isfinite(slopes).all(axis=(1, 2)))):
        reason = experiment.failures[0] or "a small change in a parameter fails"
        raise SolveError(f"{study.source}: no candidate has a solution; in the first, {reason}")
    with located(study.source):
        stated = read_noise(settings, experiment.outputs, y)
        largest = np.abs(y[usable]).max(axis=0)
        assumed = np.maximum(_ASSUMED_NOISE * largest, 1e3 * experiment.floors)
        deviations = np.where(np.isnan(stated), np.where(assumed > 0, assumed, 1), stated)
        slopes /= deviations[:, None]
        rows = usable[informative(slopes[usable], unknowns, count, settings.seed, repeats=settings.repeats)]
    conditions = {variable.name: column for variable, column in zip(sweep.inputs, sweep.x[rows].T, strict=True)}
    variables = sweep.inputs + experiment.outputs
    summary: PlanSummary = {
        "format": FORMAT,
        "solver": experiment.kind,
        "candidates": len(sweep.x),
        "failed": len(sweep.x) - len(usable),
        "units": dict(zip(unknowns.names, unknowns.units, strict=True)) | {v.name: v.unit for v in variables},
        "conditions": {name: column.tolist() for name, column in conditions.items()},
        "outputs": {
            output.name: {"noise": float(deviations[k]), "noise_stated": not np.isnan(stated[k])}
            for k, output in enumerate(experiment.outputs)
        },
        "standard_errors": _expected_errors(slopes[rows].reshape(-1, len(unknowns.names)), unknowns),
    }
    if out is not None:
        write_text(Path(out) / "plan.json", json_text(summary))
    if failed := summary["failed"]:
        warnings.warn(f"{failed} of {len(sweep.x)} candidates have no solution, and are left out", stacklevel=2)
    if lost := [name for name, error in summary["standard_errors"].items() if error is None]:
        message = f"these measurements will not determine {', '.join(lost)}; measure other outputs, or with less noise"
        warnings.warn(message, FitWarning, stacklevel=2)
    cells = np.hstack([sweep.x[rows], np.full((count, len(experiment.outputs)), np.nan)]).tolist()
    table = format_table([v.name for v in variables], [v.unit for v in variables], cells)
    return MeasurementPlan(conditions, table, summary)


def informative(slopes: NDArray, unknowns: Unknowns, count: int, seed: int, *, repeats: bool = False) -> NDArray:
    """The best `count` of (candidates, outputs, parameters), for those parameters that any of them tell apart."""
    free = distinct(slopes.reshape(-1, slopes.shape[-1]), unknowns)
    if not free.any():
        raise InputError(f"no candidate shows any effect of {', '.join(unknowns.names)}; measure something else")
    try:
        return doe.d_optimal(slopes[..., free], count, repeats=repeats, seed=seed)
    except ValueError as error:
        raise InputError(f"a plan of {count} for {free.sum()} parameters cannot be made: {error}") from None


def _expected_errors(slopes: NDArray, unknowns: Unknowns) -> dict[str, float | None]:
    free = determined(slopes, unknowns, unknowns.start, np.zeros(len(slopes)))
    errors = iter(np.sqrt(covariance(slopes[:, free]).diagonal()).tolist())
    return {name: next(errors) if known else None for name, known in zip(unknowns.names, free, strict=True)}


def _within_ranges(study: Study, settings: Settings, fixed: Collection[str]) -> Sweep:
    """A grid over the inputs that are still open, or scattered points if it would have under three levels."""
    inputs = tuple(variable for variable in study.inputs if variable.name not in fixed)
    if not inputs:
        raise InputError(f"{study.source}: inputs: no condition has a range; give one, or a table of candidates")
    if (levels := int(settings.candidates ** (1 / len(inputs)) + 1e-9)) >= 3:
        fractions = np.array(list(product(np.linspace(0, 1, levels), repeat=len(inputs))))
    else:
        scattered = qmc.Halton(len(inputs), seed=settings.seed).random(settings.candidates)
        fractions = np.unique(np.clip(0.5 + _STRETCH * (scattered - 0.5), 0, 1), axis=0)
    low, high = extremes(inputs)
    return sweep_over(study, inputs, np.clip(low * (1 - fractions) + high * fractions, low, high))
