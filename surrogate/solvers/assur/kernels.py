"""The iteration of Durango (2010), algorithm 1, compiled. Arrays are those of `Chain`, `Loads` and `Flexures`.

Plain loops compile far faster than array expressions.
"""

import math

import numpy as np
from numpy.typing import NDArray

from meshes.geometry.compiling import inner, kernel

_MOST_STEPS, _MOST_PASSES = 12, 60
# Only angles enter nonlinearly, so a Newton step that rotates this little leaves an error of about its square.
_ANGLE_TOLERANCE = 1e-7
# The last pass's change as a fraction of the deflection, and below it the floor that rounding sets. Both are angles.
_TOLERANCE, _ROUNDING = 1e-10, 1e-13
# Anderson acceleration draws on this many earlier passes, less any whose independent part is under this fraction.
_MEMORY = 12
_INDEPENDENT = 1e-6


@inner
def _eliminate(system: NDArray) -> None:
    """Gauss-Jordan elimination of (n, n + 1) with partial pivoting, in place, into its last column.

    A singular system gives values that are not finite.
    """
    count = len(system)
    for column in range(count):
        best = column
        for row in range(column + 1, count):
            if abs(system[row, column]) > abs(system[best, column]):
                best = row
        for entry in range(column, count + 1):
            system[column, entry], system[best, entry] = system[best, entry], system[column, entry]
        for row in range(count):
            if row != column and system[row, column]:
                factor = system[row, column] / system[column, column]
                for entry in range(column, count + 1):
                    system[row, entry] -= factor * system[column, entry]
    for row in range(count):
        system[row, count] /= system[row, row]


@inner
def _phasors(pose: NDArray) -> NDArray:
    """exp(i angle) of each link."""
    phasors = np.empty(len(pose), np.complex128)
    for link in range(len(pose)):
        phasors[link] = complex(math.cos(pose[link, 2]), math.sin(pose[link, 2]))
    return phasors


