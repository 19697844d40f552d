"""The pseudo-rigid-body solver against the models' own equations, beam theory and published mechanisms."""

import math
import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.spatial.transform import Rotation

import surrogate
from meshes import MATERIALS, Body, IBeam, Joint, Material, Member, Part, Port, Rectangle, Rigidities, Round, Tube
from meshes.part import MOTIONS
from meshes.parts.hexflex import hexflex
from meshes.parts.leaf import leaf
from meshes.parts.rrr_stage import rrr_stage
from surrogate.errors import InputError, SolveError
from surrogate.solvers.common.load_case import load_case
from surrogate.solvers.engines import engine_type
from surrogate.solvers.prbm.engine import PrbmEngine, PrbmOptions
from surrogate.study.reading import read_study

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

L = 0.06
WIDTH = 0.02
THICKNESS = 0.4e-3
STEEL = MATERIALS["spring-steel"]
EI = STEEL.young * WIDTH * THICKNESS**3 / 12
LEAF = leaf(length=L, width=WIDTH, thickness=THICKNESS)
GAMMA, K_THETA = 0.852144, 2.654855
CLAMP = Port("root", "root", MOTIONS)


def solve(part, *steps, nominal=None, **options):
    engine = PrbmEngine(PrbmOptions(**options), nominal or part)
    case = load_case(part, steps)
    engine.check(part, case)
    return engine.respond(part, case, engine.units(part))


def changed(part, **changes):
    return replace(part, members=tuple(replace(member, **changes) for member in part.members))


def split(part, count):
    """Each member as `count` in a row. The error of the 3R model then fades, and any fault of the solver stays."""
    nodes = dict(part.nodes)
    members = []
    for member in part.members:
        names = [member.start, *(f"{member.name}/{i}" for i in range(1, count)), member.end]
        nodes |= zip(names, map(tuple, np.linspace(nodes[member.start], nodes[member.end], count + 1)), strict=True)
        members += [replace(member, name=f"{member.name}/{i}", start=names[i], end=names[i + 1]) for i in range(count)]
    return replace(part, nodes=nodes, members=tuple(members))


def with_arm(length, mass=0.0):
    nodes = {**LEAF.nodes, "hand": (L + length, 0.0, 0.0)}
    arm = Body("arm", ("tip", "hand"), mass, nodes["hand"])
    return replace(LEAF, nodes=nodes, bodies=(arm,), ports=(CLAMP, Port("hand", "hand")))


@pytest.mark.parametrize("ends", [("root", "tip"), ("tip", "root")])
def test_a_free_leaf_follows_the_1r_equations_from_either_end(ends):
    force = 2 * EI / L**2
    angle = brentq(lambda a: K_THETA * a - 2 * math.cos(a), 0, 1.5)
    reach = L * (1 - GAMMA * (1 - math.cos(angle)))
    found = solve(changed(LEAF, start=ends[0], end=ends[1]), {"tip.fz": force})
    expected = {
        "tip.z": GAMMA * L * math.sin(angle),
        "tip.x": reach - L,
        "tip.ry": -1.2385 * angle,
        "root.fz": -force,
        "root.my": force * reach,
        "strain_energy": GAMMA * K_THETA * EI / L * angle**2 / 2,
        "mass": STEEL.density * L * WIDTH * THICKNESS,
        "max_stress": 6 * force * reach / (WIDTH * THICKNESS**2),
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-3)  # the links stretch a little
    assert [found[name] for name in ("tip.y", "tip.rx", "tip.rz", "root.fy", "root.mx", "root.mz")] == [0] * 6


def test_a_3r_leaf_has_the_compliances_of_its_three_springs():
    levers, springs = np.array([0.875, 0.524, 0.136]), np.array([3.25, 2.84, 2.95])
    found = solve(LEAF, {"tip.fz": 1e-9}, segments="3r")
    assert found["tip.z"] == pytest.approx(1e-9 * L**3 / EI * sum(levers**2 / springs), rel=1e-8, abs=0)
    assert found["tip.ry"] == pytest.approx(-1e-9 * L**2 / EI * sum(levers / springs), rel=1e-8, abs=0)


@pytest.mark.parametrize(("load", "sag", "rotation"), [(1, 0.30172, 0.46135), (10, 0.81061, 1.43029)])
def test_a_cantilever_in_many_segments_comes_to_the_elastica(load, sag, rotation):
    found = solve(split(LEAF, 12), {"tip.fz": load * EI / L**2}, segments="3r")
    assert [found["tip.z"] / L, -found["tip.ry"]] == pytest.approx([sag, rotation], rel=0.002)


