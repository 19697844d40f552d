"""The records that the kernels share, and the order of the unknowns.

A node has a block of seven unknowns: a translation, a small rotation about the fixed axes, and the rate of twist that
warps its section. A constraint has such a block too, for the Lagrange multipliers of its six coordinates. An element
has internal unknowns, which are the curvatures at its Gauss points and the force and moment at its end, followed by the
blocks of its two nodes.
"""

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

GROUND = 0
BLOCK = 7
ROTATION, WARP = 3, 6  # places within a block

POINTS = 4
# Places among an element's unknowns.
FORCE = 3 * POINTS
MOMENT = FORCE + 3
INTERNAL = START = MOMENT + 3
END = START + BLOCK
SIZE = END + BLOCK

_ROOTS, _WEIGHTS = legendre.leggauss(POINTS)
ABSCISSAE, WEIGHTS = (_ROOTS + 1) / 2, _WEIGHTS / 2
KNOTS = np.concatenate([[0.0], ABSCISSAE, [1.0]])


def interpolation(knots: NDArray, fractions: NDArray, derivative: int = 0) -> NDArray:
    """Lagrange shape functions (fractions, knots) on [0, 1], or a derivative. Derivative -1 integrates from 0."""
    series = np.linalg.inv(legendre.legvander(2 * knots - 1, len(knots) - 1))
    if derivative < 0:
        return legendre.legval(2 * fractions - 1, legendre.legint(series, lbnd=-1, scl=0.5)).T
    return legendre.legval(2 * fractions - 1, legendre.legder(series, derivative, scl=2)).T


# BEFORE[g, h] is the part of point h's length that counts as lying before point g, or of g's as lying after h.
BEFORE = np.ascontiguousarray(interpolation(ABSCISSAE, ABSCISSAE, -1) / WEIGHTS)
# The unknowns that are the rates of twist at KNOTS.
TWISTS = np.array([START + WARP, *range(0, FORCE, 3), END + WARP])

# A Gauss point of the unloaded rod. Vectors with three parts are along or about the section's own axes.
POINT = np.dtype(
    [
        ("frame", float, (3, 3)),  # rows: the tangent, the width direction and the thickness direction
        ("length", float),  # its weight in integrals along the rod
        ("rigidity", float, 3),  # against twisting and bending
        ("compliance", float, 3),  # to stretching and shear
        ("shear_centre", float),
        ("polar", float),  # the squared radius of gyration about the shear centre; zero without Wagner's effect
        ("monosymmetry", float),
        ("wagner", float),  # times Young's modulus
        ("mass", float),  # for each unit of length, as is the inertia
        ("inertia", float, 3),
        ("poisson", float),  # zero without the plate effect
        ("anticlastic", float, 3),  # the fraction of the free cross-curvature that the rigid ends allow
        ("searle", float, 3),  # Ashwell's x squared for each unit of curvature
    ]
)
ELEMENT = np.dtype(
    [
        ("nodes", np.int64, 2),
        ("levers", float, (2, 3)),  # from those nodes to its ends
        ("warping", float, (POINTS + 2, POINTS + 2)),  # the stiffness on TWISTS
    ]
)
# A Gauss point of the loaded rod. Vectors are in the fixed axes, except `resisting` and `stiffness`.
SECTION = np.dtype(
    [
        ("rotation", float, 4),  # a quaternion, from the unloaded state
        ("frame", float, (3, 3)),
        ("slope", float, 3),  # of the centre line, stretched and sheared
        ("force", float, 3),
        ("moment", float, 3),
        ("resisting", float, 3),  # the moment that the curvature calls for
        ("stiffness", float, 3),  # the tangent section stiffness: its derivative by the curvature
        ("twist", float),  # the rate of twist, where it is large enough to stretch the fibres
        ("wagner", float),  # the stiffness against twisting that comes of the axial stress
        ("energy", float),
        ("spin", float, 3),  # scratch for a variation: the section's small rotation
        ("couple", float, 3),  # and the change of slope x force
    ]
)
# A multi-point constraint. It is a frame on the second node, seen from the first: a port, a joint, or a body's
# centre of mass.
CONSTRAINT = np.dtype(
    [
        ("nodes", np.int64, 3),  # the third is the block of its Lagrange multipliers
        ("levers", float, (2, 3)),
        ("axes", float, (3, 3)),
        ("spring", float, 6),
        ("preload", float, 6),  # the springs' forces where the coordinates are zero
        ("penalty", float, 6),  # a stiffness typical of the part
        ("held", np.int64, 6),  # 0 or 1
        ("target", float, 6),
        ("load", float, 6),  # a force and a moment of fixed direction, in the fixed axes
        ("winding", float, 3),  # whole turns, which are kept out of the rotation vector
        ("coordinates", float, 6),
        ("jacobian", float, (6, 2 * BLOCK)),  # of the coordinates with the two nodes' unknowns
    ],
    align=True,
)
