"""What a model needs of one output's fit, whichever way that was made."""

from collections.abc import Sequence
from typing import Protocol

from surrogate.models.formula import Draft, Polynomial
from surrogate.models.variables import Array

REFITS = 12


class Function(Protocol):
    """One fitted output. Its entries are the inputs, and in a multi-fidelity model the low-fidelity prediction."""

    @property
    def held_out(self) -> Array:
        """Each run's output as predicted without it, (n,)."""

    @property
    def instability(self) -> float:
        """The most that the function changes anywhere when runs are left out, in the output's unit."""

    @property
    def size(self) -> tuple[int, int]:
        """The highest degree, and the number of terms."""

    def ensemble(self, x: Array) -> Array:
        """(1 + REFITS, n) at x, (entries, n): the function, and then refits of it on subsets of the runs."""

    def written(self, draft: Draft, entries: Sequence[Polynomial]) -> Polynomial:
        """Add its steps to a formula, in which `entries` stand for its own, and return what stands for it."""
