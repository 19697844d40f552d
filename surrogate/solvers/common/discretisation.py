"""What a job asks of a discretisation, and how two discretisations tell each other's error."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from surrogate.solvers.common.load_case import LoadCase


@dataclass(frozen=True)
class Demand:
    """What a mesh is for.

    Attributes:
        cases: Load cases of the kinds that it will carry.
        outputs: The names of those wanted.
        accuracy: The smallest mesh goal, as a multiple of the default one.
        checked: Whether its error will be estimated, and the mesh refined if need be.
    """

    cases: Sequence[LoadCase] = ()
    outputs: tuple[str, ...] = ()
    accuracy: float = 1.0
    checked: bool = True


class Convergence(NamedTuple):
    """How an output's error falls from one discretisation to a finer one.

    Attributes:
        ratio: The finer one's error over the coarser one's.
        floor: The error that both have in common, as a fraction of the output's size.
    """

    ratio: float
    floor: float = 0.0

    def error(self, change: float, size: float, *, of_finer: bool) -> float:
        """Richardson's estimate, from the change in the output between the two."""
        return change * (self.ratio if of_finer else 1.0) / (1 - self.ratio) + self.floor * size


class Neighbour[T](NamedTuple):
    """The same engine or solver on another discretisation, with the convergence of `stress` and of `other` outputs."""

    solver: T
    other: Convergence
    stress: Convergence
    is_finer: bool = True
