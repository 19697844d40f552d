"""Whether a part says enough for its mass to be known."""

from meshes.part import Part
from meshes.sections import shape_of
from surrogate.errors import InputError


def require_shapes(part: Part, purpose: str) -> None:
    """Raise InputError, naming the `purpose`, if a member has measured rigidities and no outline."""
    for member in part.members:
        if shape_of(member.section) is None:
            fault = f'member "{member.name}" has only rigidities, and {purpose} needs its outline'
            raise InputError(f"{fault}; add a shape")


def require_mass(part: Part, purpose: str) -> None:
    """Raise InputError, naming the `purpose`, if a member has no outline or a material has no density."""
    require_shapes(part, purpose)
    in_solid = part.solid.materials.values() if part.solid else ()
    if any(material.density is None for material in (*map(part.material_of, part.members), *in_solid)):
        raise InputError(f'{purpose} needs a density; add one such as density = "7850 kg/m^3" to each material')
