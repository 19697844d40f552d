"""The classical benchmarks. Exact values are closed forms, or recomputed by integrating the rod equations."""

import math
import warnings
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import ellipe, ellipk

from meshes import Body, IBeam, Joint, Material, Member, Part, Port, Rectangle, Rigidities, Round, Trapezoid
from meshes.geometry.rotations import rotation_matrix
from meshes.part import MOTIONS
from meshes.section_properties import properties
from surrogate.errors import SolveError
from surrogate.solvers.beam import BeamEngine
from surrogate.solvers.beam.options import BeamOptions
from surrogate.solvers.common.load_case import load_case
from surrogate.solvers.solid import SolidEngine

pytestmark = pytest.mark.filterwarnings("error")

STEEL = Material(200e9, 0.3, 8000.0)
# Unit rigidities against twisting and deflection along z, and next to rigid otherwise.
NARROW = Rigidities(1e9, 1, 1, 1e5)


def trace(part, steps, wanted=(), **options):
    return BeamEngine(BeamOptions(**options), part).trace(part, load_case(part, steps), wanted)


def solve(part, loads, wanted=(), **options):
    return trace(part, [loads], wanted, **options)[0]


def tip(outputs, names="x y z"):
    return [outputs[f"tip.{name}"] for name in names.split()]


def cantilever(section, length=1.0, material=STEEL, end=(), **shape):
    ports = Port("root", "a", MOTIONS), Port("tip", "b", end)
    return Part({"a": (0, 0, 0), "b": (length, 0, 0)}, (Member("rod", "a", "b", section, **shape),), ports, material)


def bend(section):
    a, via, b = ((100 * math.sin(angle), 100 * (1 - math.cos(angle)), 0) for angle in (0, math.pi / 8, math.pi / 4))
    return replace(
        cantilever(section, material=Material(1e7, 0), via=(0.5, 1, 0)),
        nodes={"a": a, "b": b},
        members=(Member("arc", "a", "b", section, via=via),),
    )


@pytest.mark.parametrize(
    ("section", "force", "exact"),
    [
        (Rigidities(1e7, 5e6 / 6, 1e7 / 12, 1e7 / 12), 300, (-11.9304, -7.0440, 40.1894)),
        (Rigidities(1e7, 5e6 / 6, 1e7 / 12, 1e7 / 12), 450, (-18.4706, -10.7806, 48.5001)),
        (Rigidities(1e7, 5e6 / 6, 1e7 / 12, 1e7 / 12), 600, (-23.5585, -13.6040, 53.4718)),
        (Rectangle(1, 1), 600, (-23.8168, -13.7309, 53.6042)),
    ],
)
def test_the_45_degree_bend_of_bathe_and_bolourchi(section, force, exact):
    assert tip(solve(bend(section), {"tip.fz": force}, shear=False)) == pytest.approx(exact, rel=3e-5)


def test_shear_adds_its_deflection_to_the_bend():
    sheared, plain = (tip(solve(bend(Rectangle(1, 1)), {"tip.fz": 600}, shear=shear)) for shear in (True, False))
    # The exact change is for J = 1/6, a little more than this square has.
    assert np.subtract(sheared, plain) == pytest.approx([-0.0021, -0.0006, 0.0037], abs=2e-4)


def test_the_elastica():
    exact = {1: (0.056433, 0.301721, 0.461352), 2: (0.160642, 0.493457, 0.781750)}
    exact |= {5: (0.387628, 0.713792, 1.215368), 10: (0.554996, 0.810609, 1.430286)}
    for force, values in exact.items():
        found = tip(solve(cantilever(NARROW), {"tip.fz": force}), "x z ry")
        assert np.multiply(found, (-1, 1, -1)) == pytest.approx(values, rel=1e-5)


@pytest.mark.filterwarnings("ignore:under moments of fixed direction")
@pytest.mark.parametrize("drive", ["tip.my", "tip.ry"])
@pytest.mark.parametrize("turn", [math.pi / 2, math.pi, 2 * math.pi, 4 * math.pi])
def test_a_cantilever_rolls_up(turn, drive):
    found = solve(cantilever(Rigidities(1e9, 1e3, 1, 1e3)), {drive: turn}, ["strain_energy"])
    exact = math.sin(turn) / turn - 1, (math.cos(turn) - 1) / turn, turn, turn
    assert tip(found, "x z ry my") == pytest.approx(exact, rel=1e-4, abs=1e-5)
    assert found["strain_energy"] == pytest.approx(turn**2 / 2, rel=1e-4)


