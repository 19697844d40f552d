"""Random leaves, guides and frames on `beam`, loaded up to 12 times their buckling load."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from meshes import Body, Material, Member, Part, Port, Rectangle
from meshes.part import MOTIONS
from meshes.parts.leaf import leaf
from meshes.parts.parallel_guide import parallel_guide
from surrogate.solvers.beam import BeamEngine
from surrogate.solvers.beam.continuation import Continuation
from surrogate.solvers.beam.equations import Equations
from surrogate.solvers.beam.kernels.layout import BLOCK, FORCE, INTERNAL, WARP
from surrogate.solvers.beam.options import BeamOptions
from surrogate.solvers.beam.structure import Structure
from surrogate.solvers.common.continuation.corrector import Control, Corrector, Point
from surrogate.solvers.common.continuation.stable_path import SNAPS
from surrogate.solvers.common.continuation.system import Stability
from surrogate.solvers.common.load_case import load_case

STEEL = Material(210e9, 0.3, 7850.0)
PLAIN = {"warping": False, "plate": False}
THIN = {"length": 0.1, "width": 0.03, "thickness": 0.2e-3, "material": STEEL}


def solve(part, steps, wanted=(), **options):
    """The outputs, and the cautions."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        outputs = BeamEngine(BeamOptions(**options), part).respond(part, load_case(part, steps), wanted)
    return outputs, {str(each.message) for each in caught}


def random_part(kind, rng):
    """A part whose last port is to be loaded, and the direction of a force that buckles it."""
    length = rng.uniform(0.04, 0.12)
    width = length * rng.uniform(0.08, 0.35)
    sizes = {"length": length, "width": width, "thickness": length * rng.uniform(0.0015, 0.006), "material": STEEL}
    edgewise_or_along = [(0, 1, 0), (-1, 0, 0), (-0.5, 1, 0)][rng.integers(3)]
    if kind == "leaf":
        return leaf(**sizes), edgewise_or_along
    if kind == "guide":
        return parallel_guide(**sizes, spacing=length * rng.uniform(0.3, 1.3)), edgewise_or_along
    height = length * rng.uniform(0.5, 1.5)
    section = Rectangle(width * rng.uniform(0.1, 0.5), sizes["thickness"])
    normal = [(0, 0, 1), (1, 1, 0)][rng.integers(2)]
    if kind == "corner":
        nodes = {"a": (0, 0, 0), "b": (length, 0, 0), "c": (length, height, 0)}
        clamps, direction = "a", (rng.choice([-1, 1]), rng.uniform(-1, 1), 0)
    else:
        ridge = length * rng.uniform(0.3, 0.7), height + length * rng.uniform(0.15, 0.3), 0
        nodes = {"a": (0, 0, 0), "b": (0, height, 0), "c": ridge, "d": (length, height, 0), "e": (length, 0, 0)}
        clamps, direction = "ae", (0, -1, 0)
    members = tuple(Member(a, a, b, section, normal) for a, b in zip(nodes, list(nodes)[1:], strict=False))
    return Part(nodes, members, (*(Port(n, n, MOTIONS) for n in clamps), Port("top", "c")), STEEL), direction


def random_problem(kind, seed):
    """A part, loads, and the solver's options. A third of the loads are perfectly symmetric."""
    rng = np.random.default_rng(seed)
    part, direction = random_part(kind, rng)
    names = [f"{part.ports[-1].name}.f{axis}" for axis in "xyz"]
    force = 1e-3 * (np.array(direction) + (0, 1e-4, 1e-2)[seed % 3] * rng.normal(size=3))
    unit = solve(part, [dict(zip(names, force, strict=True))], ["buckling_factor"], linear=True, **PLAIN)[0]
    force *= unit["buckling_factor"] * rng.uniform(1, 12)
    return part, dict(zip(names, force, strict=True)), dict.fromkeys(PLAIN, bool(rng.integers(2)))


def problems(count):
    kinds = ("leaf", "guide", "corner", "portal")
    return pytest.mark.parametrize(("kind", "seed"), [(kind, seed) for kind in kinds for seed in range(count)])


def motion(part, outputs):
    """Of the last port, as a fraction of the first member's length."""
    return np.array([outputs[f"{part.ports[-1].name}.{axis}"] for axis in "xyz"]) / part.arc(part.members[0])[2]


