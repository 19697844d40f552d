"""What the lateral-torsional buckling joints of Moerman (2023) share: the beam, its formula, the loading."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar, Literal

from meshes.errors import GeometryError, require_positive
from meshes.figures import Responder, Values
from meshes.figures.zero_stiffness import (
    NEVER_BUCKLES,
    BestPreload,
    CriticalPreload,
    Loading,
    PeakStrain,
    ZeroStiffness,
)
from meshes.lengths import length_in_words
from meshes.materials import Material
from meshes.part import MOTIONS, Body, Member, Part, Port, Vector
from meshes.section_properties import properties
from meshes.sections import IBeam, Rectangle, Rigidities, Section, extent, shape_of

type SectionKind = Literal["measured", "i", "rectangle"]
type Beams = Mapping[str, tuple[Vector, Vector]]
"""The positions of each beam's root and tip, by its name."""

# E = 2.1 GPa and G = 0.8 GPa. The paper gives no density; this is a handbook's.
POLYSTYRENE = Material(2.1e9, 0.3125, 1050.0, 30e6)
# Tables I and A.1. The paper's H is the web's height between the flanges.
HEIGHT, WIDTH, WEB, FLANGE = 7.05e-3, 3.5e-3, 0.8e-3, 1.45e-3
AXIAL, TORSIONAL, STRONG, WEAK = 2.42e4, 4.3e-3, 0.138, 0.0195


def beam_section(
    kind: SectionKind, height: float, width: float, web: float, flange: float, measured: tuple[float, ...]
) -> Section:
    """`measured` holds the axial, torsional, strong and weak rigidities. An I with no hollow left is a rectangle."""
    require_positive(height=height, width=width)
    if kind == "rectangle":
        return Rectangle(width, height)
    if web > width or 2 * flange > height:
        raise GeometryError("the web or the flanges stick out; keep web within width, and flange within half of height")
    shape = Rectangle(width, height) if web == width or 2 * flange == height else IBeam(width, height, web, flange)
    if kind == "i":
        return shape
    axial, torsional, strong, weak = measured
    require_positive(axial_rigidity=axial, torsional_rigidity=torsional, strong_rigidity=strong, weak_rigidity=weak)
    return Rigidities(axial, torsional, strong, weak, weak * (height - flange) ** 2 / 4, shape)  # eq. 7


def _rigidities(section: Section, material: Material) -> Rigidities:
    if isinstance(section, Rigidities):
        return section
    constants = properties(section)
    young = material.young
    bending = young * constants.second_moment_y, young * constants.second_moment_z
    return Rigidities(young * constants.area, material.shear * constants.torsion, *bending, young * constants.warping)


@dataclass(frozen=True)
class Buckling:
    """Eq. 2 to 9, for `layers` in series of two beams side by side. Each beam is two cantilevers, tip to tip."""

    beam: Rigidities
    length: float
    layers: int
    tag = "lateral-torsional buckling"
    units: ClassVar = {"critical_preload": "m", "critical_force": "N"}

    def respond(self, loads: Values) -> Values:
        if self.beam.bending_y <= self.beam.bending_z:
            raise GeometryError(NEVER_BUCKLES)
        if others := [name for name, value in loads.items() if value and name not in ("drive.y", "lift.z")]:
            raise GeometryError(f"the formula knows no load but the preload; remove {others[0]}, or use beam")
        return {"critical_preload": self.preload, "critical_force": 2 * self._force}

    @property
    def preload(self) -> float:
        return 2 * self.layers * self._force * (self.length / 2) ** 3 / (3 * self.beam.bending_y)

    @property
    def _force(self) -> float:
        """On one cantilever. With k_z = 2 and k_w = 1, the roots of 1 + K^2 in eq. 6 and 8 cancel."""
        half = self.length / 2
        k = math.pi / half * math.sqrt(self.beam.warping / self.beam.torsional)
        return (2.462 + 2.383 * k) * math.pi / (2 * half**2) * math.sqrt(self.beam.bending_z * self.beam.torsional)


