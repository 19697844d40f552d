"""`[part] file = ...`: a part from a STEP, BREP, .geo or .msh file."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from meshes import MATERIALS, GeometryError, Material, Part, Port
from meshes.cad.reading.source import Design, Source
from meshes.cad.selectors import Selector
from meshes.cad.solid import CadSolid, survey, ties_of
from meshes.lengths import length_in_words
from surrogate.errors import InputError, located
from surrogate.solvers.common.mechanism import Mechanism, as_input_error
from surrogate.solvers.common.quantities import MATERIAL_UNITS
from surrogate.study.part.frame import FrameReader, read_parameters, worked_out
from surrogate.study.part.sources import kind_of, read_files, unassigned, variables
from surrogate.study.values import in_si, require_known, subtable
from surrogate.units import conversion

MAX_SELECTORS = 100

_KEYS = ("file", "unit", "size", "time_limit", "parameters", "reference", "ports", "materials", "sizes")
_SELECTING = ("group", "number", "plane", "box", "nearest")

type _Table = Mapping[str, Mapping[str, Any]]


@dataclass(frozen=True)
class FilePart:
    """Makes the part in a geometry file, at given values of its parameters.

    Attributes:
        source: The file, with all that it includes.
        lengths: The parameters that are lengths, which go to the file in its unit.
        variables: The parameters that the file uses.
        reference: The values, in SI, of the design that is meshed.
        size: The size of a cell in metres, if the study gives one.
        ports: Each port's keys, by its name, with expressions not yet evaluated.
        materials: The same for each entry of `[part.materials]`.
        sizes: The same for each entry of `[part.sizes]`.
    """

    source: Source
    lengths: frozenset[str]
    variables: tuple[str, ...]
    reference: Mapping[str, float]
    size: float | None
    ports: _Table
    materials: _Table
    sizes: _Table

    def design(self, values: Mapping[str, float]) -> Design:
        scaled = ((name, values[name] / (self.source.unit if name in self.lengths else 1)) for name in self.variables)
        # Rounding keeps the last digit of a unit conversion from making another design.
        return Design(self.source, tuple((name, float(f"{value:.13g}")) for name, value in scaled))

    def __call__(self, values: Mapping[str, float], material: Material) -> Part:
        design = self.design(values)
        unit = self.source.unit
        boundary = survey(design)
        patches, regions = chosen = self._select(values)
        sizes = self._local_sizes(values)
        nodes, ports = {}, []
        for name, keys in worked_out(self.ports, values).items():
            centre = unit * boundary.measure(boundary.outer & np.isin(boundary.pieces, patches[name]))[1]
            nodes[name] = keys.get("point") or tuple(np.round(centre, 14).tolist())
            ports.append(Port(name, name, **{key: keys[key] for key in ("fixed", "axes") if key in keys}))
        materials = {name: worked_out(keys["material"], values) for name, keys in self.materials.items()}
        solid = CadSolid(
            design=design,
            reference=self.design(self.reference),
            alike=(chosen, sizes) == (self._select(self.reference), self._local_sizes(self.reference)),
            patches=patches,
            materials={body: materials[regions[body]] if body in regions else material for body in boundary.bodies},
            size=self.size,
            ties=ties_of(boundary, patches) if patches else (),
            sizes=sizes,
        )
        return Part(nodes, (), tuple(ports), material, solid=solid)

    def _local_sizes(self, values: Mapping[str, float]) -> tuple[tuple[tuple[int, ...], float], ...]:
        """Each entry's pieces of the boundary, and its size in metres."""
        boundary = survey(self.design(values))
        found = []
        for name, keys in self.sizes.items():
            with located(f"sizes.{name}"), as_input_error():
                faces = _selector(keys, values).faces(boundary, self.source.unit)
                if not (size := worked_out(keys["size"], self.reference)) > 0:
                    raise InputError(f'the size is {length_in_words(size)}; give one above zero, such as "0.2 mm"')
            found.append((tuple(np.unique(boundary.pieces[faces]).tolist()), size))
        return tuple(found)

    def _select(self, values: Mapping[str, float]) -> tuple[dict[str, tuple[int, ...]], dict[int, str]]:
        """The boundary patches in each port, and the material's name for each solid that is given one."""
        boundary = survey(self.design(values))
        unit = self.source.unit
        patches: dict[str, tuple[int, ...]] = {}
        regions: dict[int, str] = {}
        for name, keys in self.ports.items():
            with located(f"ports.{name}"), as_input_error():
                faces = _selector(keys, values).faces(boundary, unit)
                patches[name] = tuple(np.unique(boundary.pieces[faces]).tolist())
        for name, keys in self.materials.items():
            with located(f"materials.{name}"), as_input_error():
                for number in _selector(keys, values).solids(boundary, unit):
                    if regions.setdefault(number, name) != name:
                        raise GeometryError(f'solid {number} has the material "{regions[number]}" already; give it one')
        return patches, regions


def _selector(keys: Mapping[str, Any], values: Mapping[str, float]) -> Selector:
    return Selector(**{key: worked_out(keys[key], values) for key in _SELECTING if key in keys})


