"""One leg of the lunar jumper of Barendregt et al. (2025). The defaults are leg 2 of their Table XII."""

import cmath
import math
from dataclasses import replace

from meshes.errors import GeometryError, require_positive
from meshes.materials import MATERIALS, Material
from meshes.parameters import Angle, Length, RotationalStiffness
from meshes.part import Body, Joint, Member, Part, Port
from meshes.sections import Rectangle

THIGH_ANGLE = math.radians(290)
KNEE_ANGLE = math.radians(100)
# The fixed-guided pseudo-rigid-body model of the paper's eq. 14.
_RADIUS_FACTOR = 0.852144
_STIFFNESS_COEFFICIENT = 2.654855


def jumper_leg(
    *,
    thigh_length: Length = 100e-3,
    shin_length: Length = 80e-3,
    thigh_angle: Angle = THIGH_ANGLE,
    knee_angle: Angle = KNEE_ANGLE,
    knee_length: Length = 60e-3,
    knee_width: Length = 40e-3,
    knee_thickness: Length = 0.4e-3,
    knee_gap: Length = 2e-3,
    hip_stiffness: RotationalStiffness = 2.28,
    slider_travel: Length = 10e-3,
    slider_length: Length = 50e-3,
    slider_width: Length = 30e-3,
    slider_thickness: Length = 0.15e-3,
    flexible_slider: bool = False,
    material: Material = MATERIALS["spring-steel"],
) -> Part:
    """A leg in the xy plane, with the hip at the origin and the pinned port `foot` straight below it.

    From the hip run a rigid thigh, a knee flexure back upward, a rigid piece along -x, and a second flexure in line
    with the rigid shin. The hip is a sprung pin on a slider, which rises to a hard stop. `travel` and `force` are the
    foot's, upward.

    Args:
        thigh_length: That of the rigid thigh, in m.
        shin_length: That of the rigid shin, in m.
        thigh_angle: The thigh's direction from the hip, in rad from +x.
        knee_angle: The direction of the first knee flexure, in rad from +x.
        knee_length: That of each knee flexure, in m.
        knee_width: That of each knee flexure, along z, in m.
        knee_thickness: That of each knee flexure, in m.
        knee_gap: The length of the rigid piece between the knee flexures, in m.
        hip_stiffness: That of the hip's torsion spring, in N m/rad.
        slider_travel: How far the slider rises to its stop, in m. With 0 there is no slider.
        slider_length: That of the slider's flexure, in m.
        slider_width: That of the slider's flexure, along z, in m.
        slider_thickness: That of the slider's flexure, in m.
        flexible_slider: Whether a slider's flexure is a member. Otherwise it is the paper's pseudo-rigid-body model: a
            rigid link between two sprung pins.
        material: That of the flexures.
    """
    require_positive(thigh_length=thigh_length, shin_length=shin_length, knee_length=knee_length)
    if knee_gap <= knee_thickness:
        raise GeometryError("the knee flexures overlap; make knee_gap larger than knee_thickness")
    if slider_travel < 0:
        raise GeometryError("slider_travel is negative; give zero for no slider, or more")
    knee = cmath.rect(thigh_length, thigh_angle)
    up = cmath.rect(1, knee_angle)
    top = knee + knee_length * up
    cosine = -(top.real - knee_gap) / (knee_length + shin_length)
    if not abs(cosine) < 1:
        raise GeometryError("the foot cannot reach below the hip; lengthen shin_length, or steepen thigh_angle")
    down = cmath.rect(1, -math.acos(cosine))
    shin = top - knee_gap + knee_length * down
    if (up.conjugate() * down).imag < 0 and (up.conjugate() * (shin - top)).imag <= knee_thickness:
        raise GeometryError("the knee flexures cross; change knee_angle, or widen knee_gap")
    places = {"hip": 0j, "knee": knee, "top1": top, "top2": top - knee_gap, "shin": shin}
    places["foot"] = 1j * (shin + shin_length * down).imag
    section = Rectangle(knee_width, knee_thickness)
    hip = Joint("hip", None, "hip", ("rz",), stiffness={"rz": hip_stiffness})
    leg = Part(
        nodes={name: (place.real, place.imag, 0.0) for name, place in places.items()},
        # The 3R model is not symmetric, and the paper lays it from the leg towards the middle piece.
        members=(
            Member("thigh_flexure", "knee", "top1", section, (-up.imag, up.real, 0.0)),
            Member("shin_flexure", "shin", "top2", section, (-down.imag, down.real, 0.0)),
        ),
        ports=(Port("foot", "foot", fixed=("x", "z", "rx", "ry")),),
        material=material,
        bodies=(Body("thigh", ("hip", "knee")), Body("middle", ("top1", "top2")), Body("shin", ("shin", "foot"))),
        joints=(hip,),
        aliases={"travel": "foot.y", "force": "foot.fy"},
    )
    if not slider_travel:
        return leg
    require_positive(slider_length=slider_length)
    if slider_travel >= _RADIUS_FACTOR * slider_length:
        raise GeometryError("the slider cannot reach its stop; lengthen slider_length, or shorten slider_travel")
    # As in the paper, the slider passes on only the vertical force: a guide takes the rest, and the far end of its
    # flexure is free to draw in.
    joints = (
        replace(hip, first="slider"),
        Joint("slider", None, "slider", ("y",), limits={"y": (-math.inf, slider_travel)}),
        Joint("anchor", None, "anchor", ("x",)),
    )
    nodes = {**leg.nodes, "slider": (0.0, 0.0, 0.0), "anchor": (-slider_length, 0.0, 0.0)}
    strip = Rectangle(slider_width, slider_thickness)
    if flexible_slider:
        flexure = Member("slider_flexure", "anchor", "slider", strip, (0.0, 1.0, 0.0))
        return replace(leg, nodes=nodes, members=(*leg.members, flexure), joints=joints)
    factor = 2 * _RADIUS_FACTOR * _STIFFNESS_COEFFICIENT
    spring = {"rz": factor * material.young * strip.width * strip.thickness**3 / 12 / slider_length}
    nodes["outer_pin"] = (-(1 + _RADIUS_FACTOR) * slider_length / 2, 0.0, 0.0)
    nodes["inner_pin"] = (-(1 - _RADIUS_FACTOR) * slider_length / 2, 0.0, 0.0)
    inner = Joint("inner_pin", "slider", "inner_pin", ("rz",), stiffness=spring)
    # One pin keeps the link in its plane. A second would be a redundant support.
    outer = Joint("outer_pin", "anchor", "outer_pin", ("z", "rx", "ry", "rz"), stiffness=spring)
    link = Body("link", ("outer_pin", "inner_pin"))
    return replace(leg, nodes=nodes, bodies=(*leg.bodies, link), joints=(*joints, inner, outer))
