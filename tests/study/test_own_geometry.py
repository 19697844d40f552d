import json
import math
import pickle
import shutil
import subprocess
import sys
import tomllib
import warnings
from copy import deepcopy

import numpy as np
import pytest

import surrogate
from meshes.meshing.gmsh_model import gmsh_model
from meshes.solid_mesh import Meshing
from surrogate import InputError
from surrogate.study.reading import read_study
from surrogate.study.rewriting import with_values

pytestmark = pytest.mark.solid

OCC = 'SetFactory("OpenCASCADE");\n'
BAR = OCC + "length = 20;\nBox(1) = {0, 0, 0, length, 2, 2};\n"
GROUPS = 'Physical Surface("root") = {1}; Physical Surface("tip") = {2}; Physical Volume("bar") = {1};\n'
YOUNG = 200e3  # N/mm^2
STRETCH = 100 * 20 / (YOUNG * 4)  # F L / (E A), which any sound mesh gives exactly when Poisson's ratio is 0


def bar(file, text=None, **part):
    """A study that pulls a bar along x with 100 N."""
    if text is not None:
        file.write_text(text)
    ports = {"root": {"plane": {"x": 0}, "fixed": "all"}, "tip": {"nearest": ["1 m", "1 mm", "1 mm"]}}
    unit = {} if file.suffix == ".step" else {"unit": "mm"}
    return {
        "part": {"file": str(file), "ports": ports, **unit, **part},
        "material": {"young": f"{YOUNG} MPa", "poisson": 0},
        "inputs": {"tip.fx": "100 N"},
        "outputs": {"tip.x": "mm", "max_stress": "MPa"},
        "solver": {"kind": "solid", "linear": True},
    }


def export(path, text, dimension=0, **options):
    path.with_name("made.geo").write_text(text)
    with gmsh_model() as gmsh:
        gmsh.merge(str(path.with_name("made.geo")))
        for name, value in options.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        gmsh.model.mesh.generate(dimension)
        gmsh.write(str(path))
    return path


def key(study):
    read = read_study(study)
    return read.solver().key(read.middle)


def test_a_step_leaf_agrees_with_the_catalogue_leaf(tmp_path):
    study = surrogate.example("step-leaf", tmp_path)
    catalogue = tomllib.loads(study.read_text())
    catalogue["part"] = {"kind": "leaf", "length": "60 mm", "width": "20 mm", "thickness": "0.4 mm"}
    found, expected = (surrogate.solve(each, {"tip.fz": 4}) for each in (study, catalogue))
    # Each mesh is about 0.3 % too stiff at most, and the shortening goes as the square of the deflection.
    assert found["tip.z"] == pytest.approx(expected["tip.z"], rel=0.003)
    assert found["tip.x"] == pytest.approx(expected["tip.x"], rel=0.006)
    assert found["max_stress"] == pytest.approx(expected["max_stress"], rel=0.03)


def test_a_notch_stage_builds_to_its_tolerance_in_workers(tmp_path):
    study = tomllib.loads(surrogate.example("notch-stage", tmp_path).read_text())
    study["part"]["file"] = str(tmp_path / "stage.geo")
    study["inputs"]["radius"] = "2 mm"
    study["solver"]["refinement"] = 0.4
    study["design"] = {"mesh_checks": 0, "test_runs": 5}
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        surrogate.build(study, tmp_path / "out", workers=1)
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["met"]
    assert not summary["cautions"]
    # Paros and Weisbord's hinges, four to a guide. This mesh is coarse, and their formula has no flexible arms.
    hinge = 2 * 70e3 * 4 * 0.6**2.5 / (9 * math.pi * math.sqrt(2))
    force = surrogate.load(tmp_path / "out" / "model.json").predict([0.6])[0]
    assert force == pytest.approx(0.1 * 4 * hinge / 25**2, rel=0.15)


@pytest.mark.parametrize(("version", "binary", "order"), [(2.2, 0, 1), (2.2, 1, 2), (4.1, 0, 2), (4.1, 1, 1)])
def test_mesh_files_are_read_with_their_groups(tmp_path, version, binary, order):
    twice = 'Physical Volume("again") = {1};'  # format 2.2 then repeats every cell
    path = export(
        tmp_path / "bar.msh", BAR + GROUPS + twice, 3, MshFileVersion=version, Binary=binary, ElementOrder=order
    )
    found = surrogate.solve(bar(path, ports={"root": {"fixed": "all"}, "tip": {"group": "tip"}}))
    assert found == pytest.approx({"tip.x": STRETCH, "max_stress": 25})


