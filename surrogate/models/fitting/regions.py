"""Excluded regions that follow the runs, as polynomials for `Exclusions`."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from surrogate.models.evaluation import Evaluator
from surrogate.models.formula import Draft, Polynomial, product, scaled, total
from surrogate.models.variables import Array, Variable, extremes

_POWER = 4  # of the squared distance
_CAUTION = 1.5  # a failed run's region ends where it is this many times as far away as a solved run
_LEAST_SQUARE = 1e-5  # added to each squared distance, so that round-off in float cannot make one negative
_MOST_CENTRES = 300  # of each kind


def coordinates(draft: Draft, inputs: Sequence[Variable]) -> list[Polynomial]:
    """What distances are measured in: each input from -1 to 1, and a periodic one on a circle of length 2."""
    found = []
    for i, (variable, low, high) in enumerate(zip(inputs, *extremes(inputs), strict=True)):
        if variable.period:
            angle: Polynomial = {(i,): 2 * np.pi / variable.period}
            found += [scaled(draft.add(name, angle), 1 / np.pi) for name in ("cos", "sin")]
        elif high > low:
            found.append(scaled({(i,): 1.0}, 2 / (high - low), (low + high) / (low - high)))
    return [draft.value(coordinate) for coordinate in found]


def placed(inputs: Sequence[Variable], x: Array) -> Array:
    """The `coordinates`, (n, coordinates), of x, (n, inputs)."""
    draft = Draft(len(inputs))
    return Evaluator(draft.finish(coordinates(draft, inputs))).points(x)


def near_failures(draft: Draft, inputs: Sequence[Variable], failed: Array, solved: Array) -> Polynomial:
    """Positive where failed runs outweigh solved ones, by inverse distance weighting (Shepard 1968).

    Every run lies on its own side, whatever the shape of the region. The runs are (n, inputs); of many, only those
    nearest to the other kind are kept.
    """
    axes = coordinates(draft, inputs)
    square = draft.value(total(product(axis, axis) for axis in axes))
    kinds = placed(inputs, failed), placed(inputs, solved)
    weights = []
    for centres, others, weight in ((*kinds, _CAUTION ** (2 * _POWER)), (*kinds[::-1], -1.0)):
        for centre in centres[np.argsort(KDTree(others).query(centres)[0], kind="stable")[:_MOST_CENTRES]]:
            across = (scaled(axis, -2 * value) for axis, value in zip(axes, centre, strict=True))
            [nearness] = draft.add("reciprocal", scaled(total([square, *across]), 1.0, centre @ centre + _LEAST_SQUARE))
            weights.append({nearness * _POWER: weight})
    return total(weights)
