"""The gaps between the blades of a chain of tetrahedra."""

import math
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from meshes.figures import Responder, Values
from meshes.geometry.rotations import rotation_matrix
from meshes.part import MOTIONS
from meshes.tetra.chain import TetraChain, blade_edges, edge_names

_AZIMUTHS = 12


@cache
def _disjoint_pairs(count: int) -> NDArray:
    """(m, 2): the pairs of blades that share no edge, neighbours first, because they are likely to be the nearest."""
    edges = blade_edges(count)
    pairs = np.argwhere(np.triu((edges[:, None, :, None] != edges[None, :, None, :]).all(axis=(2, 3))))
    return pairs[np.argsort(pairs[:, 1] - pairs[:, 0], kind="stable")]


def _edge_ends(chain: TetraChain) -> NDArray:
    """(edges, 2, 3): the inner and outer end of each edge, at rest."""
    return chain.edges[:, None] * np.array([[chain.inner_radius], [chain.outer_radius]])


def _blades(ends: NDArray) -> NDArray:
    """(blades, 4, 3): the corners of each blade's middle plane."""
    return np.ascontiguousarray(ends[blade_edges(len(ends) // 2)[:, [0, 1, 1, 0]], [0, 0, 1, 1]])


@lru_cache(maxsize=1)  # a run asks for both the crossing and the clearance
def nearest_blades(chain: TetraChain) -> tuple[float, NDArray]:
    """The smallest signed gap at rest, and the numbers of its two blades. One tetrahedron has an infinite gap."""
    from meshes.geometry.clearance import smallest_gap  # numba is slow to import, and a part needs none

    pairs = _disjoint_pairs(len(chain.alpha))
    gap, row = smallest_gap(_blades(_edge_ends(chain)), np.repeat(chain.thickness, 3), pairs)
    return gap, pairs[row] if len(pairs) else pairs


@dataclass(frozen=True)
class Clearance:
    """The smallest gap at rest between blades that share no edge; below zero where they cross. It needs no solve."""

    chain: TetraChain
    tag = "clearance"
    units: ClassVar = {"clearance": "m"}

    def measure(self, responder: Responder) -> Values:
        return {"clearance": nearest_blades(self.chain)[0]}


@dataclass(frozen=True)
class MovingClearance:
    """The smallest such gap at rest and with the end effector tilted by `tilt` towards each of twelve azimuths.

    The end effector is otherwise free, and the study's gravity acts. A blade is taken as two flat triangles between
    its moved edges.
    """

    chain: TetraChain
    tilt: float
    tag = "moving clearance"
    units: ClassVar = {"moving_clearance": "m"}

    def load_cases(self, loads: Values) -> list[Values]:
        weight = {name: value for name, value in loads.items() if name.startswith("gravity.")}
        azimuths = [math.tau * number / _AZIMUTHS for number in range(_AZIMUTHS)]
        return [{**weight, "tip.rx": -self.tilt * math.sin(w), "tip.ry": self.tilt * math.cos(w)} for w in azimuths]

    def measure(self, responder: Responder) -> Values:
        from meshes.geometry.clearance import smallest_gap

        chain = self.chain
        count = len(self.chain.alpha)
        wanted = [f"{node}.{motion}" for node in edge_names(count) for motion in MOTIONS]
        nodes = chain.centroid_radius * chain.edges[:, None]
        thickness = np.repeat(chain.thickness, 6)
        pairs = (2 * _disjoint_pairs(count)[:, None] + np.array([(0, 0), (0, 1), (1, 0), (1, 1)])).reshape(-1, 2)
        gaps = [nearest_blades(chain)[0]]
        for found in responder.cases(self.load_cases(responder.loads), wanted):
            motions = np.array([found[name] for name in wanted]).reshape(-1, 6)
            levers = (_edge_ends(chain) - nodes) @ rotation_matrix(motions[:, 3:]).mT
            halves = _blades(nodes + motions[:, None, :3] + levers)[:, [(0, 1, 2), (0, 2, 3)]]
            gaps.append(smallest_gap(np.ascontiguousarray(halves.reshape(-1, 3, 3)), thickness, pairs)[0])
        return {"moving_clearance": min(gaps)}
