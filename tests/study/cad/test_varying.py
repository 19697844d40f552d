import tomllib

import numpy as np
import pytest
import tomli_w

import surrogate
from meshes.solid_mesh import Meshing
from surrogate import InputError, SolveError
from surrogate.study.reading import read_study
from surrogate.study.rewriting import with_values

pytestmark = [pytest.mark.solid, pytest.mark.filterwarnings("error::UserWarning")]

BAR = "Box(1) = {0, 0, 0, 20, 2, 2};"
OFFSETS = {"top": {"plane": {"z": "2 mm"}}, "sides": {"plane": {"y": [0, "2 mm"]}}, "end": {"plane": {"x": "20 mm"}}}
MOVED = {"top": "0.5 mm", "sides": "-0.3 mm", "end": "1 mm"}
# The port stays where it was read, 0.25 mm below the new middle, so the bar also bends: 1 + 12 e^2 / h^2.
ECCENTRIC = 1 + 12 * (0.25 / 2.5) ** 2


def moved_points(study, values, refinement=1.0):
    """In mm."""
    part = read_study(study).mechanism.part(values)
    return 1e3 * part.solid.mesh(part, Meshing(refinement, 20_000)).points


@pytest.mark.parametrize(("name", "dimension"), [("a.step", 0), ("a.stl", 2), ("a.inp", 3)])
def test_offsets_of_flat_faces_are_exact(export, pulled, name, dimension):
    file = export(name, BAR, dimension, MeshSizeMin=5)
    assert pulled(file, MOVED, offsets=OFFSETS) == pytest.approx((ECCENTRIC * 21 / (2.5 * 1.4), 21 * 2.5 * 1.4))


def test_offsets_move_a_swept_mesh_and_a_morphed_one(tmp_path, bar):
    (file := tmp_path / "a.geo").write_text('SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, length, 2, 2};')
    offsets = OFFSETS | {"end": {"plane": {"x": "length"}}}
    study = bar(file, offsets=offsets, parameters={"length": "20 mm"}) | {"solver": {"kind": "solid", "linear": True}}
    found = surrogate.solve(study, MOVED | {"length": 24})
    assert (found["tip.x"], found["mass"]) == pytest.approx((ECCENTRIC * 25 / (2.5 * 1.4), 25 * 2.5 * 1.4))


def test_over_etch_grows_a_hole_and_shrinks_the_outline(export, bar):
    script = "Box(1) = {0, 0, 0, 10, 6, 2}; Cylinder(2) = {5, 3, 0, 0, 0, 2, 1};"
    file = export("a.step", script + "BooleanDifference{Volume{1}; Delete;}{Volume{2}; Delete;}")
    points = moved_points(bar(file, size="3 mm", offsets={"walls": {"along": "z"}}), {"walls": -0.3e-3})
    assert np.concatenate([points.min(axis=0), points.max(axis=0)]) == pytest.approx([0.3, 0.3, 0, 9.7, 5.7, 2])
    radii = np.hypot(points[:, 0] - 5, points[:, 1] - 3)
    # Ten parabolic facets give the circle's normals to a degree or so.
    assert radii[radii < 1.35] == pytest.approx(1.3, abs=0.003)


def test_a_fillet_follows_its_leaf_with_the_same_radius(export, bar):
    script = "Rectangle(1) = {0, 0, 0, 12, 4}; Rectangle(2) = {3, 0.5, 0, 20, 9, 1};"
    file = export(
        "a.step",
        script + "s() = BooleanDifference{Surface{1}; Delete;}{Surface{2}; Delete;}; Extrude{0, 0, 2}{Surface{s()};}",
    )
    ports = {"root": {"plane": {"x": 0}, "fixed": "all"}}
    study = bar(file, size="3 mm", ports=ports, offsets={"up": {"plane": {"y": "0.5 mm"}}})
    study |= {"inputs": {}, "outputs": {"mass": "mg"}}
    before, after = (moved_points(study, {"up": size}) for size in (0, 0.2e-3))
    on_fillet = np.isclose(np.hypot(before[:, 0] - 4, before[:, 1] - 1.5), 1) & (before[:, :2] < (4.001, 1.501)).all(
        axis=1
    )
    assert on_fillet.sum() > 8
    assert np.abs(after[on_fillet] - before[on_fillet] - (0, 0.2, 0)).max() < 1e-4


def test_an_offset_leaf_agrees_with_parts_drawn_to_size(export, bar):
    def leaf(thickness, **part):
        block = f"Box(1) = {{0, 0, -2, 3, 2, 4}}; Box(2) = {{3, 0, -{thickness} / 2, 12, 2, {thickness}}};"
        study = bar(export(f"leaf{thickness}.step", block), **part)
        study["part"]["ports"]["tip"] = {"plane": {"x": "15 mm"}}
        return study | {
            "inputs": {"tip.z": "0.01 mm"},
            "outputs": {"tip.fz": "N"},
            "solver": {"kind": "solid", "linear": True},
        }

    study = leaf(0.5, offsets={"thicker": {"plane": {"z": ["-0.25 mm", "0.25 mm"]}}})
    for thickness in (0.35, 0.65):
        found = surrogate.solve(study, {"thicker": f"{(thickness - 0.5) / 2} mm"})
        assert found["tip.fz"] == pytest.approx(surrogate.solve(leaf(thickness))["tip.fz"], rel=0.01)


