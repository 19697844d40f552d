"""Sections, curved and varying members, and joints, against textbook closed forms. Poisson's ratio is zero."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad

from meshes import Body, IBeam, Joint, Material, Member, Part, Port, Rectangle, Round, Trapezoid, Tube
from meshes.part import MOTIONS
from surrogate.errors import SolveError
from surrogate.solvers.common.load_case import load_case
from surrogate.solvers.solid.engine import SolidEngine, SolidOptions

pytestmark = pytest.mark.solid

YOUNG = 100e9
LENGTH = 0.1
MATERIAL = Material(YOUNG, 0.0, 1000.0)
STRIP = Rectangle(0.01, 5e-4)
RIGIDITY = YOUNG * 0.01 * 5e-4**3 / 12
ENDS = {"root": (0, 0, 0), "tip": (LENGTH, 0, 0)}


def respond(part, *steps, wanted=(), **options):
    return SolidEngine(SolidOptions(**options), part).respond(part, load_case(part, steps), wanted)


def cantilever(section, tip=ENDS["tip"], material=MATERIAL, **shape):
    ports = Port("root", "root", MOTIONS), Port("tip", "tip")
    return Part(ENDS | {"tip": tip}, (Member("bar", "root", "tip", section, **shape),), ports, material)


def jointed(joint, **more):
    return Part(ENDS, (Member("bar", "root", "tip", STRIP),), (Port("tip", "tip"),), MATERIAL, joints=(joint,), **more)


@pytest.mark.parametrize(
    ("section", "area", "second_moment", "reach"),
    [
        (Round(0.002), math.pi * 1e-6, math.pi * 1e-12 / 4, 0.001),
        (Tube(0.004, 0.001), 3 * math.pi * 1e-6, 15 * math.pi * 1e-12 / 4, 0.002),
        (IBeam(0.004, 0.006, 0.001, 0.001), 12e-6, (4 * 6**3 - 3 * 4**3) * 1e-12 / 12, 0.003),
        (Trapezoid(0.01, 0.001, 0.002), 15e-6, 10 * 3 * 5 * 1e-12 / 48, 0.001),
    ],
)
def test_each_section_has_its_mass_bending_stiffness_and_stress(section, area, second_moment, reach):
    found = respond(cantilever(section), {"tip.my": 0.01}, linear=True)
    assert found["mass"] == pytest.approx(1000 * area * LENGTH, rel=1e-3)
    assert found["tip.ry"] == pytest.approx(0.01 * LENGTH / (YOUNG * second_moment), rel=2e-3)
    # A gauge is flat, and a round bar or a tapering face is not.
    assert found["max_stress"] == pytest.approx(0.01 * reach / second_moment, rel=0.02)


def test_the_45_degree_bend_of_bathe_and_bolourchi():
    tip, via = ((100 * math.sin(a), 100 - 100 * math.cos(a), 0) for a in (math.pi / 4, math.pi / 8))
    part = cantilever(Rectangle(1, 1), tip, Material(1e7, 0.0), via=via)
    found = respond(part, {"tip.fz": 600})
    # The exact rod with the square's true torsion constant, recomputed.
    assert [found[f"tip.{axis}"] for axis in "xyz"] == pytest.approx([-23.8168, -13.7309, 53.6042], rel=5e-3)


def test_a_tapered_strip():
    found = respond(cantilever(STRIP, taper=(1.0, 0.5)), {"tip.my": 1e-3}, linear=True)
    assert found["tip.ry"] == pytest.approx(3 * 1e-3 * LENGTH / RIGIDITY, rel=1e-3)  # the mean of (1 - s/2)^-3 is 3


def test_a_twisted_strip_bends_about_its_turning_weak_axis():
    found = respond(cantilever(Rectangle(0.002, 0.001), twist=math.pi / 2), {"tip.my": 1e-3}, linear=True)
    weak = 1e-3 * LENGTH / (YOUNG * 2e-12 / 12)
    assert (found["tip.ry"], found["tip.rz"]) == pytest.approx((weak * 5 / 8, weak * 3 / 4 / math.pi), rel=0.01)


def test_a_circular_notch_is_a_little_softer_than_beam_theory():
    radius, neck = 0.005, 2e-4
    found = respond(
        cantilever(Rectangle(0.004, neck), (2 * radius, 0, 0), fillet=radius), {"tip.my": 1e-3}, linear=True
    )
    beam = quad(lambda x: (neck + 2 * (radius - math.sqrt(radius**2 - x * x))) ** -3, -radius, radius)[0]
    # Sections near the neck do not stay plane; that adds a few times neck / (10 radius).
    assert 1 < found["tip.ry"] / (12e-3 * beam / (YOUNG * 0.004)) < 1.02
    concentration = (1 + neck / (2 * radius)) ** (9 / 20)
    assert found["max_stress"] == pytest.approx(concentration * 6e-3 / (0.004 * neck**2), rel=0.025)


def test_compliance_of_a_cantilever():
    found = respond(cantilever(STRIP), {}, wanted=["tip.z/fz"])
    expected = np.array([LENGTH**3 / 3, -(LENGTH**2) / 2, LENGTH]) / RIGIDITY
    assert [found[name] for name in ("tip.z/fz", "tip.ry/fz", "tip.ry/my")] == pytest.approx(expected, rel=1e-3)


def test_compliance_under_load_is_the_slope_of_the_response():
    low, middle, high = (respond(cantilever(STRIP), {"tip.fz": f}, wanted=["tip.z/fz"]) for f in (0.99, 1, 1.01))
    assert middle["tip.x/fz"] == pytest.approx((high["tip.x"] - low["tip.x"]) / 0.02, rel=1e-3)


def test_a_sprung_hinge_adds_its_rotation_and_its_energy():
    found = respond(jointed(Joint("hip", None, "root", ("ry",), stiffness={"ry": 0.1})), {"tip.my": 0.05})
    assert found["hip.ry"] == pytest.approx(0.5)
    assert found["tip.ry"] == pytest.approx(0.5 + 0.05 * LENGTH / RIGIDITY, rel=1e-3)
    assert found["strain_energy"] == pytest.approx(0.05 * found["tip.ry"] / 2, rel=1e-3)


def test_a_hard_stop_closes_and_opens_again():
    part = jointed(Joint("slider", None, "root", ("x",), stiffness={"x": 1e3}, limits={"x": (-math.inf, 0.002)}))
    assert respond(part, {"tip.fx": 5.0})["slider.x"] == pytest.approx(0.002)
    assert respond(part, {"tip.fx": 5.0}, {"tip.fx": 1.0})["slider.x"] == pytest.approx(0.001)


def test_a_bodys_weight_swings_a_pendulum_on_its_spring():
    hinge = Joint("hip", None, "root", ("ry",), stiffness={"ry": 1.0})
    part = jointed(hinge, bodies=(Body("bob", ("root",), mass=1000.0, centre=(0.001, 0, 0)),))
    angle = respond(part, {"gravity.z": -1.0}, refinement=0.25)["hip.ry"]
    assert angle == pytest.approx(math.cos(angle), rel=1e-4)


def test_two_hinges_on_one_axis_are_redundant_and_act_as_one():
    hinges = [Joint(name, None, name, ("ry",), stiffness={"ry": 0.05}) for name in ("root", "beside")]
    part = replace(jointed(hinges[0]), nodes=ENDS | {"beside": (0, 0.02, 0)}, joints=tuple(hinges))
    found = respond(replace(part, bodies=(Body("axle", ("root", "beside")),)), {"tip.my": 0.05}, refinement=0.25)
    assert (found["root.ry"], found["beside.ry"]) == pytest.approx((0.5, 0.5))


def test_prescribed_motions_that_contradict_each_other_are_reported():
    part = cantilever(STRIP)
    with pytest.raises(SolveError, match="contradict each other"):
        respond(replace(part, ports=(*part.ports, Port("twin", "tip"))), {"tip.z": 1e-3, "twin.z": 0}, refinement=0.25)
