"""The solid solver through buckling and snap-through, against closed forms and the beam."""

import math
import warnings

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.special import ellipe, ellipk

from meshes import Material, Member, Part, Port, Rectangle, Round
from meshes.part import MOTIONS
from meshes.parts.leaf import leaf
from surrogate.solvers.beam import BeamEngine
from surrogate.solvers.common.load_case import load_case
from surrogate.solvers.solid import SolidEngine
from surrogate.solvers.solid.factorisation import inner_factor
from surrogate.solvers.solid.runtime import start_dolfinx

pytestmark = [pytest.mark.solid, pytest.mark.filterwarnings("ignore::UserWarning")]

STEEL = Material(210e9, 0.0)
LEAF = leaf(length=0.1, width=0.01, thickness=0.2e-3, material=STEEL)
RIGIDITY = STEEL.young * 0.01 * 0.2e-3**3 / 12


def solve(engine, part, loads, **options):
    return engine(engine.options_type(**options), part).respond(part, load_case(part, [loads]), ["strain_energy"])


def beam(part, loads):
    return solve(BeamEngine, part, loads, warping=True, plate=True, refinement=2)


def inclined_beam():
    nodes = {"root": (0, 0, 0), "tip": (0.07 * math.cos(0.096), 0.07 * math.sin(0.096), 0)}
    member = Member("beam", "root", "tip", Rectangle(12.55e-3, 1.5e-3), (0, 1, 0))
    ports = Port("root", "root", MOTIONS), Port("tip", "tip", ("x", "z", "rx", "ry", "rz"))
    return Part(nodes, (member,), ports, Material(1379e6, 0.4))


@pytest.mark.parametrize("modulus", [0.02, 0.6])
def test_a_column_buckles_into_eulers_elastica_on_the_same_side_as_the_beam(modulus):
    loads = {"tip.fx": -RIGIDITY * ellipk(modulus) ** 2 / 0.1**2}
    with pytest.warns(UserWarning, match="the part buckles"):
        found = solve(SolidEngine, LEAF, loads)
    # Near the critical load, the mesh's error in that load is magnified, by about 2 / modulus.
    expected = 0.2 * math.sqrt(modulus) / ellipk(modulus)
    assert found["tip.z"] == pytest.approx(expected, rel=0.002 + 4e-4 / modulus)
    assert beam(LEAF, loads)["tip.z"] == pytest.approx(expected, rel=1e-3)


def test_a_wire_buckles_although_no_direction_is_preferred():
    nodes = {"root": (0, 0, 0), "tip": (0.1, 0, 0)}
    wire = Part(nodes, (Member("wire", "root", "tip", Round(1e-3)),), LEAF.ports, STEEL)
    force = STEEL.young * math.pi * 1e-3**4 / 64 * ellipk(0.5) ** 2 / 0.1**2
    found = solve(SolidEngine, wire, {"tip.fx": -force}, refinement=0.5)
    # This coarse mesh is a few per cent too stiff.
    assert found["tip.x"] == pytest.approx(0.2 * (ellipe(0.5) / ellipk(0.5) - 1), rel=0.08)


@pytest.mark.parametrize("travel", [4e-3, 13e-3])
def test_an_inclined_bistable_beam_is_driven_through_its_buckled_stretch(travel):
    found = solve(SolidEngine, inclined_beam(), {"tip.y": -travel})
    assert found["tip.fy"] == pytest.approx(beam(inclined_beam(), {"tip.y": -travel})["tip.fy"], rel=0.02)


def test_the_same_beam_snaps_under_a_force():
    with pytest.warns(UserWarning, match="snaps"):
        found = solve(SolidEngine, inclined_beam(), {"tip.fy": -8.0})
    assert found["tip.y"] < -0.012
    assert found["tip.y"] == pytest.approx(beam(inclined_beam(), {"tip.fy": -8.0})["tip.y"], rel=0.005)


