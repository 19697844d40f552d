"""The unstable stretch of a path, from a critical point to where the path is stable again."""

from contextlib import suppress

from numpy.typing import NDArray

from surrogate.solvers.common.continuation.branch import LONGEST_ARC, Branch
from surrogate.solvers.common.continuation.corrector import Corrector, Point
from surrogate.solvers.common.continuation.driver import CutbackError
from surrogate.solvers.common.continuation.settling import PERTURBATION, settle
from surrogate.solvers.common.continuation.system import Stability

_MOST_POINTS = 600
# Arcs are no longer than this fraction of the way so far, if the caller's limit is less.
_ARC_FRACTION = 0.04
# A stable state within this many arcs of the least load on an unstable branch lies on a branch that crosses it there.
_CROSSING_ARCS = 4


def unstable_stretch[S](
    corrector: Corrector[S], start: Point[S], mode: NDArray, avoided: NDArray | None, arc: float, stiffness: float
) -> list[tuple[Point[S], NDArray]]:
    """Its points and their tangents, of which the last is stable. Empty if there is none such within the load step.

    Args:
        corrector: For the system.
        start: At the critical point.
        mode: As for `Branch`.
        avoided: As for `Branch`.
        arc: The longest arc at first.
        stiffness: The unloaded part's least.
    """
    size = corrector.system.size
    branch = Branch(corrector, start, mode, avoided)
    points: list[tuple[Point[S], NDArray]] = []
    last = start
    unstable = False
    fall = way = 0.0

    def suits(point: Point[S]) -> bool:
        """Short arcs locate the end of the stretch."""
        return not unstable or point.stability is Stability.UNSTABLE or size(point.travel) < 2 * PERTURBATION

    while len(points) < _MOST_POINTS and (point := branch.next(arc, suits)):
        tangent = corrector.rate(point)
        if point.stability is not Stability.UNSTABLE and (unstable or point.load_factor >= 1):
            return [*points, (point, tangent)] if point.load_factor < 1 else []
        if unstable and fall > 0 and point.load_factor > last.load_factor:
            # A buckled branch turns here into its mirror image, and the unbuckled one that crosses it may be stable.
            load_factor = 2 * max(point.load_factor, last.load_factor + fall) - last.load_factor
            with suppress(CutbackError):
                rest = settle(corrector, last, load_factor, stiffness)[0]
                if load_factor < 1 and size(rest.travel) < _CROSSING_ARCS * arc:
                    return [*points, (rest, corrector.rate(rest))]
        points.append((point, tangent))
        unstable = unstable or point.stability is Stability.UNSTABLE
        fall = last.load_factor - point.load_factor
        last = point
        way += size(point.travel)
        arc = min(LONGEST_ARC, max(arc, _ARC_FRACTION * way))
    return []
