"""Flexure-hinged parts on the assur solver, against closed forms and the beam solver."""

import math
from dataclasses import replace

import pytest

from meshes import MATERIALS, Body, Joint, Member, Part, Port, Rectangle
from meshes.part import MOTIONS
from meshes.parts.leaf import leaf
from meshes.parts.parallel_guide import parallel_guide
from surrogate.errors import InputError, SolveError
from surrogate.solvers.common.load_case import load_case
from surrogate.solvers.engines import engine_type

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

L = 0.01
STEEL = MATERIALS["spring-steel"]
SECTION = Rectangle(5e-3, 1e-4)
EI = STEEL.young * SECTION.width * SECTION.thickness**3 / 12
LEAF = leaf(length=L, width=SECTION.width, thickness=SECTION.thickness)


def solve(part, step, kind="assur", **options):
    engine = engine_type(kind)(engine_type(kind).options_type(**options), part)
    return engine.respond(part, load_case(part, [step]), ["strain_energy", "max_stress", "mass"])


def four_bar(**changes):
    """Upright links in xz: a driven one on a flexure, and one on a sprung hinge, with flexures to the coupler."""
    heights = {"a": 0, "b": 1, "c": 4, "d": 5}
    nodes = {name: (0.0, 0.0, L * z) for name, z in heights.items()}
    nodes |= {name: (5 * L, 0.0, L * z) for name, z in {"e": 5, "f": 4, "g": 1}.items()}
    return Part(
        nodes,
        tuple(Member(ends, *ends, SECTION, (1.0, 0.0, 0.0), **changes) for ends in ("ab", "dc", "fe")),
        (Port("a", "a", MOTIONS), Port("crank", "b"), Port("top", "d"), Port("post", "f")),
        STEEL,
        (Body("crank", ("b", "c")), Body("coupler", ("d", "e"), 0.02), Body("rocker", ("f", "g"))),
        (Joint("pin", None, "g", ("ry",), stiffness={"ry": 0.004}),),
    )


def test_a_pure_moment_bends_a_leaf_into_an_arc():
    found = solve(LEAF, {"tip.ry": -2.0})
    assert [found["tip.x"], found["tip.z"]] == pytest.approx([L * (math.sin(2) / 2 - 1), L * (1 - math.cos(2)) / 2])
    assert [found["tip.my"], found["strain_energy"]] == pytest.approx([-2 * EI / L, 2 * EI / L])
    assert found["max_stress"] == pytest.approx(STEEL.young * SECTION.thickness / L)


@pytest.mark.parametrize(
    "part",
    [
        four_bar(),
        four_bar(taper=(0.8, 1.5)),
        four_bar(fillet=L / 2),
        replace(four_bar(), members=(replace(four_bar().members[0], via=(L / 5, 0, L / 2)), *four_bar().members[1:])),
        replace(four_bar(), members=(replace(four_bar().members[0], fillet=L / 10), *four_bar().members[1:])),
    ],
    ids=["leaves", "tapered", "notches", "arc", "one filleted"],
)
def test_any_flexure_agrees_with_the_beam_solver(part):
    step = {"crank.ry": 0.3, "top.fx": 0.2, "top.fz": 0.5, "gravity.z": -9.81}
    found, beam = solve(part, step), solve(part, step, "beam", shear=False, refinement=2)
    for name in ("top.x", "top.z", "top.ry", "pin.ry", "crank.my", "a.fz", "a.my", "strain_energy", "mass"):
        assert found[name] == pytest.approx(beam[name], rel=1e-3), name
    assert found["max_stress"] == pytest.approx(beam["max_stress"], rel=0.01)  # each samples its own sections


def test_a_guided_leaf_is_stable_up_to_eulers_load():
    euler = math.pi**2 * EI / L**2
    assert solve(LEAF, {"tip.ry": 0.0, "tip.fx": -0.99 * euler})["tip.z"] == pytest.approx(0, abs=1e-12)
    with pytest.raises(SolveError, match=r"at (49\.9\d*|50) % .*buckles"):
        solve(LEAF, {"tip.ry": 0.0, "tip.fx": -2 * euler})


def test_a_link_that_topples_with_no_flexure_compressed_is_found_at_the_beam_solvers_load():
    part = four_bar()
    step = {"crank.ry": 0.0, "post.fz": -1.0}
    engine = engine_type("beam")(engine_type("beam").options_type(shear=False), part)
    load = engine.respond(part, load_case(part, [step]), ["buckling_factor"])["buckling_factor"]
    assert solve(part, step | {"post.fz": -0.995 * load})["post.x"] == pytest.approx(0, abs=1e-12)
    with pytest.raises(SolveError, match="buckl"):
        solve(part, step | {"post.fz": -1.005 * load})


def test_a_taut_leaf_warns_that_its_bends_are_too_sharp():
    with pytest.warns(UserWarning, match="too sharply"), pytest.warns(UserWarning, match="the strain"):
        solve(LEAF, {"tip.ry": 0.2, "tip.fx": 1000 * EI / L**2})


@pytest.mark.parametrize(
    ("part", "step", "options", "message"),
    [
        (LEAF, {"tip.fz": 1.0}, {}, "lacks a driver"),
        (LEAF, {"tip.ry_speed": 1.0}, {}, "need a rigid linkage"),
        (LEAF, {"tip.ry": 0.1}, {"linear": True}, "remove solver.linear"),
        (LEAF, {"tip.ry": 0.1, "tip.fy": 1.0}, {}, "the assur solver needs a part that moves in one plane"),
        (parallel_guide(length=L, width=5e-3, thickness=1e-4, spacing=L), {}, {}, "over-constrained"),
    ],
)
def test_what_is_no_flexure_linkage_is_refused(part, step, options, message):
    with pytest.raises(InputError, match=message):
        solve(part, step, **options)
