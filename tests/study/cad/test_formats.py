import math
import struct

import ezdxf
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import surrogate
from meshes.cad.formats.raw_mesh import Block
from meshes.cad.reading.cells import jacobians
from meshes.cad.reading.elements import uniform
from meshes.meshing.boundary import outer_facets
from meshes.meshing.gmsh_model import gmsh_model
from surrogate import InputError

pytestmark = [pytest.mark.solid, pytest.mark.filterwarnings("error::UserWarning")]

BAR = "Box(1) = {0, 0, 0, 20, 2, 2};"
OUTLINE = "Rectangle(1) = {0, 0, 0, 20, 2}; MeshSize{:} = 3;"
SWEEP = "Extrude{0, 0, 2}{Surface{1}; Layers{1}; Recombine;}"
HEXAHEDRA, PRISMS = OUTLINE + "Transfinite Surface{1}; Recombine Surface{1};" + SWEEP, OUTLINE + SWEEP
PYRAMIDS = BAR + "MeshSize{:} = 3; Transfinite Surface{1}; Recombine Surface{1};"
RECTANGLE = [(0, 0), (20, 0), (20, 2), (0, 2)]


@pytest.mark.parametrize(
    ("name", "script", "dimension", "options"),
    [
        ("bar.igs", BAR, 0, {}),
        ("bar.stl", BAR, 2, {"Binary": 0}),
        ("bar.stl", BAR, 2, {"Binary": 1}),
        ("bar.inp", BAR, 3, {"ElementOrder": 2, "MeshSizeMin": 5}),
        ("bar.inp", HEXAHEDRA, 3, {"ElementOrder": 2, "SecondOrderIncomplete": 1}),
        ("bar.inp", PRISMS, 3, {"ElementOrder": 2, "SecondOrderIncomplete": 1}),
        ("bar.msh", HEXAHEDRA, 3, {"ElementOrder": 2, "SecondOrderIncomplete": 1}),
        ("bar.msh", PRISMS, 3, {}),
        ("bar.msh", PYRAMIDS, 3, {}),
    ],
    ids=range(9),
)
def test_each_format_gives_the_bar(export, pulled, name, script, dimension, options):
    assert pulled(export(name, script, dimension, **options)) == pytest.approx((5, 80))


def test_curved_serendipity_cells_stay_curved(export, pulled):
    rod = "Disk(1) = {0, 0, 0, 2}; Rotate{{0, 1, 0}, {0, 0, 0}, Pi / 2}{Surface{1};} MeshSize{:} = 1.5;"
    rod += "Mesh.MeshSizeMax = 1.5; Extrude{20, 0, 0}{Surface{1}; Layers{1}; Recombine;}"
    file = export("rod.inp", rod, 3, ElementOrder=2, SecondOrderIncomplete=1)
    # Flat facets would lose 8 % of the section, and a parabola over 40 degrees loses 0.05 %.
    assert pulled(file) == pytest.approx((5 / math.pi, 80 * math.pi), rel=1e-3)


@given(st.permutations(range(10)), st.booleans(), st.booleans())
def test_mixed_cells_conform_however_they_are_numbered_and_wound(numbers, flip_cube, flip_roof):
    square = [(0, 0), (1, 0), (1, 1), (0, 1)]
    places = np.array([*((x, y, z) for z in (0, 1) for x, y in square), (0.5, 0, 2), (0.5, 1, 2)], dtype=float)
    numbers = np.array(numbers)
    points = np.empty_like(places)
    points[numbers] = places
    cube, roof = np.roll(np.arange(8), 4 * flip_cube), np.roll([4, 5, 8, 7, 6, 9], 3 * flip_roof)
    blocks = [Block(kind, numbers[cell][None], np.ones(1, int)) for kind, cell in ((5, cube), (6, roof))]
    with gmsh_model() as gmsh:
        points, cells, _ = uniform(gmsh, points, blocks)
        determinants = jacobians(gmsh, points, cells)
    assert determinants.min() > 0
    assert determinants.mean(axis=0).sum() / 6 == pytest.approx(1.5)
    assert len(outer_facets(cells)[0]) == 2 * 5 + 2 * 2 + 2


