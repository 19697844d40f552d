"""The equilibrium equations of a mesh with rigid pieces. Boundary conditions and stops have Lagrange multipliers."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import null_space

from meshes.geometry.rotations import transport
from surrogate.errors import SolveError
from surrogate.solvers.common.continuation.corrector import DIVERGES
from surrogate.solvers.common.continuation.driver import CutbackError, follow
from surrogate.solvers.common.continuation.stable_path import StablePath
from surrogate.solvers.common.continuation.system import Stability, System, seed_forces
from surrogate.solvers.common.load_case import LoadCase
from surrogate.solvers.solid.condensation import Condenser, Tangent
from surrogate.solvers.solid.rigid_pieces import Poses, RigidPieces

_MOST_REFINEMENTS = 12
_REDUNDANT = 1e-10
# In the norm of an update, all the mesh's nodes together count as much as this many rigid pieces.
_MESH_WEIGHT = 10.0


@dataclass(frozen=True, eq=False)
class State:
    """An iterate, or an equilibrium.

    Attributes:
        displacement: (n, 3), of the mesh's points.
        last: (n, 3), the update that led to it.
        face_forces: (tied points, 3), as the last iteration predicted them.
        poses: Of the rigid pieces.
        coordinates: (constraints, 6), each one's motion in its axes.
        jacobian: (constraints, 6, unknowns), the constraint Jacobian.
        reactions: (constraints, 6), the Lagrange multipliers.
        contact: (constraints, 6), the active set: -1 on a low stop, 1 on a high one and 0 elsewhere.
        case: The present loads, as one step.
    """

    displacement: NDArray
    last: NDArray
    face_forces: NDArray
    poses: Poses
    coordinates: NDArray
    jacobian: NDArray
    reactions: NDArray
    contact: NDArray
    case: LoadCase


def _solve_constrained(stiffness: NDArray, jacobian: NDArray, loads: NDArray, violation: NDArray) -> tuple:
    """Solve `stiffness @ motion = loads + jacobian.T @ reactions` and `jacobian @ motion = violation`.

    Redundant supports, as in a planar loop of hinges, share their load.
    """
    count = len(stiffness) - 6  # without the ground
    left, singular_values, _ = np.linalg.svd(jacobian[:, :count], full_matrices=False)
    independent = left[:, singular_values > _REDUNDANT]
    unreachable = violation - independent @ (independent.T @ violation)
    if np.abs(unreachable).sum() > 1e-3 * np.abs(violation).sum() + _REDUNDANT:
        raise CutbackError("its supports and prescribed motions contradict each other; release one")
    basis = np.eye(len(jacobian)) if len(independent.T) == len(jacobian) else independent
    mixing = (np.abs(stiffness).max() or 1.0) * basis
    ties = mixing.T @ jacobian[:, :count]
    matrix = np.block([[stiffness[:count, :count], -ties.T], [ties, np.zeros((len(ties), len(ties)))]])
    try:
        answer = np.linalg.solve(matrix, np.concatenate([loads[:count], mixing.T @ violation]))
    except np.linalg.LinAlgError:
        raise CutbackError("its supports do not hold it; prescribe more of its motions") from None
    return np.concatenate([answer[:count], np.zeros(6)]), mixing @ answer[count:]


class Equilibrium(System[State]):
    """One design with one choice of held motions. A linear one keeps its factorisation for all load cases.

    An update holds the displacements of the nodes, the motions of the pieces, and the changes of the reactions and of
    the face forces.
    """

    tolerance = 1e-5
    largest_update = 1.6
    reuses_factors = True

    def __init__(self, condenser: Condenser, rigid: RigidPieces, case: LoadCase, *, linear: bool) -> None:
        self._condenser = condenser
        self._rigid = rigid
        self._case = case
        self._linear = linear
        self._held = rigid.by_constraint(case.held) | rigid.locked
        # Pieces that are clamped for the whole path need no modes.
        self._clamped = np.arange(rigid.ground + 1) == rigid.ground
        for constraint, held, values in zip(rigid.constraints, case.held, case.values.transpose(1, 0, 2), strict=False):
            self._clamped[constraint.ends[1]] |= held.all() and not values.any()
        points = condenser.continuum.points
        self._size = float(np.ptp(points, axis=0).max())
        self._weights = np.repeat([1 / self._size, 1.0], 3)
        self._bounds = np.cumsum([points.size, rigid.size, self._held.size, 3 * len(condenser.pieces)])
        self.metric = np.zeros(self._bounds[-1])
        nodal, pieces, _, _ = self._parts(self.metric)
        nodal[:] = _MESH_WEIGHT / len(points) / self._size**2
        pieces[~self._clamped] = self._weights**2
        self.stops = int(np.isfinite(rigid.stops).any(axis=-1).sum())
        self._factorised: State | None = None
        self.iterations = 0
        self.branch = 0

    def follow(self, case: LoadCase, passing: Callable[[State], object]) -> Iterator[State]:
        """The stable state after each step of the path. `passing` is called with those within the steps."""
        self._case = case
        path = StablePath(self, passing)
        for state in follow(path, len(case.values)):
            self.iterations = path.iterations
            self.branch = path.branch.count
            yield state

    def linear(self, case: LoadCase) -> State:
        """The small-deflection state. A thin part's matrix is ill-conditioned, so it takes iterative refinement."""
        state = replace(self.at_rest(), case=case)
        try:
            if self._factorised is None:
                self.factorise(state, 0.0)
            for _ in range(_MOST_REFINEMENTS if self._definite else 0):
                state = self.moved(state, self.correction(state))
                if np.abs(state.last).max() <= self.tolerance * np.abs(state.displacement).max():
                    return state
        except CutbackError:
            pass
        raise SolveError("round-off swamps the solution; the part is too thin for solid elements, or nothing holds it")

    def _parts(self, update: NDArray) -> tuple[NDArray, NDArray, NDArray, NDArray]:
        nodal, pieces, reactions, faces = np.split(update, self._bounds[:-1])
        return nodal.reshape(-1, 3), pieces.reshape(-1, 6), reactions.reshape(-1, 6), faces.reshape(-1, 3)

    def at_rest(self) -> State:
        nodal, _, zeros, faces = self._parts(np.zeros_like(self.metric))
        poses = self._rigid.at_rest()
        jacobian = self._rigid.evaluate(poses, zeros)[1]
        return State(nodal, nodal, faces, poses, zeros, jacobian, zeros, zeros, self._case.at(0, 0.0))

    def loaded(self, state: State, step: int, load_factor: float) -> State:
        return replace(state, case=self._case.at(step, load_factor))

    def moved(self, state: State, update: NDArray) -> State:
        """Tied points move along straight lines like all others, and the next iteration makes up their lag.

        Snapping them to the rigid pose would strain the first row of cells so much that the iteration diverges.
        """
        nodal, motion, reactions, faces = self._parts(update)
        poses, jacobian = state.poses, state.jacobian
        coordinates = state.coordinates + jacobian @ motion.ravel()
        if not self._linear:
            poses = poses.moved(motion)
            coordinates, jacobian = self._rigid.evaluate(poses, coordinates)
        displacement = state.displacement + nodal
        kinematics = displacement, nodal, state.face_forces + faces, poses, coordinates, jacobian
        return State(*kinematics, state.reactions + reactions, state.contact, state.case)

    def size(self, update: NDArray) -> float:
        nodal, motion, _, _ = self._parts(update)
        squares = np.vecdot(nodal, nodal).max() / self._size**2, (motion**2 @ self._weights**2).max()
        return math.sqrt(np.max(squares))

    def factorise(self, state: State, damping: float) -> None:
        continuum = self._condenser.continuum
        continuum.assemble_stiffness(state.displacement, state.last)
        if damping:
            continuum.stiffness.data[continuum.stiffness.indptr[:-1]] += damping * self.metric[: self._bounds[0]]
        self._definite = self._condenser.factorise(state.poses)
        self._factorised = state
        self._damping = damping
        self._tangent: tuple[Tangent, NDArray] | None = None

    def _condensed(self) -> tuple[Tangent, NDArray]:
        """The last factors condensed, and the pieces' whole tangent stiffness. An unstable predictor needs neither."""
        if self._tangent is None:
            condenser, rigid, state = self._condenser, self._rigid, self._factorised
            assert state is not None
            levers = self._levers(state)
            transformation = condenser.transformation(levers, rigid.size)
            tangent = condenser.condense(transformation, self._clamped)
            sprung = rigid.springs > 0
            stiffness = state.jacobian[sprung].T @ (rigid.springs[sprung, None] * state.jacobian[sprung])
            stiffness[:, tangent.unknowns] += transformation.T @ tangent.forces
            stiffness += np.diag(self._damping * self._parts(self.metric)[1].ravel())
            if not self._linear:
                forces = state.reactions - rigid.springs * state.coordinates
                stiffness += condenser.lever_stiffness(levers, state.face_forces, rigid.size)
                stiffness -= rigid.dead_loads(state.poses, self._port_loads(state), state.case)[1]
                stiffness -= rigid.geometric_stiffness(state.poses, state.coordinates, forces, self._clamped)
            if not np.isfinite(stiffness).all():
                raise CutbackError(DIVERGES)
            self._tangent = tangent, stiffness
        return self._tangent

    def _levers(self, state: State) -> NDArray:
        displacement = np.zeros_like(state.displacement) if self._linear else state.displacement
        return self._condenser.tied_motion(self._rigid, state.poses, displacement)[0]

    def _port_loads(self, state: State) -> NDArray:
        return np.where(self._held, 0.0, self._rigid.by_constraint(state.case.values[-1]))

    def correction(self, state: State, forces: NDArray | None = None) -> NDArray:
        condenser, rigid = self._condenser, self._rigid
        demanded = condenser.tied_motion(rigid, state.poses, state.displacement)[1]
        lag = np.zeros_like(demanded) if self._linear else demanded - state.displacement[condenser.rows]
        residual = condenser.continuum.forces(state.displacement, state.case)
        loads = rigid.dead_loads(state.poses, self._port_loads(state), state.case)[0]
        loads -= np.tensordot(rigid.springs * state.coordinates, state.jacobian)
        if forces is not None:
            nodal, wrenches, _, _ = self._parts(forces)
            residual -= nodal
            loads += wrenches.ravel()
        prescribed = rigid.by_constraint(state.case.values[-1])
        targets = np.select([state.contact < 0, state.contact > 0], rigid.stops.transpose(2, 0, 1), prescribed)
        update = self._solve(state, lag, residual, loads, targets - state.coordinates)
        _, _, reactions, faces = self._parts(update)
        reactions -= state.reactions
        faces -= state.face_forces
        return update

    def response(self, forces: NDArray) -> NDArray:
        assert self._factorised is not None
        nodal, wrenches, reactions, faces = self._parts(forces)
        return self._solve(self._factorised, np.zeros_like(faces), -nodal, wrenches.ravel(), np.zeros_like(reactions))

    def _solve(self, state: State, lag: NDArray, residual: NDArray, loads: NDArray, violation: NDArray) -> NDArray:
        """An update, but with the whole reactions and face forces in place of their changes.

        Args:
            state: It gives the geometry, and the closed stops.
            lag: (tied points, 3), how far those are to move besides their pieces' motion.
            residual: (n, 3), the nodes' unbalanced internal forces.
            loads: (unknowns,), on the pieces.
            violation: (constraints, 6), how far the held coordinates are to move.
        """
        condenser, rigid = self._condenser, self._rigid
        tangent, stiffness = self._condensed()
        inner, forces = (column[:, 0] for column in condenser.relax(lag.reshape(-1, 1), residual.reshape(-1, 1)))
        transformation = condenser.transformation(self._levers(state), rigid.size)
        held = self._held | (state.contact != 0)
        reactions = np.zeros_like(violation)
        loads = loads - transformation.T @ forces
        motion, reactions[held] = _solve_constrained(stiffness, state.jacobian[held], loads, violation[held])
        moving = motion[tangent.unknowns]
        nodal = inner + tangent.modes @ moving
        return np.concatenate([nodal, motion, reactions.ravel(), forces + tangent.forces @ moving])

    def seed(self) -> NDArray:
        continuum, rigid = self._condenser.continuum, self._rigid
        # The pieces get a little too, as some of them have no face on the mesh.
        weights = np.append(continuum.node_volumes / continuum.volumes.sum(), [1e-3] * rigid.ground)
        forces = weights[:, None] * seed_forces(rigid.part, np.vstack([continuum.points, rigid.origins[:-1]]))
        seed = np.zeros_like(self.metric)
        nodal, wrenches, _, _ = self._parts(seed)
        nodal[:] = forces[: len(nodal)]
        wrenches[:-1] = np.tile(forces[len(nodal) :], 2) * self._weights * self._size
        return seed

    def with_other_stops(self, state: State) -> State | None:
        stops = self._rigid.stops
        overstepped = (state.coordinates > stops[..., 1]) * 1.0 - (state.coordinates < stops[..., 0])
        contact = np.where(state.contact, state.contact * (state.contact * state.reactions <= 0), overstepped)
        return None if np.array_equal(contact, state.contact) else replace(state, contact=contact)

    def accepted(self, state: State, before: State, scale: float) -> State:
        return state

    def _free_motions(self, state: State) -> NDArray:
        """(unknowns, k): a basis of the motions that are not held, with rotations weighed like translations."""
        weights = np.tile(np.repeat([self._size, 1.0], 3), self._rigid.ground + 1) * np.repeat(~self._clamped, 6)
        moving = weights > 0
        basis = null_space((state.jacobian[self._held | (state.contact != 0)] * weights)[:, moving], rcond=1e-10)
        return np.diag(weights)[:, moving] @ basis

    def compliance(self, state: State, port: int) -> NDArray:
        """(6, 6): a port's small extra motion for each unit of a small extra load, in its axes."""
        if not self._linear and (self._factorised is not state or self._damping):
            self.factorise(state, 0.0)
        constraint = self._rigid.constraints[port]
        basis = self._free_motions(state)
        piece = constraint.ends[1]
        reach = np.kron(np.eye(2), constraint.axes) @ transport(state.poses.rotations[piece] @ constraint.levers[1])
        reach = reach @ basis[6 * piece : 6 * piece + 6]
        return reach @ np.linalg.solve(basis.T @ self._condensed()[1] @ basis, reach.T)

    def stability(self) -> Stability:
        state = self._factorised
        assert state is not None
        if not self._definite:
            return Stability.UNSTABLE
        basis = self._free_motions(state)
        stiffness = basis.T @ self._condensed()[1] @ basis
        if (np.linalg.eigvalsh(stiffness + stiffness.T) > 0).all():
            return Stability.STABLE
        # Moments of fixed direction make the matrix unsymmetric; then only a real negative eigenvalue means buckling.
        roots = np.linalg.eigvals(stiffness)
        diverges = np.any((roots.real < 0) & (np.abs(roots.imag) <= 1e-6 * np.abs(roots.real)))
        return Stability.DOUBTFUL if self._port_loads(state)[:, 3:].any() and not diverges else Stability.UNSTABLE
