"""The chain algorithm with self-weight (Barendse 2024, eq. 42 to 61).

The axes are the joint's: the origin is the centre of the sphere, and the last edge lies unloaded along z.
"""

import math

import numpy as np
from numpy.typing import NDArray

from meshes.geometry.compiling import inner, kernel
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
    inverse,
    quaternion,
    rotated,
    scale,
    store,
    subtract,
    vector,
)

MOST_PASSES = 300
_TOLERANCE = 1e-11  # radians
# A negative relaxation would settle on unstable equilibria too.
_LEAST_RELAXATION, _MOST_RELAXATION = 0.1, 3.0


@inner
def _euler(x: float, y: float, z: float) -> Quaternion:
    """Rz(z) Ry(y) Rx(x), eq. 43."""
    about_x = math.sin(x / 2), 0.0, 0.0, math.cos(x / 2)
    about_y = 0.0, math.sin(y / 2), 0.0, math.cos(y / 2)
    about_z = 0.0, 0.0, math.sin(z / 2), math.cos(z / 2)
    return compose(about_z, compose(about_y, about_x))


@inner
def _row(compliance: NDArray, row: int, force: Vector, moment: Vector) -> float:
    by_moment = compliance[row, 3], compliance[row, 4], compliance[row, 5]
    return dot(vector(compliance[row]), force) + dot(by_moment, moment)


@inner
def _pass(
    base: Quaternion,
    links: NDArray,
    radius: float,
    compliances: NDArray,
    forces: NDArray,
    moments: NDArray,
    first_edge: int,
    placed: NDArray,
    frames: NDArray,
    drifts: NDArray,
) -> float:
    """From base to tip, with a force and a moment about the origin on each tetrahedron. Gives the strain energy.

    `placed` receives each frame as the tetrahedra before it leave it. `frames` and `drifts` receive that frame and its
    sphere's centre as they move with edge b (unless `first_edge` is 1) and with edge c.
    """
    frame, drift, energy, work = base, ZERO, 0.0, 0.0
    edge = 0.0, radius, 0.0
    for i in range(len(links)):
        rigid = compose(frame, quaternion(links[i]))
        store(placed[i], rigid)
        tip = add(drift, rotated(rigid, edge))
        force = rotated(inverse(rigid), vector(forces[i]))
        moment = rotated(inverse(rigid), subtract(vector(moments[i]), cross(tip, vector(forces[i]))))
        for j in range(first_edge, 2):
            own = compliances[i, j]
            shift = _row(own, 0, force, moment), _row(own, 1, force, moment), _row(own, 2, force, moment)
            turn = _row(own, 3, force, moment), _row(own, 4, force, moment), _row(own, 5, force, moment)
            work = dot(shift, force) + dot(turn, moment)
            frame = compose(rigid, _euler(*turn))
            drift = subtract(add(tip, rotated(rigid, shift)), rotated(frame, edge))
            store(frames[2 * i + j], frame)
            store(drifts[2 * i + j], drift)
        energy += work / 2
    return energy


