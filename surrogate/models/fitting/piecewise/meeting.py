"""Whether two pieces meet at their boundary, as at a kink, or differ there, as at a jump."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from surrogate.models.fitting.piecewise.boundary import Boundary, places
from surrogate.models.variables import Array

type Excess = Callable[[Array], Array]
"""From points, (inputs, n), to how far the piece above the boundary exceeds the one below, (n,)."""

# The fraction of a boundary along which pieces may fail to meet, without a jump; and where it is known that none is.
_MISFITS = 0.02
_KNOWN_MISFITS = 0.2
_REACHES = (1.0, 0.5, 0.25)  # of the band's half width. Far from its own runs, a piece may cross the other again


def kink(excess: Excess, boundary: Boundary, small: float, *, continuous: bool) -> float:
    """`Switch.kink`: not 0 if the pieces differ with opposite signs on the two edges of some part of the band.

    Differences under `small` count as none. `continuous` says that there is known to be no jump.
    """
    values = np.abs(boundary.value(boundary.x))
    at_runs = excess(boundary.x) * np.where(boundary.above, 1, -1)
    options = []
    for reach in _REACHES:
        below, above = (boundary.contour(side * reach * boundary.width) for side in (-1, 1))
        if below.size and above.size:
            signed = np.concatenate([-excess(below), excess(above)])
            sign = 1 if np.median(signed) > 0 else -1
            agreed = np.all(sign * at_runs[values < reach * boundary.width] >= -small)
            if agreed and np.mean(sign * signed < -small) < (_KNOWN_MISFITS if continuous else _MISFITS):
                options.append((np.maximum(-sign * signed, 0).mean(), sign * reach))
    return min(options, key=lambda option: option[0], default=(0.0, 0.0))[1]


def jumps(excess: Excess, boundary: Boundary, small: float) -> bool:
    """Whether the pieces differ by more than `small` right across the band, along some of its length."""
    if not boundary.points.size:
        return False
    box = boundary.form.box
    across = [excess(boundary.points)]
    for edge in (boundary.contour(side * boundary.width) for side in (-1, 1)):
        if edge.size:
            across.append(excess(edge[:, KDTree(places(box, edge)).query(places(box, boundary.points))[1]]))
    return bool(np.mean((np.min(across, axis=0) > small) | (np.max(across, axis=0) < -small)) > _MISFITS)
