"""Which members continue each other, and the mesh that runs through their nodes."""

import math
from dataclasses import replace

import meshio
import numpy as np
import pytest

from meshes import MATERIALS, Body, IBeam, Joint, Member, Part, Port, Rectangle, Rigidities, Round, Trapezoid, Tube
from meshes.geometry.chains import chains
from meshes.meshing.boundary import outer_facets
from meshes.meshing.divisions import divide
from meshes.meshing.sweep import sweep
from meshes.meshing.writing import write_mesh
from meshes.part import MOTIONS

LEAF, WEDGE, GIRDER = Rectangle(0.02, 4e-4), Trapezoid(0.02, 4e-4, 1e-3), IBeam(0.004, 0.006, 0.001, 0.001)
MEASURED = Rigidities(1e6, 0.03, 0.02, 50, 1e-6)
BACK = {"start": "c", "end": "b"}


def pair(first=LEAF, tip=(0.06, 0, 0), part=None, **second):
    members = Member("one", "a", "b", first), replace(Member("two", "b", "c", first), **second)
    whole = Part({"a": (0, 0, 0), "b": (0.03, 0, 0), "c": tip}, members, (), MATERIALS["steel"])
    return replace(whole, **part or {})


def ring(section, count, twist=0.0, rise=0.0):
    """In arcs about z, or in straight sides if it rises and falls."""

    def at(step):
        angle = math.tau * step / count
        return 0.05 * math.cos(angle), 0.05 * math.sin(angle), rise * (math.sin(2 * angle) + math.cos(3 * angle) / 2)

    members = []
    for n in range(count):
        normal = (*np.multiply(at(n)[:2], -20 * math.sin(n * twist / count)), math.cos(n * twist / count))
        shape = {} if rise else {"via": at(n + 0.5), "normal": normal, "twist": -twist / count}
        members.append(Member(f"m{n}", f"n{n}", f"n{(n + 1) % count}", section, **shape))
    return Part({f"n{n}": at(n) for n in range(count)}, tuple(members), (), MATERIALS["steel"])


CONTINUED = {
    "in line": pair(),
    "reversed": pair(**BACK),
    "flipped normal": pair(normal=(0, 0, -1)),
    "sizes swapped": pair(section=Rectangle(4e-4, 0.02), normal=(0, 1, 0)),
    "an even trapezoid": pair(section=Trapezoid(0.02, 4e-4, 4e-4)),
    "a trapezoid reversed and flipped": pair(WEDGE, normal=(0, 0, -1), **BACK),
    "a trapezoid reversed and mirrored": pair(WEDGE, section=Trapezoid(0.02, 1e-3, 4e-4), **BACK),
    "a taper that ends at the section": pair(section=Rectangle(0.01, 1e-3), taper=(2, 0.4), **BACK),
    "a twist that ends at the section": pair(normal=(0, -math.sin(1), math.cos(1)), twist=1.0, **BACK),
    "an arc": pair(tip=(0.06, 0, 0.03), via=(0.03 + 0.018, 0, 0.03 - 0.024)),
    "rounded digits": pair(tip=(0.06, 1e-5, -2e-5), section=Rectangle(0.02, 4.01e-4), normal=(0, 0.003, 1)),
    "a small kink": pair(tip=(0.06, 0, 0.006)),
    "a small step": pair(section=Rectangle(0.015, 6e-4)),
    "another material": pair(material=replace(MATERIALS["steel"], young=70e9)),
    "tubes": pair(Tube(0.004, 0.001), tip=(0.06, 0.004, 0.004), section=Tube(0.004, 0.001005), normal=(0, 1, 1)),
    "girders": pair(GIRDER, section=replace(GIRDER, web=0.001005), **BACK),
    "a roller": pair(part={"ports": (Port("b", "b", ("z",)),)}),
    "a point mass": pair(part={"bodies": (Body("bob", ("b",), 1.0),)}),
}
PARTED = {
    "a corner": pair(tip=(0.06, 0, 0.015)),
    "a fold": pair(tip=(0.01, 0, 0)),
    "a kink with no room for its mitre": pair(tip=(0.031, 3e-4, 0)),
    "crossed sections": pair(normal=(0, 1, 0)),
    "slanted sections": pair(normal=(0, 0.2, 1)),
    "a trapezoid reversed": pair(WEDGE, **BACK),
    "a girder on its side": pair(GIRDER, normal=(0, 1, 0)),
    "a large step": pair(section=Rectangle(0.02, 1e-3)),
    "a step between tubes": pair(Tube(0.004, 2e-4), section=Tube(0.005, 2e-4)),
    "another shape": pair(Round(0.002), section=Rectangle(0.002, 0.002)),
    "a fillet": pair(fillet=1e-4),
    "a clamp": pair(part={"ports": (Port("b", "b", MOTIONS),)}),
    "a body": pair(part={"bodies": (Body("link", ("b", "c")),)}),
    "a joint": pair(part={"joints": (Joint("pin", None, "b", ("ry",)),)}),
}