def test_a_curved_mesh_with_no_groups_keeps_its_curves(tmp_path):
    rod = OCC + "Cylinder(1) = {0, 0, 0, 20, 0, 0, 2};"
    study = bar(export(tmp_path / "rod.msh", rod, 3, ElementOrder=2, MeshSizeMax=1.5))
    # Flat facets would lose 8 % of the section.
    assert surrogate.solve(study)["tip.x"] == pytest.approx(STRETCH / math.pi, rel=0.003)
    assert len(surrogate.faces(study)["faces"]) == 3
    with pytest.raises(InputError, match="takes no refinement"):
        surrogate.solve(study | {"solver": {"kind": "solid", "refinement": 2}})


def test_a_written_hexahedral_mesh_can_be_read_back(tmp_path):
    leaf = {"kind": "leaf", "length": "20 mm", "width": "2 mm", "thickness": "2 mm"}
    study = bar(tmp_path / "bar.msh", unit="m")
    surrogate.mesh(study | {"part": leaf}, tmp_path / "bar.msh")
    study["part"]["ports"]["tip"] = {}
    assert surrogate.solve(study)["tip.x"] == pytest.approx(STRETCH)


def test_step_units_are_respected_and_brep_takes_the_studys(tmp_path):
    step = export(tmp_path / "bar.step", BAR)
    step.write_text(step.read_text().replace(".MILLI.,.METRE.", ".CENTI.,.METRE."))
    assert surrogate.solve(bar(step))["tip.x"] == pytest.approx(STRETCH / 10)
    assert surrogate.solve(bar(export(tmp_path / "bar.brep", BAR), unit="cm"))["tip.x"] == pytest.approx(STRETCH / 10)


@pytest.mark.parametrize(
    "selector",
    [{"group": "soft"}, {"number": 2}, {"nearest": ["21 mm", "1 mm", "1 mm"]}, {"box": [["20 mm", 0, 0], ["1 m"] * 3]}],
)
def test_touching_solids_are_glued_and_keep_their_materials(tmp_path, selector):
    text = BAR + 'Box(2) = {20, 0, 0, 10, 2, 2}; Physical Volume("soft") = {2};'
    soft = {"young": f"{YOUNG / 4} MPa", "poisson": 0}
    study = bar(tmp_path / "two.geo", text, materials={"end": {**selector, "material": soft}})
    assert surrogate.solve(study)["tip.x"] == pytest.approx(3 * STRETCH)
    study["material"]["density"], study["outputs"] = "8 g/cm^3", {"mass": "mg"}
    with pytest.raises(InputError, match="needs a density"):
        surrogate.solve(study)
    soft["density"] = "1 g/cm^3"
    assert surrogate.solve(study)["mass"] == pytest.approx(8 * 80 + 40)


@pytest.mark.parametrize(
    "statement",
    ["length = 5;", 'DefineConstant[\n  length = {5, Name "L"}\n];', "If (!Exists(length))\nlength = 5;\nEndIf"],
)
def test_a_parameter_replaces_the_files_own_value(tmp_path, statement):
    study = bar(tmp_path / "bar.geo", BAR.replace("length = 20;", statement))
    study["inputs"]["length"] = ["1 cm", "4 cm"]
    study["part"]["ports"]["tip"] = {"plane": {"x": "length"}}
    assert surrogate.solve(study, {"length": 2})["tip.x"] == pytest.approx(STRETCH)


HOLED = (
    BAR + "r = 0.4; Cylinder(2) = {10, 1, -1, 0, 0, 4, r}; BooleanDifference{Volume{1}; Delete;}{Volume{2}; Delete;}\n"
)


