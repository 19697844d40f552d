"""One large-deflection solve of the steel leaf at PL^2/EI = 2, beside CalculiX on the same mesh and one thread.

CalculiX keeps its own, looser convergence limits, and gets the best of three first increments. Our time includes
setting up the mesh in DOLFINx, as CalculiX's includes reading its deck. Neither includes meshing or imports.
"""

import time

from calculix_bricks import run
from calculix_deck import deck, displacement
from tetrahedra import extract, generate
from threadpoolctl import threadpool_limits

from meshes.meshing.gmsh_model import gmsh_model
from meshes.parts.leaf import leaf
from surrogate.solvers.common.load_case import load_case
from surrogate.solvers.solid.analysis import Analysis

LENGTH, WIDTH, THICKNESS = 0.06, 0.02, 0.4e-3
FORCE = 2 * 190e9 * WIDTH * THICKNESS**3 / 12 / LENGTH**2


def leaf_mesh(part, size):
    """Free ten-node tetrahedra of `size` mm."""
    length, section = 1e3 * part.nodes["tip"][0], part.members[0].section
    width, thickness = 1e3 * section.width, 1e3 * section.thickness
    with gmsh_model() as gmsh:
        volume = gmsh.model.occ.addBox(0, -width / 2, -thickness / 2, length, width, thickness)
        gmsh.model.occ.synchronize()
        generate(gmsh, size, 10**6)
        return extract(gmsh, {"root": [1], "tip": [2]}, {part.material: [volume]}, unit=1e-3, gauge=6e-3)


def calculix(mesh, force, first_step):
    """The tip's displacement, and the CPU seconds."""
    text, _, seconds = run(deck(mesh, clamped="root", port="tip", force=force, first_step=first_step))
    return displacement(text), seconds


def ours(part, mesh, analysis=None):
    start = time.process_time()
    analysis = analysis or Analysis(2, linear=False)
    analysis.load(part, mesh)
    found = analysis.solve(load_case(part, [{"tip.fz": FORCE}]), ()).outputs
    return found["tip.z"], time.process_time() - start, analysis


def main():
    part = leaf(length=LENGTH, width=WIDTH, thickness=THICKNESS)
    ours(part, leaf_mesh(part, 10))  # loads the compiled kernels
    print("  DOF   CalculiX s   ours s   ratio   next design s   ratio   gap in z")
    for size in (3, 2):
        mesh = leaf_mesh(part, size)
        theirs, their_time = min((calculix(mesh, (0, 0, FORCE), step) for step in (1, 0.5, 0.25)), key=lambda r: r[1])
        with threadpool_limits(1):
            z, first, analysis = min((ours(part, mesh) for _ in range(3)), key=lambda run: run[1])
            again = min(ours(part, mesh, analysis)[1] for _ in range(3))
        print(
            f"{mesh.points.size:5d} {their_time:12.2f} {first:8.2f} {their_time / first:7.1f} {again:15.2f} "
            f"{their_time / again:7.1f} {z / theirs[2] - 1:10.1e}"
        )


if __name__ == "__main__":
    main()
