"""Whether a fit meets its goal: its test on fresh runs, and the search for its worst point."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from surrogate.jobs.build.sampling import Acquisition, Sampler
from surrogate.jobs.build.validity import JUMP, WIDEST_BAND, excluded_fractions, with_exclusions
from surrogate.jobs.build.worst_error import ErrorMap
from surrogate.jobs.common.runs import Runs, encoded
from surrogate.models import Model
from surrogate.models.accuracy import round_off
from surrogate.models.evaluation import Evaluator
from surrogate.models.variables import extremes
from surrogate.study.definition import Study


def allowed_errors(study: Study, spans: NDArray) -> NDArray:
    """(outputs,): the tolerances in the outputs' units, where their ranges are `spans`."""
    pairs = zip(study.goal.tolerances.values(), spans.tolist(), strict=True)
    return np.array([tolerance.fraction(span) * span for tolerance, span in pairs])


def failures_in_words(study: Study, runs: Runs) -> str:
    """How many of the runs failed, and where and why the first did."""
    failed = np.flatnonzero(~runs.solved)
    where = study.describe(study.points(runs.x[failed[:1]])[0])
    return f"{len(failed)} of {len(runs)} runs failed, the first at {where}: {runs.results[failed[0]].failure}"


@dataclass(frozen=True, eq=False)
class Verdict:
    """A fit as its `training` runs and a `test` show it. The first `random` test runs are independent uniform draws."""

    study: Study
    errors: ErrorMap
    floors: dict[str, float]
    training: Runs
    test: Runs
    random: int

    @cached_property
    def model(self) -> Model:
        """With its errors on the test, and with a shortfall if there is another reason to doubt it."""
        if not self._usable.any():
            fault = failures_in_words(self.study, self.test) if not self.test.solved.all() else f"all lie {JUMP}"
            return replace(self._valid, shortfall=f"no test run could be used: {fault}")
        return replace(self._tested, shortfall=self._misfit or (self._doubt if self._tested.met else ""))

    @property
    def refuted(self) -> bool:
        """Whether no further test run could save it."""
        return bool(self._usable.any() and (self._tested.met is False or self._misfit))

    @cached_property
    def worst(self) -> dict[str, tuple[float, NDArray]]:
        """By output, the estimated largest error in the valid range, in its unit, and where that lies, (inputs,)."""
        if not self._usable.any() or not len(self._bounds):
            return {}
        seen = np.abs(self._residuals(self._known)).max(axis=0)
        sizes = np.where(seen > self._floors, np.clip(self._bounds.max(axis=0), seen, 1e100), 0.0)
        places = self._points[self._bounds.argmax(axis=0)]
        return {v.name: (float(size), place) for v, size, place in zip(self.study.outputs, sizes, places, strict=True)}

    def suspects(self, sampler: Sampler, count: int) -> NDArray:
        """At most `count` coded points at which the error may be over the tolerance, the likeliest first."""
        if not self.worst:
            return self.test.coded[:0]
        ratios = (self._bounds / self._allowed).max(axis=1)
        over = Acquisition(encoded(self.study, self._points[ratios > 1]), np.minimum(ratios[ratios > 1], 1e3) ** 4)
        return sampler.adaptive(count, np.vstack([self.training.coded, self.test.coded]), over)

    @cached_property
    def excess(self) -> float:
        """The largest estimated error, in tolerances."""
        return float(np.max([size for size, _ in self.worst.values()] / self._allowed)) if self.worst else np.inf

    @cached_property
    def band(self) -> float:
        """The fraction of the range that is excluded for being close to a jump."""
        return sum(size for reason, size in excluded_fractions(self._valid).items() if reason.startswith(JUMP))

    @cached_property
    def _valid(self) -> Model:
        return with_exclusions(self.errors.fitted, self.training + self.test)

    @cached_property
    def _usable(self) -> NDArray:
        return self.test.solved & ~self._valid.excludes(self.test.x)

    @cached_property
    def _known(self) -> Runs:
        """The runs at which the error is known, the test's first. Imported runs may be noisy."""
        runs = self.training
        computed = runs.solved & [stage != "imported" for stage in runs.stages] & ~self._valid.excludes(runs.x)
        return self.test[self._usable] + runs[computed]

    @cached_property
    def _tested(self) -> Model:
        runs = self.test[self._usable]
        spans = np.ptp(np.vstack([runs.y, *extremes(self._valid.outputs)]), axis=0).tolist()
        goals = {
            name: goal.fraction(span)
            for (name, goal), span in zip(self.study.goal.tolerances.items(), spans, strict=True)
        }
        random = int(self._usable[: self.random].sum())
        return self._valid.tested(runs.x, runs.y, tolerances=goals, random=random, floors=self.floors)

    @cached_property
    def _floors(self) -> NDArray:
        ends = zip(self._tested.outputs, *extremes(self._tested.outputs), strict=True)
        return np.array([max(self.floors.get(v.name, 0.0), round_off(low, high)) for v, low, high in ends])

    @cached_property
    def _spans(self) -> NDArray:
        return np.ptp(extremes(self._tested.outputs), axis=0)

    @cached_property
    def _allowed(self) -> NDArray:
        return np.maximum(allowed_errors(self.study, self._spans), self._floors) + 1e-300

    def _residuals(self, runs: Runs) -> NDArray:
        with np.errstate(all="ignore"):
            return np.nan_to_num(
                Evaluator(self._valid.formula).points(runs.x) - runs.y, nan=1e100, posinf=1e100, neginf=-1e100
            )

    @cached_property
    def _in_range(self) -> NDArray:
        """Which of the error map's points are valid."""
        return ~self._valid.excludes(self.errors.x)

    @cached_property
    def _points(self) -> NDArray:
        return self.errors.x[self._in_range]

    @cached_property
    def _bounds(self) -> NDArray:
        residuals = self._residuals(self._known)
        bounds = self.errors.bounds(self._known.x, residuals, int(self._usable.sum()))
        return bounds[self._in_range] * (np.abs(residuals).max(axis=0) > self._floors)

    @cached_property
    def _misfit(self) -> str:
        """Which output passed its test, but misses its tolerance at a run that it was fitted to, if any."""
        sizes = np.abs(self._residuals(self._known)).max(axis=0)
        if not self._tested.met or np.all(sizes <= self._allowed):
            return ""
        k = int(np.argmax(sizes / self._allowed))
        name = self.study.outputs[k].name
        return f"{name} passed its test, but is off by {self._percent(sizes[k], k)} at a run that it was fitted to"

    @cached_property
    def _doubt(self) -> str:
        """Why a model that is within the tolerance at every run may not be so everywhere."""
        if self.worst and self.excess > 1:
            k = int(np.argmax([size for size, _ in self.worst.values()] / self._allowed))
            name = self.study.outputs[k].name
            size, place = self.worst[name]
            where = self.study.describe(self.study.points(place[None])[0])
            fault = f"{name} passed its test, but may be off by {self._percent(size, k)} near {where}"
            return f"{fault}; raise goal.max_runs, narrow the ranges or loosen the tolerance"
        if (band := self.band) > WIDEST_BAND:
            fault = (
                f"the response jumps, and on {100 * band:.2g} % of the range it is not known on which side a point lies"
            )
            return f"{fault}, where {100 * WIDEST_BAND:g} % is allowed; raise goal.max_runs, or keep to one side"
        return ""

    def _percent(self, size: float, output: int) -> str:
        return f"{100 * size / (self._spans[output] or np.nan):.3g} %"
