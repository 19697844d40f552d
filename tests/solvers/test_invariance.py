"""A result does not depend on how the part was typed: in how many members, which way round, where, or how large."""

import math
import re
import warnings
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import surrogate
from meshes import Body, Material, Member, Part, Port, Rectangle, Round, Trapezoid, Tube
from meshes.geometry.centreline import section_scales, stations
from meshes.part import LOADS, MOTIONS
from surrogate.errors import SolveError
from surrogate.jobs.common.peak_stress import in_words, peak_stress
from surrogate.solvers.common.load_case import load_case
from surrogate.solvers.engines import engine_type
from surrogate.solvers.interface import Result

pytestmark = pytest.mark.filterwarnings("error")

STEEL = Material(200e9, 0.3, 8000.0)
LEAF = Rectangle(0.02, 4e-4)
ENDS = Port("root", "root", MOTIONS), Port("tip", "tip")
BOTH = ["beam", pytest.param("solid", marks=pytest.mark.solid)]
COMPLIANCES = [f"tip.{motion}/{load}" for motion, load in zip(MOTIONS, LOADS, strict=True)]
SEEDS = st.integers(0, 2**32 - 1)


def engine(kind, part, **options):
    chosen = engine_type(kind)
    return chosen(chosen.options_type(**{"warping": True, "plate": True} | options), part)


def respond(kind, part, loads, wanted, **options):
    found = engine(kind, part, **options).respond(part, load_case(part, [loads]), wanted)
    return np.array([found[name] for name in wanted])


def cantilever(section=LEAF, tip=(0.06, 0.0, 0.0), **shape):
    return Part({"root": (0.0, 0.0, 0.0), "tip": tip}, (Member("leaf", "root", "tip", section, **shape),), ENDS, STEEL)


def piece(part, member, first, last, name, ends):
    """The member from one fraction of its length to another, which may be the smaller."""
    fractions = np.array([first, (first + last) / 2, last])
    (centres, frames), scales = stations(part, member, fractions), section_scales(part, member, fractions)
    # Reversing a member mirrors its width, unless its normal is flipped too.
    normal = tuple(frames[0, :, 2] * np.sign(last - first))
    shape = {"via": member.via and tuple(centres[1]), "twist": member.twist * abs(last - first), "normal": normal}
    section, taper = member.section.scaled(*scales[0]), tuple(scales[2] / scales[0])
    return Member(name, *ends, section, material=member.material, taper=taper, **shape)


def on_its_side(part, member):
    """The same rectangle with its width and thickness swapped."""
    if not isinstance(section := member.section, Rectangle):
        return member
    normal = tuple(stations(part, member, np.zeros(1))[1][0, :, 1])
    return replace(member, section=Rectangle(section.thickness, section.width), normal=normal, taper=member.taper[::-1])


def split(part, cuts, random=None):
    """Each member cut at these fractions. With `random`, the pieces are reversed, put on their sides and shuffled."""
    nodes, members = dict(part.nodes), []
    for member in part.members:
        inner = [f"{member.name}{number}" for number in range(len(cuts))]
        nodes |= zip(inner, map(tuple, stations(part, member, np.array(cuts))[0].tolist()), strict=True)
        for ends in pairwise(zip([0, *cuts, 1], [member.start, *inner, member.end], strict=True)):
            fractions, names = zip(*(ends[::-1] if random and random.random() < 0.5 else ends), strict=True)
            members.append(piece(part, member, *fractions, f"{member.name}-{len(members)}", names))
    part = replace(part, nodes=nodes, members=tuple(members))
    if random:
        members = [on_its_side(part, member) if random.random() < 0.3 else member for member in members]
        random.shuffle(members)
    return replace(part, members=tuple(members))


def moved(part, rotation, scale, offset):
    """The part rotated, enlarged and translated. Its ports' axes rotate with it."""

    def place(point):
        return point and tuple(scale * (rotation @ point + offset))

    members = tuple(
        replace(m, section=m.section.scaled(scale, scale), normal=tuple(rotation @ m.normal), via=place(m.via))
        for m in part.members
    )
    ports = tuple(replace(port, axes=tuple(map(tuple, rotation.T))) for port in part.ports)
    return replace(part, nodes={node: place(at) for node, at in part.nodes.items()}, members=members, ports=ports)


