"""The TetraFEM solver as the pipeline sees it."""

from collections.abc import Collection, Mapping, Sequence
from itertools import groupby

import numpy as np

from meshes.part import Part
from meshes.parts.tetra_joint import tetra_joint
from meshes.tetra.chain import TetraChain, edge_names
from surrogate.errors import InputError
from surrogate.solvers.common.load_case import LoadCase, load_case
from surrogate.solvers.common.mass import require_mass
from surrogate.solvers.common.quantities import TOTAL_UNITS, compliance_units, port_units
from surrogate.solvers.engines import Engine


class TetrafemEngine(Engine):
    """It takes gravity, and loads and motions of the end effector. It knows no path, so only the last step counts."""

    def units(self, part: Part) -> dict[str, str]:
        _chain(part)
        units = port_units(part) | compliance_units(part) | {"iterations": ""}
        units |= {name: TOTAL_UNITS[name] for name in ("mass", "strain_energy")}
        return {name: unit for name, unit in units.items() if not name.startswith("base.")}

    def check(self, part: Part, case: LoadCase) -> None:
        _require_boundary_conditions(part, _edges(part), [case])

    @staticmethod
    def draws(part: Part) -> bool:
        return isinstance(part.solid, TetraChain)

    def prepare(self) -> None:
        part = tetra_joint()
        self.respond(part, load_case(part, [{}]), ())

    def respond(self, part: Part, case: LoadCase, wanted: Collection[str]) -> Mapping[str, float]:
        return self.respond_all(part, [case], wanted)[0]

    def respond_all(self, part: Part, cases: Sequence[LoadCase], wanted: Collection[str]) -> list[dict[str, float]]:
        from surrogate.solvers.tetrafem.analysis import Analysis

        edges = _edges(part)
        _require_boundary_conditions(part, edges, cases)
        if "mass" in wanted:
            require_mass(part, "mass")
        found = []
        for _, alike in groupby(cases, key=lambda case: case.held.tobytes()):
            analysis = Analysis(part, _chain(part), edges, list(alike), linear=self.options.linear)
            names = [*wanted, "iterations"]
            rows = zip(*(analysis.output(name).tolist() for name in names), strict=True)
            found += [dict(zip(names, row, strict=True)) for row in rows]
        return found


def _chain(part: Part) -> TetraChain:
    if not isinstance(part.solid, TetraChain):
        raise InputError("the tetrafem solver takes only a chain of tetrahedra; use another solver, such as beam")
    return part.solid


def _edges(part: Part) -> list[int]:
    """The number of the edge that each port moves with. The centre moves with the last."""
    names = edge_names(len(_chain(part).alpha))
    return [names.index(port.node) if port.node in names else len(names) - 1 for port in part.ports]


def _require_boundary_conditions(part: Part, edges: Sequence[int], cases: Sequence[LoadCase]) -> None:
    others = [place for place, edge in enumerate(edges) if edge < 2 * len(_chain(part).alpha)]
    held, values = np.array([case.held for case in cases]), np.array([case.values[-1] for case in cases])
    clamped = np.array([[edges[place] == 0] for place in others])
    if len(cases) and ((held[:, others] != clamped).any() or values[:, others].any()):
        raise InputError("the tetrafem solver clamps the base, and loads only the end effector; use beam")
