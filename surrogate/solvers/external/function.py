"""A solver that is a Python function, from a dictionary of inputs to one of outputs."""

import atexit
import contextlib
import errno
import shutil
import sys
import tempfile
import traceback
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from typing import Any

from surrogate.errors import InputError, SolveError, suggestion
from surrogate.solvers.common.run_keys import literal_digest
from surrogate.solvers.external.imports import Module
from surrogate.solvers.external.private_modules import PrivateModules
from surrogate.solvers.external.solver import Code, Files

_LONGEST_REASON = 500
_loaded: dict[str, tuple[Path, PrivateModules, Callable[..., Any]]] = {}


@dataclass
class Function(Code):
    """The function `name` in `file`, which is one of `files`. It runs in a private copy of them.

    `modules` are the user's own that it imports. Those that have a place are among `files` too.
    """

    files: Files
    file: str
    name: str
    modules: tuple[Module, ...] = ()
    kind = "python"
    quick = True

    def __post_init__(self) -> None:
        others = sorted((m.name, m.content) for m in self.modules if m.content not in self.files.contents.values())
        self._identity = literal_digest("python", self.files.digests(), self.file, self.name, *others)

    def identity(self) -> str:
        return self._identity

    def prepare(self) -> None:
        if self._identity in _loaded:
            return
        while _loaded:
            shutil.rmtree(_loaded.popitem()[1][0], ignore_errors=True)
        folder = Path(tempfile.mkdtemp(prefix="surrogate-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        self.files.write(folder)
        roots = (folder / self.file).parent, folder
        names = [path.stem for root in roots for path in root.glob("*.py")]
        names += [path.parent.name for root in roots for path in root.glob("*/__init__.py")]
        names += [module.name for module in self.modules]
        private = PrivateModules((module for module in self.modules if not module.location.place), roots, names)
        try:
            with private.active():
                _loaded[self._identity] = folder, private, self._import(folder)
        except InputError:
            shutil.rmtree(folder, ignore_errors=True)
            raise

    def _import(self, folder: Path) -> Callable[..., Any]:
        spec = spec_from_file_location(f"solver_{self._identity}", folder / self.file)
        assert spec and spec.loader
        module = sys.modules[spec.name] = module_from_spec(spec)
        try:
            with contextlib.chdir(folder):
                spec.loader.exec_module(module)
        except (Exception, SystemExit) as error:
            absent = isinstance(error, ModuleNotFoundError | FileNotFoundError)
            remedy = "install what it needs, or list your own files under solver.files" if absent else "mend it"
            raise InputError(f"{self.file} cannot be imported ({_reason(error, folder)}); {remedy}") from None
        functions = {name: value for name, value in vars(module).items() if callable(value)}
        if self.name not in functions:
            raise InputError(f'{self.file} has no function "{self.name}"; {suggestion(self.name, functions)}')
        return functions[self.name]

    def run(self, inputs: Mapping[str, float]) -> Mapping[str, float]:
        self.prepare()
        folder, private, function = _loaded[self._identity]
        try:
            with private.active(), contextlib.chdir(folder):
                returned = function(inputs)
        except (Exception, SystemExit) as error:
            if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise OSError(error.errno, error.strerror, error.filename or str(folder)) from None
            raise SolveError(_reason(error, folder)) from None
        for file in private.strays:
            message = (
                f"{file} is imported in a way that cannot be foreseen, so stored runs will not follow a change to it"
            )
            warnings.warn(f"{message}; list it under solver.files, and import that copy", stacklevel=2)
        if not isinstance(returned, Mapping):
            raise SolveError(f"{self.name} returned {type(returned).__name__}; return a dictionary of outputs by name")
        numbers = {}
        for name, value in returned.items():
            # A quantity that carries its own unit, or a complex number, would lose part of its meaning.
            if not (isinstance(value, str | complex) or hasattr(value, "units")):
                with contextlib.suppress(TypeError, ValueError, OverflowError):
                    numbers[str(name)] = float(value)
        return numbers


def _reason(error: BaseException, folder: Path) -> str:
    """The error, and the last line of the user's own files that it passed through."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename.startswith(str(folder))]
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    text = " ".join(f"{type(error).__name__}: {error}".replace(f"{folder}/", "").split())
    return text[:_LONGEST_REASON] + place
