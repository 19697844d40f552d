"""Choosing faces and solids by name, number, position or shape."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from meshes.cad.reading.naming import matching
from meshes.cad.reading.skin import Skin
from meshes.cad.reading.source import Region
from meshes.errors import GeometryError
from meshes.lengths import length_in_words, length_unit
from meshes.part import Vector

# As a fraction of the part's diagonal. It covers the rounding of a position copied from the listing.
_TOLERANCE = 1e-5
_RADIUS_TOLERANCE = 2e-3
_MOST_LISTED = 12
_LISTING = "`surrogate mesh` lists them"


@dataclass(frozen=True)
class Selector:
    """What meets every condition that is given. A condition with several values is met by any. Lengths are in metres.

    Attributes:
        group, number: Of the faces or solids.
        name: Of the solids, or of those that the faces bound.
        plane: From "x", "y" or "z" to positions.
        box: Two opposite corners.
        hole: Diameters of cylindrical holes.
        radius: Radii of any cylinders, spheres or fillets.
        along: The axis, "x", "y" or "z", to which the faces are parallel.
        nearest: Points, each of which takes one of those that the other conditions leave.
        patch: Only so much of the faces is taken as lies in it.
    """

    group: tuple[str, ...] = ()
    number: tuple[int, ...] = ()
    name: tuple[str, ...] = ()
    plane: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    box: tuple[Vector, Vector] | None = None
    hole: tuple[float, ...] = ()
    radius: tuple[float, ...] = ()
    along: str | None = None
    nearest: tuple[Vector, ...] = ()
    patch: Region | None = None

    def faces(self, skin: Skin, unit: float) -> NDArray:
        """A mask of the skin's triangles."""
        chosen = skin.outer & self._placed(skin, unit, skin.faces if skin.from_cad else skin.pieces)
        if self.group:
            chosen &= np.isin(skin.pieces, self._members(skin.face_groups, "faces"))
        if self.along:
            chosen &= np.isin(skin.faces, _parallel(skin, "xyz".index(self.along)))
        types = skin.types.items()
        if self.hole:
            diameters = {face: 2 * unit * kind.radius for face, kind in types if kind.hole and kind.radius}
            chosen &= np.isin(skin.faces, _of_size(diameters, self.hole, "hole has the diameter"))
        if self.radius:
            radii = {face: unit * kind.radius for face, kind in types if kind.radius}
            chosen &= np.isin(skin.faces, _of_size(radii, self.radius, "face has the radius"))
        chosen = self._numbered(skin, unit, chosen, skin.faces, "outer face")
        if self.nearest:
            # A hole is taken whole, however its CAD program has split it.
            holes = {face: kind.hole for face, kind in types if kind.hole}
            wholes = np.array([holes.get(n, n) for n in skin.faces.tolist()])
            chosen &= np.isin(
                wholes, [_nearest(skin, np.divide(at, unit), chosen, wholes, "face") for at in self.nearest]
            )
        if self.patch:
            inside = self.patch.scaled(1 / unit).holds(skin.corners, _TOLERANCE * skin.diagonal).all(axis=1)
            if not (chosen := chosen & _whole(skin.pieces, inside)).any():
                raise GeometryError("the patch holds no part of these faces, or no whole facet; move or enlarge it")
        return chosen

    def solids(self, skin: Skin, unit: float) -> list[int]:
        """The numbers of the solids."""
        chosen = self._placed(skin, unit, skin.solids)
        if self.group:
            chosen &= np.isin(skin.solids, self._members(skin.solid_groups, "solids"))
        chosen = self._numbered(skin, unit, chosen, skin.solids, "solid")
        found = set()
        for point in np.reshape(self.nearest, (-1, 3)) / unit:
            around = chosen & np.isin(skin.solids, skin.enclosing(point[None])[:, 1])
            found.add(_nearest(skin, point, around if around.any() else chosen, skin.solids, "solid"))
        return sorted(found) or np.unique(skin.solids[chosen]).tolist()

    def _members(self, groups: Mapping[str, NDArray], what: str) -> NDArray:
        if not groups:
            raise GeometryError(f"the file has no physical groups of {what}; add some, or select by position")
        found = []
        for name in self.group:
            # An input deck's names are the same in any case.
            alike = [name] if name in groups else [known for known in groups if known.casefold() == name.casefold()]
            if len(alike) != 1:
                raise GeometryError(f'"{name}" is not a physical group of {what}; choose from {", ".join(groups)}')
            if not len(groups[alike[0]]):
                raise GeometryError(f'the group "{name}" holds no whole facet or solid of the part; choose another')
            found.append(groups[alike[0]])
        return np.concatenate(found)

    def _placed(self, skin: Skin, unit: float, owners: NDArray) -> NDArray:
        """The triangles of those owners that lie wholly on the planes and in the box, and on the named solids."""
        slack = _TOLERANCE * skin.diagonal
        chosen = np.ones(len(owners), dtype=bool)
        if self.name:
            chosen &= np.isin(skin.solids, list(matching(self.name, skin.names, skin.solid_groups)))
        if self.box:
            low, high = np.sort(np.array(self.box) / unit, axis=0)
            chosen &= _whole(owners, Region(low, high).holds(skin.corners, slack).all(axis=1))
        for axis, positions in self.plane.items():
            heights = skin.corners[:, :, "xyz".index(axis)]
            on_each = [_whole(owners, (np.abs(heights - at / unit) <= slack).all(axis=1)) for at in positions]
            # One that misses, among several, would otherwise go unseen.
            chosen &= np.any(on_each, axis=0) & all((on & skin.outer).any() for on in on_each)
        return chosen

    def _numbered(self, skin: Skin, unit: float, chosen: NDArray, numbers: NDArray, what: str) -> NDArray:
        if unknown := set(self.number).difference(numbers[chosen].tolist()):
            raise GeometryError(f"the selector matches no {what} with the number {min(unknown)}; {_LISTING}")
        if self.number:
            chosen = chosen & np.isin(numbers, self.number)
        if not chosen.any():
            name, scale = length_unit(unit * skin.diagonal)
            ends = scale * unit * skin.bounds(np.ones_like(chosen)).T
            spans = ", ".join(f"{axis} {low:.6g} to {high:.6g}" for axis, (low, high) in zip("xyz", ends, strict=True))
            subject = "a plane" if any(len(positions) > 1 for positions in self.plane.values()) else "the selector"
            raise GeometryError(f"{subject} matches no {what} of the part, which spans {spans} {name}; {_LISTING}")
        return chosen


