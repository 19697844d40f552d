"""The tangent stiffness of the residual in `forms`, as one matrix product for each cell.

A generated kernel takes several times as long on a 27-node cell, and a solve would spend most of its time there.
"""

import numpy as np
from numba import njit
from numpy.typing import NDArray


@njit(cache=True)
def block_places(cells: NDArray, starts: NDArray, columns: NDArray) -> NDArray:
    """(cells, nodes, nodes): where each pair of a cell's points lies among the blocks of a sorted sparse matrix."""
    places = np.empty((len(cells), cells.shape[1], cells.shape[1]), dtype=np.int32)
    for cell in range(len(cells)):
        for a, row in enumerate(cells[cell]):
            for b, column in enumerate(cells[cell]):
                places[cell, a, b] = starts[row] + np.searchsorted(columns[starts[row] : starts[row + 1]], column)
    return places


@njit(cache=True, inline="always")
def _gradient(field: NDArray, nodes: NDArray, shape_gradients: NDArray, out: NDArray) -> None:
    """The gradient (3, 3) of a nodal field at one quadrature point, into `out`."""
    for i in range(3):
        for k in range(3):
            total = 0.0
            for a in range(len(nodes)):
                total += field[nodes[a], i] * shape_gradients[k, a]
            out[i, k] = total


@njit(cache=True, inline="always")
def _moduli(gradient: NDArray, step: NDArray, lame: float, shear: float, strain: NDArray, out: NDArray) -> None:
    """out[i, k, j, m]: the derivative of the nominal stress (i, k) by the displacement gradient (j, m).

    The geometric part takes the stress that the last iteration predicted, without the false stretch that its
    straight-line `step` adds to a rotation (the mixed integration point method of Magisano, Leonetti and Garcea, 2017).
    `gradient` becomes the deformation gradient.
    """
    for k in range(3):
        for m in range(3):
            strain[k, m] = (gradient[k, m] + gradient[m, k]) / 2
            for i in range(3):
                strain[k, m] += (gradient[i, k] * gradient[i, m] - step[i, k] * step[i, m]) / 2
    pressure = lame * (strain[0, 0] + strain[1, 1] + strain[2, 2])
    for i in range(3):
        gradient[i, i] += 1
    for i in range(3):
        for j in range(3):
            stretch = gradient[i, 0] * gradient[j, 0] + gradient[i, 1] * gradient[j, 1]
            stretch += gradient[i, 2] * gradient[j, 2]
            for k in range(3):
                for m in range(3):
                    value = lame * gradient[i, k] * gradient[j, m] + shear * gradient[i, m] * gradient[j, k]
                    value += (k == m) * shear * stretch + (i == j) * (2 * shear * strain[k, m] + (k == m) * pressure)
                    out[i, k, j, m] = value


@njit(cache=True, fastmath={"contract"})
def assemble(matrix: tuple, shape_gradients: NDArray, material: tuple, displacement: NDArray, update: NDArray) -> None:
    """Assemble the tangent stiffness at a `displacement` that Newton's `update` led to.

    `matrix` holds the blocks (n, 3, 3) to fill, their `block_places`, and the cells. `shape_gradients` (cells, points,
    3, nodes) are the shape functions' gradients at the quadrature points. `material` holds Lame's two constants (cells,
    points), times each point's volume.
    """
    blocks, places, cells = matrix
    lame, shear = material
    _, points, _, nodes = shape_gradients.shape
    gradient, step, strain, moduli = np.empty((3, 3)), np.empty((3, 3)), np.empty((3, 3)), np.empty((3, 3, 3, 3))
    stresses, local = np.empty((3 * points, 9 * nodes)), np.empty((nodes, 9 * nodes))
    blocks[:] = 0
    for cell in range(len(cells)):
        for point in range(points):
            shape_gradient = shape_gradients[cell, point]
            _gradient(displacement, cells[cell], shape_gradient, gradient)
            _gradient(update, cells[cell], shape_gradient, step)
            _moduli(gradient, step, lame[cell, point], shear[cell, point], strain, moduli)
            for k in range(3):
                for i in range(3):
                    for j in range(3):
                        x, y, z = moduli[i, k, j, 0], moduli[i, k, j, 1], moduli[i, k, j, 2]
                        row = stresses[3 * point + k, (3 * i + j) * nodes :]
                        for b in range(nodes):
                            row[b] = x * shape_gradient[0, b] + y * shape_gradient[1, b] + z * shape_gradient[2, b]
        np.dot(shape_gradients[cell].reshape(3 * points, nodes).T, stresses, local)
        for a in range(nodes):
            for b in range(nodes):
                place = places[cell, a, b]
                for i in range(3):
                    for j in range(3):
                        blocks[place, i, j] += local[a, (3 * i + j) * nodes + b]
