"""A polynomial with kinks as steps of a formula, in a form that keeps its digits in float.

A piece that covers a small part of the range has huge coefficients in coordinates that span the whole range, and they
cancel. In coordinates of its own, from -1 to 1 across the piece, they are about as large as its values.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import product as combinations

import numpy as np

from surrogate.models.formula import Draft, Polynomial, product, scaled, total
from surrogate.models.variables import Array

type Expansion = Callable[[Sequence[Polynomial], Sequence[Polynomial]], Polynomial]
"""The polynomial, from its coordinates and three gates a kink: the distance on both sides, above it, and below it."""

_CANCELLING = 1000.0  # up to this ratio of the coefficients' sizes, float loses about 1e-4 with one polynomial for all


@dataclass(frozen=True, eq=False)
class Kink:
    """The plane on which coordinate `axis` is `place` + `drift` . coordinates."""

    axis: int
    place: float
    drift: Array

    @staticmethod
    def of(axis: int, zero: float, parameters: Array) -> "Kink":
        """From a form's row, which holds the place, counted from `zero`, in the column of the axis."""
        return Kink(axis, zero + parameters[axis], np.where(np.arange(len(parameters)) == axis, 0.0, parameters))

    def beyond(self, coordinates: Sequence[Polynomial]) -> Polynomial:
        """The signed distance from it, along its axis."""
        return total([scaled(coordinates[self.axis], 1.0, -self.place), *map(scaled, coordinates, -self.drift)])


def across_kinks(
    draft: Draft, coordinates: Sequence[Polynomial], kinks: Sequence[Kink], expanded: Expansion
) -> Polynomial:
    """One polynomial in ramps or, if its terms would cancel, one for each piece with steps that switch between them."""
    gates = []
    for kink in kinks:
        above, below = (draft.add("ramp", scaled(kink.beyond(coordinates), side)) for side in (1.0, -1.0))
        gates += [draft.add("identity", total([above, below])), above, below]
    whole = expanded(coordinates, gates)
    if not kinks:
        return whole
    every = list(combinations((1.0, -1.0), repeat=len(kinks)))
    pieces = {sides: _piece(draft, coordinates, kinks, sides, expanded) for sides in every}
    present = [sides for sides in every if all(np.less(*_extent(kink.axis, kinks, sides)) for kink in kinks)]
    if _size(whole) <= _CANCELLING * max(_size(pieces[sides][1]) for sides in present):
        return whole
    return total(product(switch, draft.add("identity", piece)) for switch, piece in pieces.values())


def _size(polynomial: Polynomial) -> float:
    return sum(map(abs, polynomial.values()))


def _piece(
    draft: Draft, coordinates: Sequence[Polynomial], kinks: Sequence[Kink], sides: Sequence[float], expanded: Expansion
) -> tuple[Polynomial, Polynomial]:
    """What is 1 on these sides of the kinks and 0 elsewhere, and the polynomial there."""
    steps = (draft.add("step", kink.beyond(coordinates)) for kink in kinks)
    chosen = [draft.add("identity", scaled(step, side, side < 0)) for step, side in zip(steps, sides, strict=True)]
    switch = reduce(product, chosen)
    own = list(coordinates)
    for axis in sorted({kink.axis for kink in kinks}):
        low, high = _extent(axis, kinks, sides)
        middle, half = ((low + high) / 2, (high - low) / 2) if low < high else (0.0, 1.0)
        # Outside the piece the local coordinate is 0, or its powers could overflow.
        local = draft.value(product(switch, scaled(coordinates[axis], 1 / half, -middle / half)))
        own[axis] = scaled(local, half, middle)
    gates: list[Polynomial] = []
    for kink, side in zip(kinks, sides, strict=True):
        distance = scaled(kink.beyond(own), side)
        gates += [distance, distance, {}] if side > 0 else [distance, {}, distance]
    return switch, expanded(own, gates)


def _extent(axis: int, kinks: Sequence[Kink], sides: Sequence[float]) -> tuple[float, float]:
    """The least and the greatest value of a coordinate in a piece."""
    low, high = -1.0, 1.0
    for kink, side in zip(kinks, sides, strict=True):
        if kink.axis == axis and side > 0:
            low = max(low, kink.place - np.abs(kink.drift).sum())
        elif kink.axis == axis:
            high = min(high, kink.place + np.abs(kink.drift).sum())
    return low, high
