"""The order in which the blocks are eliminated, and where each block of the factors is kept."""

import heapq
from functools import lru_cache
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from surrogate.solvers.beam.kernels.layout import GROUND

type Ties = tuple[tuple[int, ...], ...]


def _minimum_degree(count: int, rods: Ties, links: Ties) -> dict[int, list[int]]:
    """The blocks in order, each with its neighbours when its turn comes. A link's forces follow both of its nodes."""
    neighbours: dict[int, set[int]] = {block: set() for block in range(count) if block != GROUND}
    for tie in rods + links:
        for block in set(tie) - {GROUND}:
            neighbours[block] |= set(tie) - {GROUND, block}
    waiting = {own: {first, second} - {GROUND} for first, second, own in links}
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
def plan(count: int, rods: Ties, links: Ties) -> tuple[NDArray, ...]:
    """What `elimination` needs to know of `count` blocks that these rods and links tie together.

    That is: the order; where each pivot's neighbours start; the neighbours; the slot that each update lands in; the
    slots of the rods and of the links; and their nodes. Slot `block` is on the diagonal. Neighbour `n` has the slot
    `count + 2 n` below the diagonal, and the next one above it. All that touches the ground lands in its slot.
    """
    order = _minimum_degree(count, rods, links)
    slots = {(block, block): block for block in range(count)}
    for pivot, around in order.items():
        for other in around:
            slots[other, pivot] = len(slots)
            slots[pivot, other] = len(slots)

    def slots_of(ties: Ties, size: int) -> NDArray:
        found = [slots.get((row, column), GROUND) for tie in ties for row in tie for column in tie]
        return np.reshape(found, (-1, size, size))

    tables = (
        list(order),
        [0, *accumulate(map(len, order.values()))],
        [other for around in order.values() for other in around],
        [slots[row, column] for around in order.values() for row in around for column in around],
        slots_of(rods, 2),
        slots_of(links, 3),
        np.reshape(rods, (-1, 2)),
        np.reshape(links, (-1, 3)),
    )
    return tuple(np.array(table, dtype=np.int64) for table in tables)
