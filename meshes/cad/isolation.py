"""A child process for gmsh, which may crash, hang or exit on a user's file.

The messages are pickles, on pipes that only the parent holds. None is ever stored.
"""

import atexit
import contextlib
import os
import pickle
import queue
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from typing import Any, cast

from meshes.cad.reading.source import Source
from meshes.errors import GeometryError

BASE_MEMORY = 3_000_000_000
# OpenCASCADE does not give all of its memory back.
_JOBS_BEFORE_RESTART = 200


class TimeLimitError(GeometryError):
    """gmsh did not finish in the time allowed."""


def _relay(pipe: Any, inbox: queue.SimpleQueue) -> None:
    with contextlib.suppress(EOFError, OSError, ValueError, pickle.UnpicklingError):
        while True:
            inbox.put(pickle.load(pipe))  # noqa: S301 - from our own parent or child


class _Child:
    def __init__(self) -> None:
        self.jobs = 0
        self._answers: queue.SimpleQueue = queue.SimpleQueue()
        self._folder = tempfile.mkdtemp(prefix="flexure-surrogate-")
        paths = os.pathsep.join(map(os.path.abspath, sys.path))
        threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
        self._process: Any = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, self._folder],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | threads | {"PYTHONPATH": paths},
        )
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self) -> None:
        _relay(self._process.stdout, self._answers)
        self._answers.put(None)

    def ask(self, job: object, seconds: float) -> Any:
        """The answer, and whether gmsh is fit for more; or None if it has died. Raises queue.Empty once time is up."""
        self.jobs += 1
        with contextlib.suppress(BrokenPipeError):
            self._process.stdin.write(pickle.dumps(job))
            self._process.stdin.flush()
        return self._answers.get(timeout=seconds)

    def spent(self) -> bool:
        return self.jobs >= _JOBS_BEFORE_RESTART or self._process.poll() is not None

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()
        self._reader.join(1)
        with contextlib.suppress(BrokenPipeError):
            self._process.stdin.close()
        if not self._reader.is_alive():
            self._process.stdout.close()
        shutil.rmtree(self._folder, ignore_errors=True)


_LOCK = threading.Lock()
_children: list[_Child] = []
if hasattr(os, "register_at_fork"):  # a forked process must not talk on its parent's pipes
    os.register_at_fork(after_in_child=_children.clear)


@atexit.register
def _retire() -> None:
    while _children:
        _children.pop().stop()


def isolated[T](source: Source, function: Callable[..., T], *arguments: object, memory: int = BASE_MEMORY) -> T:
    """`function(*arguments)` in the child, within the source's time limit and, on Linux, `memory` bytes."""
    with _LOCK:
        if not _children or _children[0].spent():
            _retire()
            _children.append(_Child())
        try:
            reply = _children[0].ask((function, arguments, memory), source.seconds)
        except queue.Empty:
            _retire()
            raise TimeLimitError(
                f"{source.name}: gmsh was stopped after {source.seconds:g} s; "
                "look for an endless loop or tiny features, or raise part.time_limit"
            ) from None
        except BaseException:
            _retire()
            raise
        answer, sound = reply or (None, False)
        if not sound:
            _retire()  # an error of gmsh's own can leave its parser in the middle of a file
    if reply is None:
        raise GeometryError(
            f"{source.name}: gmsh crashed, ran out of memory or was told to exit; "
            "export the file again, or remove any Exit and Mesh commands from it"
        )
    if isinstance(answer, Exception):
        raise type(answer)(f"{source.name}: {answer}")
    return cast(T, answer)


def _limit_memory(size: int) -> None:
    if sys.platform == "linux":
        import resource

        hard = resource.getrlimit(resource.RLIMIT_DATA)[1]
        size = min(size, sys.maxsize if hard == resource.RLIM_INFINITY else hard)
        resource.setrlimit(resource.RLIMIT_DATA, (size, hard))


def _serve(folder: str) -> None:
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    tempfile.tempdir = folder
    inbox: queue.SimpleQueue = queue.SimpleQueue()

    def listen() -> None:
        """Runs beside gmsh, so that this process ends with its parent even in the middle of a job."""
        try:
            _relay(requests, inbox)
        finally:
            shutil.rmtree(folder, ignore_errors=True)
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        function, arguments, memory = inbox.get()
        _limit_memory(memory)
        sound = False
        try:
            answer = function(*arguments)
            sound = True
        except GeometryError as error:
            answer = error
            sound = error.__context__ is None
        except ImportError as error:
            answer = GeometryError(str(error))
        except MemoryError:
            answer = GeometryError(f"meshing needs over {memory / 1e9:.1f} GB; simplify the part or coarsen its mesh")
        except Exception as error:  # gmsh raises nothing more specific
            words = " ".join(str(error).split())[:200]
            answer = GeometryError(f"gmsh could not mesh it ({words}); look for slivers and gaps in it")
        answers.write(pickle.dumps((answer, sound)))
        answers.flush()


if __name__ == "__main__":
    _serve(sys.argv[1])
