"""Steps along a branch of equilibria under arc-length control (Riks, 1979), with a secant predictor."""

import math
from collections.abc import Callable

from numpy.typing import NDArray

from surrogate.solvers.common.continuation.corrector import NEUTRAL_TOLERANCES, Control, Corrector, Point
from surrogate.solvers.common.continuation.driver import CutbackError
from surrogate.solvers.common.continuation.settling import PERTURBATION

# Arc lengths are rotations, or fractions of the part's size.
LONGEST_ARC = 0.2
_SHORTEST = PERTURBATION / 20
_GROWTH = 2.5
_CUTBACK = 3.0
# The least cosine between one arc and the next.
_LEAST_COSINE = 0.95


class Branch[S]:
    """The branch that leaves a critical point along a mode (Wagner and Wriggers, 1988).

    Args:
        corrector: For the system.
        start: At or next to the critical point.
        mode: The direction in which to leave it, with a size of 1.
        avoided: At a bifurcation, the tangent of the path that goes straight on.
    """

    def __init__(self, corrector: Corrector[S], start: Point[S], mode: NDArray, avoided: NDArray | None = None) -> None:
        self._corrector = corrector
        self._point = start
        self._direction = self._normal = mode
        if avoided is not None and (square := corrector.dot(avoided, avoided)):
            self._normal = mode - avoided * corrector.dot(mode, avoided) / square
        self._slope = 0.0
        # A buckled branch gains stiffness with the square of the arc, and must get clear of the solver's noise.
        self._arc = math.sqrt(NEUTRAL_TOLERANCES * corrector.system.tolerance)

    def next(self, longest: float, suits: Callable[[Point[S]], bool]) -> Point[S] | None:
        """The next point, or None if the branch cannot be followed. The last factors are then that point's.

        Args:
            longest: The longest arc to take.
            suits: Whether a point will do. If not, a shorter arc is tried.
        """
        corrector, start = self._corrector, self._point
        arc = min(self._arc, longest)
        while arc >= _SHORTEST:
            predicted = start.load_factor + arc * self._slope
            try:
                found = corrector.equilibrium(start, predicted, arc * self._direction, Control(self._normal))
            except CutbackError:
                found = None
            if found and (arc <= PERTURBATION or found.kinked or self._is_ahead(found.travel)) and suits(found):
                size = corrector.system.size(found.travel)
                self._direction = self._normal = found.travel / size
                self._slope = (found.load_factor - start.load_factor) / size
                self._point = found
                self._arc = _GROWTH * arc
                return found
            arc /= _CUTBACK
        return None

    def _is_ahead(self, travel: NDArray) -> bool:
        dot, direction = self._corrector.dot, self._direction
        return dot(direction, travel) >= _LEAST_COSINE * math.sqrt(dot(direction, direction) * dot(travel, travel))