def test_a_short_flexure_between_long_links_is_a_pivot():
    found = solve(with_arm(10 * L), {"hand.my": -0.5 * EI / L})
    assert [found["hand.ry"], found["hand.z"]] == pytest.approx([-0.5, 10.5 * L * math.sin(0.5)], rel=1e-9)


def test_the_middle_design_chooses_the_model_for_all_designs():
    turns = [solve(with_arm(12 * L), {"hand.my": 0.1 * EI / L}, nominal=with_arm(n * L))["hand.ry"] for n in (11, 9)]
    assert turns == pytest.approx([0.1, 0.1 * (1 / 3.25 + 1 / 2.84 + 1 / 2.95)], rel=1e-9)


def test_a_guided_leaf_follows_eq_14_of_barendregt():
    part = replace(LEAF, ports=(CLAMP, Port("tip", "tip", ("ry",))))
    angle = math.asin(0.3 / GAMMA)
    expected = 4 * K_THETA * EI * angle / (L**2 * math.cos(angle))
    assert solve(part, {"tip.z": 0.3 * L})["tip.fz"] == pytest.approx(expected, rel=1e-4)


@given(st.tuples(*[st.floats(-3, 3)] * 3), st.floats(-1, 1), st.floats(-1, 1), st.booleans())
def test_rotating_the_whole_problem_rotates_the_answer(vector, along, across, is_round):
    rotation = Rotation.from_rotvec(vector)
    part = changed(LEAF, section=Round(1e-3)) if is_round else LEAF
    force = np.array([0.5 * along, 0, 2 * across])
    flat = solve(part, {"tip.fx": force[0], "tip.fz": force[2]})
    part = changed(part, normal=tuple(rotation.apply([0, 1, 1] if is_round else [0, 0, 1])))
    part = replace(part, nodes={name: tuple(rotation.apply(place)) for name, place in part.nodes.items()})
    turned = solve(part, dict(zip(("tip.fx", "tip.fy", "tip.fz"), rotation.apply(force), strict=True)))
    for prefix in ("tip.", "tip.r", "root.f", "root.m"):
        expected = rotation.apply([flat[prefix + axis] for axis in "xyz"])
        assert [turned[prefix + axis] for axis in "xyz"] == pytest.approx(expected, rel=1e-6, abs=1e-7)


@pytest.mark.parametrize(
    ("section", "load", "second_moment"),
    [
        (Rectangle(0.02, 0.001), "my", 0.02 * 0.001**3 / 12),
        (Rectangle(0.02, 0.001), "mz", 0.001 * 0.02**3 / 12),
        (Tube(0.004, 0.001), "mz", math.pi * (0.004**4 - 0.002**4) / 64),
        (IBeam(0.004, 0.006, 0.001, 0.001), "my", (4 * 6**3 - 3 * 4**3) / 12 * 1e-12),
        (Rigidities(1e6, 1.0, 2.0, 3.0), "mz", 3.0 / STEEL.young),
    ],
)
def test_the_loads_choose_the_plane_and_so_the_stiffness(section, load, second_moment):
    found = solve(changed(LEAF, section=section), {f"tip.{load}": 0.01}, segments="pivot")
    assert found[f"tip.r{load[1]}"] == pytest.approx(0.01 * L / (STEEL.young * second_moment), rel=1e-9)


def test_a_tapered_leaf_has_its_exact_small_deflection():
    found = solve(changed(LEAF, taper=(1.0, 0.5)), {"tip.fz": 1.0}, linear=True)
    assert found["tip.z"] == pytest.approx((8 * math.log(2) - 5) * L**3 / EI, rel=1e-9)


def test_a_quarter_circle_has_castiglianos_deflection():
    via = (L * math.sqrt(0.5), 0.0, L * (1 - math.sqrt(0.5)))
    part = changed(replace(LEAF, nodes={"root": (0.0, 0.0, 0.0), "tip": (L, 0.0, L)}), via=via)
    assert solve(part, {"tip.fx": 1.0}, linear=True)["tip.x"] == pytest.approx(math.pi / 4 * L**3 / EI, rel=0.002)


