import math
import tomllib

import pytest

import surrogate
from meshes import MATERIALS
from surrogate import InputError
from surrogate.jobs.faces import read_draft
from surrogate.study.reading import read_study

pytestmark = [pytest.mark.solid, pytest.mark.filterwarnings("error::UserWarning")]


def halves(gap):
    return f"Box(1) = {{0, 0, 0, 10, 2, 2}}; Box(2) = {{10 + {gap}, 0, 0, 10 - {gap}, 2, 2}};"


def contacts(listing):
    return {(each["kind"], *each["solids"]) for each in listing["contacts"]}


@pytest.fixture
def assembly(tmp_path):
    study = tomllib.loads(surrogate.example("step-assembly", tmp_path).read_text())
    study["part"]["file"] = str(tmp_path / "guide.step")
    return study


def test_an_assembly_is_listed_with_its_names_holes_and_contacts(assembly, cli):
    found = surrogate.faces(assembly["part"]["file"])
    names = [solid["name"].rpartition("/")[2] for solid in found["solids"]]
    assert names == ["base", "stage", "left leaf", "right leaf", "M3 screw", "M3 screw"]
    joints = {("joined", block, leaf) for block in (1, 2) for leaf in (3, 4)}
    assert contacts(found) == joints | {("overlap", 1, 5), ("overlap", 1, 6)}
    round_faces = {(face["type"], round(face["radius"], 6)) for face in found["faces"] if face["radius"]}
    assert round_faces == {("hole", 1.25), ("cylinder", 1.5), ("cylinder", 2.75)}
    shown = cli("mesh", "guide.step", "exclude=*screw").stdout
    assert "Left out:" in shown and "1 and 3 at" in shown and "Overlapping" not in shown and "cells" not in shown


def test_the_assembly_example_has_steel_leaves_and_is_held_by_its_holes(assembly):
    part = read_study(assembly).mechanism.part({})
    steel, aluminium = MATERIALS["spring-steel"], MATERIALS["aluminium-7075"]
    assert part.solid.materials == {1: aluminium, 2: aluminium, 3: steel, 4: steel}
    assert part.nodes["base"] == pytest.approx((0.015, 0.005, 0.004))


@pytest.mark.parametrize("choice", [{"exclude": [5, 6]}, {"solids": ["base", "STAGE", "guide/*leaf"]}])
def test_solids_are_chosen_by_name_or_number(assembly, choice):
    found = surrogate.faces({"part": {"file": assembly["part"]["file"], **choice}})
    assert [solid["number"] for solid in found["solids"]] == [1, 2, 3, 4]
    assert list(found["left_out"]) == [5, 6]


@pytest.mark.parametrize(
    ("part", "message"),
    [
        ({"exclude": []}, 'solids 1 "base" and 5 "M3 screw" overlap around .* part.exclude'),
        ({"exclude": ["*bolt*"]}, 'no solid has the name "\\*bolt\\*".* "M3 screw"'),
        ({"exclude": [9]}, "no solid has the number 9"),
        ({"exclude": "*"}, "leaves no solid"),
        ({"exclude": [1.5]}, "not a list of names or numbers"),
        ({"join_tolerance": "-1 mm"}, "part.join_tolerance: .* out of range"),
    ],
)
def test_a_bad_choice_is_refused(assembly, part, message):
    with pytest.raises(InputError, match=message):
        read_study(assembly | {"part": assembly["part"] | part})


@pytest.mark.parametrize("gap", [1e-6, -1e-6, 1e-4])
def test_a_hairline_gap_is_closed(export, pulled, gap):
    assert pulled(export("two.step", halves(gap))) == pytest.approx((5, 80), rel=2e-5)


def test_a_near_miss_is_told_on_every_run_and_joined_on_request(export, bar, pulled):
    script = "Box(1) = {0, 0, 0, 9.99, 2, 2}; Box(2) = {10, 0, 0, 10, 2, 2};"
    file = export("two.step", script)
    with pytest.raises(InputError, match=r"cut off from the rest: .* 0.01 mm apart"):
        pulled(file)
    assert pulled(file, join_tolerance="0.02 mm") == pytest.approx((5, 80), rel=2e-3)
    bridged = read_study(bar(export("three.step", script + "Box(3) = {0, 0, 2, 19, 2, 1};"), size="5 mm"))
    solver = bridged.solver()
    for force in (1.0, 2.0):
        with pytest.warns(UserWarning, match=r"solids 1 .* and 2 .* are 0.01 mm apart at \(10|9.99"):
            solver.respond(bridged.middle | {"tip.fx": force})