@pytest.mark.parametrize("size", [{"size": "2 mm"}, {}], ids=["fixed", "adapted"])
def test_one_mesh_serves_every_design_smoothly_and_in_any_order(tmp_path, size):
    study = bar(tmp_path / "holed.geo", HOLED, parameters={"r": "0.4 mm"}, **size)
    study["design"] = {"mesh_checks": 0}
    radii = np.linspace(0.35, 0.45, 6)
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        found = [surrogate.solve(study, {"r": r})["tip.x"] for r in radii]
    assert np.polyval(np.polyfit(radii, found, 3), radii) == pytest.approx(found, rel=2e-6)
    assert surrogate.solve(study, {"r": radii[0]})["tip.x"] == found[0]
    rewritten = with_values(read_study(study), {"r": radii[0]})
    assert surrogate.solve(rewritten)["tip.x"] == pytest.approx(found[0], rel=1e-10)
    part = read_study(study).mechanism.part({"r": 0.45e-3})
    points = part.solid.mesh(part, Meshing(1, 10_000)).points
    assert np.hypot(points[:, 0] - 0.01, points[:, 1] - 0.001).min() == pytest.approx(0.45e-3)


def test_the_point_of_a_drilled_hole_meshes(tmp_path):
    drill = "Cone(2) = {10, 1, 2, 0, 0, -1, 0.5, 0}; BooleanDifference{Volume{1}; Delete;}{Volume{2}; Delete;}"
    study = bar(tmp_path / "drilled.geo", BAR + drill) | {"outputs": {"mass": "mg"}}
    study["material"]["density"] = "1 g/cm^3"
    assert 80 - surrogate.solve(study)["mass"] == pytest.approx(math.pi * 0.5**2 / 3, rel=0.02)


def test_another_topology_is_meshed_afresh_with_a_warning(tmp_path):
    text = BAR + "If (length > 25)\nBox(2) = {5, 2, 0, 1, 1, 1};\nEndIf\n"
    study = bar(tmp_path / "bar.geo", text, parameters={"length": "20 mm"})
    with pytest.warns(UserWarning, match="meshed afresh"):
        assert surrogate.solve(study, {"length": 40})["tip.x"] == pytest.approx(2 * STRETCH, rel=0.01)


def test_runs_are_reused_only_while_every_file_is_the_same(tmp_path):
    (tmp_path / "sizes.geo").write_text("depth = 1;")
    (tmp_path / "part").mkdir()
    study = bar(tmp_path / "part" / "bar.geo", '// Include "absent.geo";\nInclude "../sizes.geo";\n' + BAR)
    study["part"]["parameters"], study["inputs"]["length"] = {"length": "20 mm"}, ["19 mm", "21 mm"]
    first = key(study)
    wider = deepcopy(study)
    wider["inputs"]["length"][1] = "30 mm"
    assert read_study(wider).solver().key(read_study(study).middle) == first
    (tmp_path / "sizes.geo").write_text("depth = 2;")
    assert key(study) != first


FUNCTION = """
from meshes import Material, Member, Part, Port, Rectangle

def bar(length, side=0.002):
    nodes = {"root": (0, 0, 0), "tip": (length, 0, 0)}
    ports = (Port("root", "root", ("x", "y", "z", "rx", "ry", "rz")), Port("tip", "tip"))
    return Part(nodes, (Member("bar", "root", "tip", Rectangle(side, side)),), ports, Material(100e9, 0))
"""


def python_bar(folder, text=FUNCTION):
    return bar(folder / "parts.py", text) | {"part": {"function": f"{folder / 'parts.py'}:bar", "length": "20 mm"}}


def test_a_python_part_keeps_its_own_material_unless_the_study_gives_one(tmp_path):
    study = python_bar(tmp_path)
    assert surrogate.solve(study)["tip.x"] == pytest.approx(STRETCH)
    assert surrogate.solve(study | {"material": {}})["tip.x"] == pytest.approx(2 * STRETCH)
    assert key(study) != key(python_bar(tmp_path, FUNCTION + "LIMIT = 1"))
    with pytest.raises(InputError, match=r"parts.py, line 5: NameError"):
        read_study(python_bar(tmp_path, FUNCTION.replace("(length, 0", "(lenght, 0")))


def test_solvers_work_in_another_process_without_their_files(tmp_path):
    (folder := tmp_path / "files").mkdir()
    (folder / "box.geo").write_text(BAR)
    studies = map(read_study, [python_bar(folder), bar(folder / "bar.geo", 'Include "box.geo";')])
    sent = pickle.dumps([(study.solver(), study.middle) for study in studies])
    shutil.rmtree(folder)
    code = "import pickle, sys\nfor s, p in pickle.load(sys.stdin.buffer): print(s.respond(p)['tip.x'])"
    done = subprocess.run([sys.executable, "-c", code], input=sent, capture_output=True, check=True)
    assert list(map(float, done.stdout.split())) == pytest.approx([STRETCH / 1e3] * 2)


