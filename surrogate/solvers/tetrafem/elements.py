"""The compliance and weight of each tetrahedron (Barendse 2024, eq. 1 to 41 and appendix E).

All is in the frame of the tetrahedron's edge c, from the centre of the sphere: y runs out along that edge, and z is
normal to flexure AC. Wrenches are (force, moment) and deflections (translation, rotation), at the edge's centroid.
"""

import math

import numpy as np
from numpy.typing import NDArray

from meshes.geometry import vectors
from meshes.geometry.compiling import inner, kernel
from meshes.geometry.vectors import ZERO, Quaternion, Vector, add, cross, rotated, scale, subtract, unit

_SHEAR_COEFFICIENT = 5 / 6
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)

type _Blade = tuple[float, float, float, float]
"""The inner radius, the width, and the least and greatest thickness."""


@inner
def _centroid(blade: _Blade) -> float:
    """Eq. 7."""
    inside, width, thin, thick = blade
    return inside + width - width * (thick + 2 * thin) / (3 * (thick + thin))


@inner
def _apex_angle(alpha: float, blade: _Blade, poisson: float) -> float:
    """Eq. 1 to 5: the angular height beta."""
    middle = blade[0] + blade[1] / 2
    chord = (2 * math.sin(alpha / 2) * middle) ** 2
    depth = 2.4 * (1 + poisson) * (blade[1] * math.cos(alpha / 2)) ** 2
    height = math.sqrt(2 * math.sqrt(chord * (chord + depth)) + chord + depth) / 2
    return math.atan2(height, middle * math.cos(alpha / 2))


@inner
def _torsion_constant(inside: float, outside: float, thin: float) -> float:
    """Eq. 21 and 24, for a sector of a ring."""
    s = thin / math.sqrt(thin * thin + 4 * inside * inside)
    even, odd = 0.10504 + s * s * (0.3392 + 0.82448 * s * s), s * (0.2 + 0.53968 * s * s)
    return 2 / 3 * s**3 * (outside**4 - inside**4) - 16 * s**4 * ((even - odd) * outside**4 + (even + odd) * inside**4)


@inner
def _add_spring(compliance: NDArray, flexibility: float, by_force: Vector, by_moment: Vector) -> None:
    row = by_force + by_moment
    for i in range(6):
        for j in range(6):
            compliance[i, j] += flexibility * row[i] * row[j]


@inner
def _add_flexure(
    compliance: NDArray, start: Quaternion, line: Vector, blade: _Blade, young: float, shear: float
) -> None:
    """Add a flexure's compliance, integrated along it by Gauss-Legendre quadrature (eq. 16 to 34).

    `line` holds the angle that the flexure spans from the frame `start`, the angle at which it is nearest the centre,
    and that distance as a fraction of edge c's.
    """
    span, foot, nearest = line
    inside, width, thin, thick = blade
    radius = _centroid(blade)
    x, y, normal = rotated(start, unit(0)), rotated(start, unit(1)), rotated(start, unit(2))
    for point in range(len(_NODES)):
        angle = span * (1 + _NODES[point]) / 2
        sine, cosine = math.sin(angle), math.cos(angle)
        slant = 1 / math.cos(foot - angle)
        along, outward = subtract(scale(cosine, x), scale(sine, y)), add(scale(sine, x), scale(cosine, y))
        shrink = nearest * slant
        breadth, length = width * shrink, radius * shrink * span * _WEIGHTS[point] / 2
        area = breadth * (thin + thick) / 2
        weak = area * (thin * thin + thick * thick) / 24
        strong = breadth**3 * (thin * thin + 4 * thin * thick + thick * thick) / (36 * (thin + thick))
        torsion = _torsion_constant(inside * slant, inside * slant + breadth, thin)
        lever = subtract((0.0, radius, 0.0), scale(radius * shrink, outward))
        _add_spring(compliance, length / (young * area), along, ZERO)
        _add_spring(compliance, length / (_SHEAR_COEFFICIENT * shear * area), outward, ZERO)
        _add_spring(compliance, length / (_SHEAR_COEFFICIENT * shear * area), normal, ZERO)
        _add_spring(compliance, length / (shear * torsion), cross(along, lever), along)
        _add_spring(compliance, length / (young * weak), cross(outward, lever), outward)
        _add_spring(compliance, length / (young * strong), cross(normal, lever), normal)


