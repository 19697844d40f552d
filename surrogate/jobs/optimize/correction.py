"""A fast solver, shifted so that it agrees with a better one at one design, and follows it to those tried nearby.

A figure such as a mean distance has lost the directions of its errors. So the responses that each figure reads are
shifted before it sees them, and only what is then left of the gap is added to the outputs.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from meshes.figures import Bench, Values
from surrogate.jobs.optimize.problem import Design, Problem
from surrogate.solvers.common.run_keys import literal_digest
from surrogate.solvers.interface import Point, Result, Solver

_SEEN = "seen "
# Steps that are nearly parallel would turn the gap's curvature into a steep slope across them.
_LEAST_SINGULAR_SHARE = 0.1

type Gaps = dict[tuple[int, str], float]
"""By row of the sweep, and name."""


@dataclass
class _ShiftedBench:
    bench: Bench
    label: str
    shifts: Values
    seen: dict[str, float]
    count: int = 0

    @property
    def loads(self) -> Values:
        return self.bench.loads

    def cases(self, cases: Sequence[Values], wanted: Collection[str]) -> list[Values]:
        return [self._shifted(found, wanted) for found in self.bench.cases(cases, wanted)]

    def path(self, steps: Sequence[Values], wanted: Collection[str]) -> list[Values]:
        return [self._shifted(found, wanted) for found in self.bench.path(steps, wanted)]

    def _shifted(self, found: Values, wanted: Collection[str]) -> Values:
        self.count += 1
        shifted = dict(found)
        for name in wanted:
            label = f"{self.label} {self.count} {name}"
            self.seen[label] = shifted[name] = found[name] + self.shifts.get(label, 0.0)
        return shifted


class Watched(Solver):
    """A solver whose outputs include the responses that its figures read, with `shifts` added to either."""

    def __init__(self, solver: Solver, shifts: Values | None = None) -> None:
        self._solver, self._shifts = solver, shifts or {}
        self.outputs, self.instant, self.timeout = solver.outputs, solver.instant, solver.timeout

    def units(self) -> Mapping[str, str]:
        return self._solver.units()

    def key(self, point: Point) -> str:
        return literal_digest(_SEEN, self._solver.key(point), self._shifts)

    def prepare(self) -> None:
        self._solver.prepare()

    def recall(self, outputs: Values) -> Values:
        return outputs if self._shifts else self._solver.recall(outputs)

    def family(self, point: Point) -> str | None:
        return self._solver.family(point)

    def respond(self, point: Point) -> Mapping[str, float]:
        seen: dict[str, float] = {}
        found = self._solver.respond_through(point, lambda n, b: _ShiftedBench(b, f"{_SEEN}{n}", self._shifts, seen))
        return {name: value + self._shifts.get(name, 0.0) for name, value in found.items()} | seen


def run_shifted(solver: Solver, points: Sequence[Point], gaps: Gaps) -> list[Result]:
    """The solver's results for one design, each with the gaps of its row added."""
    shifts: list[dict[str, float]] = [{} for _ in points]
    for (row, name), gap in gaps.items():
        shifts[row][name] = gap
    return [next(Watched(solver, shift).solve([point])) for shift, point in zip(shifts, points, strict=True)]


def measure_gaps(problem: Problem, fast: Solver, truth: Design) -> Gaps | None:
    """What must be added to the fast solver to give the `Watched` results of `truth`; None if it fails there."""
    gaps: Gaps = {}
    for responses in (True, False):
        results = run_shifted(fast, problem.points(truth.x), gaps)
        for row, (own, true) in enumerate(zip(results, truth.results, strict=True)):
            if own.failure:
                return None
            names = [name for name in own.outputs if name.startswith(_SEEN)] if responses else fast.outputs
            gaps |= {(row, name): true.outputs[name] - own.outputs[name] for name in names if name in true.outputs}
    return gaps


@dataclass(frozen=True)
class Correction:
    """Gaps that are linear in the free inputs: `values` at `anchor`, and `slopes` (free, gaps)."""

    labels: tuple[tuple[int, str], ...]
    anchor: NDArray
    values: NDArray
    slopes: NDArray

    def at(self, x: NDArray) -> Gaps:
        return dict(zip(self.labels, (self.values + (x - self.anchor) @ self.slopes).tolist(), strict=True))


def fit_correction(span: NDArray, anchor: NDArray, gaps: Gaps, others: Sequence[tuple[NDArray, Gaps]]) -> Correction:
    """Exact at the anchor, with the gentlest slopes that pass through the other designs' gaps. Near ones count most."""
    values, slopes = np.array(list(gaps.values())), np.zeros((len(span), len(gaps)))
    if others := [(x, other) for x, other in others if (x != anchor).any()]:
        steps = np.array([(x - anchor) / span for x, _ in others])
        changes = np.array([[other.get(label, gap) - gap for label, gap in gaps.items()] for _, other in others])
        weights = 1 / (steps**2).sum(axis=1, keepdims=True) ** 0.75
        slopes = np.linalg.lstsq(weights * steps, weights * changes, rcond=_LEAST_SINGULAR_SHARE)[0] / span[:, None]
    return Correction(tuple(gaps), anchor, values, slopes)
