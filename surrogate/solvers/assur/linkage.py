"""A chain with its groups and masses."""

import numpy as np
from numpy.typing import NDArray

from surrogate.solvers.assur.chain import Chain
from surrogate.solvers.assur.flexures import Flexures
from surrogate.solvers.assur.forces import Loads
from surrogate.solvers.assur.groups import split
from surrogate.solvers.assur.relaxation import State
from surrogate.solvers.common.load_case import LoadCase
from surrogate.solvers.common.plane import Plane


class AssurLinkage:
    """A linkage in which the port motions `held` (ports, 6) are prescribed.

    mass_links, centres, masses, inertias: of each body, and of each flexure's halves, which sit at its ends.
    """

    def __init__(self, plane: Plane, held: NDArray[np.bool_]) -> None:
        self.chain = chain = Chain(plane, held)
        self.groups = split(chain)
        part = plane.part
        self.flexures = Flexures(plane) if part.members else None
        lumps = [
            (chain.link[b.nodes[0]], chain.centre(part.centre_of(b)), b.mass, plane.normal**2 @ b.inertia)
            for b in part.bodies
        ]
        for member, mass in zip(part.members, self.flexures.masses if self.flexures else (), strict=True):
            lumps += [(chain.link[node], chain.place[node], mass / 2, 0.0) for node in (member.start, member.end)]
        table = np.array(lumps, complex).reshape(-1, 4).T
        self.mass_links, self.centres = table[0].real.astype(int), table[1]
        self.masses, self.inertias = table[2:].real

    def loads(self, case: LoadCase) -> Loads:
        """Those at the end of the load case."""
        chain = self.chain
        x, y, couples = np.where(chain.held, 0, chain.in_plane(case.values[-1]) * chain.scales).T
        loads = chain.port_links, chain.port_places, (x + 1j * y) * chain.port_directions, couples
        if not (gravity := case.gravity[-1]).any():
            return Loads.at(chain, *loads)
        weights = self.masses * chain.plane.project(gravity) * chain.plane.size
        weighing = self.mass_links, self.centres, weights, np.zeros(len(weights))
        return Loads.at(chain, *map(np.concatenate, zip(loads, weighing, strict=True)))

    def jacobian(self, state: State) -> NDArray:
        """The chain's, in this state."""
        return self.chain.jacobian(self.chain.arms_to(state.tips), state.pose)
