"""Which branch a path is on, as a count: the response is smooth for as long as that stays the same."""

from numpy.typing import NDArray

_STRAIGHT = 1e-2  # of the largest amplitude of the buckle


class BranchCount:
    """Counts each buckling or snap, and one more while a buckled part has straightened again.

    A buckled branch can rejoin the unbuckled one within a load increment, with stable states at both its ends. So that
    is told from the state: the buckle's amplitude is 0 again. The amplitude is the motion along the critical mode, less
    that of the unbuckled path, which by the part's symmetry is linear in the load factor.
    """

    def __init__(self) -> None:
        self._changes = 0
        self._counted = False
        self._mode: NDArray | None = None
        self._amplitude = self._largest = self._slope = 0.0

    @property
    def count(self) -> int:
        """0 on the branch on which the part starts."""
        return self._changes + (abs(self._amplitude) < _STRAIGHT * self._largest)

    def begin_step(self) -> None:
        """The new step's loads are taken to leave the unbuckled path clear of the mode."""
        self._slope = 0.0

    def watch(self, mode: NDArray, slope: float) -> None:
        """Follow the buckle in a `mode`, given times the metric. `slope` is the unbuckled path's motion along it."""
        self._mode = mode
        self._slope = slope
        self._amplitude = self._largest = 0.0

    def moved(self, travel: NDArray, increment: float) -> None:
        """Take note of an accepted load increment."""
        if self._mode is not None:
            self._amplitude += float(self._mode @ travel) - self._slope * increment
            self._largest = max(self._largest, abs(self._amplitude))

    def changed(self) -> None:
        """The part buckles or snaps. It may do both at one critical point, which counts once until it is `left`."""
        self._changes += not self._counted
        self._counted = True

    def left(self) -> None:
        """The path is well past the last critical point."""
        self._counted = False
