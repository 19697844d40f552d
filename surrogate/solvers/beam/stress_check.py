"""Whether strain and stress stay within the theory along a load path. Most states are cleared without their stress."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from meshes.sections import shape_of
from surrogate.solvers.beam import fields
from surrogate.solvers.beam.equations import Equations, State
from surrogate.solvers.beam.kernels.layout import FORCE, INTERNAL, MOMENT
from surrogate.solvers.common.validity import allowed_strain, check_stress

# A section's peak strain over its root-mean-square strain is 1.7 for a leaf, and up to 3 for other shapes. This leaves
# as much again for warping, and for what lies between the Gauss points.
_PEAK_FACTOR = 6.0


class StressCheck:
    """For one load path. The stress can have grown only so much since it was last found, or since the start."""

    def __init__(self, equations: Equations) -> None:
        self._equations = equations
        structure = equations.structure
        stretching = structure.points["compliance"][..., :1]
        # From the squares of an element's curvatures and end force to those of the peak strains.
        self._weights = weights = np.zeros((len(stretching), INTERNAL))
        weights[:, :FORCE] = (structure.points["rigidity"] * stretching).reshape(-1, FORCE)
        weights[:, FORCE:MOMENT] = stretching.max(axis=1) ** 2
        # For each element, the strain that would be news: beyond the limit, and beyond its member's largest so far.
        self._limits = np.empty((len(weights), 1))
        for rod, span in zip(structure.rods, structure.spans, strict=True):
            self._limits[span] = allowed_strain(structure.part.material_of(rod.member))
            if not shape_of(rod.member.section):
                weights[span, :FORCE] = 0.0
        self._room = self._limits
        self._last: NDArray | float = 0.0

    def is_needed(self, state: State) -> bool:
        """False if the change in every section's strain is too small for a caution that has not been given."""
        squares = ((state.internal - self._last) ** 2 * self._weights).reshape(-1, INTERNAL // 3, 3).sum(axis=2)
        return bool((squares > (self._room / _PEAK_FACTOR) ** 2).any())

    def check(self, state: State) -> None:
        """Warn of too much strain or stress. The equations must be linearised about the state."""
        structure = self._equations.structure
        stresses = fields.section_stresses(self._equations, state).max(axis=1)
        self._last, self._room = state.internal, np.empty_like(self._limits)
        peaks = []
        for rod, span in zip(structure.rods, structure.spans, strict=True):
            material = structure.part.material_of(rod.member)
            if not shape_of(rod.member.section):  # then only its stretching is known, and no stress
                sections = self._equations.sections[span]
                tensions = np.vecdot(sections["force"], sections["frame"][:, :, 0])
                material = replace(material, yield_strength=None)
                stresses[span] = material.young * np.abs(tensions * rod.points["compliance"][..., 0]).max(axis=1)
            strains = stresses[span, None] / material.young
            self._limits[span] = np.maximum(self._limits[span], strains.max())
            self._room[span] = self._limits[span] - strains
            peaks.append((rod.member.name, material, float(stresses[span].max())))
        check_stress(peaks)
