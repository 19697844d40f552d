"""Which model suits each member. It depends on the part and on what is held or named, not on a load's size."""

import numpy as np

from meshes.part import MOTIONS, Member, connected
from surrogate.solvers.common.load_case import LoadCase
from surrogate.solvers.common.plane import TOLERANCE, Plane
from surrogate.solvers.prbm.segments import Kind, is_plain

# Howell's (2001) rule: a flexure is a pivot if the links beside it are this many times as long.
_PIVOT_RATIO = 10 * (1 - TOLERANCE)
_GROUND = ""


class Layout:
    """How the members of a part are held and loaded."""

    def __init__(self, plane: Plane, case: LoadCase) -> None:
        self._plane, part = plane, plane.part
        driven = plane.held(case.held)
        named = np.zeros_like(case.held)
        for freedom in case.ports.named:
            named[freedom] = True
        moments = plane.held(case.held | named)[:, 2].tolist()
        by_default = np.array([[m in p.fixed for m in MOTIONS] for p in part.ports], bool).reshape(-1, 6)
        fixed = driven & plane.held(by_default)
        fixed[:, 2] &= ~plane.held(named)[:, 2]  # an angle that the study sets does not stay put
        ties = [body.nodes for body in part.bodies]
        ties += [(_GROUND, port.node) for port, mask in zip(part.ports, fixed, strict=True) if mask.all()]
        self._piece = connected([_GROUND, *part.nodes], ties)

        # Each place where something acts on a piece, and whether it can apply a moment there.
        contacts = [(node, plane.places[node], True) for member in part.members for node in (member.start, member.end)]
        contacts += [(p.node, plane.places[p.node], moment) for p, moment in zip(part.ports, moments, strict=True)]
        contacts += [(b.nodes[0], complex(plane.project(part.centre_of(b))), False) for b in part.bodies if b.mass]
        ties += [(_GROUND, port.node) for port, mask in zip(part.ports, fixed, strict=True) if mask[2]]
        for joint in part.joints:
            rotation = MOTIONS[np.abs(plane.frame(joint.axes)[1][:, 2]).argmax()]
            pinned = rotation in joint.free and not joint.stiffness.get(rotation) and rotation not in joint.limits
            slides = bool({"x", "y", "z"} & set(joint.free))
            contacts.append((joint.second, plane.places[joint.second], not pinned))
            contacts.append((joint.first or _GROUND, plane.places[joint.second], not pinned or slides))
            if rotation not in joint.free:
                ties.append((joint.first or _GROUND, joint.second))
        self._contacts: dict[int, list[tuple[complex, bool]]] = {}
        for node, place, moment in contacts:
            self._contacts.setdefault(self._piece[node], []).append((place, moment))

        between: dict[frozenset[int], list[Member]] = {}
        for member in part.members:
            between.setdefault(frozenset((self._piece[member.start], self._piece[member.end])), []).append(member)
        ties += [(group[0].start, group[0].end) for group in between.values() if self._is_parallelogram(group)]
        self._attitude = connected([_GROUND, *part.nodes], ties)

    def choose(self, member: Member) -> Kind:
        """The simplest model whose assumptions the member meets."""
        part = self._plane.part
        _, bend, length = part.arc(member)
        ends = (member.start, member.end)
        if is_plain(part, member) and self._attitude[member.start] == self._attitude[member.end]:
            return "fixed-guided"
        if not bend.any() and min(map(self._link_length, ends)) >= _PIVOT_RATIO * length:
            return "pivot"
        if is_plain(part, member) and sum(map(self.is_free, ends)) == 1:
            return "1r"
        return "3r"

    def is_free(self, node: str) -> bool:
        """Whether the one member that ends at this node gets a force there and no moment."""
        contacts, here = self._contacts[self._piece[node]], self._plane.places[node]
        near = all(abs(place - here) <= TOLERANCE * self._plane.size for place, _ in contacts)
        return near and sum(moment for _, moment in contacts) == 1

    def _link_length(self, node: str) -> float:
        """How far it is from a member's end to the next thing that acts on its piece."""
        if self._piece[node] == self._piece[_GROUND]:
            return np.inf
        distances = sorted(abs(place - self._plane.places[node]) for place, _ in self._contacts[self._piece[node]])
        return distances[1] if len(distances) > 1 else 0.0

    def _is_parallelogram(self, members: list[Member]) -> bool:
        """Whether these members, which join the same two pieces, are equal, parallel and side by side."""
        places, side = self._plane.places, self._piece[members[0].start]
        ends = [(m.start, m.end) if self._piece[m.start] == side else (m.end, m.start) for m in members]
        roots, tips = np.array([(places[root], places[tip]) for root, tip in ends]).T
        chord = tips[0] - roots[0]
        alike = np.abs(tips - roots - chord).max() < TOLERANCE * abs(chord)
        return bool(alike and np.ptp(((roots - roots[0]) / chord).imag) > TOLERANCE)
