"""The kinds of load. Each is an item of a load case, which a solver either applies or refuses by name.

A new kind is a subclass of `Load` in `LOAD_TYPES`, and its term in each engine that lists it in `load_types`.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from meshes.part import LOADS, MOTIONS, Part
from surrogate.solvers.common.mass import require_mass
from surrogate.solvers.common.quantities import TIME_DERIVATIVE_UNITS, port_units


@dataclass(frozen=True, eq=False)
class Load(ABC):
    """`values` is (steps, inputs): the load's inputs at the end of each load step, in the order of `units`."""

    values: NDArray[np.float64]
    tag: ClassVar[str]
    description: ClassVar[str]

    @staticmethod
    @abstractmethod
    def units(part: Part) -> dict[str, str]:
        """The inputs that set it on this part, with their SI units."""

    def inputs(self, part: Part, step: int) -> dict[str, float]:
        """Those that act at the end of a load step, by name."""
        return {name: value for name, value in zip(self.units(part), self.values[step].tolist(), strict=True) if value}

    def check(self, part: Part) -> None:  # noqa: B027 - optional
        """Raise InputError if the part lacks something that any solver would need to apply it."""


@dataclass(frozen=True, eq=False)
class PortLoads(Load):
    """The boundary conditions: each degree of freedom of each port has either a prescribed motion or a dead load.

    values: (steps, ports, 6), the motion where it is prescribed and the load elsewhere, in the port's axes.
    held: (ports, 6), true where the motion is prescribed. That choice lasts for the whole load path.
    named: (port, degree of freedom) of each motion or load that some step names, even as zero. It is no part of a run's
        key, so that a load of zero and no load are one run. An engine that reads it says so in `choices`.
    """

    held: NDArray[np.bool_]
    named: frozenset[tuple[int, int]] = field(compare=False)
    tag = "ports"
    description = "loads on ports"

    @staticmethod
    def units(part: Part) -> dict[str, str]:
        return port_units(part)

    def inputs(self, part: Part, step: int) -> dict[str, float]:
        return {
            f"{port.name}.{motion if is_held else load}": value
            for port, held, values in zip(part.ports, self.held, self.values[step].tolist(), strict=True)
            for motion, load, is_held, value in zip(MOTIONS, LOADS, held, values, strict=True)
            if is_held or value
        }


@dataclass(frozen=True, eq=False)
class Gravity(Load):
    """A uniform acceleration, in global axes, which gives weight to members, solids and bodies."""

    tag = "gravity"
    description = "gravity"

    @staticmethod
    def units(part: Part) -> dict[str, str]:
        return {"gravity.x": "m/s^2", "gravity.y": "m/s^2", "gravity.z": "m/s^2"}

    def check(self, part: Part) -> None:
        require_mass(part, "weight")


@dataclass(frozen=True, eq=False)
class PortDynamics(Load):
    """The speeds and then the accelerations of each port's prescribed motions, which bring inertial loads."""

    tag = "port dynamics"
    description = "speeds and accelerations"

    @staticmethod
    def units(part: Part) -> dict[str, str]:
        return {f"{port.name}.{name}": unit for port in part.ports for name, unit in TIME_DERIVATIVE_UNITS.items()}


LOAD_TYPES: tuple[type[Load], ...] = (PortLoads, Gravity, PortDynamics)


def load_units(part: Part) -> dict[str, str]:
    """Everything that a load case may set, with the part's own names for some of it."""
    units = {name: unit for kind in LOAD_TYPES for name, unit in kind.units(part).items()}
    return units | {alias: units[name] for alias, name in part.aliases.items() if name in units}
