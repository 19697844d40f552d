"""A CalculiX deck for a mesh of ten-node tetrahedra, for comparisons with the solid solver on the same mesh.

CalculiX's *RIGID BODY converges badly on thin parts, so linear constraints stand for a rigid face. They are exact for a
port that cannot turn. On a port that can, they spread the force evenly and give the mean motion, but let the face warp.
"""

import re

import numpy as np

from meshes.meshing.boundary import outer_facets

_NODE_ORDER = [0, 1, 2, 3, 4, 5, 6, 7, 9, 8]  # from gmsh's


def deck(mesh, *, clamped, port, force, guided=False, linear=False, first_step=1.0, tolerance=None):
    """The text of a deck, in SI units. The face `clamped` is fixed, and `force` (3,) acts on the face `port`.

    A `guided` port cannot turn. A force may be text, such as a placeholder. CalculiX cuts `first_step` if it must.
    `tolerance` replaces its own limits on the residual (0.005) and on the last correction (0.01).
    """
    if mesh.cells.shape[1] != 10:
        raise ValueError("CalculiX has no 27-node hexahedron; mesh the part with tetrahedra")
    handle = len(mesh.points) + 1
    points = np.vstack([mesh.points, mesh.points[mesh.faces[port]].mean(axis=0)])
    lines = ["*NODE", *(f"{n}, {x:.13g}, {y:.13g}, {z:.13g}" for n, (x, y, z) in enumerate(points.tolist(), 1))]
    for region, material in enumerate(mesh.materials):
        cells = np.flatnonzero(mesh.regions == region)
        rows = np.column_stack([cells, mesh.cells[cells][:, _NODE_ORDER]]) + 1
        lines += [f"*ELEMENT, TYPE=C3D10, ELSET=R{region}", *(", ".join(map(str, row)) for row in rows.tolist())]
        lines += [f"*MATERIAL, NAME=M{region}", "*ELASTIC", f"{material.young:.13g}, {material.poisson:.13g}"]
        lines += [f"*SOLID SECTION, ELSET=R{region}, MATERIAL=M{region}"]
    lines += ["*NSET, NSET=PORT", str(handle), "*BOUNDARY", *(f"{node + 1}, 1, 3" for node in mesh.faces[clamped])]
    ties = [{node: 1.0} for node in mesh.faces[port]] if guided else [_shares(mesh, mesh.faces[port])]
    lines.append("*EQUATION")
    for tie in ties:
        for axis in (1, 2, 3):
            terms = [f"{node + 1}, {axis}, {share:.13g}" for node, share in tie.items()]
            lines += [str(len(tie) + 1), *terms, f"{handle}, {axis}, -1"]
    lines += ["*STEP", "*STATIC"] if linear else ["*STEP, NLGEOM", "*STATIC", f"{first_step}, 1"]
    lines += ["*CONTROLS, PARAMETERS=FIELD", f"{tolerance}, {tolerance}"] if tolerance else []
    lines += ["*CLOAD", *(f"{handle}, {axis}, {value}" for axis, value in enumerate(force, 1))]
    return "\n".join([*lines, "*NODE PRINT, NSET=PORT", "U", "*END STEP", ""])


def _shares(mesh, face):
    """Each node's share of an even traction: a third of a facet's area goes to each of its midside nodes."""
    facets = outer_facets(mesh.cells)[0]
    facets = facets[np.isin(facets, face).all(axis=1)]
    a, b, c = mesh.points[facets[:, :3]].transpose(1, 0, 2)
    shares = np.bincount(facets[:, 3:].ravel(), np.linalg.norm(np.cross(b - a, c - a), axis=1).repeat(3))
    return {node: shares[node] / shares.sum() for node in np.flatnonzero(shares)}


def pattern(axis):
    """The regular expression for the port's displacement along axis 0, 1 or 2, in the `.dat` file at the full load."""
    return r"time +0\.1000000E\+01\s+\d+" + r" +\S+" * axis + r" +(\S+)"


def displacement(text):
    """The port's displacement (3,), from the text of the `.dat` file."""
    return np.array([float(re.findall(pattern(axis), text)[-1]) for axis in range(3)])
