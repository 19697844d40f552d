from dataclasses import dataclass, replace

import pytest

from meshes import Material
from meshes.meshing.gmsh_model import gmsh_model
from meshes.meshing.tetrahedra import extract, generate
from meshes.parts.leaf import leaf
from surrogate.solvers.common.load_case import load_case
from surrogate.solvers.solid.engine import SolidEngine, SolidOptions

pytestmark = pytest.mark.solid


@dataclass(frozen=True)
class Strip:
    ties = (("root", "tip"),)
    cell = "tetrahedron"

    def mesh(self, part, refinement, max_cells):
        with gmsh_model() as gmsh:
            volume = gmsh.model.occ.addBox(0, -5, -0.2, 60, 10, 0.4)
            gmsh.model.occ.synchronize()
            generate(gmsh, 2 / refinement, max_cells)
            return extract(gmsh, {"root": [1], "tip": [2]}, {part.material: [volume]}, unit=1e-3, gauge=3e-3)


def test_free_tetrahedra_follow_the_elastica():
    part = replace(leaf(length=0.06, width=0.01, thickness=4e-4, material=Material(190e9, 0.0)), solid=Strip())
    force = 2 * 190e9 * 0.01 * 4e-4**3 / 12 / 0.06**2
    found = SolidEngine(SolidOptions(), part).respond(part, load_case(part, [{"tip.fz": force}]), ())
    assert found["tip.z"] / 0.06 == pytest.approx(0.493457, rel=5e-3)
    assert found["max_stress"] == pytest.approx(6 * abs(found["root.my"]) / (0.01 * 4e-4**2), rel=0.03)
    assert found["iterations"] <= 8
