"""Ports, joints and weights: the coordinates of a frame on one node as seen from another, and the forces on them.

A held coordinate has a Lagrange multiplier. Its equation is also added, times a penalty, to those of the nodes. That
changes no solution, and lets the nodes be eliminated first without pivoting.
"""

import math
from typing import Any

from numpy.typing import NDArray

from meshes.geometry.compiling import inner
from meshes.geometry.vectors import (
    ZERO,
    Quaternion,
    Vector,
    add,
    compose,
    cross,
    displaced,
    dot,
    exponential,
    into,
    inverse,
    logarithm,
    out_of,
    quaternion,
    rotated,
    scale,
    store,
    subtract,
    unit,
    vector,
)
from surrogate.solvers.beam.kernels.compiling import kernel
from surrogate.solvers.beam.kernels.layout import BLOCK, TURN

_OWN = 2 * BLOCK


@inner
def _rate_factors(turn: Vector) -> tuple[float, float]:
    """c in the rate of a rotation vector v, w - v x w / 2 + c v x (v x w), and c's slope over the angle."""
    square = dot(turn, turn)
    if square < 1e-3:
        return 1 / 12 + square / 720 + square**2 / 30240, 1 / 360 + square / 7560
    half = math.sqrt(square) / 2
    cotangent = half / math.tan(half)
    return (1 - cotangent) / square, (cotangent + (half / math.sin(half)) ** 2 - 2) / square**2


@inner
def _rate(turn: Vector, spin: Vector) -> Vector:
    """The change of the rotation vector `turn` under a small extra rotation. Negating `turn` transposes this map."""
    swung = cross(turn, spin)
    return add(subtract(spin, scale(0.5, swung)), scale(_rate_factors(turn)[0], cross(turn, swung)))


@inner
def _moment_change(turn: Vector, conjugate: Vector, step: Vector) -> Vector:
    """How the moment of constant forces on a rotation vector changes when that vector takes a `step`."""
    factor, slope = _rate_factors(turn)
    swung, stepped = cross(turn, conjugate), cross(step, conjugate)
    change = add(scale(0.5, stepped), scale(factor, add(cross(step, swung), cross(turn, stepped))))
    return add(change, scale(slope * dot(turn, step), cross(turn, swung)))


@inner
def _seen(link: Any, base: Quaternion, a: Vector) -> Vector:
    return into(link.axes, rotated(inverse(base), a))


@inner
def _fixed(link: Any, base: Quaternion, a: Vector) -> Vector:
    return rotated(base, out_of(link.axes, a))


@inner
def _put_wrenches(row: NDArray, force: Vector, about_first: Vector, about_second: Vector) -> None:
    for axis in range(3):
        row[axis], row[TURN + axis] = -force[axis], -about_first[axis]
        row[BLOCK + axis], row[BLOCK + TURN + axis] = force[axis], about_second[axis]


@inner
def _hold(link: Any, forces: NDArray, residual: NDArray, matrix: NDArray) -> None:
    """Add the springs' stiffness, and the equations of the multipliers."""
    for k in range(6):
        held, misfit = link.held[k], link.coordinates[k] - link.target[k]
        stiffness = link.spring[k] + held * link.penalty[k]
        residual[_OWN + k] = misfit if held else -forces[k]
        matrix[_OWN + k, _OWN + k] = 0.0 if held else -1.0
        if stiffness:
            for i in range(_OWN):
                rate = link.rates[k, i]
                residual[i] += held * link.penalty[k] * misfit * rate
                matrix[i, _OWN + k] = matrix[_OWN + k, i] = held * rate
                for j in range(_OWN):
                    matrix[i, j] += stiffness * rate * link.rates[k, j]


@kernel
def linearise_links(
    links: NDArray, nodal: NDArray, turns: NDArray, stressed: bool, residuals: NDArray, matrices: NDArray
) -> None:
    """Update each link's coordinates and rates, and fill in its residual (21,) and tangent, a row for each unknown."""
    matrices.fill(0.0)
    for index in range(len(links)):
        link, residual, matrix = links[index], residuals[index], matrices[index]
        first, second, forces = link.nodes[0], link.nodes[1], nodal[link.nodes[2]]
        base, moving = quaternion(turns[first]), quaternion(turns[second])
        swung = displaced(moving, vector(link.levers[1]))
        drift = add(subtract(vector(nodal[second]), vector(nodal[first])), swung)
        reach, lever = add(vector(link.levers[0]), drift), add(vector(link.levers[1]), swung)
        offset = _seen(link, base, subtract(drift, displaced(base, vector(link.levers[0]))))
        relative, wound = compose(inverse(base), moving), vector(link.wound)
        x, y, z = into(link.axes, relative[:3])
        turn = logarithm((x, y, z, relative[3]), subtract(vector(link.coordinates[TURN:]), wound))
        store(link.coordinates, offset + add(turn, wound))

        for k in range(6):
            residual[k] = link.held[k] * forces[k] + link.preload[k] + link.spring[k] * link.coordinates[k]
        conjugate = vector(residual[TURN:])
        force = subtract(_fixed(link, base, vector(residual)), vector(link.load))
        reacting = add(force, vector(link.load))
        moment = _fixed(link, base, _rate(scale(-1.0, turn), conjugate))
        net = subtract(moment, vector(link.load[TURN:]))
        _put_wrenches(residual, force, add(net, cross(reach, force)), add(net, cross(lever, force)))

        for unknown in range(_OWN):
            base_spin, spin = unit(unknown - TURN), unit(unknown - BLOCK - TURN)
            swung = cross(spin, lever)
            drift = add(subtract(unit(unknown - BLOCK), unit(unknown)), swung)
            shift = _seen(link, base, subtract(drift, cross(base_spin, reach)))
            step = _rate(turn, _seen(link, base, subtract(spin, base_spin)))
            for axis in range(3):
                link.rates[axis, unknown], link.rates[TURN + axis, unknown] = shift[axis], step[axis]
            if stressed:
                pull = cross(base_spin, reacting)
                twist = add(cross(base_spin, moment), _fixed(link, base, _moment_change(turn, conjugate, step)))
                about_first = add(twist, add(cross(drift, force), cross(reach, pull)))
                _put_wrenches(
                    matrix[unknown], pull, about_first, add(twist, add(cross(swung, force), cross(lever, pull)))
                )
        _hold(link, forces, residual, matrix)


@kernel
def move(nodal: NDArray, turns: NDArray, update: NDArray, size: float) -> float:
    """Add `update` to every block and turn the nodes by it. Return the largest turn, or shift over `size`."""
    largest = 0.0
    for node in range(len(turns)):
        shift, spin = vector(update[node]), vector(update[node, TURN:])
        if spin != ZERO:
            store(turns[node], compose(exponential(spin), quaternion(turns[node])))
        square = dot(shift, shift) / size**2 + dot(spin, spin)
        largest = max(largest, square if math.isfinite(square) else math.inf)
    for node in range(len(nodal)):
        for k in range(BLOCK):
            nodal[node, k] += update[node, k]
    return math.sqrt(largest)