@pytest.mark.parametrize("linear", [False, True])
def test_lateral_torsional_buckling_of_a_narrow_cantilever(linear):
    found = solve(cantilever(NARROW), {"tip.fy": 2}, ["buckling_factor"], linear=linear)
    assert 2 * found["buckling_factor"] == pytest.approx(4.012599, rel=1e-4)


def test_past_lateral_torsional_buckling_the_cantilever_leaves_its_plane():
    assert solve(cantilever(NARROW), {"tip.fy": 4.01})["tip.z"] == 0
    with pytest.warns(UserWarning, match="buckles"):
        assert abs(solve(cantilever(NARROW), {"tip.fy": 4.1})["tip.z"]) > 0.05


def lees_frame():
    nodes = {"foot": (0, 0, 0), "corner": (0, 120, 0), "tip": (24, 120, 0), "end": (120, 120, 0)}
    section = Rigidities(720 * 6, 1e8, 1e8, 720 * 2)
    members = tuple(Member(a, a, b, section) for a, b in (("foot", "corner"), ("corner", "tip"), ("tip", "end")))
    ports = Port("foot", "foot", MOTIONS[:5]), Port("end", "end", MOTIONS[:5]), Port("tip", "tip")
    return Part(nodes, members, ports, STEEL)


def test_lees_frame_is_traced_through_its_limit_point():
    drops = np.linspace(47, 51, 401)
    path = trace(lees_frame(), [{"tip.y": -drop} for drop in drops])
    top = min(path, key=lambda outputs: outputs["tip.fy"])
    assert top["tip.fy"] == pytest.approx(-1.85567, rel=1e-5)
    assert tip(top, "x y") == pytest.approx([26.88, -48.74], abs=0.02)


def test_lees_frame_snaps_just_past_its_limit_load_to_the_branch_that_a_drive_finds():
    assert solve(lees_frame(), {"tip.fy": -1.854})["tip.y"] > -48.74
    with pytest.warns(UserWarning, match="snaps"):
        loaded = solve(lees_frame(), {"tip.fy": -1.857})
    with pytest.warns(UserWarning, match="snaps"):
        driven = solve(lees_frame(), {"tip.y": loaded["tip.y"]})
    assert loaded["tip.y"] < -90
    assert driven["tip.fy"] == pytest.approx(-1.857, rel=1e-6)


@pytest.mark.parametrize(
    ("end", "factor"), [((), 0.25), (("y", "z"), 4.4934095**2 / math.pi**2), (MOTIONS[1:], 4), (MOTIONS[3:], 1)]
)
def test_euler_loads(end, factor):
    found = solve(cantilever(NARROW, end=end), {"tip.fx": -1}, ["buckling_factor"])
    assert found["buckling_factor"] == pytest.approx(factor * math.pi**2, rel=1e-5)


def test_a_rod_in_tension_never_buckles():
    assert solve(cantilever(NARROW), {"tip.fx": 1}, ["buckling_factor"])["buckling_factor"] == math.inf


def test_greenhills_column_buckles_under_its_own_weight():
    section = Round(1e-3)
    found = solve(cantilever(section), {"gravity.x": -1}, ["buckling_factor"])
    assert found["buckling_factor"] == pytest.approx(7.83735 * 200e9 * 1e-6 / 16 / 8000, rel=1e-4)


@pytest.mark.parametrize("section", [NARROW, Rigidities(1e9, 1, 1, 1)], ids=["leaf", "wire"])
@pytest.mark.parametrize("modulus", [0.01, 0.5, 0.9])
def test_a_buckled_column_follows_eulers_elastica(section, modulus):
    force = ellipk(modulus) ** 2
    with pytest.warns(UserWarning, match="buckles"):
        x, y, z = tip(solve(cantilever(section), {"tip.fx": -force}))
    exact = 2 * ellipe(modulus) / ellipk(modulus) - 2, 2 * math.sqrt(modulus / force)
    assert (x, math.hypot(y, z)) == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize("side", [1e-2, -1e-2, 1e-6, -1e-6])
