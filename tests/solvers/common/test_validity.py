"""A run that is beyond its theory says so, and by how much. A sound one says nothing."""

import math
import re
from dataclasses import replace

import pytest

from meshes import MATERIALS, Body, Material, Member, Part, Port, Rectangle, Rigidities
from meshes.part import MOTIONS
from surrogate.solvers.common.cautions import grouped, merged, recorded
from surrogate.solvers.common.load_case import load_case
from surrogate.solvers.engines import engine_type
from surrogate.study.reading import read_study

SOLID = pytest.param("solid", marks=pytest.mark.solid)
PLAIN = {"warping": False, "plate": False}
# With no Poisson's ratio, a solid leaf is a beam.
LENGTH, WIDTH, THICKNESS, YOUNG = 0.06, 0.01, 4e-4, 200e9
RIGIDITY = YOUNG * WIDTH * THICKNESS**3 / 12
EULER = math.pi**2 * RIGIDITY / (2 * LENGTH) ** 2
CLAMPED = {"tip.x": 0.0, "tip.ry": 0.0}
GUIDE = {"kind": "parallel-guide", "length": "100 mm", "width": "30 mm", "thickness": "0.2 mm", "spacing": "120 mm"}


def leaf(outputs=None, material=None, steps=(), **options):
    sizes = {"length": f"{LENGTH} m", "width": f"{WIDTH} m", "thickness": f"{THICKNESS} m"}
    return {
        "part": {"kind": "leaf", **sizes},
        "material": {"young": f"{YOUNG} Pa", "poisson": 0.0} | (material or {}),
        "outputs": outputs or {"tip.z": "mm"},
        "solver": {"kind": "beam", **PLAIN, **options},
        "steps": list(steps),
    }


def run(study, kind, loads):
    (result,) = read_study(study).solver(kind).solve([loads])
    assert not result.failure
    return result


def size(cautions, words):
    (text,) = (text for text in cautions if words in text)
    return float(re.search(r"up to (\S+)", text)[1])


def said(kind, part, loads, **options):
    engine = engine_type(kind)
    with recorded() as cautions:
        engine(engine.options_type(**options), part).respond(part, load_case(part, [loads]), ())
    return cautions


# Strain and stress


@pytest.mark.parametrize(
    ("kind", "expected"), [("beam", 30), ("prbm", 30), pytest.param("solid", 34.5, marks=SOLID.marks)]
)
def test_a_strap_that_is_stretched_by_30_percent_says_so(kind, expected):
    """The solid's strain is Green's, (1.3^2 - 1) / 2."""
    strap = leaf({"tip.fx": "N"}, {"young": "26 MPa"})
    assert size(run(strap, kind, {"tip.x": 0.3 * LENGTH}).cautions, "the strain") == pytest.approx(expected, rel=5e-3)
    assert not run(strap, kind, {"tip.x": 0.025 * LENGTH}).cautions


@pytest.mark.parametrize("kind", ["beam", "prbm", "assur", SOLID])
def test_yield_in_an_earlier_step_is_told_though_nobody_asked_for_the_stress(kind):
    """A turned tip bends the leaf evenly, to E t angle / 2 L = 200 MPa. The three springs of prbm are 1 % stiff."""

    def cautions(strength):
        study = leaf(material={"yield_strength": strength}, steps=[{"tip.ry": "0.3 rad"}], segments="3r")
        return run(study, kind, {"tip.ry": 0.01}).cautions

    assert size(cautions("160 MPa"), 'stress in member "leaf"') == pytest.approx(1.25, rel=0.015)
    assert not cautions("210 MPa")


@pytest.mark.parametrize("kind", ["beam", "prbm", SOLID])
def test_each_member_is_held_to_its_own_material(kind):
    """Both carry 100 MPa, and only the weak one yields."""
    section = Rectangle(1e-3, 1e-3)
    members = (
        Member("strong", "a", "b", section, material=Material(200e9, 0.0, yield_strength=900e6)),
        Member("weak", "b", "c", section, material=Material(70e9, 0.0, yield_strength=50e6)),
    )
    nodes = {"a": (0, 0, 0), "b": (0.01, 0, 0), "c": (0.02, 0, 0)}
    part = Part(nodes, members, (Port("root", "a", MOTIONS), Port("tip", "c")), MATERIALS["steel"])
    assert size(said(kind, part, {"tip.fx": 100.0}), 'member "weak"') == pytest.approx(2, rel=5e-3)


def test_a_member_with_no_shape_tells_its_stretch_and_hides_nothing_of_the_others():
    members = Member("cord", "a", "b", Rigidities(1e3, 1, 1, 1)), Member("bar", "b", "c", Rectangle(1e-3, 1e-3))
    nodes = {"a": (0, 0, 0), "b": (0.01, 0, 0), "c": (0.02, 0, 0)}
    material = replace(MATERIALS["steel"], yield_strength=80e6)
    part = Part(nodes, members, (Port("root", "a", MOTIONS), Port("tip", "c")), material)
    cautions = said("beam", part, {"tip.fx": 100.0})
    assert (size(cautions, 'strain in member "cord"'), size(cautions, 'stress in member "bar"')) == (10, 1.25)


