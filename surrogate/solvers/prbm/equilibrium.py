"""Follows a linkage's stable equilibrium along a load path: Newton's method, with a multiplier for each constraint."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dsysv

from surrogate.errors import InputError, SolveError
from surrogate.solvers.common.load_case import LoadCase
from surrogate.solvers.prbm.rigid_body_model import RigidBodyModel

# The largest change of any unknown in one increment, in radians or sizes of the part. It keeps to one branch.
_STRIDE = 0.4
_SHORTEST = 1e-7
_ITERATIONS = 20
_MOST_INCREMENTS = 5000
# Newton's method converges quadratically, so the error left is about the square of this.
_TOLERANCE = 1e-6
_TOLERANCE_ON_THE_WAY = 1e-2
_ROUNDING = 1e-14
_RANK = 1e-10
_NO_STATE = "no equilibrium lies near, as at a limit point; prescribe the motion, or reduce the load"
_LOCKED = 'its links or stops do not allow the prescribed motion; reduce that, or set solver.segments = "3r"'


@dataclass(frozen=True, eq=False)
class State:
    """stops: (unknowns,), -1 or 1 where an unknown rests on its low or high stop. gravity: complex."""

    unknowns: NDArray
    multipliers: NDArray
    stops: NDArray
    gravity: complex = 0j


@dataclass(frozen=True, eq=False)
class Balance:
    """A state's `bars` and the forces that pull on their tips, both complex, and the loads that hold its unknowns."""

    bars: NDArray
    tensions: NDArray
    loads: NDArray
    gaps: NDArray
    rates: NDArray
    stiffness: NDArray


class _RejectedError(Exception):
    """An increment failed. It may succeed if shortened by `factor`."""

    def __init__(self, reason: str, factor: float = 0.5) -> None:
        self.reason, self.factor = reason, factor


