"""The keys of `[solver]` that describe the user's own function or program."""

import hashlib
import os
import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import BaseModel, field_validator

from surrogate.errors import InputError, located, suggestion
from surrogate.files import read_bytes
from surrogate.solvers.external import Code, Command, Files, Function
from surrogate.solvers.external.command import PLACEHOLDER, written
from surrogate.solvers.external.imports import MAX_BYTES, Location, Module, import_path, imported_modules
from surrogate.study.command_files import command_files
from surrogate.study.values import flattened, require_known, validated

OWN_KINDS = {"python": "function", "command": "command"}
"""Each kind, and the key that it cannot do without."""

type _Sources = dict[str, tuple[str, Path]]
"""By its place in the folder of a run, the key that brings a file, and its path."""


class OwnOptions(BaseModel, frozen=True, extra="ignore", strict=True):
    folder: str = "."
    function: str | None = None
    command: list[str] | None = None
    template: list[str] = []
    files: list[str] = []
    results: str | None = None
    patterns: dict[str, Any] = {}

    @field_validator("template", "files", mode="before")
    @classmethod
    def _listed(cls, value: object) -> object:
        return [value] if isinstance(value, str) else value


def read_codes(
    table: Mapping[str, Any], folder: Path, inputs: Collection[str], outputs: Collection[str], timeout: float
) -> dict[str, Code]:
    """The user's function and program, by kind, where the `[solver]` table names them. Paths start from `folder`."""
    if isinstance(table.get("command"), str):
        raise InputError('solver.command: no shell splits this text; give a list, such as ["ccx", "-i", "job"]')
    options = validated(OwnOptions, table, "solver")
    folder /= options.folder
    codes: dict[str, Code] = {}
    if options.function is not None:
        file, _, name = options.function.rpartition(":")
        if not file.endswith(".py") or not name:
            raise InputError(f'solver.function: "{options.function}" is not a file and a name; write "code.py:solve"')
        codes["python"] = _function(options, file, name, folder)
    if options.command is not None:
        codes["command"] = _command(options, options.command, folder, inputs, outputs, timeout)
    return codes


def _function(options: OwnOptions, file: str, name: str, folder: Path) -> Function:
    sources = _sources(folder, {"function": [file], "files": options.files})
    files = _read(sources)
    paths = {place: path for place, (_, path) in sources.items()}
    scripts = [Module("", Location(paths[p], p), files.contents[p]) for p in paths if p.endswith(".py")]
    search = [scripts[0].location.parent, Location(folder, "."), *import_path()]
    with located("solver.function"):
        modules = imported_modules(scripts, search, paths)
    files = _read(_with_found(sources, "function", [module.location for module in modules]))
    return Function(files, _place(file), name, tuple(modules))


def _command(
    options: OwnOptions, words: list[str], folder: Path, inputs: Collection[str], outputs: Collection[str], limit: float
) -> Command:
    if not words or any("\0" in word for word in words):
        raise InputError('solver.command: give the program and its arguments, such as ["ccx", "-i", "job"]')
    results = options.results and os.path.normpath(options.results)
    if results and _place(results) != results:
        raise InputError(f'solver.results: "{results}" is outside the folder of a run; give a path within it')
    sources = _sources(folder, {"template": options.template, "files": options.files})
    with located("solver.command"):
        named = command_files(words, folder, {place: path for place, (_, path) in sources.items()})
    files = _read(_with_found(sources, "command", [file for file in named if file.place != results]))
    if results in files.contents:
        raise InputError(f'solver.results: "{results}" is also given to the program; have it write another file')
    fixtures = tuple(_fingerprint(file.path) for file in named if file.place is None)
    templates = tuple(map(_place, options.template))
    patterns = _patterns(flattened(options.patterns), outputs)
    command = Command(tuple(words), files, templates, results, patterns, fixtures, limit)
    for place, text in {"solver.command": "\n".join(words), **command.texts}.items():
        for match in PLACEHOLDER.finditer(text):
            with located(f"{place}: {match[0]}"):
                _check_placeholder(match[1], match[2], inputs)
    return command


def _check_placeholder(name: str, style: str | None, inputs: Collection[str]) -> None:
    if name not in inputs:
        raise InputError(f"this is not an input; {suggestion(name, inputs)}")
    try:
        written(1.0, style)
    except ValueError:
        raise InputError(f'"{style}" is not a format for a number; give one such as .6e or .0f') from None


def _patterns(table: Mapping[str, Any], outputs: Collection[str]) -> dict[str, str]:
    require_known(table, outputs, "solver.patterns.", "output")
    for name, pattern in table.items():
        try:
            groups = re.compile(pattern).groups
        except (re.error, TypeError) as error:
            raise InputError(f"solver.patterns.{name}: this is not a regular expression ({error}); mend it") from None
        if groups != 1:
            raise InputError(f"solver.patterns.{name}: it has {groups} groups; put ( ) round the number alone")
    return dict(table)


def _fingerprint(path: Path) -> str:
    try:
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "blake2b").hexdigest()
    except PermissionError:  # a program may be executable and yet not readable
        return ""


def _place(name: str) -> str:
    """Where a file goes in the folder of a run: one from outside the study's folder keeps only its name."""
    path = Path(os.path.normpath(name))
    return path.name if path.is_absolute() or ".." in path.parts else str(path)


def _sources(folder: Path, names: Mapping[str, Sequence[str]]) -> _Sources:
    """The files that each key names. A folder stands for all that is in it."""
    sources: _Sources = {}
    for key, name in [(k, n) for k, listed in names.items() for n in listed]:
        root = folder / name
        inside = sorted(root.rglob("*")) if key == "files" and root.is_dir() else [root]
        for path in inside:
            if path != root and (path.is_dir() or "__pycache__" in path.parts):
                continue
            place = str(_place(name) / path.relative_to(root))
            if sources.setdefault(place, (key, path))[1].resolve() != path.resolve():
                raise InputError(f'solver.{key}: two files would both be "{place}" in the folder of a run; rename one')
    return sources


def _with_found(sources: _Sources, key: str, found: Sequence[Location]) -> _Sources:
    """With those of the files that were found through `key` which have a place."""
    return {file.place: (key, file.path) for file in found if file.place} | sources


def _read(sources: _Sources) -> Files:
    contents: dict[str, bytes] = {}
    room = MAX_BYTES
    for place, (key, path) in sources.items():
        with located(f"solver.{key}"):
            contents[place] = read_bytes(path, limit=MAX_BYTES)
            room -= len(contents[place])
            if room < 0:
                raise InputError(f"the files pass the limit of {MAX_BYTES / 1e6:g} MB in all; list fewer")
    return Files(contents, frozenset(place for place, (_, path) in sources.items() if os.access(path, os.X_OK)))