def test_a_side_load_chooses_the_direction_of_buckling(side):
    warnings.filterwarnings("ignore", "the part snaps through or buckles abruptly")
    assert solve(cantilever(NARROW), {"tip.fx": -4, "tip.fz": side})["tip.z"] * np.sign(side) > 0.7


def test_cantilever_frequencies_come_in_pairs_for_a_wire():
    found = solve(cantilever(Round(1e-3)), {}, [f"frequency.{number}" for number in range(1, 7)])
    for number, root in enumerate(np.repeat([1.8751041, 4.6940911, 7.8547574], 2), 1):
        exact = root**2 / math.tau * math.sqrt(200e9 / 8000) * 1e-3 / 4
        assert found[f"frequency.{number}"] == pytest.approx(exact, rel=1e-4)


def test_compression_lowers_the_frequency_of_a_pinned_rod():
    part = cantilever(Round(1e-3), end=("y", "z"))
    euler = math.pi**3 * 200e9 * 1e-12 / 64
    rest, loaded = trace(part, [{"root.my": 0, "root.mz": 0}, {"tip.fx": -0.75 * euler}], ["frequency.1"])
    assert loaded["frequency.1"] / rest["frequency.1"] == pytest.approx(0.5, rel=1e-4)


@given(st.tuples(*[st.floats(-3, 3)] * 3))
def test_results_do_not_change_when_the_whole_problem_is_turned(vector):
    def results(rotation):
        def turned(vector):
            return tuple((rotation @ vector).tolist())

        axes = tuple(map(turned, np.eye(3)))
        places = {"a": (0, 0, 0), "b": (0.1, 0.03, 0), "c": (0.1, 0.05, 0.01), "d": (0, 0.06, 0.02)}
        members = (
            Member("arc", "a", "b", Trapezoid(0.01, 1e-3, 5e-4), axes[2], via=turned((0.05, 0, 0)), twist=0.5),
            Member("wire", "c", "d", Round(1e-3), axes[2], taper=(0.7, 0.7)),
        )
        ports = Port("root", "a", MOTIONS, axes), Port("tip", "c", (), axes)
        joints = (Joint("pin", None, "d", ("x", "rz"), axes, {"x": 100.0}),)
        nodes = {name: turned(place) for name, place in places.items()}
        part = Part(nodes, members, ports, STEEL, (Body("block", ("b", "c"), 0.02),), joints)
        loads = dict(zip(("gravity.x", "gravity.y", "gravity.z"), turned((0, 3, -9)), strict=True))
        wanted = [
            "tip.x",
            "tip.z",
            "tip.ry",
            "tip.mx",
            "pin.x",
            "max_stress",
            "strain_energy",
            "tip.z/my",
            "frequency.1",
            "buckling_factor",
        ]
        found = solve(part, loads | {"tip.fz": 2, "tip.fx": -1, "tip.rx": 0.1}, wanted, warping=True, plate=True)
        return [found[name] for name in wanted]

    assert results(rotation_matrix(np.array(vector))) == pytest.approx(results(np.eye(3)), rel=1e-6)


@pytest.mark.parametrize("linear", [False, True])
def test_a_stubby_cantilever_has_timoshenkos_compliance(linear):
    length = 0.02
    young = STEEL.young
    shape = Rectangle(0.01, 0.005)
    of = properties(shape)
    names = ["tip.x/fx", "tip.z/fz", "tip.z/my", "tip.ry/fz", "tip.rx/mx", "root.x/fx"]
    found = solve(cantilever(shape, length), {}, names, linear=linear)
    bending = young * of.second_moment_y
    exact = [length / young / of.area, length**3 / 3 / bending + 1.2 * length / STEEL.shear / of.area]
    exact += [-(length**2) / 2 / bending] * 2 + [length / STEEL.shear / of.torsion, 0]
    assert [found[name] for name in names] == pytest.approx(exact, rel=1e-8, abs=0)


