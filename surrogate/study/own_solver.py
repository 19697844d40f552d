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
from surrogate.study.values import flattened, require_known, validated

OWN_KINDS = {"python": "function", "command": "command"}
"""Each kind, and the key that it cannot do without."""

_MAX_BYTES = 200_000_000
_SCRIPTS = (".py", ".sh", ".m", ".jl", ".R", ".pl")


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
        codes["python"] = Function(_gather(folder, {"function": [file], "files": options.files}), _place(file), name)
    if options.command is not None:
        codes["command"] = _command(options, options.command, folder, inputs, outputs, timeout)
    return codes


def _command(
    options: OwnOptions, words: list[str], folder: Path, inputs: Collection[str], outputs: Collection[str], limit: float
) -> Command:
    if not words or any("\0" in word for word in words):
        raise InputError('solver.command: give the program and its arguments, such as ["ccx", "-i", "job"]')
    results = options.results and os.path.normpath(options.results)
    if results and _place(results) != results:
        raise InputError(f'solver.results: "{results}" is outside the folder of a run; give a path within it')
    named = [word for word in words if os.path.isfile(folder / word)]  # noqa: PTH113 - Path's raises for a long word
    beside = [word for word in named if _place(word) == os.path.normpath(word) != results]
    files = _gather(folder, {"template": options.template, "files": options.files, "command": beside})
    if results in files.contents:
        raise InputError(f'solver.results: "{results}" is also given to the program; have it write another file')
    programs = [w for w in named if Path(w).is_absolute() and (w == words[0] or w.endswith(_SCRIPTS))]
    templates = tuple(map(_place, options.template))
    patterns = _patterns(flattened(options.patterns), outputs)
    command = Command(tuple(words), files, templates, results, patterns, tuple(map(_fingerprint, programs)), limit)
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


def _fingerprint(path: str) -> str:
    try:
        with Path(path).open("rb") as stream:
            return hashlib.file_digest(stream, "blake2b").hexdigest()
    except PermissionError:  # a program may be executable and yet not readable
        return ""


def _place(name: str) -> str:
    """Where a file goes in the folder of a run: one from outside the study's folder keeps only its name."""
    path = Path(os.path.normpath(name))
    return path.name if path.is_absolute() or ".." in path.parts else str(path)


def _gather(folder: Path, names: Mapping[str, Sequence[str]]) -> Files:
    """The files that each key names. A folder stands for all that is in it."""
    sources: dict[str, Path] = {}
    contents: dict[str, bytes] = {}
    room = _MAX_BYTES
    for key, name in [(k, n) for k, listed in names.items() for n in listed]:
        root = folder / name
        inside = sorted(root.rglob("*")) if key == "files" and root.is_dir() else [root]
        for path in inside:
            if path != root and (path.is_dir() or "__pycache__" in path.parts):
                continue
            place = str(_place(name) / path.relative_to(root))
            with located(f"solver.{key}"):
                if sources.setdefault(place, path.resolve()) != path.resolve():
                    raise InputError(f'two files would both be "{place}" in the folder of a run; rename one')
                if place not in contents:
                    contents[place] = read_bytes(path, limit=_MAX_BYTES)
                    room -= len(contents[place])
                if room < 0:
                    raise InputError(f"the files pass the limit of {_MAX_BYTES / 1e6:g} MB in all; list fewer")
    return Files(contents, frozenset(place for place, path in sources.items() if os.access(path, os.X_OK)))
