"""Structural analysis: the drivers and Assur groups of a chain, in the order in which they are assembled.

Each equation is matched to one freedom of a link that it touches. A link then waits for the other links in its three
equations, and links that wait for each other make a group (Dulmage and Mendelsohn, 1958).
"""

from collections import Counter
from dataclasses import dataclass
from graphlib import TopologicalSorter

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, maximum_bipartite_matching

from surrogate.errors import InputError
from surrogate.solvers.assur.chain import Chain

_KINDS = {1: "first-class group", 2: "second-class group", 3: "third-class group", 4: "higher-class group"}
_SINGULAR = 1e-9


@dataclass(frozen=True, eq=False)
class Group:
    """Links whose equations `rows` fix their freedoms `columns`, once the groups before them are placed.

    assur_class: 1 for single links, 2, 3, or 4 for any higher class.
    block: the flat indices of its square block in the chain's Jacobian.
    pins: for a dyad of three pins, the first equation of each link's outer pin and of the inner one. Otherwise empty.
    """

    name: str
    assur_class: int
    links: tuple[int, ...]
    rows: NDArray
    columns: NDArray
    block: NDArray
    pins: tuple[int, ...]


def split(chain: Chain) -> list[Group]:
    """The groups, or an InputError. The first holds all supports and drivers, which are placed in one go."""
    rows_of = _match(chain)
    waits = np.zeros((chain.ground + 1, chain.ground + 1), bool)
    for link, rows in enumerate(rows_of):
        waits[link, [end for row in rows for end in chain.ends[row]]] = True
    waits = waits[:-1, :-1]
    count, labels = connected_components(csr_array(waits), connection="strong")
    before = {label: set(labels[waits[labels == label].any(axis=0)]) - {label} for label in range(count)}
    drivers: list[int] = []
    others = []
    for label in TopologicalSorter(before).static_order():
        links = np.flatnonzero(labels == label).tolist()
        driven = len(links) == 1 and chain.linear[rows_of[links[0]], 2::3].any()
        if driven and before[label] <= set(labels[drivers]):
            drivers += links
        else:
            others.append(_group(chain, links, rows_of, single=len(links) == 1))
    groups = [_group(chain, drivers, rows_of, single=True), *others] if drivers else others
    jacobian = chain.jacobian(chain.arms_to(chain.chords), np.zeros((chain.ground + 1, 3)))
    for group in groups:
        if np.linalg.svd(jacobian.take(group.block), compute_uv=False)[-1] < _SINGULAR:
            raise InputError(f"{group.name} is singular as drawn; draw the linkage in a pose away from its dead points")
    return groups


def _match(chain: Chain) -> NDArray:
    """(links, 3): the equations that fix each link."""
    touches = chain.linear.reshape(len(chain.owners), chain.ground + 1, 3)[:, :-1] != 0
    touches |= touches[:, :, :2].any(axis=2, keepdims=True)
    graph = csr_array(touches.reshape(len(chain.owners), 3 * chain.ground))
    rows = maximum_bipartite_matching(graph, perm_type="row")
    if spare := set(range(len(chain.owners))) - set(rows.tolist()):
        fault = f"with each member as a hinge, the linkage is over-constrained at {chain.owners[min(spare)]}"
        raise InputError(f"{fault}; prescribe fewer motions, or use the beam solver")
    if (loose := np.flatnonzero(rows < 0)).size:
        raise InputError(
            f"with each member as a hinge, the linkage lacks a driver for {loose.size} of its freedoms, and "
            f"{chain.names[loose[0] // 3]} is loose; prescribe more motions at ports, or use the beam solver"
        )
    return rows.reshape(-1, 3)


def _group(chain: Chain, links: list[int], rows_of: NDArray, *, single: bool) -> Group:
    rows = np.sort(rows_of[links].ravel())
    columns = (3 * np.array(links)[:, None] + np.arange(3)).ravel()
    pins = [row for row in rows.tolist() if row in chain.pins and row + 1 in rows]
    inner = [row for row in pins if set(chain.ends[row]) <= set(links)]
    valences = sorted(Counter(link for row in inner for link in chain.ends[row]).values())
    assur_class = 1 if single else 2 if len(links) == 2 else 3 if valences == [1, 1, 1, 3] else 4
    outer = [row for link in links for row in pins if row not in inner and link in chain.ends[row]]
    is_dyad = assur_class == 2 and len(outer) == 2 and len(inner) == 1
    name = f"the {_KINDS[assur_class]} ({', '.join(chain.names[link] for link in links)})"
    block = rows[:, None] * chain.linear.shape[1] + columns
    return Group(name, assur_class, tuple(links), rows, columns, block, (*outer, *inner) if is_dyad else ())