DECK = """*Heading
** A cube, placed twice, the second time turned about x.
*Part, name=Cube
*Node
1, 0., 0., 0.
2, 10., 0., 0.
3, 10., 2., 0.
4, 0., 2., 0.
*NODE
5, 0., 0., 2.
6, 1.0D1, 0., 2.
7, 10., 2., 2.
8, 0., 2., 2.
*Element, type=C3D8R, elset=All
1, 1, 2, 3, 4,
5, 6, 7, 8
*Nset, nset=Left
1, 4, 5, 8
*End Part
*Assembly, name=Assembly
*Instance, name=First, part=Cube
*End Instance
*Instance, name=Second, part=Cube
10., 0., 0.
0., 1., 1., 1., 1., 1., 90.
*End Instance
*Elset, elset=_End, internal, instance=Second, generate
1, 1, 1
*Surface, type=ELEMENT, name=Tip
_End, S4
*End Assembly
"""


def test_a_deck_gives_its_instances_sets_and_surfaces(tmp_path, pulled):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts" / "mesh.txt").write_text(DECK)
    (file := tmp_path / "job.inp").write_text("*include, input=parts/mesh.txt\n*Tie, name=a\nTip, Tip\n")
    ports = {"root": {"group": "first.left", "fixed": "all"}, "tip": {}}
    soft = {"name": "Second", "material": {"young": "500 GPa", "poisson": 0, "density": "2 g/cm^3"}}
    with pytest.warns(UserWarning, match=r"\*TIE is not applied"):
        assert pulled(file, ports=ports, materials={"soft": soft}) == pytest.approx((7.5, 120))


def test_a_tangled_mesh_is_refused_though_each_cell_could_be_rewound(tmp_path):
    nodes = "*NODE\n1,0,0,0\n2,1,0,0\n3,0,1,0\n4,0,0,1\n5,0.1,0.1,0.5\n"
    (file := tmp_path / "a.inp").write_text(nodes + "*ELEMENT,TYPE=C3D4\n1,1,2,3,4\n2,1,3,2,5\n")
    with pytest.raises(InputError, match=r"cells overlap or are inverted"):
        surrogate.faces(file)


@pytest.mark.parametrize(
    "script", [HEXAHEDRA, PRISMS, BAR + 'Mesh 2; Save "absent/a;b.msh"; Print Sprintf("a%g.png", 1);']
)
def test_a_geo_may_recombine_and_save(tmp_path, pulled, script):
    (file := tmp_path / "bar.geo").write_text('SetFactory("OpenCASCADE");\n' + script)
    assert pulled(file) == pytest.approx((5, 80))
    assert list(tmp_path.iterdir()) == [file]


@pytest.mark.parametrize(
    ("name", "unit", "own"),
    [("a.igs", "mm", ""), ("a.igs", "thou", ""), ("a.step", "um", ""), ("a.step", "dm", ""), ("a.step", "m", "1e-3")],
)
def test_a_file_merged_into_a_geo_keeps_its_size(export, tmp_path, name, unit, own):
    export(name, BAR)
    sewing = "Surface Loop(1) = {1:6} Using Sewing; Volume(1) = {1};" if name == "a.igs" else ""
    scaling = f"Geometry.OCCScaling = {own};" if own else ""
    (file := tmp_path / "bar.geo").write_text(f'SetFactory("OpenCASCADE"); {scaling} Merge "{name}"; {sewing}')
    assert surrogate.faces(file, {"unit": unit})["solids"][0]["high"] == pytest.approx([20, 2, 2])


def test_an_stl_has_whole_faces_with_their_types_and_its_voids(export, pulled):
    script = BAR + "Cylinder(2) = {5, 1, 0, 0, 0, 2, 0.5}; Box(3) = {10, 0.5, 0.5, 2, 1, 1};"
    script += "BooleanDifference{Volume{1}; Delete;}{Volume{2, 3}; Delete;}"
    file = export("holed.stl", script, 2, MeshSizeMin=30, MinimumCircleNodes=16)
    found = surrogate.faces(file)
    assert sorted(face["type"] for face in found["faces"]) == ["hole"] + ["plane"] * 12
    assert max(face["radius"] or 0 for face in found["faces"]) == pytest.approx(0.5)
    assert len(found["solids"]) == 1


# DXF


def drawing(tmp_path, draw, units=4, **saving):
    document = ezdxf.new(units=units)
    draw(document.modelspace())
    document.saveas(tmp_path / "part.dxf", **saving)
    return tmp_path / "part.dxf"


def outline_area(file, **keys):
    """In mm^2: that of the faces at z = 0."""
    faces = surrogate.faces(file, {"depth": "1 mm", **keys})["faces"]
    return sum(face["area"] for face in faces if face["high"][2] == 0)


