"""How the solids of a part meet: which are joined, which overlap, and which nearly touch."""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import combinations

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from meshes.cad.reading.skin import SAGITTA, Contact, Skin
from meshes.cad.reading.source import JOIN_TOLERANCE
from meshes.errors import GeometryError
from meshes.lengths import Ruler
from meshes.meshing.connectivity import equal_pairs, row_labels

# A gap between solids is a near miss up to this many times the tolerance, and this fraction of the diagonal.
_NEAR_MISS = 100
_WIDEST_NEAR_MISS = 0.01
# The gap that parts two pieces is looked for up to this fraction of the diagonal.
_WIDEST_SPLIT = 0.05
_FACING = -0.95
_PARALLEL = -0.9999
_OVERLAP_PROBES = 2000
_EXACT_PROBES = 9
_MOST_PROBES_ON_A_FACE = 2000
_MOST_LISTED = 8
# The weights of a triangle's corners in the probes that are put on it.
_PROBES = np.array([np.roll(weights, n) for weights in ((0.997, 0.002, 0.001), (0.52, 0.45, 0.03)) for n in range(3)])

type Projection = Callable[[int, NDArray], NDArray]
"""The points of a piece of the skin that are nearest to some others, both (k, 3)."""


def find_contacts(skin: Skin, known: Sequence[Contact] = (), project: Projection | None = None) -> tuple[Contact, ...]:
    """The skin's contacts. `known` are those of a CAD model that could not be glued, which the skin does not show.

    Without `project`, faces are taken to be as flat as their triangles.
    """
    found = list(known) or list(_shared(skin))
    told = {(contact.first, contact.second) for contact in known}
    found += [contact for contact in _facing(skin, project) if (contact.first, contact.second) not in told]
    if not skin.exact and len(skin.bodies) > 1:  # OpenCASCADE has checked its own solids exactly
        found += _overlaps(skin)
    return tuple(sorted(found, key=lambda contact: (contact.first, contact.second)))


def _shared(skin: Skin) -> Iterator[Contact]:
    """Solids that have triangles in common, or else points."""
    inner = np.flatnonzero(~skin.outer)
    twins = inner[equal_pairs(row_labels(skin.triangles[inner]))]
    pairs, firsts = np.unique(np.sort(skin.solids[twins], axis=0).T, axis=0, return_index=True)
    joined = dict(zip(map(tuple, pairs.tolist()), skin.spots[twins[0, firsts]], strict=True))
    yield from (Contact("joined", first, second, place) for (first, second), place in joined.items())
    nodes = {solid: np.unique(skin.triangles[skin.solids == solid]) for solid in sorted(skin.bodies)}
    neighbours = {solid: {other for pair in joined if solid in pair for other in pair} for solid in nodes}
    for first, second in combinations(nodes, 2):
        if (first, second) not in joined and len(common := np.intersect1d(nodes[first], nodes[second], True)):
            # An edge of a third solid that is joined to both is no hinge.
            held = [nodes[third] for third in neighbours[first] & neighbours[second]]
            if len(common := np.setdiff1d(common, np.concatenate([[], *held]))):
                yield Contact("edge", first, second, skin.points[common[0]])


def _overlaps(skin: Skin) -> list[Contact]:
    outer = np.flatnonzero(skin.outer)
    probes = outer[:: math.ceil(len(outer) / _OVERLAP_PROBES)]
    spots = skin.spots[probes] - skin.tolerance * skin.outward[probes]
    found = {}
    for probe, solid in skin.enclosing(spots).tolist():
        if (owner := int(skin.solids[probes[probe]])) != solid:
            found[min(owner, solid), max(owner, solid)] = spots[probe]
    return [Contact("overlap", first, second, place) for (first, second), place in found.items()]


def nearest_miss(skin: Skin, solids: Collection[int]) -> Contact | None:
    """Where these solids come nearest to the others, if they come near."""

    def across(found: Sequence[Contact]) -> list[Contact]:
        return [each for each in found if (each.first in solids) != (each.second in solids)]

    misses = across(skin.contacts) or across(_facing(skin, None, _WIDEST_SPLIT * skin.diagonal))
    return min(misses, key=lambda contact: contact.width, default=None)


