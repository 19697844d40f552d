"""Whether a deformed mesh passes through itself. The solver has no contact, so such a state is not the real part's."""

import warnings
from functools import cached_property
from itertools import combinations

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from meshes.geometry.clearance import crossings
from meshes.lengths import place_in_words
from meshes.meshing.boundary import TRIANGLES
from meshes.solid_mesh import SolidMesh
from surrogate.errors import SolveError

# Surfaces within this fraction of the part's size only touch.
_TOUCHING = 1e-7


class Surface:
    """The outside of one design's mesh. `facets` are their nodes in gmsh's order, and `owners` their cells."""

    def __init__(self, mesh: SolidMesh, facets: NDArray, owners: NDArray, names: list[str]) -> None:
        pattern = TRIANGLES[facets.shape[1]]
        self._mesh, self._names = mesh, names
        self._triangles, self._owners = facets[:, pattern].reshape(-1, 3), np.repeat(owners, len(pattern))
        self._size = float(np.ptp(mesh.points, axis=0).max())
        self._depth = _TOUCHING * self._size

    def require_clear(self, displacement: NDArray) -> None:
        """Raise SolveError if surfaces cross, other than those of members that overlap at rest as well.

        Members that meet at a node may overlap beside it. Others that overlap at rest get a warning.
        """
        mesh = self._mesh
        pairs = self._crossings(mesh.points + displacement, self._depth)
        regions = np.sort(mesh.regions[self._owners[pairs]], axis=1)
        for first, second in np.unique(regions, axis=0).tolist():
            found = pairs[(regions == (first, second)).all(axis=1)].ravel()
            at_rest = self._overlaps[0][(self._overlaps[1] == (first, second)).all(axis=1)].ravel()
            what = "the part passes through itself"
            if first != second and self._names:
                what = f'members "{self._names[first]}" and "{self._names[second]}" pass through each other'
            if first != second and len(at_rest):
                if frozenset(mesh.stretch_of(self._owners[found[:2]]).tolist()) not in self._joined:
                    warnings.warn(f"{what}, and already touch at rest; they are solved as if apart", stacklevel=2)
                    continue
                corners = mesh.points[self._triangles[at_rest]]
                cell_size = 2 * np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max()
                distances = KDTree(corners.reshape(-1, 3)).query(mesh.points[self._triangles[found]].mean(axis=1))[0]
                found = found[distances > cell_size]
            if len(found):
                place = place_in_words(mesh.points[self._triangles[found[0]]].mean(axis=0), self._size)
                raise SolveError(f"{what} under this load, at the point that rests at {place}; lower the load")

    def _crossings(self, points: NDArray, depth: float) -> NDArray:
        """(m, 2) triangles. Those of cells that share a point are left out: the strain tells if they fold."""
        pairs = crossings(points, self._triangles, depth)
        first, second = self._mesh.cells[self._owners[pairs.T]]
        return pairs[~(first[:, :, None] == second[:, None, :]).any(axis=(1, 2))]

    @cached_property
    def _overlaps(self) -> tuple[NDArray, NDArray]:
        """The pairs of triangles that touch or cross at rest, and their regions."""
        pairs = self._crossings(self._mesh.points, -self._depth)
        return pairs, np.sort(self._mesh.regions[self._owners[pairs]], axis=1)

    @cached_property
    def _joined(self) -> set[frozenset[int]]:
        """The pairs of stretches that have a rigid face at the same node."""
        mesh = self._mesh
        cell_of = np.empty(len(mesh.points), dtype=np.int64)
        cell_of[mesh.cells] = np.arange(len(mesh.cells))[:, None]
        joined: set[frozenset[int]] = set()
        for face in mesh.rigid_faces:
            one_of_each_region = cell_of[face][np.unique(mesh.regions[cell_of[face]], return_index=True)[1]]
            joined.update(map(frozenset, combinations(mesh.stretch_of(one_of_each_region).tolist(), 2)))
        return joined
