"""A bound on how far the strain in a rod's sections has grown, which costs next to nothing beside the stress."""

from numpy.typing import NDArray

from surrogate.solvers.beam.kernels.compiling import kernel
from surrogate.solvers.beam.kernels.layout import FORCE, POINTS

# A section's peak strain over its root-mean-square strain is 1.7 for a leaf, and up to 3 for other shapes. This leaves
# as much again for warping, and for what lies between the Gauss points.
_PEAK_FACTOR = 6.0


@kernel
def may_outgrow(points: NDArray, shaped: NDArray, internal: NDArray, before: NDArray, room: NDArray) -> bool:
    """Whether, in any element, the peak strain may have grown by more than its `room` between two states.

    `internal` and `before` are those states' internal unknowns. Only stretching counts where it is not `shaped`.
    """
    for element in range(len(points)):
        for g in range(POINTS):
            point = points[element, g]
            stretching = point.compliance[0]
            square = 0.0
            for axis in range(3):
                force = internal[element, FORCE + axis] - before[element, FORCE + axis]
                curvature = internal[element, 3 * g + axis] - before[element, 3 * g + axis]
                square += (stretching * force) ** 2 + shaped[element] * stretching * point.rigidity[axis] * curvature**2
            if _PEAK_FACTOR**2 * square > room[element] ** 2:
                return True
    return False