def test_a_notchs_formula_knows_its_stress_and_that_it_is_linear():
    part = {"kind": "circular-notch", "radius": "3 mm", "thickness": "0.5 mm", "width": "10 mm"}
    material = {"name": "steel", "yield_strength": "300 MPa"}
    study = {"part": part, "material": material, "outputs": {"tip.ry": "rad"}, "solver": {"kind": "closed-form"}}
    assert not run(study, None, {"tip.my": 0.12}).cautions
    assert size(run(study, None, {"tip.my": 0.25}).cautions, "yield") == 2  # 6 M / b t^2
    assert size(run(study, None, {"tip.ry": 0.4}).cautions, "linear theory") == 0.4


def test_a_figure_of_merit_warns_of_yield_at_the_preload_that_it_finds_and_not_at_those_that_it_tries():
    study = {
        "part": {"kind": "ltb-translational"},
        "material": {"young": "2.1 GPa", "poisson": 0.3125, "yield_strength": "10 MPa"},
        "outputs": {"best_yield_ratio": ""},
        "solver": {"kind": "beam", **PLAIN},
    }
    result = run(study, None, {})
    assert size(result.cautions, "yield") == pytest.approx(result.outputs["best_yield_ratio"], rel=5e-3)


# Linear theory


@pytest.mark.parametrize("kind", ["beam", SOLID])
def test_a_linear_cantilever_tells_a_large_rotation(kind):
    cautions = run(leaf(linear=True), kind, {"tip.fz": 3.2 * RIGIDITY / LENGTH**2}).cautions
    assert len(cautions) == 1
    assert size(cautions, "too large for linear theory") == pytest.approx(1.6, rel=5e-3)  # P L^2 / 2 E I


@pytest.mark.parametrize("kind", ["beam", "prbm", SOLID])
@pytest.mark.parametrize(
    "loads",
    [{}, {"tip.fz": 0.3 * RIGIDITY / LENGTH**2}, {"tip.fx": 50 * EULER}, {"tip.fx": -0.9 * EULER}, {"root.ry": 0.05}],
    ids=["unloaded", "bent by 15 thicknesses", "taut", "a straight column", "turned as a whole"],
)
def test_a_sound_linear_run_has_no_caution(kind, loads):
    assert not run(leaf({"tip.z": "mm", "tip.y": "mm", "root.fy": "N"}, linear=True), kind, loads).cautions


@pytest.mark.parametrize(
    ("kind", "expected"), [("beam", 100 * 0.18 / 1.18), pytest.param("solid", 18, marks=SOLID.marks)]
)
def test_a_clamped_leaf_stretches_at_half_its_thickness(kind, expected):
    """To first order the force grows by 0.72 (deflection / thickness)^2, from the cubic shape's mean square slope."""
    study = leaf({"tip.fz": "N"}, linear=True)
    assert size(run(study, kind, CLAMPED | {"tip.z": THICKNESS / 2}).cautions, "linear") == pytest.approx(
        expected, rel=0.04
    )
    assert not run(study, kind, CLAMPED | {"tip.z": THICKNESS / 5}).cautions


@pytest.mark.parametrize("kind", ["beam", SOLID])
def test_a_column_at_half_its_buckling_load_deflects_twice_as_far(kind):
    """To first order its tip's deflection grows by 2 P L^2 / 5 E I. Higher orders and other points differ a little."""
    cautions = run(leaf(linear=True), kind, {"tip.fx": -EULER / 2, "tip.fz": 1e-3}).cautions
    assert size(cautions, "linear") == pytest.approx(100 * 2 / 5 * math.pi**2 / 8, rel=0.02)


def test_a_straight_column_past_its_buckling_load_is_caught_unless_only_that_load_is_asked_for():
    loads = {"tip.fx": -1.2 * EULER}
    assert size(run(leaf({"tip.x": "mm"}, linear=True), "beam", loads).cautions, '"tip.x"') > 99
    assert not run(leaf({"buckling_factor": "", "tip.z/fz": "mm/N"}, linear=True), "beam", loads).cautions


@pytest.mark.solid
def test_linear_solid_runs_that_share_a_factorisation_get_the_cautions_that_they_would_alone():
    study = leaf({"tip.fz": "N"}, linear=True)
    points = [{"tip.x": 0.0, "tip.ry": a * 5e-3, "tip.z": b * THICKNESS} for a in (-2, 1, 3) for b in (-1, 0.1, 0.7)]
    shared = list(read_study(study).solver("solid").solve(points))
    assert sum(result.outputs["factorisations"] for result in shared) == 1
    for point, result in list(zip(points, shared, strict=True))[-3:]:
        alone = run(study, "solid", point).cautions
        assert size(result.cautions, "stretching") == pytest.approx(size(alone, "stretching"), rel=0.01)
    column = read_study(leaf(linear=True)).solver("solid").solve([{"tip.fx": k * EULER} for k in (2, -0.9, -1.5)])
    taut, straight, buckled = (result.cautions for result in column)
    assert not taut + straight
    assert size(buckled, "buckling load") == pytest.approx(1.5, rel=0.01)


