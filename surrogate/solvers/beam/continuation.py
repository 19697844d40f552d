"""Continuation along a load path through stable equilibria, as the real part would go if it were loaded slowly.

The method is Newton-Raphson iteration under load control, with load increments that grow after quick convergence and
are cut back after a failure (Crisfield, 1991). Hard stops are unilateral contact, solved by an active-set method. Where
no increment succeeds, at a bifurcation or a limit point, viscous stabilisation carries the part to a stable state.
"""

import math
import warnings
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from surrogate.errors import SolveError
from surrogate.solvers.beam.equations import Equations, State, Update
from surrogate.solvers.beam.kernels.layout import BLOCK, FORCE, ROTATION, WARP
from surrogate.solvers.common.load_case import LoadCase

# An update this small, relative to the motion so far, leaves an error of about its square.
_TOLERANCE = 1e-7
# That is enough after a long load increment that ends within a step.
_LOOSE_TOLERANCE = 1e-4
_LONG_INCREMENT = 0.1
_ROUND_OFF = 1e-14
_MOST_ITERATIONS = 16
_QUICK_ITERATIONS = 6
# A larger rotation in one increment, or a correction that is not clearly smaller, risks landing on another branch.
_LARGEST_ROTATION = 1.5
_CONTRACTION = 0.6
# An update below this may be no more than the constraints' regularisation, which the next one takes back whole.
_SLIGHT = 1e-5
# An instability is located to this fraction of the load factor.
_RESOLUTION = 1e-3
_MOST_ITERATIONS_A_STEP = 10_000
# The perturbation of an unstable equilibrium, as a rotation or a fraction of the part's size.
_PERTURBATION = 1e-3
_MOST_VISCOUS_STEPS = 600
# A mode with less than this fraction of the unloaded part's least stiffness counts as neutral, not as unstable.
_NEUTRAL = 1e-6

BUCKLES = "the part buckles; of its stable branches one was followed, so add a small side load to choose the direction"
SNAPS = "the part snaps through or buckles abruptly; the results are for the stable state in which it comes to rest"
MAY_FLUTTER = "under moments of fixed direction this equilibrium may be dynamically unstable; prescribe the rotation"


class _CutbackError(Exception):
    """This load increment must be cut back. About `factor` times as much may succeed."""

    def __init__(self, *, unstable: bool = False, factor: float = 0.5) -> None:
        self.unstable, self.factor = unstable, factor


