"""The limits of small strain, elasticity and small deflection, and the cautions for a state that is beyond them."""

from collections.abc import Iterable

from meshes.materials import Material
from surrogate.solvers.common.cautions import caution

# Here Hooke's law is off by about as much as the strain itself, even for a material that is still elastic.
LARGEST_STRAIN = 0.03
# In radians. A lever's arm, or a cantilever's deflection, is then off by 3 % in linear theory.
LARGEST_LINEAR_ROTATION = 0.25
# The fraction by which an effect that is left out may change a result.
LARGEST_CHANGE = 0.05

LARGE_ROTATION = "the deflection is too large for linear theory"
REMOVE_LINEAR = "remove solver.linear"

type Peak = tuple[str | None, Material, float]
"""A member's name, or None for a solid shape; its material; and its largest von Mises stress, in Pa."""


def allowed_strain(material: Material) -> float:
    """The von Mises stress over Young's modulus, below which `check_stress` has nothing to say."""
    return min(LARGEST_STRAIN, (material.yield_strength or material.young) / material.young)


def check_stress(peaks: Iterable[Peak]) -> None:
    """Warn of the largest strain and of the largest stress over the yield strength, where they are too large."""
    strains, ratios = [(0.0, "")], [(0.0, "")]
    for name, material, stress in peaks:
        where = "" if name is None else f' in member "{name}"'
        if stress > 0:  # and not NaN, as it is for a member with no shape
            strains.append((stress / material.young, where))
            ratios.append((stress / material.yield_strength if material.yield_strength else 0.0, where))
    strain, where = max(strains)
    if strain > LARGEST_STRAIN:
        caution(
            f"the strain{where} is up to {percent(strain)}, and linear elasticity holds only to about "
            f"{percent(LARGEST_STRAIN)}; lower the load, or make the flexure thinner or longer"
        )
    ratio, where = max(ratios)
    if round(ratio, 2) > 1:  # a design that is optimised up to yield has not passed it
        caution(
            f"the stress{where} is up to {figure(ratio)} times yield_strength, and the results leave out yielding; "
            "lower the load, or make the flexure thinner or longer"
        )


def check_rotation(angle: float, cure: str = REMOVE_LINEAR) -> None:
    """Warn if the largest rotation of a small-deflection solution, in radians, is too large for it."""
    if angle > LARGEST_LINEAR_ROTATION:
        caution(
            f"{LARGE_ROTATION}: the part rotates by up to {figure(angle)} rad, and the limit is "
            f"{LARGEST_LINEAR_ROTATION} rad; {cure}"
        )


def figure(value: float) -> str:
    """To three digits, with no exponent unless it is huge."""
    return f"{float(f'{value:.3g}'):g}"


def percent(fraction: float) -> str:
    return f"{figure(100 * fraction)} %"
