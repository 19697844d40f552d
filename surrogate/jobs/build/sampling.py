"""Where a build runs: the screening, filling and test designs, within its budget. Designs are coded in [-1, 1]."""

import zlib
from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

import doe
from doe.corners import corners
from surrogate.errors import InputError
from surrogate.study.settings import Plan

_USUAL_TEST_RUNS = 30
_FEWEST_TEST_RUNS = 3
_FIRST_RUNS_PER_INPUT = 6
_FIRST_ASSISTED_RUNS_PER_INPUT = 3
_CHEAP_RUNS_PER_INPUT = 40
_GROWTH = 0.3
_FEWEST_ADDED_RUNS = 3
# Of the runs that a round adds, and of a test, these shares go where the model is most in doubt.
_DOUBTFUL_SHARE = 0.6
_DOUBTFUL_TEST_SHARE = 1 / 3
_MOST_DOUBTFUL_RUNS = 200
_CANDIDATES = 4000
_TELLING_REACH = 1.15
_KNOWN = 1e-6  # the variance of a correction that counts as none, where its first terms have about 1

type Doubt = Callable[[NDArray], NDArray]
"""From points (n, inputs) to how unsure a model is at each, (n,)."""

type Corrections = Callable[[NDArray], Iterable[NDArray]]
"""From points (n, inputs) to the ways in which each output of a cheap model may be wrong there, (n, ways)."""


def unexplained(corrections: Corrections, existing: NDArray, points: NDArray) -> list[NDArray]:
    """For each output, the ways in which a cheap model may be wrong at some points and the runs so far not show it."""
    return [_given(ways[len(existing) :], ways[: len(existing)]) for ways in corrections(np.vstack([existing, points]))]


def _given(ways: NDArray, seen: NDArray) -> NDArray:
    """A square root of the covariance that is left once some rows are seen."""
    _, sizes, directions = np.linalg.svd(seen, full_matrices=False)
    return ways - ways @ directions.T * (1 - np.sqrt(_KNOWN / (sizes**2 + _KNOWN))) @ directions