def lines(space, corners, gap=0.0, **attributes):
    for start, end in zip(corners, [*corners[1:], corners[0]], strict=True):
        space.add_line(np.add(start, gap * np.sign(np.subtract(end, start))), end, dxfattribs=attributes)


def nested(space):
    space.add_lwpolyline([(0, 0, 0), (20, 0, 1), (20, 10, 0), (0, 10, 0)], "xyb", close=True)
    space.add_circle((5, 5), 3)
    space.add_circle((5, 5), 1)
    space.add_ellipse((15, 5), (3, 0), 0.5)
    space.add_text("not a curve")


def mirrored_blocks(space):
    block = space.doc.blocks.new("half disc")
    block.add_arc((0, 0), 2, 0, 180)
    block.add_line((-2, 0), (2, 0))
    block.add_line((2, 0), (-2, 0))
    space.add_blockref("half disc", (10, 0), dxfattribs={"xscale": -1})
    space.add_blockref("half disc", (20, 0), dxfattribs={"yscale": 2})


def parabolas(space):
    space.add_open_spline([(0, 0), (3, 6), (6, 0)], degree=2)
    space.add_line((0, 0), (6, 0))
    space.add_open_spline([(10, 0), (13, 6), (16, 0), (13, -6), (10, 0)], degree=2, knots=[0, 0, 0, 1, 1, 2, 2, 2])


def periodic_spline(space):
    spline = space.add_spline(degree=2)
    spline.control_points = [(0, 0), (6, 0), (6, 6), (0, 6), (0, 0), (6, 0)]
    spline.knots, spline.closed = list(range(9)), True


@pytest.mark.parametrize(
    ("draw", "area"),
    [
        (nested, 200 + math.pi * (12.5 - 9 + 1 - 4.5)),
        (mirrored_blocks, 6 * math.pi),
        (parabolas, 3 * 12),  # Archimedes: two thirds of the base times the height
        (periodic_spline, 18 + 4 * 3),
    ],
)
def test_a_drawings_curves_enclose_their_area(tmp_path, bar, draw, area):
    ports = {"base": {"plane": {"z": 0}, "fixed": "all"}}
    study = bar(drawing(tmp_path, draw), depth="1 mm", size="2 mm", ports=ports)
    # Each facet is a parabola, which over a tenth of a circle loses 0.03 % of its area.
    assert surrogate.solve(study | {"inputs": {}, "outputs": {"mass": "mg"}})["mass"] == pytest.approx(area, rel=1e-3)


@settings(max_examples=8)
@given(st.permutations(range(6)), st.lists(st.booleans(), min_size=6, max_size=6))
def test_the_order_and_direction_of_lines_do_not_matter(tmp_path_factory, order, reverse):
    corners = [(0, 0), (4, 0), (4, 1), (1, 1), (1, 3), (0, 3)]

    def draw(space):
        for side in order:
            space.add_line(*[corners[side], corners[side - 1]][:: -1 if reverse[side] else 1])

    assert outline_area(drawing(tmp_path_factory.mktemp("dxf"), draw)) == pytest.approx(6)


def test_small_gaps_are_closed_without_tapering_the_outline(tmp_path, pulled):
    file = drawing(tmp_path, lambda space: lines(space, RECTANGLE, gap=0.005))
    with pytest.warns(UserWarning, match=r"4 gaps in the outline were closed; the widest is 0.005 mm"):
        assert pulled(file, depth="2 mm") == pytest.approx((5, 80))


def test_a_drawing_has_its_own_unit_unless_the_study_gives_one(tmp_path):
    file = drawing(tmp_path, lambda space: lines(space, RECTANGLE), units=1, fmt="bin")
    assert outline_area(file) == pytest.approx(40 * 25.4**2)
    with pytest.warns(UserWarning, match='states a unit of 25.4 mm, and is read in part.unit = "cm"'):
        assert outline_area(file, unit="cm") == pytest.approx(4000)
    with pytest.raises(InputError, match=r"does not state its unit"):
        surrogate.faces({"part": {"file": str(drawing(tmp_path, lambda space: lines(space, RECTANGLE), units=0))}})


