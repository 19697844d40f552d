"""Continuation of a linkage's stable equilibrium along a load path.

The method is Newton-Raphson iteration with load increments and cutbacks (Crisfield, 1991), and a Lagrange multiplier
for each loop-closure constraint. Hard stops are unilateral contact, solved by an active-set method.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dsysv

from surrogate.errors import InputError, SolveError
from surrogate.solvers.common.load_case import LoadCase
from surrogate.solvers.prbm.rigid_body_model import RigidBodyModel

# The largest change of any unknown in one increment, in radians or sizes of the part. It keeps to one branch.
_LARGEST_CHANGE = 0.4
_SMALLEST_INCREMENT = 1e-7
_ITERATIONS = 20
_MOST_INCREMENTS = 5000
# Newton's method converges quadratically, so the error left is about the square of this.
_TOLERANCE = 1e-6
_LOOSE_TOLERANCE = 1e-2
_ROUNDING = 1e-14
_RANK = 1e-10
_NO_STATE = "no equilibrium lies near, as at a limit point; prescribe the motion, or reduce the load"
_UNSTABLE = "it buckles or snaps through; prescribe the motion, or add a side load in an earlier step"
_LOCKED = 'its links or stops do not allow the prescribed motion; reduce that, or set solver.segments = "3r"'


@dataclass(frozen=True, eq=False)
class State:
    """stops: (unknowns,), -1 or 1 where an unknown rests on its low or high stop. gravity: complex."""

    unknowns: NDArray
    multipliers: NDArray
    stops: NDArray
    gravity: complex = 0j


@dataclass(frozen=True, eq=False)
class Linearisation:
    """The equations at one state, with their derivatives.

    Attributes:
        bars: (bars,), complex.
        tensions: (bars,), complex, the forces that pull on their tips.
        loads: (unknowns,), the loads that hold the state.
        residuals: (constraints,), the constraint residual.
        jacobian: (constraints, unknowns), the constraint Jacobian.
        stiffness: (unknowns, unknowns), the tangent stiffness.
    """

    bars: NDArray
    tensions: NDArray
    loads: NDArray
    residuals: NDArray
    jacobian: NDArray
    stiffness: NDArray


class _CutbackError(Exception):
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
        self._rest_jacobian = self.linearise(self._rest).jacobian
        self._rest_rows = _independent(self._rest_jacobian[:, ~self._held])

    def check(self, case: LoadCase) -> None:
        """Raise InputError if the links cannot even start on the prescribed motions."""
        for target in self._targets(case)[0] * self._held:
            residuals = self._rest_jacobian @ target
            if _largest(residuals - self._rest_rows @ (residuals @ self._rest_rows)) > 1e-6 * _largest(target):
                raise InputError(f"the pseudo-rigid-body model is locked: {_LOCKED}")

    def linearise(self, state: State) -> Linearisation:
        """The forces and the constraint residual at a state, with the derivatives of both."""
        model, unknowns = self.linkage, state.unknowns
        shape = np.zeros_like(unknowns) if self._linear else unknowns
        rotated = model.directions * np.expm1(1j * (model.angles @ shape))  # keeps its digits when the motion is tiny
        heading, extension = model.directions + rotated, model.extensions @ shape
        bars = (model.lengths + extension) * heading
        motions = (1j * bars)[:, None] * model.angles + heading[:, None] * model.extensions
        jacobian = np.concatenate([(self._loops @ motions).real, model.loop_rotations])
        split = len(self._loops)
        pulls = model.carried * state.gravity.conjugate() - state.multipliers[:split] @ self._loops  # conjugated
        loads = model.springs * unknowns - (pulls @ motions).real + state.multipliers[split:] @ model.loop_rotations
        if self._linear:
            return Linearisation(bars, pulls.conj(), loads, jacobian @ unknowns, jacobian, self._springs)
        residuals = (self._loops @ (model.lengths * rotated + extension * heading)).real
        geometric = (pulls * bars).real[:, None] / 2 * model.angles + (pulls * heading).imag[:, None] * model.extensions
        half = model.angles.T @ geometric
        residuals = np.concatenate([residuals, model.loop_rotations @ unknowns])
        return Linearisation(bars, pulls.conj(), loads, residuals, jacobian, self._springs + half + half.T)

    def follow(self, case: LoadCase) -> Iterator[State]:
        """The state at the end of each step, or a SolveError."""
        state = self._rest
        before = np.zeros(len(self._held))
        for step, (target, gravity) in enumerate(zip(*self._targets(case), strict=True)):
            done = 0.0
            increment = 1.0
            weight = state.gravity
            for _ in range(_MOST_INCREMENTS):
                load_factor = min(1.0, done + increment)
                try:
                    state, travel = self._active_set(
                        replace(state, gravity=complex(gravity - (1 - load_factor) * (gravity - weight))),
                        target - (1 - load_factor) * (target - before),
                        _TOLERANCE if load_factor == 1 else _LOOSE_TOLERANCE,
                    )
                except _CutbackError as cutback:
                    increment = (load_factor - done) * cutback.factor
                    if increment < _SMALLEST_INCREMENT:
                        where = f"{100 * done:.3g} % of " + (f"step {step + 1}" if len(case.values) > 1 else "the load")
                        raise SolveError(f"the pseudo-rigid-body model stops at {where}: {cutback.reason}") from None
                else:
                    increment = (load_factor - done) * 0.9 * _LARGEST_CHANGE / max(travel, _LARGEST_CHANGE / 3)
                    done = load_factor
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

    def _active_set(self, start: State, values: NDArray, tolerance: float) -> tuple[State, float]:
        """The stable state under new loads, and how far it is from `start`. Stops are engaged until all agree."""
        model, stops = self.linkage, start.stops
        for _ in range(_ITERATIONS):
            state, loads, stable, closed = self._newton(replace(start, stops=stops), values, tolerance)
            if self._has_stops:
                passed = (state.unknowns > model.high + 1e-12) * 1.0 - (state.unknowns < model.low - 1e-12)
                pulled = stops * loads > 1e-9 * _largest(loads)
                if passed.any() or pulled.any():
                    stops = np.where(pulled, 0, stops + passed)
                    continue
                if not closed and (stops * start.stops).any():  # a motion may be drawing a rigid link off its stop
                    stops = np.zeros_like(stops)
                    start = replace(start, stops=stops)
                    continue
            if not closed:
                raise _CutbackError(_LOCKED)
            if not stable:
                raise _CutbackError(_UNSTABLE)
            return state, 0.0 if self._linear else _largest(state.unknowns - start.unknowns)
        raise _CutbackError("it snaps on or off a stop, with no equilibrium near; reduce the load or the motion")

    def _newton(self, start: State, values: NDArray, tolerance: float) -> tuple[State, NDArray, bool, bool]:
        """The equilibrium with these stops engaged, its loads, and whether it is stable and its loops are closed."""
        model, stops = self.linkage, start.stops
        bound = self._held | (stops != 0)
        free = np.flatnonzero(~bound)
        goal = np.where(stops > 0, model.high, np.where(stops < 0, model.low, values))
        state = State(start.unknowns.copy(), start.multipliers.copy(), stops, start.gravity)
        now = self.linearise(state)
        rows = _independent(now.jacobian[:, free]) if stops.any() else self._rest_rows
        count = len(free)
        grid = np.ix_(free, free)
        matrix = np.zeros((count + rows.shape[1],) * 2, order="F")
        first_size = np.inf
        for iteration in range(_ITERATIONS):
            change = np.where(bound, goal - state.unknowns, 0.0)
            matrix[:count, :count] = now.stiffness[grid] / self._unit
            matrix[:count, count:] = now.jacobian[:, free].T @ rows
            unbalanced = (values - now.loads - now.stiffness @ change)[free] / self._unit
            right = np.concatenate([unbalanced, -(now.residuals + now.jacobian @ change) @ rows])
            solution, stable = _solve(matrix, right, count)
            change[free], reactions = solution[:count], self._unit * rows @ solution[count:]
            state.unknowns[:] += change
            state.multipliers[:] += reactions
            size = _largest(change)
            forces = _largest(state.multipliers) + _TOLERANCE * self._unit
            if iteration == 0:
                first_size = size
                predicted = state.unknowns.copy()
                if size > _LARGEST_CHANGE and not self._linear:
                    raise _CutbackError(_NO_STATE, 0.9 * _LARGEST_CHANGE / size)
            elif not _largest(state.unknowns - predicted) <= max(first_size, 1e-6):
                break  # the correction outgrows the prediction, and so may be heading for another branch
            elif size <= tolerance * first_size + _ROUNDING and _largest(reactions) <= tolerance * forces:
                residual = _largest(now.residuals + now.jacobian @ change)
                closed = residual <= _TOLERANCE * _largest(state.unknowns) + _ROUNDING
                return state, now.loads + now.stiffness @ change + reactions @ now.jacobian, stable, closed
            now = self.linearise(state)
        raise _CutbackError(_NO_STATE)


def _largest(values: NDArray) -> float:
    return float(np.abs(values).max(initial=0))


def _independent(jacobian: NDArray) -> NDArray:
    """Combinations (constraints, rank) that leave out redundant constraints, whose forces are then shared evenly."""
    if not jacobian.size:
        return np.zeros((len(jacobian), 0))
    rows, singular_values, _ = np.linalg.svd(jacobian, full_matrices=False)
    return rows[:, singular_values > _RANK]


def _solve(matrix: NDArray, right: NDArray, unknowns: int) -> tuple[NDArray, bool]:
    """Solve a saddle-point system given by its upper triangle, and tell whether the state is stable.

    It is if there are as many positive eigenvalues as `unknowns`. By Sylvester's law of inertia, the pivots of the
    factorisation (Bunch and Kaufman, 1977) count them. Each 2 x 2 pivot holds one.
    """
    if not len(right):
        return right, True
    factors, pivots, solution, failed = dsysv(matrix, right)
    if failed:
        raise _CutbackError("nothing resists one of its motions; hold that motion, or add a spring")
    positive = np.count_nonzero(pivots < 0) // 2 + np.count_nonzero(factors.diagonal()[pivots > 0] > 0)
    return solution, bool(positive == unknowns)
