"""A planar part as rigid links and the equations that tie them together.

Places are complex, from the part's middle and in units of `plane.size`. A force is multiplied by that size, so every
load is an energy. A link's pose is a translation t and an angle, which take its place z to `t + exp(i angle) z`.
A `pose` (links + 1, 3) holds x, y and the angle of each link, and last of the ground, which stays at zero.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from meshes.part import MOTIONS, Joint, rigid_groups
from surrogate.errors import InputError
from surrogate.solvers.common.plane import Plane


@dataclass(frozen=True)
class Hinge:
    """A joint, the first of its two equations, and its free rotation with that rotation's sign about the normal."""

    joint: Joint
    row: int
    motion: str
    sign: float


class Chain:
    """The equations are `linear @ pose.ravel() + (arms @ exp(i angles)).real = targets`.

    Each holds a point of one link to a point of another along a fixed direction, or prescribes an angle. Its
    multiplier is the load on the second link. A flexure is a pin at its end, which its start's link carries on an arm.
    The flexures' pairs of equations come first, then the hinges', and then the prescribed motions of the ports.

    owners, ends: for each equation, what it stands for, and its first and second link.
    pins: the direction of each equation that makes a pin with the next one.
    arms: (equations, links + 1), with each flexure's arm reaching only to its start.
    held: (ports, 3), which motions in the plane are prescribed.
    """

    def __init__(self, plane: Plane, held: NDArray[np.bool_]) -> None:
        self.plane, part = plane, plane.part
        self.link = rigid_groups(part)
        self.ground = max(self.link.values()) + 1
        middle = sum(plane.places.values()) / len(plane.places)
        self.place = {node: (place - middle) / plane.size for node, place in plane.places.items()}
        self.held = plane.held(held)
        self.scales = np.array([plane.size, plane.size, 1.0])
        names = {link: f'node "{node}"' for node, link in reversed(self.link.items())}
        names |= {self.link[body.nodes[0]]: f'"{body.name}"' for body in reversed(part.bodies)}
        self.names = [names[link] for link in range(self.ground)]

        count = 2 * (len(part.members) + len(part.joints)) + int(self.held.sum())
        self.linear = np.zeros((count, 3 * self.ground + 3))
        self.arms = np.zeros((count, self.ground + 1), complex)
        self.owners: list[str] = []
        self.ends: list[tuple[int, int]] = []
        self.pins: dict[int, complex] = {}
        for member in part.members:
            self._pin(f'member "{member.name}"', member.start, member.end, self.place[member.start])
        self.hinges = [self._hinge(joint) for joint in part.joints]
        self.first_port_row = len(self.owners)
        for port, along, mask in zip(part.ports, plane.port_frames[0], self.held, strict=True):
            if mask[:2].all():
                self.pins[len(self.owners)] = along
            for direction in np.array([along, 1j * along, 0])[mask]:
                self._tie(f'port "{port.name}"', self.ground, port.node, self.place[port.node], direction)

        self.port_links = np.array([self.link[port.node] for port in part.ports], int)
        self.port_places = np.array([self.place[port.node] for port in part.ports])
        self.port_directions = np.array(plane.port_frames[0])
        # For each flexure and then each hinge: its two links, and the incidence matrix from angles to its rotation.
        self.pairs = np.array(self.ends[: self.first_port_row : 2], int).reshape(-1, 2)
        firsts, seconds = self.pairs.T
        self.firsts, self.incidence = firsts, np.eye(self.ground + 1)[seconds] - np.eye(self.ground + 1)[firsts]
        self.chords = np.array([self.place[m.end] - self.place[m.start] for m in part.members], complex)
        springs = [hinge.joint.stiffness.get(hinge.motion, 0.0) for hinge in self.hinges]
        self.springs = np.array([0.0] * len(part.members) + springs)
        self.spring_matrix = self.incidence.T * self.springs @ self.incidence
        self._tip_entries = np.arange(2 * len(part.members)), firsts[: len(part.members)].repeat(2)
        self._middle = middle

    def centre(self, point: NDArray) -> complex:
        """The place of a point (3,) in space."""
        return (complex(self.plane.project(point)) - self._middle) / self.plane.size

    def arms_to(self, tips: NDArray) -> NDArray:
        """The arms, with each flexure's end at `tips` from its start, as its start's link sees it."""
        arms = self.arms.copy()
        arms[self._tip_entries] -= np.multiply.outer(tips, (1, -1j)).ravel()
        return arms

    def jacobian(self, arms: NDArray, pose: NDArray) -> NDArray:
        """The constraint Jacobian (equations, 3 (links + 1))."""
        matrix = self.linear.copy()
        matrix[:, 2::3] -= (arms * np.exp(1j * pose[:, 2])).imag
        return matrix

    def in_plane(self, values: NDArray) -> NDArray:
        """The ports' motions or loads (ports, 6) as (ports, 3), still in SI units."""
        return np.einsum("pij,pi->pj", self.plane.port_frames[1], values)

    def targets(self, motions: NDArray) -> NDArray:
        """The equations' right side for the ports' motions (ports, 6), or its time derivative for theirs."""
        return np.concatenate([np.zeros(self.first_port_row), (self.in_plane(motions) / self.scales)[self.held]])

    def _hinge(self, joint: Joint) -> Hinge:
        embedding = self.plane.frame(joint.axes)[1]
        rows = np.abs(embedding).argmax(axis=0)
        if [MOTIONS[row] in joint.free for row in rows] != [False, False, True]:
            raise InputError(
                f'joint "{joint.name}" is no hinge in the plane, as the assur solver needs; '
                "make a slider from a port that holds one translation, or use the beam solver"
            )
        hinge = Hinge(joint, len(self.owners), MOTIONS[rows[2]], float(np.sign(embedding[rows[2], 2])))
        self._pin(f'joint "{joint.name}"', joint.first, joint.second, self.place[joint.second])
        return hinge

    def _pin(self, owner: str, first: str | None, second: str, start: complex) -> None:
        link = self.ground if first is None else self.link[first]
        if link == self.link[second]:
            raise InputError(f"{owner} has both nodes on one rigid body; take one out of the body")
        self.pins[len(self.owners)] = 1
        for direction in (1, 1j):
            self._tie(owner, link, second, start, direction)

    def _tie(self, owner: str, first: int, node: str, start: complex, direction: complex) -> None:
        """A direction of zero stands for the angle."""
        row = len(self.owners)
        second = self.link[node]
        for link, sign, place in ((first, -1, start), (second, 1, self.place[node])):
            self.linear[row, 3 * link : 3 * link + 3] = sign * np.array([direction.real, direction.imag, not direction])
            self.arms[row, link] = sign * direction.conjugate() * place
        self.owners.append(owner)
        self.ends.append((first, second))
