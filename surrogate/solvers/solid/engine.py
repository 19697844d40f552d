"""The solid solver as the pipeline sees it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from pydantic import Field

from meshes.meshing.gmsh_model import import_gmsh
from meshes.meshing.sweep import divide, sweep
from meshes.part import Part, Solid
from meshes.solid_mesh import SolidMesh
from surrogate.errors import InputError
from surrogate.solvers.common.deformation import Deformation
from surrogate.solvers.common.load_case import LoadCase
from surrogate.solvers.common.quantities import TOTAL_UNITS, compliance_units, joint_units, port_units
from surrogate.solvers.engines import Engine, Options
from surrogate.solvers.solid.forms import elasticity
from surrogate.solvers.solid.runtime import require_installed

if TYPE_CHECKING:
    from surrogate.solvers.solid.analysis import Analysis

_FINER = 1.5
# Smooth solutions converge faster, but the corners of rigid faces hold the order to about this.
_ORDER = 1.5


class SolidOptions(Options):
    """The solid solver's options.

    Attributes:
        refinement: A factor on the number of cells along each direction.
        max_cells: The most cells that a mesh may have, counted as ten-node tetrahedra.
    """

    refinement: float = Field(default=1.0, ge=0.25, le=16)
    max_cells: int = Field(default=100_000, gt=0, exclude=True)  # a limit, which changes no result


class SolidEngine(Engine):
    """Second-order solid finite elements of St Venant-Kirchhoff material, in a total Lagrangian formulation."""

    options_type = SolidOptions
    quick = False
    discretised = True

    def __init__(self, options: SolidOptions, nominal: Part) -> None:
        super().__init__(options, nominal)
        self._divisions = () if nominal.solid else divide(nominal, options.refinement)
        self._analysis: Analysis | None = None
        self._part: Part | None = None
        self._checked: Solid | None = None
        self._cell = nominal.solid.cell if nominal.solid else "hexahedron"

    def units(self, part: Part) -> dict[str, str]:
        units = port_units(part) | joint_units(part) | compliance_units(part) | TOTAL_UNITS
        return units | {"iterations": "", "factorisations": ""}

    def check(self, part: Part, case: LoadCase) -> None:
        if not part.members and not part.solid:
            raise InputError("the part has no flexible member to mesh; use the beam solver")
        if self.options.linear and any(joint.limits for joint in part.joints):
            raise InputError("a hard stop is not linear; remove solver.linear")
        # A 27-node hexahedron takes about as much memory as six ten-node tetrahedra.
        cells = 6 * sum(counts.cells for counts in self._divisions)
        if cells > self.options.max_cells:
            raise InputError(
                f"the mesh would count as {cells} cells, over max_cells = {self.options.max_cells}; "
                "lower solver.refinement or raise solver.max_cells"
            )
        require_installed()
        if part.solid and part.solid != self._checked:
            part.solid.check(self.options.refinement, self.options.max_cells)
            self._checked = part.solid

    def prepare(self) -> None:
        elasticity(self._cell)

    def settings(self) -> object:
        require_installed()
        return self._divisions, import_gmsh().__version__

    @staticmethod
    def draws(part: Part) -> bool:
        return True

    def shares_work(self) -> bool:
        return bool(self.options.linear)

    def finer(self) -> tuple[dict[str, Any], float]:
        gain = _FINER**_ORDER
        return {"refinement": self.options.refinement * _FINER}, gain / (gain - 1)

    def mesh(self, part: Part) -> SolidMesh:
        require_installed()
        if part.solid:
            return part.solid.mesh(part, self.options.refinement, self.options.max_cells)
        return sweep(part, self._divisions)

    def deformed(self, part: Part, case: LoadCase) -> Deformation:
        return self._analyse(part).solve(case, ())

    def _analyse(self, part: Part) -> "Analysis":
        from surrogate.solvers.solid.analysis import Analysis

        self._analysis = self._analysis or Analysis(linear=self.options.linear)
        part = replace(part, steps=())  # they are loads, and no reason to mesh again
        if part != self._part:
            self._part = None
            self._analysis.load(part, self.mesh(part))
            self._part = part
        return self._analysis

    def respond(self, part: Part, case: LoadCase, wanted: Collection[str]) -> Mapping[str, float]:
        return self._analyse(part).solve(case, wanted).outputs

    def watch(self, part: Part, cases: Sequence[LoadCase], wanted: Collection[str]) -> Sequence[Mapping[str, float]]:
        if not part.solid:
            return super().watch(part, cases, wanted)
        # These motions serve to measure clearances, which may be negative, so surfaces are let cross.
        analysis = self._analyse(part)
        ends = ((case, list(analysis.states(case, clear=False))[-1]) for case in cases)
        return [{**analysis.solution(state, case, wanted).outputs, **analysis.probed(state)} for case, state in ends]

    def trace(self, part: Part, case: LoadCase, wanted: Collection[str]) -> Sequence[Mapping[str, float]]:
        analysis = self._analyse(part)
        states = enumerate(analysis.states(case))
        return [analysis.solution(state, case.until(step), wanted).outputs for step, state in states]
