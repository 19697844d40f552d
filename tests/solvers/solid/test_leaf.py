"""The solid leaf against closed forms. With Poisson's ratio at zero a plate bends exactly as a beam does."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meshes import Material
from meshes.parts.leaf import leaf
from surrogate.solvers.common.load_case import load_case
from surrogate.solvers.solid.engine import SolidEngine, SolidOptions

pytestmark = pytest.mark.solid

LENGTH = 0.06
WIDTH = 0.02
THICKNESS = 0.4e-3
YOUNG = 190e9
DENSITY = 7900.0
RIGIDITY = YOUNG * WIDTH * THICKNESS**3 / 12
UNIT_FORCE = RIGIDITY / LENGTH**2
SECTION_MODULUS = WIDTH * THICKNESS**2 / 6

# PL^2/EI: shortening / L, deflection / L and tip angle of the inextensible elastica, from elliptic integrals.
ELASTICA = {
    1: (0.056433, 0.301721, 0.461352),
    2: (0.160642, 0.493457, 0.781750),
    5: (0.387628, 0.713792, 1.215368),
    10: (0.554996, 0.810609, 1.430286),
}


def solver(poisson=0.0, thickness=THICKNESS, **options):
    part = leaf(length=LENGTH, width=WIDTH, thickness=thickness, material=Material(YOUNG, poisson, DENSITY))
    engine = SolidEngine(SolidOptions(**options), part)
    return lambda *steps: engine.respond(part, load_case(part, steps), ())


@pytest.fixture(scope="module")
def respond():
    return solver()


@pytest.mark.parametrize("load", ELASTICA)
def test_tip_follows_the_elastica(respond, load):
    found = respond({"tip.fz": load * UNIT_FORCE})
    assert (-found["tip.x"] / LENGTH, found["tip.z"] / LENGTH, -found["tip.ry"]) == pytest.approx(ELASTICA[load], 5e-3)
    root_moment = load * UNIT_FORCE * LENGTH * (1 - ELASTICA[load][0])
    assert found["max_stress"] == pytest.approx(root_moment / SECTION_MODULUS, rel=0.01)


def test_a_45_degree_bend_takes_at_most_eight_iterations(respond):
    assert respond({"tip.fz": 2 * UNIT_FORCE})["iterations"] <= 8


def test_error_falls_with_the_fourth_power_of_the_cell_size():
    # Quadratic cells: the energy, and so the motion under the load, converges as h^4. Differences cancel the small
    # gap between a solid and the elastica.
    coarse, middle, fine = (solver(refinement=r)({"tip.fz": 2 * UNIT_FORCE})["tip.z"] for r in (0.5, 1, 2))
    assert math.log2((middle - coarse) / (fine - middle)) == pytest.approx(4, abs=0.7)


def test_peak_stress_converges_in_spite_of_the_singular_corners():
    peaks = [solver(0.3, linear=True, refinement=r)({"tip.fz": 1.0})["max_stress"] for r in (1, 1.5, 2)]
    assert peaks[:2] == pytest.approx([peaks[2]] * 2, rel=0.006)
    assert abs(peaks[2] - peaks[1]) < abs(peaks[1] - peaks[0])


def test_plate_effect_lies_between_the_beam_and_cylindrical_bending():
    ratio = solver(0.3, linear=True)({"tip.fz": UNIT_FORCE})["tip.z"] / (LENGTH / 3)
    assert 1 - 0.3**2 < ratio < 0.99


def test_an_end_moment_rolls_the_leaf_past_half_a_turn(respond):
    angle = 4.0
    found = respond({"tip.my": -angle * RIGIDITY / LENGTH})
    # Twelve cells take up to 35 degrees each.
    assert found["tip.ry"] == pytest.approx(-angle, rel=0.01)
    assert found["tip.z"] / LENGTH == pytest.approx((1 - math.cos(angle)) / angle, abs=0.01)
    assert found["strain_energy"] == pytest.approx(RIGIDITY * angle**2 / (2 * LENGTH), rel=0.01)


def test_a_prescribed_motion_reports_the_load_that_holds_it(respond):
    found = respond({"tip.z": ELASTICA[2][1] * LENGTH})
    assert found["tip.fz"] == pytest.approx(2 * UNIT_FORCE, rel=2e-3)


def test_a_guided_tip_is_four_times_as_stiff(respond):
    found = respond({"tip.fz": 0.01 * UNIT_FORCE, "tip.ry": 0.0})
    assert found["tip.z"] == pytest.approx(0.01 * LENGTH / 12, rel=1e-3)
    assert found["tip.my"] == pytest.approx(0.01 * UNIT_FORCE * LENGTH / 2, rel=1e-3)


def test_moving_the_only_support_strains_nothing(respond):
    found = respond({"root.ry": -math.pi / 2, "root.x": 0.01})
    assert (found["tip.x"], found["tip.z"], found["tip.ry"]) == pytest.approx((0.01 - LENGTH, LENGTH, -math.pi / 2))
    assert found["max_stress"] < 1e-9 * YOUNG


@pytest.mark.parametrize("linear", [True, False])
def test_self_weight_sags_the_leaf_as_beam_theory_says(linear):
    found = solver(linear=linear)({"gravity.z": -9.81})
    mass = DENSITY * LENGTH * WIDTH * THICKNESS
    assert found["mass"] == pytest.approx(mass)
    assert found["root.fz"] == pytest.approx(9.81 * mass)
    assert found["tip.z"] == pytest.approx(-9.81 * mass * LENGTH**3 / (8 * RIGIDITY), rel=1e-3)


@settings(max_examples=5)
@given(st.tuples(*[st.floats(-1, 1)] * 3), st.tuples(*[st.floats(-0.02, 0.02)] * 3))
def test_reactions_balance_any_load_in_the_deflected_shape(respond, force, moment):
    names = ("fx", "fy", "fz", "mx", "my", "mz")
    found = respond({f"tip.{name}": value for name, value in zip(names, force + moment, strict=True)})
    lever = np.array([LENGTH + found["tip.x"], found["tip.y"], found["tip.z"]])
    expected = -np.concatenate([force, moment + np.cross(lever, force)])
    assert [found[f"root.{name}"] for name in names] == pytest.approx(expected, abs=1e-6)


def test_a_side_load_in_an_earlier_step_chooses_the_buckled_branch():
    # The elastica whose tip has turned by 60 degrees carries 1.1517 times the Euler load.
    push = -1.1517 * math.pi**2 / 4 * UNIT_FORCE
    found = solver()({"tip.fz": 0.5}, {"tip.fx": push}, {"tip.fz": 0.0})
    assert found["tip.ry"] == pytest.approx(-math.pi / 3, rel=5e-3)


def test_a_foil_is_solved_in_spite_of_its_conditioning():
    found = solver(thickness=THICKNESS / 10, linear=True)({"tip.fz": UNIT_FORCE / 1000})
    assert found["tip.z"] == pytest.approx(LENGTH / 3, rel=1e-4)


def test_a_linear_design_is_factorised_once():
    respond = solver(linear=True)
    counts = [respond({name: 1.0})["factorisations"] for name in ("tip.fz", "tip.fx", "tip.my", "gravity.z")]
    assert counts == [1, 0, 0, 0]
