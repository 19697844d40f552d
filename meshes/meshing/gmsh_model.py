"""Access to gmsh, which is optional and keeps global state."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

SYSTEM_PACKAGES = "libglu1-mesa libgl1 libxrender1 libxcursor1 libxft2 libxinerama1 libgomp1"

_LOCK = threading.RLock()


def import_gmsh() -> Any:
    """The gmsh module, or an ImportError that says how to get it."""
    try:
        import gmsh
    except ImportError:
        raise ImportError("gmsh is not installed; install gmsh with pip, or python-gmsh with conda") from None
    except OSError as error:
        raise ImportError(f"gmsh cannot load ({error}); on Debian or Ubuntu install {SYSTEM_PACKAGES}") from None
    return gmsh


@contextmanager
def gmsh_model() -> Iterator[Any]:
    """gmsh with an empty model, silent and on one thread. A gmsh that the caller has started stays running."""
    gmsh = import_gmsh()
    with _LOCK:
        ours = not gmsh.isInitialized()
        if ours:
            # Signal handlers can be set on the main thread only, and a user's settings must not change our meshes.
            gmsh.initialize(readConfigFiles=False, interruptible=False)
            gmsh.option.setNumber("General.Terminal", 0)
            gmsh.option.setNumber("General.NumThreads", 1)
        previous = gmsh.model.getCurrent()
        gmsh.model.add("flexure-surrogate")
        try:
            yield gmsh
        finally:
            if ours:
                gmsh.finalize()
            else:
                gmsh.model.remove()
                gmsh.model.setCurrent(previous)