@dataclass(frozen=True)
class RigidityRatio:
    """The strong bending rigidity over the weak one. A beam buckles sideways only if it is above 1."""

    ratio: float
    tag = "rigidity ratio"
    units: ClassVar = {"rigidity_ratio": ""}

    def measure(self, responder: Responder) -> Values:
        return {"rigidity_ratio": self.ratio}


def joint(
    beams: Beams,
    bodies: Mapping[str, list[str]],
    drive: Vector,
    *,
    rotates: bool = False,
    layers: int,
    spacings: Mapping[str, float],
    section: Section,
    material: Material,
    preload: float,
    loading: Loading,
) -> Part:
    """Beams from `NAME_root` to `NAME_tip`, between bodies that include `base`, `lift` and `drive`.

    Each body has a port of its name. The drive `rotates` about z, or else keeps its attitude. `spacings` are the
    distances along z between neighbouring beams, by parameter.
    """
    require_positive(stroke=loading.stroke)
    length = math.dist(*next(iter(beams.values())))
    shape = shape_of(section)
    assert shape is not None
    for name, spacing in spacings.items():
        if not spacing > extent(shape)[1]:
            raise GeometryError(f"the beams overlap; make {name} larger than height")
    if not 0 <= preload < layers * length:
        raise GeometryError(
            f"preload is {length_in_words(preload)}; give one from zero to less than {layers} times the length"
        )
    if loading.stroke >= layers / 2 * length:
        raise GeometryError("the beams cannot reach as far as stroke; shorten it, or lengthen them")
    if not 0 < loading.band < 0.5:
        raise GeometryError(f"band is {loading.band:g}; give a fraction above 0 and below 0.5, such as 0.01")
    nodes = {f"{name}_{end}": at for name, ends in beams.items() for end, at in zip(("root", "tip"), ends, strict=True)}
    for name, ends in bodies.items():
        x, y, z = (math.fsum(nodes[end][axis] for end in ends) / len(ends) for axis in range(3))
        nodes[name] = drive if name == "drive" else (x, y, z)
    fixed = {"base": MOTIONS, "lift": MOTIONS, "drive": ("rx", "ry") if rotates else ("rx", "ry", "rz")}
    formula = Buckling(_rigidities(section, material), length, layers)
    ratio = formula.beam.bending_y / formula.beam.bending_z
    # A stout beam's formula may ask for more than the beams can reach.
    guess = min(formula.preload, layers * length / 4) if ratio > 1 else 0.0
    strain = PeakStrain(loading, preload, material.young, material.yield_strength)
    searches = BestPreload(replace(strain, preload=guess)), CriticalPreload(loading, guess)
    return Part(
        nodes=nodes,
        members=tuple(Member(name, f"{name}_root", f"{name}_tip", section) for name in beams),
        ports=tuple(Port(name, name, fixed.get(name, ())) for name in bodies),
        material=material,
        bodies=tuple(Body(name, (name, *ends)) for name, ends in bodies.items()),
        steps=loading.first_steps(preload),
        figures=(ZeroStiffness(loading, preload), strain, *searches, RigidityRatio(ratio)),
        closed_form=None if rotates else formula,
    )


def parallel_beams(length: float, spacing: float, gap: float, width: float, layers: int) -> Beams:
    """Along +x: `near1` at the origin, `far1` at y = `spacing`, and a further pair for each layer, `gap` higher."""
    require_positive(length=length)
    if not spacing > width:
        raise GeometryError("the beams overlap; make spacing larger than width")
    return {
        f"{side}{layer + 1}": ((0.0, y, layer * gap), (length, y, layer * gap))
        for layer in range(layers)
        for side, y in (("near", 0.0), ("far", spacing))
    }


def ends(end: str, *layers: int) -> list[str]:
    """The nodes at the `root` or `tip` of both beams of these layers."""
    return [f"{side}{layer}_{end}" for layer in layers for side in ("near", "far")]
