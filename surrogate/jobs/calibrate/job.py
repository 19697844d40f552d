"""A calibration, from the study and the measurements to its result and files."""

import time
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from surrogate.campaign.campaign import Progress, Workers, open_campaign, require_no_overwrite
from surrogate.errors import InputError, SolveError, located
from surrogate.files import PathLike, json_text, write_text
from surrogate.jobs.calibrate.estimation import Readings, estimate
from surrogate.jobs.calibrate.experiment import Experiment
from surrogate.jobs.calibrate.settings import MOST_ROWS, read_noise, read_settings
from surrogate.jobs.calibrate.summary import Calibration, CalibrationSummary, calibration, summarise
from surrogate.jobs.common.sweeps import read_sweep
from surrogate.models import FitWarning
from surrogate.solvers.adapters.model_solver import OUTSIDE
from surrogate.study.definition import Study
from surrogate.study.points import Values
from surrogate.study.reading import StudyLike, read_study_or_model
from surrogate.study.rewriting import with_values, write_study
from surrogate.tables import format_table

STUDY_NAME = "calibrated.toml"
_RESIDUALS_NAME = "residuals.csv"


def calibrate(
    study: StudyLike,
    measurements: PathLike,
    out: PathLike | None = None,
    *,
    parameters: Sequence[str] | None = None,
    values: Values | None = None,
    outputs: Sequence[str] | None = None,
    noise: Mapping[str, str | float] | None = None,
    bounds: Mapping[str, Sequence[str | float]] | None = None,
    confidence: float | None = None,
    solver: PathLike | None = None,
    workers: Workers = None,
    progress: Progress | None = None,
    retry_failed: bool = False,
) -> Calibration:
    """The parameters with which a study, or a model file, best fits a table of measurements.

    The method is iteratively reweighted nonlinear least squares. A parameter that the measurements do not determine is
    held at its start. `parameters`, `outputs`, `noise`, `bounds` and `confidence` replace the same keys of the study's
    `[calibrate]` table.

    Args:
        study: The path of a study file or a model file, or a dictionary with a study's tables.
        measurements: A table. Columns that name outputs are readings, and those that name parameters or loads are their
            conditions.
        out: A folder for the results, in which runs are stored and reused.
        parameters: Those to estimate. Of two that cannot be told apart, the later is held.
        values: Changes to the design and the starting values, as in `solve`.
        outputs: Those to fit. By default, all that the table has.
        noise: By output, the standard deviation of a reading, such as "0.05 N". By default it is estimated.
        bounds: By parameter, the lowest and the highest value allowed.
        confidence: The level of the intervals; by default 0.95.
        solver: A kind of solver, or the path of a model file, in place of the study's solver.
        workers: A number of processes, by default one for each core, or the address of a Dask scheduler.
        progress: Called with a stage's name, its finished runs and its total.
        retry_failed: Whether to run again the points whose stored runs failed.

    Raises:
        SolveError: If a row that has a reading has no solution at the starting values.
    """
    began = time.perf_counter()
    study = read_study_or_model(study)
    chosen = {"parameters": parameters, "outputs": outputs, "noise": noise, "bounds": bounds, "confidence": confidence}
    settings = read_settings(study, chosen)
    sweep = read_sweep(study, measurements, most_rows=MOST_ROWS)
    columns = [target.name for target in sweep.targets]
    if not columns or set(settings.outputs) - set(columns):
        name = next(name for name in settings.outputs or study.output_units if name not in columns)
        raise InputError(f'{measurements}: there is no reading of an output such as "{name}"; add a column of them')
    require_no_overwrite(out, STUDY_NAME, study.source)
    require_no_overwrite(out, _RESIDUALS_NAME, measurements)
    experiment = Experiment(study, settings, sweep, settings.outputs or columns, values, solver)
    measured = sweep.y[:, [columns.index(output.name) for output in experiment.outputs]]
    with located(study.source):
        stated = read_noise(settings, experiment.outputs, measured)

    with open_campaign(out, workers=workers, progress=progress, retry_failed=retry_failed) as campaign:
        with located(str(measurements)):
            response = experiment.begin(campaign)
            readings = Readings(experiment.outputs, measured, stated, experiment.floors, experiment.bias)
            _require_solved(study, experiment, readings)
            found = estimate(response, readings)
        summary = summarise(experiment.unknowns, readings, found, settings.confidence)
        summary["cautions"] += _model_cautions(summary, experiment) + experiment.cautions(campaign, found.values)
        summary["units"] |= {variable.name: variable.unit for variable in sweep.inputs}
        summary["conditions"] = {v.name: column for v, column in zip(sweep.inputs, sweep.x.T.tolist(), strict=True)}
        summary |= {"solver": experiment.kind, "solved": campaign.solved.total(), "mesh": experiment.mesh}
        summary["seconds"] = time.perf_counter() - began
        result = calibration(summary, _updated(study, experiment, summary) if study.document else None)
        if folder := campaign.folder:
            write_text(folder / _RESIDUALS_NAME, _residuals_table(summary))
            write_text(folder / "calibration.json", json_text(summary))
            if result.study:
                write_study(folder / STUDY_NAME, result.study)
    for caution in summary["cautions"]:
        warnings.warn(caution, FitWarning, stacklevel=2)
    return result


def _require_solved(study: Study, experiment: Experiment, readings: Readings) -> None:
    """No reading is dropped for want of a solution, as that would bias the estimate unseen."""
    for index, reason in enumerate(experiment.failures):
        if reason and readings.taken[index].any():
            pairs = zip(experiment.sweep.inputs, experiment.sweep.x[index], strict=True)
            place = ", ".join(f"{v.name} = {value:.6g} {v.unit}".strip() for v, value in pairs) or "the design"
            if reason == OUTSIDE:
                raise InputError(f"{place} is outside the model's range; remove that row, or fit over wider ranges")
            raise SolveError(f"{study.source}: at {place}, with the starting values: {reason}")


def _model_cautions(summary: CalibrationSummary, experiment: Experiment) -> list[str]:
    """A fitted model's error does not shrink with more readings, as that of their mean does."""
    return [
        f"the model's error in {name}, {bias:.2g}, is not small beside the noise of the mean reading, {mean:.2g}, and "
        "the standard errors leave it out; confirm the result on a solver"
        for (name, each), bias in zip(summary["outputs"].items(), experiment.bias, strict=True)
        if bias > (mean := each["noise"] / each["readings"] ** 0.5) / 2
    ]


def _updated(study: Study, experiment: Experiment, summary: CalibrationSummary) -> dict[str, Any]:
    values = {name: study.in_declared_unit(name, value) for name, value in experiment.given.items()}
    return with_values(study, values | {name: each["value"] for name, each in summary["parameters"].items()})


def _residuals_table(summary: CalibrationSummary) -> str:
    columns: list[tuple[str, str, Sequence[float | None]]]
    columns = [(name, name, values) for name, values in summary["conditions"].items()]
    for name, each in summary["outputs"].items():
        columns.append((name, name, each["measured"]))
        columns += [(f"{name} residual {when}", name, each[when]["residuals"]) for when in ("before", "after")]
    labels, names, values = zip(*columns, strict=True)
    return format_table(labels, [summary["units"][name] for name in names], np.array(values, dtype=float).T.tolist())