def test_weight_bends_a_leaf_and_rests_on_its_clamp():
    found = solve(split(LEAF, 12), {"gravity.z": -9.81}, segments="3r")
    weight = 9.81 * found["mass"]
    assert [found["root.fz"], found["root.my"]] == pytest.approx([weight, -weight * L / 2], rel=1e-6)
    assert found["tip.z"] == pytest.approx(-weight * L**3 / (8 * EI), rel=0.005)
    assert found["max_stress"] == pytest.approx(3 * weight * L / (WIDTH * THICKNESS**2), rel=0.001)


def test_a_bodys_weight_acts_as_a_force_at_its_centre():
    part = replace(with_arm(L, 0.1), material=Material(STEEL.young, 0.3, 1e-9))
    assert solve(part, {"gravity.z": -10.0})["hand.z"] == pytest.approx(solve(part, {"hand.fz": -1.0})["hand.z"])


def test_a_slide_turns_with_its_hinge_and_meets_and_leaves_its_stops():
    part = Part(
        nodes={"hub": (0.0, 0.0, 0.0), "end": (1.0, 0.0, 0.0)},
        members=(),
        ports=(Port("end", "end"),),
        material=STEEL,
        joints=(
            Joint("hinge", None, "hub", ("ry",), stiffness={"ry": 2.0}, limits={"ry": (-0.5, 0.1)}),
            Joint("slide", "hub", "end", ("x",), stiffness={"x": 10.0}),
        ),
    )
    case = load_case(part, [{"end.fz": force} for force in (3.0, 0.4, -3.0, 0.0)])
    path = PrbmEngine(PrbmOptions(), part).trace(part, case, ())
    angle = brentq(lambda a: 2 * a - 0.4 * math.cos(a) * (1 + 0.04 * math.sin(a)), 0, 1)
    assert [state["hinge.ry"] for state in path] == pytest.approx([-0.5, -angle, 0.1, 0], abs=1e-10)
    assert [state["slide.x"] for state in path[:2]] == pytest.approx([0.3 * math.sin(0.5), 0.04 * math.sin(angle)])

    guide = replace(
        part, joints=(Joint("slide", None, "end", ("x",), limits={"x": (-1.0, 0.1)}),), nodes={"end": (0, 0, 0)}
    )
    assert solve(guide, {"end.x": 0.1}, {"end.x": 0.05})["slide.x"] == pytest.approx(0.05)
    with pytest.raises(SolveError, match=r"beyond (49\.9|50\.0)% of the load: its stops .* bar a prescribed motion"):
        solve(guide, {"end.x": 0.2})


def test_a_straight_column_is_not_returned_past_its_buckling_load():
    critical = K_THETA * EI / L**2  # of one link on a spring
    assert solve(LEAF, {"tip.fx": -0.999 * critical})["tip.z"] == pytest.approx(0)
    with pytest.warns(UserWarning, match="buckles"):
        buckled = solve(LEAF, {"tip.fx": -critical * 0.8 / math.sin(0.8)})
    assert buckled["tip.z"] == pytest.approx(GAMMA * L * math.sin(0.8), rel=1e-3)


@pytest.mark.parametrize("side", [-1, 1])
def test_a_side_load_chooses_the_buckled_branch(side):
    force = K_THETA * EI / L**2 * 0.8 / math.sin(0.8)
    found = solve(LEAF, {"tip.fz": side * 1e-4}, {"tip.fx": -force}, {"tip.fz": 0.0})
    assert found["tip.z"] == pytest.approx(side * GAMMA * L * math.sin(0.8), rel=1e-3)


def test_a_shallow_arch_snaps_at_its_limit_load_and_passes_it_when_driven():
    arch = replace(LEAF, nodes={"root": (0.0, 0.0, 0.0), "tip": (L, 0.0, 0.02 * L)})
    arch = replace(arch, ports=(Port("root", "root", MOTIONS[:4]), Port("tip", "tip", ("x",))))
    limit = STEEL.young * WIDTH * THICKNESS * 0.02**3 / math.sqrt(27)  # von Mises's truss
    arch = changed(arch, section=Rigidities(STEEL.young * WIDTH * THICKNESS, 1.0, 10.0, 10.0))
    assert solve(arch, {"tip.z": -0.02 * L * (1 + 3**-0.5)})["tip.fz"] == pytest.approx(limit, rel=1e-3)
    assert solve(arch, {"tip.fz": -0.99 * limit})["tip.z"] > -0.02 * L * (1 - 3**-0.5)
    with pytest.warns(UserWarning, match="snaps"):
        snapped = solve(arch, {"tip.fz": -1.25 * limit})
    depth = max(np.roots([1, 0, -1, -2 * 1.25 / math.sqrt(27)]).real)  # of the apex below the supports, in rises
    assert snapped["tip.z"] == pytest.approx(-0.02 * L * (1 + depth), rel=1e-3)


