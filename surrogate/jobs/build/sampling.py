"""Where a build runs: screening, space-filling and test designs, and adaptive sampling. All are coded in [-1, 1]."""

import zlib
from collections.abc import Callable, Iterable
from typing import NamedTuple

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
_LOW_FIDELITY_RUNS_PER_INPUT = 40
_FEWEST_ADDED_RUNS = 3
# Of the runs that a round adds, and of a test, these fractions are placed by adaptive sampling.
_ADAPTIVE_FRACTION = 0.6
_ADAPTIVE_TEST_FRACTION = 1 / 3
_MOST_ADAPTIVE_RUNS = 200
_CANDIDATES = 4000
_REACHES = (1.1, 2.0, 100.0)
_MAX_VARIANCE_REACH = 1.15
_NUGGET = 1e-6  # the variance of a correction that counts as none, where its first terms have about 1


class Acquisition(NamedTuple):
    """An acquisition function: how uncertain a model is, (n,), at each of some coded points, (n, inputs)."""

    points: NDArray
    weights: NDArray


type Corrections = Callable[[NDArray], Iterable[NDArray]]
"""From points (n, inputs) to the terms (n, terms) of each output's multi-fidelity correction, scaled by their prior."""


def posterior_roots(corrections: Corrections, existing: NDArray, points: NDArray) -> list[NDArray]:
    """For each output, a square root (n, terms) of the posterior covariance of its multi-fidelity correction.

    That is the uncertainty left at `points` once the high-fidelity solver has run at `existing`.
    """
    count = len(existing)
    return [_conditioned(root[count:], root[:count]) for root in corrections(np.vstack([existing, points]))]


def chebyshev(coded: NDArray) -> NDArray:
    """Coordinates in which Chebyshev's points are evenly spaced, and a polynomial's error ripples evenly."""
    return np.arcsin(np.clip(coded, -1, 1)) * 2 / np.pi


def _conditioned(root: NDArray, seen: NDArray) -> NDArray:
    """A square root of the covariance `root @ root.T`, conditioned on observations whose rows of it are `seen`."""
    _, sizes, directions = np.linalg.svd(seen, full_matrices=False)
    return root - root @ directions.T * (1 - np.sqrt(_NUGGET / (sizes**2 + _NUGGET))) @ directions


