"""The files that a command depends on, as far as its words and its scripts show."""

import contextlib
import os
import re
import shutil
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

from surrogate.files import decode, read_bytes
from surrogate.solvers.external.imports import MAX_BYTES, Location, Module, imported_modules

# A word as a shell would cut it, after the redirection that writes to it, if there is one.
_WORD = re.compile(r"""(?:(>>?)\s*)?(?:"([^"]*)"|'([^']*)'|([^\s"'<>|&;()`]+))""")
_COMMENT = re.compile(r"(?:^|\s)#[^\n\"']*$|^\s*#.*", re.MULTILINE)
_FOLDER_VARIABLE = re.compile(r"^(?:\$\{?\w+\}?)?/")
_PYTHON = re.compile(r"(?:.*/)?(?:python|pypy)[\d.]*")
_SHELL = re.compile(r"(?:.*/)?(?:ba|da|k|z)?sh|source|\.")
_NOT_FILES = ("/proc/", "/sys/", "/dev/std", "/dev/fd/")
_SYSTEM_FOLDERS = ("/bin", "/sbin", "/usr/bin", "/usr/sbin", f"{sys.prefix}/bin", f"{sys.base_prefix}/bin")


def command_files(words: Sequence[str], folder: Path, copied: Mapping[str, Path]) -> list[Location]:
    """The files that a command names, those that its shell scripts name, and what its Python scripts import.

    Args:
        words: The program and its arguments.
        folder: Where relative paths start.
        copied: By place, the files that the study lists for the folder of a run.
    """
    root = Location(folder.absolute(), ".")
    search = _Search(copied, [root], [_script(Location(path, p)) for p, path in copied.items() if p.endswith(".py")])
    search.read([(word, "") for word in words], in_script=False)
    search.read([pair for word in words for pair in _split(word)], in_script=False)
    path = [*search.folders, *(root / entry for entry in os.environ.get("PYTHONPATH", "").split(os.pathsep))]
    for script in search.python:
        modules = imported_modules([script], [script.location.parent, *path], copied)
        search.files += [module.location for module in modules]
    return list(dict.fromkeys(search.files))


@dataclass
class _Search:
    """The folders, the Python code and the files that have been met so far. The first folder is the study's."""

    copied: Mapping[str, Path]
    folders: list[Location]
    python: list[Module]
    files: list[Location] = field(default_factory=list)

    def read(self, named: Sequence[tuple[str, str]], *, in_script: bool) -> None:
        """Take in some words, each with its redirection."""
        words = [word for word, _ in named]
        root = self.folders[0]
        met = (each for word in words for each in _meanings(word, [root]) if _is_folder(each))
        self.folders = list(dict.fromkeys([*self.folders, *met]))
        self.python += [Module("", root / "-c", text.encode(errors="replace")) for text in _inline_python(words)]
        targets = [(each, how) for word, how in named if how for each in _meanings(word, self.folders)]
        written = {each for each, how in targets if not (how == ">>" and each.place)}
        for before, word in pairwise(["", *words]):
            options = (Location(self.copied.get(o.place or "", o.path), o.place) for o in _meanings(word, self.folders))
            for file in [*filter(Location.is_file, options), *_own_program(word)]:
                if file not in self.files and file not in written and not str(file.path).startswith(_NOT_FILES):
                    self._take(file, before, in_script=in_script)

    def _take(self, file: Location, before: str, *, in_script: bool) -> None:
        if not file.place and _is_installed(file.path):
            self.files += [] if in_script else [file]
        elif _is_script(file, before, _PYTHON, (".py", ".pyw")):
            self.files.append(file)
            self.python.append(_script(file))
        elif _is_script(file, before, _SHELL, (".sh", ".bash")):
            self.files.append(file)
            self.folders.append(file.parent)
            self.read(list(_split(_COMMENT.sub("", decode(_script(file).content)))), in_script=True)
        # A script names its results too, and a copy of old ones could pass for those of a run that failed.
        elif not (in_script and file.place):
            self.files.append(file)


def _split(text: str) -> Iterator[tuple[str, str]]:
    """Each word of a shell's line, quoted or not, and the ">" or ">>" that sends output to it."""
    for redirection, *forms in _WORD.findall(text):
        word = "".join(forms)
        yield word, redirection
        if not forms[-1] and not redirection:
            yield from _split(word)


def _meanings(word: str, folders: Sequence[Location]) -> Iterator[Location]:
    """The paths that a word could give, as in `deck`, `--deck=a,b`, `-ideck`, `@deck` or `$HOME/deck`."""
    pieces = [word, word.partition("=")[2], *re.split("[=,:@]", word), word[2:] if re.match(r"-\w", word) else ""]
    for piece in filter(None, dict.fromkeys(pieces)):
        expanded = os.path.expanduser(os.path.expandvars(piece))  # noqa: PTH111 - Path's raises for an unknown user
        relative = [] if os.path.lexists(expanded) and "$" not in piece else [_FOLDER_VARIABLE.sub("", piece)]
        for name in dict.fromkeys([expanded, *relative]):
            for folder in folders:
                # From the folder of a run, ".." does not lead where it does from the study.
                if (each := folder / name).place or not folder.place or Path(name).is_absolute():
                    yield each


def _is_folder(location: Location) -> bool:
    return os.path.isdir(location.path)  # noqa: PTH112 - Path's raises for a long word


def _own_program(word: str) -> list[Location]:
    """The program of this name on PATH, if it is the user's."""
    found = None if os.sep in word else shutil.which(word)
    return [Location(Path(found).absolute())] if found and not _is_installed(Path(found)) else []


def _is_installed(program: Path) -> bool:
    """Whether it is a Python, or came with this one or with the system."""
    return bool(_PYTHON.fullmatch(program.name)) or str(program.parent) in _SYSTEM_FOLDERS


def _is_script(file: Location, before: str, interpreter: re.Pattern[str], suffixes: tuple[str, ...]) -> bool:
    """By its suffix, the word before it or its `#!` line."""
    with contextlib.suppress(OSError), file.path.open("rb") as stream:
        first = stream.readline(200).decode(errors="replace")
        programs = first[2:].split() if first.startswith("#!") else [before]
        return "\0" not in first and (file.path.suffix in suffixes or any(map(interpreter.fullmatch, programs)))
    return False


def _script(file: Location) -> Module:
    return Module("", file, read_bytes(file.path, limit=MAX_BYTES))


def _inline_python(words: Sequence[str]) -> Iterator[str]:
    """The code that `python -c CODE` or `python -m MODULE` runs."""
    if any(map(_PYTHON.fullmatch, words)):
        for flag, value in pairwise(words):
            if flag in ("-c", "-m"):
                yield value if flag == "-c" else f"import {value}.__main__"
