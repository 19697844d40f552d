"""The loop of a build: screen, fill, fit, test on fresh runs, and add runs until the goal or the budget is reached."""

import warnings
from dataclasses import dataclass, field, replace
from typing import TypedDict

import numpy as np
from scipy.spatial import KDTree

from surrogate.campaign.campaign import Campaign
from surrogate.errors import SolveError
from surrogate.jobs.build.periodicity import require_periodic
from surrogate.jobs.build.sampling import Acquisition, Corrections, Sampler, posterior_roots
from surrogate.jobs.common.runs import Runs, round_off_floors, run_design
from surrogate.models import FitWarning, Model
from surrogate.models.fitting.outputs import FitResult, fit_outputs
from surrogate.models.variables import extremes
from surrogate.solvers.interface import Solver
from surrogate.study.definition import Study

# The worst of a few dozen points understates the worst of all, so a first pass by less than this earns another round.
_MARGIN = 0.7


class Round(TypedDict):
    """A fit to `training_runs` runs, or its test: the `kind` of its errors, and each output's `max_percent`."""

    training_runs: int
    kind: str
    max_percent: dict[str, float]


@dataclass(frozen=True, eq=False)
class Trained:
    """A tested model, the runs that it was fitted to, and the fresh ones. `history` has an entry for each fit."""

    model: Model
    training: Runs
    test: Runs
    floors: dict[str, float]
    history: list[Round]


@dataclass
class _Trainer:
    """`low_fidelity` is the model that the solver's runs correct, in a multi-fidelity build."""

    study: Study
    solver: Solver
    campaign: Campaign
    history: list[Round] = field(default_factory=list)
    floors: dict[str, float] = field(default_factory=dict)
    low_fidelity: FitResult | None = None

    def run(self, coded: np.ndarray, stage: str) -> Runs:
        return run_design(self.study, self.solver, self.campaign, coded, stage)

    def usable(self, runs: Runs) -> tuple[np.ndarray, np.ndarray]:
        """The inputs and outputs of the runs that were solved."""
        if runs.solved.sum() < min(len(self.study.inputs) + 2, len(runs)):
            raise SolveError(self.failures(runs))
        return runs.x[runs.solved], runs.y[runs.solved]

    def fit(self, runs: Runs) -> tuple[FitResult, list[str]]:
        """The model, and its warnings, which matter only if it is the last one."""
        x, y = self.usable(runs)
        self.floors = round_off_floors(self.study, self.solver, runs.results)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", FitWarning)
            fitted = fit_outputs(
                x,
                y,
                inputs=self.study.inputs,
                outputs=self.study.outputs,
                floors=self.floors,
                low_fidelity=self.low_fidelity,
            )
        return fitted, [str(warning.message) for warning in caught]

    def test(self, model: Model, runs: Runs, random: int) -> Model:
        solved = runs.solved
        if not solved.any():
            return replace(model, shortfall=self.failures(runs))
        seen = np.vstack([runs.y[solved], *extremes(model.outputs)])
        tolerances = self.tolerances(np.ptp(seen, axis=0))
        x, y = runs.x[solved], runs.y[solved]
        return model.tested(x, y, tolerances=tolerances, random=int(solved[:random].sum()), floors=self.floors)

    def misfit(self, model: Model, runs: Runs) -> str:
        """Which output misses its tolerance at a run that it was fitted to, if any. Imported runs may be noisy."""
        computed = runs.solved & [stage != "imported" for stage in runs.stages]
        for name, errors in self.test(model, runs[computed], 0).errors.items():
            if errors.met is False:
                percent = errors.max_percent
                return f"{name} passed its test, but is off by {percent:.3g} % at a run that it was fitted to"
        return ""

    def examine(
        self, model: Model, coded: np.ndarray, random: int, first: int, room: int, margin: float
    ) -> tuple[Model, Runs]:
        """Test in growing batches, the adaptive runs first. Stop early on a miss, while there is `room` to go on."""
        count = min(first, room)
        order = np.roll(coded, -random, axis=0)
        while 0 < count < len(coded) and count <= room:
            runs = self.run(order[:count], "test")
            if runs.solved.any() and not self.within(tested := self.test(model, runs, 0), margin):
                return tested, runs
            count *= 2
        runs = self.run(coded, "test")
        return self.test(model, runs, random), runs

    def acquisition(self, model: Model, last: Model | None, runs: Runs) -> Acquisition:
        """The acquisition function: how far the model differs from the last one, or from a plane, in tolerances.

        The first multi-fidelity model uses the posterior standard deviation of its correction instead. Either is almost
        zero where the nearest run failed.
        """
        spans = np.ptp(extremes(model.outputs), axis=0)
        floors = [self.floors.get(output.name, 0.0) for output in model.outputs]
        scales = np.maximum(spans * list(self.tolerances(spans).values()), floors) + 1e-300
        solved = runs.solved
        plane = np.linalg.lstsq(np.insert(runs.coded[solved], 0, 1, axis=1), runs.y[solved])[0]

        def change(coded: np.ndarray) -> np.ndarray:
            x = self.study.decode(coded)
            other = plane[0] + coded @ plane[1:] if last is None else last.predict(x)
            # Where two models agree to a fraction of the tolerance, distance from the runs decides.
            return np.nan_to_num(np.abs(model.predict(x) - other) / scales, posinf=1e100).max(axis=1) + 0.05

        def at(coded: np.ndarray) -> np.ndarray:
            if last is None and (corrections := self.corrections()):
                roots = posterior_roots(corrections, runs.coded[solved], coded)
                score = np.max([np.linalg.norm(root, axis=1) for root in roots], axis=0) + 1e-9
            else:
                score = change(coded)
            return score if solved.all() else score * np.where(solved[KDTree(runs.coded).query(coded)[1]], 1, 1e-9)

        return at

    def corrections(self) -> Corrections | None:
        low_fidelity = self.low_fidelity
        return (
            None if low_fidelity is None else lambda coded: low_fidelity.correction_features(self.study.decode(coded))
        )

    def tolerances(self, spans: np.ndarray) -> dict[str, float]:
        pairs = zip(self.study.goal.tolerances.items(), spans.tolist(), strict=True)
        return {name: tolerance.fraction(span) for (name, tolerance), span in pairs}

    def within(self, model: Model, slack: float) -> bool:
        """Whether every error is at most `slack` times its tolerance."""
        tolerances = self.tolerances(np.ptp(extremes(model.outputs), axis=0))
        return all(errors.max_percent <= 100 * slack * tolerances[name] for name, errors in model.errors.items())

    def record(self, model: Model, runs: int) -> None:
        kind = next(iter(model.errors.values())).kind
        percents = {name: errors.max_percent for name, errors in model.errors.items()}
        self.history.append({"training_runs": runs, "kind": kind, "max_percent": percents})

    def failures(self, runs: Runs) -> str:
        failed = np.flatnonzero(~runs.solved)
        where = self.study.describe(self.study.points(runs.x[failed[:1]])[0])
        return f"{len(failed)} of {len(runs)} runs failed, the first at {where}: {runs.results[failed[0]].failure}"


