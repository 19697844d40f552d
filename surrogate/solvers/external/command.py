"""A solver that is any program: fill its templates, run it in a folder of its own, and read what it wrote."""

import contextlib
import errno
import json
import os
import re
import shutil
import subprocess
import tempfile
import threading
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from surrogate.environment import ONE_THREAD, user_environment
from surrogate.errors import InputError, SolveError
from surrogate.files import decode
from surrogate.solvers.external.processes import Guarded, ending
from surrogate.solvers.external.solver import Code, Files
from surrogate.solvers.interface import overdue

PLACEHOLDER = re.compile(r"\{\{[ \t]*([^\W\d][^{}:\n]*?)[ \t]*(?::([^{}\n]*?)[ \t]*)?\}\}")
_NUMBER = r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?|(?i:nan|inf(?:inity)?))"
_ASSIGNMENT = re.compile(rf"^[ \t]*([^\s=][^=\n]{{0,99}}?)[ \t]*=[ \t]*({_NUMBER})[ \t\r]*$", re.MULTILINE)
_MAX_RESULT_BYTES = 100_000_000
_MOST_UNASKED = 1000
_LEAST_FREE_BYTES = 1_000_000
_SPARE_SECONDS = 60


class _CrashError(SolveError):
    """A failure that may not happen again."""


@dataclass(frozen=True)
class Command(Code):
    """A program that is run once for each point.

    Attributes:
        arguments: The program and its arguments, which may hold placeholders.
        files: The files that are written to its folder.
        templates: The names of those files whose placeholders are filled.
        results: The file that holds the outputs, or None for standard output.
        patterns: For an output, a regular expression whose one group is its number.
        fixtures: Digests of the files that it uses where they lie, and which so do not travel.
        timeout: The time limit of one try, in s.
    """

    arguments: tuple[str, ...]
    files: Files
    templates: tuple[str, ...]
    results: str | None
    patterns: Mapping[str, str]
    fixtures: tuple[str, ...]
    timeout: float
    kind = "command"
    quick = None

    @cached_property
    def texts(self) -> dict[str, str]:
        """The templates. Bytes that are not UTF-8 pass through unchanged."""
        return {name: self.files.contents[name].decode(errors="surrogateescape") for name in self.templates}

    def identity(self) -> object:
        return "command", self.arguments, self.files.digests(), self.templates, self.results, self.fixtures

    def takes(self, name: str) -> bool:
        texts = (*self.arguments, *self.texts.values())
        return any(match[1] == name for text in texts for match in PLACEHOLDER.finditer(text))

    def label(self, output: str) -> str:
        return f"{output}\n{self.patterns[output]}" if output in self.patterns else output

    def worker_timeout(self, timeout: float) -> float:
        return 2 * timeout + _SPARE_SECONDS  # it times each of its two tries itself

    def prepare(self) -> None:
        program = self.arguments[0]
        if os.path.normpath(program) in self.files.contents and os.sep in program:
            if os.path.normpath(program) not in self.files.executable:
                raise InputError(f'solver.command: "{program}" is not executable; chmod +x it, or name its interpreter')
        elif shutil.which(program) is None:
            remedy = f'write "./{program}"' if program in self.files.contents else "install it, or give its full path"
            raise InputError(f'solver.command: the program "{program}" was not found; {remedy}')

    def run(self, inputs: Mapping[str, float]) -> Mapping[str, float]:
        with contextlib.suppress(_CrashError):
            return self._try(inputs)
        return self._try(inputs)

    def _try(self, inputs: Mapping[str, float]) -> Mapping[str, float]:
        def filled(text: str) -> str:
            return PLACEHOLDER.sub(lambda match: written(inputs[match[1]], match[2]), text)

        decks = {name: filled(text).encode(errors="surrogateescape") for name, text in self.texts.items()}
        with tempfile.TemporaryDirectory(prefix="surrogate-", ignore_cleanup_errors=True) as name:
            scratch, folder = Path(name), Path(name) / "run"
            folder.mkdir()
            try:
                replace(self.files, contents={**self.files.contents, **decks}).write(folder)
                self._execute(list(map(filled, self.arguments)), scratch, folder)
                return self._read(folder / self.results if self.results else scratch / "stdout")
            finally:
                # A program that could not write all of its results is not at fault, and may not have noticed.
                if scratch.exists() and shutil.disk_usage(scratch).free < _LEAST_FREE_BYTES:
                    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), name)

    def _execute(self, arguments: list[str], scratch: Path, folder: Path) -> None:
        with (scratch / "stdout").open("w+b") as out, (scratch / "stderr").open("w+b") as errors:
            streams = {"stdin": subprocess.DEVNULL, "stdout": out, "stderr": errors}
            child = Guarded(arguments, scratch, env=_environment(), cwd=folder, **streams)
            # Popen's own time limit polls, which would slow every short run.
            waiter = threading.Thread(target=child.process.wait, daemon=True)
            try:
                waiter.start()
                waiter.join(self.timeout)
                if waiter.is_alive():
                    raise _CrashError(overdue(self.timeout))
            finally:
                status = child.stop()
            if status:
                raise _CrashError(f"{Path(arguments[0]).name} failed twice ({ending(status, errors, out)})")

    def _read(self, path: Path) -> dict[str, float]:
        if not path.is_file():
            raise SolveError(f"the program wrote no {self.results}")
        if path.stat().st_size > _MAX_RESULT_BYTES:
            raise SolveError(f"the program's results are over the limit of {_MAX_RESULT_BYTES / 1e6:g} MB")
        text = decode(path.read_bytes())
        found = _named_numbers(text)
        if self.patterns and len(found) > _MOST_UNASKED:  # a log, which would only swell the store
            found = dict(list(found.items())[-_MOST_UNASKED:])
        for output, pattern in self.patterns.items():
            matches = re.findall(pattern, text, re.MULTILINE)
            if matches and re.fullmatch(_NUMBER, matches[-1].strip()):
                found[self.label(output)] = _number(matches[-1])
        return found


def _environment() -> dict[str, str]:
    """The user's. There is a worker on each core, so a program has one thread unless the user has chosen a number."""
    environment = user_environment()
    return environment if "OMP_NUM_THREADS" in environment else ONE_THREAD | environment


def written(value: float, style: str | None) -> str:
    """A number for a template. By default it fits the 20 characters of a CalculiX or Abaqus field."""
    return format(value, style or ".13g")


def _number(text: str) -> float:
    return float(text.lower().replace("d", "e"))  # Fortran writes 1D-3


def _named_numbers(text: str) -> dict[str, float]:
    """From a JSON object, which is all of the text or its last line, or else from lines `name = number`."""
    for candidate in (text, text.rstrip().rpartition("\n")[2]):
        with contextlib.suppress(ValueError, RecursionError, OverflowError):
            if isinstance(content := json.loads(candidate), dict):
                return {name: float(value) for name, value in content.items() if isinstance(value, int | float)}
    return {name: _number(value) for name, value in _ASSIGNMENT.findall(text)}
