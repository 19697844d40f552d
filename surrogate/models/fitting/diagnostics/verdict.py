"""The errors that one output's fit states, and the warnings that go with them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from surrogate.models.accuracy import Errors, measure
from surrogate.models.fitting.basis import Indices, Terms
from surrogate.models.fitting.diagnostics import advice, kinks, outliers
from surrogate.models.fitting.diagnostics.coverage import listed
from surrogate.models.fitting.diagnostics.design import Design
from surrogate.models.fitting.diagnostics.levels import level_folds
from surrogate.models.fitting.function import Function
from surrogate.models.fitting.kriging.validation import Kriging, validated
from surrogate.models.fitting.runs import SPARE_RUNS
from surrogate.models.fitting.selection import Candidate, Sample, select
from surrogate.models.fitting.tuning import refitted
from surrogate.models.fitting.validation import Validated, cross_validated, leave_one_out
from surrogate.models.variables import Array

_REFIT_RUNS = 8000
_NOTABLE = 2.0  # times the RMS error with single runs left out
_CAUTIOUS = 5.0  # times the residual standard error


@dataclass(frozen=True, eq=False)
class Outcome:
    """One output's rows and its fit.

    Attributes:
        name: The output's.
        x: The rows' inputs, (rows, inputs).
        y: Their output, (rows,).
        points: Each row's place in the sample.
        entries: From inputs, (inputs, n), to what the function takes.
        sample: The distinct runs.
        floor: The size of round-off.
        polynomial: The best single polynomial.
        function: The function that the model takes.
        forced: The terms, if they were not chosen.
    """

    name: str
    x: Array
    y: Array
    points: Indices
    entries: Callable[[Array], Array]
    sample: Sample
    floor: float
    polynomial: Validated
    function: Function
    forced: Terms | None

    @cached_property
    def residuals(self) -> Array:
        """Of cross-validation, (rows,)."""
        return self.function.held_out[self.points] - self._at_points

    @cached_property
    def errors(self) -> Errors:
        """With the folds that chose the function."""
        return self._measured(self.residuals, self.function.instability)

    def scatter(self, stated: Errors) -> float:
        """What a process that is calibrated on single points leaves out of a new run's standard deviation.

        That is the RMS difference of the rows from the mean of those at the same point, and whatever leaving out whole
        groups added to the `stated` errors.
        """
        added = min(stated.rmse, float(np.ptp(self.y))) ** 2 - self.errors.rmse**2
        return float(np.sqrt(np.mean((self._at_points - self.sample.y[self.points]) ** 2) + max(0.0, added)))

    def advice(self) -> list[str]:
        """Reasons to distrust the function or its errors."""
        if not self._varies:
            return []
        if self.function is self.polynomial:
            best = self.polynomial.function
            return advice.unreliable(self.name, best, self.forced, self._relative_error, len(self.sample))
        return advice.poor(self.name, self._relative_error) if isinstance(self.function, Kriging) else []

    def of_table(
        self, design: Design, inputs: Sequence[str], rows: Indices, refit: outliers.Refit, *, try_others: bool
    ) -> tuple[Errors, list[str]]:
        """The errors and the advice for a table. Bad rows, if there are any, are all that is told of."""
        if not self._varies:
            return self.errors, []
        errors = self._left_out(design.folds)
        chosen = self.forced is None and design.group != "sweep"
        levels = level_folds(self.sample, self.polynomial.function, self.function) if chosen else {}
        by_level = {inputs[i]: self._left_out(folds) for i, folds in levels.items()}
        errors = self._worst([errors, *by_level.values()])
        if bridged := kinks.unbridged(self.sample, self.function):
            errors = self._no_less(errors, kinks.largest_error(self.sample, bridged))
        found = outliers.suspects(self.y, self._screening_residuals(), refit)
        if named := outliers.in_words(self.name, self.y, found, rows):
            return errors, named
        said = self.advice()
        notable = _NOTABLE * self.errors.rmse + self.sample.resolution
        if coarse := [name for name, each in by_level.items() if each.rmse > notable]:
            stated = f"its errors are those of a whole level of {listed(coarse)} left out"
            within = f"at the levels, the RMS error is only {self.errors.rmse:.3g}"
            said.append(f"{self.name}: {stated}; {within}; add levels to tell the error between them")
        elif design.folds and errors.rmse > notable:
            within = f"within the {design.group}s, the RMS error is only {self.errors.rmse:.3g}"
            said.append(f"{self.name}: its errors are those of a whole {design.group} left out; {within}")
        elif not design.folds:
            said += self._too_few_to_spare()
        if bridged:
            said.append(f"{self.name}: no runs lie between its two kinks, where it may jump; add runs there")
        if try_others and self.forced is None and not coarse:
            said += advice.try_kriging(self.name, self.sample, self.polynomial, self._relative_error)
        return errors, said

    @property
    def _varies(self) -> bool:
        return bool(np.ptp(self.y) > self.floor)

    @property
    def _relative_error(self) -> float:
        return self.errors.rmse / float(self.y.std())

    @cached_property
    def _at_points(self) -> Array:
        """The output, with each reading at a set point moved along the polynomial to the mean of their inputs."""
        if len(self.sample) == len(self.y):
            return self.y
        predict = self.polynomial.function.predict
        blocks = np.array_split(self.entries(self.x.T), 1 + len(self.y) // _REFIT_RUNS, axis=1)
        return self.y + predict(self.sample.x)[self.points] - np.concatenate(list(map(predict, blocks)))

    def _screening_residuals(self) -> Array:
        """Those in which a bad row shows. Two kinks can close in on one and hide it, so such a form goes without."""
        form = self.polynomial.function.form
        if len(form.kinks) < 2 or not self.polynomial.folds:
            return self.residuals
        smooth = cross_validated(self.sample, select(self.sample, form.smoothed()))
        return smooth.held_out[self.points] - self._at_points

    def _measured(self, residuals: Array, least: float) -> Errors:
        return measure("cross-validated", residuals, float(np.ptp(self.y)), self.floor, least=least)

    def _no_less(self, errors: Errors, least: float) -> Errors:
        largest = self._measured(np.zeros(1), max(errors.max_abs, least))
        return replace(errors, max_abs=largest.max_abs, max_percent=largest.max_percent)

    def _worst(self, errors: Sequence[Errors]) -> Errors:
        return self._no_less(max(errors, key=lambda each: each.rmse), max(each.max_abs for each in errors))

    def _too_few_to_spare(self) -> list[str]:
        """Why cross-validation is far above the scatter, for a quadratic on a small design with replicates."""
        best = self.polynomial.function
        runs, terms = len(self.sample), len(best.terms)
        quadratic = self.function is self.polynomial and self.function.size[0] <= 2 and not best.form.degrees_of_freedom
        if not quadratic or not terms < runs <= min(2 * terms, len(self.y) - SPARE_RUNS + 1):
            return []
        residuals = best.predict(self.sample.x)[self.points] - self._at_points
        error = math.sqrt(residuals @ residuals / (len(self.y) - terms))
        if not self.errors.rmse > _CAUTIOUS * error + self.sample.resolution:
            return []
        cause = f"cross-validation cannot find its {terms} terms without some of the {runs} distinct runs"
        effect = "unknown" if math.isinf(self.errors.rmse) else "large"
        own = f"if the terms are right, the error is near the residual standard error, {error:.3g}"
        return [f"{self.name}: {cause}, so its errors are {effect}; {own}; test it on other runs"]

    def _left_out(self, folds: tuple[Indices, ...]) -> Errors:
        """The errors with these groups left out."""
        if not folds:
            return self.errors
        refit = refitted if self.polynomial.folds else _same_terms
        function: Function
        function = polynomial = cross_validated(self.sample, self.polynomial.function, folds=folds, refit=refit)
        if isinstance(self.function, Kriging):
            function = validated(self.sample, self.function.process, polynomial)
        left_out = np.isin(self.points, np.concatenate(folds))
        residuals = np.where(left_out, function.held_out[self.points] - self._at_points, self.residuals)
        single = float(np.nan_to_num(np.abs(self.residuals), nan=np.inf, posinf=np.inf).max())
        return self._measured(residuals, max(function.instability, single))


def _same_terms(sample: Sample, candidate: Candidate) -> Candidate:
    part = sample[:_REFIT_RUNS]
    return leave_one_out(part, candidate.form, candidate.terms, np.ones(len(part))).function