def test_what_is_joined_and_left_out_is_said_and_is_in_the_key(export, bar):
    file = export("three.step", halves(0) + "Box(3) = {5, 1, 1, 2, 2, 2}; Box(4) = {0, 2, 0, 3, 1, 2};")
    choices = [{"exclude": [3]}, {"exclude": [3, 4]}, {"exclude": [3, 4], "join_tolerance": "1 um"}]
    studies = [read_study(bar(file, size="5 mm", **choice)) for choice in choices]
    assert len({study.solver().key(study.middle) for study in studies}) == 3
    assert "joined within 0.001 mm (1 to 2), solids left out (3, 4)" in studies[2].solver().describe()


def test_the_clearance_of_a_pin_is_measured_on_the_curved_faces(export):
    script = "Box(1) = {0, 0, 0, 10, 10, 4}; Cylinder(2) = {5, 5, 0, 0, 0, 4, 2};"
    script += "BooleanDifference{Volume{1}; Delete;}{Volume{2}; Delete;} Cylinder(3) = {5, 5, 0, 0, 0, 6, 1.998};"
    (contact,) = surrogate.faces(export("pin.step", script))["contacts"]
    assert (contact["kind"], contact["width"]) == ("gap", pytest.approx(0.002))


def test_a_crack_and_a_shared_edge_are_told(export, pulled):
    cracked = "Box(1) = {0, 0, 0, 20, 2, 2}; Box(2) = {10, 0, 0, 1e-5, 2, 1.5};"
    file = export("crack.step", cracked + "BooleanDifference{Volume{1}; Delete;}{Volume{2}; Delete;}")
    with pytest.raises(InputError, match=r"two faces of solid 1 .* touch at \(10,"):
        pulled(file)
    hinged = export("edge.step", "Box(1) = {0, 0, 0, 10, 2, 2}; Box(2) = {10, 0, 2, 10, 2, 2};")
    assert contacts(surrogate.faces(hinged)) == {("edge", 1, 2)}


@pytest.mark.parametrize("order", [1, 2])
def test_a_meshs_volumes_are_joined_where_their_facets_coincide(export, pulled, order):
    structured = "Transfinite Curve{:} = 2; Transfinite Surface{:}; Recombine Surface{:}; Transfinite Volume{:};"
    file = export("two.msh", halves(1e-6) + structured, 3, ElementOrder=order)
    assert pulled(file) == pytest.approx((5, 80), rel=1e-6)


def test_a_meshs_volumes_that_touch_with_other_facets_are_refused(export, pulled):
    file = export("two.msh", "Box(1) = {0, 0, 0, 10, 2, 2}; Box(2) = {10, 0.5, 0.5, 10, 1, 1};", 3, MeshSizeMin=3)
    with pytest.raises(InputError, match=r"solids 1 and 2 touch at .* cannot be joined"):
        pulled(file)


def test_a_body_of_surfaces_is_sewn_and_an_open_one_is_told(export, pulled):
    file = export("shell.step", halves(0) + "Delete{Volume{2};}")
    assert pulled(file) == pytest.approx((5, 80))
    file = export("sheet.step", "Box(1) = {0, 0, 0, 20, 2, 2}; Rectangle(9) = {0, 5, 0, 3, 3};")
    with pytest.warns(UserWarning, match=r"1 surfaces do not close .* are left out"):
        assert pulled(file) == pytest.approx((5, 80))


HOLED = """Box(1) = {0, 0, 0, 30, 10, 2};
Cylinder(2) = {5, 5, 0, 0, 0, 2, 1.5}; Cylinder(3) = {15, 5, 0, 0, 0, 2, 1.5}; Cylinder(4) = {25, 5, 0, 0, 0, 2, 1};
Cylinder(5) = {10, 0, 0, 0, 0, 2, 1.5};
BooleanDifference{Volume{1}; Delete;}{Volume{2:5}; Delete;}"""


def chosen_area(file, selector):
    draft = read_draft({"part": {"file": str(file), "ports": {"port": selector}}})
    skin, _ = draft.skin()
    pieces = draft.mechanism.part(draft.values).solid.patches["port"]
    return sum(skin.exact[piece][0] for piece in pieces)


