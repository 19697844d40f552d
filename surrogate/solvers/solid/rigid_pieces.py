"""The rigid pieces of a part, and the multi-point constraints (ports, then joints) that hold and load them.

A piece has six unknowns: the translation of its first node, and a small rotation about the fixed axes. A constraint has
six coordinates, its motion in its local axes. Held ones are enforced by Lagrange multipliers, which are their
reactions.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from meshes.geometry.rotations import inverse_tangent_operator, rotation_matrix, rotation_vector, skew, transport
from meshes.part import MOTIONS, Part, rigid_groups
from surrogate.solvers.common.load_case import LoadCase

_DIFFERENCE_STEP = 1e-7


@dataclass(frozen=True, eq=False)
class Poses:
    """Translations (pieces, 3) and rotations (pieces, 3, 3) from the unloaded state. The last piece is the ground."""

    translations: NDArray
    rotations: NDArray

    def of(self, pieces: list[int]) -> "Poses":
        """Those of some of the pieces."""
        return Poses(self.translations[pieces], self.rotations[pieces])

    def moved(self, motion: NDArray) -> "Poses":
        """After a further small `motion` (pieces, 6)."""
        increments = np.array([rotation_matrix(vector) for vector in motion[:, 3:]])
        return Poses(self.translations + motion[:, :3], increments @ self.rotations)


@dataclass(frozen=True, eq=False)
class Constraint:
    """A multi-point constraint: a frame on the piece `ends[1]`, seen from the piece `ends[0]`.

    `levers` (2, 3) lead to the frame from the pieces' origins, and `axes` (3, 3) are its axes, in rows.
    """

    ends: list[int]
    levers: NDArray
    axes: NDArray

    def evaluate(self, poses: Poses, near: NDArray) -> tuple[NDArray, NDArray]:
        """The coordinates (6,) and the constraint Jacobian (6, 12), from the poses of the two pieces.

        Of the rotation vectors that fit, it takes the one closest to that in the coordinates `near`.
        """
        translations, rotations = poses.translations, poses.rotations
        back = self.axes @ rotations[0].T
        lever = rotations[1] @ self.levers[1]
        # Differences from the unloaded state keep their digits when the motion is tiny.
        relative_motion = translations[1] - translations[0] + (lever - self.levers[1])
        offset = back @ (relative_motion - (rotations[0] @ self.levers[0] - self.levers[0]))
        rotation = rotation_vector(back @ rotations[1] @ self.axes.T, near[3:])
        to_local = np.zeros((6, 6))
        to_local[:3, :3], to_local[3:, 3:] = back, inverse_tangent_operator(rotation) @ back
        jacobian = to_local @ np.hstack([-transport(self.levers[0] + relative_motion), transport(lever)])
        return np.concatenate([offset, rotation]), jacobian

    def geometric_stiffness(self, poses: Poses, near: NDArray, forces: NDArray) -> NDArray:
        """(12, 12), by forward differences: how the wrenches of constant `forces` change as the pieces move."""
        base = self.evaluate(poses, near)[1].T @ forces
        change = np.zeros((12, 12))
        for column, perturbation in enumerate(_DIFFERENCE_STEP * np.eye(12)):
            moved = poses.moved(perturbation.reshape(2, 6))
            change[:, column] = (self.evaluate(moved, near)[1].T @ forces - base) / _DIFFERENCE_STEP
        return change

    @property
    def columns(self) -> NDArray:
        return (6 * np.array(self.ends)[:, None] + np.arange(6)).ravel()


class RigidPieces:
    """Arrays over unknowns include the ground's six, last; they never move."""

    def __init__(self, part: Part) -> None:
        self.part = part
        self.piece_of = rigid_groups(part)
        self.ground = max(self.piece_of.values()) + 1
        self.size = 6 * (self.ground + 1)
        self.origins = np.zeros((self.ground + 1, 3))
        for node, piece in reversed(self.piece_of.items()):
            self.origins[piece] = part.nodes[node]
        self.constraints = []
        ends: list[tuple] = [(None, port.node, port.axes) for port in part.ports]
        ends += [(joint.first, joint.second, joint.axes) for joint in part.joints]
        for first, second, axes in ends:
            pieces = [self.ground if first is None else self.piece_of[first], self.piece_of[second]]
            self.constraints.append(Constraint(pieces, part.position(second) - self.origins[pieces], np.array(axes)))
        # For each coordinate: whether a joint locks it, its spring, and its low and high stop.
        self.locked, self.springs = np.zeros((len(ends), 6), dtype=bool), np.zeros((len(ends), 6))
        self.stops = np.full((len(ends), 6, 2), (-np.inf, np.inf))
        for row, joint in enumerate(part.joints, len(part.ports)):
            self.locked[row] = [motion not in joint.free for motion in MOTIONS]
            self.springs[row] = [joint.stiffness.get(motion, 0.0) for motion in MOTIONS]
            self.stops[row] = [joint.limits.get(motion, (-np.inf, np.inf)) for motion in MOTIONS]
        bodies = [(self.piece_of[body.nodes[0]], body) for body in part.bodies if body.mass]
        self._masses = [(piece, part.centre_of(body) - self.origins[piece], body.mass) for piece, body in bodies]

    def by_constraint(self, by_port: NDArray) -> NDArray:
        """(constraints, 6) from (ports, 6), with zeros for the joints."""
        return np.pad(by_port, ((0, len(self.constraints) - len(by_port)), (0, 0)))

    def at_rest(self) -> Poses:
        return Poses(np.zeros((self.ground + 1, 3)), np.tile(np.eye(3), (self.ground + 1, 1, 1)))

    def evaluate(self, poses: Poses, near: NDArray) -> tuple[NDArray, NDArray]:
        """All coordinates (constraints, 6), and the constraint Jacobian (constraints, 6, unknowns)."""
        coordinates = np.zeros((len(self.constraints), 6))
        jacobian = np.zeros((len(self.constraints), 6, self.size))
        for index, constraint in enumerate(self.constraints):
            found = constraint.evaluate(poses.of(constraint.ends), near[index])
            coordinates[index], jacobian[index][:, constraint.columns] = found
        return coordinates, jacobian

    def geometric_stiffness(self, poses: Poses, near: NDArray, forces: NDArray, clamped: NDArray) -> NDArray:
        """How the wrenches of constant `forces` (constraints, 6) on the coordinates change as the pieces move."""
        stiffness = np.zeros((self.size, self.size))
        for constraint, coordinates, force in zip(self.constraints, near, forces, strict=True):
            if force.any() and not clamped[constraint.ends].all():
                change = constraint.geometric_stiffness(poses.of(constraint.ends), coordinates, force)
                stiffness[np.ix_(constraint.columns, constraint.columns)] += change
        return stiffness

    def dead_loads(self, poses: Poses, loads: NDArray, case: LoadCase) -> tuple[NDArray, NDArray]:
        """The wrenches (unknowns,) of port loads (constraints, 6) and weights, and their load stiffness."""
        gravity = case.gravity[-1]
        acting = [(piece, lever, np.concatenate([mass * gravity, np.zeros(3)])) for piece, lever, mass in self._masses]
        for constraint, load in zip(self.constraints, loads, strict=True):
            acting.append((constraint.ends[1], constraint.levers[1], (load.reshape(2, 3) @ constraint.axes).ravel()))
        wrenches, stiffness = np.zeros(self.size), np.zeros((self.size, self.size))
        for piece, lever, load in acting:
            if load.any():
                lever = poses.rotations[piece] @ lever
                angular = slice(6 * piece + 3, 6 * piece + 6)
                wrenches[6 * piece : 6 * piece + 6] += transport(lever).T @ load
                stiffness[angular, angular] += skew(load[:3]) @ skew(lever)
        return wrenches, stiffness