def test_layers_choose_the_outline_and_name_its_walls(tmp_path, pulled):
    def draw(space):
        space.add_lwpolyline([(20, 0), (0, 0), (0, 2), (20, 2)], dxfattribs={"layer": "Cut"})
        space.add_line((20, 0), (20, 2), dxfattribs={"layer": "Tip"})
        space.add_line((-5, 1), (25, 1), dxfattribs={"layer": "Centre"})

    file = drawing(tmp_path, draw)
    ports = {"root": {"plane": {"x": 0}, "fixed": "all"}, "tip": {}}
    keys = {"ports": ports, "depth": "h", "parameters": {"h": "1 mm"}}
    assert pulled(file, {"h": 4}, layers=["cut", "tip"], **keys) == pytest.approx((2.5, 160))
    with pytest.raises(InputError, match=r'open at \(-5, 1\) mm, on the layer "Centre"'):
        pulled(file, **keys)
    with pytest.raises(InputError, match=r"no curve is on the layer .* choose from Cut, Tip, Centre"):
        pulled(file, layers="outline", **keys)
    with pytest.raises(InputError, match=r"an outline needs a depth"):
        pulled(file)


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda space: None, "has no lines, arcs or splines"),
        (lambda space: lines(space, RECTANGLE, gap=0.1), "open at .* raise part.join_tolerance"),
        (lambda space: lines(space, [(0, 0), (4, 2), (4, 0), (0, 2)]), r"crosses or touches itself at \(2, 1\)"),
        (lambda space: (lines(space, RECTANGLE), space.add_line((0, 0), (20, 2))), "branches at"),
        (lambda space: lines(space, [(0, 0, 0), (4, 0, 0), (4, 2, 1)]), "span 1 mm in z"),
        (lambda space: space.add_lwpolyline([(n, n % 2) for n in range(5100)]), "over 5000 curves"),
    ],
)
def test_a_bad_outline_is_refused_with_its_place(tmp_path, draw, message):
    with pytest.raises(InputError, match=message):
        outline_area(drawing(tmp_path, draw))


@pytest.mark.parametrize("ending", [b"\r", b"  \r\n"])
def test_a_files_line_ends_do_not_matter(export, tmp_path, ending):
    for file in (export("a.igs", BAR), drawing(tmp_path, lambda space: lines(space, RECTANGLE))):
        file.write_bytes(file.read_bytes().replace(b"\n", ending))
        found = surrogate.faces(file, {"depth": "2 mm"} if file.suffix == ".dxf" else {})
        assert found["solids"][0]["area"] == pytest.approx(168)


# Files that cannot be used


@pytest.mark.parametrize("name", ["a.igs", "a.dxf", "a.stl", "a.inp"])
def test_empty_garbled_cut_and_oversized_files_are_refused(export, tmp_path, name):
    if name == "a.dxf":
        whole = drawing(tmp_path, nested).read_bytes()
    else:
        whole = export(name, BAR, {"a.igs": 0, "a.stl": 2, "a.inp": 3}[name], MeshSizeMin=5).read_bytes()
    file = tmp_path / name
    for content in (b"", bytes(range(256)) * 9, whole[: len(whole) // 3]):
        file.write_bytes(content)
        with pytest.raises(InputError, match=rf"{name}: .*(corrupt|cut short|incomplete|solid elements)"):
            surrogate.faces(file)
    with file.open("wb") as stream:
        stream.truncate(200_000_001)
    with pytest.raises(InputError, match=r"over the limit"):
        surrogate.faces(file)


@pytest.mark.parametrize(
    ("name", "dimension", "message"),
    [
        ("a.igs", 0, "5 surfaces do not close"),
        ("a.stl", 2, "not watertight: .* border a hole"),
        ("a.inp", 2, "only elements"),
    ],
)
def test_an_open_surface_is_refused(export, name, dimension, message):
    with pytest.raises(InputError, match=message):
        surrogate.faces(export(name, BAR + "Delete{Volume{1};} Delete{Surface{1};}", dimension, MeshSizeMin=5))


def test_too_many_triangles_are_refused_unread(tmp_path):
    (file := tmp_path / "a.stl").write_bytes(bytes(80) + struct.pack("<I", 200_001) + bytes(50 * 200_001))
    with pytest.raises(InputError, match=r"200001 triangles are over the limit"):
        surrogate.faces(file)


def test_another_kind_of_file_is_told_which_are_read(tmp_path):
    (file := tmp_path / "a.sldprt").write_bytes(bytes(range(256)))
    for study in (file, {"part": {"file": str(file)}}):
        with pytest.raises(InputError, match=r"give a .step, .iges, .brep, .dxf, .stl, .geo, .msh or .inp"):
            surrogate.faces(study)
    with pytest.raises(InputError, match=r"a geometry file, and not a study"):
        surrogate.solve(tmp_path / "a.step")
