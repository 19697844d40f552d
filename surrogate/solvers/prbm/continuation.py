"""A linkage under a load case, as continuation sees it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dsytrf, dsytrs

from surrogate.solvers.common.continuation.corrector import ROUND_OFF
from surrogate.solvers.common.continuation.driver import CutbackError, follow
from surrogate.solvers.common.continuation.stable_path import StablePath
from surrogate.solvers.common.continuation.system import Stability, System, seed_forces
from surrogate.solvers.common.load_case import LoadCase
from surrogate.solvers.prbm.equilibrium import LOCKED, Equilibrium, Linearisation, State, independent, largest

# In radians or sizes of the part.
_LARGEST_UPDATE = 0.4
# A stop is passed, or pulls, by more than these; the second is a fraction of the largest load.
_PASSED = 1e-12
_PULLING = 1e-9


class Continuation(System[State]):
    """One load case on one linkage. An update holds the unknowns, and then the multipliers."""

    tolerance = 1e-6

    def __init__(self, equilibrium: Equilibrium, case: LoadCase) -> None:
        self._equilibrium = equilibrium
        self._model = model = equilibrium.linkage
        self._count = len(model.springs)
        targets, gravity = equilibrium.targets(case)
        self._targets = np.vstack([np.zeros(self._count), targets])
        self._gravity = [0j, *gravity.tolist()]
        self.metric = np.concatenate([np.ones(self._count), np.zeros_like(equilibrium.rest.multipliers)])
        self.stops = int((np.isfinite(model.low) | np.isfinite(model.high)).sum())
        self.largest_update = math.inf if equilibrium.linear else _LARGEST_UPDATE
        self.branch = 0
        self._factors: NDArray
        self._pivots: NDArray
        self._last: tuple[State, Linearisation] | None = None

    def states(self, passing: Callable[[State], object]) -> Iterator[State]:
        """The stable state at the end of each step. `passing` is called with those within the steps."""
        path = StablePath(self, passing)
        for state in follow(path, len(self._targets) - 1):
            self.branch = path.branch.count
            yield state

    def _linearised(self, state: State) -> Linearisation:
        """The prescribed values play no part in it."""
        last = self._last
        if last is None or last[0].unknowns is not state.unknowns or last[0].gravity != state.gravity:
            last = self._last = state, self._equilibrium.linearise(state)
        return last[1]

    def at_rest(self) -> State:
        return self._equilibrium.rest

    def loaded(self, state: State, step: int, load_factor: float) -> State:
        values = load_factor * self._targets[step + 1] + (1 - load_factor) * self._targets[step]
        gravity = load_factor * self._gravity[step + 1] + (1 - load_factor) * self._gravity[step]
        return State(state.unknowns, state.multipliers, state.stops, values, gravity)

    def moved(self, state: State, update: NDArray) -> State:
        unknowns = state.unknowns + update[: self._count]
        return State(unknowns, state.multipliers + update[self._count :], state.stops, state.values, state.gravity)

    def size(self, update: NDArray) -> float:
        return largest(update[: self._count])

    def factorise(self, state: State, damping: float) -> None:
        equilibrium = self._equilibrium
        now = self._tangent = self._linearised(state)
        self._bound = equilibrium.held | (state.stops != 0)
        free = self._free = np.flatnonzero(~self._bound)
        rows = self._rows = independent(now.jacobian[:, free]) if state.stops.any() else equilibrium.rest_rows
        count = len(free)
        matrix = np.zeros((count + rows.shape[1],) * 2, order="F")
        matrix[:count, :count] = now.stiffness[free][:, free] / equilibrium.unit
        matrix[:count, count:] = now.jacobian[:, free].T @ rows
        if damping:
            matrix[range(count), range(count)] += damping / equilibrium.unit
        self._factors, self._pivots, failed = dsytrf(matrix) if count else (matrix, np.zeros(0), 0)
        if failed:
            raise CutbackError("nothing resists one of its motions; hold that motion, or add a spring")

    def stability(self) -> Stability:
        """A stable state has a positive eigenvalue for each free unknown.

        By Sylvester's law of inertia, the pivots (Bunch and Kaufman, 1977) count them. Each 2 x 2 pivot holds one.
        """
        pivots = self._pivots
        positive = np.count_nonzero(pivots < 0) // 2 + np.count_nonzero(self._factors.diagonal()[pivots > 0] > 0)
        return Stability.STABLE if positive == len(self._free) else Stability.UNSTABLE

    def correction(self, state: State, forces: NDArray | None = None) -> NDArray:
        model, now = self._model, self._linearised(state)
        goal = np.where(state.stops > 0, model.high, np.where(state.stops < 0, model.low, state.values))
        change = np.where(self._bound, goal - state.unknowns, 0.0)
        unbalanced = state.values - now.loads - self._tangent.stiffness @ change
        if forces is not None:
            unbalanced += forces[: self._count]
        return self._solve(change, unbalanced, now.residuals + now.jacobian @ change)

    def response(self, forces: NDArray) -> NDArray:
        return self._solve(np.zeros(self._count), forces, np.zeros(len(self._rows)))

    def _solve(self, change: NDArray, unbalanced: NDArray, residuals: NDArray) -> NDArray:
        """The whole update, from the `change` of the unknowns that are not free."""
        free, unit = self._free, self._equilibrium.unit
        solution = np.concatenate([unbalanced[free] / unit, -residuals @ self._rows])
        if len(solution):
            solution = dsytrs(self._factors, self._pivots, solution)[0]
        change[free] = solution[: len(free)]
        return np.concatenate([change, unit * self._rows @ solution[len(free) :]])

    def seed(self) -> NDArray:
        """The ports' translations count most. The rest is uneven, so that no symmetry cancels it."""
        seed = 1e-3 * self.metric * (1 + np.sin(np.arange(len(self.metric)) ** 2.0))
        plane = self._model.plane
        places = np.array([plane.part.nodes[port.node] for port in plane.part.ports])
        forces = seed_forces(plane.part, places)
        for number, (force, along) in enumerate(zip(plane.project(forces), plane.port_frames[0], strict=True)):
            local = force / along
            seed[3 * number : 3 * number + 2] = local.real, local.imag
        return seed

    def with_other_stops(self, state: State) -> State | None:
        model, now = self._model, self._linearised(state)
        passed = (state.unknowns > model.high + _PASSED) * 1.0 - (state.unknowns < model.low - _PASSED)
        pulled = state.stops * now.loads > _PULLING * largest(now.loads)
        if passed.any() or pulled.any():
            return replace(state, stops=np.where(pulled, 0, state.stops + passed))
        if state.stops.any() and not self._is_closed(state):  # a motion may be drawing a rigid link off its stop
            return replace(state, stops=np.zeros_like(state.stops))
        return None

    def accepted(self, state: State, before: State, scale: float) -> State:
        if not self._is_closed(state):
            raise CutbackError(LOCKED)
        return state

    def _is_closed(self, state: State) -> bool:
        return largest(self._linearised(state).residuals) <= self.tolerance * largest(state.unknowns) + ROUND_OFF
