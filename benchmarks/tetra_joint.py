"""The ten-tetrahedra joint: its structured mesh beside free tetrahedra, and three solvers beside the prototype.

The free tetrahedra fill the exported STEP file, so they check that as well.
"""

import csv
import math
import tempfile
import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from tetrahedra import extract, generate
from threadpoolctl import threadpool_limits

from meshes.meshing.gmsh_model import gmsh_model
from meshes.meshing.writing import write_shape
from meshes.parts.tetra_joint import PA12, tetra_joint
from meshes.tetra.solid import figure
from surrogate.errors import SolveError
from surrogate.solvers.common.load_case import load_case
from surrogate.solvers.engines import engine_type

PART = tetra_joint()
CHAIN, RADIUS = PART.solid, PART.solid.centroid_radius
EQUILIBRIA = Path(__file__).parents[1] / "tests" / "solvers" / "tetrafem" / "tetra_equilibria.csv"
TIP = ("tip.x", "tip.y", "tip.z")


@dataclass(frozen=True)
class FreeTetrahedra:
    millimetres: float
    ties = (("base", "tip"),)
    cell = "tetrahedron"
    fixed = True
    adaptive = False

    def mesh(self, part, meshing):
        with tempfile.TemporaryDirectory() as folder:
            write_shape(path := Path(folder) / "joint.step", CHAIN.polyhedron())
            with gmsh_model() as gmsh:
                ((_, volume),) = gmsh.model.occ.importShapes(str(path))
                gmsh.model.occ.synchronize()
                gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
                generate(gmsh, self.millimetres, meshing.max_cells)
                faces = {"base": [], "tip": []}
                for node, junction in zip(faces, figure(CHAIN)[1][[0, -1]], strict=True):
                    corners = 1e3 * np.concatenate([CHAIN.inner_radius * junction, CHAIN.outer_radius * junction])
                    for surface in gmsh.model.getEntities(2):
                        ends = gmsh.model.getBoundary([surface], recursive=True)
                        places = np.array([gmsh.model.getValue(*end, []) for end in ends])
                        if np.linalg.norm(places[:, None] - corners, axis=2).min(axis=1).max() < 1e-4:
                            faces[node].append(surface[1])
                return extract(gmsh, faces, {part.material: [volume]}, unit=1e-3, gauge=7.5e-3)


def started(kind, part, **options):
    engine = engine_type(kind)
    engine = engine(engine.options_type(**options), part)
    engine.prepare()
    return engine


def meshes():
    bare = replace(PART, nodes={node: PART.nodes[node] for node in ("base", "tip", "centre")}, members=())
    rows = [(f"hexahedra, refinement {r}", "solid", PART, {"refinement": r}) for r in (1, 1.5, 2)]
    rows += [(f"tetrahedra, {size} mm", "solid", replace(bare, solid=FreeTetrahedra(size)), {}) for size in (10, 5)]
    rows += [(kind, kind, PART, {}) for kind in ("beam", "tetrafem")]
    rows.append(("beam, plate = true", "beam", PART, {"plate": True}))
    started("solid", PART, linear=True).respond(PART, load_case(PART, [{}]), ())
    print(f"{'linear':28}{'rx/mx [rad/(N m)]':>18}{'ratio':>8}{'CPU s':>8}")
    first = None
    for label, kind, part, options in rows:
        engine, start = started(kind, part, linear=True, **options), time.process_time()
        turn = engine.respond(part, load_case(part, [{"centre.mx": 1.0}]), ["tip.rx"])["tip.rx"]
        first = first or turn
        print(f"{label:28}{turn:18.4f}{turn / first:8.3f}{time.process_time() - start:8.2f}", flush=True)


def prototype():
    """The thesis's validation: load the joint as the pendulum did at each measured equilibrium."""
    with EQUILIBRIA.open() as lines:
        rows = [row for row in csv.DictReader(lines) if row["in_validation_set"] == "1"]
    places = 1e-3 * np.array([[float(row[f"{axis} [mm]"]) for axis in "xyz"] for row in rows])
    goals = np.column_stack([places[:, :2], np.sqrt(RADIUS**2 - (places[:, :2] ** 2).sum(axis=1))])
    moments = 9.81 * (0.1e-3 * np.array([float(row["L_w [mm]"]) for row in rows]) + 0.0235 * 0.16) / RADIUS
    weights = {"centre.fz": -9.81 * 0.1235, "gravity.z": -9.81}
    loads = [weights | {"centre.mx": -m * y, "centre.my": m * x} for m, (x, y, _) in zip(moments, goals, strict=True)]
    travel = np.linalg.norm(places - (0, 0, RADIUS), axis=1)
    print(f"\n{'prototype':12}{'E [MPa]':>8}{'points':>8}{'d_avg [mm]':>12}{'eta_dr [%]':>12}{'travel':>8}{'CPU s':>8}")
    for kind, young in (("tetrafem", 1700), ("beam", 1700), ("solid", 1700), ("solid", 1400)):
        part = tetra_joint(material=replace(PA12, young=1e6 * young))
        engine, start, moved = started(kind, part), time.process_time(), np.full_like(goals, math.nan)
        for number, load in enumerate(loads):
            try:
                found = engine.respond(part, load_case(part, [load]), TIP)
                moved[number] = [found[name] for name in TIP]
            except SolveError as error:
                print(f"point {number + 1}: {error}")
        solved = np.isfinite(moved[:, 0])
        miss = np.linalg.norm(moved + PART.position("tip") - goals, axis=1)[solved].mean()
        mean, seconds = travel[solved].mean(), (time.process_time() - start) / len(loads)
        share = np.linalg.norm(moved[solved], axis=1).mean() / mean
        print(
            f"{kind:12}{young:8}{solved.sum():8}{1e3 * miss:12.2f}{100 * (1 - miss / mean):12.1f}{share:8.3f}"
            f"{seconds:8.3f}",
            flush=True,
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        meshes()
        prototype()
