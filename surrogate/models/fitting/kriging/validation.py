"""A Kriging model with its cross-validation, which also calibrates its standard deviation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from surrogate.models.accuracy import CONFIDENCE
from surrogate.models.fitting.function import REFITS
from surrogate.models.fitting.kriging.process import Process
from surrogate.models.fitting.selection import Candidate, Sample
from surrogate.models.fitting.validation import Validated, folded
from surrogate.models.formula import Draft, Polynomial, scaled
from surrogate.models.posterior import Posterior
from surrogate.models.variables import Array

_RUNS_A_PARAMETER = 12  # with more, the fit of the covariance hardly depends on any one fold
_REFIT_EVALUATIONS = 20


@dataclass(frozen=True, eq=False)
class Kriging:
    """A `Function`. `calibration` is the factor on the process's standard deviation that the folds call for."""

    process: Process
    held_out: Array
    instability: float
    calibration: float

    @property
    def size(self) -> tuple[int, int]:
        """The trend's degree, and its terms plus the kernels."""
        trend = self.process.polynomial
        degree, terms = (trend.terms.degree(trend.form.box.periodic), len(trend.terms)) if trend else (0, 1)
        return degree, terms + len(self.process.sample)

    def ensemble(self, x: Array) -> Array:
        """In place of refits, the quantiles of the prediction's normal distribution."""
        quantiles = np.append(0.0, ndtri((np.arange(REFITS) + 0.5) / REFITS))
        return self.process.predict(x) + np.outer(quantiles, self.calibration * self.process.std(x))

    def written(self, draft: Draft, entries: Sequence[Polynomial]) -> Polynomial:
        inputs = len(self.process.form.box.low)
        if list(entries[:inputs]) == [{(i,): 1.0} for i in range(inputs)]:  # which saves copying every kernel
            return self.process.written(draft, entries[-1])
        own = Draft(len(entries))
        return draft.include(own.finish([self.process.written(own, {(len(entries) - 1,): 1.0})]), entries)[0]

    def posterior(self, scatter: float) -> Posterior:
        """Its standard deviation as a model keeps it, where repeated rows have this `scatter` about their means."""
        process = self.process
        draft = Draft(len(process.form.box.low))
        amplitude, *axes = process.written_features(draft)
        formula = draft.finish([scaled(amplitude, self.calibration * np.sqrt(process.solution.variance)), *axes])
        centres = tuple(map(tuple, process.solution.centres.tolist()))
        return Posterior(process.covariance.kernel, process.covariance.nugget, scatter, formula, centres)


def validated(sample: Sample, process: Process, polynomial: Validated, *, retune: bool = True) -> Kriging:
    """Cross-validation on the polynomial's folds, each with the polynomial that was fitted without it as the trend.

    The process's runs lead the sample, and any after them are predicted by the whole process. With few runs and
    `retune`, each fold fits the covariance again. The calibration is that of split conformal prediction (Papadopoulos
    et al. 2002): it puts 95 % of the left-out runs within 1.96 standard deviations.
    """
    runs = len(process.sample)
    retune &= runs < _RUNS_A_PARAMETER * len(process.covariance.parameters)
    held_out, probed = process.predict(sample.x), process.predict(sample.probes)
    instability = 0.0
    ratios = []
    for fold, trend in _folds(sample, polynomial):
        if not 0 < len(inside := fold[fold < runs]) < runs - 2:
            held_out[fold] = trend.predict(sample.x[:, fold])
            continue
        rest = replace(process, sample=sample[np.delete(np.arange(runs), inside)])
        if process.polynomial:
            rest = replace(rest, polynomial=trend)
        if retune:
            rest = rest.tuned(_REFIT_EVALUATIONS)[0]
        held_out[fold] = rest.predict(sample.x[:, fold])
        ratios += list(np.abs(held_out[inside] - sample.y[inside]) / rest.std(sample.x[:, inside]))
        change = np.abs(rest.predict(sample.probes) - probed).max()
        instability = max(instability, float(np.nan_to_num(change, nan=np.inf)))
    ranked = np.sort(ratios)[: np.isfinite(ratios).sum()]
    rank = min(len(ranked), int(np.ceil(CONFIDENCE * (len(ranked) + 1))))
    calibration = float(ranked[rank - 1] / ndtri((1 + CONFIDENCE) / 2)) if rank else 1.0
    return Kriging(process, held_out, instability, calibration)


def _folds(sample: Sample, polynomial: Validated) -> list[tuple[np.ndarray, Candidate]]:
    if polynomial.folds:
        return list(zip(polynomial.folds, polynomial.refits, strict=True))
    # The runs are so many that leaving some out does not change the polynomial.
    return [(fold, polynomial.function) for fold in folded(sample, polynomial.function)]
