"""Torsion and flexure of trapezoids and I sections, by cubic finite elements.

The grid is graded towards the corners, and its points move with the sizes, so that the constants are smooth in them.
"""

from functools import lru_cache

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.linalg import splu

from meshes.section_properties.properties import Properties
from meshes.sections import IBeam, Trapezoid

_DEGREE = 3
_NODES = np.linspace(-1, 1, _DEGREE + 1)
_GAUSS, _WEIGHTS = legendre.leggauss(_DEGREE + 2)


def _shape_functions(points: NDArray) -> tuple[NDArray, NDArray]:
    """A cell's shape functions (points^2, nodes) and their derivatives (points^2, 2, nodes), on a grid of points."""
    series = np.linalg.inv(legendre.legvander(_NODES, _DEGREE))
    values, derivatives = (legendre.legval(points, terms).T for terms in (series, legendre.legder(series)))
    return np.kron(values, values), np.stack([np.kron(derivatives, values), np.kron(values, derivatives)], axis=1)


_INSIDE, _SAMPLES = _shape_functions(_GAUSS), _shape_functions(np.array([-1.0, 0.0, 1.0]))


def _graded(low: float, high: float, layer: float, cells: int) -> NDArray:
    """Cell edges without the last, with `cells` on each side of the middle that shrink towards a boundary `layer`."""
    half = (high - low) / 2
    depths = layer * np.expm1(np.linspace(0, np.log1p(half / layer), cells + 1))
    return np.concatenate([low + depths[:-1], high - depths[:0:-1]])


def _grid(shape: Trapezoid | IBeam) -> tuple[NDArray, NDArray, NDArray]:
    """The points (rows, columns, 2) of a grid, which of its cells are solid, and which are fit to read stress from."""

    def nodes(*spans: NDArray, end: float) -> NDArray:
        edges = np.concatenate([*spans, [end]])
        return np.interp(np.arange(_DEGREE * (len(edges) - 1) + 1) / _DEGREE, np.arange(len(edges)), edges)

    if isinstance(shape, Trapezoid):
        mean = (shape.thickness + shape.far_thickness) / 2
        y = nodes(_graded(0, shape.width, mean / 3, 4), end=shape.width)
        fractions = nodes(_graded(-0.5, 0.5, shape.width / mean / 3, 3), end=0.5)
        z = np.outer(np.interp(y, [0, shape.width], [shape.thickness, shape.far_thickness]), fractions)
        solid = np.ones((8, 6), dtype=bool)
        return np.stack(np.broadcast_arrays(y[:, None] - shape.centroid, z), axis=-1), solid, solid

    def three_spans(outer: float, inner: float) -> NDArray:
        layer = min(shape.web, shape.flange) / 20
        spans = (-outer, -inner), (-inner, inner), (inner, outer)
        return nodes(*(_graded(*span, layer, 3) for span in spans), end=outer)

    y, z = three_spans(shape.width / 2, shape.web / 2), three_spans(shape.height / 2, shape.height / 2 - shape.flange)
    middle = np.arange(18) // 6 == 1
    solid = middle[:, None] | ~middle
    # The stress in a sharp inner corner is infinite.
    cornered = np.isin(np.arange(18), (4, 5, 6, 7, 10, 11, 12, 13))
    return np.stack(np.meshgrid(y, z, indexing="ij"), axis=-1), solid, solid & ~np.outer(cornered, cornered)


def _mapped(corners: NDArray, basis: tuple[NDArray, NDArray]) -> tuple[NDArray, NDArray, NDArray, NDArray]:
    """y, z and the Jacobian's determinant (cells, points), and the gradients (cells, points, 2, nodes)."""
    values, derivatives = basis
    jacobians = derivatives @ corners[:, None]
    y, z = np.moveaxis(values @ corners, -1, 0)
    return y, z, np.linalg.det(jacobians), np.linalg.inv(jacobians) @ derivatives


@lru_cache(maxsize=512)
def analyse(shape: Trapezoid | IBeam) -> tuple[Properties, NDArray]:
    """The constants and the unit stresses."""
    points, solid, readable = _grid(shape)
    numbers = np.arange(points[..., 0].size).reshape(points.shape[:2])
    cells = np.lib.stride_tricks.sliding_window_view(numbers, (_DEGREE + 1,) * 2)[::_DEGREE, ::_DEGREE][solid]
    used, cells = np.unique(cells.ravel(), return_inverse=True)
    cells = cells.reshape(-1, (_DEGREE + 1) ** 2)
    corners = points.reshape(-1, 2)[used][cells]
    y, z, sizes, gradients = _mapped(corners, _INSIDE)
    areas = sizes * np.kron(_WEIGHTS, _WEIGHTS)
    moment_y, moment_z = float(np.sum(areas * z**2)), float(np.sum(areas * y**2))

    # Three Neumann problems: shear along y, shear along z, and twist.
    flat = (len(cells), -1, cells.shape[1])
    blocks = (areas[..., None, None] * gradients).reshape(flat).mT @ gradients.reshape(flat)
    rows, columns = np.broadcast_arrays(cells[:, :, None], cells[:, None, :])
    matrix = coo_array((blocks.ravel(), (rows.ravel(), columns.ravel()))).tocsc()
    twisting = np.einsum("cp,cpn->cn", areas, z[..., None] * gradients[:, :, 0] - y[..., None] * gradients[:, :, 1])
    sources = (areas * y / moment_z) @ _INSIDE[0], (areas * z / moment_y) @ _INSIDE[0], twisting
    loads = np.stack([np.bincount(cells.ravel(), source.ravel()) for source in sources], axis=1)
    fields = np.vstack([np.zeros(3), splu(matrix[1:, 1:]).solve(loads[1:])])[cells]

    def shears(y: NDArray, z: NDArray, gradients: NDArray) -> NDArray:
        stresses = gradients @ fields[:, None]
        stresses[..., 2] += np.stack([-z, y], axis=-1)
        return stresses

    along_y, along_z, torsion = np.einsum("cp,cpik->k", areas, shears(y, z, gradients) ** 2).tolist()
    warp = fields[..., 2] @ _INSIDE[0].T
    mean = np.average(warp, weights=areas)
    centre = -float(np.sum(areas * warp * z)) / moment_y
    warping = float(np.sum(areas * (warp - mean + centre * z) ** 2))
    square = y**2 + z**2 - (moment_y + moment_z) / areas.sum()
    slope = float(np.sum(areas * square * y)) / moment_z
    wagner = float(np.sum(areas * (square - slope * y) ** 2)), slope - 2 * centre
    shear_areas = 1 / along_y, 1 / along_z
    constants = Properties(float(areas.sum()), moment_y, moment_z, torsion, warping, *shear_areas, *wagner, centre)

    y, z, _, gradients = _mapped(corners, _SAMPLES)
    warp = fields[..., 2] @ _SAMPLES[0].T - mean + centre * z
    keep = readable[solid]
    table = constants.normal_stresses(y[keep].ravel(), z[keep].ravel(), warp[keep].ravel())
    table[:, 1:, 1:4] = shears(y, z, gradients)[keep].reshape(-1, 2, 3) / (1, 1, torsion)
    return constants, table