class Sampler:
    """The designs of one build. They depend on the plan's seed and on the earlier runs, and on nothing else.

    `periods` has each input's coded period, or 0. A periodic input has no ends: runs a period apart are one point.
    """

    def __init__(self, plan: Plan, periods: NDArray, max_runs: int, *, assisted: bool = False) -> None:
        factors = len(periods)
        self._plan = plan
        self._factors = factors
        self._periods = periods
        self._periodic = periods > 0
        self._first_runs = factors * (_FIRST_ASSISTED_RUNS_PER_INPUT if assisted else _FIRST_RUNS_PER_INPUT)
        self.test_runs = plan.test_runs or min(max(max_runs // 4, _FEWEST_TEST_RUNS), _USUAL_TEST_RUNS)
        fill = plan.runs or 1
        reach = np.where(self._periodic, periods / 4, 1.0)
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
        return self._max_variance(runs, existing, corrections)

    def more_filling(
        self, existing: NDArray, fitted: int, fraction: float, acquisition: Acquisition, room: int
    ) -> NDArray:
        """At most `room` runs that complete the growth, by `fraction`, of the `fitted` runs of the last model."""
        growth = max(round(fraction * fitted), _FEWEST_ADDED_RUNS)
        done = len(existing) - fitted
        adaptive = self.adaptive(min(round(_ADAPTIVE_FRACTION * growth) - done, room), existing, acquisition)
        even = self._uniform(min(growth - done, room) - len(adaptive), np.vstack([existing, adaptive]))
        return np.vstack([adaptive, even])

    def testing(self, existing: NDArray, acquisition: Acquisition) -> tuple[NDArray, NDArray]:
        """Fresh runs: independent uniform draws, and points that are placed adaptively."""
        adaptive = self.adaptive(int(_ADAPTIVE_TEST_FRACTION * self.test_runs), existing, acquisition)
        return self._generator(existing, 1).uniform(-1, 1, (self.test_runs - len(adaptive), self._factors)), adaptive

    def assisting(self) -> NDArray:
        """The design of the low-fidelity solver in a multi-fidelity build."""
        runs = self._plan.assist_runs or _LOW_FIDELITY_RUNS_PER_INPUT * self._factors
        return np.vstack([self.screening, self._uniform(runs, self.screening)])

    def _uniform(self, runs: int, existing: NDArray) -> NDArray:
        if runs < 1:
            return existing[:0]
        levels = self._plan.levels
        seed = self._plan.seed + len(existing)
        if levels and levels**self._factors >= len(existing) + runs:
            return self._open_ended(doe.uniform(runs, self._factors, levels, seed, existing=existing), levels)
        # A polynomial errs most near the ends of a range, so the levels crowd there, as Chebyshev's points do.
        taken = np.where(self._periodic, existing, chebyshev(existing))
        even = doe.uniform(runs, self._factors, seed=seed, existing=taken)
        return self._open_ended(np.where(self._periodic, even, np.sin(even * np.pi / 2)), runs + len(existing))

    def _open_ended(self, design: NDArray, levels: int) -> NDArray:
        """With a periodic input's end levels drawn in by half a step, so that they are not one point."""
        return design * np.where(self._periodic, 1 - 1 / levels, 1.0)

    def _on_circles(self, coded: NDArray) -> NDArray:
        """With each periodic input on a circle, so that distances are measured across the seam too."""
        radii = self._periods[self._periodic] / (2 * np.pi)
        phases = coded[:, self._periodic] / radii
        return np.hstack([chebyshev(coded[:, ~self._periodic]), radii * np.cos(phases), radii * np.sin(phases)])

    def adaptive(self, runs: int, existing: NDArray, acquisition: Acquisition) -> NDArray:
        """Adaptive sampling: each point in turn maximises the acquisition function times its distance from the rest."""
        candidates, weights = acquisition
        if runs < 1 or not len(candidates):
            return existing[:0]
        places = self._on_circles(candidates)
        distances = KDTree(self._on_circles(existing)).query(places)[0]
        chosen = []
        for _ in range(min(runs, _MOST_ADAPTIVE_RUNS)):
            chosen.append(np.argmax(weights * distances))
            distances = np.minimum(distances, np.linalg.norm(places - places[chosen[-1]], axis=1))
        return candidates[list(dict.fromkeys(chosen))]

    def candidates(self, existing: NDArray) -> NDArray:
        """Points that stand for the whole range. Many lie on faces, edges and corners."""
        spread = [self._candidates(existing, reach) for reach in _REACHES]
        return self._generator(existing, 2).permutation(np.unique(np.vstack(spread), axis=0))

    def _max_variance(self, runs: int, existing: NDArray, corrections: Corrections) -> NDArray:
        """Points, each where the earlier ones leave the multi-fidelity correction the largest posterior variance."""
        points = self._candidates(existing, _MAX_VARIANCE_REACH)
        roots = posterior_roots(corrections, existing, points)
        places = self._on_circles(points)
        chosen = []
        distances = KDTree(self._on_circles(existing)).query(places)[0]
        for _ in range(runs):  # once nothing is unknown, distance decides
            variances = sum(np.einsum("ij,ij->i", root, root) for root in roots)
            chosen.append(best := np.argmax((variances + _NUGGET * distances) * (distances > 0)))
            distances = np.minimum(distances, np.linalg.norm(places - places[best], axis=1))
            roots = [_conditioned(root, root[best : best + 1]) for root in roots]
        return points[chosen]

    def _candidates(self, existing: NDArray, reach: float) -> NDArray:
        """Random points. The further `reach` is beyond 1, the more of them lie on faces and corners."""
        draws = self._generator(existing, 0).uniform(-reach, reach, (_CANDIDATES, self._factors))
        return np.unique(np.where(self._periodic, draws / reach, np.clip(draws, -1, 1)), axis=0)

    def _generator(self, existing: NDArray, stream: int) -> np.random.Generator:
        return np.random.default_rng([self._plan.seed, stream, zlib.crc32(existing.round(9).tobytes())])