@pytest.mark.solid
def test_a_linear_solid_counts_the_lever_of_a_rigid_arm():
    """A short hinge under a long arm buckles at E I / l over the height of the load."""
    nodes = {"root": (0, 0, 0), "end": (2e-3, 0, 0), "tip": (0.1, 0, 0)}
    part = Part(
        nodes,
        (Member("hinge", "root", "end", Rectangle(2e-3, 2e-4)),),
        (Port("root", "root", MOTIONS), Port("tip", "tip")),
        Material(YOUNG, 0.0),
        (Body("arm", ("end", "tip")),),
    )
    critical = YOUNG * 2e-3 * 2e-4**3 / 12 / 2e-3 / 0.099
    assert size(said("solid", part, {"tip.fx": -2 * critical}, linear=True), "buckling") == pytest.approx(2, rel=0.015)
    assert not said("solid", part, {"tip.ry": 0.1}, linear=True)


def test_a_linear_tetra_joint_is_checked_too():
    study = {
        "part": {"kind": "tetra-joint"},
        "outputs": {"tip.y": "mm"},
        "solver": {"kind": "tetrafem", "linear": True},
    }
    assert "linear = false" in run(study, None, {"centre.rx": 0.7}).cautions[0]
    assert not run(study, None, {"centre.rx": 1e-3}).cautions


# Warping and the plate effect


def guide(outputs, **options):
    return {"part": GUIDE, "material": {"name": "steel"}, "outputs": outputs, "solver": {"kind": "beam", **options}}


def test_a_guides_support_compliance_warns_until_the_study_sets_warping_and_plate():
    def solve(**options):
        return run(guide({"stage.y/fy": "um/N"}, **options), None, {"stage.z": 0.01})

    unset, plain, full = solve(), solve(**PLAIN), solve(warping=True, plate=True)
    soft, stiff = unset.outputs["stage.y/fy"], full.outputs["stage.y/fy"]
    assert soft == plain.outputs["stage.y/fy"]
    assert stiff == pytest.approx(28.9e-6, rel=0.2)  # the solid's, at a refinement of 2
    assert size(unset.cautions, '"stage.y/fy"') == pytest.approx(100 * (1 - stiff / soft), abs=0.05)
    assert not plain.cautions + full.cautions
    assert "with warping = true;" in solve(plate=True).cautions[0]


def test_outputs_that_symmetry_makes_zero_raise_no_alarm():
    zeros = {"stage.y": "um", "stage.rx": "rad", "stage.rz": "rad", "stage.x/fy": "um/N", "stage.fy": "N"}
    assert not run(guide(zeros), None, {"stage.z": 0.01}).cautions
    unstrained = leaf({"root.my": "N*m", "strain_energy": "J", "max_stress": "Pa"}) | {"solver": {"kind": "beam"}}
    assert not run(unstrained, None, {"root.ry": 0.5, "root.y": 0.01}).cautions


def test_an_option_that_is_unset_has_another_key_than_one_that_is_false():
    keys = {read_study(guide({"stage.x": "um"}, **each)).solver().key({}) for each in ({}, {"plate": False}, PLAIN)}
    assert len(keys) == 3


def test_the_answer_stands_if_the_second_solve_fails():
    """Buckled, a square wire would circle for ever under a torque of fixed direction."""
    study = leaf({"tip.x": "mm"}, linear=True, warping=False, plate=False)
    study["part"]["width"] = study["part"]["thickness"]
    force = -2 * EULER * THICKNESS / WIDTH
    result = run(study, "beam", {"tip.fx": force, "tip.mx": 1e-4 * force * LENGTH})
    assert result.outputs["tip.x"] == pytest.approx(force * LENGTH / (YOUNG * THICKNESS**2))
    assert "could not be checked with linear = false" in result.cautions[0]


# Grouping


def test_cautions_that_differ_only_in_size_are_counted_together_at_their_worst():
    runs = [
        ['"a" is off by up to 9.5 %', 'member "leg1" buckles'],
        ['"b" is off by up to 12 %', '"a" is off by up to 7 %'],
        ['member "leg2" buckles', "the margin of M3 is 0.5"],
        ["the margin of M3 is -1e-3", '"a" is off by up to 6 %'],
    ]
    assert grouped(runs) == {
        '"b" is off by up to 12 %': 3,
        "the margin of M3 is -1e-3 to 0.5": 2,
        'member "leg1" buckles': 1,
        'member "leg2" buckles': 1,
    }
    assert merged(runs[1]) == ('"b" is off by up to 12 %',)
