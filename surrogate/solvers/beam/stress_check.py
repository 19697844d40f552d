"""Whether a state's strain and stress are within the theory. Most states are cleared without finding their stress."""

from dataclasses import replace

import numpy as np

from meshes.sections import shape_of
from surrogate.solvers.beam import fields
from surrogate.solvers.beam.equations import Equations, State
from surrogate.solvers.beam.kernels.layout import FORCE, INTERNAL, MOMENT
from surrogate.solvers.common.validity import allowed_strain, check_stress

# A section's peak strain over its root-mean-square strain is 1.7 for a leaf, and up to 3 for other shapes. This leaves
# as much again for warping, and for what lies between the Gauss points.
_PEAK_FACTOR = 6.0


class StressCheck:
    """For one structure."""

    def __init__(self, equations: Equations) -> None:
        self._equations = equations
        structure = equations.structure
        stretching = structure.points["compliance"][..., :1]
        # From the squares of an element's curvatures and end force to those of the strains, over the allowed one.
        self._weights = weights = np.zeros((len(stretching), INTERNAL))
        weights[:, FORCE:MOMENT] = stretching.max(axis=1) ** 2
        for rod, span in zip(structure.rods, structure.spans, strict=True):
            if shape_of(rod.member.section):
                weights[span, :FORCE] = (rod.points["rigidity"] * stretching[span]).reshape(-1, FORCE)
            weights[span] *= (_PEAK_FACTOR / allowed_strain(structure.part.material_of(rod.member))) ** 2

    def may_fail(self, state: State) -> bool:
        """False if the strain energy in every section is too low for any caution."""
        return bool((state.internal**2 * self._weights).reshape(-1, 3).sum(axis=1).max(initial=0.0) > 1)

    def check(self, state: State) -> None:
        """Warn of too much strain or stress. The equations must be linearised about the state."""
        structure = self._equations.structure
        stresses = fields.section_stresses(self._equations, state)
        peaks = []
        for rod, span in zip(structure.rods, structure.spans, strict=True):
            material = structure.part.material_of(rod.member)
            stress = stresses[span].max()
            if not shape_of(rod.member.section):  # then only its stretching is known, and no stress
                sections = self._equations.sections[span]
                tensions = np.vecdot(sections["force"], sections["frame"][:, :, 0])
                material = replace(material, yield_strength=None)
                stress = material.young * np.abs(tensions * rod.points["compliance"][..., 0]).max()
            peaks.append((rod.member.name, material, float(stress)))
        check_stress(peaks)
