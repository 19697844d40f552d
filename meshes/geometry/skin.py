"""A part's surface as flat triangles, and where it passes through itself."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from meshes.geometry.clearance import crossings, swept_crossings

# As fractions of the part's size: surfaces within the first only touch, and a motion is searched to the second.
_TOUCHING, _RESOLUTION = 1e-7, 1e-4


class Contact(NamedTuple):
    """Two `regions` that cross, the `place` (3,) at rest of one's surface there, and when in a move, from 0 to 1."""

    regions: tuple[int, int]
    place: NDArray
    time: float


class Skin:
    """The surface of some cells. Those that share a point are never taken to cross: their strain tells if they fold.

    Regions may overlap where they are joined, as far as they do at rest and one cell further.

    Args:
        points: (n, 3) at rest.
        triangles: (m, 3) indices of `points`.
        owners: (m,) the cell of each triangle.
        cells: (c, n) true at the points of each cell.
        regions: (c,) the region of each cell, such as its member.
        ties: (t, n) true at the points that move with each rigid piece.
        joined: The pairs of regions that meet at a node.
    """

    def __init__(
        self,
        points: NDArray,
        triangles: NDArray,
        owners: NDArray,
        cells: csr_array,
        regions: NDArray,
        ties: csr_array,
        joined: Iterable[tuple[int, int]],
    ) -> None:
        self._points, self._triangles, self._owners, self._regions = points, triangles, owners, regions
        self._lengths = np.linalg.norm(self._sides(points), axis=2)
        size = float(np.ptp(points, axis=0).max())
        self._depth = _TOUCHING * size
        self._resolution = max(min(_RESOLUTION * size, self._lengths.min() / 2), self._depth)
        self._allowed = cells @ cells.T
        tied = (cells @ ties.T) @ (ties @ cells.T)
        touching = crossings(points, triangles, -self._depth)
        first, second = owners[touching[~self._is_allowed(touching)]].T
        if len(first):
            meet = np.zeros((regions.max() + 1,) * 2, dtype=bool)
            for one, other in joined:
                meet[one, other] = meet[other, one] = True
            self._allow_overlaps(first, second, meet[regions[first], regions[second]] | tied[first, second], tied)

    def at_rest(self) -> Contact | None:
        """Where it crosses itself at rest."""
        pairs = crossings(self._points, self._triangles, self._depth)
        return self._earliest(pairs, np.zeros(len(pairs)))

    def between(self, before: NDArray, after: NDArray) -> Contact | None:
        """Where it first crosses itself, as its points go in straight lines between two displacements (n, 3)."""
        ends = self._points + before, self._points + after
        return self._earliest(*swept_crossings(*ends, self._triangles, self._depth, self._resolution))

    def rotation(self, before: NDArray, after: NDArray) -> float:
        """About the largest angle by which a side of a triangle rotates between two displacements, in rad."""
        return float((np.linalg.norm(self._sides(after - before), axis=2) / self._lengths).max())

    def _sides(self, points: NDArray) -> NDArray:
        corners = points[self._triangles]
        return corners - np.roll(corners, 1, axis=1)

    def _allow_overlaps(self, first: NDArray, second: NDArray, at_junction: NDArray, tied: csr_array) -> None:
        """Of the pairs of cells that touch at rest, allow those `at_junction` and all that these lead on to."""
        adjacent = self._allowed + tied
        while True:
            found = incidence(first[at_junction], second[at_junction], adjacent.shape)
            near = adjacent @ (found + found.T) @ adjacent
            if not (near[first, second] & ~at_junction).any():
                self._allowed = self._allowed + near
                return
            at_junction = near[first, second]

    def _is_allowed(self, pairs: NDArray) -> NDArray:
        return self._allowed[*self._owners[pairs].T] if len(pairs) else np.zeros(0, dtype=bool)

    def _earliest(self, pairs: NDArray, times: NDArray) -> Contact | None:
        counted = ~self._is_allowed(pairs)
        if not counted.any():
            return None
        pair = pairs[counted][times[counted].argmin()]
        first, second = sorted(self._regions[self._owners[pair]].tolist())
        smaller = pair[self._lengths[pair].max(axis=1).argmin()]
        return Contact((first, second), self._points[self._triangles[smaller]].mean(axis=0), times[counted].min())


def incidence(rows: NDArray, columns: NDArray, shape: tuple[int, ...]) -> csr_array:
    """A sparse matrix that is true at these places."""
    return csr_array((np.ones(len(rows), dtype=bool), (rows, columns)), shape=shape)