def random_part(random):
    """A leaf, which may taper, twist or curve; a parallel guide; or a portal frame."""
    length, width, thickness = 0.06, random.uniform(0.004, 0.02), random.uniform(4e-4, 1e-3)
    strips = [Rectangle(width, thickness)] * 3 + [Trapezoid(width, thickness, 1.5 * thickness)]
    section = [*strips, Round(2 * thickness), Tube(3 * thickness, thickness)][random.integers(6)]
    kind = random.integers(4)
    if kind < 2:
        factor = random.uniform(0.7, 1.3)
        taper = (factor, 1.0) if isinstance(section, Rectangle) else (1.0, 1.0)
        shapes = [{}, {"taper": taper}, {"twist": random.uniform(-1, 1)}, {"via": (0.03, 0.0, random.uniform(0, 0.01))}]
        return cantilever(section, **shapes[random.integers(4)])
    span = random.uniform(0.03, 0.06)
    nodes = {"root": (0, 0, 0), "tip": (length, 0, 0), "foot": (0, 0, span), "knee": (length, 0, span)}
    members = Member("one", "root", "tip", section), Member("two", "foot", "knee", section)
    part = Part(nodes, members, (*ENDS, Port("foot", "foot", MOTIONS)), STEEL)
    if kind == 2:
        return replace(part, bodies=(Body("stage", ("tip", "knee")),))
    return replace(part, members=(*members, Member("top", "tip", "knee", section, (1, 0, 0))))


def compare(kind, seed, *, of_motion, of_stress, **options):
    """Under a random load, to at most a third of that which buckles it. Motions are compared in the energy norm."""
    random = np.random.default_rng(seed)
    part = random_part(random)
    compliances = respond("beam", part, {}, COMPLIANCES, linear=True)
    loads = random.normal(size=6) * np.sqrt(2e-4 / compliances) * (0.1, 0.1, 1, 1, 1, 0.1)
    names = [f"tip.{load}" for load in LOADS]
    buckling = respond("beam", part, dict(zip(names, loads, strict=True)), ["buckling_factor"], linear=True)[0]
    loads *= min(1, buckling / 3)
    wanted = [*(f"tip.{motion}" for motion in MOTIONS), "strain_energy", "mass", "max_stress"]
    expected = respond(kind, part, dict(zip(names, loads, strict=True)), wanted, **options)

    cuts = np.sort(random.choice(np.arange(1, 20) / 20, random.integers(5), replace=False))
    scale = 10 ** random.uniform(-3, 2)
    other = moved(split(part, cuts, random), Rotation.random(None, random).as_matrix(), scale, random.normal(size=3))
    loads *= scale ** np.repeat([2, 3], 3)
    found = respond(kind, other, dict(zip(names, loads, strict=True)), wanted, **options)
    found /= scale ** np.array([1, 1, 1, 0, 0, 0, 3, 3, 0])
    weighted = np.array([found[:6] - expected[:6], expected[:6]]) / np.sqrt(compliances)
    assert np.linalg.norm(weighted[0]) < of_motion * np.linalg.norm(weighted[1])
    assert found[6:8] == pytest.approx(expected[6:8], rel=of_motion)
    assert found[8] == pytest.approx(expected[8], rel=of_stress)


@pytest.mark.parametrize(("warping", "plate"), [(False, False), (True, False), (False, True), (True, True)])
@given(seed=SEEDS)
def test_retyping_a_part_changes_nothing_on_beam(warping, plate, seed):
    # A tenth of the default goals for the mesh error.
    compare("beam", seed, of_motion=1e-3, of_stress=3e-3, warping=warping, plate=plate)


@pytest.mark.solid
@settings(max_examples=5)
@given(seed=SEEDS)
def test_retyping_a_part_changes_nothing_on_solid(seed):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*linear theory")  # the loads are sized for large deflections
        compare("solid", seed, of_motion=0.01, of_stress=0.03, linear=True)  # the default goals for the mesh error