class Equilibrium:
    """A linkage in which the port motions `held` (ports, 6) are prescribed."""

    def __init__(self, linkage: RigidBodyModel, held: NDArray[np.bool_], *, linear: bool) -> None:
        self.linkage, self._linear = linkage, linear
        count, loops = len(linkage.springs), len(linkage.loops)
        self._held = np.zeros(count, bool)
        self._held[: 3 * len(held)] = linkage.plane.held(held).ravel()
        self._loops = np.vstack([linkage.loops, -1j * linkage.loops]) / linkage.plane.size
        self._springs = np.diag(linkage.springs)
        self._has_stops = bool(np.isfinite([linkage.low, linkage.high]).any())
        # A typical spring, so that the matrix that is factorised has entries near one.
        self._unit = float(np.median(linkage.springs[linkage.springs > 0])) if linkage.springs.any() else 1.0
        self._rest = State(np.zeros(count), np.zeros(3 * loops), np.zeros(count))
        self._rest_rates = self.balance(self._rest).rates
        self._rest_rows = _independent(self._rest_rates[:, ~self._held])

    def check(self, case: LoadCase) -> None:
        """Raise InputError if the links cannot even start on the prescribed motions."""
        for target in self._targets(case)[0] * self._held:
            gaps = self._rest_rates @ target
            if _largest(gaps - self._rest_rows @ (gaps @ self._rest_rows)) > 1e-6 * _largest(target):
                raise InputError(f"the pseudo-rigid-body model is locked: {_LOCKED}")

    def balance(self, state: State) -> Balance:
        """The forces at a state, and the constraints (`gaps`), with the derivatives of both."""
        link, unknowns = self.linkage, state.unknowns
        shape = np.zeros_like(unknowns) if self._linear else unknowns
        swing = link.directions * np.expm1(1j * (link.angles @ shape))  # keeps its digits when the motion is tiny
        heading, extension = link.directions + swing, link.extensions @ shape
        bars = (link.lengths + extension) * heading
        motions = (1j * bars)[:, None] * link.angles + heading[:, None] * link.extensions
        rates = np.concatenate([(self._loops @ motions).real, link.loop_turns])
        split = len(self._loops)
        pulls = link.carried * state.gravity.conjugate() - state.multipliers[:split] @ self._loops  # conjugated
        loads = link.springs * unknowns - (pulls @ motions).real + state.multipliers[split:] @ link.loop_turns
        if self._linear:
            return Balance(bars, pulls.conj(), loads, rates @ unknowns, rates, self._springs)
        gaps = (self._loops @ (link.lengths * swing + extension * heading)).real
        half = link.angles.T @ (
            (pulls * bars).real[:, None] / 2 * link.angles + (pulls * heading).imag[:, None] * link.extensions
        )
        gaps = np.concatenate([gaps, link.loop_turns @ unknowns])
        return Balance(bars, pulls.conj(), loads, gaps, rates, self._springs + half + half.T)

    def follow(self, case: LoadCase) -> Iterator[State]:
        """The state at the end of each step, or a SolveError."""
        state, before = self._rest, np.zeros(len(self._held))
        for step, (target, gravity) in enumerate(zip(*self._targets(case), strict=True)):
            done, stride, weight = 0.0, 1.0, state.gravity
            for _ in range(_MOST_INCREMENTS):
                share = min(1.0, done + stride)
                try:
                    state, travel = self._settle(
                        replace(state, gravity=complex(gravity - (1 - share) * (gravity - weight))),
                        target - (1 - share) * (target - before),
                        _TOLERANCE if share == 1 else _TOLERANCE_ON_THE_WAY,
                    )
                except _RejectedError as rejection:
                    stride = (share - done) * rejection.factor
                    if stride < _SHORTEST:
                        where = f"{100 * done:.3g} % of " + (f"step {step + 1}" if len(case.values) > 1 else "the load")
                        raise SolveError(f"the pseudo-rigid-body model stops at {where}: {rejection.reason}") from None
                else:
                    done, stride = share, (share - done) * 0.9 * _STRIDE / max(travel, _STRIDE / 3)
                    if done == 1:
                        break
            else:
                raise SolveError("the pseudo-rigid-body model makes no headway along the load path; reduce the load")
            before = target
            yield state

    def _targets(self, case: LoadCase) -> tuple[NDArray, NDArray]:
        """For each step: each unknown's value if it is held and its load if not, and the gravity."""
        plane, scales = self.linkage.plane, self.linkage.scales
        values = np.einsum("spi,pij->spj", case.values, plane.port_frames[1])
        values *= np.where(self._held[: values[0].size].reshape(-1, 3), 1 / scales, scales)
        targets = np.zeros((len(values), len(self._held)))
        targets[:, : values[0].size] = values.reshape(len(values), -1)
        return targets, plane.project(case.gravity)

    def _settle(self, start: State, values: NDArray, tolerance: float) -> tuple[State, float]:
        """The stable state under new loads, and how far it is from `start`. Stops are engaged until all agree."""
        link, stops = self.linkage, start.stops
        for _ in range(_ITERATIONS):
            state, loads, stable, closed = self._newton(replace(start, stops=stops), values, tolerance)
            if self._has_stops:
                passed = (state.unknowns > link.high + 1e-12) * 1.0 - (state.unknowns < link.low - 1e-12)
                pulled = stops * loads > 1e-9 * _largest(loads)
                if passed.any() or pulled.any():
                    stops = np.where(pulled, 0, stops + passed)
                    continue
                if not closed and (stops * start.stops).any():  # a motion may be drawing a rigid link off its stop
                    stops = np.zeros_like(stops)
                    start = replace(start, stops=stops)
                    continue
            if not closed:
                raise _RejectedError(_LOCKED)
            if not stable:
                raise _RejectedError(
                    "it buckles or snaps through; prescribe the motion, or add a side load in an earlier step"
                )
            return state, 0.0 if self._linear else _largest(state.unknowns - start.unknowns)
        raise _RejectedError("it snaps on or off a stop, with no equilibrium near; reduce the load or the motion")

    def _newton(self, start: State, values: NDArray, tolerance: float) -> tuple[State, NDArray, bool, bool]:
        """The equilibrium with these stops engaged, its loads, and whether it is stable and its loops are closed."""
        link, stops = self.linkage, start.stops
        bound = self._held | (stops != 0)
        free = np.flatnonzero(~bound)
        goal = np.where(stops > 0, link.high, np.where(stops < 0, link.low, values))
        state = State(start.unknowns.copy(), start.multipliers.copy(), stops, start.gravity)
        now = self.balance(state)
        rows = _independent(now.rates[:, free]) if stops.any() else self._rest_rows
        count, grid = len(free), np.ix_(free, free)
        matrix = np.zeros((count + rows.shape[1],) * 2, order="F")
        reach = np.inf
        for iteration in range(_ITERATIONS):
            change = np.where(bound, goal - state.unknowns, 0.0)
            matrix[:count, :count] = now.stiffness[grid] / self._unit
            matrix[:count, count:] = now.rates[:, free].T @ rows
            unbalanced = (values - now.loads - now.stiffness @ change)[free] / self._unit
            solution, stable = _solve(
                matrix, np.concatenate([unbalanced, -(now.gaps + now.rates @ change) @ rows]), count
            )
            change[free], reactions = solution[:count], self._unit * rows @ solution[count:]
            state.unknowns[:] += change
            state.multipliers[:] += reactions
            size, forces = _largest(change), _largest(state.multipliers) + _TOLERANCE * self._unit
            if iteration == 0:
                reach, predicted = size, state.unknowns.copy()
                if size > _STRIDE and not self._linear:
                    raise _RejectedError(_NO_STATE, 0.9 * _STRIDE / size)
            elif not _largest(state.unknowns - predicted) <= max(reach, 1e-6):
                break  # the correction outgrows the prediction, and so may be heading for another branch
            elif size <= tolerance * reach + _ROUNDING and _largest(reactions) <= tolerance * forces:
                gap = _largest(now.gaps + now.rates @ change)
                closed = gap <= _TOLERANCE * _largest(state.unknowns) + _ROUNDING
                return state, now.loads + now.stiffness @ change + reactions @ now.rates, stable, closed
            now = self.balance(state)
        raise _RejectedError(_NO_STATE)


def _largest(values: NDArray) -> float:
    return float(np.abs(values).max(initial=0))


def _independent(rates: NDArray) -> NDArray:
    """Combinations (constraints, rank) that leave out redundant constraints, whose forces are then shared evenly."""
    if not rates.size:
        return np.zeros((len(rates), 0))
    rows, strengths, _ = np.linalg.svd(rates, full_matrices=False)
    return rows[:, strengths > _RANK]


def _solve(matrix: NDArray, right: NDArray, unknowns: int) -> tuple[NDArray, bool]:
    """Solve a saddle-point system given by its upper triangle, and tell whether the state is stable.

    It is if there are as many positive eigenvalues as `unknowns`. Each 2 x 2 pivot of the factors holds one of them.
    """
    if not len(right):
        return right, True
    factors, pivots, solution, failed = dsysv(matrix, right)
    if failed:
        raise _RejectedError("nothing resists one of its motions; hold that motion, or add a spring")
    positive = np.count_nonzero(pivots < 0) // 2 + np.count_nonzero(factors.diagonal()[pivots > 0] > 0)
    return solution, bool(positive == unknowns)
