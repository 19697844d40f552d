"""How a section deforms under its force and moment, with the plate effect and Wagner's effect of a large twist.

`point` and `section` are records of `layout.POINT` and `layout.SECTION`.
"""

import math
from typing import Any

from meshes.geometry.compiling import inner
from meshes.geometry.vectors import Vector, into, subtract, times, vector

_DIFFERENCE_STEP = 1e-6


@inner
def _ashwell(square: float) -> tuple[float, float]:
    """The fraction of the anticlastic relief that a bent strip keeps, in energy and in moment (Ashwell, 1950)."""
    if square < 1e-2:
        return 1 - square**2 / 180, 1 - square**2 / 90
    x = math.sqrt(square)
    if x > 40:
        return 2 / x, 1.5 / x
    sinh, sin = math.sinh(x), math.sin(x)
    fraction = 2 / x * (math.cosh(x) - math.cos(x)) / (sinh + sin)
    return fraction, 0.75 * fraction + sinh * sin / (sinh + sin) ** 2


@inner
def apply_section_law(point: Any, section: Any, curvature: Vector, large: bool) -> None:
    """Store the section's resisting moment, tangent section stiffness and strain energy at this curvature."""
    twist = section.twist = large * curvature[0]
    curvature = subtract(curvature, (0.0, 0.0, point.monosymmetry * twist**2 / 2))
    section.energy = point.wagner * twist**4 / 8
    for axis in range(3):
        stored = secant = tangent = point.rigidity[axis]
        if axis and point.poisson:
            plate, relief = secant / (1 - point.poisson**2), point.poisson**2 * point.anticlastic[axis]
            square = large * point.searle[axis] * abs(curvature[axis])
            in_energy, in_moment = _ashwell(square)
            stored, secant = plate * (1 - relief * in_energy), plate * (1 - relief * in_moment)
            stepped = _ashwell(square * (1 + _DIFFERENCE_STEP))[1]
            tangent = secant - plate * relief * (stepped - in_moment) / _DIFFERENCE_STEP
        section.resisting[axis] = secant * curvature[axis]
        section.stiffness[axis] = tangent
        section.energy += stored * curvature[axis] ** 2 / 2
    section.resisting[0] += twist * (point.wagner * twist**2 / 2 - point.monosymmetry * section.resisting[2])
    section.stiffness[0] += 1.5 * point.wagner * twist**2


@inner
def tangent_moment(point: Any, section: Any, change: Vector, geometric: float) -> Vector:
    """The tangent section stiffness times a `change` of curvature. `geometric` is 1 to count the axial stress."""
    coupling = point.monosymmetry * section.twist
    twisting, weak, strong = times(vector(section.stiffness), (change[0], change[1], change[2] - coupling * change[0]))
    return twisting - coupling * strong + geometric * section.wagner * change[0], weak, strong


@inner
def centre_strain(point: Any, force: Vector, twist: float, square: float) -> Vector:
    """The centre line's stretch and shear. A twist swings it about the shear centre, and its square shortens it."""
    return subtract(times(vector(point.compliance), force), (point.polar * square / 2, 0.0, point.shear_centre * twist))


@inner
def acting_moment(point: Any, section: Any, force: Vector, moment: Vector) -> Vector:
    """The torque and the bending moments that the section must resist, from a force and moment in the fixed axes."""
    axial, _, across = into(section.frame, force)
    carried = point.shear_centre * across + point.polar * section.twist * axial
    return subtract(into(section.frame, moment), (carried, 0.0, 0.0))