def _facing(skin: Skin, project: Projection | None, reach: float = 0.0) -> list[Contact]:
    """For each pair of solids, the narrowest gap between outer faces, if it is a near miss or within `reach`."""
    tolerance = skin.tolerance or JOIN_TOLERANCE * skin.diagonal
    near = max(min(_NEAR_MISS * tolerance, _WIDEST_NEAR_MISS * skin.diagonal), tolerance, reach)
    curved = np.isin(skin.faces, [face for face, kind in skin.types.items() if project and kind.name != "plane"])
    slack = SAGITTA * skin.diagonal * curved
    probes, sources, targets, heights = _hits(skin, near if len(skin.bodies) > 1 else tolerance, tolerance, slack)
    sheets = skin.pieces if skin.from_cad else skin.faces
    pairs = np.unique(np.column_stack([sheets[sources], sheets[targets]]), axis=0, return_inverse=True)[1]
    order = np.argsort(pairs, kind="stable")
    found: dict[tuple[int, int], Contact] = {}
    for hits in np.split(order, np.flatnonzero(np.diff(pairs[order])) + 1) if len(order) else ():
        source, target = sources[hits[0]], targets[hits[0]]
        widths = heights[hits]
        if project and (curved[source] or curved[target]):
            hits = hits[:: math.ceil(len(hits) / _EXACT_PROBES)]
            starts = project(int(skin.pieces[source]), probes[hits])
            across = starts - project(int(skin.pieces[target]), starts)
            widths = np.copysign(np.linalg.norm(across, axis=1), (across * skin.outward[targets[hits]]).sum(axis=1))
        width = float(np.median(widths))
        first, second = sorted(skin.solids[[source, target]].tolist())
        # A narrow slit in one solid is as it was drawn, but one that cannot be cut is a failed union.
        narrow = -tolerance < width <= (tolerance if first == second else near)
        if first == second and skin.outward[source] @ skin.outward[target] > _PARALLEL:
            continue  # a sharp groove, which is that narrow only at its root
        if narrow and ((first, second) not in found or width < found[first, second].width):
            place = probes[hits[len(hits) // 2]]
            found[first, second] = Contact("gap", first, second, place, max(width, 0.0))
    within = {pair for pair, contact in found.items() if skin.tolerance and contact.width <= skin.tolerance}
    return [contact._replace(kind="unjoined") if pair in within else contact for pair, contact in found.items()]


def _hits(skin: Skin, reach: float, depth: float, slack: NDArray) -> list[NDArray]:
    """The probes (k, 3) that lie over a triangle which faces them, up to `reach` before it or `depth` behind it.

    Also, for each, its own triangle, that one, and its height. `slack` (m,) widens both limits.
    """
    outer = np.flatnonzero(skin.outer)
    outer = outer[np.argsort(skin.faces[outer], kind="stable")]
    numbers, starts = np.unique(skin.faces[outer], return_index=True)
    members = np.split(outer, starts[1:])
    margin = reach + 2 * slack.max()
    lows = np.minimum.reduceat(skin.corners[outer].min(axis=1), starts) - margin
    highs = np.maximum.reduceat(skin.corners[outer].max(axis=1), starts) + margin
    solids = skin.solids[outer[starts]]
    found = [(np.empty((0, 3)), np.empty(0, int), np.empty(0, int), np.empty(0))]
    for face, own in enumerate(members):
        flat = skin.types[numbers[face]].name == "plane"
        near = (lows < highs[face]).all(axis=1) & (highs > lows[face]).all(axis=1) & (flat | (solids != solids[face]))
        owners = np.concatenate([own[:0], *(members[other] for other in np.flatnonzero(near))])
        if flat:
            owners = owners[skin.outward[owners] @ skin.outward[own[skin.areas[own].argmax()]] < _FACING]
        probes, owners = (_PROBES @ skin.corners[owners]).reshape(-1, 3), owners.repeat(len(_PROBES))
        if len(inside := np.flatnonzero(((probes > lows[face]) & (probes < highs[face])).all(axis=1))):
            inside = inside[:: math.ceil(len(inside) / _MOST_PROBES_ON_A_FACE)]
            balls = KDTree(probes[inside]).query_ball_point(skin.spots[own], skin.radii[own] + margin)
            targets, places = own.repeat(list(map(len, balls))), inside[np.concatenate(balls).astype(int)]
            facing = (skin.outward[targets] * skin.outward[owners[places]]).sum(axis=1) < _FACING
            targets, places = targets[facing], places[facing]
            heights, over = _heights(skin, probes[places], targets)
            allowed = slack[targets] + slack[owners[places]]
            hit = over & (heights > -depth - allowed) & (heights <= reach + allowed)
            found.append((probes[places[hit]], owners[places[hit]], targets[hit], heights[hit]))
    return list(map(np.concatenate, zip(*found, strict=True)))


def _heights(skin: Skin, points: NDArray, triangles: NDArray) -> tuple[NDArray, NDArray]:
    """How far each point is outside the plane of its triangle, and whether it is over the triangle itself."""
    corners = skin.corners[triangles]
    offsets = points[:, None] - corners
    sides = np.einsum("mki,mi->mk", np.cross(np.roll(corners, -1, axis=1) - corners, offsets), skin.normals[triangles])
    return (offsets[:, 0] * skin.outward[triangles]).sum(axis=1), (sides > 0).all(axis=1)


def in_words(contact: Contact, skin: Skin, unit: float) -> str:
    """What is wrong with a contact that is not a plain joint, and the way out."""
    ruler = Ruler(unit, skin.diagonal)
    place, tolerance = ruler.place(contact.place), ruler.length(skin.tolerance)
    both = f"solids {skin.title(contact.first)} and {skin.title(contact.second)}"
    if contact.first == contact.second:
        both = f"two faces of solid {skin.title(contact.first)}"
    return {
        "overlap": f"{both} overlap around {place}; leave one out with part.exclude, or unite or trim them",
        "edge": f"{both} share only an edge or a point, at {place}, whose stiffness depends on the mesh; "
        "give them a common face, or move them apart",
        "gap": f"{both} are {ruler.length(contact.width)} apart at {place}, and are not joined there; "
        f"if they should be, raise part.join_tolerance from {tolerance}",
        "unjoined": f"{both} touch at {place} but cannot be joined, as their faces or facets do not match; "
        'unite them or mesh them together, or set part.join_tolerance = "0 mm" to leave them apart',
    }[contact.kind]


def require_sound(skin: Skin, unit: float) -> None:
    """Refuse solids that overlap, or that touch and are not joined."""
    if skin.fault:
        raise GeometryError(skin.fault)
    for kind in ("overlap", "unjoined"):
        if faults := [contact for contact in skin.contacts if contact.kind == kind]:
            more = f". So do {len(faults) - 1} more pairs, which `surrogate mesh` lists" if faults[1:] else ""
            raise GeometryError(in_words(faults[0], skin, unit) + more)


def cautions(skin: Skin, unit: float) -> list[str]:
    """What was left out of the file unasked, and the narrowest near misses."""
    doubtful = sorted((each for each in skin.contacts if each.kind in ("edge", "gap")), key=lambda each: each.width)
    found = [*skin.cautions, *(in_words(contact, skin, unit) for contact in doubtful[:_MOST_LISTED])]
    if more := len(doubtful[_MOST_LISTED:]):
        found.append(f"{more} more pairs of solids nearly touch, and are not joined; `surrogate mesh` lists them")
    return found


def joints_in_words(skin: Skin, unit: float) -> str:
    """Which solids were joined and which were left out, or nothing."""

    def listed(items: list[str]) -> str:
        return ", ".join(items[:_MOST_LISTED]) + (
            f" and {len(items) - _MOST_LISTED} more" if items[_MOST_LISTED:] else ""
        )

    phrases = []
    if joints := [f"{each.first} to {each.second}" for each in skin.contacts if each.kind == "joined"]:
        phrases.append(f"solids joined within {Ruler(unit, skin.diagonal).length(skin.tolerance)} ({listed(joints)})")
    if left_out := [str(solid) for solid in skin.names if solid not in skin.bodies]:
        phrases.append(f"solids left out ({listed(left_out)})")
    return ", ".join(phrases)
