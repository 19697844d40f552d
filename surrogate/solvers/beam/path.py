"""Following a load path through stable equilibria, as the real part would if it were loaded slowly."""

import math
import warnings
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from surrogate.errors import SolveError
from surrogate.solvers.beam.equations import Equations, State, Update
from surrogate.solvers.beam.kernels.layout import BLOCK, FORCE, TURN, WARP
from surrogate.solvers.common.load_case import LoadCase

# An update this small, relative to the motion so far, leaves an error of about its square.
_TOLERANCE = 1e-7
# That is enough after a long stride that ends within a step.
_ROUGH_TOLERANCE, _LONG_STRIDE = 1e-4, 0.1
_ROUND_OFF = 1e-14
_MOST_ITERATIONS = 16
_QUICK_ITERATIONS = 6
# A larger turn in one stride, or a correction that is not clearly smaller, risks landing on another branch.
_LARGEST_TURN = 1.5
_CONTRACTION = 0.6
# An update below this may be no more than the supports' give, which the next one takes back whole.
_SLIGHT = 1e-5
# An instability is located to this share of the way so far.
_RESOLUTION = 1e-3
_MOST_ITERATIONS_A_STEP = 10_000
# The nudge off an unstable equilibrium, as a turn or a share of the part's size.
_KICK = 1e-3
_MOST_SETTLING_STEPS = 600
# A mode with less than this share of the unloaded part's least stiffness counts as neutral, not as unstable.
_NEUTRAL = 1e-6

BUCKLES = "the part buckles; of its stable branches one was followed, so add a small side load to choose the direction"
SNAPS = "the part snaps through or buckles abruptly; the results are for the stable state in which it comes to rest"
MAY_FLUTTER = "under moments of fixed direction this equilibrium may be dynamically unstable; prescribe the rotation"


class _StrideError(Exception):
    """This stride cannot be taken whole. About the share `advice` of it may be."""

    def __init__(self, *, unstable: bool = False, advice: float = 0.5) -> None:
        self.unstable, self.advice = unstable, advice


