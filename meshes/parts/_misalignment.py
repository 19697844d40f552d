"""The Euler-Bernoulli energy model of a coupler between two misaligned hinges (van Grafhorst, 2025, eq. 3 to 18)."""

import cmath
import math
from dataclasses import dataclass

from meshes.errors import GeometryError
from meshes.figures import Values
from meshes.geometry.dyad import FourBar
from meshes.materials import Material
from meshes.part import Axes

PIVOT = ("x", "y", "z", "rx", "ry")
_FORMULA = "the four-bar's formula"
_UNITS = {
    "crank.rz": "rad",
    "crank.mz": "N*m",
    "rocker.rz": "rad",
    "strain_energy": "J",
    "bending_energy": "J",
    "torsion_energy": "J",
    "moment_a": "N*m",
    "moment_b": "N*m",
    "twisting_moment": "N*m",
    "max_stress": "Pa",
}


@dataclass(frozen=True)
class Misalignment:
    """A hinge's axis leans from +z by the `polar` angle.

    The `azimuth` of that lean is counter-clockwise from the coupler's right, so that 90 degrees points from A to B.
    """

    polar: float
    azimuth: float
    tag = "misalignment"

    def axes(self, coupler_angle: float) -> Axes:
        """A frame whose z is the hinge's axis, with the coupler at this angle."""
        lean = cmath.rect(1, coupler_angle - math.pi / 2 + self.azimuth)
        x, y = lean.real, lean.imag
        cosine, sine = math.cos(self.polar), math.sin(self.polar)
        return (cosine * x, cosine * y, -sine), (-y, x, 0.0), (sine * x, sine * y, cosine)

    def imposed(self, rotation: float) -> tuple[float, float, float, float]:
        """The slope and twist of the coupler's end after this rotation of the hinge, and their derivatives by it."""
        start, now = (cmath.rect(math.tan(self.polar), self.azimuth + angle) for angle in (0.0, rotation))
        slope, twist = math.atan(start.imag) - math.atan(now.imag), math.atan(now.real) - math.atan(start.real)
        return slope, twist, -now.real / (1 + now.imag**2), -now.imag / (1 + now.real**2)


@dataclass(frozen=True)
class CouplerEnergy:
    """The pins move as in the aligned linkage, and the hinges bend and twist a round coupler that keeps its length."""

    linkage: FourBar
    start_angle: float
    hinge_a: Misalignment
    hinge_b: Misalignment
    radius: float
    material: Material
    tag = "coupler energy"
    units = _UNITS

    def respond(self, loads: Values) -> Values:
        rotation = _crank_angle(loads)
        start, now = self.linkage.pose(self.start_angle), self.linkage.pose(self.start_angle + rotation)
        swing, rock = now.coupler_angle - start.coupler_angle, now.output_angle - start.output_angle
        slope_a, twist_a, slope_rate_a, twist_rate_a = self.hinge_a.imposed(rotation - swing)
        slope_b, twist_b, slope_rate_b, twist_rate_b = self.hinge_b.imposed(rock - swing)

        second_moment = math.pi * self.radius**4 / 4
        length = self.linkage.coupler
        stiffness = 2 * self.material.young * second_moment / length
        moment_a, moment_b = -stiffness * (2 * slope_a + slope_b), stiffness * (slope_a + 2 * slope_b)
        twisting = 2 * self.material.shear * second_moment / length * (twist_b - twist_a)
        bending_energy = (moment_b * slope_b - moment_a * slope_a) / 2
        torsion_energy = twisting * (twist_b - twist_a) / 2

        # The energy's derivative: the moment about each hinge, times the rate at which that hinge turns.
        about_a = -moment_a * slope_rate_a - twisting * twist_rate_a
        about_b = moment_b * slope_rate_b + twisting * twist_rate_b
        swing_rate = now.coupler_velocity_ratio
        torque = about_a * (1 - swing_rate) + about_b * (now.output_velocity_ratio - swing_rate)
        equivalent = math.sqrt(max(moment_a**2, moment_b**2) + 0.75 * twisting**2)
        return {
            "crank.rz": rotation,
            "crank.mz": torque,
            "rocker.rz": rock,
            "strain_energy": bending_energy + torsion_energy,
            "bending_energy": bending_energy,
            "torsion_energy": torsion_energy,
            "moment_a": moment_a,
            "moment_b": moment_b,
            "twisting_moment": twisting,
            "max_stress": equivalent * self.radius / second_moment,
        }


def _crank_angle(loads: Values) -> float:
    """The one load that the formula covers."""
    pivots = [f"{port}.{motion}" for port in ("crank", "rocker") for motion in PIVOT]
    for name, value in loads.items():
        if name != "crank.rz" and (value or name not in pivots):
            raise GeometryError(f'{_FORMULA} covers crank_angle only, and no load such as "{name}"; use beam')
    if not all(name in loads for name in ("crank.rz", *pivots)):
        raise GeometryError(f"{_FORMULA} needs a crank_angle and fixed pivots; remove their loads, or use beam")
    return loads["crank.rz"]