@pytest.mark.parametrize("size", [30, 900], ids=["band", "MUMPS"])
def test_a_factorisation_recovers_after_a_singular_matrix_and_solves_an_indefinite_one(size):
    start_dolfinx()
    dense = 4 * np.eye(size) + np.eye(size, k=1) + np.eye(size, k=size - 1)
    upper = csr_array(dense)
    healthy = upper.data.copy()
    factor = inner_factor(upper, 0)
    loads = np.ones((size, 1))
    upper.data[:] = 0
    assert not factor.factorise()
    assert np.isnan(factor.solve(loads)).all()
    for sign in 1, -1:
        upper.data[:] = healthy
        upper.data[0] *= sign
        assert factor.factorise() == (sign > 0)
        matrix = upper.toarray() + np.triu(upper.toarray(), 1).T
        assert matrix @ factor.solve(loads) == pytest.approx(loads)


@pytest.mark.parametrize("loads", [{"tip.mx": 0.01}, {"tip.fz": 0.2, "tip.fy": 0.1}])
def test_a_port_inside_a_leaf_does_not_stiffen_it(loads):
    section = LEAF.members[0].section
    nodes = {"root": (0, 0, 0), "mid": (0.04, 0, 0), "tip": (0.1, 0, 0)}
    members = Member("a", "root", "mid", section), Member("b", "mid", "tip", section)
    whole = Part(nodes, members, LEAF.ports, Material(210e9, 0.3))
    watched = Part(nodes, members, (*LEAF.ports, Port("mid", "mid")), whole.material)
    found, expected = (solve(SolidEngine, part, loads) for part in (watched, whole))
    for name in "tip.rx", "tip.z", "strain_energy":
        assert found[name] == pytest.approx(expected[name], rel=1e-3, abs=1e-10)


def test_a_load_inside_a_leaf_gives_the_closed_form():
    section = LEAF.members[0].section
    nodes = {"root": (0, 0, 0), "mid": (0.04, 0, 0), "tip": (0.1, 0, 0)}
    members = Member("a", "root", "mid", section), Member("b", "mid", "tip", section)
    part = Part(nodes, members, (*LEAF.ports, Port("mid", "mid")), STEEL)
    found = solve(SolidEngine, part, {"mid.fz": 0.01}, linear=True)
    assert found["mid.z"] == pytest.approx(0.01 * 0.04**3 / (3 * RIGIDITY), rel=1e-3)
    assert found["tip.z"] == pytest.approx(0.01 * 0.04**2 * (3 * 0.1 - 0.04) / (6 * RIGIDITY), rel=1e-3)


def test_the_beam_warns_where_a_twisted_strip_buckles_as_a_plate():
    strip = leaf(length=0.1, width=0.02, thickness=0.2e-3, material=Material(210e9, 0.3))
    below, above = ({"tip.rx": angle, "tip.ry": 0, "tip.rz": 0} for angle in (0.35, 0.7))
    with warnings.catch_warnings(action="error"):
        assert beam(strip, below)["tip.mx"] == pytest.approx(solve(SolidEngine, strip, below)["tip.mx"], rel=0.03)
    with pytest.warns(UserWarning, match=r"twists up to 1\.\d+ times as much as a thin strip can"):
        assert beam(strip, above)["tip.mx"] > 1.2 * solve(SolidEngine, strip, above)["tip.mx"]


def test_the_compliance_of_a_buckled_column_is_the_slope_of_its_path():
    engine = SolidEngine(SolidEngine.options_type(refinement=0.5), LEAF)
    force = -1.05 * math.pi**2 / 4 * RIGIDITY / 0.1**2
    steps = [{"tip.fx": force * factor} for factor in (0.999, 1, 1.001)]
    before, here, after = engine.trace(LEAF, load_case(LEAF, steps), ["tip.x/fx"])
    assert here["tip.x/fx"] == pytest.approx((after["tip.x"] - before["tip.x"]) / (0.002 * force), rel=2e-3)
