"""The pilot solution that shows a mesher where a part strains."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from meshes.part import LOADS, Part
from meshes.solid_mesh import SolidMesh
from surrogate.errors import InputError, SolveError
from surrogate.solvers.common.discretisation import Demand
from surrogate.solvers.common.load_case import LoadCase, unit_cases


@dataclass(frozen=True, eq=False)
class Pilot:
    """Small deflections of the middle design, under each of `cases`.

    Only which loads act counts, and not their sizes. So the mesh stays as it is when a range is widened.
    """

    part: Part
    cases: tuple[LoadCase, ...]

    @classmethod
    def of(cls, part: Part, demand: Demand) -> "Pilot":
        """A unit of each load that acts in the demand's cases, or whose compliance is an output."""
        units: dict[tuple[bytes, tuple[str, int]], LoadCase] = {}
        for case in demand.cases:
            values = case.values.copy()
            for number, port in enumerate(part.ports):
                for name in demand.outputs:
                    if name.startswith(f"{port.name}.") and "/" in name:
                        values[-1, number, LOADS.index(name.rpartition("/")[2])] = 1.0
            loaded = case.with_values([values, *(load.values for load in case.others)])
            units |= {(case.held.tobytes(), key): unit for key, unit in unit_cases(loaded).items()}
        return cls(part, tuple(unit for _, unit in sorted(units.items())))

    def __call__(self, mesh: SolidMesh, order: int) -> NDArray:
        """(cases, cells): strain energy densities. With no cases, every cell is strained alike."""
        if not self.cases:
            return np.ones((1, len(mesh.cells)))
        from surrogate.solvers.solid.analysis import Analysis

        analysis = Analysis(order, linear=True)
        analysis.load(self.part, mesh)
        try:
            return np.array([analysis.energy_densities(case) for case in self.cases])
        except SolveError as error:
            raise InputError(f"the pilot solution that places the cells failed: {error}") from None