class _Reader(FrameReader):
    def groups(self, value: Any, place: str) -> tuple[str, ...]:
        items = value if isinstance(value, list) else [value]
        return self.names([str(item) if type(item) is int else item for item in items], place)

    def counts(self, value: Any, place: str) -> tuple[int, ...]:
        items = value if isinstance(value, list) else [value]
        if any(type(item) is not int for item in items):
            raise InputError(f"{place}: {value!r} is not a whole number or a list of them; give it without quotes")
        return tuple(items)

    def box(self, value: Any, place: str) -> tuple[object, ...]:
        if not isinstance(value, list) or len(value) != 2:
            raise InputError(f"{place}: {value!r} is not a box; give two opposite corners, as [[x, y, z], [x, y, z]]")
        return tuple(self.numbers("m", 3, corner, place) for corner in value)

    def selecting(self, others: Mapping[str, Any], value: Any, place: str) -> dict[str, Any]:
        readers: dict[str, Any] = {
            "group": self.groups,
            "number": self.counts,
            "plane": partial(self.table, dict.fromkeys("xyz", partial(self.number, "m"))),
            "box": self.box,
            "nearest": partial(self.numbers, "m", 3),
        }
        keys = self.table({**readers, **others}, value, place)
        if empty := [key for key in _SELECTING if key in keys and not keys[key]]:
            raise InputError(f"{place}.{empty[0]}: this is empty; give it a value")
        # With no selector, it is the physical group of its own name.
        return keys if keys.keys() & _SELECTING else keys | {"group": (place.split(".", 2)[2],)}

    def face_port(self, value: Any, place: str) -> dict[str, Any]:
        others = {"fixed": self.motions, "axes": self.axes, "point": partial(self.numbers, "m", 3)}
        return self.selecting(others, value, place)

    def sized(self, value: Any, place: str) -> dict[str, Any]:
        keys = self.selecting({"size": partial(self.number, "m")}, value, place)
        if "size" not in keys:
            raise InputError(f'{place}.size: this key is missing; add one such as size = "0.2 mm"')
        return keys

    def region(self, value: Any, place: str) -> dict[str, Any]:
        keys = self.selecting({"material": self.material}, value, place)
        if "material" not in keys:
            raise InputError(f'{place}.material: this key is missing; add one such as material = "pla"')
        return keys


def _unit(table: Mapping[str, Any], path: Path) -> float:
    if kind_of(path) == "step":
        if "unit" in table:
            raise InputError("a STEP file states its own unit; remove this key")
        return 1e-3
    if not isinstance(table.get("unit"), str) or not table["unit"].strip():
        raise InputError(f'a {path.suffix} file does not state its unit of length; add one such as unit = "mm"')
    return conversion(table["unit"].strip(), "m")[0]


def _positive(table: Mapping[str, Any], key: str, unit: str) -> float | None:
    with located(f"part.{key}"):
        if key in table and not 1e-12 < in_si(table[key], unit) < 1e6:
            raise InputError(f'"{table[key]}" is out of range; give a value above zero and below 1e6 {unit}')
        return in_si(table[key], unit) if key in table else None


def nominal_value(name: str, given: object, unit: str, default: float | None = None) -> float:
    """An input's held value in SI; or for a range, `default` if that lies in it and otherwise its middle."""
    with located(f"inputs.{name}"):
        ends = [in_si(end, unit) for end in (given if isinstance(given, list | tuple) and given else [given])]
    return default if default is not None and min(ends) <= default <= max(ends) else sum(ends) / len(ends)


def read_file_part(table: Mapping[str, Any], inputs: Mapping[str, Any], folder: Path) -> Mechanism:
    """The mechanism of a `[part]` table that names a file. It may have no ports yet."""
    require_known(table, _KEYS, "part.")
    lists = {
        key: subtable(table, key, MAX_SELECTORS) for key in ("parameters", "reference", "ports", "materials", "sizes")
    }
    with located("part.file"):
        if not isinstance(table.get("file"), str) or "\0" in table["file"]:
            raise InputError('this needs the name of a file, such as "stage.step"')
        path = folder / table["file"].replace("\\", "/")
        files = read_files(path)
    with located("part.unit"):
        unit = _unit(table, path)
    size = _positive(table, "size", "m")
    if kind_of(path) == "msh" and (size or lists["sizes"]):
        raise InputError(f"part.{'size' if size else 'sizes'}: a mesh file has its cells already; remove this key")

    words = variables(files) - MATERIAL_UNITS.keys()
    untyped = {n: v[0] if isinstance(v, list) and v else v for n, v in inputs.items() if n in words}
    units, defaults = read_parameters(untyped | dict(lists["parameters"]))
    reference = dict(defaults)
    for name in units.keys() & inputs.keys():
        if name not in lists["parameters"]:
            defaults[name] = nominal_value(name, inputs[name], units[name])
        reference[name] = nominal_value(name, inputs[name], units[name], defaults[name])
    require_known(lists["reference"], units, "part.reference.", "parameter")
    for name, value in lists["reference"].items():
        with located(f"part.reference.{name}"):
            reference[name] = in_si(value, units[name])

    reader = _Reader(units)
    ports = {name: reader.face_port(value, f"part.ports.{name}") for name, value in lists["ports"].items()}
    materials = {name: reader.region(value, f"part.materials.{name}") for name, value in lists["materials"].items()}
    sizes = {name: reader.sized(value, f"part.sizes.{name}") for name, value in lists["sizes"].items()}
    for name in units.keys() - words:
        if f"head={name!r}" not in repr((ports, materials, sizes)):
            raise InputError(f"part.parameters.{name}: neither {path.name} nor a formula uses it; check its spelling")
    source = Source(unassigned(files, units), unit)
    if seconds := _positive(table, "time_limit", "s"):
        source = replace(source, seconds=seconds)
    lengths = frozenset(name for name in units if units[name] == "m")
    make = FilePart(source, lengths, tuple(sorted(units.keys() & words)), reference, size, ports, materials, sizes)
    return Mechanism(make, units, defaults, MATERIALS["spring-steel"], stamp=source.digest)
