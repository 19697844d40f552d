"""Peak stress, defined so that it converges with the mesh.

Where a free surface meets a rigid face the elastic stress is infinite, and the largest value in a mesh grows for ever
with refinement. So each point of the free surface reports what a strain gauge there would: the stress tensor is fitted
by a plane, in weighted least squares, over the patch of that surface within a fixed radius. A stress that varies
linearly, as along a bent beam, is reproduced exactly, right up to an edge.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, vstack

from meshes.solid_mesh import SolidMesh
from surrogate.errors import SolveError
from surrogate.solvers.solid.continuum import Continuum
from surrogate.solvers.solid.forms import gauss
from surrogate.solvers.solid.plane_fit import plane_fit

# Keeps regions further apart in gauge coordinates than any gauge reaches.
_REGION_SPACING = 10.0
_GAUGES_AT_ONCE = 2000


def _facet_rule(corners: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """Points (q, 3) and weights on a facet of the reference cell, and its two edge vectors (2, 3)."""
    import basix

    edges = corners[1:3] - corners[0]
    if len(corners) == 3:
        points, weights = basix.make_quadrature(basix.CellType.triangle, 2)
    else:  # along a member, stress is accurate only at the two points where the stiffness is sampled
        axes, factors = zip(*(gauss(2 if edge[2] else 3) for edge in edges), strict=True)
        points, weights = np.array(list(product(*axes))), np.prod(list(product(*factors)), axis=1)
    return corners[0] + points @ edges, weights, edges


def _on_cells(table: NDArray, cells: NDArray, size: int) -> csr_array:
    """The operator (cells x rows of `table`, points) that applies `table` (rows, nodes) in each of the cells."""
    columns = np.repeat(cells, len(table), axis=0)
    starts = np.arange(len(columns) + 1) * cells.shape[1]
    return csr_array((np.tile(table.ravel(), len(cells)), columns.ravel(), starts), shape=(len(columns), size))


def _unit(vectors: NDArray) -> NDArray:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


class _FreeSurface(NamedTuple):
    """Part of the free surface, in gauge coordinates.

    For each sample: `derivatives`, three rows that give a field's derivatives along the reference axes; its cell,
    place, outward normal and area. For each node of each facet: its point, the facet's normal and the region.
    """

    derivatives: csr_array
    owners: NDArray
    samples: NDArray
    normals: NDArray
    areas: NDArray
    points: NDArray
    facing: NDArray
    regions: NDArray


def outer_facets(cell: str, cells: NDArray) -> tuple[NDArray, NDArray]:
    """Which facets of each cell lie on the outside (cells, facets), and the nodes of each facet (facets, nodes)."""
    import basix

    shape = basix.CellType[cell]
    element = basix.create_element(basix.ElementFamily.P, shape, 2, basix.LagrangeVariant.equispaced)
    facets = basix.topology(shape)[2]
    corners = np.sort(cells[:, facets], axis=2).reshape(-1, len(facets[0]))
    _, twin, counts = np.unique(corners, axis=0, return_inverse=True, return_counts=True)
    return counts[twin].reshape(len(cells), -1) == 1, np.array(element.entity_closure_dofs[2])


def _free_surface(cell: str, cells: NDArray, mesh: SolidMesh) -> Iterator[_FreeSurface]:
    """The free surface, in one piece for each facet of the reference cell. `cells` are in basix's node order."""
    import basix

    shape = basix.CellType[cell]
    size = len(mesh.points)
    element = basix.create_element(basix.ElementFamily.P, shape, 2, basix.LagrangeVariant.equispaced)
    facets, vertices = basix.topology(shape)[2], basix.geometry(shape)
    outside, facet_nodes = outer_facets(cell, cells)
    tied = np.isin(cells, np.concatenate(list(mesh.faces.values())))
    for number, (facet, nodes) in enumerate(zip(facets, facet_nodes, strict=True)):
        free = np.flatnonzero(outside[:, number] & ~tied[:, nodes].all(axis=1))
        reference, weights, edges = _facet_rule(vertices[facet])
        table = element.tabulate(1, reference)[..., 0]
        derivatives = _on_cells(table[1:].transpose(1, 0, 2).reshape(-1, cells.shape[1]), cells[free], size)
        tangents = edges @ (derivatives @ mesh.gauge).reshape(-1, 3, 3)
        areas = np.cross(tangents[:, 0], tangents[:, 1])
        samples = _on_cells(table[0], cells[free], size) @ mesh.gauge
        owners = np.repeat(free, len(weights))
        outwards = samples - mesh.gauge[cells[owners, : len(vertices)]].mean(axis=1)
        normals = _unit(areas) * np.sign(np.einsum("ni,ni->n", areas, outwards))[:, None]
        facing = _unit(normals.reshape(len(free), len(weights), 3).sum(axis=1))
        yield _FreeSurface(
            derivatives=derivatives,
            owners=owners,
            samples=samples,
            normals=normals,
            areas=np.tile(weights, len(free)) * np.linalg.norm(areas, axis=1),
            points=cells[free][:, nodes].ravel(),
            facing=np.repeat(facing, len(nodes), axis=0),
            regions=np.repeat(mesh.regions[free], len(nodes)),
        )


