"""One flexure in each format that is read, and a surrogate by offset against parts that are drawn one by one.

The flexure is `parts/filleted_guide.geo`. Name `formats` or `offsets` to run only that.
"""

import math
import sys
import tempfile
import tomllib
from pathlib import Path

import ezdxf

import surrogate
from meshes.meshing.gmsh_model import gmsh_model

GUIDE = Path(__file__).parent / "parts" / "filleted_guide.geo"
DRAWN = 0.5  # the leaves' thickness, in mm


def export(path, thickness=DRAWN, dimension=0, **options):
    script = path.with_suffix(".geo")
    script.write_text(GUIDE.read_text().replace(f"t = {DRAWN};", f"t = {thickness};"))
    with gmsh_model() as gmsh:
        gmsh.merge(str(script))
        for name, value in options.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        gmsh.model.mesh.generate(dimension)
        gmsh.write(str(path))
    return {"file": str(path)}


def drawing(path):
    """The same outline from its dimensions, as bulged polylines."""
    bulge = math.tan(math.pi / 8)
    a, b, c, d = 5 - DRAWN / 2, 5 + DRAWN / 2, 35 - DRAWN / 2, 35 + DRAWN / 2
    right = [(40, 0, 0), (40, 8, 0), (d + 1, 8, -bulge), (d, 9, 0), (d, 37, -bulge), (d + 1, 38, 0), (40, 38, 0)]
    left = [(0, 46, 0), (0, 38, 0), (a - 1, 38, -bulge), (a, 37, 0), (a, 9, -bulge), (a - 1, 8, 0), (0, 8, 0)]
    window = [(b + 1, 8, 0), (c - 1, 8, bulge), (c, 9, 0), (c, 37, bulge)]
    window += [(c - 1, 38, 0), (b + 1, 38, bulge), (b, 37, 0), (b, 9, bulge)]
    document = ezdxf.new(units=ezdxf.units.MM)
    for loop in ([*right, (40, 46, 0), *left, (0, 0, 0)], window):
        document.modelspace().add_lwpolyline(loop, "xyb", close=True)
    document.saveas(path)
    return {"file": str(path), "depth": "8 mm"}


def force(example, part, goal):
    """The solution for the example's study, with another part and no offset."""
    study = tomllib.loads(example.read_text())
    study["part"] = {"ports": study["part"]["ports"], **part}
    return surrogate.solve(study | {"inputs": {"stage.x": "0.1 mm"}, "goal": {"mesh": goal}})


def formats(example, folder):
    mm = {"unit": "mm"}
    parts = {
        "STEP": export(folder / "guide.step"),
        "IGES": export(folder / "guide.igs"),
        "DXF": drawing(folder / "guide.dxf"),
        "STL": export(folder / "guide.stl", dimension=2, MeshSizeMin=20, MinimumCircleNodes=32) | mm,
        "inp": export(folder / "guide.inp", dimension=3, MeshSizeMax=3, ElementOrder=2, HighOrderOptimize=1) | mm,
    }
    print("| Format | Force [N] | From STEP | Estimated error | Mesh |\n|---|---|---|---|---|")
    first = None
    for name, part in parts.items():
        found = force(example, part, "1 %")
        first = first or found["stage.fx"]
        cells = [f"{found['stage.fx']:.4f}", f"{100 * (found['stage.fx'] / first - 1):+.2f} %"]
        cells += [f"{found.mesh['outputs']['stage.fx']['percent']:.2f} %", found.mesh["discretisation"]]
        print("| " + " | ".join([name, *cells]) + " |", flush=True)


def offsets(example, folder):
    model = surrogate.build(example, workers=1)
    print("| Thickness [mm] | Surrogate [N] | Drawn [N] | Difference |\n|---|---|---|---|")
    for thickness in (0.35, 0.42, 0.5, 0.58, 0.65):
        predicted = model.predict([round((thickness - DRAWN) / 2, 6)])[0]
        drawn = force(example, export(folder / "drawn.step", thickness), "0.5 %")["stage.fx"]
        print(f"| {thickness} | {predicted:.4f} | {drawn:.4f} | {100 * (predicted / drawn - 1):+.2f} % |", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        study = surrogate.example("step-offset", Path(scratch, "example"))
        for run in (formats, offsets):
            if run.__name__ in sys.argv or len(sys.argv) == 1:
                run(study, Path(scratch))