@pytest.mark.parametrize(
    ("selector", "area"),
    [
        ({"hole": "3 mm"}, 12 * math.pi),
        ({"hole": ["3 mm", "2 mm"]}, 16 * math.pi),
        ({"hole": "3 mm", "nearest": ["12 mm", "5 mm", "1 mm"]}, 6 * math.pi),
        ({"radius": "1.5 mm"}, 15 * math.pi),
        ({"along": "z"}, 2 * 77 + 19 * math.pi),
        ({"plane": {"x": [0, "30 mm"]}}, 40),
        ({"nearest": [[0, "5 mm", "1 mm"], ["15 mm", "10 mm", "1 mm"]]}, 80),
        ({"plane": {"z": "2 mm"}, "patch": {"centre": ["20 mm", "5 mm", "2 mm"], "radius": "2.5 mm"}}, 6.25 * math.pi),
        ({"plane": {"y": "10 mm"}, "patch": {"box": [["27 mm", 0, "-1 mm"], ["1 m", "1 m", "1 m"]]}}, 6),
    ],
)
def test_a_selector_takes_faces_of_the_right_area(export, selector, area):
    assert chosen_area(export("holed.step", HOLED), selector) == pytest.approx(area, rel=1e-5)


@pytest.mark.parametrize(
    ("selector", "message"),
    [
        ({"hole": "4 mm"}, "no hole has the diameter 4 mm; choose from 2 mm, 3 mm"),
        ({"plane": {"x": [0, "29 mm"]}}, "a plane matches no outer face"),
        ({"patch": {"centre": ["1 m", 0, 0], "radius": "1 mm"}}, "the patch holds no part"),
        ({"patch": {"radius": "1 mm"}}, "a box, or else a centre and a radius"),
        ({"along": "w"}, "is not an axis"),
    ],
)
def test_a_selector_that_takes_nothing_is_refused(export, selector, message):
    with pytest.raises(InputError, match=message):
        chosen_area(export("holed.step", HOLED), selector)


def test_patches_are_rigid_just_as_far_as_they_reach(export, pulled):
    grip = {"patch": {"box": [["15 mm", "-1 mm", "-1 mm"], ["1 m", "1 m", "1 m"]]}}
    file = export("bar.step", "Box(1) = {0, 0, 0, 20, 2, 0.2};")
    compliance, _ = pulled(file, ports={"root": {"plane": {"x": 0}, "fixed": "all"}, "tip": grip})
    # The core of the gripped end strains over about half its thickness.
    assert 15 / 0.4 <= compliance < 15.1 / 0.4


def test_a_crack_in_a_mesh_is_closed_with_a_warning(tmp_path, pulled):
    nodes = [(x, y, z) for z in (0, 1, 2) for x in (0, 10, 20) for y in (0, 2)] + [(10, 0, 2), (10, 2, 2)]
    cells = [[first + step for step in (0, 2, 3, 1, 6, 8, 9, 7)] for first in (1, 3, 7, 9)]
    cells[3] = [{15: 19, 16: 20}.get(node, node) for node in cells[3]]
    lines = ["*NODE", *(f"{n}, {x}, {y}, {z}" for n, (x, y, z) in enumerate(nodes, 1)), "*ELEMENT, TYPE=C3D8"]
    lines += [", ".join(map(str, [n, *cell])) for n, cell in enumerate(cells, 1)]
    (file := tmp_path / "cracked.inp").write_text("\n".join(lines))
    with pytest.warns(UserWarning, match=r"own facets coincide at \(10,"):
        assert pulled(file) == pytest.approx((5, 80))


def test_bodies_that_touch_in_an_iges_file_are_sewn_apart_and_then_joined(export, pulled):
    file = export("two.igs", halves(0))
    assert contacts(surrogate.faces(file)) == {("joined", 1, 2)}
    assert pulled(file) == pytest.approx((5, 80))


def test_a_shell_inside_another_is_a_void(export, pulled):
    script = "Box(1) = {0, 0, 0, 20, 2, 2}; Box(2) = {5, 0.5, 0.5, 3, 1, 1};"
    file = export("hollow.igs", script + "BooleanDifference{Volume{1}; Delete;}{Volume{2}; Delete;}")
    assert pulled(file)[1] == pytest.approx(77)