class StressGauges:
    """Gauges on every point of the free surface, for one mesh topology and its gauge coordinates."""

    def __init__(self, continuum: Continuum, mesh: SolidMesh) -> None:
        derivatives, *arrays = zip(*_free_surface(continuum.cell, continuum.cells, mesh), strict=True)
        surface = _FreeSurface(vstack(derivatives, format="csr"), *map(np.concatenate, arrays))
        self._derivatives, self._owners = surface.derivatives, surface.owners
        # A point has one gauge for each distinct side that it lies on.
        sides = np.column_stack([surface.points, surface.regions, np.round(2 * surface.facing) + 0.0])
        distinct = np.unique(sides, axis=0, return_index=True)[1]
        reach = np.ones(len(sides)) if mesh.reach is None else mesh.reach[surface.points]
        distinct = distinct[np.argsort(reach[distinct], kind="stable")]  # so that a batch has radii that are alike
        self._points = surface.points[distinct]
        gauges = np.column_stack([mesh.gauge[surface.points], _REGION_SPACING * surface.regions])
        samples = np.column_stack([surface.samples, _REGION_SPACING * mesh.regions[surface.owners]])
        batches = np.array_split(distinct, len(distinct) // _GAUGES_AT_ONCE + 1)
        sampled = samples, surface.normals, surface.areas
        fits = [plane_fit(gauges[n], reach[n], surface.facing[n], *sampled) for n in batches]
        self._fit = vstack(fits, format="csr")

    def reshape(self, mesh: SolidMesh) -> None:
        """Take the points and materials of a mesh with the same cells and gauge coordinates."""
        self._inverse_jacobians = np.linalg.inv((self._derivatives @ mesh.points).reshape(-1, 3, 3))
        self._shear = np.array([material.shear for material in mesh.materials])[mesh.regions[self._owners], None, None]

    def von_mises(self, displacement: NDArray, *, linear: bool) -> NDArray:
        """(n,) the largest reading at each point, or 0 inside. `displacement` (n, 3) is in the mesh's numbering."""
        # gradient[s, j, i] is the derivative of component i along axis j.
        gradient = self._inverse_jacobians @ (self._derivatives @ displacement).reshape(-1, 3, 3)
        strain = (gradient + gradient.transpose(0, 2, 1)) / 2
        if not linear:
            if np.linalg.det(np.eye(3) + gradient).min() <= 0:
                raise SolveError("the material is crushed inside out; lower the load")
            strain += gradient @ gradient.transpose(0, 2, 1) / 2
        # The pressure plays no part in the von Mises stress.
        deviator = 2 * self._shear * (strain - np.einsum("nii->n", strain)[:, None, None] * np.eye(3) / 3)
        readings = np.sqrt(1.5 * ((self._fit @ deviator.reshape(-1, 9)) ** 2).sum(axis=1))
        field = np.zeros(len(displacement))
        np.maximum.at(field, self._points, readings)
        return field
