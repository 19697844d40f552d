"""The loop of a build: screen, fill, fit, test on fresh runs, and add runs until the goal or the budget is reached."""

import warnings
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypedDict

import numpy as np
from numpy.typing import NDArray

from surrogate.campaign.campaign import Campaign
from surrogate.errors import SolveError
from surrogate.jobs.build import edges
from surrogate.jobs.build.periodicity import require_periodic
from surrogate.jobs.build.reports import reports
from surrogate.jobs.build.sampling import Acquisition, Corrections, Sampler, posterior_roots
from surrogate.jobs.build.validity import FAILED, MOST_FAILED, WIDEST_BAND, excluded_fractions, jumps, with_exclusions
from surrogate.jobs.build.verdict import Verdict, allowed_errors, failures_in_words
from surrogate.jobs.build.worst_error import ErrorMap, along_edges
from surrogate.jobs.common.runs import Runs, encoded, round_off_floors, run_design
from surrogate.models import FitWarning, Model
from surrogate.models.evaluation import Evaluator
from surrogate.models.fitting.outputs import FitResult, fit_outputs
from surrogate.models.fitting.piecewise.boundary import Side
from surrogate.models.fitting.piecewise.refinement import Refiner
from surrogate.models.variables import extremes
from surrogate.solvers.interface import Solver
from surrogate.study.definition import Study

_BATCH = 4  # test runs
# A test goes on for this many runs where only the estimate is over the tolerance, unless by this factor.
_SUSPECTS = 12
_HOPELESS = 2.0
# The training runs grow by these fractions a round: less if the estimate is hardly over the tolerance.
_GROWTH = 0.3
_SLOW_GROWTH = 0.15
_NEARLY = 2.5
_SPARSE_BATCHES = 3
_UNSOLVABLE = "the tolerance cannot hold where there is no solution"


class Round(TypedDict):
    """A fit to `training_runs` runs, or its test: the `kind` of its errors, and each output's `max_percent`."""

    training_runs: int
    kind: str
    max_percent: dict[str, float]


@dataclass(frozen=True, eq=False)
class Trained:
    """A tested model, the runs that it was fitted to, and the fresh ones.

    `history` has an entry for each fit, and `worst` is as in `Verdict`.
    """

    model: Model
    training: Runs
    test: Runs
    floors: dict[str, float]
    history: list[Round]
    worst: dict[str, tuple[float, NDArray]]