def least_compliance(equations, state):
    """The least eigenvalue of the compliance over the largest, which is negative if a mode is unstable.

    The tangent is assembled densely and inverted by LAPACK, so no pivot is counted and nothing is made symmetric.
    """
    structure = equations.structure
    equations.linearise(state, stressed=True)
    first = BLOCK * structure.blocks
    matrix = np.diag(np.append(structure.diagonal, np.zeros(INTERNAL * len(structure.elements))))
    weights = np.append(np.sqrt(structure.metric), np.zeros(INTERNAL * len(structure.elements)))

    def unknowns(nodes):
        return (BLOCK * nodes[:, None] + np.arange(BLOCK)).ravel()

    for number, (nodes, tangent) in enumerate(zip(structure.elements["nodes"], equations.rods, strict=True)):
        internal = first + INTERNAL * number + np.arange(INTERNAL)
        weights[internal[:FORCE]] = structure.points["length"][number].repeat(3)
        np.add.at(matrix, np.ix_(*[np.append(internal, unknowns(nodes))] * 2), tangent)
    for nodes, tangent in zip(structure.constraints["nodes"], equations.constraints, strict=True):
        np.add.at(matrix, np.ix_(*[unknowns(nodes)] * 2), tangent)
    assert not weights[:BLOCK].any()
    assert not weights[WARP:first:BLOCK].any()
    weights = weights[BLOCK:]
    compliance = weights[:, None] * np.linalg.inv(matrix[BLOCK:, BLOCK:]) * weights
    roots = np.linalg.eigvals(compliance[np.ix_(weights > 0, weights > 0)]).real
    return roots.min() / np.abs(roots).max()


def continuation(part, steps, options):
    equations = Equations(Structure(part, {}, BeamOptions(**options)))
    return equations, Continuation(equations, load_case(part, steps))


@pytest.mark.parametrize("force", [3, 8, 14, 20])
def test_the_unbuckled_state_of_an_edgewise_leaf_is_found_unstable_at_any_overload(force):
    equations, system = continuation(leaf(**THIN), [{"tip.fy": force}], PLAIN)
    rest = Point(system.at_rest(), 0.0, np.zeros_like(system.metric))
    straight = Corrector(system).equilibrium(rest, 1.0, None, Control())
    assert straight.stability is Stability.UNSTABLE
    assert least_compliance(equations, straight.state) < -1e-3


@pytest.mark.filterwarnings("ignore::UserWarning")
@problems(9)
def test_every_state_returned_is_stable(kind, seed):
    part, loads, options = random_problem(kind, seed)
    steps = [{name: factor * load for name, load in loads.items()} for factor in (0.6, 1)]
    equations, system = continuation(part, steps, options)
    for state in list(system.large()):
        assert least_compliance(equations, state) > -1e-7  # round-off, in a matrix whose condition is about 1e9


@problems(6)
def test_one_step_agrees_with_200_small_ones(kind, seed):
    part, loads, options = random_problem(kind, 100 + seed)
    one, said = solve(part, [loads], **options)
    steps = [{name: load * (step + 1) / 200 for name, load in loads.items()} for step in range(200)]
    many, all_said = solve(part, steps, **options)
    assert motion(part, one) == pytest.approx(motion(part, many), abs=1e-6)
    assert (SNAPS in said) == (SNAPS in all_said)


def split(part, rng):
    nodes, members = dict(part.nodes), []
    for member in part.members:
        middle = f"in {member.name}"
        start, end = part.position(member.start), part.position(member.end)
        nodes[middle] = tuple(start + rng.uniform(0.3, 0.7) * (end - start))
        members += [replace(member, end=middle), replace(member, name=middle, start=middle)]
    return replace(part, nodes=nodes, members=tuple(members)), 1.0


def reversed_members(part, rng):
    return replace(part, members=tuple(replace(m, start=m.end, end=m.start) for m in part.members[::-1])), 1.0


def moved_and_rescaled(part, rng):
    rotation = Rotation.random(rng=rng).as_matrix()
    scale = 10 ** rng.uniform(-3, 1)
    shift = rng.normal(size=3)
    nodes = {name: tuple(scale * (rotation @ place + shift)) for name, place in part.nodes.items()}
    members = [
        replace(m, section=m.section.scaled(scale, scale), normal=tuple(rotation @ m.normal)) for m in part.members
    ]
    ports = tuple(replace(port, axes=tuple(map(tuple, rotation.T))) for port in part.ports)
    return replace(part, nodes=nodes, members=tuple(members), ports=ports), scale