def test_a_clamped_beam_stiffens_as_it_stretches():
    part = replace(LEAF, ports=(CLAMP, Port("tip", "tip", ("x", "ry"))))
    sag = 10 * THICKNESS
    tension = STEEL.young * WIDTH * THICKNESS * 0.6 * (sag / L) ** 2  # the slack of a cubic
    with pytest.warns(UserWarning, match="buckles"):
        solve(part, {"tip.x": -1e-3}, segments="3r")
    assert solve(part, {"tip.z": sag})["tip.fx"] == pytest.approx(tension, rel=0.03)


@given(st.lists(st.booleans(), min_size=3, max_size=3), st.floats(0, 1), st.permutations(range(3)))
def test_a_frame_with_joints_and_weight_agrees_with_exact_rods(flips, fraction, order):
    corners = {"a": (0, 0), "b": (0, 5), "c": (1, 6), "d": (6, 6), "pin": (6, 6), "e": (7, 0), "hand": (2, 8)}
    ends = [
        pair[::-1] if flip else pair for pair, flip in zip((("a", "b"), ("c", "d"), ("pin", "e")), flips, strict=True)
    ]
    slant = ((0.0, 0.6, 0.8), (-1.0, 0.0, 0.0), (0.0, -0.8, 0.6))
    part = Part(
        nodes={name: (0.0, y / 100, z / 100) for name, (y, z) in corners.items()},
        members=tuple(Member(str(i), *ends[i], Rectangle(0.3e-3, 0.02), (1.0, 0.0, 0.0)) for i in order),
        ports=(Port("a", "a", MOTIONS), Port("hand", "hand", axes=slant)),
        material=STEEL,
        bodies=(Body("head", ("b", "c", "hand"), 0.05),),
        joints=(
            Joint("pin", "d", "pin", ("rx",), stiffness={"rx": 0.05}),
            Joint("foot", None, "e", ("x",), slant, {"x": 100.0}, {"x": (-1e-3, 1e-3)}),
        ),
    )
    steps = [{"gravity.z": -9.81, "hand.my": 0.01}, {"hand.x": 0.005 * fraction, "a.rx": 0.05}]
    found = solve(split(part, 5), *steps, segments="3r")
    del found["max_stress"]  # the rods' includes shear
    beam = engine_type("beam")
    exact = beam(beam.options_type(), part).respond(part, load_case(part, steps), found)
    units = PrbmEngine(PrbmOptions(), part).units(part)
    for name, value in found.items():
        scale = max(abs(exact[other]) for other in found if units[other] == units[name])
        assert value == pytest.approx(exact[name], abs=0.005 * scale), name


def test_closed_loops_come_near_the_3rrr_stages_recomputed_exact_rods():
    found = solve(split(rrr_stage(), 4), {f"angle{i}": 0.25 for i in (1, 2, 3)} | {"load.fx": -0.4})
    assert [1e3 * found[f"drive{i}.mz"] for i in (1, 2, 3)] == pytest.approx([2.7819, -1.7326, 10.1537], abs=0.01)
    assert [1e3 * found["platform.x"], 1e3 * found["platform.y"]] == pytest.approx([-1.0223, -0.0605], abs=0.005)
    assert found["platform.rz"] == pytest.approx(-0.2741, rel=0.001)
    assert found["max_stress"] == pytest.approx(261e6, rel=0.005)


@pytest.mark.parametrize(
    ("loads", "segments", "message"),
    [
        ({"tip.fz": 10 * EI / L**2}, "auto", "past the 60 degree range of its 1r model"),
        ({"tip.my": 3.3 * EI / L}, "3r", "past the 60 degree range of its 3r model"),
        ({"tip.my": 0.1 * EI / L}, "1r", "carries an end moment"),
        ({"tip.fz": 1.0}, "fixed-guided", "ends that do not stay parallel"),
        ({"tip.fy": 4 * EI / L**2}, "auto", "may buckle out of the plane"),
        ({"tip.z": 0.0, "tip.fx": -30 * EI / L**2}, {"leaf": "1r"}, "buckle in a shape that its 1r model lacks"),
    ],
)
def test_a_model_outside_its_range_warns(loads, segments, message):
    with pytest.warns(UserWarning, match=f'member "leaf" .*{message}'):
        solve(LEAF, loads, segments=segments)


