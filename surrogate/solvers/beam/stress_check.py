"""Whether strain and stress stay within the theory along a load path. Most states are cleared without their stress."""

from dataclasses import replace

import numpy as np

from meshes.sections import shape_of
from surrogate.solvers.beam import fields
from surrogate.solvers.beam.equations import Equations, State
from surrogate.solvers.beam.kernels.layout import INTERNAL
from surrogate.solvers.beam.kernels.strain_growth import may_outgrow
from surrogate.solvers.common.validity import allowed_strain, check_stress


class StressCheck:
    """For one load path. The stress can have grown only so much since it was last found, or since the start."""

    def __init__(self, equations: Equations) -> None:
        self._equations = equations
        structure = equations.structure
        count = len(structure.elements)
        # For each element, the strain that would be news: beyond the limit, and beyond its member's largest so far.
        self._limits, self._shaped = np.empty(count), np.empty(count)
        for rod, span in zip(structure.rods, structure.spans, strict=True):
            self._limits[span] = allowed_strain(structure.part.material_of(rod.member))
            self._shaped[span] = shape_of(rod.member.section) is not None
        self._room = self._limits
        self._last = np.zeros((count, INTERNAL))

    def is_needed(self, state: State) -> bool:
        """False if the change in every section's strain is too small for a caution that has not been given."""
        return may_outgrow(self._equations.structure.points, self._shaped, state.internal, self._last, self._room)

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
            strains = stresses[span] / material.young
            self._limits[span] = np.maximum(self._limits[span], strains.max())
            self._room[span] = self._limits[span] - strains
            peaks.append((rod.member.name, material, float(stresses[span].max())))
        check_stress(peaks)
