"""From the fast solver's optimum to a better solver's, by correcting the fast one within a trust region."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from surrogate.campaign.campaign import Campaign
from surrogate.jobs.optimize.correction import Gaps, Watched, fit_correction, measure_gaps
from surrogate.jobs.optimize.local_search import Descent, Ending, Pace, Region
from surrogate.jobs.optimize.objective import Settings
from surrogate.jobs.optimize.problem import Design, Problem
from surrogate.solvers.interface import Solver

_MOST_CANDIDATES = 3
# A run of the better solver is not worth a promised gain below this share of the objective.
_LEAST_GAIN = 1e-4
# The next search stays inside each constraint by this share of the last error in predicting it.
_CAUTION = 0.25
_POOR, _GOOD = 0.25, 0.75


@dataclass(frozen=True, eq=False)
class Trial:
    """A design run on the solver `kind`. A correction has the objective that was `predicted`, and its trust radius."""

    kind: str
    design: Design
    predicted: float
    radius: float | None = None


@dataclass(frozen=True)
class Refiner:
    problem: Problem
    settings: Settings
    campaign: Campaign
    fast: Solver
    identity: str

    def confirm(self, kind: str, solver: Solver, candidates: Sequence[tuple[NDArray, float]]) -> Iterator[Trial]:
        """Run designs, each given with its predicted objective, until one does not fail."""
        for x, predicted in candidates[:_MOST_CANDIDATES]:
            design = self._run(solver, x, f"confirm on {kind}")
            yield Trial(kind, design, predicted)
            if not design.failure:
                return

    def correct(self, kind: str, solver: Solver, anchor: Design) -> Iterator[Trial]:
        """Correct, search and run again. The anchor moves to each design that is cheaper, or nearer to feasible."""
        problem, radius, caution = self.problem, self.settings.trust, np.zeros(len(self.problem.scales))
        self.fast.prepare()
        gaps = measure_gaps(problem, self.fast, anchor)
        if gaps is None:
            return
        known = [(anchor.x, gaps)]
        for number in range(1, self.settings.corrections + 1):
            proposal = self._propose(anchor, gaps, known, radius, caution)
            if proposal is None or not self._promising(anchor, proposal):
                return
            design = self._run(solver, proposal.x, f"correction {number} on {kind}")
            yield Trial(kind, design, proposal.objective, radius)
            stride = float((np.abs(design.x - anchor.x) / problem.span).max())
            found = None if design.failure else measure_gaps(problem, self.fast, design)
            if found is None:
                radius = stride / 2
                continue
            known.append((design.x, found))
            caution = _CAUTION * np.abs(design.margins.min(axis=1) - proposal.margins)
            term = 0 if anchor.violation else 1
            kept = (anchor.rank[term] - design.rank[term]) / (anchor.rank[term] - proposal.rank[term])
            radius = stride / 2 if kept < _POOR else max(radius, 2 * stride) if kept > _GOOD else radius
            if kept > 0:
                anchor, gaps = design, found

    def _run(self, solver: Solver, x: NDArray, stage: str) -> Design:
        return self.problem.score(x, self.campaign.results(Watched(solver), self.problem.points(x), stage))

    def _propose(
        self, anchor: Design, gaps: Gaps, known: Sequence[tuple[NDArray, Gaps]], radius: float, caution: NDArray
    ) -> Ending | None:
        problem, settings, reach = self.problem, self.settings, radius * self.problem.span
        margins = anchor.margins.min(axis=1)
        region = Region(
            np.maximum(anchor.x - reach, problem.low),
            np.minimum(anchor.x + reach, problem.high),
            np.where(margins > 0, np.minimum(caution, margins / 2), caution),
        )
        correction = fit_correction(problem.span, anchor.x, gaps, known)
        descent = Descent(
            problem, self.fast, self.identity, Pace(settings.iterations, settings.step), region, correction
        )
        (result,) = self.campaign.results(descent, [descent.start(anchor.x)], "corrected search")
        return None if result.failure else descent.ending(result)

    def _promising(self, anchor: Design, proposal: Ending) -> bool:
        if np.array_equal(self.problem.rounded(anchor.x), self.problem.rounded(proposal.x)):
            return False
        if anchor.violation:
            return proposal.rank[0] < anchor.violation * (1 - _LEAST_GAIN)
        return not proposal.rank[0] and proposal.rank[1] < anchor.cost - _LEAST_GAIN * abs(anchor.cost)