@inner
def _invert(matrix: NDArray) -> None:
    """In place, by Gauss-Jordan elimination. A positive definite matrix needs no pivoting."""
    for k in range(6):
        pivot = 1 / matrix[k, k]
        matrix[k, k] = 1.0
        for j in range(6):
            matrix[k, j] *= pivot
        for i in range(6):
            if i != k:
                factor = matrix[i, k]
                matrix[i, k] = 0.0
                for j in range(6):
                    matrix[i, j] -= factor * matrix[k, j]


@inner
def _multiply(left: NDArray, right: NDArray, product: NDArray) -> None:
    for i in range(6):
        for j in range(6):
            total = 0.0
            for k in range(6):
                total += left[i, k] * right[k, j]
            product[i, j] = total


@inner
def _volume(start: Quaternion, span: float, foot: float, chord: float, blade: _Blade) -> tuple[float, Vector]:
    """Eq. 10 to 15: a flexure's volume and its first moment. `chord` is its length at unit radius."""
    inside, width, thin, thick = blade
    large, small = thick * (inside + width) ** 2, thin * inside**2
    volume = chord * math.cos(foot) * (large - small) / 3
    reach = 0.75 * math.cos(foot) * (large * (inside + width) - small * inside) / (large - small)
    middle = rotated(start, (math.sin(span / 2), math.cos(span / 2), 0.0))
    return volume, scale(volume * reach / math.cos(span / 2 - foot), middle)


@kernel
def tetrahedra(
    alpha: NDArray, thickness: NDArray, inside: float, width: float, young: float, poisson: float
) -> tuple[NDArray, NDArray, NDArray, float]:
    """Compliances (n, 2, 6, 6), volumes (n,), their first moments (n, 3), and the radius of an edge's centroid.

    From a wrench on edge c, a tetrahedron's first compliance gives the motion of edge b, and the second that of edge c.
    """
    count = len(alpha)
    shear = young / (2 * (1 + poisson))
    compliances = np.zeros((count, 2, 6, 6))
    volumes, moments = np.zeros(count), np.zeros((count, 3))
    side, roof, load_split = np.empty((6, 6)), np.empty((6, 6)), np.empty((6, 6))
    for i in range(count):
        blade = inside, width, thickness[i], thickness[i] * (inside + width) / inside
        half = alpha[i] / 2
        beta = _apex_angle(alpha[i], blade, poisson)
        apex = math.cos(half) / math.cos(beta)
        theta = math.acos(math.cos(half) * math.cos(beta))
        foot = math.atan2(1 - apex * math.cos(theta), apex * math.sin(theta))
        phi = math.atan2(math.tan(beta), math.sin(half))
        ac = vectors.exponential((0.0, 0.0, alpha[i]))
        ab = vectors.compose(ac, vectors.exponential((0.0, -phi, 0.0)))
        bc = vectors.compose(vectors.exponential((0.0, phi, 0.0)), vectors.exponential((0.0, 0.0, theta)))

        # AB and BC are springs in series, and AC is in parallel with both.
        whole = compliances[i, 1]
        side[:] = 0.0
        _add_flexure(whole, ac, (alpha[i], half, math.cos(half)), blade, young, shear)
        _add_flexure(side, ab, (theta, foot, math.cos(foot)), blade, young, shear)
        for row in range(6):
            for column in range(6):
                roof[row, column] = side[row, column]
        _add_flexure(roof, bc, (theta, theta - foot, math.cos(foot)), blade, young, shear)
        _invert(whole)
        _invert(roof)
        whole += roof
        _invert(whole)
        _multiply(roof, whole, load_split)
        _multiply(side, load_split, compliances[i, 0])

        rafter = apex * math.sin(theta) / math.cos(foot)
        floor_volume, floor_moment = _volume(ac, alpha[i], half, 2 * math.sin(half), blade)
        volume, first = _volume(ab, theta, foot, rafter, blade)
        # BC is the mirror image of AB, in the plane half-way between edges a and c.
        mirror = math.cos(half), math.sin(half), 0.0
        second = subtract(first, scale(2 * (first[0] * mirror[0] + first[1] * mirror[1]), mirror))
        volumes[i] = floor_volume + 2 * volume
        vectors.store(moments[i], add(floor_moment, add(first, second)))
    return compliances, volumes, moments, _centroid(blade)
