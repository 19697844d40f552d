"""Newton's method for a mesh with rigid pieces, and the load path that it follows."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import null_space

from meshes.geometry.rotations import transport
from surrogate.errors import SolveError
from surrogate.solvers.common.load_case import LoadCase
from surrogate.solvers.solid.condensation import Condenser, Tangent
from surrogate.solvers.solid.skeleton import Poses, Skeleton

# An update this small, relative to the displacement, leaves an error of about its square.
_TOLERANCE = 1e-5
_MOST_ITERATIONS = 14
_QUICK_ITERATIONS = 7
# A larger turn in one iteration risks landing on another branch, or a whole turn away.
_LARGEST_TURN = 1.6
_SMALLEST_STEP = 1 / 1024
_MOST_REFINEMENTS = 12
_MOST_CONTACT_CHANGES = 8
_REDUNDANT = 1e-10


class _StepError(Exception):
    """This step cannot be taken whole."""


_UNSTABLE = "the part buckles or snaps through"
_DIVERGED = "Newton's method does not converge"


@dataclass(frozen=True, eq=False)
class State:
    """
    displacement: (n, 3). face_forces: (tied points, 3), as the last iteration predicted them.
    coordinates, reactions, contact: (links, 6); contact is -1 on a low stop, 1 on a high one and 0 elsewhere.
    rates and stiffness: of the rigid pieces, from the last iteration.
    """

    displacement: NDArray
    face_forces: NDArray
    poses: Poses
    coordinates: NDArray
    reactions: NDArray
    contact: NDArray
    rates: NDArray
    stiffness: NDArray


def _solve_held(stiffness: NDArray, rates: NDArray, loads: NDArray, misfit: NDArray) -> tuple[NDArray, NDArray]:
    """Motions and reactions with `stiffness @ motion = loads + rates.T @ reactions` and `rates @ motion = misfit`.

    Redundant supports, as in a planar loop of hinges, share their load.
    """
    count = len(stiffness) - 6  # without the ground
    left, strengths, _ = np.linalg.svd(rates[:, :count], full_matrices=False)
    independent = left[:, strengths > _REDUNDANT]
    if np.abs(misfit - independent @ (independent.T @ misfit)).sum() > 1e-3 * np.abs(misfit).sum() + _REDUNDANT:
        raise _StepError("its supports and prescribed motions contradict each other")
    mixing = (np.abs(stiffness).max() or 1.0) * (
        np.eye(len(rates)) if len(independent.T) == len(rates) else independent
    )
    ties = mixing.T @ rates[:, :count]
    matrix = np.block([[stiffness[:count, :count], -ties.T], [ties, np.zeros((len(ties), len(ties)))]])
    try:
        answer = np.linalg.solve(matrix, np.concatenate([loads[:count], mixing.T @ misfit]))
    except np.linalg.LinAlgError:
        raise _StepError("its supports do not hold it") from None
    return np.concatenate([answer[:count], np.zeros(6)]), mixing @ answer[count:]


class Equilibrium:
    """One design with one choice of held motions. A linear one keeps its factorisation for all load cases."""

    def __init__(self, condenser: Condenser, skeleton: Skeleton, case: LoadCase, *, linear: bool) -> None:
        self._condenser, self._skeleton, self._linear = condenser, skeleton, linear
        self._held = skeleton.by_link(case.held) | skeleton.locked
        # Pieces that are clamped for the whole path need no modes.
        self._still = np.arange(skeleton.ground + 1) == skeleton.ground
        for link, held, values in zip(skeleton.links, case.held, case.values.transpose(1, 0, 2), strict=False):
            self._still[link.ends[1]] |= held.all() and not values.any() and not linear
        self._tangent: Tangent | None = None
        self._size = float(np.ptp(condenser.continuum.points, axis=0).max())
        self.iterations = 0

    def at_rest(self) -> State:
        skeleton, condenser = self._skeleton, self._condenser
        zeros = np.zeros((len(skeleton.links), 6))
        nodal, tied = np.zeros_like(condenser.continuum.points), np.zeros((len(condenser.rows), 3))
        return State(nodal, tied, skeleton.at_rest(), zeros, zeros, zeros, np.empty(0), np.empty(0))

    def follow(self, case: LoadCase) -> Iterator[State]:
        """The stable state after each step of the path, cutting steps that fail."""
        state = self.at_rest()
        for step in range(len(case.values)):
            done, stride = 0.0, 1.0
            while done < 1:
                stride, before = min(stride, 1 - done), self.iterations
                try:
                    state = self._settle(state, case.at(step, done + stride))
                except _StepError as error:
                    stride /= 2
                    if stride < _SMALLEST_STEP:
                        where = f"load step {step + 1}" if len(case.values) > 1 else "the load"
                        raise SolveError(
                            f"{error} at {done:.1%} of {where}; lower the load, prescribe the motion instead, or add "
                            "a small side load to choose a direction"
                        ) from None
                else:
                    done += stride
                    stride *= 2 if self.iterations - before <= _QUICK_ITERATIONS else 1
            yield state

    def linear(self, case: LoadCase) -> State:
        """The small-deflection state. A thin part's matrix is ill-conditioned, so the answer is refined."""
        state = self.at_rest()
        try:
            for _ in range(_MOST_REFINEMENTS):
                state, update = self._iterate(state, np.zeros_like(state.displacement), case)
                if np.abs(update).max() <= _TOLERANCE * np.abs(state.displacement).max():
                    return state
        except _StepError:
            pass
        raise SolveError("round-off swamps the solution; the part is too thin for solid elements, or nothing holds it")

    def _settle(self, state: State, case: LoadCase) -> State:
        """Close the stops that the solution oversteps and open those that pull, until none is left."""
        stops = self._skeleton.stops
        for _ in range(_MOST_CONTACT_CHANGES):
            found = self._newton(state, case)
            overstepped = (found.coordinates > stops[..., 1]) * 1.0 - (found.coordinates < stops[..., 0])
            contact = np.where(found.contact, found.contact * (found.contact * found.reactions <= 0), overstepped)
            if np.array_equal(contact, found.contact):
                self._require_stable(found)
                return found
            state = replace(found, contact=contact)
        raise _StepError("its hard stops keep opening and closing")

    def _newton(self, state: State, case: LoadCase) -> State:
        update = np.zeros_like(state.displacement)
        reach = np.abs(state.displacement).max() + 1e-12 * self._size
        for _ in range(_MOST_ITERATIONS):
            state, update = self._iterate(state, update, case)
            size = np.abs(update).max()
            if not size < 3 * self._size:
                break
            if size <= _TOLERANCE * max(reach, np.abs(state.displacement).max()):
                return state
        raise _StepError(_DIVERGED)

    def _iterate(self, state: State, last: NDArray, case: LoadCase) -> tuple[State, NDArray]:
        """One iteration from a state that the update `last` led to.

        Tied points are updated along straight lines like all others, and the next iteration closes their gap to the
        rigid pose. Snapping them to it would strain the first row of cells so much that the iteration diverges.
        """
        condenser, skeleton, continuum = self._condenser, self._skeleton, self._condenser.continuum
        self.iterations += 1
        levers, demanded = condenser.rigid_motion(skeleton, state.poses)
        tying = condenser.tying(levers, skeleton.size)
        if self._tangent is None or not self._linear:
            continuum.assemble_stiffness(state.displacement, last)
            self._tangent = condenser.factorise(tying, self._still)
        tangent = self._tangent
        if tangent is None:
            raise _StepError(_UNSTABLE)
        gap = np.zeros_like(demanded) if self._linear else demanded - state.displacement[condenser.rows]
        residual = continuum.forces(state.displacement, case).reshape(-1, 1)
        settling, forces = (column[:, 0] for column in condenser.relax(gap.reshape(-1, 1), residual))

        near = np.zeros_like(state.coordinates) if self._linear else state.coordinates
        rates = skeleton.measure(state.poses, near)[1]
        held = self._held | (state.contact != 0)
        values = np.select(
            [state.contact < 0, state.contact > 0], skeleton.stops.transpose(2, 0, 1), skeleton.by_link(case.values[-1])
        )
        loads, load_stiffness = skeleton.dead_loads(state.poses, np.where(held, 0.0, values), case)
        sprung, spring_forces = skeleton.springs > 0, -skeleton.springs * state.coordinates
        loads += rates[sprung].T @ spring_forces[sprung] - tying.T @ forces
        stiffness = rates[sprung].T @ (skeleton.springs[sprung, None] * rates[sprung])
        stiffness[:, tangent.unknowns] += tying.T @ tangent.forces
        if not self._linear:
            stiffness += condenser.lever_stiffness(levers, state.face_forces, skeleton.size) - load_stiffness
            stiffness -= skeleton.force_stiffness(state.poses, near, state.reactions + spring_forces, self._still)
        reactions = np.zeros_like(state.reactions)
        motion, reactions[held] = _solve_held(stiffness, rates[held], loads, (values - state.coordinates)[held])

        poses, coordinates = state.poses, state.coordinates + rates @ motion
        if not self._linear:
            if not np.linalg.norm(motion.reshape(-1, 6)[:, 3:], axis=1).max() <= _LARGEST_TURN:
                raise _StepError(_DIVERGED)
            poses = poses.moved(motion.reshape(-1, 6))
            coordinates = skeleton.measure(poses, coordinates)[0]
        update = (settling + tangent.modes @ motion[tangent.unknowns]).reshape(-1, 3)
        face_forces = (forces + tangent.forces @ motion[tangent.unknowns]).reshape(-1, 3)
        displacement = state.displacement + update
        return State(displacement, face_forces, poses, coordinates, reactions, state.contact, rates, stiffness), update

    def _freedom(self, state: State) -> NDArray:
        """(unknowns, k): a basis of the motions that are not held, with turns weighed like shifts."""
        weights = np.tile(np.repeat([self._size, 1.0], 3), self._skeleton.ground + 1) * np.repeat(~self._still, 6)
        moving = weights > 0
        basis = null_space((state.rates[self._held | (state.contact != 0)] * weights)[:, moving], rcond=1e-10)
        return np.diag(weights)[:, moving] @ basis

    def compliance(self, state: State, port: int) -> NDArray:
        """(6, 6): a port's small extra motion for each unit of a small extra load, in its axes."""
        link, basis = self._skeleton.links[port], self._freedom(state)
        piece = link.ends[1]
        reach = np.kron(np.eye(2), link.axes) @ transport(state.poses.rotations[piece] @ link.levers[1])
        reach = reach @ basis[6 * piece : 6 * piece + 6]
        return reach @ np.linalg.solve(basis.T @ state.stiffness @ basis, reach.T)

    def _require_stable(self, state: State) -> None:
        basis = self._freedom(state)
        # Moments of fixed direction make the matrix unsymmetric; then only a real negative root means buckling.
        roots = np.linalg.eigvals(basis.T @ state.stiffness @ basis)
        if np.any((roots.real < 0) & (np.abs(roots.imag) <= 1e-6 * np.abs(roots.real))):
            raise _StepError(_UNSTABLE)
