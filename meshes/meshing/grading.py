"""Geometric grading of second-order triangles or tetrahedra towards singular corners and edges (Babuska and Guo, 1988).

Edges are split where they reach too far across a singular edge, and their length along it does not count. So cells
become small across it and stay long along it. New cells lie exactly within the old ones: none can be inverted, and the
new points are a fixed linear function of the old, which holds for a morphed mesh too.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, eye_array

# The corners between which nodes 4 to 9 of a tetrahedron lie, and nodes 3 to 5 of a triangle.
EDGES = np.array([(0, 1), (1, 2), (2, 0), (3, 0), (3, 2), (3, 1)])
# Each layer of cells is this fraction of the one before.
_RATIO = 0.3
# A cell may be this many times as large as its distance from a singular edge.
_GROWTH = 3.0
# Where along an edge its size is checked, and how many points stand for a piece of a singular edge.
_PROBES = np.linspace(0, 1, 5)
_SAMPLES = 8
_MOST_LAYERS = 12
_KEY = 2**31


class Graded(NamedTuple):
    """cells: (m, 6) or (m, 10). parents: (m,) the old cell around each. interpolation: (new, old points)."""

    cells: NDArray
    parents: NDArray
    interpolation: csr_array


class Singularities:
    """Straight pieces of singular edges, with the cell size that each needs across it. A piece may be a point."""

    def __init__(self, ends: NDArray, sizes: NDArray) -> None:
        """`ends` is (k, 2, 3), and `sizes` (k,)."""
        from scipy.spatial import KDTree

        chords = ends[:, 1] - ends[:, 0]
        lengths = np.linalg.norm(chords, axis=1)
        fractions = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
        self._tree = KDTree((ends[:, :1] + fractions[:, None] * chords[:, None]).reshape(-1, 3))
        self._tangents = chords / np.maximum(lengths, 1e-300)[:, None]
        self._spans = lengths / (2 * _SAMPLES)
        self._sizes = sizes

    def excess(self, points: NDArray, chords: NDArray) -> NDArray:
        """(n,): how many times too long each chord (n, 3) is for a cell at its point."""
        sample = self._tree.query(points)[1]
        piece = sample // _SAMPLES
        tangents = self._tangents[piece]
        offsets = points - self._tree.data[sample]
        along = np.clip((offsets * tangents).sum(axis=1), -self._spans[piece], self._spans[piece])
        distances = np.linalg.norm(offsets - along[:, None] * tangents, axis=1)
        across = np.linalg.norm(chords - (chords * tangents).sum(axis=1)[:, None] * tangents, axis=1)
        return across / np.maximum(self._sizes[piece], _GROWTH * distances)


def grade(points: NDArray, cells: NDArray, singularities: Singularities) -> Graded:
    """Split edges until none is too long for where it lies."""
    corners = 3 if cells.shape[1] == 6 else 4
    edges = EDGES[: cells.shape[1] - corners]
    simplices = cells[:, :corners]
    parents = np.arange(len(cells))
    barycentric = np.tile(np.eye(corners), (len(cells), 1, 1))
    places = points
    known = 0  # the edges between the points before this one have been looked at
    for _ in range(_MOST_LAYERS):
        keys = np.unique(_keys(simplices[:, edges]))
        marked, fractions = _marked(places, keys[keys % _KEY >= known], singularities)
        if not len(marked):
            break
        simplices, barycentric, sources = _split(simplices, barycentric, edges, marked, fractions, len(places))
        parents = parents[sources]
        first, second = places[np.stack(np.divmod(marked, _KEY))]
        known = len(places)
        places = np.vstack([places, first + fractions[:, None] * (second - first)])
    if places is points:
        return Graded(cells, parents, eye_array(len(points), format="csr"))

    nodes = np.hstack([simplices * (_KEY + 1), _keys(simplices[:, edges])])
    _, once, numbers = np.unique(nodes, return_index=True, return_inverse=True)
    at = np.hstack([barycentric, barycentric[:, edges].mean(axis=2)]).reshape(-1, corners)[once]
    weights = np.hstack([at * (2 * at - 1), 4 * at[:, edges].prod(axis=2)])
    columns = cells[parents[once // cells.shape[1]]]
    starts = np.arange(len(once) + 1) * cells.shape[1]
    interpolation = csr_array((weights.ravel(), columns.ravel(), starts), shape=(len(once), len(points)))
    interpolation.eliminate_zeros()
    return Graded(numbers.reshape(nodes.shape), parents, interpolation)


def _keys(pairs: NDArray) -> NDArray:
    """One number for each pair (..., 2) of points, whichever comes first."""
    return pairs.min(axis=-1).astype(np.int64) * _KEY + pairs.max(axis=-1)


def _marked(points: NDArray, keys: NDArray, singularities: Singularities) -> tuple[NDArray, NDArray]:
    """The keys of the edges to split, the worst first, and at what fraction from the lower-numbered end."""
    first, second = points[np.stack(np.divmod(keys, _KEY))]
    excess = np.array([singularities.excess(first + at * (second - first), second - first) for at in _PROBES])
    worst = excess.max(axis=0).astype(np.float32)  # so that round-off does not order equals
    chosen = np.flatnonzero(worst > 1)
    chosen = chosen[np.argsort(-np.linalg.norm(second - first, axis=1)[chosen].astype(np.float32), kind="stable")]
    at_first, at_second = excess[[0, -1]][:, chosen] >= 0.999 * worst[chosen]
    return keys[chosen], np.select([at_first == at_second, at_first], [0.5, _RATIO], 1 - _RATIO)


def _split(
    simplices: NDArray, barycentric: NDArray, edges: NDArray, marked: NDArray, fractions: NDArray, count: int
) -> tuple[NDArray, NDArray, NDArray]:
    """The new simplices, their corners' barycentric coordinates, and the simplex that each came from.

    Every cell splits its marked edges in the same order, so neighbours agree on the facet between them. Marked edge
    number `i` gets the new point `count + i`.
    """
    by_key = np.argsort(marked)
    sources = np.arange(len(simplices))
    while True:
        keys = _keys(simplices[:, edges])
        found = by_key[np.searchsorted(marked, keys, sorter=by_key) % len(marked)]
        ranks = np.where(marked[found] == keys, found, len(marked))
        cut = np.flatnonzero(ranks.min(axis=1) < len(marked))
        if not len(cut):
            return simplices, barycentric, sources
        rank = ranks[cut].min(axis=1)
        pair = edges[ranks[cut].argmin(axis=1)].T
        low, high = np.where(simplices[cut, pair[0]] < simplices[cut, pair[1]], pair, pair[::-1])
        between = barycentric[cut, low] + fractions[rank, None] * (barycentric[cut, high] - barycentric[cut, low])
        copies = len(simplices) + np.arange(len(cut))
        simplices, barycentric, sources = (
            np.concatenate([each, each[cut]]) for each in (simplices, barycentric, sources)
        )
        for rows, corner in ((cut, low), (copies, high)):
            simplices[rows, corner] = count + rank
            barycentric[rows, corner] = between
