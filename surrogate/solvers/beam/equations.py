"""The state of a structure, and its equations linearised about a state."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from surrogate.errors import SolveError
from surrogate.solvers.beam.kernels.elimination import factorise, substitute
from surrogate.solvers.beam.kernels.layout import BLOCK, OWN, SECTION, SIZE
from surrogate.solvers.beam.kernels.links import linearise_links, move
from surrogate.solvers.beam.kernels.rods import linearise_rods
from surrogate.solvers.beam.structure import Structure

_MOST_REFINEMENTS = 12
_SETTLED = 1e-7

# Values for the blocks (blocks, BLOCK) and for the elements (elements, SIZE).
type Update = tuple[NDArray, NDArray]


@dataclass(eq=False)
class State:
    """
    nodal: (blocks, BLOCK), the sum of all updates. turns: (nodes, 4), quaternions. own: (elements, OWN).
    links: their records, with the loads and the closed stops. Unless `large`, the geometry stays as it was at rest.
    """

    nodal: NDArray
    turns: NDArray
    own: NDArray
    links: NDArray
    gravity: NDArray
    large: bool

    @classmethod
    def at_rest(cls, structure: Structure, held: NDArray, *, large: bool) -> "State":
        """Unloaded, with the ports' motions `held`."""
        turns, links = np.zeros((structure.nodes, 4)), _copy(structure.links)
        turns[:, 3] = 1.0
        links["held"][structure.ports] = held
        own = np.zeros((len(structure.elements), OWN))
        return cls(np.zeros((structure.blocks, BLOCK)), turns, own, links, np.zeros(3), large)

    def copy(self) -> "State":
        return State(self.nodal.copy(), self.turns.copy(), self.own.copy(), _copy(self.links), self.gravity, self.large)

    def rotations(self) -> NDArray:
        """(nodes, 3, 3), from the unloaded state."""
        swung = np.cross(self.turns[:, None, :3], np.eye(3)).mT
        return np.eye(3) + 2 * (self.turns[:, 3, None, None] * swung + swung @ swung)

    def advance(self, update: Update, size: float) -> float:
        """Apply an update, and return its largest turn or shift, the latter as a share of `size`."""
        self.own += update[1][:, :OWN]
        return move(self.nodal, self.turns, update[0], size)


def _copy(records: NDArray) -> NDArray:
    """numpy copies records field by field, which takes many times as long."""
    return records.view(np.uint8).copy().view(records.dtype)


class Equations:
    """The residuals, tangents and factors of one structure. Each call overwrites the last one's."""

    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        elements, links = len(structure.elements), len(structure.links)
        self.sections = np.zeros(structure.points.shape, SECTION)
        self.rod_residuals, self.rods = np.zeros((elements, SIZE)), np.zeros((elements, SIZE, SIZE))
        self.link_residuals, self.links = np.zeros((links, 3 * BLOCK)), np.zeros((links, 3 * BLOCK, 3 * BLOCK))
        self._factors = np.zeros_like(self.rods)
        self._blocks = np.zeros((2 * structure.blocks + 2 * len(structure.plan[2]) + 1, BLOCK, BLOCK))

    def measure(self, state: State, *, stressed: bool = True) -> None:
        """Bring the coordinates of the state's links, and their equations, up to date."""
        linearise_links(state.links, state.nodal, state.turns, stressed, self.link_residuals, self.links)

    def linearise(self, state: State, *, stressed: bool) -> None:
        """Unless `stressed`, the tangent leaves out the stiffness that comes of the present forces."""
        self.measure(state, stressed=stressed)
        linearise_rods(
            self.structure.elements,
            self.structure.points,
            state.nodal,
            state.turns,
            state.own,
            state.gravity,
            stressed,
            state.large,
            self.sections,
            self.rod_residuals,
            self.rods,
        )

    def factorise(self, damping: float = 0.0, give: float = 1.0) -> int | None:
        """The number of unstable modes, or None if the tangent is singular.

        `damping` ties each node to its place, and `give` scales how far held coordinates yield.
        """
        structure = self.structure
        diagonal = structure.idle
        if damping or give != 1:
            diagonal = give * diagonal + damping * structure.metric
        negative = factorise(structure.plan, self.rods, self.links, diagonal, self._factors, self._blocks)
        # Each of the six forces of an element or a link brings one negative pivot of its own.
        return None if negative < 0 else abs(negative - 6 * (len(self.rods) + len(self.links)))

    def solve(self, nodal: NDArray, rods: NDArray, links: NDArray) -> Update:
        """The response to loads on the blocks, the elements and the links. It takes the place of the first two."""
        substitute(self.structure.plan, self._factors, self._blocks, rods, links, nodal)
        return nodal, rods

    def correction(self, nodal: NDArray) -> Update:
        """Newton's update, with further loads `nodal` on the blocks."""
        return self.solve(nodal, -self.rod_residuals, -self.link_residuals)

    def solve_exactly(self, rods: NDArray, links: NDArray) -> Update:
        """As `solve`, refined until the supports' give and the round-off of slender parts are gone."""
        structure = self.structure
        nodal, own = np.zeros_like(structure.idle), np.zeros_like(rods)
        first = None
        for _ in range(_MOST_REFINEMENTS):
            linked = nodal[structure.links["nodes"]].reshape(len(links), 1, -1)
            left = rods - (own[:, None] @ self.rods)[:, 0], links - (linked @ self.links)[:, 0]
            change = self.solve(np.zeros_like(nodal), *left)
            nodal, own = nodal + change[0], own + change[1]
            size = np.vdot(change[0] ** 2, structure.metric)
            first = size if first is None else first
            if size <= _SETTLED**2 * first + 1e-36:
                return nodal, own
        raise SolveError("round-off swamps the solution; the part is too slender, or next to nothing holds it")