class Sampler:
    """The designs of one build. They depend on the plan's seed and on the earlier runs, and on nothing else.

    `periods` has each input's coded period, or 0. A periodic input has no ends: runs a period apart are one point.
    """

    def __init__(self, plan: Plan, periods: NDArray, max_runs: int, *, assisted: bool = False) -> None:
        factors = len(periods)
        self._plan, self._factors, self._periods, self._periodic = plan, factors, periods, periods > 0
        self._first_runs = factors * (_FIRST_ASSISTED_RUNS_PER_INPUT if assisted else _FIRST_RUNS_PER_INPUT)
        self.test_runs = plan.test_runs or min(max(max_runs // 4, _FEWEST_TEST_RUNS), _USUAL_TEST_RUNS)
        fill, reach = plan.runs or 1, np.where(self._periodic, periods / 4, 1.0)
        for fold_over in dict.fromkeys((plan.fold_over, False)):
            try:
                self.screening = reach * corners(factors, plan.screening_runs, fold_over=fold_over)
            except ValueError as error:
                raise InputError(f"design.screening_runs: {error}") from None
            if (needed := len(self.screening) + fill + self.test_runs) <= max_runs:
                return
        raise InputError(
            f"goal.max_runs: {max_runs} is too few for {len(self.screening)} screening, {fill} filling and "
            f"{self.test_runs} test runs; allow at least {needed}"
        )

    def first_filling(self, existing: NDArray, room: int, corrections: Corrections | None = None) -> NDArray:
        """The first design, of at most `room` runs. Earlier runs beyond the screening count towards it."""
        plan = self._plan
        if plan.runs:  # a design of a stated size stands by itself, as a published one does
            design = doe.uniform(plan.runs, self._factors, plan.levels, plan.seed)
            return self._open_ended(design, plan.levels or plan.runs)
        runs = min(len(self.screening) + self._first_runs - len(existing), room)
        if corrections is None or plan.levels or runs < 1:
            return self._uniform(runs, existing)
        return self._telling(runs, existing, corrections)

    def more_filling(self, existing: NDArray, fitted: int, doubt: Doubt, room: int) -> NDArray:
        """At most `room` runs that complete a round of growth from the `fitted` runs of the last model."""
        growth, done = max(round(_GROWTH * fitted), _FEWEST_ADDED_RUNS), len(existing) - fitted
        doubtful = self._doubtful(min(round(_DOUBTFUL_SHARE * growth) - done, room), existing, doubt)
        even = self._uniform(min(growth - done, room) - len(doubtful), np.vstack([existing, doubtful]))
        return np.vstack([doubtful, even])

    def testing(self, existing: NDArray, doubt: Doubt) -> tuple[NDArray, int]:
        """Fresh runs, and how many of the first are independent uniform draws. The rest are the most doubtful."""
        doubtful = self._doubtful(int(_DOUBTFUL_TEST_SHARE * self.test_runs), existing, doubt)
        random = self._generator(existing, 1).uniform(-1, 1, (self.test_runs - len(doubtful), self._factors))
        return np.vstack([random, doubtful]), len(random)

    def trial_runs(self, fitted: int) -> int:
        """How many of a test's doubtful runs go first. A poor model fails on them, and is spared the rest."""
        return max(round(_DOUBTFUL_SHARE * _GROWTH * fitted), _FEWEST_ADDED_RUNS)

    def assisting(self) -> NDArray:
        """The runs of a cheap solver that assists the build."""
        runs = self._plan.assist_runs or _CHEAP_RUNS_PER_INPUT * self._factors
        return np.vstack([self.screening, self._uniform(runs, self.screening)])

    def _uniform(self, runs: int, existing: NDArray) -> NDArray:
        if runs < 1:
            return existing[:0]
        levels, seed = self._plan.levels, self._plan.seed + len(existing)
        if levels and levels**self._factors >= len(existing) + runs:
            return self._open_ended(doe.uniform(runs, self._factors, levels, seed, existing=existing), levels)
        # A polynomial errs most near the ends of a range, so the levels crowd there, as Chebyshev's points do.
        taken = np.where(self._periodic, existing, np.arcsin(existing) * 2 / np.pi)
        even = doe.uniform(runs, self._factors, seed=seed, existing=taken)
        return self._open_ended(np.where(self._periodic, even, np.sin(even * np.pi / 2)), runs + len(existing))

    def _open_ended(self, design: NDArray, levels: int) -> NDArray:
        """With a periodic input's end levels drawn in by half a step, so that they are not one point."""
        return design * np.where(self._periodic, 1 - 1 / levels, 1.0)

    def _rolled(self, coded: NDArray) -> NDArray:
        """With each periodic input on a circle, so that distances are measured across the seam too."""
        radii = self._periods[self._periodic] / (2 * np.pi)
        phases = coded[:, self._periodic] / radii
        return np.hstack([coded[:, ~self._periodic], radii * np.cos(phases), radii * np.sin(phases)])

    def _doubtful(self, runs: int, existing: NDArray, doubt: Doubt) -> NDArray:
        """Points, the worst first, that are both doubtful and far from every other. Many lie on faces and corners."""
        if runs < 1:
            return existing[:0]
        candidates = self._candidates(existing, 2.0)
        places = self._rolled(candidates)
        weights, distances = doubt(candidates), KDTree(self._rolled(existing)).query(places)[0]
        chosen = []
        for _ in range(min(runs, _MOST_DOUBTFUL_RUNS)):
            chosen.append(np.argmax(weights * distances))
            distances = np.minimum(distances, np.linalg.norm(places - places[chosen[-1]], axis=1))
        return candidates[chosen]

    def _telling(self, runs: int, existing: NDArray, corrections: Corrections) -> NDArray:
        """Points, each where the earlier ones leave a cheap model's correction least known."""
        points = self._candidates(existing, _TELLING_REACH)
        unknown, places, chosen = unexplained(corrections, existing, points), self._rolled(points), []
        distances = KDTree(self._rolled(existing)).query(places)[0]
        for _ in range(runs):  # once nothing is unknown, distance decides
            variances = sum(np.einsum("ij,ij->i", ways, ways) for ways in unknown)
            chosen.append(best := np.argmax((variances + _KNOWN * distances) * (distances > 0)))
            distances = np.minimum(distances, np.linalg.norm(places - places[best], axis=1))
            unknown = [_given(ways, ways[best : best + 1]) for ways in unknown]
        return points[chosen]

    def _candidates(self, existing: NDArray, reach: float) -> NDArray:
        """Random points. The further `reach` is beyond 1, the more of them lie on faces and corners."""
        spread = self._generator(existing, 0).uniform(-reach, reach, (_CANDIDATES, self._factors))
        return np.unique(np.where(self._periodic, spread / reach, np.clip(spread, -1, 1)), axis=0)

    def _generator(self, existing: NDArray, stream: int) -> np.random.Generator:
        return np.random.default_rng([self._plan.seed, stream, zlib.crc32(existing.round(9).tobytes())])
