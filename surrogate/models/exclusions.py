"""The parts of the inputs' box in which a model is not valid."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from surrogate.models.evaluation import Evaluator
from surrogate.models.formula import Draft, Formula, Polynomial, scaled, total
from surrogate.models.variables import Array


@dataclass(frozen=True)
class Exclusions:
    """Excluded regions. A point lies in one if that region's result of `formula` is not 0 or less.

    Attributes:
        reasons: For each region, words that follow "the point is", such as "where runs failed".
        formula: From the model's inputs to one result for each region.
    """

    reasons: tuple[str, ...]
    formula: Formula = field(repr=False)

    @staticmethod
    def of(draft: Draft, regions: Mapping[str, Sequence[Polynomial]]) -> "Exclusions | None":
        """By reason, the union of the places where some polynomials are positive. None if there are no polynomials."""
        unions = {reason: _union(draft, parts) for reason, parts in regions.items() if parts}
        return Exclusions(tuple(unions), draft.finish(unions.values())) if unions else None

    def holding(self, x: Array) -> NDArray[np.bool_]:
        """Which regions hold each point: (regions,) for x of (inputs,), or (n, regions) for (n, inputs)."""
        with np.errstate(all="ignore"):
            return ~((self._evaluator.point(x) if x.ndim == 1 else self._evaluator.points(x)) <= 0)

    def reason(self, x: Array) -> str:
        """Why one point, (inputs,), is excluded."""
        return self.reasons[int(self.holding(x).argmax())]

    @cached_property
    def _evaluator(self) -> Evaluator:
        return Evaluator(self.formula)


def _union(draft: Draft, parts: Sequence[Polynomial]) -> Polynomial:
    return parts[0] if len(parts) == 1 else scaled(total(draft.add("step", part) for part in parts), 1.0, -0.5)
