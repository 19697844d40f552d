"""A Monte Carlo tolerance analysis, from the study to its result and files."""

import time
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from surrogate.campaign.campaign import Progress, Workers, open_campaign
from surrogate.errors import InputError, SolveError, located
from surrogate.files import PathLike, json_text, write_text
from surrogate.jobs.tolerance.sampling import require_sound, run_samples
from surrogate.jobs.tolerance.settings import read_settings, read_trial
from surrogate.jobs.tolerance.summary import band_table, declared, samples_table, summarise
from surrogate.models import FitWarning, RangeWarning
from surrogate.solvers.adapters.model_solver import OUTSIDE
from surrogate.study.points import Values
from surrogate.study.reading import StudyLike, read_study_or_model

# A model whose RMS error is more than this share of the standard deviation blurs the scatter that it is to show.
_BLURRING = 0.2


@dataclass(frozen=True, eq=False)
class Spread:
    """
    inputs, outputs: the scattered and swept inputs and the outputs, in the units of `summary["units"]`. Each has shape
        (samples,), or (samples, points) with a sweep. An output is NaN where its run gave no result.
    failures: for each sample, why it has no result, or None. summary: as in `tolerance.json`.
    """

    inputs: dict[str, NDArray]
    outputs: dict[str, NDArray]
    failures: tuple[str | None, ...]
    summary: dict[str, Any]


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
    """How the outputs scatter, the yield against limits, and each parameter's share. `study` may be a model file.

    `values` change the nominal design, as in `solve`. The keywords from `scatter` to `percentiles` replace the same
    keys of the study's `[tolerance]` table. With `out`, runs are stored and reused, and the results are written there.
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
        require_sound(chosen, trial, settings.samples)
    for message in dict.fromkeys(str(each.message) for each in caught):  # only now, so that an error stands alone
        warnings.warn(message, stacklevel=2)
    if chosen.instant:
        chosen.prepare()
    draws = np.column_stack([each.draw(settings.samples, settings.seed) for each in trial.scatter])

    with open_campaign(out, workers=workers, progress=progress, retry_failed=retry_failed) as campaign:
        nominal = run_samples(study, chosen, campaign, trial, 0 * draws[:1], "nominal")
        if nominal.failures[0] == OUTSIDE:
            raise InputError(
                f"{study.source}: the nominal design or its sweep leaves the model's range; move it inside"
            )
        if nominal.failures[0]:
            raise SolveError(f"{study.source}: the nominal design failed: {nominal.failures[0]}")
        found = run_samples(study, chosen, campaign, trial, draws, "samples")
        if (solved := int(found.solved.sum())) < 2:
            reason = next(filter(None, found.failures))
            raise SolveError(f"{study.source}: {solved} of {len(draws)} samples gave a result; in the first, {reason}")
        summary = summarise(study, settings, trial, nominal, found)
        model_error = chosen.rms_errors(study.outputs)
        summary |= {"solver": kind, "model_error": model_error, "seconds": time.perf_counter() - began}
        columns, at = trial.columns(draws), slice(None) if trial.sweep.inputs else 0
        moving = [*trial.sweep.settings[0], *(each.name for each in trial.scatter)]
        inputs = {name: declared(study, trial, name, columns[name])[:, at] for name in moving}
        outputs = {output.name: found.y[:, at, k] for k, output in enumerate(study.outputs)}
        if folder := campaign.folder:
            write_text(folder / "samples.csv", samples_table(summary, inputs | outputs, found.failures))
            write_text(folder / "band.csv", band_table(summary))
            write_text(folder / "tolerance.json", json_text(summary))
    _warn(summary)
    return Spread(inputs, outputs, found.failures, summary)


def _warn(summary: Mapping[str, Any]) -> None:
    """Say all that limits what the figures show."""
    total, rest = summary["samples"], "the band and the shares leave them out"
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
