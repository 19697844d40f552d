"""How an output is made up of smooth terms, as its solver tells it, and which of them matter."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from surrogate.models.fitting.basis import Indices
from surrogate.models.variables import Array

type Operation = Literal["max", "sum", "norm", "sorted", "negative", "root"]

_MOST_OPERANDS = 48
# An operand that is the largest at no run may yet be so between them, if it comes within this many tolerances.
_CLOSE = 2.0


@dataclass(frozen=True, eq=False)
class Composition:
    """An operation on operands, each a composition or the values at the runs, (n,), with NaN where they are unknown.

    "sorted" takes the operand that comes at `rank` in rising order, counted from 1.
    """

    operation: Operation
    operands: tuple["Composition | Array", ...]
    rank: int = 1

    def at(self, rows: Indices) -> "Composition":
        """For some of the runs."""
        operands = (each.at(rows) if isinstance(each, Composition) else each[rows] for each in self.operands)
        return replace(self, operands=tuple(operands))


def combined(operation: Operation, values: Sequence[Array], rank: int = 1) -> Array:
    """The result of an operation on arrays of one shape."""
    match operation:
        case "max":
            return np.max(values, axis=0)
        case "sum":
            return np.sum(values, axis=0)
        case "norm":
            return np.linalg.norm(values, axis=0)
        case "negative":
            return -values[0]
        case "root":
            return np.sqrt(np.maximum(values[0], 0.0))
    return np.sort(values, axis=0)[rank - 1]


def evaluated(term: Composition | Array) -> Array:
    """Its values at the runs."""
    if not isinstance(term, Composition):
        return term
    return combined(term.operation, list(map(evaluated, term.operands)), term.rank)


def pruned(term: Composition | Array, y: Array, tolerance: float) -> Composition | Array:
    """Without what changes the result `y` by well under the tolerance. One operand may be all that is left."""
    if not isinstance(term, Composition) or term.operation in ("sorted", "root"):
        return term
    if term.operation == "max":
        operands = _competing(term.operands, y, tolerance)
    else:
        large = [each for each in term.operands if _counts(term, each, tolerance)] or term.operands[:1]
        operands = [pruned(each, evaluated(each), tolerance) for each in large]
    if len(operands) == 1 and isinstance(operands[0], Composition) and operands[0].operation == "root":
        return evaluated(operands[0])  # with no rival, a root is best fitted as it is
    if len(operands) == 1 and (term.operation != "norm" or np.all(evaluated(operands[0]) >= 0)):
        return operands[0]
    if len(operands) == 1 and np.all(evaluated(operands[0]) <= 0):
        return Composition("negative", tuple(operands))
    return replace(term, operands=tuple(operands))


def _counts(term: Composition, operand: Composition | Array, tolerance: float) -> bool:
    others = [evaluated(each) for each in term.operands if each is not operand]
    return not others or bool(np.abs(combined(term.operation, others) - evaluated(term)).max() > tolerance / 30)


def _competing(operands: Sequence[Composition | Array], y: Array, tolerance: float) -> list[Composition | Array]:
    """The operands of a maximum that it needs, by backward elimination.

    A bare array among compositions is a peak that moves, and so may not be smooth. It is the first to go.
    """
    slack = tolerance / 5
    moving = [each for each in operands if not isinstance(each, Composition)]
    fixed = [side for each in operands if isinstance(each, Composition) for side in _sides(each, tolerance)]
    candidates = [*moving, *sorted(fixed, key=lambda each: float(np.sum(np.maximum(evaluated(each), 0) ** 2)))]
    values = np.array(list(map(evaluated, candidates)))
    reaching = values >= y - slack
    counts = reaching.sum(axis=0)
    kept = []
    for k, reaches in enumerate(reaching):
        if np.all(counts[reaches] > 1):
            counts -= reaches
        else:
            kept.append(k)
    high = y > y.max() / 4
    shortfalls = (y - values)[:, high].min(axis=1, initial=np.inf)
    for k in np.argsort(shortfalls, kind="stable").tolist():
        covered = np.any(np.all(values[kept] >= values[k] - slack, axis=1))
        if k >= len(moving) and shortfalls[k] < _CLOSE * tolerance and not covered and len(kept) < _MOST_OPERANDS:
            kept.append(k)
    return [candidates[k] for k in kept] or [y]


def _sides(term: Composition, tolerance: float) -> Iterator[Composition | Array]:
    """Operands of a maximum that stand for one. An absolute value is the larger of a number and its negative."""
    simple = pruned(term, evaluated(term), tolerance)
    if isinstance(simple, Composition) and simple.operation == "norm" and len(simple.operands) == 1:
        yield from (simple.operands[0], Composition("negative", simple.operands))
    else:
        yield simple