def _whole(owners: NDArray, mask: NDArray) -> NDArray:
    """The mask, for those owners that it holds all of."""
    return ~np.isin(owners, owners[~mask])


def _parallel(skin: Skin, axis: int) -> list[int]:
    """The faces that are parallel to an axis. Irregular facets on a curved one are only nearly so."""
    areas = np.bincount(skin.faces, skin.areas)
    tilts = np.bincount(skin.faces, skin.areas * np.abs(skin.normals[:, axis])) / np.maximum(areas, 1e-300)
    allowed = {
        face: 1e-4 if kind.name == "plane" else 0.0 if kind.name == "cone" else 0.05
        for face, kind in skin.types.items()
    }
    return [face for face, tilt in allowed.items() if face < len(tilts) and tilts[face] < tilt]


def _of_size(sizes: Mapping[int, float], wanted: tuple[float, ...], words: str) -> list[int]:
    found = []
    for size in wanted:
        if not (faces := [face for face, own in sizes.items() if abs(own - size) <= _RADIUS_TOLERANCE * own]):
            known = list(dict.fromkeys(map(length_in_words, sorted(sizes.values()))))[:_MOST_LISTED]
            cure = f"choose from {', '.join(known)}" if known else "select by position"
            raise GeometryError(f"no {words} {length_in_words(size)}; {cure}")
        found += faces
    return found


def _nearest(skin: Skin, point: NDArray, chosen: NDArray, numbers: NDArray, what: str) -> int:
    distances = np.where(chosen, skin.distances(point), np.inf)
    first, *others = np.unique(numbers[distances <= distances.min() + 1e-9 * skin.diagonal]).tolist()
    if others:
        raise GeometryError(f"{what}s {first} and {others[0]} are equally near; move the point to the middle of one")
    return first
