"""Choosing faces and solids by name, number or position."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from meshes.cad.reading.skin import Skin
from meshes.errors import GeometryError
from meshes.lengths import length_unit
from meshes.part import Vector

# As a fraction of the part's diagonal. It covers the rounding of a position copied from the listing.
_TOLERANCE = 1e-5
_LISTING = "`surrogate mesh` lists them"


@dataclass(frozen=True)
class Selector:
    """What meets every condition that is given. Lengths are in metres; `plane` maps "x", "y" or "z" to a position."""

    group: tuple[str, ...] = ()
    number: tuple[int, ...] = ()
    plane: Mapping[str, float] | None = None
    box: tuple[Vector, Vector] | None = None
    nearest: Vector | None = None

    def faces(self, skin: Skin, unit: float) -> NDArray:
        """A mask of the skin's triangles."""
        chosen = skin.outer & self._within(skin, unit, skin.pieces)
        if self.group:
            chosen &= np.isin(skin.pieces, self._members(skin.face_groups, "faces"))
        return self._narrowed(skin, unit, chosen, skin.faces, "outer face")

    def solids(self, skin: Skin, unit: float) -> list[int]:
        """The numbers of the solids."""
        chosen = self._within(skin, unit, skin.solids)
        if self.group:
            chosen &= np.isin(skin.solids, self._members(skin.solid_groups, "solids"))
        if self.nearest is not None:
            around = np.isin(skin.solids, skin.enclosing(np.array([self.nearest]) / unit)[:, 1])
            chosen = chosen & around if (chosen & around).any() else chosen
        return np.unique(skin.solids[self._narrowed(skin, unit, chosen, skin.solids, "solid")]).tolist()

    def _members(self, groups: Mapping[str, NDArray], what: str) -> NDArray:
        if not groups:
            raise GeometryError(f"the file has no physical groups of {what}; add some, or select by position")
        for name in self.group:
            if name not in groups:
                raise GeometryError(f'"{name}" is not a physical group of {what}; choose from {", ".join(groups)}')
        return np.concatenate([groups[name] for name in self.group])

    def _within(self, skin: Skin, unit: float, owners: NDArray) -> NDArray:
        """The triangles of those owners that lie wholly on the plane and in the box."""
        low, high = np.sort(np.array(self.box or ((-np.inf,) * 3, (np.inf,) * 3)) / unit, axis=0)
        for axis, position in (self.plane or {}).items():
            index = "xyz".index(axis)
            low[index], high[index] = max(low[index], position / unit), min(high[index], position / unit)
        slack = _TOLERANCE * skin.diagonal
        astray = ((skin.corners < low - slack) | (skin.corners > high + slack)).any(axis=(1, 2))
        return ~np.isin(owners, owners[astray])

    def _narrowed(self, skin: Skin, unit: float, chosen: NDArray, numbers: NDArray, what: str) -> NDArray:
        if unknown := set(self.number).difference(numbers[chosen].tolist()):
            raise GeometryError(f"the selector matches no {what} with the number {min(unknown)}; {_LISTING}")
        if self.number:
            chosen = chosen & np.isin(numbers, self.number)
        if not chosen.any():
            name, scale = length_unit(unit * skin.diagonal)
            ends = scale * unit * np.array([skin.corners.min(axis=(0, 1)), skin.corners.max(axis=(0, 1))]).T
            spans = ", ".join(f"{axis} {low:.6g} to {high:.6g}" for axis, (low, high) in zip("xyz", ends, strict=True))
            raise GeometryError(f"the selector matches no {what} of the part, which spans {spans} {name}; {_LISTING}")
        if self.nearest is None:
            return chosen
        distances = np.where(chosen, skin.distances(np.array(self.nearest) / unit), np.inf)
        first, *others = np.unique(numbers[distances <= distances.min() + 1e-9 * skin.diagonal])
        if others:
            raise GeometryError(
                f"{what}s {first} and {others[0]} are equally near; move the point to the middle of one"
            )
        return chosen & (numbers == first)
