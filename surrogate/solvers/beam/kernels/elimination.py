"""Sparse Gaussian elimination in blocks, without pivoting, so that the pivots' signs count the unstable modes.

That is Sylvester's law of inertia. Each element's internal unknowns go first, by static condensation, and then the
blocks in the order that `ordering.plan` chose. Every matrix has a row for each unknown and a column for each equation.
The ground's block is never eliminated, and never moves.

In a long chain, round-off on the diagonal would act as springs to the ground that outweigh the true stiffness. So each
block also keeps its `excess`, the response of its equations to a rigid translation, which is zero for free
rods. A pivot is rebuilt from that and its neighbours, as Grassmann, Taksar and Heyman (1985) do for Markov chains.
"""

import math

import numpy as np
from numpy.typing import NDArray

from meshes.geometry.compiling import inner
from surrogate.solvers.beam.kernels.compiling import kernel
from surrogate.solvers.beam.kernels.layout import BLOCK, GROUND, INTERNAL, ROTATION, SIZE


@inner
def _condense(matrix: NDArray, factors: NDArray) -> int:
    """Static condensation of an element's internal unknowns. Return the number of negative pivots."""
    for i in range(SIZE):
        for j in range(SIZE):
            factors[i, j] = matrix[i, j]
    negative = 0
    for k in range(INTERNAL):
        negative += factors[k, k] < 0
        reciprocal = 1 / factors[k, k]
        for i in range(k + 1, SIZE):
            factor = factors[i, k] = factors[i, k] * reciprocal
            if factor:
                for j in range(np.uint64(k + 1), np.uint64(SIZE)):  # unsigned indices let the loop be vectorised
                    factors[i, j] -= factor * factors[k, j]
    return negative


@inner
def _scatter(matrices: NDArray, first: int, nodes: NDArray, slots: NDArray, blocks: NDArray, excess: int) -> None:
    """Add each matrix, from row and column `first` on, into the blocks that `slots` name, and into their excess."""
    for index in range(len(slots)):
        moves = nodes[index, 0] != GROUND
        for b in range(slots.shape[2]):
            for j in range(BLOCK):
                column = first + BLOCK * b + j
                for a in range(slots.shape[1]):
                    for i in range(BLOCK):
                        blocks[slots[index, a, b], i, j] += matrices[index, first + BLOCK * a + i, column]
                for i in range(ROTATION):
                    translated = moves * matrices[index, first + i, column] + matrices[index, first + BLOCK + i, column]
                    blocks[excess + nodes[index, b], i, j] += translated


@inner
def _multiply(blocks: NDArray, target: int, right: int, rows: int) -> None:
    """Multiply the first rows of one block by another, in place. The last block is scratch."""
    for i in range(rows):
        for j in range(BLOCK):
            blocks[-1, 0, j] = blocks[target, i, j]
        for j in range(BLOCK):
            total = 0.0
            for k in range(BLOCK):
                total += blocks[-1, 0, k] * blocks[right, k, j]
            blocks[target, i, j] = total


@inner
def _invert(block: NDArray) -> int:
    """Gauss-Jordan in place. Return the number of negative pivots."""
    negative = 0
    for k in range(BLOCK):
        negative += block[k, k] < 0
        reciprocal = 1 / block[k, k]
        block[k, k] = 1.0
        for j in range(BLOCK):
            block[k, j] *= reciprocal
        for i in range(BLOCK):
            if i != k:
                factor, block[i, k] = block[i, k], 0.0
                for j in range(BLOCK):
                    block[i, j] -= factor * block[k, j]
    return negative


@inner
def _subtract_product(blocks: NDArray, target: int, left: int, right: int, rows: int) -> None:
    """Subtract the product of two blocks from the first rows of a third."""
    for i in range(rows):
        for j in range(BLOCK):
            total = 0.0
            for k in range(BLOCK):
                total += blocks[left, i, k] * blocks[right, k, j]
            blocks[target, i, j] -= total


