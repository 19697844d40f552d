"""A geometry file as a value, which can be sent to a machine that does not have the file."""

import hashlib
from dataclasses import dataclass, field
from pathlib import PurePath

KINDS = {".step": "step", ".stp": "step", ".brep": "brep", ".brp": "brep", ".geo": "geo", ".msh": "msh"}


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


@dataclass(frozen=True)
class Design:
    """A file with a value for each of its variables, as the file itself would state it."""

    source: Source
    values: tuple[tuple[str, float], ...] = ()
    tag = "cad design"
