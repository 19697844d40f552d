"""The rod element: Reissner's equations, collocated at Gauss points.

The curvatures at the points, and the force and moment at the end, are the unknowns. Integrating the curvature gives
the rotations, and statics gives the force and moment at each point. The equations say that each section resists with
that moment, and that the rod arrives at its end node. Nothing interpolates a rotation or a displacement, so the element
is objective, does not lock, and has the order 2 x POINTS at its ends.
"""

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
    into,
    inverse,
    logarithm,
    out_of,
    quaternion,
    rotated,
    scale,
    store,
    subtract,
    times,
    unit,
    vector,
)
from surrogate.solvers.beam.kernels.compiling import kernel
from surrogate.solvers.beam.kernels.layout import BEFORE, END, FORCE, MOMENT, POINTS, SIZE, START, TURN, TWISTS, WARP
from surrogate.solvers.beam.kernels.section_law import acting_moment, centre_strain, resist, resist_more

_MOST_SWEEPS = 60


@inner
def _turned(start: Quaternion, points: NDArray, sections: NDArray, own: NDArray, upto: int) -> Quaternion:
    """The integral of q' = q curvature / 2 as far as the point `upto`, or to the end if that is POINTS."""
    x, y, z, w = start
    for h in range(POINTS):
        length = points[h].length * (BEFORE[upto, h] if upto < POINTS else 1.0)
        a, b, c = scale(length / 2, out_of(points[h].frame, (own[3 * h], own[3 * h + 1], own[3 * h + 2])))
        step = compose(quaternion(sections[h].turn), (a, b, c, 0.0))
        x, y, z, w = x + step[0], y + step[1], z + step[2], w + step[3]
    return x, y, z, w


@inner
def _turn_sections(start: Quaternion, points: NDArray, sections: NDArray, own: NDArray, sweeps: int) -> Quaternion:
    """Find each section's rotation from the unloaded state by Picard's iteration, and return that of the end."""
    for g in range(POINTS):
        store(sections[g].turn, start)
    end = start
    for _ in range(sweeps):
        for g in range(POINTS + 1):
            turn = _turned(start, points, sections, own, g)
            if g < POINTS:
                store(sections[g].turn, turn)
        change = subtract(turn[:3], end[:3])
        end = turn
        if dot(change, change) <= 1e-29 * dot(end[:3], end[:3]):
            break
    for g in range(POINTS):
        for axis in range(3):
            store(sections[g].frame[axis], rotated(quaternion(sections[g].turn), vector(points[g].frame[axis])))
    return end


@inner
def _put(row: NDArray, at: int, values: Vector) -> None:
    row[at], row[at + 1], row[at + 2] = values


@inner
def _balance(
    points: NDArray, sections: NDArray, own: NDArray, gravity: Vector, stressed: bool, large: bool, residual: NDArray
) -> tuple[Vector, Vector, Vector]:
    """Write the sections' residuals. Return the change of the chord, and the force and moment at the start."""
    force, moment = vector(own[FORCE:]), vector(own[MOMENT:])
    chord, first_force, first_moment = ZERO, force, moment
    for g in range(POINTS):
        point, section, beyond = points[g], sections[g], 0.0
        for h in range(POINTS):
            beyond += BEFORE[h, g] * points[h].length * points[h].mass
        carried = add(force, scale(beyond, gravity))
        local = into(section.frame, carried)
        resist(point, section, vector(own[3 * g :]), large)
        strain = out_of(section.frame, centre_strain(point, local, own[3 * g], section.twist**2))
        slope = add(vector(section.frame[0]), scale(1.0 * stressed, strain))
        store(section.force, carried)
        store(section.slope, slope)
        section.wagner = point.polar * local[0] - point.monosymmetry * section.resisting[2]
        section.energy += dot(local, times(vector(point.compliance), local)) / 2
        swung = displaced(quaternion(section.turn), vector(point.frame[0]))
        chord = add(chord, scale(point.length, add(swung, strain)))
        first_force = add(first_force, scale(point.length * point.mass, gravity))
        first_moment = add(first_moment, scale(point.length, cross(slope, carried)))
    for g in range(POINTS):
        point, section, carried = points[g], sections[g], moment
        for h in range(POINTS):
            couple = cross(vector(sections[h].slope), vector(sections[h].force))
            carried = add(carried, scale(BEFORE[h, g] * points[h].length, couple))
        store(section.moment, carried)
        acting = acting_moment(point, section, vector(section.force), carried)
        _put(residual, 3 * g, scale(point.length, subtract(vector(section.resisting), acting)))
    return chord, first_force, first_moment


