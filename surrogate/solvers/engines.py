"""Engines are the solvers that work from a `Part`. This is what they have in common, and the list of them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from importlib import import_module
from typing import Any, ClassVar

import numpy as np
from pydantic import BaseModel, ConfigDict

from meshes.part import Part, Port
from meshes.solid_mesh import SolidMesh
from surrogate.solvers.common.deformation import Deformation
from surrogate.solvers.common.load_case import LoadCase
from surrogate.solvers.common.loads import Gravity, Load, PortLoads

ENGINES = {
    "solid": "surrogate.solvers.solid:SolidEngine",
    "beam": "surrogate.solvers.beam:BeamEngine",
    "prbm": "surrogate.solvers.prbm:PrbmEngine",
    "tetrafem": "surrogate.solvers.tetrafem:TetrafemEngine",
    "assur": "surrogate.solvers.assur:AssurEngine",
    "closed-form": "surrogate.solvers.closed_form:ClosedFormEngine",
}


class Options(BaseModel):
    """Keys of a study's `[solver]` table. Each engine takes those that it declares and ignores the others."""

    model_config = ConfigDict(frozen=True, extra="ignore", allow_inf_nan=False)

    linear: bool = False


class Engine(ABC):
    """Built for a study's middle design `nominal`, and then given any of its designs.

    It is sent to workers before its first use, so it loads what is heavy only when asked to respond.
    """

    options_type: ClassVar[type[Options]] = Options
    # Raise this when results change, so that stored runs are not reused.
    revision: ClassVar[int] = 1
    # The kinds of load that it applies. It is never given any other.
    load_types: ClassVar[tuple[type[Load], ...]] = (PortLoads, Gravity)
    # Whether it takes joints with friction.
    dynamic: ClassVar[bool] = False
    # Whether a run is quick enough for a slider.
    quick: ClassVar[bool] = True
    # Whether its results have a discretisation error, which `finer` lets a job estimate.
    discretised: ClassVar[bool] = False

    def __init__(self, options: Any, nominal: Part) -> None:
        self.options = options

    @abstractmethod
    def units(self, part: Part) -> dict[str, str]:
        """Every output that it can give for this part, with its SI unit."""

    @abstractmethod
    def respond(self, part: Part, case: LoadCase, wanted: Collection[str]) -> Mapping[str, float]:
        """At least the `wanted` outputs at the end of the load case, or a SolveError. Aliases are not its concern."""

    def trace(self, part: Part, case: LoadCase, wanted: Collection[str]) -> Sequence[Mapping[str, float]]:
        """The response after each step. An engine that follows the path anyway should override this."""
        return [self.respond(part, case.until(step), wanted) for step in range(len(case.values))]

    def respond_all(
        self, part: Part, cases: Sequence[LoadCase], wanted: Collection[str]
    ) -> Sequence[Mapping[str, float]]:
        """The response to each load case. An engine that can share work between them should override this."""
        return [self.respond(part, case, wanted) for case in cases]

    def watch(self, part: Part, cases: Sequence[LoadCase], wanted: Collection[str]) -> Sequence[Mapping[str, float]]:
        """As `respond_all`, where `wanted` holds motions of nodes that are no ports, such as `knee.x`."""
        nodes = sorted({name.rpartition(".")[0] for name in wanted} & part.nodes.keys() - {p.name for p in part.ports})
        more = ((0, len(nodes)), (0, 0))
        ports = (PortLoads(np.pad(c.values, ((0, 0), *more)), np.pad(c.held, more), c.ports.named) for c in cases)
        cases = [replace(case, ports=loads) for case, loads in zip(cases, ports, strict=True)]
        return self.respond_all(replace(part, ports=(*part.ports, *map(Port, nodes, nodes))), cases, wanted)

    def check(self, part: Part, case: LoadCase) -> None:  # noqa: B027 - optional
        """Raise InputError, saying why, if it cannot represent this part under these loads."""

    def prepare(self) -> None:  # noqa: B027
        """Load and compile what it needs, or raise InputError saying how to get that."""

    def settings(self) -> object:
        """All that shapes a result besides the options, the part and the loads, such as the mesher's version."""
        return None

    @staticmethod
    def draws(part: Part) -> bool:
        """Whether it can give this part's deformed shape: by `deformed`, or else by the motions of all its nodes."""
        return False

    def mesh(self, part: Part) -> SolidMesh | None:
        """The solid mesh of one design, if it works on one."""
        return None

    def deformed(self, part: Part, case: LoadCase) -> Deformation | None:
        """The shape and stress at the end of the load case, if it knows more of them than the motions of nodes."""
        return None

    def choices(self, part: Part, case: LoadCase) -> tuple[object, ...]:
        """What shapes this result besides the settings, the part and the loads. It may raise InputError."""
        return ()

    def shares_work(self) -> bool:
        """Whether further load cases on the same part cost almost nothing."""
        return False

    def finer(self) -> tuple[dict[str, Any], float] | None:
        """Options for a finer mesh, and the factor that turns the change in a result into this mesh's error."""
        return None


def engine_type(kind: str) -> type[Engine]:
    """The class behind a solver's name."""
    module, _, name = ENGINES[kind].partition(":")
    return getattr(import_module(module), name)


def kinds_where(able: Callable[[type[Engine]], bool]) -> list[str]:
    """The names of the engines that have some ability, the quick ones first."""
    return sorted((kind for kind in ENGINES if able(engine_type(kind))), key=lambda kind: not engine_type(kind).quick)
