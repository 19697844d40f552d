"""The largest box of inputs in which a function stays under a limit. Points are coded in [-1, 1]."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from doe.corners import unit_corners

_PROBES = 192
_STARTS = 10
_FIRST_STEP = 0.25
_LAST_STEP = 0.004

type Excess = Callable[[NDArray], NDArray]
"""From points (n, inputs) to a ratio (n,) that is at most 1 where all is well."""


def probes(inputs: int) -> NDArray:
    """Fixed points (n, inputs) of the unit box: its corners, then points on its faces and inside it."""
    generator = np.random.default_rng(0)
    corners = unit_corners(inputs, generator)
    return np.vstack([corners, np.clip(generator.uniform(-0.3, 1.3, (_PROBES, inputs)), 0, 1)])


def within(box: NDArray, unit: NDArray) -> NDArray:
    """Points of the unit box, carried into `box` (2, inputs)."""
    return box[0] + unit * (box[1] - box[0])


def largest_box(excess: Excess, candidates: NDArray, forbidden: NDArray) -> NDArray | None:
    """(2, inputs): the lows and highs of a large box in which `excess` is at most 1; None if there is none.

    The box holds no `forbidden` point. Boxes grow face by face from several of the `candidates`, with random steps, and
    the largest is kept.
    """
    unit = probes(candidates.shape[1])
    generator = np.random.default_rng(0)

    def admissible(box: NDArray) -> bool:
        holds_forbidden = ((box[0] <= forbidden) & (forbidden <= box[1])).all(axis=1).any()
        return not holds_forbidden and bool(excess(within(box, unit)).max() <= 1)

    if admissible(whole := np.outer([-1.0, 1.0], np.ones(unit.shape[1]))):
        return whole
    seeds = candidates[excess(candidates) <= 1]
    best = None
    largest = 0.0
    for seed in generator.permutation(seeds)[:_STARTS]:
        box = np.array([seed, seed])
        steps = _FIRST_STEP * generator.uniform(0.25, 1, box.shape)
        while (growing := np.argwhere(steps >= _LAST_STEP)).size:
            for face in map(tuple, growing):
                trial = box.copy()
                trial[face] = np.clip(box[face] + (2 * face[0] - 1) * steps[face], -1, 1)
                if trial[face] == box[face]:
                    steps[face] = 0
                elif admissible(trial):
                    box = trial
                else:
                    steps[face] /= 2
        if (volume := float(np.prod(box[1] - box[0]))) > largest:
            best, largest = box, volume
    return best
