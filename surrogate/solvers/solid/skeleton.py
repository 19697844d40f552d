"""The rigid pieces of a part, and the links (ports, then joints) that hold and load them.

A piece has six unknowns: the shift of its first node, and a small rotation about the fixed axes. A link has six
coordinates, its motion in its own axes. Held ones are enforced by Lagrange multipliers, which are their reactions.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from meshes.geometry.rotations import rotation_matrix, rotation_vector, skew, transport, vector_rate
from meshes.part import MOTIONS, Part, rigid_groups
from surrogate.solvers.common.load_case import LoadCase

_NUDGE = 1e-7


@dataclass(frozen=True, eq=False)
class Poses:
    """Shifts (pieces, 3) and rotations (pieces, 3, 3) from the unloaded state. The last piece is the ground."""

    shifts: NDArray
    rotations: NDArray

    def moved(self, motion: NDArray) -> "Poses":
        """After a further small `motion` (pieces, 6)."""
        turns = np.array([rotation_matrix(vector) for vector in motion[:, 3:]])
        return Poses(self.shifts + motion[:, :3], turns @ self.rotations)


@dataclass(frozen=True, eq=False)
class Link:
    """A frame on the piece `ends[1]`, seen from the piece `ends[0]`. `levers` (2, 3) lead to it from their origins."""

    ends: list[int]
    levers: NDArray
    axes: NDArray

    def measure(self, shifts: NDArray, rotations: NDArray, near: NDArray) -> tuple[NDArray, NDArray]:
        """The coordinates (6,), and their rates (6, 12) with the motions of the two pieces whose poses are given."""
        back = self.axes @ rotations[0].T
        lever = rotations[1] @ self.levers[1]
        # Differences from the unloaded state keep their digits when the motion is tiny.
        drift = shifts[1] - shifts[0] + (lever - self.levers[1])
        offset = back @ (drift - (rotations[0] @ self.levers[0] - self.levers[0]))
        turn = rotation_vector(back @ rotations[1] @ self.axes.T, near[3:])
        into_link = np.zeros((6, 6))
        into_link[:3, :3], into_link[3:, 3:] = back, vector_rate(turn) @ back
        rates = into_link @ np.hstack([-transport(self.levers[0] + drift), transport(lever)])
        return np.concatenate([offset, turn]), rates

    def force_stiffness(self, shifts: NDArray, rotations: NDArray, near: NDArray, forces: NDArray) -> NDArray:
        """(12, 12): how the wrenches on the two pieces change as they move, at constant `forces` on the coordinates."""
        base = self.measure(shifts, rotations, near)[1].T @ forces
        change = np.zeros((12, 12))
        for column, nudge in enumerate(_NUDGE * np.eye(12)):
            moved = Poses(shifts, rotations).moved(nudge.reshape(2, 6))
            change[:, column] = (self.measure(moved.shifts, moved.rotations, near)[1].T @ forces - base) / _NUDGE
        return change

    @property
    def columns(self) -> NDArray:
        return (6 * np.array(self.ends)[:, None] + np.arange(6)).ravel()


class Skeleton:
    """Arrays over unknowns include the ground's six, last; they never move."""

    def __init__(self, part: Part) -> None:
        self.piece_of = rigid_groups(part)
        self.ground = max(self.piece_of.values()) + 1
        self.size = 6 * (self.ground + 1)
        self.origins = np.zeros((self.ground + 1, 3))
        for node, piece in reversed(self.piece_of.items()):
            self.origins[piece] = part.nodes[node]
        self.links = []
        ends = [(None, port.node, port.axes) for port in part.ports] + [
            (j.first, j.second, j.axes) for j in part.joints
        ]
        for first, second, axes in ends:
            pieces = [self.ground if first is None else self.piece_of[first], self.piece_of[second]]
            self.links.append(Link(pieces, part.position(second) - self.origins[pieces], np.array(axes)))
        # For each coordinate: whether a joint locks it, its spring, and its low and high stop.
        self.locked, self.springs = np.zeros((len(ends), 6), dtype=bool), np.zeros((len(ends), 6))
        self.stops = np.full((len(ends), 6, 2), (-np.inf, np.inf))
        for row, joint in enumerate(part.joints, len(part.ports)):
            self.locked[row] = [motion not in joint.free for motion in MOTIONS]
            self.springs[row] = [joint.stiffness.get(motion, 0.0) for motion in MOTIONS]
            self.stops[row] = [joint.limits.get(motion, (-np.inf, np.inf)) for motion in MOTIONS]
        self._masses = [
            (piece := self.piece_of[body.nodes[0]], part.centre_of(body) - self.origins[piece], body.mass)
            for body in part.bodies
            if body.mass
        ]

    def by_link(self, by_port: NDArray) -> NDArray:
        """(links, 6) from (ports, 6), with zeros for the joints."""
        return np.pad(by_port, ((0, len(self.links) - len(by_port)), (0, 0)))

    def at_rest(self) -> Poses:
        return Poses(np.zeros((self.ground + 1, 3)), np.tile(np.eye(3), (self.ground + 1, 1, 1)))

    def measure(self, poses: Poses, near: NDArray) -> tuple[NDArray, NDArray]:
        """All coordinates (links, 6), and their rates (links, 6, unknowns)."""
        coordinates, rates = np.zeros((len(self.links), 6)), np.zeros((len(self.links), 6, self.size))
        for index, link in enumerate(self.links):
            found = link.measure(poses.shifts[link.ends], poses.rotations[link.ends], near[index])
            coordinates[index], rates[index][:, link.columns] = found
        return coordinates, rates

    def force_stiffness(self, poses: Poses, near: NDArray, forces: NDArray, still: NDArray) -> NDArray:
        """How the wrenches of constant `forces` (links, 6) on the coordinates change as the pieces move."""
        stiffness = np.zeros((self.size, self.size))
        for link, turned, force in zip(self.links, near, forces, strict=True):
            if force.any() and not still[link.ends].all():
                change = link.force_stiffness(poses.shifts[link.ends], poses.rotations[link.ends], turned, force)
                stiffness[np.ix_(link.columns, link.columns)] += change
        return stiffness

    def dead_loads(self, poses: Poses, loads: NDArray, case: LoadCase) -> tuple[NDArray, NDArray]:
        """The wrenches (unknowns,) of port loads (links, 6) and weights, and how they change as the pieces move."""
        gravity = case.gravity[-1]
        acting = [(piece, lever, np.concatenate([mass * gravity, np.zeros(3)])) for piece, lever, mass in self._masses]
        for link, load in zip(self.links, loads, strict=True):
            acting.append((link.ends[1], link.levers[1], (load.reshape(2, 3) @ link.axes).ravel()))
        wrenches, stiffness = np.zeros(self.size), np.zeros((self.size, self.size))
        for piece, lever, load in acting:
            if load.any():
                lever = poses.rotations[piece] @ lever
                turning = slice(6 * piece + 3, 6 * piece + 6)
                wrenches[6 * piece : 6 * piece + 6] += transport(lever).T @ load
                stiffness[turning, turning] += skew(load[:3]) @ skew(lever)
        return wrenches, stiffness
