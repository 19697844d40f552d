"""A mesh as its file gives it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from numpy.typing import NDArray


class Block(NamedTuple):
    """Cells (m, nodes) of one of gmsh's types, `kind`, in its node order; and the volume (m,) that each is in."""

    kind: int
    cells: NDArray
    volumes: NDArray


@dataclass(frozen=True, eq=False)
class RawMesh:
    """Nodes are places in `points` (n, 3).

    Attributes:
        volume_groups: The volumes in each named group.
        facet_groups: Each named group's facets, as arrays of their corners: (k, 3) or (k, 4).
        node_groups: The nodes in each named set. It stands for the facets that it holds whole.
        cautions: About what the file holds and is not used.
    """

    points: NDArray
    blocks: Sequence[Block]
    volume_groups: Mapping[str, Sequence[int]]
    facet_groups: Mapping[str, Sequence[NDArray]]
    node_groups: Mapping[str, NDArray] = field(default_factory=dict)
    cautions: Sequence[str] = ()