@dataclass
class _Trainer:
    """The state of a build.

    Attributes:
        low_fidelity: The model that the solver's runs correct, in a multi-fidelity build.
        budget: The most training runs.
        remarks: The last fit's warnings, which matter only if it stays the last.
        sparse: Its regimes that had too few runs, as in `Refiner`.
    """

    study: Study
    solver: Solver
    campaign: Campaign
    sampler: Sampler
    budget: int = 0
    history: list[Round] = field(default_factory=list)
    floors: dict[str, float] = field(default_factory=dict)
    low_fidelity: FitResult | None = None
    remarks: list[str] = field(default_factory=list)
    sparse: dict[Side, int] = field(default_factory=dict)

    def run(self, coded: NDArray, stage: str = "fill") -> Runs:
        return run_design(self.study, self.solver, self.campaign, coded, stage)

    def fit(self, runs: Runs) -> FitResult:
        study = self.study
        if runs.solved.sum() < min(len(study.inputs) + 2, len(runs)):
            raise SolveError(failures_in_words(study, runs))
        self.floors = round_off_floors(study, self.solver, runs.results)
        runs = runs[runs.solved]
        tolerances = np.maximum(allowed_errors(study, np.ptp(runs.y, axis=0)), self._floors())
        refiner = Refiner(reports(study, self.solver, runs), tolerances.tolist())
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", FitWarning)
            fitted = fit_outputs(
                runs.x,
                runs.y,
                inputs=study.inputs,
                outputs=study.outputs,
                floors=self.floors,
                low_fidelity=self.low_fidelity,
                refine=refiner,
                method=study.method,
            )
        self.remarks = [str(warning.message) for warning in caught]
        self.sparse = refiner.sparse
        return fitted

    def fit_with_edges(self, runs: Runs) -> tuple[FitResult, Runs]:
        """The fit, after any runs that it needs to place its edges; and all the runs."""
        study, count = self.study, len(runs)
        fitted = self.fit(runs)
        for _ in range(_SPARSE_BATCHES):
            room = min(self.budget - len(runs), self.budget // 4) // 2
            if len(added := edges.in_sparse_regimes(study, self.sampler, self.sparse, runs, room)):
                runs += self.run(added)
                fitted, count = self.fit(runs), len(runs)
        if jumps(fitted):
            room = self.budget - len(runs)
            allowed = allowed_errors(study, np.ptp(extremes(fitted.model.outputs), axis=0))
            good = np.all([errors.rmse for errors in fitted.model.errors.values()] <= allowed / 3)
            runs = edges.along_jumps(study, fitted, self.run, runs, room if good else min(room // 2, count // 2))
        return self.fit(runs) if runs.solved[count:].any() else fitted, runs

    def survey(self, fitted: FitResult, last: Model | None, runs: Runs) -> tuple[ErrorMap, Acquisition]:
        """The points at which the error is estimated, and the acquisition function at the valid ones.

        That is how far the model differs from its refits, and from the last model or a plane, in tolerances. The first
        multi-fidelity model uses the posterior standard deviation of its correction instead.
        """
        model = with_exclusions(fitted, runs)
        x = self.study.decode(self.sampler.candidates(runs.coded))
        errors = ErrorMap(fitted, np.vstack([x, along_edges(model, x)]))
        valid = ~model.excludes(errors.x)
        x = errors.x[valid]
        coded = encoded(self.study, x)
        solved = runs[runs.solved]
        if last is None and (corrections := self.corrections()):
            roots = posterior_roots(corrections, solved.coded, coded)
            return errors, Acquisition(coded, np.max([np.linalg.norm(root, axis=1) for root in roots], axis=0) + 1e-9)
        plane = np.linalg.lstsq(np.insert(solved.coded, 0, 1, axis=1), solved.y)[0]
        allowed = np.maximum(allowed_errors(self.study, np.ptp(extremes(model.outputs), axis=0)), self._floors())
        with np.errstate(all="ignore"):
            other = plane[0] + coded @ plane[1:] if last is None else Evaluator(last.formula).points(x)
            change = np.abs(Evaluator(model.formula).points(x) - other)
            scatter = errors.scatter[valid]
            # The last model was a worse one, so its difference counts only for as much as the scatter does in all.
            change *= np.minimum(1.0, scatter.mean(axis=0) / (change.mean(axis=0) + 1e-300))
            weights = np.nan_to_num(np.hypot(scatter, change) / (allowed + 1e-300), posinf=1e100).max(axis=1, initial=0)
        for boundary in jumps(fitted):  # a run just outside its band shows whether that is wide enough
            weights[np.abs(boundary.value(x.T)) < 1.01 * boundary.width] = weights.max(initial=0) + 0.05
        # Where the models agree to a fraction of the tolerance, distance from the runs decides.
        return errors, Acquisition(coded, weights + 0.05)

    def examine(self, errors: ErrorMap, acquisition: Acquisition, runs: Runs) -> tuple[Verdict, bool]:
        """The verdict, and whether it rests on a whole test.

        The adaptive runs go first, in batches, and then more wherever the error may yet be over the tolerance. A model
        that fails on those is spared the independent draws, if there is room to go on.
        """
        room = self.budget - len(runs)
        draws, adaptive = self.sampler.testing(runs.coded, acquisition)
        verdict = Verdict(self.study, errors, self.floors, runs, runs[:0], 0)
        for first in range(0, len(adaptive), batch := max(_BATCH, len(adaptive) // 3)):
            verdict = replace(verdict, test=verdict.test + self.run(adaptive[first : first + batch], "test"))
            if verdict.refuted and len(verdict.test) <= room:
                return verdict, False
        verdict = self._pursued(verdict, min(room, len(adaptive) + _SUSPECTS))
        failing = verdict.refuted or 1 < verdict.excess < np.inf or verdict.band > WIDEST_BAND
        if failing and 0 < len(verdict.test) <= room:
            return verdict, False
        verdict = replace(verdict, test=self.run(draws, "test") + verdict.test, random=len(draws))
        most = room + self.sampler.test_runs
        run = partial(self.run, stage="test")
        spare = (most - len(verdict.test)) // 2
        edge = edges.around_failures(self.study, self.sampler, run, runs + verdict.test, spare)
        verdict = replace(verdict, test=verdict.test + edge) if edge else verdict
        return self._pursued(verdict, min(most, len(verdict.test) + _SUSPECTS)), True

    def _pursued(self, verdict: Verdict, most: int) -> Verdict:
        """With a test of up to `most` runs, which goes on where the estimate is over the tolerance."""
        while not verdict.refuted and 1 < verdict.excess < _HOPELESS:
            suspects = verdict.suspects(self.sampler, min(_BATCH, most - len(verdict.test)))
            if not len(suspects):
                break
            verdict = replace(verdict, test=verdict.test + self.run(suspects, "test"))
        return verdict

    def corrections(self) -> Corrections | None:
        low_fidelity = self.low_fidelity
        return (
            None if low_fidelity is None else lambda coded: low_fidelity.correction_features(self.study.decode(coded))
        )

    def record(self, model: Model, runs: int) -> None:
        kind = next(iter(model.errors.values())).kind
        percents = {name: errors.max_percent for name, errors in model.errors.items()}
        self.history.append({"training_runs": runs, "kind": kind, "max_percent": percents})

    def _floors(self) -> list[float]:
        return [self.floors.get(output.name, 0.0) for output in self.study.outputs]


def train(
    study: Study, solver: Solver, campaign: Campaign, sampler: Sampler, low_fidelity: Runs | None, earlier: Runs
) -> Trained:
    """Fit a response surface by adaptive sampling, until it passes a test on fresh runs or the budget is spent.

    Screening drops no input: one with no main effect may still act through an interaction or through curvature. A test
    that the model fails becomes training data, and the next model gets a new one.

    Runs of a `low_fidelity` solver make the build multi-fidelity: the solver's runs then only correct their model.
    `earlier` are solved runs from the store or a table: they are fitted, never tested on, and cost none of the budget.
    """
    trainer = _Trainer(study, solver, campaign, sampler)
    if low_fidelity is not None:
        trainer.low_fidelity = trainer.fit(low_fidelity)
    runs = trainer.run(sampler.screening, "screen")
    free = earlier.without(runs.coded) if earlier else runs[:0]
    runs += free
    budget = trainer.budget = study.goal.max_runs - sampler.test_runs + len(free)
    runs += trainer.run(sampler.first_filling(runs.coded, budget - len(runs), trainer.corrections()))
    require_periodic(study, solver, campaign, runs)
    last: Model | None = None
    unsolvable = ""
    while True:
        fitted, runs = trainer.fit_with_edges(runs)
        count = len(runs)
        trainer.record(fitted.model, count)
        errors, acquisition = trainer.survey(fitted, last, runs)
        verdict, whole = trainer.examine(errors, acquisition, runs)
        model, test = verdict.model, verdict.test
        trainer.record(model, count)
        if not (draws := test[: verdict.random]).solved.all():
            unsolvable = f"{_UNSOLVABLE}; of a test's random draws, {failures_in_words(study, draws)}"
        if whole and (model.met or budget - count < len(test)):
            for remark in trainer.remarks:
                warnings.warn(remark, FitWarning, stacklevel=2)
            if excluded_fractions(model).get(FAILED, 0.0) > MOST_FAILED:
                unsolvable = f"{_UNSOLVABLE}; {failures_in_words(study, runs + test)}"
            model = replace(model, shortfall=unsolvable or model.shortfall)
            return Trained(model, runs, test, trainer.floors, trainer.history, verdict.worst)
        last = model
        growth = _SLOW_GROWTH if verdict.excess < _NEARLY else _GROWTH
        runs += replace(test, stages=("earlier test",) * len(test))
        runs += trainer.run(sampler.more_filling(runs.coded, count, growth, acquisition, budget - len(runs)))