@pytest.mark.parametrize(("kind", "error"), [("beam", 0.005), pytest.param("solid", 0.025, marks=pytest.mark.solid)])
def test_a_leaf_in_eight_members_twists_as_vlasov_says(kind, error):
    """The default solid mesh is 1 % too stiff, and a plate's edges are another 1 % stiffer than a Vlasov beam's."""
    torsional = STEEL.shear * 0.02 * 4e-4**3 / 3 * (1 - 0.63 * 4e-4 / 0.02)
    decay = 0.06 * math.sqrt(torsional / (STEEL.young * 0.02**3 * 4e-4**3 / 144))
    whole, part = cantilever(), split(cantilever(), np.arange(1, 8) / 8)
    wanted, loads = [*COMPLIANCES, "max_stress"], {"tip.fz": 1.0, "tip.mx": 0.01}
    found = respond(kind, part, loads, wanted, linear=True)
    assert found[3] == pytest.approx(0.06 / torsional * (1 - 2 * math.tanh(decay / 2) / decay), rel=error)
    assert found == pytest.approx(respond(kind, whole, loads, wanted, linear=True), rel=2e-3)
    if mesh := engine(kind, part).mesh(part):
        unsplit = engine(kind, whole).mesh(whole)
        assert (len(mesh.cells), np.ptp(mesh.cells, axis=1).max()) <= (len(unsplit.cells), 3 * len(mesh.faces["tip"]))


def test_ports_and_masses_along_a_leaf_do_not_stiffen_it():
    part = split(cantilever(), [0.25, 0.5])
    part = replace(part, ports=(*ENDS, Port("gauge", "leaf0")), bodies=(Body("bob", ("leaf1",), 0.1),))
    assert respond("beam", part, {}, COMPLIANCES) == pytest.approx(respond("beam", cantilever(), {}, COMPLIANCES), 1e-4)


def test_a_torque_in_the_middle_twists_a_clamped_leaf_as_vlasov_says():
    """By symmetry the middle does not warp, so each half is a leaf with both ends held."""
    part = replace(split(cantilever(), [0.5]), ports=(ENDS[0], Port("far", "tip", MOTIONS), Port("tip", "leaf0")))
    half = respond("beam", cantilever(tip=(0.03, 0, 0)), {}, ["tip.rx/mx"], plate=False)
    assert respond("beam", part, {}, ["tip.rx/mx"], plate=False) == pytest.approx(half / 2, rel=1e-6)


@pytest.mark.parametrize("kind", BOTH)
def test_a_polyline_is_as_stiff_as_the_arc_that_it_follows(kind):
    arc = cantilever(tip=(0.04, 0.0, 0.04), via=(0.024, 0.0, 0.008))
    arcs = split(arc, np.arange(1, 12) / 12)
    rounded = {node: tuple(np.round(at, 5)) for node, at in arcs.nodes.items()}
    polyline = replace(arcs, nodes=rounded, members=tuple(replace(member, via=None) for member in arcs.members))
    found, expected = (respond(kind, part, {}, COMPLIANCES, linear=True) for part in (polyline, arc))
    assert found == pytest.approx(expected, rel=0.015)  # the chords lie up to 0.2 % of the radius inside the arc


@pytest.mark.solid
@pytest.mark.parametrize("change", [{"section": Rectangle(0.02, 5e-4)}, {"material": Material(70e9, 0.3)}])
def test_both_solvers_run_through_a_step_or_a_change_of_material(change):
    part = split(cantilever(), [0.5])
    part = replace(part, members=(replace(part.members[0], **change), part.members[1]))
    beam, solid = (respond(kind, part, {}, COMPLIANCES, linear=True) for kind in ("beam", "solid"))
    assert solid == pytest.approx(beam, rel=0.02)  # as for one member; a rigid face would take 20 % off the twist


@pytest.mark.parametrize("kind", BOTH)
@pytest.mark.parametrize("order", [1, -1])
def test_a_design_has_its_own_answer_whether_or_not_the_middle_one_runs_through(kind, order):
    straight = split(cantilever(), [0.5])
    nominal, design = (straight, replace(straight, nodes=straight.nodes | {"tip": (0.05, 0, 0.02)}))[::order]
    solver = engine(kind, nominal, linear=True)
    solver.respond(nominal, load_case(nominal, [{}]), COMPLIANCES)
    found = solver.respond(design, load_case(design, [{}]), COMPLIANCES)
    assert [found[name] for name in COMPLIANCES] == pytest.approx(respond(kind, design, {}, COMPLIANCES, linear=True))


