"""Bars pulled along x. With a Poisson's ratio of 0, any sound mesh gives their F L / (E A) exactly."""

import pytest

import surrogate
from meshes.meshing.gmsh_model import gmsh_model


@pytest.fixture
def export(tmp_path):
    """`export(name, script)` has gmsh write the model, or its mesh of some dimension, under that name."""

    def write(name, script, dimension=0, **options):
        (made := tmp_path / "made.geo").write_text(f'SetFactory("OpenCASCADE");\n{script}\n')
        with gmsh_model() as gmsh:
            gmsh.merge(str(made))
            for option, value in options.items():
                gmsh.option.setNumber(f"Mesh.{option}", value)
            gmsh.model.mesh.generate(dimension)
            gmsh.write(str(tmp_path / name))
        return tmp_path / name

    return write


@pytest.fixture
def bar():
    """`bar(file, **part)` is a study whose `tip.x`, in nm, is L / A in mm, because F / E is 1e-6 mm^2."""

    def study(file=None, **part):
        ports = {"root": {"plane": {"x": 0}, "fixed": "all"}, "tip": {"nearest": ["1 m", "1 mm", "1 mm"]}}
        unit = {"unit": "mm"} if file and file.suffix not in (".step", ".igs", ".dxf") else {}
        return {
            "part": ({"file": str(file)} if file else {}) | {"ports": ports} | unit | part,
            "material": {"young": "1000 GPa", "poisson": 0, "density": "1 g/cm^3"},
            "inputs": {"tip.fx": "1 N"},
            "outputs": {"tip.x": "nm", "mass": "mg"},
            "solver": {"kind": "solid", "linear": True, "order": 2},
            "design": {"mesh_checks": 0},
        }

    return study


@pytest.fixture
def pulled(bar):
    """`pulled(file, **part)` gives L / A and the volume, in mm."""

    def solve(file=None, values=None, **part):
        found = surrogate.solve(bar(file, **{"size": "5 mm"} if _is_cad(file) else {}, **part), values)
        return found["tip.x"], found["mass"]

    return solve


def _is_cad(file):
    return file is None or (file.suffix not in (".msh", ".inp") and b"Recombine" not in file.read_bytes())
