"""The user's modules as they were when a study was read, kept apart from any others of the same names."""

import sys
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import spec_from_file_location
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

from surrogate.solvers.external.imports import Module, is_installed

_LOCK = threading.RLock()


class PrivateModules:
    """A finder and loader. Its modules are in `sys.modules` only while it is `active`.

    So a long-lived process never gives a study an older module, or another study's, and keeps its own imports.

    Args:
        modules: Those to load from their content, whatever is now on the disk.
        folders: Private folders, to put first on the import path.
        names: The top-level modules in those folders.

    Attributes:
        strays: The user's files that were imported although they are neither among `modules` nor in `folders`.
    """

    def __init__(self, modules: Iterable[Module], folders: Sequence[Path] = (), names: Iterable[str] = ()) -> None:
        self.strays: list[str] = []
        self._modules = {module.name: module for module in modules}
        self._folders = tuple(map(str, folders))
        self._names = {name.partition(".")[0] for name in (*names, *self._modules)} - sys.stdlib_module_names
        self._path = [*self._folders, *sys.path]
        self._loaded: dict[str, ModuleType] = {}

    @contextmanager
    def active(self) -> Iterator[None]:
        """For the time in which the user's code runs."""
        with _LOCK:
            hidden = self._take_out() if any(name in sys.modules for name in self._names) else {}
            path = sys.path[:]
            sys.path[:] = self._path
            sys.meta_path.insert(0, self)
            sys.modules.update(self._loaded)
            count = len(sys.modules)
            try:
                yield
            finally:
                if len(sys.modules) != count:
                    new = list(sys.modules)[count:]
                    self._loaded = self._take_out()
                    files = (_file(sys.modules.get(name)) for name in new)
                    self.strays += [file for file in files if file.endswith(".py") and not is_installed(Path(file))]
                for name in self._loaded:
                    sys.modules.pop(name, None)
                sys.modules.update(hidden)
                sys.meta_path.remove(self)
                self._path = sys.path[:]
                sys.path[:] = path

    def publish(self, prefix: str) -> list[str]:
        """Give each loaded module a unique name, by which pickle finds what it defines. Returns their usual names."""
        for name, module in self._loaded.items():
            sys.modules[alias := f"{prefix}:{name.replace('.', ':')}"] = module
            for item in vars(module).values():
                if isinstance(item, type | FunctionType) and item.__module__ == name:
                    item.__module__ = alias
        return list(self._loaded)

    def _take_out(self) -> dict[str, ModuleType]:
        """Remove from `sys.modules` all that has one of our names, or comes from our folders."""
        return {
            name: sys.modules.pop(name)
            for name, module in list(sys.modules.items())
            if name.partition(".")[0] in self._names or _file(module).startswith(self._folders)
        }

    def find_spec(self, name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        if module := self._modules.get(name):
            file = module.location.path
            if module.is_compiled:
                return spec_from_file_location(name, file)
            inside = [str(file.parent)] if file.stem == "__init__" else None
            loader: Any = self
            return spec_from_file_location(name, file, loader=loader, submodule_search_locations=inside)
        if any(known.startswith(f"{name}.") for known in self._modules):  # a namespace package
            return PathFinder.find_spec(name, path) or ModuleSpec(name, None, is_package=True)
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        source = self._modules[module.__name__]
        exec(compile(source.content, source.location.path, "exec"), vars(module))  # noqa: S102 - as the study asks


def _file(module: object) -> str:
    """Without waking a module that loads on first use."""
    try:
        return str(object.__getattribute__(module, "__dict__").get("__file__"))
    except AttributeError:
        return ""
