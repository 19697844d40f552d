"""What a geometry file holds, so that selectors can be written without a CAD program."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypedDict

import numpy as np
from numpy.typing import NDArray

from meshes.cad.reading.skin import Skin
from meshes.cad.reading.source import KINDS
from meshes.cad.solid import survey
from meshes.solid_mesh import SolidMesh
from surrogate.errors import InputError, located
from surrogate.solvers.common.discretisation import Demand
from surrogate.solvers.common.mechanism import Mechanism, as_input_error
from surrogate.study.definition import Study
from surrogate.study.part.geometry import FilePart, read_file_part
from surrogate.study.part.sources import kind_of
from surrogate.study.points import Values
from surrogate.study.reading import StudyLike, read_document
from surrogate.study.values import as_table, flattened, unit_of, validated
from surrogate.units import quantity


class Extent(TypedDict):
    """The `area` and `centre` of a surface, and the corners `low` and `high` of its bounding box."""

    area: float
    centre: list[float]
    low: list[float]
    high: list[float]


class Entity(Extent):
    """A face or a solid, with the `number` by which a selector takes it."""

    number: int


class Group(Extent):
    """A physical group: its `name`, whether it is `of` "faces" or "solids", and their `numbers`."""

    name: str
    of: str
    numbers: list[int]


class Listing(TypedDict):
    """The `faces`, `solids` and `groups` of a geometry. `unit` is "mm", or "" if the file's unit is unknown."""

    unit: str
    faces: list[Entity]
    solids: list[Entity]
    groups: list[Group]


class Draft(NamedTuple):
    """As much of a study as its geometry needs. `unit` is that of the listing: "mm", or "" for the file's own."""

    source: str
    mechanism: Mechanism
    part: FilePart
    values: dict[str, float]
    options: Mapping[str, Any]
    unit: str

    def mesh(self) -> SolidMesh:
        """The mesh, which needs no ports."""
        from surrogate.solvers.solid.engine import SolidEngine, SolidOptions

        with located(self.source), as_input_error():
            options = validated(SolidOptions, self.options, "solver")
            part = self.mechanism.part(self.values)
            return SolidEngine(options, part).adapted(Demand()).mesh(part)


def read_draft(study: StudyLike, values: Values | None = None) -> Draft | None:
    """From a study, which may be unfinished, or from a geometry file. None for a part that is not from a file."""
    given = dict(values or {})
    unit = "mm"
    if isinstance(study, Study | Mapping) or Path(study).suffix.lower() not in (*KINDS, ".stl"):
        source, document, folder = read_document(study)
    else:
        keys = {key: given.pop(key) for key in ("unit", "size", "time_limit") if key in given}
        if kind_of(Path(study)) != "step" and "unit" not in keys:
            keys["unit"] = "m"
            unit = ""
        source, document, folder = "geometry", {"part": {"file": str(study), "parameters": given, **keys}}, Path()
    table = document.get("part")
    if not isinstance(table, Mapping) or "file" not in table:
        return None
    with located(source):
        inputs = flattened(as_table(document.get("inputs", {})))
        mechanism = read_file_part({key: item for key, item in table.items() if key != "kind"}, inputs, folder)
        assert isinstance(mechanism.make, FilePart)
        chosen = dict(mechanism.make.reference)
        typed = {**table.get("parameters", {}), **inputs}
        for name, value in given.items():
            with located(name):
                if name in chosen:
                    bare = unit_of(typed[name][0] if isinstance(typed[name], list) else typed[name])
                    chosen[name] = quantity(str(value), mechanism.units[name], bare=bare)
                elif not mechanism.make.ports:
                    raise InputError("this is not a parameter; add it to [part.parameters]")
        return Draft(source, mechanism, mechanism.make, chosen, as_table(document.get("solver", {})), unit)


def _extent(surface: Skin, chosen: NDArray, scale: float) -> Extent:
    area, centre = surface.measure(chosen)
    corners = surface.corners[chosen].reshape(-1, 3)
    places = np.array([centre, corners.min(axis=0), corners.max(axis=0)])
    centre, low, high = (scale * np.where(np.abs(places) < 1e-9 * surface.diagonal, 0.0, places)).tolist()
    return {"area": area * scale**2, "centre": centre, "low": low, "high": high}


def faces(study: StudyLike, values: Values | None = None) -> Listing | None:
    """The faces, solids and groups of a geometry file, or of a study's; None if its part is not from a file.

    Args:
        study: The path of a geometry file, or a study, which needs only `[part]`.
        values: The geometry's parameters by name. For a geometry file, also `unit`, `size` and `time_limit`.
    """
    if (draft := read_draft(study, values)) is None:
        return None
    with located(draft.source), as_input_error():
        surface = survey(draft.part.design(draft.values))
    scale = 1e3 * draft.part.source.unit if draft.unit else 1.0

    def entity(number: int, mask: NDArray) -> Entity:
        return {"number": number, **_extent(surface, mask, scale)}

    outer = [entity(n, surface.outer & (surface.faces == n)) for n in np.unique(surface.faces[surface.outer]).tolist()]
    solids = [entity(number, surface.solids == number) for number in sorted(surface.bodies)]
    face_groups = surface.face_groups.items()
    members = [("faces", name, np.isin(surface.pieces, ids) & surface.outer) for name, ids in face_groups]
    members += [("solids", name, np.isin(surface.solids, ids)) for name, ids in surface.solid_groups.items()]
    groups = [
        Group(name=name, of=of, numbers=np.unique(getattr(surface, of)[mask]).tolist(), **_extent(surface, mask, scale))
        for of, name, mask in members
        if mask.any()
    ]
    return {"unit": draft.unit, "faces": outer, "solids": solids, "groups": groups}