def train(
    study: Study, solver: Solver, campaign: Campaign, sampler: Sampler, low_fidelity: Runs | None, earlier: Runs
) -> Trained:
    """Fit a response surface by adaptive sampling, until it passes a test on fresh runs or the budget is spent.

    Screening drops no input: one with no main effect may still act through an interaction or through curvature. A test
    that the model fails becomes training data, and the next model gets a new one.

    Runs of a `low_fidelity` solver make the build multi-fidelity: the solver's runs then only correct their model.
    `earlier` are solved runs from the store or a table: they are fitted, never tested on, and cost none of the budget.
    """
    trainer = _Trainer(study, solver, campaign)
    if low_fidelity is not None:
        trainer.low_fidelity = trainer.fit(low_fidelity)[0]
    runs = trainer.run(sampler.screening, "screen")
    free = earlier.without(runs.coded) if earlier else runs[:0]
    runs += free
    budget = study.goal.max_runs - sampler.test_runs + len(free)
    runs += trainer.run(sampler.first_filling(runs.coded, budget - len(runs), trainer.corrections()), "fill")
    require_periodic(study, solver, campaign, runs)
    last: Model | None = None
    shortfall = ""
    margin = _MARGIN
    while True:
        fitted, remarks = trainer.fit(runs)
        model = fitted.model
        trainer.record(model, len(runs))
        acquisition = trainer.acquisition(model, last, runs)
        room = budget - len(runs)
        coded, random = sampler.testing(runs.coded, acquisition)
        tested, test = trainer.examine(model, coded, random, sampler.trial_runs(len(runs)), room, margin)
        trainer.record(tested, len(runs))
        if not test.solved.all():
            shortfall = f"the tolerance cannot hold where there is no solution; in a test, {trainer.failures(test)}"
        if len(test) == len(coded):
            close_call = bool(tested.met) and not trainer.within(tested, margin) and room > 2 * len(test)
            misfit = trainer.misfit(tested, runs) if tested.met else ""
            if (tested.met and not close_call and not misfit) or room < len(test):
                for remark in remarks:
                    warnings.warn(remark, FitWarning, stacklevel=2)
                tested = replace(tested, shortfall=shortfall or misfit)
                return Trained(tested, runs, test, trainer.floors, trainer.history)
        margin = 1.0 if tested.met else margin
        count = len(runs)
        last = model
        runs += replace(test, stages=("earlier test",) * len(test))
        runs += trainer.run(sampler.more_filling(runs.coded, count, acquisition, budget - len(runs)), "fill")