@pytest.mark.parametrize(
    ("part", "loads", "segments", "message"),
    [
        (LEAF, {"tip.fz": 1.0, "tip.fy": 1.0}, "auto", 'port "tip" is loaded or moved out of the plane'),
        (LEAF, {"tip.mx": 1.0}, "auto", "out of the plane"),
        (LEAF, {"tip.fz": 1.0, "gravity.y": 9.81}, "auto", "gravity acts out of the plane"),
        (hexflex(), {"T1D2": 1.0}, "auto", 'port "tab1" is loaded or moved out'),
        (changed(LEAF, twist=1.0), {}, "auto", 'member "leaf" is twisted'),
        (replace(with_arm(L), nodes={**LEAF.nodes, "hand": (L, L, L)}), {}, "auto", "no mirror image"),
        (changed(LEAF, via=(L / 2, 0.0, L / 3)), {}, "auto", "at most 90 degrees"),
        (changed(LEAF, taper=(1.0, 0.5)), {}, "1r", "changes in section"),
        (LEAF, {"tip.z": 0.01, "tip.ry": 0.0}, "pivot", "is locked"),
        (LEAF, {}, {"laef": "3r"}, 'did you mean "leaf"'),
    ],
)
def test_what_cannot_be_represented_is_refused_with_the_reason(part, loads, segments, message):
    with pytest.raises(InputError, match=message):
        solve(part, loads, segments=segments)


def test_a_study_names_its_models():
    study = {
        "part": {"kind": "leaf", "length": "60 mm", "width": "20 mm", "thickness": "0.4 mm"},
        "outputs": {"tip.ry": "rad"},
        "solver": {"kind": "prbm", "segments": {"leaf": "pivot"}},
    }
    assert surrogate.solve(study, {"tip.my": "0.1 N*m"})["tip.ry"] == pytest.approx(0.1 * L / EI)
    with pytest.raises(InputError, match=r"solver\.segments.*choose from auto, pivot"):
        surrogate.solve(study | {"solver": {"kind": "prbm", "segments": "2r"}})


def leaf_solver(inputs):
    part = {"kind": "leaf", "length": "60 mm", "width": "20 mm", "thickness": "0.4 mm"}
    study = {"part": part, "inputs": inputs, "outputs": {"tip.ry": "rad"}, "solver": {"kind": "prbm"}}
    return read_study(study).solver()


def test_a_named_moment_gets_the_3r_model_even_where_it_is_zero():
    solver = leaf_solver({"tip.my": ["-1 N*m", "1 N*m"], "tip.fz": ["0 N", "1 N"]})
    # The 3R model's constants give both angles to 0.1 %; the 1R model's are 32 % and 7 % short.
    assert solver.respond({"tip.my": 0.01, "tip.fz": 0.0})["tip.ry"] == pytest.approx(0.01 * L / EI, rel=2e-3)
    assert solver.respond({"tip.my": 0.0, "tip.fz": 0.01})["tip.ry"] == pytest.approx(-0.005 * L**2 / EI, rel=2e-3)
    assert solver.key({"tip.my": 0.0, "tip.fz": 0.01}) != solver.key({"tip.fz": 0.01})


def test_widening_a_range_keeps_the_keys_of_stored_runs():
    narrow, wide = (leaf_solver({"thickness": ["0.3 mm", high], "tip.fz": "1 N"}) for high in ("0.5 mm", "0.9 mm"))
    point = {"thickness": 0.4e-3, "tip.fz": 1.0}
    assert narrow.key(point) == wide.key(point)


def test_the_engine_is_light_and_can_be_sent_to_a_worker():
    code = "import sys, surrogate.solvers.prbm; sys.exit(bool({'scipy', 'numba', 'gmsh'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
    engine = PrbmEngine(PrbmOptions(), LEAF)
    case = load_case(LEAF, [{"tip.fz": 1.0}])
    engine.check(LEAF, case)
    copy = pickle.loads(pickle.dumps(engine))  # noqa: S301 - our own bytes
    assert copy.respond(LEAF, case, ()) == engine.respond(LEAF, case, ())
