"""A clamped leaf in CalculiX, meshed as a skilled user would: a few twenty-node bricks with reduced integration.

They are graded towards the root and the edges. The tip's force is spread evenly, and the whole load is one increment.
"""

import os
import resource
import subprocess
import tempfile
from itertools import product
from pathlib import Path

import numpy as np
from calculix_deck import displacement

_RING = [(0, 0), (2, 0), (2, 2), (0, 2)]
_BETWEEN = [(1, 0), (2, 1), (1, 2), (0, 1)]
# The nodes of a C3D20R, in half cells.
_LAYERS = [(_RING, 0), (_RING, 2), (_BETWEEN, 0), (_BETWEEN, 2), (_RING, 1)]
_BRICK = [(x, y, z) for ring, z in _LAYERS for x, y in ring]


def children_seconds():
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def run(deck):
    """The text of CalculiX's `.dat` and `.frd` files, and its CPU seconds on one thread."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "job.inp").write_text(deck)
        start = children_seconds()
        environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        subprocess.run(["ccx", "job"], cwd=folder, env=environment, capture_output=True, check=True)
        return Path(folder, "job.dat").read_text(), Path(folder, "job.frd").read_text(), children_seconds() - start


def leaf_in_bricks(part, force, counts=(8, 4, 1)):
    """The tip's deflection, the largest von Mises stress at a sixteenth of the length, and the CPU seconds.

    That is as near to the clamp as the stress is clear of its singularity. `counts[0]` is a multiple of four.
    """
    section, material = part.members[0].section, part.material
    along, across, through = (np.linspace(0, 1, count + 1) for count in counts)
    corners = part.nodes["tip"][0] * along**2, -section.width / 2 * np.cos(np.pi * across), section.thickness * through
    lines = [np.interp(np.arange(2 * len(each) - 1) / 2, np.arange(len(each)), each) for each in corners]
    places = [place for place in product(*map(range, map(len, lines))) if sum(index % 2 for index in place) < 2]
    number = {place: count for count, place in enumerate(places, 1)}
    handle = len(number) + 1
    deck = ["*NODE", f"{handle}, 0, 0, 0"]
    deck += [f"{n}, {lines[0][i]:.10g}, {lines[1][j]:.10g}, {lines[2][k]:.10g}" for (i, j, k), n in number.items()]
    deck.append("*ELEMENT, TYPE=C3D20R, ELSET=ALL")
    weights = {}
    for cell, (i, j, k) in enumerate(product(*map(range, counts)), 1):
        nodes = [number[2 * i + a, 2 * j + b, 2 * k + c] for a, b, c in _BRICK]
        deck += [", ".join(map(str, [cell, *nodes[:15]])) + ",", ", ".join(map(str, nodes[15:]))]
        area = (corners[1][j + 1] - corners[1][j]) / section.width / counts[2]
        for node, (a, b, c) in zip(nodes, _BRICK, strict=True):
            if 2 * i + a == 2 * counts[0]:
                weights[node] = weights.get(node, 0) + area * (1 / 3 if (b + c) % 2 else -1 / 12)
    deck += ["*MATERIAL, NAME=M", "*ELASTIC", f"{material.young:g}, {material.poisson:g}"]
    deck += ["*SOLID SECTION, ELSET=ALL, MATERIAL=M", "*NSET, NSET=PORT", str(handle), "*BOUNDARY"]
    deck += [*(f"{n}, 1, 3" for place, n in number.items() if place[0] == 0), "*EQUATION"]
    for axis in (1, 2, 3):
        terms = [f"{node}, {axis}, {weight:.12g}" for node, weight in weights.items()]
        deck += [str(len(terms) + 1), *terms, f"{handle}, {axis}, -1"]
    deck += ["*STEP, NLGEOM", "*STATIC", "1., 1.", "*CLOAD"]
    deck += [f"{handle}, {axis}, {value:.10g}" for axis, value in enumerate(force, 1)]
    dat, frd, seconds = run("\n".join([*deck, "*NODE PRINT, NSET=PORT", "U", "*EL FILE", "S", "*END STEP", ""]))

    rows = [line for line in frd.rpartition("STRESS")[2].partition("\n -3")[0].splitlines() if line.startswith(" -1")]
    stresses = {int(row[3:13]): [float(row[at : at + 12]) for at in range(13, 85, 12)] for row in rows}
    read = np.array([stresses[n] for place, n in number.items() if place[0] == counts[0] // 2])
    normal = read[:, :3] - read[:, :3].mean(axis=1, keepdims=True)
    von_mises = np.sqrt(1.5 * (normal**2).sum(axis=1) + 3 * (read[:, 3:] ** 2).sum(axis=1))
    return displacement(dat)[2], von_mises.max(), seconds