@kernel
def deflect(
    alpha: NDArray,
    gamma: NDArray,
    radius: float,
    compliances: NDArray,
    masses: NDArray,
    first_moments: NDArray,
    points: NDArray,
    edges: NDArray,
    wrenches: NDArray,
    gravity: NDArray,
) -> tuple[NDArray, NDArray, NDArray]:
    """The joint under `wrenches` (cases, ports, 6) on its end effector, and `gravity` (cases, 3).

    Each port lies at one of `points` (ports, 3), and moves with one of `edges`, which count from the base's 0. Gives
    their displacements and rotation vectors (cases, ports, 6), the strain energy, and the passes taken, which are -1
    where they did not converge. Levers turn about the origin, and ignore its drift.
    """
    count, cases = len(alpha), len(wrenches)
    links, rest, placed = np.empty((count, 4)), np.empty((count, 4)), np.empty((count, 4))
    last = base = exponential((math.pi / 2, 0.0, 0.0))
    softness, first_edge = 0.0, 1
    for i in range(count - 1, -1, -1):
        store(rest[i], base)
        store(links[i], _link(alpha[i], gamma[i]))
        base = compose(base, inverse(quaternion(links[i])))
        softness += compliances[i, 1, 3, 3] + compliances[i, 1, 4, 4] + compliances[i, 1, 5, 5]
    for edge in edges:
        first_edge = min(first_edge, 1 - edge % 2)

    motions, energies, passes = np.zeros((cases, len(points), 6)), np.empty(cases), np.full(cases, -1)
    frames, drifts = np.empty((2 * count, 4)), np.empty((2 * count, 3))
    forces, moments = np.empty((count, 3)), np.empty((count, 3))
    wanted, change = np.empty((count, 3)), np.zeros((count, 3))
    for case in range(cases):
        weight, relaxation = vector(gravity[case]), 1.0
        _gather(rest, (0.0, 0.0, 0.0, 1.0), masses, first_moments, points, wrenches[case], weight, forces, moments)
        for number in range(MOST_PASSES):
            energy = _pass(base, links, radius, compliances, forces, moments, first_edge, placed, frames, drifts)
            turn = compose(quaternion(frames[-1]), inverse(last))
            _gather(placed, turn, masses, first_moments, points, wrenches[case], weight, forces, wanted)
            size, relaxation = _relax(moments, wanted, change, relaxation, number == 0)
            if size * softness < _TOLERANCE:
                energies[case], passes[case] = energy, number + 1
                break
        for port in range(len(points)):
            row = edges[port] - 1
            if row >= 0:
                turn = compose(quaternion(frames[row]), inverse(quaternion(rest[row // 2])))
                moved = add(vector(drifts[row]), displaced(turn, vector(points[port])))
                store(motions[case, port], moved + _rotation_vector(turn))
    return motions, energies, passes


@inner
def _rotation_vector(turn: Quaternion) -> Vector:
    """The frames are products of small turns, so the quaternion's sign tells angles apart up to a whole turn."""
    sine = math.sqrt(turn[0] ** 2 + turn[1] ** 2 + turn[2] ** 2)
    return scale(2 * math.atan2(sine, turn[3]) / sine if sine else 0.0, (turn[0], turn[1], turn[2]))


@inner
def _link(alpha: float, gamma: float) -> Quaternion:
    """From the frame of one edge c to that of the next, eq. 44 and 45."""
    return compose(exponential((0.0, -gamma, 0.0)), exponential((0.0, 0.0, -alpha)))


@inner
def _gather(
    placed: NDArray,
    turn: Quaternion,
    masses: NDArray,
    first_moments: NDArray,
    points: NDArray,
    wrenches: NDArray,
    gravity: Vector,
    forces: NDArray,
    moments: NDArray,
) -> None:
    """Eq. 61: each tetrahedron carries the end effector's loads, its own weight and that of all later ones."""
    force, moment = ZERO, ZERO
    for port in range(len(points)):
        push, couple = vector(wrenches[port]), (wrenches[port, 3], wrenches[port, 4], wrenches[port, 5])
        force = add(force, push)
        moment = add(moment, add(couple, cross(rotated(turn, vector(points[port])), push)))
    for i in range(len(placed) - 1, -1, -1):
        force = add(force, scale(masses[i], gravity))
        moment = add(moment, cross(rotated(quaternion(placed[i]), vector(first_moments[i])), gravity))
        store(forces[i], force)
        store(moments[i], moment)


@inner
def _relax(moments: NDArray, wanted: NDArray, change: NDArray, relaxation: float, first: bool) -> tuple[float, float]:
    """Move `moments` towards `wanted` by Aitken's rule. `change` keeps the gap. Gives its size, and the relaxation."""
    size = slope = curvature = 0.0
    for i in range(len(moments)):
        gap = subtract(vector(wanted[i]), vector(moments[i]))
        growth = subtract(gap, vector(change[i]))
        size += dot(gap, gap)
        slope += dot(vector(change[i]), growth)
        curvature += dot(growth, growth)
        store(change[i], gap)
    if not first and slope < 0:
        relaxation = min(max(-relaxation * slope / curvature, _LEAST_RELAXATION), _MOST_RELAXATION)
    for i in range(len(moments)):
        store(moments[i], add(vector(moments[i]), scale(relaxation, vector(change[i]))))
    return math.sqrt(size), relaxation
