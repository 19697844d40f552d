"""The order in which the blocks are eliminated, and where each block of the factors is kept."""

import heapq
from functools import lru_cache
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from surrogate.solvers.beam.kernels.layout import GROUND

type Connectivity = tuple[tuple[int, ...], ...]


def _minimum_degree(count: int, rods: Connectivity, constraints: Connectivity) -> dict[int, list[int]]:
    """The minimum-degree ordering (Tinney and Walker, 1967), with each block's neighbours when it is eliminated.

    A constraint's multipliers come after both of its nodes.
    """
    neighbours: dict[int, set[int]] = {block: set() for block in range(count) if block != GROUND}
    for nodes in rods + constraints:
        for block in set(nodes) - {GROUND}:
            neighbours[block] |= set(nodes) - {GROUND, block}
    waiting = {multipliers: {first, second} - {GROUND} for first, second, multipliers in constraints}
    queue = sorted((len(around), block) for block, around in neighbours.items() if block not in waiting)
    order: dict[int, list[int]] = {}
    while queue:
        degree, block = heapq.heappop(queue)
        if block in order or degree != len(neighbours[block]):
            continue
        order[block] = sorted(neighbours[block])
        for other in order[block]:
            neighbours[other].update(order[block])
            neighbours[other] -= {block, other}
            waiting.get(other, set()).discard(block)
            if not waiting.get(other):
                heapq.heappush(queue, (len(neighbours[other]), other))
    return order


@lru_cache(maxsize=16)
def plan(count: int, rods: Connectivity, constraints: Connectivity) -> tuple[NDArray, ...]:
    """The symbolic factorisation of `count` blocks that these rods and constraints connect.

    It holds: the order; where each pivot's neighbours start; the neighbours; the slot that each update lands in; the
    slots of the rods and of the constraints; and their nodes. Slot `block` is on the diagonal. Neighbour `n` has the
    slot `count + 2 n` below the diagonal, and the next one above it. All that touches the ground lands in its slot.
    """
    order = _minimum_degree(count, rods, constraints)
    slots = {(block, block): block for block in range(count)}
    for pivot, around in order.items():
        for other in around:
            slots[other, pivot] = len(slots)
            slots[pivot, other] = len(slots)

    def slots_of(connectivity: Connectivity, size: int) -> NDArray:
        found = [slots.get((row, column), GROUND) for nodes in connectivity for row in nodes for column in nodes]
        return np.reshape(found, (-1, size, size))

    tables = (
        list(order),
        [0, *accumulate(map(len, order.values()))],
        [other for around in order.values() for other in around],
        [slots[row, column] for around in order.values() for row in around for column in around],
        slots_of(rods, 2),
        slots_of(constraints, 3),
        np.reshape(rods, (-1, 2)),
        np.reshape(constraints, (-1, 3)),
    )
    return tuple(np.array(table, dtype=np.int64) for table in tables)