@inner
def _vary(points: NDArray, sections: NDArray, unknown: int, stress: float, change: NDArray) -> tuple[Vector, ...]:
    """`_balance` differentiated by one unknown, with the rotation from start to end as a fourth result.

    `stress` is 1 to count the stiffness that comes of the present forces, and 0 to leave it out.
    """
    force, moment, start = unit(unknown - FORCE), unit(unknown - MOMENT), unit(unknown - START - TURN)
    bent, bend = min(unknown // 3, POINTS - 1), ZERO
    if unknown < FORCE:
        bend = scale(points[bent].length, vector(sections[bent].frame[unknown % 3]))
    chord, first_moment = ZERO, moment
    for g in range(POINTS):
        point, section = points[g], sections[g]
        slope, carried = vector(section.slope), scale(stress, vector(section.force))
        swing = add(start, scale(BEFORE[g, bent], bend))
        local, twist = into(section.frame, add(force, cross(carried, swing))), 1.0 * (unknown == 3 * g)
        strain = centre_strain(point, local, twist, 2 * section.twist * twist)
        sloping = add(cross(swing, slope), out_of(section.frame, strain))
        couple = add(cross(sloping, carried), cross(slope, force))
        store(section.swing, swing)
        store(section.couple, couple)
        chord = add(chord, scale(point.length, sloping))
        first_moment = add(first_moment, scale(point.length, couple))
    for g in range(POINTS):
        point, section = points[g], sections[g]
        swing = scale(stress, vector(section.swing))
        felt = add(moment, cross(vector(section.moment), swing))
        for h in range(POINTS):
            felt = add(felt, scale(BEFORE[h, g] * points[h].length, vector(sections[h].couple)))
        acting = acting_moment(point, section, add(force, cross(vector(section.force), swing)), felt)
        resisting = resist_more(point, section, unit(unknown - 3 * g), stress)
        _put(change, 3 * g, scale(point.length, subtract(resisting, acting)))
    return chord, force, first_moment, bend


@inner
def _put_wrenches(row: NDArray, first_force: Vector, first_moment: Vector, force: Vector, moment: Vector) -> None:
    _put(row, START, scale(-1.0, first_force))
    _put(row, START + TURN, scale(-1.0, first_moment))
    _put(row, END, force)
    _put(row, END + TURN, moment)
    row[START + WARP] = row[END + WARP] = 0.0


@kernel
def linearise_rods(
    elements: NDArray,
    all_points: NDArray,
    nodal: NDArray,
    turns: NDArray,
    all_own: NDArray,
    gravity: NDArray,
    stressed: bool,
    large: bool,
    all_sections: NDArray,
    residuals: NDArray,
    matrices: NDArray,
) -> None:
    """Fill in the sections, residuals (elements, SIZE) and tangents (elements, SIZE, SIZE), a row for each unknown.

    Unless `stressed`, the present forces add no stiffness. Unless `large`, the curvatures do not change the shape.
    """
    stress = 1.0 * stressed
    for index in range(len(elements)):
        element, points, sections, own = elements[index], all_points[index], all_sections[index], all_own[index]
        residual, matrix, a, b = residuals[index], matrices[index], element.nodes[0], element.nodes[1]
        turn_a, turn_b = quaternion(turns[a]), quaternion(turns[b])
        swung_a, swung_b = displaced(turn_a, vector(element.levers[0])), displaced(turn_b, vector(element.levers[1]))
        lever_a, lever_b = add(vector(element.levers[0]), swung_a), add(vector(element.levers[1]), swung_b)
        force_b, moment_b = vector(own[FORCE:]), vector(own[MOMENT:])

        arrived = _turn_sections(turn_a, points, sections, own, _MOST_SWEEPS * large)
        chord, force_a, moment_a = _balance(points, sections, own, vector(gravity), stressed, large, residual)
        apart = add(subtract(vector(nodal[b]), vector(nodal[a])), subtract(swung_b, swung_a))
        _put(residual, FORCE, subtract(apart, chord))
        _put(residual, MOMENT, logarithm(compose(turn_b, inverse(arrived)), ZERO))
        about_a, about_b = add(moment_a, cross(lever_a, force_a)), add(moment_b, cross(lever_b, force_b))
        _put_wrenches(residual, force_a, about_a, force_b, about_b)

        for unknown in range(SIZE):
            change = matrix[unknown]
            if unknown < START or START + TURN <= unknown < START + WARP:
                chord, force, moment, bend = _vary(points, sections, unknown, stress, change)
            else:
                chord = force = moment = bend = ZERO
                for row in range(FORCE):
                    change[row] = 0.0
            spin_a, spin_b = unit(unknown - START - TURN), unit(unknown - END - TURN)
            swung_a, swung_b = cross(spin_a, lever_a), cross(spin_b, lever_b)
            apart = add(subtract(unit(unknown - END), unit(unknown - START)), subtract(swung_b, swung_a))
            _put(change, FORCE, subtract(apart, chord))
            _put(change, MOMENT, subtract(subtract(spin_b, spin_a), bend))
            about_a = add(add(moment, cross(lever_a, force)), scale(stress, cross(swung_a, force_a)))
            about_b = add(add(unit(unknown - MOMENT), cross(lever_b, force)), scale(stress, cross(swung_b, force_b)))
            _put_wrenches(change, force, about_a, force, about_b)

        for i in range(POINTS + 2):
            twist = nodal[a, WARP] if i == 0 else nodal[b, WARP] if i > POINTS else own[TWISTS[i]]
            for j in range(POINTS + 2):
                residual[TWISTS[j]] += element.warping[i, j] * twist
                matrix[TWISTS[i], TWISTS[j]] += element.warping[i, j]