def test_the_compliance_at_a_loaded_state_is_the_slope_of_the_response():
    part = bend(Rectangle(1, 2))
    loads = {"tip.fz": 900, "tip.fy": 100, "tip.mx": 2000, "tip.rz": 0.1}
    found = solve(part, loads, ["tip.x/fz", "tip.x/mx"])
    for load in "fz", "mx":
        more, less = (
            tip(solve(part, loads | {f"tip.{load}": loads[f"tip.{load}"] + step}), "x z ry rz") for step in (0.1, -0.1)
        )
        slopes = [found[f"tip.{motion}/{load}"] for motion in ("x", "z", "ry", "rz")]
        assert slopes == pytest.approx(np.subtract(more, less) / 0.2, rel=1e-4)


@pytest.mark.parametrize("fillet", [0.005, 0.004, 0.001])
def test_a_notch_has_the_compliance_stress_and_mass_of_its_thickness_profile(fillet):
    length, width, neck = 0.01, 0.01, 0.0005

    def integral(power):
        def thickness(x):
            return neck + 2 * (fillet - math.sqrt(fillet**2 - max(fillet - x, 0) ** 2))

        return 2 * quad(lambda x: thickness(x) ** power, 0, length / 2, points=[0.99 * fillet])[0]

    found = solve(cantilever(Rectangle(width, neck), length, fillet=fillet), {"tip.my": 0.01}, ["max_stress", "mass"])
    assert found["tip.ry"] == pytest.approx(0.12 / STEEL.young / width * integral(-3), rel=1e-4)
    assert found["max_stress"] == pytest.approx(0.06 / width / neck**2, rel=1e-6)
    assert found["mass"] == pytest.approx(8000 * width * integral(1), rel=1e-3)


def test_a_tapered_rod_has_its_peak_stress_in_the_middle():
    found = solve(
        cantilever(Round(0.03), taper=(1 / 3, 1 / 3)), {"tip.fz": 1}, ["max_stress"], linear=True, shear=False
    )
    assert found["tip.z"] == pytest.approx(64 / (3 * math.pi * STEEL.young * 0.03**3 * 0.01), rel=1e-5)
    assert found["max_stress"] == pytest.approx(32 * 0.25 / math.pi / 0.015**3, rel=1e-3)


def test_the_twisted_beam_of_macneal_and_harder():
    part = cantilever(Rectangle(1.1, 0.32), 12, Material(29e6, 0.22), twist=math.pi / 2)
    weak, strong = 12 / 29e6 / (1.1 * 0.32**3), 12 / 29e6 / (0.32 * 1.1**3)
    exact = quad(
        lambda x: (
            (12 - x) ** 2 * np.dot((weak, strong), np.square([math.cos(x * math.pi / 24), math.sin(x * math.pi / 24)]))
        ),
        0,
        12,
    )[0]
    assert solve(part, {"tip.fz": 1}, linear=True, shear=False)["tip.z"] == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize("linear", [False, True])
def test_self_weight(linear):
    found = solve(
        cantilever(Round(0.02)), {"gravity.z": -10}, ["max_stress", "strain_energy"], linear=linear, shear=False
    )
    load, bending = 8e4 * math.pi * 1e-4, 200e9 * math.pi * 1e-8 / 4
    assert (found["tip.z"], found["root.fz"]) == pytest.approx((-load / 8 / bending, load), rel=1e-5)
    assert found["strain_energy"] == pytest.approx(load**2 / 40 / bending, rel=1e-4)
    assert found["max_stress"] == pytest.approx(load / 2 / (math.pi * 1e-6 / 4), rel=1e-5)


def test_a_trapezoid_twists_unless_it_is_loaded_at_its_shear_centre():
    shape = Trapezoid(0.02, 0.002, 0.001)
    part = cantilever(shape, 0.1)
    centre = properties(shape).shear_centre
    assert solve(part, {"tip.fz": 1}, linear=True)["tip.rx"] == pytest.approx(
        -centre * 0.1 / STEEL.shear / properties(shape).torsion
    )
    assert solve(part, {"tip.fz": 1, "tip.mx": centre}, linear=True)["tip.rx"] == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("shape", [Rectangle(0.02, 4e-4), Rectangle(0.005, 4e-4), IBeam(0.01, 0.01, 5e-4, 5e-4)])
