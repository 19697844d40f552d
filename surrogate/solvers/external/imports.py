"""The user's own modules that some Python code imports, found by reading it. None of it is run."""

import ast
import contextlib
import os
import re
import sys
import sysconfig
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

import doe
import meshes
import surrogate
from surrogate.files import decode, read_bytes

MAX_BYTES = 200_000_000
_OURS = [Path(package.__path__[0]).resolve() for package in (doe, meshes, surrogate)]
_STATEMENT = re.compile(
    r"(?:^|[;:])[ \t]*((?:from[ \t]+\S+[ \t]+)?import\b[ \t]*(?:\([^)]*\)|(?:\\\n|[^;\n])*)|sys\.path\..*)",
    re.MULTILINE,
)


@dataclass(frozen=True)
class Location:
    """A file or folder: its `path` on this machine, and its `place` in the folder of a run if it is copied there."""

    path: Path
    place: str | None = None

    def __truediv__(self, name: str) -> "Location":
        place = None if self.place is None else Path(os.path.normpath(Path(self.place, name)))
        inside = place is not None and not place.is_absolute() and ".." not in place.parts
        return Location(Path(os.path.normpath(self.path.absolute() / name)), str(place) if inside else None)

    @property
    def parent(self) -> "Location":
        return self / ".."

    def is_file(self) -> bool:
        return os.path.isfile(self.path)  # noqa: PTH113 - Path's raises for a long name, or a closed folder


@dataclass(frozen=True)
class Module:
    """A file of Python. `name` is the one by which it is imported, or "" for a script."""

    name: str
    location: Location
    content: bytes = field(repr=False)

    @property
    def is_compiled(self) -> bool:
        return self.location.path.name.endswith(tuple(EXTENSION_SUFFIXES))


def is_installed(path: Path) -> bool:
    """Whether a module's file belongs to Python, to an installed package or to this one."""
    path = path.resolve()
    homes = [Path(sysconfig.get_path("stdlib")).resolve(), *_OURS]
    return bool({"site-packages", "dist-packages"} & set(path.parts)) or any(map(path.is_relative_to, homes))


def import_path() -> list[Location]:
    """The folders in which this process, and so each of its workers, looks for modules."""
    return [Location(Path(entry).absolute()) for entry in sys.path]


def imported_modules(
    scripts: Iterable[Module], folders: Sequence[Location], copied: Mapping[str, Path] | None = None
) -> list[Module]:
    """The modules that the scripts import, directly or not and anywhere in their text, but for installed ones.

    Args:
        scripts: Where to start.
        folders: Those to search, in order.
        copied: By place, the files that are in the folder of a run already.
    """
    search = list(folders)
    found: dict[tuple[str, Path], Module] = {}
    waiting = list(scripts)
    for module in waiting:
        nodes = [] if module.is_compiled else list(_nodes(module.content))
        here = module.location.parent
        for added in _added_folders(nodes):
            # What the call does not spell out is most often the file's own folder, or one above it.
            search = [here / added] * bool(added) + search + [here / up / added for up in (".", "..", "../..")]
        package = module.name.split(".")[: None if module.location.path.stem == "__init__" else -1]
        for level, name in _imports(nodes):
            above = package[: len(package) - level + 1] if level else []
            start = [here / ("../" * (level - 1))] if level else search
            for parts, location in _files(name.split("."), start, copied or {}):
                full = ".".join([*above, *parts]) if module.name or not level else ""
                if (full, location.path) not in found:
                    found[full, location.path] = Module(full, location, read_bytes(location.path, limit=MAX_BYTES))
                    waiting.append(found[full, location.path])
    return list(found.values())


def _files(
    parts: list[str], folders: Sequence[Location], copied: Mapping[str, Path]
) -> Iterator[tuple[list[str], Location]]:
    """The file of each package along a dotted name, and of the module at its end, as `import` chooses them."""
    for depth, part in enumerate(parts, 1):
        names = [f"{part}/__init__.py", *(part + suffix for suffix in (*EXTENSION_SUFFIXES, ".py"))]
        options = (folder / name for folder in folders for name in names)
        options = (Location(copied.get(each.place or "", each.path), each.place) for each in options)
        if (file := next(filter(Location.is_file, options), None)) is None:
            folders = [folder / part for folder in folders]  # a namespace package, if anything
            continue
        if file.path.parent.resolve() in _OURS or (file.place is None and is_installed(file.path)):
            return
        yield parts[:depth], file
        folders = [file.parent] if file.path.stem == "__init__" else []


def _nodes(content: bytes) -> Iterator[ast.AST]:
    """All of the syntax tree. Of a template, or code for another version of Python, only the lines that import."""
    if tree := _parsed(content):
        return ast.walk(tree)
    trees = (_parsed(line) for line in _STATEMENT.findall(decode(content)))
    return (node for tree in trees if tree for node in ast.walk(tree))


def _parsed(text: str | bytes) -> ast.Module | None:
    with contextlib.suppress(SyntaxError, ValueError, RecursionError), warnings.catch_warnings(action="ignore"):
        return ast.parse(text)
    return None


def _imports(nodes: Iterable[ast.AST]) -> list[tuple[int, str]]:
    """Each dotted name that may be a module, with the number of dots in front of it."""
    found = []
    for node in nodes:
        match node:
            case ast.Import(names=aliases):
                found += [(0, alias.name) for alias in aliases]
            case ast.ImportFrom(module=module, names=aliases, level=level):
                found += [(level, f"{module}.{alias.name}" if module else alias.name) for alias in aliases]
            case ast.Assign(targets=[ast.Name(id="__all__")]):  # for `import *`
                found += [(1, name) for name in _texts(node)]
            case ast.Call(args=[ast.Constant(value=str(name)), *_]):
                if _called(node).endswith(("import_module", "__import__")):
                    found.append((len(name) - len(name.lstrip(".")), name.lstrip(".")))
    return [(level, name) for level, name in dict.fromkeys(found) if level or name not in sys.builtin_module_names]


def _added_folders(nodes: Iterable[ast.AST]) -> list[str]:
    """What is put on `sys.path`, as far as the call spells it out."""
    calls = (node for node in nodes if isinstance(node, ast.Call))
    added = (_texts(call) for call in calls if _called(call) in ("sys.path.insert", "sys.path.append"))
    return ["/".join(texts) for texts in added]


def _called(call: ast.Call) -> str:
    names, node = [], call.func
    while isinstance(node, ast.Attribute):
        names.append(node.attr)
        node = node.value
    return ".".join([getattr(node, "id", ""), *reversed(names)])


def _texts(node: ast.AST) -> list[str]:
    """The string literals below a node, in the order of the source."""
    if isinstance(node, ast.Constant):
        return [node.value] if isinstance(node.value, str) else []
    return [text for child in ast.iter_child_nodes(node) for text in _texts(child)]
