"""What the notch hinges share: the part, and its compliances in closed form."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from meshes.errors import GeometryError
from meshes.figures import Values
from meshes.lengths import length_in_words
from meshes.materials import Material
from meshes.part import MOTIONS, Body, Member, Part, Port
from meshes.sections import Rectangle

_MOTIONS = {"x": "m", "z": "m", "ry": "rad"}
_STRESS_STATIONS = 65
_LOADS = {"fx": "N", "fz": "N", "my": "N*m"}


@dataclass(frozen=True)
class NotchCompliance:
    """Small deflections in the xz plane by Euler-Bernoulli theory: no shear, and no plate effect.

    These are the corner-filleted compliances of Lobontiu (2002), and with `length = 2 * radius` those of the circular
    notch of Paros and Weisbord (1965).
    """

    length: float
    radius: float
    thickness: float
    width: float
    arm_length: float
    young: float
    tag = "notch compliance"

    @property
    def units(self) -> dict[str, str]:
        units = {f"tip.{name}": unit for name, unit in (_MOTIONS | _LOADS).items()} | {"strain_energy": "J"}
        return units | {f"tip.{m}/{f}": f"{_MOTIONS[m]}/({_LOADS[f]})" for m in _MOTIONS for f in _LOADS}

    def matrix(self) -> NDArray:
        """(3, 3): the tip's x, z and ry for a unit fx, fz and my."""
        t, r = self.thickness, self.radius
        flat = self.length - 2 * r
        s = r / t
        q = math.sqrt(1 + 4 * s)
        # Over both fillets, with h the local thickness and u the distance from a fillet's thin end, the integrals of
        # 1/h, 1/h^2, 1/h^3, u/h^3 and u^2/h^3. The last follows from u^2 = r^2 - (t + 2r - h)^2 / 4.
        first = 2 * (2 * s + 1) / q * math.atan(q) - math.pi / 2
        second = s * (8 * s * math.atan(q) / q**3 + 2 / q**2) / t
        third = 2 * s * ((6 * s**2 + 4 * s + 1) / (2 * s + 1) / q**4 + 6 * s * (2 * s + 1) * math.atan(q) / q**5) / t**2
        first_moment = s**2 / (t + 2 * r)
        second_moment = (t + 2 * r) * second / 2 - t * (t + 4 * r) * third / 4 - first / 4

        unit = 12 / (self.young * self.width)
        stretch = (first + flat / t) / (self.young * self.width)
        rotation = unit * (third + flat / t**3)
        # The deflection is taken at the middle of the notch.
        sway = unit * (second_moment + flat * first_moment + flat**2 / 4 * third + (flat / t) ** 3 / 12)
        lever = self.length / 2 + self.arm_length
        coupling = -lever * rotation
        return np.array([[stretch, 0, 0], [0, sway + lever**2 * rotation, coupling], [0, coupling, rotation]])

    def respond(self, loads: Values) -> Values:
        motions, forces = ([f"tip.{name}" for name in names] for names in (_MOTIONS, _LOADS))
        if not all(f"root.{motion}" in loads for motion in MOTIONS):
            raise GeometryError("the notch's formula needs a clamped root; remove the loads on it, or use beam")
        for name, value in loads.items():
            if value and name not in motions + forces:
                raise GeometryError(f'the notch\'s formula covers {", ".join(forces)} only, not "{name}"; use beam')
        compliance = self.matrix()
        held = np.array([name in loads for name in motions])
        force = np.array([loads.get(name, 0.0) for name in forces])
        missing = np.array([loads.get(name, 0.0) for name in motions]) - compliance @ force
        stiffness = np.linalg.inv(compliance[held][:, held])
        force[held] = stiffness @ missing[held]
        motion = compliance @ force
        restrained = (compliance - compliance[:, held] @ stiffness @ compliance[held]) * np.outer(~held, ~held)
        found = dict(zip(self.units, map(float, [*motion, *force, motion @ force / 2, *restrained.flat]), strict=True))
        return found | {"max_stress": self._nominal_stress(*force), "small_rotation": found["tip.ry"]}

    def _nominal_stress(self, axial: float, shear: float, moment: float) -> float:
        """The largest of stretching and bending along the notch, under these loads on the tip."""
        angles = np.linspace(0, math.pi / 2, _STRESS_STATIONS)
        thickness = self.thickness + 2 * self.radius * (1 - np.cos(angles))
        from_end = self.radius * (1 - np.sin(angles))
        moments = np.abs(moment - shear * (self.arm_length + np.array([from_end, self.length - from_end])))
        return float(((abs(axial) + 6 * moments / thickness) / (self.width * thickness)).max())


def notch(length: float, radius: float, thickness: float, width: float, arm_length: float, material: Material) -> Part:
    """A notch along +x with its thickness along z, from the clamped port `root`, and a rigid arm to the port `tip`."""
    if not 0 <= arm_length < math.inf:
        raise GeometryError(f"arm_length is {length_in_words(arm_length)}; it must be zero or more")
    return Part(
        nodes={"root": (0.0, 0.0, 0.0), "end": (length, 0.0, 0.0), "tip": (length + arm_length, 0.0, 0.0)},
        members=(Member("notch", "root", "end", Rectangle(width, thickness), fillet=radius),),
        ports=(Port("root", "root", fixed=MOTIONS), Port("tip", "tip")),
        material=material,
        bodies=(Body("arm", ("end", "tip")),),
        closed_form=NotchCompliance(length, radius, thickness, width, arm_length, material.young),
    )
