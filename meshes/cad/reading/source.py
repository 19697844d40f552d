"""A geometry file as a value, which can be sent to a machine that does not have the file."""

import hashlib
import re
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import PurePath

import numpy as np
from numpy.typing import NDArray

from meshes.part import Vector

KINDS = {
    **dict.fromkeys((".step", ".stp"), "step"),
    **dict.fromkeys((".iges", ".igs"), "iges"),
    **dict.fromkeys((".brep", ".brp"), "brep"),
    **{f".{kind}": kind for kind in ("dxf", "stl", "geo", "msh", "inp")},
}
# The comments and strings of a .geo.
INERT = r'//[^\n]*|/\*.*?\*/|"[^"]*"'
# As a fraction of the diagonal: far below any slit that can be cut, and far above a CAD program's rounding.
JOIN_TOLERANCE = 1e-5

_RECOMBINES = r"\bRecombine\b|\bRecombine(3D)?All\s*=\s*[1-9]|\bSubdivisionAlgorithm\s*=\s*2"


def kind_by_name(name: str) -> str | None:
    """The kind of geometry that a file of this name holds, if it is one that is read."""
    return KINDS.get(PurePath(name).suffix.lower())


def is_script(name: str) -> bool:
    """Whether gmsh would run an included file of this name."""
    return kind_by_name(name) in ("geo", None)


@dataclass(frozen=True)
class Source:
    """
    files: the name and content of the file, and then of each file that it includes.
    unit: the model's unit of length, in metres.
    seconds: how long gmsh may take over one job on it.
    """

    files: tuple[tuple[str, bytes], ...] = field(repr=False, compare=False)
    unit: float
    seconds: float = field(default=300.0, repr=False, compare=False)
    digest: str = field(init=False)
    tag = "cad source"

    def __post_init__(self) -> None:
        hashes = b"".join(hashlib.blake2b(content).digest() for _, content in self.files)
        object.__setattr__(self, "digest", hashlib.blake2b(self.kind.encode() + hashes, digest_size=16).hexdigest())

    @property
    def name(self) -> str:
        return self.files[0][0]

    @property
    def kind(self) -> str:
        return KINDS[PurePath(self.name).suffix.lower()]

    @cached_property
    def code(self) -> str:
        """The statements of a .geo and of the scripts that it includes, without comments and strings."""
        texts = (content.decode(errors="replace") for name, content in self.files if is_script(name))
        return "\n".join(re.sub(INERT, " ", text, flags=re.DOTALL) for text in texts)

    @cached_property
    def finished(self) -> bool:
        """Whether the file decides its own cells: it is a mesh, or a .geo that asks for hexahedra or prisms."""
        return self.kind in ("msh", "inp") or bool(re.search(_RECOMBINES, self.code))


@dataclass(frozen=True)
class Region:
    """The box between two corners, or the ball that fits in it."""

    low: Vector
    high: Vector
    ball: bool = False
    tag = "cad region"

    def scaled(self, factor: float) -> "Region":
        low, high = (tuple(float(f"{factor * x:.13g}") for x in corner) for corner in (self.low, self.high))
        return Region(low, high, self.ball)  # type: ignore[arg-type]

    def holds(self, points: NDArray, slack: float) -> NDArray:
        """(...,) for points (..., 3)."""
        half = np.subtract(self.high, self.low) / 2
        offsets = points - (self.low + half)
        if self.ball:
            return np.linalg.norm(offsets, axis=-1) <= half[0] + slack
        return (np.abs(offsets) <= half + slack).all(axis=-1)


@dataclass(frozen=True)
class Design:
    """A file, and all that decides which shape is read from it. Lengths are in the model's unit.

    Attributes:
        values: For each of its variables, as the file itself would state it.
        solids: The names or numbers of the solids to keep; with none, all are.
        exclude: Those of the solids to leave out.
        join_tolerance: The widest gap that is closed; None to suit the size of the part.
        depth: How far an outline is extruded; None for a depth that serves only to show it.
        layers: Those of a drawing that hold the outline; with none, all that are visible.
        imprints: Faces are split where they leave these regions.
    """

    source: Source
    values: tuple[tuple[str, float], ...] = ()
    solids: tuple[str | int, ...] = ()
    exclude: tuple[str | int, ...] = ()
    join_tolerance: float | None = None
    depth: float | None = None
    layers: tuple[str, ...] = ()
    imprints: tuple[Region, ...] = ()
    tag = "cad design"

    def tolerance(self, diagonal: float) -> float:
        """The widest gap between solids that is closed, in a model of this size."""
        return JOIN_TOLERANCE * diagonal if self.join_tolerance is None else self.join_tolerance
