"""How numba kernels that draw on other files are compiled and cached."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba import njit

_ALWAYS_SHARED = (Path(__file__), Path(__file__).with_name("vectors.py"))


def kernels_using(*shared: Path) -> Callable[[Callable], Any]:
    """A decorator that compiles and caches a function which draws on `vectors` and on the `shared` files.

    numba notices edits only to a kernel's own file, so the kernel is cached under a name that changes with the others.
    """
    stamp = zlib.crc32(b"".join(path.read_bytes() for path in (*_ALWAYS_SHARED, *shared)))

    def compiled(function: Callable) -> Any:
        function.__qualname__ += f"_{stamp:08x}"
        try:
            return njit(cache=True, error_model="numpy", no_cfunc_wrapper=True)(function)
        except RuntimeError:  # numba has no folder that it can write to
            return njit(error_model="numpy", no_cfunc_wrapper=True)(function)

    return compiled


kernel = kernels_using()


def inner(function: Callable) -> Any:
    """Compile a function that only kernels call."""
    return njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True)(function)
