"""A planar part as bars in closed loops.

The unknowns are the hinge angles and strain of each segment, the free motions of each joint, and the three motions of
each port. So springs, loads, prescribed motions and stops each act on a single unknown. A bar is the complex vector

    (length + extension) * direction * exp(i * angle),

whose extension and angle are linear in the unknowns. Segments, joints and ports are edges between rigid pieces. A tree
of edges leads from the ground to every piece, and each other edge closes a loop, which gives three constraints.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from meshes.part import MOTIONS, Joint, connected, rigid_groups
from surrogate.solvers.common.plane import Plane
from surrogate.solvers.prbm.segments import Segment


@dataclass(frozen=True, eq=False)
class _Edge:
    """From the place `start` on the node `first` to `end` on `second`. It has b bars and u unknowns.

    rotations: (b + 1, u), the rotation of each bar, and last of `second`, against `first`. extensions: (b, u).
    """

    first: str | None
    second: str
    start: complex
    end: complex
    directions: NDArray
    length: float
    rotations: NDArray
    extensions: NDArray


def _chain(segment: Segment) -> _Edge:
    links = len(segment.springs)
    rotations, extensions = np.zeros((links + 1, links)), np.zeros((links, links))
    rotations[:, :-1], extensions[:, -1] = segment.rotations, 1
    corners = segment.corners
    return _Edge(*segment.ends, corners[0], corners[-1], np.diff(corners), 1.0, rotations, extensions)


def _slide(plane: Plane, first: str | None, second: str, along: complex, free: Sequence[bool]) -> _Edge:
    """Two slides, along and across a direction, and then a hinge. Only the `free` ones move."""
    motions = np.eye(3)[:, free]
    directions = plane.size * np.array([along, 1j * along])
    place = plane.places[second]
    return _Edge(first, second, place, place, directions, 0.0, motions * [[0], [0], [1]], motions[:2])


class RigidBodyModel:
    """Slides are in units of `plane.size`, so that every unknown is a plain number. The ports' unknowns come first.

    directions, lengths: (bars,). angles, extensions: (bars, unknowns).
    loops: (loops, bars), the signs with which bars add up round each loop. `loop_rotations` is (loops, unknowns).
    carried: (bars,), the mass that moves with the tip of each bar.
    springs, low, high: (unknowns,).
    reaches: for each segment, the length of all that are joined to it end to end, which may buckle together.
    spans: for each segment, the slices of its unknowns and of its bars.
    joint_motions: for each name, its unknown and the factor to SI; or a factor of zero, out of the plane.
    """

    def __init__(self, plane: Plane, segments: Sequence[Segment]) -> None:
        self.plane, self.segments, part = plane, segments, plane.part
        group = connected(part.nodes, (segment.ends for segment in segments))
        lengths = np.bincount([group[each.ends[0]] for each in segments], [each.length for each in segments], 1)
        self.reaches = [float(lengths[group[segment.ends[0]]]) for segment in segments]
        self.scales = np.array([plane.size, plane.size, 1.0])
        ports = zip(part.ports, plane.port_frames[0], strict=True)
        edges = [_slide(plane, None, port.node, along, [True] * 3) for port, along in ports]
        self._rules = [(0.0, -np.inf, np.inf)] * (3 * len(edges))
        self.joint_motions: dict[str, tuple[int, float]] = {}
        edges += [self._add_joint(joint) for joint in part.joints]
        edges += map(_chain, segments)
        self._rules += [(spring, -np.inf, np.inf) for segment in segments for spring in segment.springs]
        self.springs, self.low, self.high = np.array(self._rules).reshape(-1, 3).T
        self.mass = sum(body.mass for body in part.bodies) + sum(segment.masses.sum() for segment in segments)
        self._assemble(edges)

    def _add_joint(self, joint: Joint) -> _Edge:
        along, embedding = self.plane.frame(joint.axes)
        self.joint_motions |= {f"{joint.name}.{motion}": (0, 0.0) for motion in joint.free}
        rows = np.abs(embedding).argmax(axis=0)
        for column, row in enumerate(rows):
            if (motion := MOTIONS[row]) in joint.free:
                factor = np.sign(embedding[row, column]) * self.scales[column]
                low, high = sorted(limit / factor for limit in joint.limits.get(motion, (-np.inf, np.inf)))
                self.joint_motions[f"{joint.name}.{motion}"] = len(self._rules), factor
                self._rules.append((joint.stiffness.get(motion, 0.0) * factor**2, low, high))
        return _slide(self.plane, joint.first, joint.second, along, [MOTIONS[row] in joint.free for row in rows])

    def _assemble(self, edges: Sequence[_Edge]) -> None:
        part, places = self.plane.part, self.plane.places
        groups = rigid_groups(part)
        piece: dict[str | None, int] = {None: max(groups.values()) + 1} | dict(groups.items())
        origins = {number: places[node] for node, number in groups.items()}
        pairs = np.array([(piece[edge.first], piece[edge.second]) for edge in edges])
        paths, closing = _tree(pairs, piece[None])

        # An edge's bars are its own, and levers from its first piece's origin and to its second's.
        weighty = [body for body in part.bodies if body.mass]
        columns = np.cumsum([0] + [edge.rotations.shape[1] for edge in edges])
        rows = np.cumsum([0] + [len(edge.directions) + 2 for edge in edges])
        count = rows[-1] + len(weighty)
        self.directions, self.lengths = np.zeros(count, complex), np.ones(count)
        self.angles, self.extensions = np.zeros((2, count, columns[-1]))
        edge_rotations, edge_bars = np.zeros((len(edges), columns[-1])), np.zeros((len(edges), count))
        spans = []
        for index, (edge, (first, second)) in enumerate(zip(edges, pairs, strict=True)):
            top, bottom = rows[index], rows[index + 1] - 1
            unknowns, bars = slice(columns[index], columns[index + 1]), slice(top + 1, bottom)
            self.directions[top] = edge.start - origins.get(first, edge.start)
            self.directions[bars], self.directions[bottom] = edge.directions, origins[second] - edge.end
            self.lengths[bars], self.extensions[bars, unknowns] = edge.length, edge.extensions
            self.angles[top + 1 : bottom + 1, unknowns] = edge.rotations
            edge_rotations[index, unknowns], edge_bars[index, top : bottom + 1] = edge.rotations[-1], 1
            spans.append((unknowns, bars))
        self.spans = spans[len(edges) - len(self.segments) :]
        bearers = [*np.repeat(pairs[:, 0], np.diff(rows)), *(piece[body.nodes[0]] for body in weighty)]
        self.angles += (paths @ edge_rotations)[bearers]
        circuits = (paths[pairs[:, 0]] + np.eye(len(edges)) - paths[pairs[:, 1]])[closing]
        self.loops, self.loop_rotations = circuits @ edge_bars, circuits @ edge_rotations

        self.carried, borne = np.zeros(count), np.zeros(len(paths))
        for bar, body in enumerate(weighty, rows[-1]):
            self.directions[bar] = self.plane.project(part.centre_of(body)) - origins[bearers[bar]]
            self.carried[bar] = body.mass
            borne[bearers[bar]] += body.mass
        for segment, (_, bars) in zip(self.segments, self.spans, strict=True):
            masses = np.nan_to_num(segment.masses)
            self.carried[bars.start - 1] = masses.sum()
            self.carried[bars] = masses.sum() - masses.cumsum() + masses / 2
            borne[piece[segment.ends[0]]] += masses.sum()
        self.carried += borne @ paths @ edge_bars


def _tree(pairs: NDArray, ground: int) -> tuple[NDArray, NDArray[np.bool_]]:
    """The signed edges (pieces, edges) that lead from the ground to each piece, and which edges are left over."""
    neighbours: list[list[tuple[int, int, int]]] = [[] for _ in range(ground + 1)]
    for edge, (first, second) in enumerate(pairs.tolist()):
        neighbours[first].append((edge, second, 1))
        neighbours[second].append((edge, first, -1))
    paths = np.zeros((ground + 1, len(pairs)))
    closing = np.ones(len(pairs), bool)
    reached = {ground}
    queue = deque([ground])
    while queue:
        here = queue.popleft()
        for edge, there, sign in neighbours[here]:
            if there not in reached:
                paths[there] = paths[here]
                paths[there, edge] = sign
                closing[edge] = False
                reached.add(there)
                queue.append(there)
    return paths, closing
