"""From one polynomial that is not good enough to a function of smooth pieces, if that is better."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.spatial import KDTree

from surrogate.models.fitting.basis import Indices
from surrogate.models.fitting.forms import Box, Form
from surrogate.models.fitting.function import Function
from surrogate.models.fitting.outputs import smooth_fit
from surrogate.models.fitting.piecewise import meeting
from surrogate.models.fitting.piecewise.boundary import Boundary, Mask, Side, places, probes, within
from surrogate.models.fitting.piecewise.bridges import has_two_kinks, without_bridge
from surrogate.models.fitting.piecewise.composition import Composition, evaluated, pruned
from surrogate.models.fitting.piecewise.discovery import best_splits
from surrogate.models.fitting.piecewise.pieces import Combination, Piece, Switch
from surrogate.models.fitting.selection import Sample, select
from surrogate.models.fitting.validation import cross_validated
from surrogate.models.variables import Array

# Fractions of the tolerance:
_FINE = 0.05  # a polynomial with this error is kept, whatever the solver tells
_ROUGH = 0.5  # above this error, a kink or a jump is looked for in the runs
_RESOLUTION = 1 / 200  # what a piece need not resolve
_SMALL_JUMP = 0.5

_PREFERENCE = 2.0  # pieces that the solver tells of may have this many times a polynomial's error
_LEAST_GAIN = 5.0  # of a split that is found in the runs, in the logarithm of their likelihood
_SPARE_RUNS = 4  # that a piece needs besides one for each input
_RUNS_PER_INPUT = 10
_MOST_SPLITS = 3  # within each other, of those that are found in the runs
_MOST_SEARCHED = 400  # runs
_PADDING = 0.03  # of the range, around a piece's box
_WILD = 1e6  # times the output's range
_PIECE_PROBES = 96


@dataclass(frozen=True, eq=False)
class Reports:
    """What a solver told of n runs, beyond their outputs.

    Attributes:
        regimes: (states, n): whole numbers, which change where the part changes its state.
        compositions: By the number of an output, how it is made up.
        continuous: By the number of an output, the states across which it is known to have no jump.
    """

    regimes: Array
    compositions: Mapping[int, Composition | Array]
    continuous: Mapping[int, Collection[int]] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class _Problem:
    """One smooth or piecewise smooth quantity, on the part of the range that lies on some sides of boundaries.

    `plain` is a form for that part, and `whole` the box of the whole range.
    """

    sample: Sample
    plain: Form
    whole: Box
    regimes: Array
    continuous: Collection[int]
    tolerance: float
    region: tuple[Side, ...] = ()
    splits: int = 0

    def error(self, function: Function) -> float:
        """The cross-validated error, between the RMS and the largest."""
        errors = np.nan_to_num(function.held_out - self.sample.y, nan=np.inf)
        return float(np.mean(errors**4) ** 0.25 + max(np.abs(errors).max(), function.instability)) / 2

    @property
    def fewest(self) -> int:
        """The runs without which a piece is not fitted."""
        return int(np.sum(self.plain.box.levels > 1)) + _SPARE_RUNS

    @property
    def enough(self) -> int:
        """The runs that a regime should have: ten an input is the usual rule (Loeppky, Sacks and Welch 2009)."""
        return _RUNS_PER_INPUT * int(np.sum(self.plain.box.levels > 1)) + _SPARE_RUNS


@dataclass(eq=False)
class Refiner:
    """A `Refinement` for the outputs of one fit.

    Attributes:
        reports: For the rows of the fit.
        tolerances: Of each output, in its unit.
        sparse: After the fit, the regimes that have too few runs, each with how many more it should have.
    """

    reports: Reports
    tolerances: Sequence[float]
    sparse: dict[Side, int] = field(default_factory=dict)
    _boundaries: dict[bytes, Boundary] = field(default_factory=dict)
    _kinks: dict[Boundary, Switch] = field(default_factory=dict)
    _found: dict[bytes, list[Mask]] = field(default_factory=dict)

    def __call__(self, output: int, sample: Sample, rows: Indices, function: Function, plain: Form) -> Function:
        tolerance = self.tolerances[output]
        if np.ptp(sample.y) <= tolerance:  # such as the round-off in an output that symmetry makes 0
            return function
        problem = _Problem(
            sample, plain, plain.box, self.reports.regimes[:, rows], self.reports.continuous.get(output, ()), tolerance
        )
        told = None if plain.multi_fidelity else self.reports.compositions.get(output)
        if len(sample) < 2 * problem.fewest:
            return without_bridge(sample, function)
        if isinstance(told, Composition) and problem.error(function) > _FINE * tolerance:
            terms = pruned(told.at(rows), sample.y, tolerance)
            if isinstance(terms, Composition) and np.abs(evaluated(terms) - sample.y).max() <= tolerance / 2:
                composed = self._composed(problem, terms, {})
                if composed and problem.error(composed) < _PREFERENCE * problem.error(function):
                    return composed
        return self._divided(problem, function)

    def _composed(self, problem: _Problem, term: Composition | Array, done: dict[int, Function]) -> Function | None:
        """A fit of each term, put together; None if one is known at too few runs."""
        if isinstance(term, Composition):
            inner = replace(problem, tolerance=problem.tolerance**2) if term.operation == "root" else problem
            parts = [self._composed(inner, operand, done) for operand in term.operands]
            found = tuple(part for part in parts if part)
            return Combination(problem.sample, found, term.operation, term.rank) if all(parts) else None
        known = np.isfinite(term)
        if known.sum() < problem.fewest:
            return None
        if id(term) not in done:
            own = replace(problem, sample=replace(problem.sample, y=term, resolution=0.0), splits=_MOST_SPLITS)
            done[id(term)] = self._piece(own, known, ())
        return done[id(term)]

    def _divided(self, problem: _Problem, smooth: Function) -> Function:
        """A switch between two regimes, or the smooth function if that is as good."""
        smooth = without_bridge(problem.sample, smooth)
        error = problem.error(smooth)
        fine = _FINE * problem.tolerance
        for state, above in _told_splits(problem.regimes) if error > fine else ():
            counts = {side: int(np.sum(above == side)) for side in (False, True)}
            lacking = {side: problem.enough - count for side, count in counts.items() if count < problem.enough}
            self.sparse |= {Side(self._boundary(problem, above), side): count for side, count in lacking.items()}
            if min(counts.values()) >= problem.fewest:
                switch = self._switch(problem, above, continuous=state in problem.continuous)
                # A piece with few runs is poor, but then the next runs go there. A polynomial would hide the kink.
                young = min(counts.values()) < 2 * problem.enough
                if young or problem.error(switch) < max(_PREFERENCE * error, problem.tolerance):
                    return switch
                break
        rough = error > _ROUGH * problem.tolerance
        if (rough or has_two_kinks(smooth)) and problem.splits < _MOST_SPLITS:
            for above in self._found_splits(problem):
                switch = self._switch(replace(problem, splits=problem.splits + 1), above)
                hidden = switch.matters and has_two_kinks(smooth)
                if problem.error(switch) < (max(_PREFERENCE * error, fine) if hidden else rough * error / 2):
                    self._found.setdefault(problem.sample.x.tobytes(), []).append(above)
                    return switch
        return smooth

    def _found_splits(self, problem: _Problem) -> Iterator[Mask]:
        """Those that served another output, and then the likeliest one for this."""
        sample = problem.sample
        yield from list(self._found.get(sample.x.tobytes(), ()))
        if len(sample) < 3 * problem.fewest:
            return
        box = problem.plain.box
        some = sample[:_MOST_SEARCHED]
        options = []
        for split in best_splits(places(box, some.x), some.y, problem.fewest):
            if split.gain > _LEAST_GAIN:
                boundary = self._boundary(replace(problem, sample=some), split.second)
                options.append((split.gain + boundary.evidence, boundary))
        if options and (best := max(options, key=lambda option: option[0]))[0] > _LEAST_GAIN:
            boundary = best[1]
            yield np.append(boundary.above, boundary.value(sample.x)[len(some) :] > 0)

    def _boundary(self, problem: _Problem, above: Mask) -> Boundary:
        x = problem.sample.x[: len(problem.plain.box.low)]
        key = x.tobytes() + above.tobytes()
        if key not in self._boundaries:
            self._boundaries[key] = Boundary.fit(problem.whole, x, above, problem.region)
        return self._boundaries[key]

    def _switch(self, problem: _Problem, above: Mask, *, continuous: bool = False) -> Switch:
        boundary = self._boundary(problem, above)
        parts = tuple(self._piece(problem, above == side, (Side(boundary, side),)) for side in (False, True))

        def excess(x: Array) -> Array:
            x = _with_entries(problem.sample, x)
            return parts[1].ensemble(x)[0] - parts[0].ensemble(x)[0]

        small = _SMALL_JUMP * problem.tolerance
        if kink := meeting.kink(excess, boundary, small, continuous=continuous):
            switch = Switch(problem.sample, parts, boundary, kink, False)
            if not problem.plain.multi_fidelity:
                self._kinks.setdefault(boundary, switch)
            return switch
        if continuous:
            return Switch(problem.sample, parts, boundary, 0.0, False, self._kinks.get(boundary))
        return Switch(problem.sample, parts, boundary, 0.0, meeting.jumps(excess, boundary, small))

    def _piece(self, problem: _Problem, members: Mask, sides: tuple[Side, ...]) -> Piece:
        """The fit to some of the runs, which lie on some further sides."""
        region = problem.region + sides
        sample = problem.sample[(rows := np.flatnonzero(members))]
        whole = box = problem.plain.box
        points = sample.probes
        if sides:
            points = probes(whole)
            points = np.hstack([points[:, within(region, points)], sides[0].boundary.points, sample.x[: len(points)]])
            points = np.clip(points.T, whole.low, whole.high).T
            box = _box_around(whole, points, sample.x)
            points = _with_entries(sample, points[:, np.linspace(0, points.shape[1] - 1, _PIECE_PROBES).astype(int)])
        sample = replace(sample, probes=points, resolution=max(sample.resolution, _RESOLUTION * problem.tolerance))
        own = replace(problem, sample=sample, plain=replace(problem.plain, box=box), regimes=problem.regimes[:, rows])
        smooth = smooth_fit(sample, own.plain)
        reach = np.abs(smooth.function.predict(_with_entries(sample, probes(box)))).max()
        if not reach <= _WILD * np.abs(sample.y).max():  # a switch's factor of 0 could not cancel an overflow
            smooth = cross_validated(sample, select(sample, replace(own.plain, degree=2)))
        return Piece(problem.sample, (self._divided(replace(own, region=region), smooth),), rows, box, whole)


def _told_splits(regimes: Array) -> list[tuple[int, Mask]]:
    """Each way to split the runs by one state, with that state's number. The most even is first."""
    splits = [(number, state >= level) for number, state in enumerate(regimes) for level in np.unique(state)[1:]]
    return sorted(splits, key=lambda split: abs(split[1].mean() - 0.5))


def _box_around(whole: Box, points: Array, runs: Array) -> Box:
    padding = _PADDING * (whole.high - whole.low)
    low = np.where(whole.periodic, whole.low, np.maximum(points.min(axis=1) - padding, whole.low))
    high = np.where(whole.periodic, whole.high, np.minimum(points.max(axis=1) + padding, whole.high))
    levels = np.minimum(whole.levels, [len(np.unique(values)) for values in runs[: len(low)]])
    return Box(low, high, whole.periodic, levels)


def _with_entries(sample: Sample, points: Array) -> Array:
    """Points, (inputs, m), with any further entry, such as a low-fidelity prediction, taken from the nearest run."""
    inputs = len(points)
    if len(sample.x) == inputs:
        return points
    spans = np.ptp(sample.x[:inputs], axis=1) + 1e-300
    nearest = KDTree(sample.x[:inputs].T / spans).query(points.T / spans)[1]
    return np.vstack([points, sample.x[inputs:, nearest]])
