"""Isotropic, linear elastic materials."""

from dataclasses import dataclass, field

from meshes.errors import GeometryError, require_positive


@dataclass(frozen=True)
class Material:
    """An isotropic, linear elastic material.

    Attributes:
        young: Young's modulus, in Pa.
        poisson: Poisson's ratio, above -1 and below 0.5.
        density: In kg/m^3. Only mass, weight, frequencies and dynamics need it.
        yield_strength: In Pa. It changes no response. A higher stress gives a caution, and figures of merit read it.
    """

    young: float
    poisson: float
    density: float | None = None
    yield_strength: float | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        require_positive(young=self.young)
        if self.density is not None:
            require_positive(density=self.density)
        if self.yield_strength is not None:
            require_positive(yield_strength=self.yield_strength)
        if not -1 < self.poisson < 0.5:
            raise GeometryError(f"poisson is {self.poisson:g}; it must lie above -1 and below 0.5")

    @property
    def shear(self) -> float:
        """The shear modulus, in Pa."""
        return self.young / (2 * (1 + self.poisson))


# Typical handbook values. A real batch differs by several per cent, and a printed polymer by far more.
MATERIALS = {
    "spring-steel": Material(190e9, 0.3, 7900.0),
    "steel": Material(210e9, 0.3, 7850.0),
    "aluminium-7075": Material(70e9, 0.33, 2810.0),
    "titanium-6al-4v": Material(114e9, 0.34, 4430.0),
    "beryllium-copper": Material(131e9, 0.3, 8250.0),
    "pla": Material(3.5e9, 0.36, 1240.0),
    "pa12": Material(1.7e9, 0.4, 1010.0),
}
