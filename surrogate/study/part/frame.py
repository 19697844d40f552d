"""`kind = "frame"`: a part whose nodes, members, bodies, joints and ports are listed in the study file."""

import keyword
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass, fields
from functools import partial
from typing import Any

import numpy as np

from meshes import MATERIALS, Body, GeometryError, Joint, Material, Member, Part, Port
from meshes.part import MOTIONS, Axes, Vector
from meshes.sections import IBeam, Rectangle, Rigidities, Round, Trapezoid, Tube
from surrogate.errors import InputError, located, suggestion
from surrogate.solvers.common.mechanism import Mechanism
from surrogate.solvers.common.quantities import LOAD_UNITS, MATERIAL_UNITS, MOTION_UNITS
from surrogate.study.part.expressions import Expression, read_expression
from surrogate.study.values import as_table, in_si, require_known, subtable, unit_of
from surrogate.units import si_unit

MAX_ITEMS = 5000

_SHAPES = {"rectangle": Rectangle, "trapezoid": Trapezoid, "round": Round, "tube": Tube, "i-beam": IBeam}
_RIGIDITY_UNITS = {"axial": "N", "torsional": "N*m^2", "bending_y": "N*m^2", "bending_z": "N*m^2", "warping": "N*m^4"}

type _Read = Callable[[Any, str], Any]


@dataclass(frozen=True)
class _Recipe:
    """A call whose arguments may hold expressions and other recipes. `place` is where the file describes it."""

    place: str
    make: Callable[..., Any]
    arguments: Mapping[str, Any]

    def __call__(self, values: Mapping[str, float], material: Material) -> Part:
        return self.make(**worked_out(self.arguments, values), material=material)


def worked_out(item: Any, values: Mapping[str, float]) -> Any:
    """Evaluate the expressions and recipes in what a `FrameReader` has read, at these values of the parameters."""
    if isinstance(item, Expression):
        return item.value(values)
    if isinstance(item, _Recipe):
        arguments = worked_out(item.arguments, values)
        try:
            return item.make(**arguments)
        except GeometryError as error:
            raise InputError(f"{item.place.removeprefix('part.')}: {error}") from None
    if isinstance(item, Mapping):
        return {key: worked_out(inner, values) for key, inner in item.items()}
    return tuple(worked_out(inner, values) for inner in item) if isinstance(item, tuple) else item


def _axes(x: Vector | None = None, z: Vector | None = None) -> Axes:
    """Right-handed axes. `z` is kept exactly if it is given alone; otherwise `x` is."""
    kept = np.array(x or z or (1.0, 0.0, 0.0))
    usual = np.eye(3)[2 if x else 0]
    other = np.array(z) if x and z else usual if np.cross(kept, usual).any() else np.eye(3)[1]
    y = np.cross(other, kept) if x else np.cross(kept, other)
    if not y.any():
        raise GeometryError("the axes are zero or parallel; give two different directions")
    kept, y = kept / np.linalg.norm(kept), y / np.linalg.norm(y)
    first, second, third = (kept, y, np.cross(kept, y)) if x else (np.cross(y, kept), y, kept)
    return tuple(first.tolist()), tuple(second.tolist()), tuple(third.tolist())