@pytest.mark.parametrize("retype", [split, reversed_members, moved_and_rescaled])
@problems(3)
def test_the_buckled_state_does_not_depend_on_how_the_part_is_typed(kind, seed, retype):
    part, loads, options = random_problem(kind, 200 + seed)
    other, scale = retype(part, np.random.default_rng(seed))
    names = [f"{part.ports[-1].name}.{axis}" for axis in "xyz"]

    def tip(part, scale, refinement):
        outputs = solve(part, [{name: scale**2 * f for name, f in loads.items()}], refinement=refinement, **options)[0]
        return np.array([outputs[name] for name in names]) / scale

    coarse, fine = tip(part, 1.0, 1.5), tip(part, 1.0, 3)
    mesh_error = np.abs(coarse - fine).max()
    assert tip(other, scale, 3) == pytest.approx(fine, abs=mesh_error + 1e-6 * np.abs(fine).max())


def test_an_edgewise_leaf_moves_further_with_every_newton():
    deflections = [solve(leaf(**THIN), [{"tip.fy": force}], **PLAIN)[0]["tip.y"] for force in range(3, 26)]
    assert np.diff(deflections).min() > 0
    assert np.diff(deflections, 2).max() < 0


@pytest.mark.parametrize("force", np.linspace(14, 120, 9))
def test_a_guide_has_a_buckled_state_under_any_overload(force):
    outputs, said = solve(parallel_guide(**THIN, spacing=0.12), [{"stage.z": 0, "stage.fy": force}], **PLAIN)
    assert outputs["stage.y"] > 0.01
    assert any("buckles" in caution for caution in said)


def test_a_misaligned_guide_carries_no_more_than_its_buckling_moment():
    section = Rectangle(0.03, 0.2e-3)
    nodes = {"b1": (0, 0, 0), "b2": (0, 0.12, 0), "e1": (0.1, 0, 0), "e2": (0.1, 0.12, 0)}
    members = tuple(Member(i, f"b{i}", f"e{i}", section, (0, 1, 0)) for i in "12")
    ports = Port("b1", "b1", MOTIONS), Port("b2", "b2", MOTIONS)
    part = Part(nodes, members, ports, STEEL, bodies=(Body("stage", ("e1", "e2")),))
    bending = STEEL.young * 0.03 * 0.2e-3**3 / 12
    twisting = STEEL.shear * 0.03 * 0.2e-3**3 / 3 * (1 - 0.63 * 0.2e-3 / 0.03)
    critical = 2 * np.pi * np.sqrt(bending * twisting) / 0.1
    for angle in 1e-3, 3.5e-3, 5e-3:
        assert solve(part, [{"b1.ry": angle}], **PLAIN)[0]["b1.my"] == pytest.approx(critical, rel=0.02)


def test_a_small_step_passes_a_bifurcation_where_the_plate_effect_blurs_the_tangent():
    """A random arch that shows it; its digits place the bifurcation within a step."""
    nodes = {
        "a": (-0.022260018482137572, -5.204170427930421e-18, 0.0),
        "b": (0.0, 0.009269205674320052, 0.0),
        "c": (0.022260018482137572, -5.204170427930421e-18, 0.0),
    }
    section = Rectangle(0.001090240247547212, 0.0003210516238647523)
    members = (
        Member("1", "a", "b", section, (0, 1, 0), via=(-0.012056394534208327, 0.006859319222944532, 0.0)),
        Member("2", "b", "c", section, (0, 1, 0), via=(0.014301330919763301, 0.005818785022433772, 0.0)),
    )
    part = Part(nodes, members, (Port("a", "a", MOTIONS), Port("c", "c", MOTIONS), Port("p", "b")), STEEL)
    travel = -0.012162892478868025
    options = {"warping": True, "plate": True}
    many = solve(part, [{"p.y": travel * (step + 1) / 200} for step in range(200)], **options)[0]
    assert many["p.fy"] == pytest.approx(solve(part, [{"p.y": travel}], **options)[0]["p.fy"], rel=1e-5)
