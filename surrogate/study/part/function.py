"""`[part] function = "parts.py:my_part"`: a part that the user's Python code makes."""

import inspect
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from meshes import MATERIALS, GeometryError, Material, Part
from surrogate.errors import InputError, located, suggestion
from surrogate.files import decode, read_bytes
from surrogate.solvers.common.mechanism import Mechanism, as_input_error
from surrogate.solvers.common.run_keys import literal_digest
from surrogate.solvers.external.imports import Location, Module, import_path, imported_modules
from surrogate.solvers.external.private_modules import PrivateModules
from surrogate.study.part.geometry import SHAPE_KEYS, nominal_value, shaped_mechanism
from surrogate.study.part.returned_shape import ReturnedShape, is_shape
from surrogate.study.part.signature import from_function
from surrogate.study.values import subtable

MAX_BYTES = 2_000_000
_private: dict[str, PrivateModules] = {}


@contextmanager
def _blamed_on(file: str) -> Iterator[None]:
    """Turn an error in the user's code into an InputError that gives its line in `file`."""
    try:
        yield
    except (GeometryError, InputError):
        raise
    except (Exception, SystemExit) as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
        place = f"{file}, line {lines[-1]}" if lines else file
        raise InputError(f"{place}: {type(error).__name__}: {' '.join(str(error).split())}; mend the code") from None


@dataclass(frozen=True)
class _Function:
    """A function with the text of its file and the user's modules that it imports, so that it loads in any worker."""

    file: str
    text: str = field(repr=False)
    name: str
    imports: tuple[Module, ...]
    default_material: Material | None = None

    def __post_init__(self) -> None:
        if self.module not in sys.modules:
            module = sys.modules[self.module] = ModuleType(self.module)
            _private[self.module] = PrivateModules(self.imports)
            try:
                with _private[self.module].active(), _blamed_on(self.file):
                    exec(compile(self.text, self.file, "exec"), module.__dict__)  # noqa: S102 - as the study asks
            except BaseException:
                del sys.modules[self.module]
                raise

    def __reduce__(self) -> tuple[Any, ...]:
        loaded = _private[self.module].publish(self.module)  # a part may hold instances of their classes
        return type(self), (self.file, self.text, self.name, self.imports, self.default_material), loaded

    def __setstate__(self, loaded: list[str]) -> None:
        with _private[self.module].active():
            for name in loaded:
                import_module(name)
        _private[self.module].publish(self.module)

    @cached_property
    def module(self) -> str:
        return "_part_" + literal_digest(self.text, [(module.name, module.content) for module in self.imports])

    @property
    def plain(self) -> Callable[..., Any]:
        known = {n: item for n, item in vars(sys.modules[self.module]).items() if inspect.isfunction(item)}
        if self.name not in known:
            cure = suggestion(self.name, known) if known else "define it"
            raise InputError(f'{self.file} has no function "{self.name}"; {cure}')
        return known[self.name]

    def result(self, *, material: Material | None, **values: Any) -> Any:
        """What the function returns. It gets the material if it has a parameter for it."""
        parameter = inspect.signature(self.plain).parameters.get("material")
        if parameter and (material or parameter.default is parameter.empty):
            values["material"] = material or MATERIALS["spring-steel"]
        with _private[self.module].active(), _blamed_on(self.file):
            return self.plain(**values)

    def __call__(self, *, material: Material | None, **values: Any) -> Part:
        """With no material, or with the one that it chose for the middle design, the function chooses its own."""
        material = None if material == self.default_material else material
        part = self.checked(self.result(material=material, **values))
        takes_material = "material" in inspect.signature(self.plain).parameters
        return replace(part, material=material) if material and not takes_material else part

    def checked(self, part: Any) -> Part:
        if not isinstance(part, Part):
            raise InputError(
                f"{self.file}: {self.name} returned {type(part).__name__}; "
                "return a meshes.Part, a CadQuery or build123d shape, or the path of a STEP file"
            )
        if not part.ports:
            raise InputError(f"{self.file}: the part from {self.name} has no ports; give it one that holds it")
        return part


def read_function_part(table: Mapping[str, Any], inputs: Mapping[str, Any], folder: Path) -> Mechanism:
    """The mechanism of a `[part]` table that names a function. Its other keys are the function's parameters.

    For a function that returns a CAD shape they may also be those of a file, and there may be no ports yet.
    """
    with located("part.function"), as_input_error():
        file, _, name = str(table.get("function", "")).rpartition(":")
        if not file.endswith(".py") or "\0" in file:
            raise InputError('this needs a file and a function in it, such as "parts.py:my_part"')
        path = folder / file.replace("\\", "/")
        text = decode(read_bytes(path, limit=MAX_BYTES))
        script = Module("", Location(path, path.name), text.encode())
        imports = imported_modules([script], [script.location.parent, Location(folder, "."), *import_path()])
        function = _Function(path.name, text, name, tuple(imports))
        plain = function.plain
        with _blamed_on(path.name):
            inspect.get_annotations(plain, eval_str=True)
    keys = {key: table[key] for key in SHAPE_KEYS if key in table and key not in inspect.signature(plain).parameters}
    given = {key: value for key, value in table.items() if key not in ("function", "parameters", *keys)}
    parameters = subtable(table, "parameters")
    given |= {key: value for key, value in parameters.items() if key not in subtable(keys, "offsets")}
    raw = from_function(plain, given, inputs, call=function.result)
    call: Callable[..., Any] = partial(raw.make, material=None)  # type: ignore[call-arg]
    middle = {key: nominal_value(key, inputs[key], unit) for key, unit in raw.units.items() if key in inputs}
    with located("part"), as_input_error():
        result = call({**raw.defaults, **middle})
        with _blamed_on(path.name):
            drawn = is_shape(result)
        material = None if drawn else function.checked(result).material
    if material is None:
        drawing = ReturnedShape(call, name, function.module, keys, folder.resolve())
        mechanism = shaped_mechanism(keys | {"parameters": parameters}, inputs, drawing, raw.units, raw.defaults)
        return replace(mechanism, stamp=function.module)
    for key in keys:
        raise InputError(f"part.{key}: this is for a CAD shape, and {name} returns a Part; remove it")
    mechanism = from_function(plain, given, inputs, call=replace(function, default_material=material))
    return replace(mechanism, material=material, stamp=function.module)
