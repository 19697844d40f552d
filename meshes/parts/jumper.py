"""The three-legged lunar jumper of Barendregt et al. (2025). The defaults are their Table XII."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from meshes.errors import GeometryError, require_positive
from meshes.figures import Figure, Responder, Values
from meshes.materials import MATERIALS, Material
from meshes.parameters import Acceleration, Angle, Length, Mass, RotationalStiffness
from meshes.part import Part, Vector
from meshes.parts.jumper_leg import KNEE_ANGLE, THIGH_ANGLE, jumper_leg

_LEGS = (1, 2, 3)
_FORCES = tuple(f"force{leg}" for leg in _LEGS)
_SCAN_STEPS = 60
_FINE_STEPS = 20


def _charged(travel: float) -> dict[str, float]:
    return {f"foot{leg}.y": travel for leg in _LEGS}


@dataclass(frozen=True)
class Jump:
    """The leg that pushes hardest, and the height at which all stored energy is spent against `weight` (eq. 20)."""

    travel: float
    weight: float
    tag = "jump"
    units: ClassVar = {"jump_height": "m", "leading_leg": ""}

    def measure(self, responder: Responder) -> Values:
        state = responder.path([_charged(self.travel), responder.loads], [*_FORCES, "strain_energy"])[-1]
        lead = max(_LEGS, key=lambda leg: state[f"force{leg}"])
        return {"jump_height": state["strain_energy"] / self.weight, "leading_leg": lead}


@dataclass(frozen=True)
class Takeover:
    """The least travel, up to `travel`, at which `leg` pushes hardest."""

    leg: int
    travel: float
    tag = "takeover"

    @property
    def units(self) -> dict[str, str]:
        return {f"takeover{self.leg}": "m"}

    def measure(self, responder: Responder) -> Values:
        travels = np.linspace(0, self.travel, _SCAN_STEPS + 1)[1:]
        ahead = np.flatnonzero(self._margins(responder, travels) > 0)
        if not len(ahead):
            raise GeometryError(f"leg {self.leg} never leads within the travel; remove takeover{self.leg} from outputs")
        # With no travel all forces are zero, so the finer scan starts just beyond.
        low = travels[ahead[0] - 1] if ahead[0] else travels[0] / _FINE_STEPS
        travels = np.linspace(low, travels[ahead[0]], _FINE_STEPS + 1)
        margins = self._margins(responder, travels)
        first = int((margins > 0).argmax())
        around = slice(first - 1, first + 1)
        return {f"takeover{self.leg}": float(np.interp(0, margins[around], travels[around])) if first else 0.0}

    def _margins(self, responder: Responder, travels: np.ndarray) -> np.ndarray:
        states = responder.path([{**responder.loads, **_charged(travel)} for travel in travels.tolist()], _FORCES)
        forces = np.array([[state[name] for name in _FORCES] for state in states])
        return forces[:, self.leg - 1] - np.delete(forces, self.leg - 1, axis=1).max(axis=1)


def jumper(
    *,
    travel: Length = 60e-3,
    total_mass: Mass = 1.0,
    surface_gravity: Acceleration = 9.81,
    thigh_length: Length = 100e-3,
    shin_length: Length = 80e-3,
    thigh_angle: Angle = THIGH_ANGLE,
    knee_angle: Angle = KNEE_ANGLE,
    knee_length: Length = 60e-3,
    knee_thickness: Length = 0.4e-3,
    knee_gap: Length = 2e-3,
    knee_width: tuple[Length, ...] = (20e-3, 40e-3, 80e-3),
    hip_stiffness: tuple[RotationalStiffness, ...] = (0.90, 2.28, 2.28),
    slider_travel: tuple[Length, ...] = (0.0, 10e-3, 15e-3),
    slider_length: tuple[Length, ...] = (50e-3, 50e-3, 80e-3),
    slider_width: tuple[Length, ...] = (30e-3, 30e-3, 30e-3),
    slider_thickness: tuple[Length, ...] = (0.15e-3, 0.15e-3, 0.3e-3),
    flexible_slider: bool = False,
    material: Material = MATERIALS["spring-steel"],
) -> Part:
    """Three of `jumper_leg` on a body that is held still, with every foot drawn up by `travel`.

    The legs do not act on each other, so they stand side by side in one plane. Each name of a leg gains its number.

    Args:
        travel: How far every foot is drawn up, in m.
        total_mass: That of the whole jumper, in kg. It serves only for `jump_height`.
        surface_gravity: In m/s^2. It serves only for `jump_height`.
        thigh_length: That of the rigid thigh, in m.
        shin_length: That of the rigid shin, in m.
        thigh_angle: The thigh's direction from the hip, in rad from +x.
        knee_angle: The direction of the first knee flexure, in rad from +x.
        knee_length: That of each knee flexure, in m.
        knee_thickness: That of each knee flexure, in m.
        knee_gap: The length of the rigid piece between the knee flexures, in m.
        knee_width: (3,) that of each leg's knee flexures, along z, in m.
        hip_stiffness: (3,) that of each hip's torsion spring, in N m/rad.
        slider_travel: (3,) how far each slider rises to its stop, in m. With 0 that leg has no slider.
        slider_length: (3,) that of each slider's flexure, in m.
        slider_width: (3,) that of each slider's flexure, along z, in m.
        slider_thickness: (3,) that of each slider's flexure, in m.
        flexible_slider: Whether a slider's flexure is a member. Otherwise it is the paper's pseudo-rigid-body model: a
            rigid link between two sprung pins.
        material: That of the flexures.
    """
    require_positive(total_mass=total_mass, surface_gravity=surface_gravity)
    lists = {
        "knee_width": knee_width,
        "hip_stiffness": hip_stiffness,
        "slider_travel": slider_travel,
        "slider_length": slider_length,
        "slider_width": slider_width,
        "slider_thickness": slider_thickness,
    }
    for name, values in lists.items():
        if len(values) != len(_LEGS):
            raise GeometryError(f"{name} has {len(values)} values; give one for each of the three legs")
    pitch = thigh_length + 2 * knee_length + shin_length + max(slider_length)
    nodes: dict[str, Vector] = {}
    members, ports, bodies, joints = [], [], [], []
    for number in _LEGS:
        leg = jumper_leg(
            thigh_length=thigh_length,
            shin_length=shin_length,
            thigh_angle=thigh_angle,
            knee_angle=knee_angle,
            knee_length=knee_length,
            knee_thickness=knee_thickness,
            knee_gap=knee_gap,
            flexible_slider=flexible_slider,
            material=material,
            **{name: values[number - 1] for name, values in lists.items()},
        )
        n = str(number)
        nodes |= {name + n: (x + (number - 1) * pitch, y, z) for name, (x, y, z) in leg.nodes.items()}
        members += [replace(m, name=m.name + n, start=m.start + n, end=m.end + n) for m in leg.members]
        ports += [replace(p, name=p.name + n, node=p.node + n) for p in leg.ports]
        bodies += [replace(b, name=b.name + n, nodes=tuple(node + n for node in b.nodes)) for b in leg.bodies]
        joints += [replace(j, name=j.name + n, first=j.first and j.first + n, second=j.second + n) for j in leg.joints]
    aliases = {f"force{leg}": f"foot{leg}.fy" for leg in _LEGS}
    steps = (_charged(travel),)
    figures: tuple[Figure, ...] = Jump(travel, total_mass * surface_gravity), *(Takeover(leg, travel) for leg in _LEGS)
    return Part(nodes, tuple(members), tuple(ports), material, tuple(bodies), tuple(joints), aliases, steps, figures)
