"""The iteration of Durango (2010), algorithm 1, compiled. Arrays are those of `Chain`, `Loads` and `Flexures`.

numba notices edits only to a kernel's own file, so all are here. Plain loops compile far faster than array expressions.
"""

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

_kernel = njit(cache=True, error_model="numpy", no_cfunc_wrapper=True)
_inner = njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)

_MOST_STEPS, _MOST_PASSES = 12, 60
# Only angles enter nonlinearly, so a Newton step that turns this little leaves an error of about its square.
_LAST_TURN = 1e-7
# The last pass's change as a share of the deflection, and below it the floor that rounding sets. Both are angles.
_SETTLED, _ROUNDING = 1e-10, 1e-13
# Mixing draws on this many earlier passes, less any whose news is under this share of its size.
_MEMORY, _NEWS = 12, 1e-6


@_inner
def _eliminate(system: NDArray) -> None:
    """Solve (n, n + 1) in place, into its last column. A singular system gives values that are not finite."""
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


@_inner
def _turns(pose: NDArray) -> NDArray:
    turns = np.empty(len(pose), np.complex128)
    for link in range(len(pose)):
        turns[link] = complex(math.cos(pose[link, 2]), math.sin(pose[link, 2]))
    return turns


@_inner
def _slope(linear: NDArray, arms: NDArray, turns: NDArray, row: int, column: int) -> float:
    """One entry of the chain's Jacobian."""
    return linear[row, column] - ((arms[row, column // 3] * turns[column // 3]).imag if column % 3 == 2 else 0.0)


@_kernel
def close(linear: NDArray, arms: NDArray, targets: NDArray, rows: NDArray, columns: NDArray, pose: NDArray) -> bool:
    """Place one group by Newton's method, in `pose`. Returns whether it closed."""
    count = len(rows)
    system = np.empty((count, count + 1))
    for _ in range(_MOST_STEPS):
        turns = _turns(pose)
        for i in range(count):
            row, gap = rows[i], targets[rows[i]]
            for link in range(len(pose)):
                gap -= (arms[row, link] * turns[link]).real
                for freedom in range(3):
                    gap -= linear[row, 3 * link + freedom] * pose[link, freedom]
            for j in range(count):
                system[i, j] = _slope(linear, arms, turns, row, columns[j])
            system[i, count] = gap
        _eliminate(system)
        turned = 0.0
        for j in range(count):
            pose[columns[j] // 3, columns[j] % 3] += system[j, count]
            turned += abs(system[j, count]) if columns[j] % 3 == 2 else 0.0
        if turned < _LAST_TURN:
            return True
    return False


@_inner
def _react(
    linear: NDArray, arms: NDArray, turns: NDArray, rows: NDArray, columns: NDArray, loads: NDArray, found: NDArray
) -> None:
    """One group's multipliers, into `found`. What they do to earlier groups is added to `loads`."""
    count = len(rows)
    system = np.empty((count, count + 1))
    for j in range(count):
        for i in range(count):
            system[j, i] = _slope(linear, arms, turns, rows[i], columns[j])
        system[j, count] = -loads[columns[j]]
    _eliminate(system)
    for i in range(count):
        found[rows[i]] = system[i, count]
        for column in range(len(loads)):
            loads[column] += system[i, count] * _slope(linear, arms, turns, rows[i], column)


@_inner
def _bend(rods: tuple, rod: int, force: complex, amounts: NDArray) -> tuple[complex, float]:
    """One Newton step of a flexure's amounts towards balance with the force on its end, whose rotation is held.

    Returns the end's place from the start, and the moment on the end.
    """
    headings, steps, stretches, shapes, stiffness = rods
    terms = amounts.shape[1]
    hessian, gradient = np.zeros((terms, terms)), np.zeros(terms)
    tip, tip_slopes = 0j, np.zeros(terms, np.complex128)
    for station in range(steps.shape[1]):
        angle = headings[rod, station]
        for k in range(terms):
            angle += amounts[rod, k] * shapes[rod, k, station]
        tangent = complex(math.cos(angle), math.sin(angle))
        resolved = force * tangent.conjugate()  # tension + i shear
        step = steps[rod, station] + stretches[rod, station] * resolved.real
        tip += step * tangent
        for k in range(terms):
            weighted = step * shapes[rod, k, station]
            tip_slopes[k] += 1j * weighted * tangent
            gradient[k] -= weighted * resolved.imag
            for other in range(terms):
                hessian[k, other] += weighted * resolved.real * shapes[rod, other, station]
    system = np.empty((terms - 1, terms))
    for k in range(1, terms):
        for other in range(1, terms):
            system[k - 1, other - 1] = hessian[k, other] + stiffness[rod] * (k == other)
        system[k - 1, terms - 1] = -gradient[k] - stiffness[rod] * amounts[rod, k]
    _eliminate(system)
    moment = gradient[0] + stiffness[rod] * amounts[rod, 0]
    for k in range(1, terms):
        change = system[k - 1, terms - 1]
        amounts[rod, k] += change
        tip += tip_slopes[k] * change
        moment += hessian[0, k] * change
    return tip, moment


@_inner
def _dot(first: NDArray, second: NDArray) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@_inner
def _mix(passes: NDArray, last: int, guess: NDArray) -> None:
    """Anderson's method: into `guess`, the blend of the latest passes whose misfit is least.

    passes: (passes, 2 n), each one's misfit and then its result.
    """
    count = len(guess)
    blend, changes = passes[last].copy(), np.zeros((min(last, _MEMORY), 2 * count))
    for k in range(len(changes)):
        change = changes[k]
        for i in range(2 * count):
            change[i] = passes[last, i] - passes[last - 1 - k, i]
        whole = _dot(change[:count], change)
        for earlier in range(k):
            share = _dot(change[:count], changes[earlier])
            for i in range(2 * count):
                change[i] -= share * changes[earlier, i]
        news = _dot(change[:count], change)
        scale = 1 / math.sqrt(news) if news > _NEWS**2 * whole else 0.0
        share = scale * _dot(change[:count], blend)
        for i in range(2 * count):
            change[i] *= scale
            blend[i] -= share * change[i]
    for i in range(count):
        guess[i] = blend[count + i]


@_kernel
def iterate(chain: tuple, groups: tuple, rods: tuple, loading: tuple, state: tuple) -> int:
    """Bring `state` to balance, in place. Returns the number of passes, or 0 if they do not settle.

    A pass places the links, finds the pin forces, and bends the flexures, which moves the pins and changes their
    moments. `guess` holds x, y and the moment of each flexure's end, and `scales` what makes those plain numbers.
    """
    linear, roots, ends, springs, scales = chain
    rows, columns, bounds = groups
    targets, direct, levers = loading
    pose, amounts, guess, found = state
    arms, loads = roots.copy(), np.empty(direct.size)
    passes = np.empty((_MOST_PASSES, 2 * len(guess)))
    for done in range(_MOST_PASSES):
        for rod in range(len(amounts)):
            tip, first = complex(guess[3 * rod], guess[3 * rod + 1]), ends[rod, 0]
            arms[2 * rod, first] = roots[2 * rod, first] - tip
            arms[2 * rod + 1, first] = roots[2 * rod + 1, first] + 1j * tip
        for group in range(len(bounds) - 1):
            low, high = bounds[group], bounds[group + 1]
            if not close(linear, arms, targets, rows[low:high], columns[low:high], pose):
                return 0

        turns = _turns(pose)
        for link in range(len(pose)):
            loads[3 * link], loads[3 * link + 1] = direct[link, 0], direct[link, 1]
            loads[3 * link + 2] = direct[link, 2] + (levers[link] * turns[link].conjugate()).imag
        for pair in range(len(ends)):
            first, second = ends[pair, 0], ends[pair, 1]
            moment = guess[3 * pair + 2] if pair < len(amounts) else springs[pair] * (pose[second, 2] - pose[first, 2])
            loads[3 * first + 2] += moment
            loads[3 * second + 2] -= moment
        for group in range(len(bounds) - 2, -1, -1):
            low, high = bounds[group], bounds[group + 1]
            _react(linear, arms, turns, rows[low:high], columns[low:high], loads, found)

        misfit, result, deflection = passes[done, : len(guess)], passes[done, len(guess) :], 0.0
        for rod in range(len(amounts)):
            first, second = ends[rod, 0], ends[rod, 1]
            amounts[rod, 0] = pose[second, 2] - pose[first, 2]
            force = -complex(found[2 * rod], found[2 * rod + 1]) * turns[first].conjugate()
            tip, moment = _bend(rods, rod, force, amounts)
            result[3 * rod], result[3 * rod + 1], result[3 * rod + 2] = tip.real, tip.imag, moment
            deflection += _dot(amounts[rod], amounts[rod])
        for i in range(len(guess)):
            misfit[i] = (result[i] - guess[i]) / scales[i]
        if _dot(misfit, misfit) <= _SETTLED**2 * deflection + _ROUNDING**2:
            return done + 1
        _mix(passes, done, guess)
    return 0
