"""Choosing a Kriging model's trend and kernel, and choosing between it and the polynomial."""

from dataclasses import replace

import numpy as np

from surrogate.models.fitting.column_kernels import POWER
from surrogate.models.fitting.forms import Form
from surrogate.models.fitting.function import Function
from surrogate.models.fitting.kriging.likelihood import Covariance
from surrogate.models.fitting.kriging.process import Process, coordinates
from surrogate.models.fitting.kriging.validation import Kriging, validated
from surrogate.models.fitting.runs import logarithmic, warn
from surrogate.models.fitting.selection import Sample
from surrogate.models.fitting.validation import Validated
from surrogate.models.kernels import KERNEL_SLOPES
from surrogate.models.posterior import MOST_CENTRES

_SEARCH_RUNS = 400  # the trend and the kernel are chosen on at most this many runs,
_TUNING_RUNS = 1000  # and the covariance is fitted on this many
_EVALUATIONS = 60  # of the likelihood, from the first guess
_POLISH = 12  # and from a covariance that is nearly right
_FIRST_KERNEL = "matern52"
_SPARE_RUNS = 6
_CLEARLY = 0.8  # of a rival's cross-validated RMS error


def fewest_runs(form: Form) -> int:
    """The distinct runs that Kriging needs."""
    return int(np.sum(form.box.levels > 1)) + _SPARE_RUNS


def by_method(method: str, name: str, sample: Sample, polynomial: Validated) -> Validated | Kriging:
    """The function that a method of fitting gives an output. An exact polynomial leaves nothing for Kriging."""
    if method == "polynomial" or np.sqrt(_mean_square(sample, polynomial)) <= 5 * sample.resolution:
        return polynomial
    if len(sample) < (fewest := fewest_runs(polynomial.function.form)):
        if method == "kriging":
            warn(f"{name}: Kriging needs {fewest} distinct runs and has {len(sample)}, so this is a polynomial")
        return polynomial
    kriging = kriged(sample, polynomial)
    return kriging if method == "kriging" or error_ratio(sample, kriging, polynomial) < 1 else polynomial


def kriged(sample: Sample, polynomial: Validated, *, quick: bool = False) -> Kriging:
    """The best Kriging model of the sample, to which `polynomial` was fitted. It needs `fewest_runs`.

    Cross-validation chooses the trend: the polynomial, in whose coordinates the process then works, if that is clearly
    better; or else a constant, which suits where the polynomial has chased roughness. The likelihood chooses the
    kernel. A `quick` search keeps the first kernel, and the covariance that it found on the first runs.
    """
    best = polynomial.function
    trends = [(best.form.smoothed(), best)] if best.terms.orders.any() else []
    options = []
    for base, trend in [*trends, (Form.plain(best.form.box), None)]:
        form = _with_logarithms(sample, base)
        first = Covariance.first(_FIRST_KERNEL, coordinates(form, sample.x[:, :1]).shape[1])
        process, score = Process(sample[:_SEARCH_RUNS], form, trend, first).tuned(_EVALUATIONS)
        trial = validated(sample, replace(process, sample=sample[:_TUNING_RUNS]), polynomial, retune=False)
        # The polynomial's form was chosen on all the runs, which flatters it in every fold.
        options.append((_mean_square(sample, trial) / (_CLEARLY**2 if trend else 1), trial, process, score))
    _, trial, process, score = min(options, key=lambda option: option[0])
    if quick:  # the trial can flatter only if the runs are few, and that matters only if it wins
        sure = len(sample) > _SEARCH_RUNS or error_ratio(sample, trial, polynomial) == 1
        return trial if sure else validated(sample, process, polynomial)
    rivals = (process.covariance.with_kernel(name) for name in KERNEL_SLOPES if name != _FIRST_KERNEL)
    tuned = [replace(process, covariance=rival).tuned(_POLISH) for rival in rivals]
    process = min([(process, score), *tuned], key=lambda option: option[1])[0]
    if len(sample) > _SEARCH_RUNS:
        process = replace(process, sample=sample[:_TUNING_RUNS]).tuned(_POLISH)[0]
    return validated(sample, replace(process, sample=sample[:MOST_CENTRES]), polynomial)


def error_ratio(sample: Sample, kriging: Kriging, polynomial: Validated) -> float:
    """Kriging's cross-validated RMS error over the polynomial's, or 1 if Kriging is not clearly better.

    That takes a fifth off the error, and a gain of more than its standard error over the runs (after Breiman et al.
    1984). Runs that stay in every fold do not count, since Kriging passes through them.
    """
    rows = np.concatenate(polynomial.folds) if polynomial.folds else np.arange(len(sample))
    own, other = ((function.held_out - sample.y)[rows] ** 2 for function in (kriging, polynomial))
    ratio = float(np.sqrt(own.mean() / other.mean()))
    significant = np.mean(other - own) > np.std(other - own) / np.sqrt(len(rows))
    return ratio if ratio < _CLEARLY and significant else 1.0


def _mean_square(sample: Sample, function: Function) -> float:
    return float(np.nan_to_num(np.mean((function.held_out - sample.y) ** 2), nan=np.inf))


def _with_logarithms(sample: Sample, form: Form) -> Form:
    """The form with the logarithm of each unchanged input whose runs were spaced that way."""
    unchanged = form.sizes & (form.parameters[POWER] == 1)
    return form.changed((POWER, unchanged & [logarithmic(values) for values in sample.x[: len(unchanged)]]), 0.0)