def test_the_offset_example_varies_its_leaves_by_30_percent(tmp_path):
    study = tomllib.loads(surrogate.example("step-offset", tmp_path).read_text())
    study["part"]["file"] = str(tmp_path / "guide.step")
    for size, thickness in ((-0.075e-3, 0.35), (0.075e-3, 0.65)):
        points = moved_points(study, {"thicker": size}, 0.5)
        leaf = points[(np.abs(points[:, 1] - 23) < 12) & (points[:, 0] < 20)]
        assert np.ptp(leaf[:, 0]) == pytest.approx(thickness)


def test_an_offset_is_in_the_key_and_in_a_rewritten_study(export, bar):
    study = bar(export("a.step", BAR), size="5 mm", offsets=OFFSETS)
    study["inputs"]["top"] = ["0 mm", "1 mm"]
    read = read_study(study)
    assert len({read.solver().key(read.middle | change) for change in ({}, {"top": 1e-4}, {"end": 1e-4})}) == 3
    assert surrogate.solve(with_values(read, {"top": 1.0}))["mass"] == pytest.approx(120)


def test_an_offset_that_cannot_be_made_is_refused(export, pulled):
    with pytest.raises((InputError, SolveError), match=r"top = -2.1 mm crushes the mesh"):
        pulled(export("a.step", BAR), {"top": "-2.1 mm"}, offsets=OFFSETS)
    stop = "Box(2) = {2, 0.5, 0, 16, 1, 2}; BooleanDifference{Volume{1}; Delete;}{Volume{2}; Delete;}"
    file = export("stop.step", BAR + stop + "Box(3) = {8, 0.5, 0, 3, 0.9, 2};")
    with pytest.raises((InputError, SolveError), match=r"closes the gap of 0.1 mm"):
        pulled(file, {"wall": "0.15 mm"}, offsets={"wall": {"plane": {"y": "1.5 mm"}}})
    two = export("two.step", "Box(1) = {0, 0, 0, 10, 2, 2}; Box(2) = {10, 0, 0, 10, 2, 2};")
    with pytest.raises(InputError, match=r"offsets.top: faces .* would have to part"):
        pulled(two, offsets={"top": {"nearest": ["5 mm", "1 mm", "2 mm"]}})
    with pytest.raises(InputError, match=r"offsets.young: this name is taken"):
        pulled(two, offsets={"young": {"number": 1}})


WRITER = """
from pathlib import Path
from meshes.meshing.gmsh_model import gmsh_model
from meshes.parameters import Length

def bar(length: Length, side: Length = 2e-3):
    with gmsh_model() as gmsh:
        gmsh.model.occ.addBox(0, 0, 0, 1e3 * length, 1e3 * side, 1e3 * side)
        gmsh.model.occ.synchronize()
        gmsh.write(PATH)
    return Path(PATH)
"""
SHAPES = {
    "cadquery": "cadquery.Workplane().box(1e3 * length, 2, 2, centered=False).faces('>X')",
    "build123d": "build123d.Box(1e3 * length, 2, 2, align=build123d.Align.MIN)",
}


def function(tmp_path, text):
    (tmp_path / "parts.py").write_text(f"PATH = {str(tmp_path / 'made.step')!r}\n{text}")
    return {"function": f"{tmp_path / 'parts.py'}:bar", "length": "20 mm"}


def test_a_function_may_return_a_step_file(tmp_path, bar, pulled):
    part = function(tmp_path, WRITER)
    assert pulled(None, {"length": 24, "top": "1 mm"}, offsets={"top": OFFSETS["top"]}, **part) == pytest.approx(
        ((1 + 12 / 6**2) * 4, 144)
    )
    assert len(surrogate.faces({"part": part})["faces"]) == 6
    first, again = (read_study(bar(size="5 mm", **part)) for _ in range(2))
    assert first.solver().key(first.middle) == again.solver().key(again.middle)
    assert surrogate.solve(with_values(first, {"length": 30}))["mass"] == pytest.approx(120)


def test_the_file_that_a_function_returns_is_in_the_key(tmp_path, export, bar):
    part = function(tmp_path, "def bar(length):\n    return 'made.step'")
    study = tmp_path / "study.toml"
    keys = set()
    for side in (2, 3):
        export("made.step", f"Box(1) = {{0, 0, 0, 20, 2, {side}}};")
        study.write_text(tomli_w.dumps(bar(size="5 mm", **part)))
        read = read_study(study)
        keys.add(read.solver().key(read.middle))
    assert len(keys) == 2


@pytest.mark.parametrize("library", SHAPES)
def test_a_function_may_return_a_shape(tmp_path, pulled, library):
    pytest.importorskip(library)
    part = function(tmp_path, f"import {library}\ndef bar(length):\n    return {SHAPES[library]}")
    assert pulled(None, {"length": 24}, **part) == pytest.approx((6, 96))


@pytest.mark.parametrize(
    ("result", "message"),
    [
        ("3", "returned int; return a meshes.Part, a CadQuery"),
        ("'a.obj'", "path of a STEP"),
        ("'a.step'", "cannot be read"),
    ],
)
def test_a_function_that_returns_no_shape_is_refused(tmp_path, pulled, result, message):
    with pytest.raises(InputError, match=message):
        pulled(**function(tmp_path, f"def bar(length):\n    return {result}"))