class Path:
    """One load case on one structure. `iterations` counts Newton's, in failed strides too."""

    def __init__(self, equations: Equations, case: LoadCase) -> None:
        self._equations, self._structure, self._case = equations, equations.structure, case
        self.iterations = 0
        self._reach = 0.0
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
        """The small-deflection state at the end of each step. Only its links' coordinates show the motion."""
        equations, structure = self._equations, self._structure
        rest = State.at_rest(structure, self._case.held, large=False)
        for step in range(len(self._case.values)):
            rest = self._loaded(rest, step, 1.0)
            for _ in range(2 + 4 * len(structure.stops)):
                self.iterations += 1
                equations.linearise(rest, stressed=False)
                if equations.factorise() != 0:
                    raise SolveError("nothing holds the part; prescribe more of its motions")
                nodal, rods = equations.solve_exactly(-equations.rod_residuals, -equations.link_residuals)
                state = rest.copy()
                state.nodal, state.own = nodal, rods[:, : state.own.shape[1]].copy()
                moved = nodal[state.links["nodes"][:, :2]].reshape(-1, 2 * BLOCK, 1)
                state.links["coordinates"] = (state.links["rates"] @ moved)[..., 0]
                if not self._switch_stop(state):
                    break
                rest.links["held"], rest.links["target"] = state.links["held"], state.links["target"]
            else:
                raise SolveError("the stops keep opening and closing; remove those that the part cannot reach")
            if not self._fits(state):
                raise SolveError("the prescribed motions contradict the joints, the stops or each other; release one")
            yield state

    def _loaded(self, state: State, step: int, share: float) -> State:
        """A copy of the state, under the loads at this share of a step."""
        structure, state = self._structure, state.copy()
        case = self._case.at(step, share)
        values = case.values[0]
        state.gravity = case.gravity[0]
        loads = np.where(self._case.held, 0.0, values).reshape(-1, 2, 3) @ state.links["axes"][structure.ports]
        state.links["target"][structure.ports] = values
        state.links["load"][structure.ports] = loads.reshape(-1, 6)
        state.links["load"][structure.bodies, :TURN] = structure.masses[:, None] * state.gravity
        return state

    def _take_step(self, state: State, step: int) -> State:
        done, stride, budget = 0.0, 1.0, self.iterations + _MOST_ITERATIONS_A_STEP
        while self.iterations < budget:
            # A sliver left at the end would cost as much as a whole stride.
            goal, before = 1.0 if done + 1.05 * stride >= 1 else done + stride, self.iterations
            stride = goal - done
            trial = self._loaded(state, step, goal)
            try:
                self._balance(trial, self._least_damping, rough=goal < 1 and stride > _LONG_STRIDE)
            except _StrideError as error:
                if stride > _RESOLUTION * max(done, _RESOLUTION):
                    stride *= error.advice
                    continue
                goal = min(1.0, goal + stride)
                try:
                    trial = self._settle(self._loaded(state, step, goal))
                except _StrideError:
                    break
            _unwind(trial, state)
            state, done = trial, goal
            if done == 1:
                return state
            stride *= 2 if self.iterations - before <= _QUICK_ITERATIONS else 1
        where = f"load step {step + 1}" if len(self._case.values) > 1 else "the load"
        raise SolveError(
            f"no stable equilibrium was found beyond {done:.1%} of {where}; lower the load, check that the joints and "
            "stops allow the prescribed motions, or raise solver.refinement"
        )

    def _balance(self, state: State, damping: float, *, rough: bool = False, creeping: bool = False) -> None:
        """Bring the state to a stable equilibrium in which every stop is rightly open or closed."""
        anchor = state.nodal.copy() if creeping else None
        for _ in range(2 + 4 * len(self._structure.stops)):
            unstable = self._newton(state, damping, anchor, _ROUGH_TOLERANCE if rough else _TOLERANCE)
            self._equations.measure(state)
            if not self._switch_stop(state):
                break
        else:
            raise _StrideError
        if not self._fits(state):
            raise _StrideError
        if unstable and (creeping or unstable % 2 or self._surely_unstable(state, damping)):
            raise _StrideError(unstable=True)
        self._paired = unstable

    def _surely_unstable(self, state: State, damping: float) -> bool:
        """Whether a mode is more unstable than moments of fixed direction could make up for.

        They add a skew part to the tangent, which moves no root by more than half their size.
        """
        moments = float(np.linalg.norm(state.links["load"][:, TURN:], axis=1).sum())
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
            drag = (
                np.zeros(state.nodal.shape) if anchor is None else damping * structure.metric * (anchor - state.nodal)
            )
            size = state.advance(equations.correction(drag), structure.size)
            if not iteration:
                first = size
                if size > _LARGEST_TURN:
                    raise _StrideError(advice=max(0.9 * _LARGEST_TURN / size, 1e-3))
            elif size <= tolerance * max(first, self._reach) + _ROUND_OFF:
                self._reach = max(first, self._reach)
                return unstable
            elif size > (_CONTRACTION if first > _SLIGHT else 1.1) * first:
                break
        raise _StrideError(unstable=bool(unstable))

    def _fits(self, state: State) -> bool:
        """Whether the held coordinates are on target. Redundant ones that contradict each other are not."""
        links, weights = state.links, self._structure.weights
        misfit = np.abs((links["coordinates"] - links["target"]) * links["held"] * weights).max()
        return misfit <= _ROUND_OFF or misfit <= 1e-6 * max(self._reach, np.abs(links["coordinates"] * weights).max())

    def _switch_stop(self, state: State) -> bool:
        """Open a stop that pulls, or else close the one that is passed furthest. Return whether any changed."""
        links, passed = state.links, []
        for link, motion, low, high in self._structure.stops:
            if links["held"][link, motion]:
                push = state.nodal[links["nodes"][link, 2], motion]
                if push * (1 if links["target"][link, motion] == high else -1) < 0:
                    links["held"][link, motion] = False
                    return True
            else:
                place = links["coordinates"][link, motion]
                limit = min(max(place, low), high)
                passed.append((abs(place - limit) * self._structure.weights[motion], link, motion, limit))
        depth, link, motion, limit = max(passed, default=(0.0, 0, 0, 0.0))
        if depth <= 100 * _ROUND_OFF:
            return False
        links["held"][link, motion], links["target"][link, motion] = True, limit
        return True

    def _settle(self, state: State) -> State:
        """Let the part creep, as if in thick oil, from where its path ends to a stable equilibrium."""
        metric, size = self._structure.metric, self._structure.size
        stiffness = self._softest(State.at_rest(self._structure, self._case.held, large=True), 0.0)[1]
        least, damping = _NEUTRAL * stiffness, 0.01 * stiffness
        crept, steady, kicked, start = np.zeros_like(metric), math.inf, False, state.nodal.copy()
        for _ in range(_MOST_SETTLING_STEPS):
            trial = state.copy()
            try:
                self._balance(trial, damping, creeping=True)
            except _StrideError as error:
                if error.unstable and steady < math.inf and _largest(crept, metric) < _KICK / 2:
                    mode = self._softest(state, steady)[0]
                    onward = np.vdot(mode[0], metric * crept) / math.sqrt(np.vdot(mode[0] ** 2, metric))
                    # Only a motion that has no part along the mode leaves the direction open.
                    decided = abs(onward) > 1e-4 * _largest(crept, metric) + _ROUND_OFF
                    push = _KICK / _largest(mode[0], metric) * (np.sign(onward) if decided else 1.0)
                    state.advance((push * mode[0], push * mode[1]), size)
                    crept, kicked = push * mode[0], kicked or not decided
                damping *= 2
                if damping > 1e12 * stiffness:
                    break
                continue
            _unwind(trial, state)
            crept, steady, state = trial.nodal - state.nodal, damping, trial
            if damping == least and _largest(crept, metric) <= _TOLERANCE * self._reach + _ROUND_OFF:
                self._least_damping = least
                if kicked or _largest(state.nodal - start, metric) > _RESOLUTION * self._reach:
                    warnings.warn(BUCKLES if kicked else SNAPS, stacklevel=2)
                return state
            damping = max(damping / 3, least)
        raise _StrideError

    def _softest(self, state: State, damping: float) -> tuple[Update, float]:
        """The softest mode of a stable tangent, and its stiffness, by inverse iteration.

        The start is fixed in the members' and the links' own axes, so the mode's sign turns with the part.
        """
        equations, metric = self._equations, self._structure.metric
        equations.linearise(state, stressed=True)
        if equations.factorise(damping) is None:
            raise _StrideError
        rods, links = np.zeros_like(equations.rod_residuals), np.zeros_like(equations.link_residuals)
        uneven = 1 + np.sin(np.arange(rods[:, :FORCE].size + 6 * len(links)) ** 2.0)
        rods[:, :FORCE] = uneven[6 * len(links) :].reshape(-1, FORCE) * self._structure.points["length"].repeat(3, 1)
        forces = uneven[: 6 * len(links)].reshape(-1, 1, 6) * self._structure.weights
        rods /= self._structure.size
        links[:, : 2 * BLOCK] = (forces @ state.links["rates"])[:, 0]
        mode = equations.solve(np.zeros_like(metric), rods, links)
        for _ in range(12):
            loads = metric * mode[0] / (math.sqrt(np.vdot(mode[0] ** 2, metric)) or 1.0)
            mode = equations.solve(loads, np.zeros_like(rods), np.zeros_like(links))
        return mode, 1 / (math.sqrt(np.vdot(mode[0] ** 2, metric)) or 1.0)


def _largest(motion: NDArray, metric: NDArray) -> float:
    return math.sqrt((motion[:, :WARP] ** 2 * metric[:, :WARP]).sum(axis=1).max())


def _unwind(state: State, before: State) -> None:
    """Take whole turns out of rotations that keep their axis, because a rotation vector is singular at a whole turn."""
    links = state.links
    if np.abs(links["coordinates"][:, TURN:]).max() < math.pi / 2:
        return
    for link, earlier in zip(links, before.links["coordinates"][:, TURN:], strict=True):
        turn = link["coordinates"][TURN:]
        angle = math.hypot(*turn)
        if angle > math.pi / 2 and math.dist(earlier, turn * (earlier @ turn) / angle**2) < 1e-7:
            link["wound"] = turn / angle * math.tau * round(angle / math.tau)