@pytest.mark.parametrize("kind", BOTH)
def test_a_ring_pulled_across_its_diameter(kind):
    """Timoshenko's (pi / 4 - 2 / pi) R^3 / EI. It is held by two ports, neither of which is a clamp."""
    radius, section = 0.05, Rectangle(0.002, 0.001)
    places = [(radius * math.cos(angle), radius * math.sin(angle), 0.0) for angle in np.arange(8) * math.pi / 4]
    names = ["tip", "top", "root", "bottom"]
    members = tuple(Member(f"m{n}", names[n], names[n - 3], section, via=places[2 * n + 1]) for n in range(4))
    ports = Port("root", "root", MOTIONS[:5]), Port("tip", "tip", ("y",))
    part = Part(dict(zip(names, places[::2], strict=True)), members, ports, STEEL)
    opening, stress = respond(kind, part, {"tip.fx": 1.0}, ["tip.x", "max_stress"], linear=True)
    assert opening == pytest.approx((math.pi / 4 - 2 / math.pi) * radius**3 * 12 / (STEEL.young * 8e-12), rel=0.01)
    assert stress == pytest.approx(radius / math.pi * 6 / 4e-9, rel=0.05)


@pytest.mark.parametrize("kind", BOTH)
def test_a_node_that_the_leaf_runs_through_can_be_watched(kind):
    part = replace(split(cantilever(), [0.5]), material=Material(200e9, 0.0))
    (found,) = engine(kind, part, linear=True).watch(part, [load_case(part, [{"tip.my": 1e-3}])], ["leaf0.z"])
    assert found["leaf0.z"] == pytest.approx(-1e-3 * 0.03**2 / 2 * 12 / (200e9 * 0.02 * 4e-4**3), rel=1e-3)


@pytest.mark.parametrize("kind", [*BOTH, "prbm"])
@pytest.mark.parametrize("via", [None, (0.01, 0.0, 0.02)])
def test_a_round_member_ignores_its_normal(kind, via):
    normals = (0.0, 0.0, 1.0), (0.0, 0.0, 0.0), (1.0, 2.0, 3.0)
    parts = [cantilever(Round(0.002), (0.0, 0.0, 0.05), via=via, normal=normal) for normal in normals]
    first, *others = (respond(kind, part, {"tip.fx": 0.01}, ["tip.x"], linear=True, refinement=0.5) for part in parts)
    assert others == [first, first]
    if via is None and kind != "prbm":  # whose links are fitted to large deflections
        assert first == pytest.approx(0.01 * 0.05**3 / (3 * STEEL.young * math.pi * 1e-12 / 4), rel=0.01)


def test_a_wire_along_z_needs_no_normal_in_a_study():
    wire = {"start": "root", "end": "tip", "section": {"shape": "round", "diameter": "0.6 mm"}}
    ports = {"root": {"fixed": "all"}, "tip": {"fixed": ["rx", "ry"]}}
    part = {"kind": "frame", "nodes": {"root": [0, 0, 0], "tip": [0, 0, "50 mm"]}, "members": {"wire": wire}}
    study = {"part": part | {"ports": ports}, "material": {"name": "steel"}, "outputs": {"tip.x/fx": "m/N"}}
    found = surrogate.solve(study | {"solver": {"kind": "beam", "shear": False}})
    assert found["tip.x/fx"] == pytest.approx(0.05**3 / (12 * 210e9 * math.pi * 3e-4**4 / 4))


@pytest.mark.solid
def test_a_collision_of_split_leaves_names_the_members_and_a_place_in_micrometres():
    nodes = {"root": (0, 0, 0), "tip": (2e-4, 0, 0), "foot": (0, 0, 1e-5), "end": (3e-4, 0, 1e-5)}
    members = Member("a", "root", "tip", Rectangle(2e-6, 2e-6)), Member("b", "foot", "end", Rectangle(4e-6, 2e-6))
    part = split(Part(nodes, members, (*ENDS, Port("foot", "foot", MOTIONS)), STEEL), [0.5])
    with pytest.raises(SolveError, match=r'"a-1" and "b-3" pass through .* rests at \((1[5-9]|20)\d\.?\d*, .*\) um;'):
        respond("solid", part, {"tip.z": 9e-6}, ["tip.fz"])


@pytest.mark.solid
@pytest.mark.parametrize(("scale", "unit"), [(1, "mm"), (1e-3, "um")])
def test_the_peak_stress_is_placed_in_the_parts_unit_even_beside_the_origin(scale, unit):
    part = moved(cantilever(Rectangle(4e-4, 4e-4)), np.eye(3), scale, np.zeros(3))
    outputs = engine("solid", part, linear=True).respond(part, load_case(part, [{"tip.fz": 1e-9}]), ["max_stress"])
    assert re.match(rf"The stress peaks at \(0, \S+, -?0\.2\) {unit},", in_words(peak_stress([Result(outputs)])))
