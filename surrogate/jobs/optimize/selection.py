"""From the local optima to the winner: the best design that the last solver confirms, and that does not collide."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, islice

from numpy.typing import NDArray

from surrogate.jobs.optimize.inspection import Inspector
from surrogate.jobs.optimize.multistart import Start
from surrogate.jobs.optimize.problem import Design, Problem
from surrogate.jobs.optimize.trust_region import MOST_CANDIDATES, Refiner, Trial
from surrogate.solvers.interface import Solver

type Candidate = tuple[NDArray, float]
"""A design, and the objective that is predicted for it."""


def select(
    refiner: Refiner,
    high_fidelity: Mapping[str, Solver],
    fast_kind: str,
    searches: Sequence[Start],
    sampled: Sequence[Design],
    screen: Inspector | None,
    inspector: Inspector,
) -> tuple[list[Trial], Design]:
    """Every run of the high-fidelity solvers, and the winner. If all that are feasible collide, it is the best of them.

    Args:
        refiner: Confirms and corrects.
        high_fidelity: The solvers after the first, by kind; or the first itself.
        fast_kind: The first solver's.
        searches: The local optima, the best first.
        sampled: The random designs that they started from, which are the last resort.
        screen: Passes over local optima that collide before any is confirmed; None if that would be slow.
        inspector: Has the last word on collisions.
    """
    candidates = [(search.optimum.x, search.optimum.objective) for search in searches]
    spare = _feasible(refiner.problem, searches, sampled)
    if screen:
        spare = (candidate for candidate in spare if not screen.inspect(candidate[0]).collision)
    if (first := next(spare, None)) and first[0] is not candidates[0][0]:
        candidates = [first, *islice(spare, MOST_CANDIDATES - 1)]
        spare = chain(candidates[1:], spare)
    trials, ranked = _refine(refiner, high_fidelity, fast_kind, candidates)
    if ranked[0].violation:
        return trials, ranked[0]

    def is_usable(design: Design) -> bool:
        return not design.violation and not inspector.inspect(design.x).collision

    if winner := next(filter(is_usable, ranked), None):
        return trials, winner
    *_, (kind, solver) = high_fidelity.items()
    for candidate in islice(spare, MOST_CANDIDATES):
        trials += refiner.confirm(kind, solver, [candidate])
        if is_usable(trials[-1].design):
            return trials, trials[-1].design
    return trials, ranked[0]


def _feasible(problem: Problem, searches: Sequence[Start], sampled: Sequence[Design]) -> Iterator[Candidate]:
    """The distinct designs that meet the constraints on the first solver, the best first."""
    kept: list[NDArray] = []
    optima = [(search.optimum.rank, search.optimum.x, search.optimum.objective) for search in searches]
    starts = [(design.rank, design.x, design.objective) for design in sampled]
    for (violation, _), x, objective in sorted(optima + starts, key=lambda entry: entry[0]):
        if not violation and not any(problem.is_near(x, other) for other in kept):
            kept.append(x)
            yield x, objective


def _refine(
    refiner: Refiner, high_fidelity: Mapping[str, Solver], fast_kind: str, candidates: list[Candidate]
) -> tuple[list[Trial], list[Design]]:
    """Every run of the high-fidelity solvers, and the designs that the last of them ran, the best first."""
    trials: list[Trial] = []
    for kind, solver in high_fidelity.items():
        latest = list(refiner.confirm(kind, solver, candidates))
        if kind != fast_kind and not latest[-1].design.failure:
            latest += refiner.correct(kind, solver, latest[-1].design)
        trials += latest
        ranked = sorted((trial.design for trial in latest), key=lambda design: design.rank)
        candidates = [(design.x, design.objective) for design in ranked if not design.failure] + candidates
    return trials, ranked
