"""Equilibrium of a mesh with rigid pieces, and continuation along its load path.

The method is Newton-Raphson iteration under load control, with load increments and cutbacks (Crisfield, 1991). Boundary
conditions have Lagrange multipliers. Hard stops are unilateral contact, solved by an active-set method.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import null_space

from meshes.geometry.rotations import transport
from surrogate.errors import SolveError
from surrogate.solvers.common.load_case import LoadCase
from surrogate.solvers.solid.condensation import Condenser, Tangent
from surrogate.solvers.solid.rigid_pieces import Poses, RigidPieces

# An update this small, relative to the displacement, leaves an error of about its square.
_TOLERANCE = 1e-5
# The factorisation is reused (modified Newton) after an update below this fraction of the part's size, for as long as
# each update is below this fraction of the one before.
_SMALL_UPDATE = 1e-3
_CONTRACTION = 0.1
_MOST_ITERATIONS = 14
_QUICK_ITERATIONS = 7
# A larger rotation in one iteration risks landing on another branch, or a whole turn away.
_LARGEST_ROTATION = 1.6
_SMALLEST_INCREMENT = 1 / 1024
_MOST_REFINEMENTS = 12
_MOST_CONTACT_CHANGES = 8
_REDUNDANT = 1e-10


class _CutbackError(Exception):
    """This load increment must be cut back."""


_UNSTABLE = "the part buckles or snaps through"
_DIVERGED = "Newton's method does not converge"


@dataclass(frozen=True, eq=False)
class State:
    """An iterate, or an equilibrium.

    Attributes:
        displacement: (n, 3), of the mesh's points.
        face_forces: (tied points, 3), as the last iteration predicted them.
        poses: Of the rigid pieces.
        coordinates: (constraints, 6), each one's motion in its axes.
        reactions: (constraints, 6), the Lagrange multipliers.
        contact: (constraints, 6), the active set: -1 on a low stop, 1 on a high one and 0 elsewhere.
        jacobian: (constraints, 6, unknowns), the constraint Jacobian of the last iteration.
        stiffness: (unknowns, unknowns), the pieces' tangent stiffness in the last iteration.
    """

    displacement: NDArray
    face_forces: NDArray
    poses: Poses
    coordinates: NDArray
    reactions: NDArray
    contact: NDArray
    jacobian: NDArray
    stiffness: NDArray


def _solve_constrained(stiffness: NDArray, jacobian: NDArray, loads: NDArray, violation: NDArray) -> tuple:
    """Solve `stiffness @ motion = loads + jacobian.T @ reactions` and `jacobian @ motion = violation`.

    Redundant supports, as in a planar loop of hinges, share their load.
    """
    count = len(stiffness) - 6  # without the ground
    left, singular_values, _ = np.linalg.svd(jacobian[:, :count], full_matrices=False)
    independent = left[:, singular_values > _REDUNDANT]
    unreachable = violation - independent @ (independent.T @ violation)
    if np.abs(unreachable).sum() > 1e-3 * np.abs(violation).sum() + _REDUNDANT:
        raise _CutbackError("its supports and prescribed motions contradict each other")
    basis = np.eye(len(jacobian)) if len(independent.T) == len(jacobian) else independent
    mixing = (np.abs(stiffness).max() or 1.0) * basis
    ties = mixing.T @ jacobian[:, :count]
    matrix = np.block([[stiffness[:count, :count], -ties.T], [ties, np.zeros((len(ties), len(ties)))]])
    try:
        answer = np.linalg.solve(matrix, np.concatenate([loads[:count], mixing.T @ violation]))
    except np.linalg.LinAlgError:
        raise _CutbackError("its supports do not hold it") from None
    return np.concatenate([answer[:count], np.zeros(6)]), mixing @ answer[count:]


class Equilibrium:
    """One design with one choice of held motions. A linear one keeps its factorisation for all load cases.

    Set `exact` if the tangent at each equilibrium is needed, as for a compliance.
    """

    def __init__(self, condenser: Condenser, rigid: RigidPieces, case: LoadCase, *, linear: bool) -> None:
        self._condenser, self._rigid, self._linear = condenser, rigid, linear
        self._held = rigid.by_constraint(case.held) | rigid.locked
        # Pieces that are clamped for the whole path need no modes.
        self._clamped = np.arange(rigid.ground + 1) == rigid.ground
        for constraint, held, values in zip(rigid.constraints, case.held, case.values.transpose(1, 0, 2), strict=False):
            self._clamped[constraint.ends[1]] |= held.all() and not values.any()
        self._tangent: Tangent | None = None
        self._size = float(np.ptp(condenser.continuum.points, axis=0).max())
        self.iterations = 0
        self.exact = False

    def at_rest(self) -> State:
        rigid, condenser = self._rigid, self._condenser
        zeros = np.zeros((len(rigid.constraints), 6))
        nodal, tied = np.zeros_like(condenser.continuum.points), np.zeros((len(condenser.pieces), 3))
        return State(nodal, tied, rigid.at_rest(), zeros, zeros, zeros, np.empty(0), np.empty(0))

    def follow(self, case: LoadCase) -> Iterator[State]:
        """The stable state after each step of the path, cutting back load increments that fail."""
        state = self.at_rest()
        for step in range(len(case.values)):
            done, increment = 0.0, 1.0
            while done < 1:
                increment = min(increment, 1 - done)
                before = self.iterations
                try:
                    state = self._active_set(state, case.at(step, done + increment))
                except _CutbackError as error:
                    increment /= 2
                    if increment < _SMALLEST_INCREMENT:
                        where = f"load step {step + 1}" if len(case.values) > 1 else "the load"
                        raise SolveError(
                            f"{error} at {done:.1%} of {where}; lower the load, prescribe the motion instead, or add "
                            "a small side load to choose a direction"
                        ) from None
                else:
                    done += increment
                    increment *= 2 if self.iterations - before <= _QUICK_ITERATIONS else 1
            yield state

    def linear(self, case: LoadCase) -> State:
        """The small-deflection state. A thin part's matrix is ill-conditioned, so it takes iterative refinement."""
        state = self.at_rest()
        try:
            for _ in range(_MOST_REFINEMENTS):
                state, update = self._iterate(state, np.zeros_like(state.displacement), case, reuse=True)
                if np.abs(update).max() <= _TOLERANCE * np.abs(state.displacement).max():
                    return state
        except _CutbackError:
            pass
        raise SolveError("round-off swamps the solution; the part is too thin for solid elements, or nothing holds it")

    def _active_set(self, state: State, case: LoadCase) -> State:
        """Close the stops that the solution oversteps and open those that pull, until none is left."""
        stops = self._rigid.stops
        for _ in range(_MOST_CONTACT_CHANGES):
            found = self._newton(state, case)
            overstepped = (found.coordinates > stops[..., 1]) * 1.0 - (found.coordinates < stops[..., 0])
            contact = np.where(found.contact, found.contact * (found.contact * found.reactions <= 0), overstepped)
            if np.array_equal(contact, found.contact):
                self._require_stable(found)
                return found
            state = replace(found, contact=contact)
        raise _CutbackError("its hard stops keep opening and closing")

    def _newton(self, state: State, case: LoadCase) -> State:
        update = np.zeros_like(state.displacement)
        reach = np.abs(state.displacement).max() + 1e-12 * self._size
        size = np.inf
        reuse = False
        for iteration in range(_MOST_ITERATIONS):
            state, update = self._iterate(state, update, case, reuse=reuse)
            before, size = size, np.abs(update).max()
            # The first tangent of an increment lacks that increment's stress, so it is never reused.
            reuse = iteration > 0 and size < min(_SMALL_UPDATE * self._size, _CONTRACTION * before) and not self.exact
            if not size < 3 * self._size:
                break
            if size <= _TOLERANCE * max(reach, np.abs(state.displacement).max()):
                return state
        raise _CutbackError(_DIVERGED)

    def _iterate(self, state: State, last: NDArray, case: LoadCase, *, reuse: bool) -> tuple[State, NDArray]:
        """One iteration from a state that the update `last` led to.

        Tied points are updated along straight lines like all others, and the next iteration makes up their lag behind
        the rigid pose. Snapping them to it would strain the first row of cells so much that the iteration diverges.
        """
        condenser, rigid, continuum = self._condenser, self._rigid, self._condenser.continuum
        self.iterations += 1
        levers, demanded = condenser.rigid_motion(rigid, state.poses)
        transformation = condenser.transformation(levers, rigid.size)
        if self._tangent is None or not reuse:
            continuum.assemble_stiffness(state.displacement, last)
            self._tangent = condenser.factorise(transformation, self._clamped)
        tangent = self._tangent
        if tangent is None:
            raise _CutbackError(_UNSTABLE)
        lag = np.zeros_like(demanded) if self._linear else demanded - state.displacement[condenser.rows]
        residual = continuum.forces(state.displacement, case).reshape(-1, 1)
        inner_motion, forces = (column[:, 0] for column in condenser.relax(lag.reshape(-1, 1), residual))

        near = np.zeros_like(state.coordinates) if self._linear else state.coordinates
        jacobian = rigid.evaluate(state.poses, near)[1]
        held = self._held | (state.contact != 0)
        stops = rigid.stops.transpose(2, 0, 1)
        values = np.select([state.contact < 0, state.contact > 0], stops, rigid.by_constraint(case.values[-1]))
        loads, load_stiffness = rigid.dead_loads(state.poses, np.where(held, 0.0, values), case)
        sprung = rigid.springs > 0
        spring_forces = -rigid.springs * state.coordinates
        loads += jacobian[sprung].T @ spring_forces[sprung] - transformation.T @ forces
        stiffness = jacobian[sprung].T @ (rigid.springs[sprung, None] * jacobian[sprung])
        stiffness[:, tangent.unknowns] += transformation.T @ tangent.forces
        if not self._linear:
            stiffness += condenser.lever_stiffness(levers, state.face_forces, rigid.size) - load_stiffness
            stiffness -= rigid.geometric_stiffness(state.poses, near, state.reactions + spring_forces, self._clamped)
        reactions = np.zeros_like(state.reactions)
        violation = (values - state.coordinates)[held]
        motion, reactions[held] = _solve_constrained(stiffness, jacobian[held], loads, violation)

        poses = state.poses
        coordinates = state.coordinates + jacobian @ motion
        if not self._linear:
            if not np.linalg.norm(motion.reshape(-1, 6)[:, 3:], axis=1).max() <= _LARGEST_ROTATION:
                raise _CutbackError(_DIVERGED)
            poses = poses.moved(motion.reshape(-1, 6))
            coordinates = rigid.evaluate(poses, coordinates)[0]
        update = (inner_motion + tangent.modes @ motion[tangent.unknowns]).reshape(-1, 3)
        face_forces = (forces + tangent.forces @ motion[tangent.unknowns]).reshape(-1, 3)
        moved = state.displacement + update
        return State(moved, face_forces, poses, coordinates, reactions, state.contact, jacobian, stiffness), update

    def _free_motions(self, state: State) -> NDArray:
        """(unknowns, k): a basis of the motions that are not held, with rotations weighed like translations."""
        weights = np.tile(np.repeat([self._size, 1.0], 3), self._rigid.ground + 1) * np.repeat(~self._clamped, 6)
        moving = weights > 0
        basis = null_space((state.jacobian[self._held | (state.contact != 0)] * weights)[:, moving], rcond=1e-10)
        return np.diag(weights)[:, moving] @ basis

    def compliance(self, state: State, port: int) -> NDArray:
        """(6, 6): a port's small extra motion for each unit of a small extra load, in its axes."""
        constraint = self._rigid.constraints[port]
        basis = self._free_motions(state)
        piece = constraint.ends[1]
        reach = np.kron(np.eye(2), constraint.axes) @ transport(state.poses.rotations[piece] @ constraint.levers[1])
        reach = reach @ basis[6 * piece : 6 * piece + 6]
        return reach @ np.linalg.solve(basis.T @ state.stiffness @ basis, reach.T)

    def _require_stable(self, state: State) -> None:
        basis = self._free_motions(state)
        # Moments of fixed direction make the matrix unsymmetric; then only a real negative eigenvalue means buckling.
        eigenvalues = np.linalg.eigvals(basis.T @ state.stiffness @ basis)
        if np.any((eigenvalues.real < 0) & (np.abs(eigenvalues.imag) <= 1e-6 * np.abs(eigenvalues.real))):
            raise _CutbackError(_UNSTABLE)
