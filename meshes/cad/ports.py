"""The ports of a user's part: where their points are, and which of them are likely to be mistakes."""

import numpy as np

from meshes.cad.reading.skin import Skin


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