def test_mesh_lists_faces_and_groups_before_there_are_ports(cli, tmp_path):
    (tmp_path / "bar.geo").write_text(BAR + GROUPS)
    (tmp_path / "study.toml").write_text('[part]\nfile = "bar.geo"\nunit = "cm"\n')
    lines = [" ".join(line.split()) for line in cli("mesh", "study.toml").stdout.splitlines()]
    assert "face 2 400 200, 10, 10 200 0 to 20 0 to 20 plane" in lines
    assert 'group "tip" (faces 2) 400 200, 10, 10 200 0 to 20 0 to 20' in lines
    assert lines[-1].endswith("unknowns")
    alone = surrogate.faces(tmp_path / "bar.geo", {"length": 30})
    assert (alone["unit"], alone["faces"][1]["centre"]) == ("", pytest.approx([30, 1, 1]))


def tip(**keys):
    return {"ports": {"root": {"number": 1, "fixed": "all"}, "tip": keys}}


@pytest.mark.parametrize(
    ("text", "part", "message"),
    [
        (BAR, tip(group="tip"), "ports.tip: the file has no physical groups"),
        (BAR + GROUPS, tip(group="top"), '"top" is not a physical group of faces; choose from root, tip'),
        (BAR, tip(plane={"x": "21 mm"}), "matches no outer face of the part, which spans x 0 to 20"),
        (BAR, tip(nearest=["20 mm", 0, 0]), "equally near"),
        (BAR, tip(plane={"y": 0}), '"root" and "tip" touch'),
        (BAR, {"ports": {"tip": {"number": 2}}}, "nothing holds the part"),
        (BAR, {"ports": {}}, "part.ports: there are none"),
        (BAR, {"unit": ""}, "does not state its unit"),
        (BAR, {"parameters": {"lenght": "1 mm"}}, "check its spelling"),
        (BAR, {"size": "1 um"}, "would have about .* over max_cells"),
        (BAR + "length = 3;", {"parameters": {"length": "20 mm"}}, 'changes "length"'),
        (BAR + "Box(2) = {5, 5, 0, 1, 1, 1};", {}, "solid 2 is loose"),
        (BAR + "Box(2) = {5, 1, 1, 2, 2, 2};", {}, "solids 1 and 2 overlap"),
        (OCC + "Rectangle(1) = {0, 0, 0, 1, 1};", {}, "only surfaces"),
        (BAR + "Box(2) = {;", {}, "cannot read the file .*line 4"),
        (BAR + "Exit;", {}, "gmsh crashed, ran out of memory or was told to exit"),
        (BAR + "Sleep 60;", {"time_limit": "1 s"}, "stopped after 1 s"),
        ('Include "bad.geo";', {}, "includes itself"),
    ],
)
def test_a_bad_part_is_refused_with_its_cause(tmp_path, text, part, message):
    with pytest.raises(InputError, match=message):
        surrogate.solve(bar(tmp_path / "bad.geo", text, **part))


def test_bad_files_are_refused_with_their_cause(tmp_path):
    def refused(path, message, text=None, **solver):
        study = bar(path, text)
        with pytest.raises(InputError, match=message):
            surrogate.solve(study | {"solver": study["solver"] | solver})

    step, mesh = export(tmp_path / "bar.step", BAR), export(tmp_path / "bar.msh", BAR, 3, MshFileVersion=2.2)
    refused(step, "no members for beams", kind="beam")
    refused(step, "prbm solver needs members", kind="prbm")
    refused(mesh, "over max_cells = 10", max_cells=10)
    refused(step, "corrupt", step.read_text()[:3000])
    head = mesh.read_text().splitlines()[:-2]
    refused(mesh, "cut short", "\n".join(head))
    refused(mesh, "corrupt", BAR)
    refused(export(mesh, BAR, 2), "no volume cells")
    refused(export(mesh, BAR + "Box(2) = {5, 1, 1, 2, 2, 2};", 3), "solids 1 and 2 overlap")
