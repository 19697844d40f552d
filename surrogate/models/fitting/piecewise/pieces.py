"""Functions that are made of other functions: a piece of the range, a maximum or the like, and a switch."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from surrogate.models.fitting.basis import Indices
from surrogate.models.fitting.forms import Box
from surrogate.models.fitting.function import REFITS, Function
from surrogate.models.fitting.piecewise.boundary import Boundary, Mask
from surrogate.models.fitting.piecewise.composition import Operation, combined
from surrogate.models.fitting.selection import Sample
from surrogate.models.formula import Draft, Polynomial, product, scaled, total
from surrogate.models.variables import Array

_DOUBT = np.append(0.0, np.linspace(-0.5, 0.5, REFITS))  # of a band's half width, for a fit and its refits


@dataclass(frozen=True, eq=False)
class Composite(ABC):
    """A `Function` of other ones, its `parts`, on the runs of `sample`."""

    sample: Sample
    parts: tuple[Function, ...]

    @abstractmethod
    def joined(self, values: Sequence[Array], x: Array) -> Array:
        """Its values, (..., n), from those of the parts at x, (entries, n)."""

    @abstractmethod
    def written(self, draft: Draft, entries: Sequence[Polynomial]) -> Polynomial:
        """See `Function`."""

    @cached_property
    def held_out(self) -> Array:
        return self.joined([part.held_out for part in self.parts], self.sample.x)

    @cached_property
    def instability(self) -> float:
        values = self.ensemble(self.sample.probes)
        return float(np.nan_to_num(np.abs(values - values[0]), nan=np.inf).max(initial=0.0))

    @property
    def size(self) -> tuple[int, int]:
        degrees, terms = zip(*(part.size for part in dict.fromkeys(self.parts)), strict=True)
        return max(degrees), sum(terms)

    def ensemble(self, x: Array) -> Array:
        return self.joined([part.ensemble(x) for part in self.parts], x)


@dataclass(frozen=True, eq=False)
class Piece(Composite):
    """One part, fitted to some `rows` of the sample within `box`.

    Where that is smaller than the `whole` range, the inputs are held at its faces, so that no polynomial runs wild.
    """

    rows: Indices
    box: Box
    whole: Box

    def joined(self, values: Sequence[Array], x: Array) -> Array:
        return values[0]

    @cached_property
    def held_out(self) -> Array:
        values = self.ensemble(self.sample.x)[0]
        values[self.rows] = self.parts[0].held_out
        return values

    def ensemble(self, x: Array) -> Array:
        x = x.copy()
        for i, low, high in self._limits():
            x[i] = np.clip(x[i], low, high)
        return self.parts[0].ensemble(x)

    def written(self, draft: Draft, entries: Sequence[Polynomial]) -> Polynomial:
        entries = list(entries)
        for i, low, high in self._limits():
            below, above = scaled(entries[i], -1.0, low), scaled(entries[i], 1.0, -high)
            excess = [draft.add("ramp", below)] if low > -np.inf else []
            excess += [scaled(draft.add("ramp", above), -1.0)] if high < np.inf else []
            entries[i] = draft.value(total([entries[i], *excess]))
        return self.parts[0].written(draft, entries)

    def _limits(self) -> list[tuple[int, float, float]]:
        lows = np.where(self.box.low > self.whole.low, self.box.low, -np.inf)
        highs = np.where(self.box.high < self.whole.high, self.box.high, np.inf)
        return [(i, lows[i], highs[i]) for i in np.flatnonzero(np.isfinite(lows) | np.isfinite(highs)).tolist()]


@dataclass(frozen=True, eq=False)
class Combination(Composite):
    """An operation of a `Composition`, on fitted parts."""

    operation: Operation
    rank: int = 1

    def joined(self, values: Sequence[Array], x: Array) -> Array:
        return combined(self.operation, values, self.rank)

    def written(self, draft: Draft, entries: Sequence[Polynomial]) -> Polynomial:
        values = [draft.value(part.written(draft, entries)) for part in self.parts]
        match self.operation:
            case "sum":
                return total(values)
            case "negative":
                return scaled(values[0], -1.0)
            case "root":
                return draft.add("sqrt", values[0])
            case "norm" if len(values) == 1:
                return total(draft.add("ramp", scaled(values[0], sign)) for sign in (1.0, -1.0))
            case "norm":
                return draft.add("sqrt", total(product(value, value) for value in values))
            case "max":
                while len(values) > 1:  # by pairs, so that the steps of each round are independent
                    pairs = zip(values[::2], values[1::2], strict=False)
                    values = [_ordered(draft, *pair)[1] for pair in pairs] + values[len(values) // 2 * 2 :]
                return values[0]
        for place in range(self.rank):  # a selection sort
            for other in range(place + 1, len(values)):
                values[place], values[other] = _ordered(draft, values[place], values[other])
        return values[self.rank - 1]


def _ordered(draft: Draft, first: Polynomial, second: Polynomial) -> tuple[Polynomial, Polynomial]:
    """The smaller and the larger."""
    excess = draft.add("ramp", total([first, scaled(second, -1.0)]))
    return draft.value(total([first, scaled(excess, -1.0)])), draft.value(total([second, excess]))


@dataclass(frozen=True, eq=False)
class Switch(Composite):
    """The first part below a boundary, and the second above.

    Attributes:
        boundary: Where the regime changes.
        kink: 0 at a jump. At a kink, the parts meet, and so place the boundary better than the runs' sides can. Its
            sign is then that of the second part's excess over the first, on its own side. Its size is the fraction of
            the band within which the parts decide.
        matters: Whether it is a jump that is too high to take the wrong side of. If not, its band is not excluded, so
            the refits shift the boundary to show what the wrong side would cost.
        leader: If set, a kink of another quantity on the same boundary, which decides the side for this one too.
    """

    boundary: Boundary
    kink: float
    matters: bool
    leader: "Switch | None" = None

    def joined(self, values: Sequence[Array], x: Array) -> Array:
        above = self.leader.above(x) if self.leader else self.above(x, values)
        return np.where(above, values[1], values[0])

    def above(self, x: Array, values: Sequence[Array] = ()) -> Mask:
        """Whether the fit and each refit take the second part, (1 + REFITS, n). `values` are the parts', if known."""
        place = self.boundary.value(x)
        above = place > _DOUBT[:, None] * (0.0 if self.matters else self.boundary.width)
        if not self.kink:
            return above
        first, second = values or [part.ensemble(x) for part in self.parts]
        return np.where(np.abs(place) <= abs(self.kink) * self.boundary.width, self.kink * (second - first) > 0, above)

    @cached_property
    def held_out(self) -> Array:
        return np.where(self.boundary.above, self.parts[1].held_out, self.parts[0].held_out)

    def written(self, draft: Draft, entries: Sequence[Polynomial]) -> Polynomial:
        below, above = (draft.value(part.written(draft, entries)) for part in self.parts)
        gate = (self.leader or self).gate(draft, entries)
        return total([product(gate, above), product(draft.value(scaled(gate, -1.0, 1.0)), below)])

    def gate(self, draft: Draft, entries: Sequence[Polynomial]) -> Polynomial:
        """What stands for 1 where the second part is taken, and for 0 elsewhere."""
        place = self.boundary.written(draft)
        if not self.kink:
            return draft.add("step", place)
        below, above = (draft.value(part.written(draft, entries)) for part in self.parts)
        reach = abs(self.kink) * self.boundary.width
        surely, maybe = (draft.add("step", scaled(place, 1.0, side * reach)) for side in (-1, 1))
        beyond = draft.add("step", total([scaled(above, self.kink), scaled(below, -self.kink)]))
        return draft.value(total([surely, product(total([maybe, scaled(surely, -1.0)]), beyond)]))

    def side_of(self, x: Array, y: Array) -> tuple[Mask, Mask]:
        """For new runs: whether each is nearer to the part above, and whether that is clear."""
        below, above = (np.abs(part.ensemble(x)[0] - y) for part in self.parts)
        return above < below, np.minimum(above, below) < np.maximum(above, below) / 2


def switches(function: Function) -> Iterator[Switch]:
    """All that a function has, the outer ones first."""
    if isinstance(function, Switch):
        yield function
    for part in function.parts if isinstance(function, Composite) else ():
        yield from switches(part)


def uncertain_band(draft: Draft, boundary: Boundary) -> Polynomial:
    """Positive where a point's side of the boundary is uncertain."""
    place = boundary.written(draft)
    band = draft.value(scaled(product(place, place), -1 / boundary.width**2, 1.0))
    for outer, above in boundary.region:
        band = product(band, draft.add("step", scaled(outer.written(draft), 1.0 if above else -1.0, outer.width)))
    return band