@inner
def _jacobian(linear: NDArray, arms: NDArray, phasors: NDArray, row: int, column: int) -> float:
    """One entry of the chain's Jacobian."""
    return linear[row, column] - ((arms[row, column // 3] * phasors[column // 3]).imag if column % 3 == 2 else 0.0)


@kernel
def close(linear: NDArray, arms: NDArray, targets: NDArray, rows: NDArray, columns: NDArray, pose: NDArray) -> bool:
    """Place one group by Newton-Raphson iteration, in `pose`. Returns whether it closed."""
    count = len(rows)
    system = np.empty((count, count + 1))
    for _ in range(_MOST_STEPS):
        phasors = _phasors(pose)
        for i in range(count):
            row, residual = rows[i], targets[rows[i]]
            for link in range(len(pose)):
                residual -= (arms[row, link] * phasors[link]).real
                for freedom in range(3):
                    residual -= linear[row, 3 * link + freedom] * pose[link, freedom]
            for j in range(count):
                system[i, j] = _jacobian(linear, arms, phasors, row, columns[j])
            system[i, count] = residual
        _eliminate(system)
        rotation = 0.0
        for j in range(count):
            pose[columns[j] // 3, columns[j] % 3] += system[j, count]
            rotation += abs(system[j, count]) if columns[j] % 3 == 2 else 0.0
        if rotation < _ANGLE_TOLERANCE:
            return True
    return False


@inner
def _solve_reactions(
    linear: NDArray, arms: NDArray, phasors: NDArray, rows: NDArray, columns: NDArray, loads: NDArray, out: NDArray
) -> None:
    """One group's multipliers, into `out`. What they do to earlier groups is added to `loads`."""
    count = len(rows)
    system = np.empty((count, count + 1))
    for j in range(count):
        for i in range(count):
            system[j, i] = _jacobian(linear, arms, phasors, rows[i], columns[j])
        system[j, count] = -loads[columns[j]]
    _eliminate(system)
    for i in range(count):
        out[rows[i]] = system[i, count]
        for column in range(len(loads)):
            loads[column] += system[i, count] * _jacobian(linear, arms, phasors, rows[i], column)


@inner
def _bend(rods: tuple, rod: int, force: complex, coefficients: NDArray) -> tuple[complex, float]:
    """One Newton step of a flexure's shape-function coefficients, under the force on its end, whose rotation is held.

    Returns the end's place from the start, and the moment on the end.
    """
    headings, lengths, compliances, shapes, stiffness = rods
    terms = coefficients.shape[1]
    hessian, gradient = np.zeros((terms, terms)), np.zeros(terms)
    tip = 0j
    tip_slopes = np.zeros(terms, np.complex128)
    for station in range(lengths.shape[1]):
        angle = headings[rod, station]
        for k in range(terms):
            angle += coefficients[rod, k] * shapes[rod, k, station]
        tangent = complex(math.cos(angle), math.sin(angle))
        resolved = force * tangent.conjugate()  # tension + i shear
        length = lengths[rod, station] + compliances[rod, station] * resolved.real
        tip += length * tangent
        for k in range(terms):
            weighted = length * shapes[rod, k, station]
            tip_slopes[k] += 1j * weighted * tangent
            gradient[k] -= weighted * resolved.imag
            for other in range(terms):
                hessian[k, other] += weighted * resolved.real * shapes[rod, other, station]
    system = np.empty((terms - 1, terms))
    for k in range(1, terms):
        for other in range(1, terms):
            system[k - 1, other - 1] = hessian[k, other] + stiffness[rod] * (k == other)
        system[k - 1, terms - 1] = -gradient[k] - stiffness[rod] * coefficients[rod, k]
    _eliminate(system)
    moment = gradient[0] + stiffness[rod] * coefficients[rod, 0]
    for k in range(1, terms):
        change = system[k - 1, terms - 1]
        coefficients[rod, k] += change
        tip += tip_slopes[k] * change
        moment += hessian[0, k] * change
    return tip, moment


@inner
def _dot(first: NDArray, second: NDArray) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@inner
def _anderson(passes: NDArray, last: int, guess: NDArray) -> None:
    """Anderson acceleration (1965): into `guess`, the blend of the latest passes whose residual is least.

    The least-squares problem is solved by modified Gram-Schmidt. `passes` (passes, 2 n) holds each one's residual and
    then its result.
    """
    count = len(guess)
    blend = passes[last].copy()
    changes = np.zeros((min(last, _MEMORY), 2 * count))
    for k in range(len(changes)):
        change = changes[k]
        for i in range(2 * count):
            change[i] = passes[last, i] - passes[last - 1 - k, i]
        original = _dot(change[:count], change)
        for earlier in range(k):
            projection = _dot(change[:count], changes[earlier])
            for i in range(2 * count):
                change[i] -= projection * changes[earlier, i]
        remaining = _dot(change[:count], change)
        scale = 1 / math.sqrt(remaining) if remaining > _INDEPENDENT**2 * original else 0.0
        projection = scale * _dot(change[:count], blend)
        for i in range(2 * count):
            change[i] *= scale
            blend[i] -= projection * change[i]
    for i in range(count):
        guess[i] = blend[count + i]


@kernel
def iterate(chain: tuple, groups: tuple, rods: tuple, loading: tuple, state: tuple) -> int:
    """Bring `state` to equilibrium by fixed-point iteration, in place. Returns the number of passes, or 0 on failure.

    A pass places the links, finds the pin forces, and bends the flexures, which moves the pins and changes their
    moments. `guess` holds x, y and the moment of each flexure's end, and `scales` what makes those plain numbers.
    """
    linear, roots, ends, springs, scales = chain
    rows, columns, bounds = groups
    targets, direct, levers = loading
    pose, coefficients, guess, multipliers = state
    arms = roots.copy()
    loads = np.empty(direct.size)
    passes = np.empty((_MOST_PASSES, 2 * len(guess)))
    for done in range(_MOST_PASSES):
        for rod in range(len(coefficients)):
            tip = complex(guess[3 * rod], guess[3 * rod + 1])
            first = ends[rod, 0]
            arms[2 * rod, first] = roots[2 * rod, first] - tip
            arms[2 * rod + 1, first] = roots[2 * rod + 1, first] + 1j * tip
        for group in range(len(bounds) - 1):
            low, high = bounds[group], bounds[group + 1]
            if not close(linear, arms, targets, rows[low:high], columns[low:high], pose):
                return 0

        phasors = _phasors(pose)
        for link in range(len(pose)):
            loads[3 * link], loads[3 * link + 1] = direct[link, 0], direct[link, 1]
            loads[3 * link + 2] = direct[link, 2] + (levers[link] * phasors[link].conjugate()).imag
        for pair in range(len(ends)):
            first, second = ends[pair, 0], ends[pair, 1]
            angle = pose[second, 2] - pose[first, 2]
            moment = guess[3 * pair + 2] if pair < len(coefficients) else springs[pair] * angle
            loads[3 * first + 2] += moment
            loads[3 * second + 2] -= moment
        for group in range(len(bounds) - 2, -1, -1):
            low, high = bounds[group], bounds[group + 1]
            _solve_reactions(linear, arms, phasors, rows[low:high], columns[low:high], loads, multipliers)

        residual, result = passes[done, : len(guess)], passes[done, len(guess) :]
        deflection = 0.0
        for rod in range(len(coefficients)):
            first, second = ends[rod, 0], ends[rod, 1]
            coefficients[rod, 0] = pose[second, 2] - pose[first, 2]
            force = -complex(multipliers[2 * rod], multipliers[2 * rod + 1]) * phasors[first].conjugate()
            tip, moment = _bend(rods, rod, force, coefficients)
            result[3 * rod], result[3 * rod + 1], result[3 * rod + 2] = tip.real, tip.imag, moment
            deflection += _dot(coefficients[rod], coefficients[rod])
        for i in range(len(guess)):
            residual[i] = (result[i] - guess[i]) / scales[i]
        if _dot(residual, residual) <= _TOLERANCE**2 * deflection + _ROUNDING**2:
            return done + 1
        _anderson(passes, done, guess)
    return 0
