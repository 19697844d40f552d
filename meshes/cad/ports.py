"""The ports of a user's part: where their points are, and which of them are likely to be mistakes."""

import warnings
from collections.abc import Collection, Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from meshes.cad.reading.contacts import in_words, nearest_miss
from meshes.cad.reading.skin import Skin
from meshes.cad.template import Patches
from meshes.errors import GeometryError
from meshes.part import connected

# Faces whose mean normal is shorter than this, such as those of a hole, keep their centroid when they are offset.
_BALANCED = 1e-6


def translation(skin: Skin, pieces: tuple[int, ...], offsets: Iterable[tuple[tuple[int, ...], float]]) -> NDArray:
    """(3,) the mean move of the `pieces`, when each of the `offsets` moves its own pieces outwards by its distance."""
    chosen = skin.outer & np.isin(skin.pieces, pieces)
    total = np.zeros(3)
    for moved, distance in offsets:
        if distance and (both := chosen & np.isin(skin.pieces, moved)).any():
            normal = skin.areas[both] @ skin.outward[both] / skin.areas[chosen].sum()
            total += distance * np.where(np.abs(normal) > _BALANCED, normal, 0.0)
    return total


def split_holes(skin: Skin, pieces: tuple[int, ...]) -> list[str]:
    """A caution for each hole of which the `pieces` are some whole faces but not all. A patch is taken as meant."""
    chosen = np.isin(skin.pieces, pieces)
    taken, left = (set(skin.faces[skin.outer & mask].tolist()) for mask in (chosen, ~chosen))
    cautions = []
    for hole in sorted({skin.types[face].hole or 0 for face in taken} - {0}):
        faces = {face for face, kind in skin.types.items() if kind.hole == hole}
        if faces & left and not faces & left & taken:
            cautions.append(
                f"it takes only part of a hole, without face {min(faces & left)}; "
                "to take the whole hole, select it with `hole` or `nearest`"
            )
    return cautions


def require_unsplit(
    skin: Skin, patches: Patches, ties: Sequence[Sequence[str]], fixed: Collection[str], unit: float
) -> None:
    """Name the gap that cuts some ports off from the others, if none of them is `fixed` in any motion.

    One port alone can pass no load on, which is an error. Several may be held by the loading, so they get a warning.
    """
    pieces = connected(patches, ties)
    for piece in sorted(set(pieces.values()) - {pieces[name] for name in fixed}):
        names = [name for name in patches if pieces[name] == piece]
        if len(names) == len(patches):
            return
        touched = skin.solids[np.isin(skin.pieces, np.concatenate([patches[name] for name in names]))]
        bodies = {skin.bodies[solid] for solid in np.unique(touched).tolist()}
        if miss := nearest_miss(skin, [solid for solid, body in skin.bodies.items() if body in bodies]):
            words = f'the piece with port "{names[0]}" is cut off from the rest: {in_words(miss, skin, unit)}'
            if len(names) == 1:
                raise GeometryError(words)
            warnings.warn(words, stacklevel=2)
