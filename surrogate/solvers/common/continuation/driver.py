"""The continuation driver: load increments that grow after a success and are cut back after a failure."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

from surrogate.errors import SolveError

_MOST_INCREMENTS = 20_000
# A sliver left at the end of a step would cost as much as a whole increment.
_STRETCH = 1.05


class CutbackError(Exception):
    """A load increment must be cut back. The message says why, and what to do if no increment succeeds.

    Attributes:
        factor: About this much of the increment may succeed.
    """

    def __init__(self, reason: str, factor: float = 0.5) -> None:
        super().__init__(reason)
        self.factor = factor


class Traced[S](NamedTuple):
    """A point of an equilibrium path: a state or its outputs, its load step from 0, and the load factor in that."""

    state: S
    step: int
    load_factor: float
    stable: bool

    def of[T](self, other: T) -> "Traced[T]":
        """The same place on the path, with something else in place of the state."""
        return Traced(other, self.step, self.load_factor, self.stable)


class Path[S](ABC):
    """A solver's place on a load path.

    Attributes:
        state: The last equilibrium.
        load_factor: Its place in the present load step, from 0 to 1.
    """

    state: S
    load_factor: float

    @abstractmethod
    def begin(self, step: int) -> None:
        """Start a load step, at a load factor of 0."""

    @abstractmethod
    def longest_increment(self) -> float:
        """The most that the tangent predictor may be trusted for."""

    @abstractmethod
    def advance(self, goal: float) -> float:
        """Move to the load factor `goal`, or raise CutbackError. Return the factor on the next increment."""

    @abstractmethod
    def recover(self, goal: float, cutback: CutbackError) -> float:
        """After `advance` has failed, the increment to try next. It may move on by other means first.

        Raises:
            CutbackError: If the path ends here.
        """

    @abstractmethod
    def ending(self, where: str, reason: str) -> str:
        """The message for a path that ends here. `where` names the load step."""


def follow[S](path: Path[S], steps: int) -> Iterator[S]:
    """The state at the end of each load step, by predictor-corrector continuation (Allgower and Georg, 1990).

    Args:
        path: At the unloaded state.
        steps: How many load steps it has.

    Raises:
        SolveError: If the path ends early.
    """
    for step in range(steps):
        try:
            _take_step(path, step)
        except CutbackError as error:
            raise SolveError(path.ending(f"load step {step + 1}" if steps > 1 else "the load", str(error))) from None
        yield path.state


def _take_step(path: Path, step: int) -> None:
    path.begin(step)
    increment = 1.0
    for _ in range(_MOST_INCREMENTS):
        start = path.load_factor
        increment = min(increment, path.longest_increment())
        goal = 1.0 if start + _STRETCH * increment >= 1 else start + increment
        try:
            increment = (goal - start) * path.advance(goal)
        except CutbackError as cutback:
            increment = path.recover(goal, cutback)
        if path.load_factor == 1:
            return
    raise CutbackError(f"the path has taken {_MOST_INCREMENTS} load increments; move less far")