@pytest.mark.parametrize("name", CONTINUED | PARTED)
def test_a_bar_runs_through_a_node_only_where_it_is_continued(name):
    assert len(chains((CONTINUED | PARTED)[name])) == (1 if name in CONTINUED else 2)


def test_measured_rigidities_continue_each_other_about_the_same_axes():
    swapped = replace(MEASURED, bending_y=50, bending_z=0.02)
    assert [len(chains(pair(MEASURED, section=swapped, normal=normal))) for normal in ((0, 1, 0), (0, 0, 1))] == [1, 2]


def volumes(mesh):
    """Of the parallelepipeds on each cell's three middle lines: negative if it is inverted."""
    ends = mesh.points[mesh.cells[:, [[23, 22], [24, 21], [25, 20]]]]
    return np.linalg.det(ends[:, :, 0] - ends[:, :, 1])


@pytest.mark.solid
@pytest.mark.parametrize("name", CONTINUED)
def test_a_chains_mesh_fills_what_its_members_would_apart(name):
    part = CONTINUED[name]
    clamped = replace(part, ports=(Port("b", "b", MOTIONS),))
    joined, apart = (sweep(each, divide(each)) for each in (part, clamped))
    assert len(np.intersect1d(*(joined.cells[joined.regions == region] for region in (0, 1))))
    assert volumes(joined).min() > 0
    for region in 0, 1:  # a twisted cell's volume is only roughly that of its parallelepiped
        sums = [volumes(mesh)[mesh.regions == region].sum() for mesh in (joined, apart)]
        assert sums[0] == pytest.approx(sums[1], rel=0.005)
    for node in "ac":
        ends = [mesh.points[mesh.faces[node]] for mesh in (joined, apart)]
        assert np.ptp(ends[0], axis=0) == pytest.approx(np.ptp(ends[1], axis=0), abs=2e-5)
        assert ends[0].mean(axis=0) == pytest.approx(ends[1].mean(axis=0), abs=1e-9)
    attached = bool(part.ports or part.bodies)
    assert ("b" in joined.faces, "b" in joined.deformable, "b" in joined.probes) == (attached, attached, not attached)


@pytest.mark.solid
@pytest.mark.parametrize(
    "part",
    [
        ring(LEAF, 2),
        ring(LEAF, 3, math.pi),
        ring(Rectangle(0.002, 0.002), 4, math.pi / 2),
        ring(Round(0.002), 40, rise=0.008),
    ],
    ids=["flat", "Moebius", "quarter turn", "round and wavy"],
)
def test_a_rings_mesh_closes_and_stays_a_band(part):
    divisions = divide(part)
    mesh = sweep(part, divisions)
    assert not mesh.faces
    assert volumes(mesh).min() > 0
    along = sum(each.along for each in divisions)
    around = 12 if isinstance(part.members[0].section, Round) else 2 * (divisions[0].across + divisions[0].through)
    assert len(outer_facets(mesh.cells)[0]) == along * around
    assert np.ptp(mesh.cells, axis=1).max() <= 6 * len(mesh.points) / (2 * along)  # three layers of each half
    # Had the last layer been tied to the wrong points of the first, its cells' edges would cut across the section.
    lengths = np.linalg.norm(mesh.points[mesh.cells[:, 4:8]] - mesh.points[mesh.cells[:, :4]], axis=2)
    middles = np.linalg.norm(mesh.points[mesh.cells[:, [10, 12, 14, 15]]] - mesh.points[mesh.cells[:, :4]], axis=2)
    assert middles / lengths == pytest.approx(0.5, abs=0.01)


@pytest.mark.solid
def test_other_designs_keep_the_cells_while_the_bar_runs_through():
    nominal = divide(pair())
    moved, bent = (sweep(pair(tip=tip), nominal) for tip in ((0.1, 0, 0.005), (0.03, 0.03, 0)))
    assert np.array_equal(moved.cells, sweep(pair(), nominal).cells)
    corner = pair(tip=(0.03, 0.03, 0))
    assert np.array_equal(bent.points, sweep(corner, divide(corner)).points)


@pytest.mark.solid
def test_a_deformable_face_is_written_once(tmp_path):
    part = CONTINUED["a roller"]
    write_mesh(tmp_path / "part.msh", sweep(part, divide(part)), {})
    groups = meshio.read(tmp_path / "part.msh", "gmsh").cell_sets_dict
    assert len(groups["b"]["quad9"]) == len(groups["a"]["quad9"]) == 4