@kernel
def factorise(
    plan: tuple, rods: NDArray, constraints: NDArray, diagonal: NDArray, factors: NDArray, blocks: NDArray
) -> int:
    """Factorise the sum of the rods' and constraints' tangents and a `diagonal`, and count the negative pivots.

    The count is -1 if a pivot vanishes.
    """
    order, starts, neighbours, targets, rod_slots, constraint_slots, rod_nodes, constraint_nodes = plan
    count = len(diagonal)
    negative = 0
    update = 0
    excess = len(blocks) - 1 - count
    blocks.fill(0.0)
    for index in range(len(rods)):
        negative += _condense(rods[index], factors[index])
    _scatter(factors, np.int64(INTERNAL), rod_nodes, rod_slots, blocks, excess)
    _scatter(constraints, np.int64(0), constraint_nodes, constraint_slots, blocks, excess)
    nodes = count - len(constraints)
    for position in range(len(order)):
        pivot = order[position]
        entries = range(starts[position], starts[position + 1])
        for k in range(BLOCK):
            blocks[pivot, k, k] += diagonal[pivot, k]
        for i in range(ROTATION if pivot < nodes else 0):
            blocks[excess + pivot, i, i] += diagonal[pivot, i]
            for j in range(BLOCK):
                blocks[pivot, i, j] = blocks[excess + pivot, i, j]
                for entry in entries:
                    blocks[pivot, i, j] -= (neighbours[entry] < nodes) * blocks[count + 2 * entry, i, j]
        negative += _invert(blocks[pivot])
        if not math.isfinite(blocks[pivot, 0, 0]):
            return -1
        _multiply(blocks, excess + pivot, pivot, ROTATION)
        for row in entries:
            _subtract_product(blocks, excess + neighbours[row], excess + pivot, count + 2 * row + 1, ROTATION)
            _multiply(blocks, count + 2 * row, pivot, BLOCK)
            for column in entries:
                _subtract_product(blocks, targets[update], count + 2 * row, count + 2 * column + 1, BLOCK)
                update += 1
    return negative


@inner
def _subtract_image(values: NDArray, target: int, source: int, block: NDArray) -> None:
    """Subtract row `source` of `values`, times `block`, from row `target`."""
    for i in range(BLOCK):
        for j in range(BLOCK):
            values[target, j] -= values[source, i] * block[i, j]


@kernel
def substitute(
    plan: tuple, factors: NDArray, blocks: NDArray, rods: NDArray, constraints: NDArray, nodal: NDArray
) -> None:
    """Forward and back substitution, in place.

    The loads are on the rods' unknowns (elements, SIZE), the constraints' (constraints, 21) and the blocks. The answer
    is left in `nodal` and `rods`.
    """
    order, starts, neighbours, _, _, _, rod_nodes, constraint_nodes = plan
    count = len(nodal)
    for index in range(len(constraints)):
        for k in range(3 * BLOCK):
            nodal[constraint_nodes[index, k // BLOCK], k % BLOCK] += constraints[index, k]
    for index in range(len(rods)):
        for k in range(INTERNAL):
            rods[index, k] /= factors[index, k, k]
            for j in range(k + 1, SIZE):
                rods[index, j] -= rods[index, k] * factors[index, k, j]
        for k in range(2 * BLOCK):
            nodal[rod_nodes[index, k // BLOCK], k % BLOCK] += rods[index, INTERNAL + k]
    ground = np.int64(GROUND)  # its block serves as scratch
    for position in range(len(order)):
        pivot = order[position]
        nodal[ground].fill(0.0)
        _subtract_image(nodal, ground, pivot, blocks[pivot])
        for k in range(BLOCK):
            nodal[pivot, k] = -nodal[ground, k]
        for entry in range(starts[position], starts[position + 1]):
            _subtract_image(nodal, neighbours[entry], pivot, blocks[count + 2 * entry + 1])
    nodal[ground].fill(0.0)
    for position in range(len(order) - 1, -1, -1):
        for entry in range(starts[position], starts[position + 1]):
            _subtract_image(nodal, order[position], neighbours[entry], blocks[count + 2 * entry])
    for index in range(len(rods)):
        for k in range(2 * BLOCK):
            rods[index, INTERNAL + k] = nodal[rod_nodes[index, k // BLOCK], k % BLOCK]
        for i in range(SIZE - 1, 0, -1):
            for k in range(min(i, INTERNAL)):
                rods[index, k] -= rods[index, i] * factors[index, i, k]