@dataclass(frozen=True)
class FrameReader:
    """Each method reads the value at `place`, a dotted key."""

    units: Mapping[str, str]

    def number(self, unit: str, value: Any, place: str) -> Expression:
        with located(place):
            if value in (math.inf, -math.inf) and ".limits." in place:
                return Expression(value)
            return read_expression(value, unit, self.units)

    def numbers(self, unit: str, count: int, value: Any, place: str) -> tuple[Expression, ...]:
        if not isinstance(value, list) or len(value) != count:
            raise InputError(f"{place}: {value!r} is not a list of {count} values; give {count}, in square brackets")
        return tuple(self.number(unit, item, place) for item in value)

    def name(self, value: Any, place: str) -> str:
        if not isinstance(value, str):
            raise InputError(f"{place}: {value!r} is not a name; give one in quotes")
        return value

    def names(self, value: Any, place: str) -> tuple[str, ...]:
        return tuple(self.name(item, place) for item in (value if isinstance(value, list) else [value]))

    def motions(self, value: Any, place: str) -> tuple[str, ...]:
        return MOTIONS if value == "all" else self.names(value, place)

    def table(self, readers: Mapping[str, _Read], value: Any, place: str) -> dict[str, Any]:
        with located(place):
            table = as_table(value)
        require_known(table, readers, f"{place}.")
        return {key: readers[key](item, f"{place}.{key}") for key, item in table.items()}

    def recipe(self, make: Any, readers: Mapping[str, _Read], value: Any, place: str, **defaults: Any) -> _Recipe:
        arguments = defaults | self.table(readers, value, place)
        for field in fields(make):
            if field.name not in arguments and field.default is field.default_factory is MISSING:
                raise InputError(f"{place}.{field.name}: this key is missing; add it")
        return _Recipe(place, make, arguments)

    def section(self, value: Any, place: str) -> _Recipe:
        with located(place):
            sizes = dict(as_table(value))
        shape = str(sizes.pop("shape", "rectangle"))
        if shape not in _SHAPES:
            raise InputError(f'{place}.shape: "{shape}" is not a shape; {suggestion(shape, _SHAPES)}')
        measured = {key: sizes.pop(key) for key in _RIGIDITY_UNITS if key in sizes}
        lengths = {field.name: partial(self.number, "m") for field in fields(_SHAPES[shape])}
        if not measured:
            return self.recipe(_SHAPES[shape], lengths, sizes, place)
        outline = self.recipe(_SHAPES[shape], lengths, sizes, place) if sizes else None
        rigidities = {key: partial(self.number, unit) for key, unit in _RIGIDITY_UNITS.items()}
        return self.recipe(Rigidities, rigidities, measured, place, shape=outline)

    def material(self, value: Any, place: str) -> Material | _Recipe:
        if not isinstance(value, str):
            readers = {key: partial(self.number, unit) for key, unit in MATERIAL_UNITS.items()}
            return self.recipe(Material, readers, value, place)
        if value not in MATERIALS:
            raise InputError(f'{place}: "{value}" is not a known material; {suggestion(value, MATERIALS)}')
        return MATERIALS[value]

    def axes(self, value: Any, place: str) -> _Recipe:
        return _Recipe(place, _axes, self.table(dict.fromkeys("xz", partial(self.numbers, "", 3)), value, place))

    def member(self, name: str, value: Any, place: str) -> _Recipe:
        readers: dict[str, _Read] = {
            "start": self.name,
            "end": self.name,
            "section": self.section,
            "normal": partial(self.numbers, "", 3),
            "material": self.material,
            "via": partial(self.numbers, "m", 3),
            "taper": partial(self.numbers, "", 2),
            "twist": partial(self.number, "rad"),
            "fillet": partial(self.number, "m"),
        }
        return self.recipe(Member, readers, value, place, name=name)

    def body(self, name: str, value: Any, place: str) -> _Recipe:
        readers: dict[str, _Read] = {
            "nodes": self.names,
            "mass": partial(self.number, "kg"),
            "centre": partial(self.numbers, "m", 3),
            "inertia": partial(self.numbers, "kg*m^2", 3),
        }
        return self.recipe(Body, readers, value, place, name=name)

    def joint(self, name: str, value: Any, place: str) -> _Recipe:
        pairs = zip(MOTION_UNITS.items(), LOAD_UNITS.values(), strict=True)
        springs = {motion: partial(self.number, f"{load}/{unit}") for (motion, unit), load in pairs}
        stops = {motion: partial(self.numbers, unit, 2) for motion, unit in MOTION_UNITS.items()}
        readers: dict[str, _Read] = {
            "first": self.name,
            "second": self.name,
            "free": self.motions,
            "axes": self.axes,
            "stiffness": partial(self.table, springs),
            "limits": partial(self.table, stops),
            "friction": partial(self.number, ""),
            "pin_radius": partial(self.number, "m"),
        }
        return self.recipe(Joint, readers, value, place, name=name, first=None)

    def port(self, name: str, value: Any, place: str) -> _Recipe:
        readers: dict[str, _Read] = {"node": self.name, "fixed": self.motions, "axes": self.axes}
        return self.recipe(Port, readers, value, place, name=name, node=name)


def read_parameters(table: Mapping[str, Any]) -> tuple[dict[str, str], dict[str, float]]:
    """The SI units and values of `[part.parameters]`."""
    units, values = {}, {}
    for name, value in table.items():
        with located(f"part.parameters.{name}"):
            if not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII) or keyword.iskeyword(name) or name in MATERIAL_UNITS:
                raise InputError("this name is reserved, or is not a letter followed by letters and digits; rename it")
            units[name] = si_unit(unit_of(value))
            values[name] = in_si(value, units[name])
    return units, values


def read_frame(table: Mapping[str, Any]) -> Mechanism:
    """The mechanism that a frame's `[part]` table lists."""
    lists = {}
    require_known(table, kinds := ("parameters", "nodes", "members", "bodies", "joints", "ports"), "part.")
    for kind in kinds:
        lists[kind] = subtable(table, kind, MAX_ITEMS)
        if not lists[kind] and kind in ("nodes", "ports"):
            raise InputError(f"part.{kind}: this table is missing or empty; add [part.{kind}]")
    units, defaults = read_parameters(lists["parameters"])
    reader = FrameReader(units)
    nodes = {name: reader.numbers("m", 3, at, f"part.nodes.{name}") for name, at in lists["nodes"].items()}
    arguments: dict[str, Any] = {"nodes": nodes}
    readers = {"members": reader.member, "bodies": reader.body, "joints": reader.joint, "ports": reader.port}
    for kind, read in readers.items():
        arguments[kind] = tuple(read(name, value, f"part.{kind}.{name}") for name, value in lists[kind].items())
    return Mechanism(_Recipe("part", Part, arguments), units, defaults, MATERIALS["spring-steel"])
