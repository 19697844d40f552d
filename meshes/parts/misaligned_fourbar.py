"""The four-bar of van Grafhorst (2025), whose misaligned hinges make its coupler a spring. Defaults: its Fig. 13."""

import math
from dataclasses import replace
from typing import Annotated, Literal

from meshes.errors import GeometryError, require_positive
from meshes.geometry.dyad import FourBar
from meshes.materials import Material
from meshes.parameters import Angle, Length
from meshes.part import Body, Joint, Member, Part, Port
from meshes.parts._misalignment import PIVOT, CouplerEnergy, Misalignment
from meshes.sections import Round

START_ANGLE, POLAR, AZIMUTH_A, AZIMUTH_B = map(math.radians, (30, 5, 210, 48))
STEEL = Material(200e9, 1 / 3, 7850.0)
_MOST_POLAR = math.radians(45)
_ALIASES = {"crank_angle": "crank.rz", "torque": "crank.mz", "output_angle": "rocker.rz", "output_torque": "rocker.mz"}


def misaligned_fourbar(
    *,
    l1: Length = 0.20,
    l2: Length = 0.08,
    l3: Length = 0.23,
    l4: Length = 0.15,
    start_angle: Angle = START_ANGLE,
    polar_a: Angle = POLAR,
    polar_b: Angle = POLAR,
    azimuth_a: Angle = AZIMUTH_A,
    azimuth_b: Angle = AZIMUTH_B,
    radius: Length = 1e-3,
    branch: Literal["open", "crossed"] = "open",
    shear_modulus: Annotated[float, "Pa"] | None = None,
    material: Material = STEEL,
) -> Part:
    """A four-bar linkage in the xy plane, whose misaligned hinges bend and twist its coupler.

    The port `crank` is the input link's pivot, at the origin, and `rocker` the output link's, at (l1, 0). Only the
    round coupler is flexible. It runs from hinge A on the input link to hinge B on the output link.

    Args:
        l1: The length of the ground link, in m.
        l2: The length of the input link, in m. It must be able to rotate fully.
        l3: The length of the coupler, in m.
        l4: The length of the output link, in m.
        start_angle: The input link's angle from +x at which the coupler is free of stress, in rad.
        polar_a: The tilt of hinge A's axis from z, in rad; at most 45 degrees.
        polar_b: The same for hinge B.
        azimuth_a: The direction of hinge A's tilt at the start, in rad counter-clockwise from the coupler's right. So
            90 degrees points from A to B.
        azimuth_b: The same for hinge B.
        radius: That of the coupler's section, in m.
        branch: The assembly mode. On "open", B lies to the left of the line from A to the output link's pivot.
        shear_modulus: In Pa. If given, it replaces the material's Poisson's ratio.
        material: That of the coupler.
    """
    require_positive(l1=l1, l2=l2, l3=l3, l4=l4, radius=radius)
    for name, polar in (("polar_a", polar_a), ("polar_b", polar_b)):
        if not abs(polar) <= _MOST_POLAR:
            raise GeometryError(f"{name} is {math.degrees(polar):g} deg; give a misalignment of at most 45 deg")
    if shear_modulus is not None:
        if not 3 * shear_modulus > material.young:
            raise GeometryError(f"shear_modulus is {shear_modulus:g} Pa; give more than a third of Young's modulus")
        material = replace(material, poisson=material.young / (2 * shear_modulus) - 1)
    linkage = FourBar(l1, l2, l3, l4, open=branch == "open")
    start = linkage.pose(start_angle)
    linkage.require_crank()
    hinge_a, hinge_b = Misalignment(polar_a, azimuth_a), Misalignment(polar_b, azimuth_b)
    a, b = (start.a.real, start.a.imag, 0.0), (start.b.real, start.b.imag, 0.0)
    return Part(
        nodes={"crank": (0.0, 0.0, 0.0), "pin_a": a, "end_a": a, "end_b": b, "pin_b": b, "rocker": (l1, 0.0, 0.0)},
        members=(Member("coupler", "end_a", "end_b", Round(2 * radius)),),
        ports=(Port("crank", "crank", fixed=(*PIVOT, "rz")), Port("rocker", "rocker", fixed=PIVOT)),
        material=material,
        bodies=(Body("input_link", ("crank", "pin_a")), Body("output_link", ("rocker", "pin_b"))),
        joints=(
            Joint("hinge_a", "pin_a", "end_a", ("rz",), hinge_a.axes(start.coupler_angle)),
            Joint("hinge_b", "pin_b", "end_b", ("rz",), hinge_b.axes(start.coupler_angle)),
        ),
        aliases=dict(_ALIASES),
        closed_form=CouplerEnergy(linkage, start_angle, hinge_a, hinge_b, radius, material),
    )