class Continuation:
    """One load case on one structure. `iterations` counts Newton's, in failed load increments too."""

    def __init__(self, equations: Equations, case: LoadCase) -> None:
        self._equations, self._structure, self._case = equations, equations.structure, case
        self.iterations = 0
        self._motion_scale = 0.0
        self._least_damping = 0.0
        # Moments of fixed direction make the tangent unsymmetric, and then negative pivots can come in harmless pairs.
        self._paired = 0

    def large(self) -> Iterator[State]:
        """The stable state at the end of each step."""
        state = State.at_rest(self._structure, self._case.held, large=True)
        for step in range(len(self._case.values)):
            state = self._take_step(state, step)
            if self._paired:
                warnings.warn(MAY_FLUTTER, stacklevel=2)
            yield state

    def small(self) -> Iterator[State]:
        """The small-deflection state at the end of each step. Only its constraints' coordinates show the motion."""
        equations, structure = self._equations, self._structure
        rest = State.at_rest(structure, self._case.held, large=False)
        for step in range(len(self._case.values)):
            rest = self._loaded(rest, step, 1.0)
            for _ in range(2 + 4 * len(structure.stops)):
                self.iterations += 1
                equations.linearise(rest, stressed=False)
                if equations.factorise() != 0:
                    raise SolveError("nothing holds the part; prescribe more of its motions")
                nodal, rods = equations.solve_refined(-equations.rod_residuals, -equations.constraint_residuals)
                state = rest.copy()
                state.nodal, state.internal = nodal, rods[:, : state.internal.shape[1]].copy()
                moved = nodal[state.constraints["nodes"][:, :2]].reshape(-1, 2 * BLOCK, 1)
                state.constraints["coordinates"] = (state.constraints["jacobian"] @ moved)[..., 0]
                if not self._update_active_set(state):
                    break
                rest.constraints["held"] = state.constraints["held"]
                rest.constraints["target"] = state.constraints["target"]
            else:
                raise SolveError("the stops keep opening and closing; remove those that the part cannot reach")
            if not self._satisfied(state):
                raise SolveError("the prescribed motions contradict the joints, the stops or each other; release one")
            yield state

    def _loaded(self, state: State, step: int, load_factor: float) -> State:
        """A copy of the state, under the loads at this load factor of a step."""
        structure = self._structure
        state = state.copy()
        case = self._case.at(step, load_factor)
        values = case.values[0]
        state.gravity = case.gravity[0]
        loads = np.where(self._case.held, 0.0, values).reshape(-1, 2, 3) @ state.constraints["axes"][structure.ports]
        state.constraints["target"][structure.ports] = values
        state.constraints["load"][structure.ports] = loads.reshape(-1, 6)
        state.constraints["load"][structure.bodies, :ROTATION] = structure.masses[:, None] * state.gravity
        return state

    def _take_step(self, state: State, step: int) -> State:
        done = 0.0
        increment = 1.0
        budget = self.iterations + _MOST_ITERATIONS_A_STEP
        while self.iterations < budget:
            # A sliver left at the end would cost as much as a whole increment.
            goal = 1.0 if done + 1.05 * increment >= 1 else done + increment
            before = self.iterations
            increment = goal - done
            trial = self._loaded(state, step, goal)
            try:
                self._equilibrate(trial, self._least_damping, intermediate=goal < 1 and increment > _LONG_INCREMENT)
            except _CutbackError as error:
                if increment > _RESOLUTION * max(done, _RESOLUTION):
                    increment *= error.factor
                    continue
                goal = min(1.0, goal + increment)
                try:
                    trial = self._stabilise(self._loaded(state, step, goal))
                except _CutbackError:
                    break
            _unwind(trial, state)
            state, done = trial, goal
            if done == 1:
                return state
            increment *= 2 if self.iterations - before <= _QUICK_ITERATIONS else 1
        where = f"load step {step + 1}" if len(self._case.values) > 1 else "the load"
        raise SolveError(
            f"no stable equilibrium was found beyond {done:.1%} of {where}; lower the load, check that the joints and "
            "stops allow the prescribed motions, or raise solver.refinement"
        )

    def _equilibrate(self, state: State, damping: float, *, intermediate: bool = False, viscous: bool = False) -> None:
        """Bring the state to a stable equilibrium in which every stop is rightly open or closed."""
        anchor = state.nodal.copy() if viscous else None
        for _ in range(2 + 4 * len(self._structure.stops)):
            unstable = self._newton(state, damping, anchor, _LOOSE_TOLERANCE if intermediate else _TOLERANCE)
            self._equations.linearise_constraints(state)
            if not self._update_active_set(state):
                break
        else:
            raise _CutbackError
        if not self._satisfied(state):
            raise _CutbackError
        if unstable and (viscous or unstable % 2 or self._surely_unstable(state, damping)):
            raise _CutbackError(unstable=True)
        self._paired = unstable

    def _surely_unstable(self, state: State, damping: float) -> bool:
        """Whether a mode is more unstable than moments of fixed direction could make up for.

        They add a skew part to the tangent, which moves no root by more than half their size.
        """
        moments = float(np.linalg.norm(state.constraints["load"][:, ROTATION:], axis=1).sum())
        return not moments or self._equations.factorise(damping + moments) != 0

    def _newton(self, state: State, damping: float, anchor: NDArray | None, tolerance: float) -> int:
        """Converge in place, and return the number of unstable modes. With an `anchor`, the damping resists motion."""
        equations, structure = self._equations, self._structure
        first = 0.0
        for iteration in range(_MOST_ITERATIONS):
            self.iterations += 1
            equations.linearise(state, stressed=True)
            unstable = equations.factorise(damping)
            if unstable is None:
                break
            drag = np.zeros_like(state.nodal) if anchor is None else damping * structure.metric * (anchor - state.nodal)
            size = state.advance(equations.correction(drag), structure.size)
            if not iteration:
                first = size
                if size > _LARGEST_ROTATION:
                    raise _CutbackError(factor=max(0.9 * _LARGEST_ROTATION / size, 1e-3))
            elif size <= tolerance * max(first, self._motion_scale) + _ROUND_OFF:
                self._motion_scale = max(first, self._motion_scale)
                return unstable
            elif size > (_CONTRACTION if first > _SLIGHT else 1.1) * first:
                break
        raise _CutbackError(unstable=bool(unstable))

    def _satisfied(self, state: State) -> bool:
        """Whether the held coordinates are on target. Redundant ones that contradict each other are not."""
        constraints, weights = state.constraints, self._structure.weights
        violation = np.abs((constraints["coordinates"] - constraints["target"]) * constraints["held"] * weights).max()
        scale = max(self._motion_scale, np.abs(constraints["coordinates"] * weights).max())
        return violation <= _ROUND_OFF or violation <= 1e-6 * scale

    def _update_active_set(self, state: State) -> bool:
        """Open a stop that pulls, or else close the one that is passed furthest. Return whether any changed."""
        constraints = state.constraints
        passed = []
        for constraint, motion, low, high in self._structure.stops:
            if constraints["held"][constraint, motion]:
                reaction = state.nodal[constraints["nodes"][constraint, 2], motion]
                if reaction * (1 if constraints["target"][constraint, motion] == high else -1) < 0:
                    constraints["held"][constraint, motion] = False
                    return True
            else:
                place = constraints["coordinates"][constraint, motion]
                limit = min(max(place, low), high)
                passed.append((abs(place - limit) * self._structure.weights[motion], constraint, motion, limit))
        depth, constraint, motion, limit = max(passed, default=(0.0, 0, 0, 0.0))
        if depth <= 100 * _ROUND_OFF:
            return False
        constraints["held"][constraint, motion], constraints["target"][constraint, motion] = True, limit
        return True

    def _stabilise(self, state: State) -> State:
        """Viscous stabilisation, or pseudo-transient continuation (Kelley and Keyes, 1998).

        Each step is a backward Euler step of a massless part with a damper on every node. The damping falls after a
        success and rises after a failure, until the part is at rest. A part that sits on an unstable equilibrium is
        perturbed along its lowest mode.
        """
        metric, size = self._structure.metric, self._structure.size
        stiffness = self._lowest_mode(State.at_rest(self._structure, self._case.held, large=True), 0.0)[1]
        least, damping = _NEUTRAL * stiffness, 0.01 * stiffness
        motion = np.zeros_like(metric)
        last_damping = math.inf
        perturbed = False
        start = state.nodal.copy()
        for _ in range(_MOST_VISCOUS_STEPS):
            trial = state.copy()
            try:
                self._equilibrate(trial, damping, viscous=True)
            except _CutbackError as error:
                if error.unstable and last_damping < math.inf and _largest(motion, metric) < _PERTURBATION / 2:
                    mode = self._lowest_mode(state, last_damping)[0]
                    onward = np.vdot(mode[0], metric * motion) / math.sqrt(np.vdot(mode[0] ** 2, metric))
                    # Only a motion that has no part along the mode leaves the direction open.
                    decided = abs(onward) > 1e-4 * _largest(motion, metric) + _ROUND_OFF
                    amplitude = _PERTURBATION / _largest(mode[0], metric) * (np.sign(onward) if decided else 1.0)
                    state.advance((amplitude * mode[0], amplitude * mode[1]), size)
                    motion = amplitude * mode[0]
                    perturbed = perturbed or not decided
                damping *= 2
                if damping > 1e12 * stiffness:
                    break
                continue
            _unwind(trial, state)
            motion = trial.nodal - state.nodal
            last_damping = damping
            state = trial
            if damping == least and _largest(motion, metric) <= _TOLERANCE * self._motion_scale + _ROUND_OFF:
                self._least_damping = least
                if perturbed or _largest(state.nodal - start, metric) > _RESOLUTION * self._motion_scale:
                    warnings.warn(BUCKLES if perturbed else SNAPS, stacklevel=2)
                return state
            damping = max(damping / 3, least)
        raise _CutbackError

    def _lowest_mode(self, state: State, damping: float) -> tuple[Update, float]:
        """The softest mode of a stable tangent, and its stiffness, by inverse iteration.

        The start is fixed in the members' and the constraints' local axes, so the mode's sign rotates with the part.
        """
        equations, structure, metric = self._equations, self._structure, self._structure.metric
        equations.linearise(state, stressed=True)
        if equations.factorise(damping) is None:
            raise _CutbackError
        rods, constraints = np.zeros_like(equations.rod_residuals), np.zeros_like(equations.constraint_residuals)
        seed = 1 + np.sin(np.arange(rods[:, :FORCE].size + 6 * len(constraints)) ** 2.0)
        rods[:, :FORCE] = seed[6 * len(constraints) :].reshape(-1, FORCE) * structure.points["length"].repeat(3, 1)
        forces = seed[: 6 * len(constraints)].reshape(-1, 1, 6) * self._structure.weights
        rods /= self._structure.size
        constraints[:, : 2 * BLOCK] = (forces @ state.constraints["jacobian"])[:, 0]
        mode = equations.solve(np.zeros_like(metric), rods, constraints)
        for _ in range(12):
            loads = metric * mode[0] / (math.sqrt(np.vdot(mode[0] ** 2, metric)) or 1.0)
            mode = equations.solve(loads, np.zeros_like(rods), np.zeros_like(constraints))
        return mode, 1 / (math.sqrt(np.vdot(mode[0] ** 2, metric)) or 1.0)


def _largest(motion: NDArray, metric: NDArray) -> float:
    return math.sqrt((motion[:, :WARP] ** 2 * metric[:, :WARP]).sum(axis=1).max())


def _unwind(state: State, before: State) -> None:
    """Take whole turns out of rotations that keep their axis, because a rotation vector is singular at a whole turn."""
    constraints = state.constraints
    if np.abs(constraints["coordinates"][:, ROTATION:]).max() < math.pi / 2:
        return
    for constraint, earlier in zip(constraints, before.constraints["coordinates"][:, ROTATION:], strict=True):
        rotation = constraint["coordinates"][ROTATION:]
        angle = math.hypot(*rotation)
        if angle > math.pi / 2 and math.dist(earlier, rotation * (earlier @ rotation) / angle**2) < 1e-7:
            constraint["winding"] = rotation / angle * math.tau * round(angle / math.tau)
