"""Cross-sections, in a member's local plane: y along the width and z along the thickness, from the centroid.

Sizes are in metres.
"""

from dataclasses import dataclass, replace

from meshes.errors import GeometryError, require_positive
from meshes.parameters import Length


@dataclass(frozen=True)
class Rectangle:
    """A solid rectangle, as of a leaf spring.

    Attributes:
        width: Its size along y, in m.
        thickness: Its size along z, which is the member's `normal`, in m.
    """

    width: Length
    thickness: Length

    def __post_init__(self) -> None:
        require_positive(width=self.width, thickness=self.thickness)

    def scaled(self, y: float, z: float) -> "Rectangle":
        """Stretched by these factors along y and z."""
        return Rectangle(y * self.width, z * self.thickness)


@dataclass(frozen=True)
class Trapezoid:
    """A blade whose thickness changes linearly across its width.

    Attributes:
        width: Its size along y, in m.
        thickness: Its size along z at the -y edge, in m.
        far_thickness: Its size along z at the +y edge, in m.
    """

    width: Length
    thickness: Length
    far_thickness: Length

    def __post_init__(self) -> None:
        require_positive(width=self.width, thickness=self.thickness, far_thickness=self.far_thickness)

    @property
    def centroid(self) -> float:
        """Its distance from the -y edge."""
        return self.width * (self.thickness + 2 * self.far_thickness) / (3 * (self.thickness + self.far_thickness))

    def scaled(self, y: float, z: float) -> "Trapezoid":
        return Trapezoid(y * self.width, z * self.thickness, z * self.far_thickness)


@dataclass(frozen=True)
class Round:
    """A solid circle, as of a wire.

    Attributes:
        diameter: In m.
    """

    diameter: Length

    def __post_init__(self) -> None:
        require_positive(diameter=self.diameter)

    def scaled(self, y: float, z: float) -> "Round":
        return Round(_common_factor(y, z) * self.diameter)


@dataclass(frozen=True)
class Tube:
    """A hollow circle.

    Attributes:
        diameter: The outer diameter, in m.
        wall: The wall's thickness, in m; less than half the diameter.
    """

    diameter: Length
    wall: Length

    def __post_init__(self) -> None:
        require_positive(diameter=self.diameter, wall=self.wall)
        if 2 * self.wall >= self.diameter:
            raise GeometryError("the tube's wall fills it; make wall less than half the diameter, or use a round bar")

    def scaled(self, y: float, z: float) -> "Tube":
        return Tube(_common_factor(y, z) * self.diameter, y * self.wall)


@dataclass(frozen=True)
class IBeam:
    """An I section: two flanges along y, joined by a web along z.

    Attributes:
        width: The flanges' size along y, in m.
        height: The overall size along z, in m.
        web: The web's thickness, in m; less than the width.
        flange: Each flange's thickness, in m; less than half the height.
    """

    width: Length
    height: Length
    web: Length
    flange: Length

    def __post_init__(self) -> None:
        require_positive(width=self.width, height=self.height, web=self.web, flange=self.flange)
        if self.web >= self.width or 2 * self.flange >= self.height:
            raise GeometryError("the I section is solid; make web less than width and flange less than half the height")

    def scaled(self, y: float, z: float) -> "IBeam":
        return replace(self, width=y * self.width, height=z * self.height, web=y * self.web, flange=z * self.flange)


type Shape = Rectangle | Trapezoid | Round | Tube | IBeam


@dataclass(frozen=True)
class Rigidities:
    """Measured rigidities, in place of those of a shape and a material.

    Attributes:
        axial: EA, in N.
        torsional: GJ, in N m^2.
        bending_y: EI about y, which resists deflection along z, in N m^2.
        bending_z: EI about z, which resists deflection along y, in N m^2.
        warping: Young's modulus times the warping constant, in N m^4.
        shape: An outline, which serves for mass, stress and the solid mesh.
    """

    axial: float
    torsional: float
    bending_y: float
    bending_z: float
    warping: float = 0.0
    shape: Shape | None = None

    def __post_init__(self) -> None:
        require_positive(axial=self.axial, torsional=self.torsional, bending_y=self.bending_y, bending_z=self.bending_z)
        if self.warping:
            require_positive(warping=self.warping)

    def scaled(self, y: float, z: float) -> "Rigidities":
        if (y, z) != (1, 1):
            raise GeometryError("measured rigidities cannot taper; split the member, and give each piece its own")
        return self


type Section = Shape | Rigidities


def shape_of(section: Section) -> Shape | None:
    """The section's outline, if it has one."""
    return section.shape if isinstance(section, Rigidities) else section


def extent(shape: Shape) -> tuple[float, float]:
    """The overall size along y and along z."""
    match shape:
        case Rectangle():
            return shape.width, shape.thickness
        case Trapezoid():
            return shape.width, max(shape.thickness, shape.far_thickness)
        case IBeam():
            return shape.width, shape.height
    return shape.diameter, shape.diameter


def _common_factor(y: float, z: float) -> float:
    if abs(y - z) > 1e-12 * y:
        raise GeometryError("a round section must stay round; taper its width and thickness alike")
    return y
