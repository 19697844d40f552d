"""Excluded regions that follow the runs, as polynomials for `Exclusions`."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from surrogate.models.evaluation import Evaluator
from surrogate.models.formula import Draft, Polynomial, product, scaled, total
from surrogate.models.variables import Array, Variable, extremes

_POWER = 4  # of the squared distance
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


def near_failures(
    draft: Draft, inputs: Sequence[Variable], failed: Array, solved: Array, margin: float = 0.0
) -> Polynomial:
    """Positive where failed runs outweigh solved ones, by inverse distance weighting (Shepard 1968).

    Every run lies on its own side, whatever the shape of the region. The runs are (n, inputs); of many, only those
    nearest to the other kind are kept. A failed run counts as a ball, whose radius is the fraction `margin` of its
    distance from the nearest solved one.
    """
    axes = coordinates(draft, inputs)
    square = draft.value(total(product(axis, axis) for axis in axes))
    kinds = placed(inputs, failed), placed(inputs, solved)
    weights = []
    for centres, others, sign in ((*kinds, 1.0), (*kinds[::-1], -1.0)):
        gaps = KDTree(others).query(centres)[0]
        for k in np.argsort(gaps, kind="stable")[:_MOST_CENTRES]:
            across = (scaled(axis, -2 * value) for axis, value in zip(axes, centres[k], strict=True))
            distance = scaled(total([square, *across]), 1.0, centres[k] @ centres[k])
            if margin and sign > 0:
                distance = draft.add("ramp", scaled(distance, 1.0, -((margin * gaps[k]) ** 2)))
            [nearness] = draft.add("reciprocal", scaled(distance, 1.0, _LEAST_SQUARE))
            weights.append({nearness * _POWER: sign})
    return total(weights)