def test_constrained_warping_follows_vlasov(shape):
    of = properties(shape)
    torque = 1e-5
    decay = math.sqrt(STEEL.young * of.warping / STEEL.shear / of.torsion)
    found = solve(cantilever(shape, 0.06), {"tip.mx": torque}, ["strain_energy"], warping=True)
    exact = torque / STEEL.shear / of.torsion * (0.06 - 2 * decay * math.tanh(0.03 / decay))
    assert (found["tip.rx"], found["strain_energy"]) == pytest.approx((exact, exact * torque / 2), rel=3e-4)


def test_a_column_of_open_section_buckles_by_twisting():
    shape = IBeam(0.01, 0.01, 1e-4, 1e-4)
    of = properties(shape)
    part = cantilever(shape, 0.1, end=MOTIONS[1:3] + MOTIONS[4:])
    resisting = STEEL.shear * of.torsion + math.pi**2 * STEEL.young * of.warping / 0.1**2
    found = solve(part, {"tip.fx": -1}, ["buckling_factor"], warping=True)
    assert found["buckling_factor"] == pytest.approx(
        resisting * of.area / (of.second_moment_y + of.second_moment_z), rel=1e-4
    )


def test_a_long_ribbon_stiffens_and_shortens_as_it_twists():
    """Timoshenko's solution for a uniform twist, which the rigid ends disturb over under 0.1 % of this length."""
    width, thickness, length, rate = 0.01, 1e-4, 10.0, 3.0
    shape = Rectangle(width, thickness)
    found = solve(
        cantilever(shape, length, end=MOTIONS[1:]), {"tip.rx": rate * length, "tip.fx": 1}, warping=True, refinement=4
    )
    torque = (
        STEEL.shear * properties(shape).torsion + width**2 / 12
    ) * rate + STEEL.young * width**5 * thickness / 360 * rate**3
    assert found["tip.mx"] == pytest.approx(torque, rel=2e-3)
    assert found["tip.x"] == pytest.approx(length * (5e-6 - (rate * width) ** 2 / 24), rel=2e-3)


@pytest.mark.solid
@pytest.mark.parametrize(
    ("section", "loads", "outputs"),
    [
        (Rectangle(0.02, 4e-4), {"tip.fz": 0.01}, "z ry"),
        (Rectangle(0.02, 4e-4), {"tip.fz": 12}, "x z ry"),
        (Trapezoid(0.015, 6e-4, 3e-4), {"tip.rx": 0.3}, "mx y"),
    ],
)
def test_warping_and_the_plate_effect_bring_a_blade_close_to_the_solid(section, loads, outputs):
    part = cantilever(section, 0.06)
    solid = SolidEngine(SolidEngine.options_type(), part).respond(part, load_case(part, [loads]), ())
    # A beam model is not the solid; without these options the gaps are from 3 % to the whole value.
    tolerance = 0.005 if "tip.fz" in loads else 0.1
    assert tip(solve(part, loads, warping=True, plate=True), outputs) == pytest.approx(
        tip(solid, outputs), rel=tolerance
    )


def test_a_slight_torque_does_not_hide_that_a_wire_buckles():
    """Bent, the wire would circle for ever under a torque of fixed direction. Straight, it is unstable."""
    with pytest.raises(SolveError, match=r"no stable equilibrium was found beyond 61\.7%"):
        solve(cantilever(Rigidities(1e9, 1, 1, 1)), {"tip.fx": -4, "tip.mx": 1e-4})


def test_the_plate_effect_spans_from_the_beam_to_plane_strain():
    def ratio(width, turn):
        part = cantilever(Rectangle(width, 1e-5), 0.06)
        return solve(part, {"tip.ry": turn}, plate=True)["tip.my"] / (turn / 0.06 * STEEL.young * width * 1e-15 / 12)

    assert ratio(6e-5, 1e-3) == pytest.approx(1, abs=2e-4)
    assert ratio(0.6, 1e-9) == pytest.approx(1 / 0.91, rel=1e-4)
    assert ratio(0.01, 1e-6) < 1.02 < 1.09 < ratio(0.01, 3) < 1 / 0.91


def test_a_mesh_that_cannot_follow_a_sharp_bend_says_so():
    with pytest.warns(UserWarning, match="too coarse"):
        solve(cantilever(NARROW), {"tip.fz": 2000})
    assert solve(cantilever(NARROW), {"tip.fz": 2000}, refinement=6)["tip.x"] == pytest.approx(
        math.sqrt(2 / 2000) - 1, rel=1e-5
    )
