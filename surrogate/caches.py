"""Where compiled code is kept between processes."""

import atexit
import contextlib
import os
import shutil
import stat
import sys
import tempfile
from functools import cache
from pathlib import Path

from surrogate.environment import overrides, user_environment
from surrogate.locks import has_locks

_NAME = "flexure-surrogate"


@cache
def cache_folder(name: str) -> Path:
    """A writable folder: in the user's cache, else among the temporary files, else one that ends with this process."""
    for root in (_home_cache, _temporary_cache):
        with contextlib.suppress(OSError, RuntimeError):  # the second is for a user who has no home
            folder = root() / name
            folder.mkdir(parents=True, exist_ok=True)
            if has_locks(folder):  # which also shows that it is writable
                return folder
    folder = Path(tempfile.mkdtemp(prefix=f"{_NAME}-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def _home_cache() -> Path:
    from platformdirs import user_cache_path

    if not (folder := user_cache_path(_NAME)).is_absolute():
        raise FileNotFoundError(folder)
    return folder


def _temporary_cache() -> Path:
    """Code is loaded from it, and anyone could have taken its name first, so it must be this user's alone."""
    if sys.platform == "win32":
        return Path(tempfile.gettempdir(), _NAME)  # which is in the user's profile
    # A worker's own TMPDIR ends with the worker.
    folder = Path(user_environment().get("TMPDIR") or "/tmp", f"{_NAME}-{os.geteuid()}").absolute()
    folder.mkdir(mode=0o700, exist_ok=True)
    found = folder.lstat()
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.geteuid() or found.st_mode & 0o077:
        raise PermissionError(folder)
    return folder


@cache
def redirect_libraries() -> None:
    """Give numba and DOLFINx other folders where they cannot use their own. Call it before either loads any code."""
    changes = {}
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    if not (chosen and _writable(Path(chosen))) and not _writable(Path(__file__).with_name("__pycache__")):
        changes["NUMBA_CACHE_DIR"] = str(cache_folder("numba"))
    # DOLFINx and FFCx look for their options in the home folder, and allow for no error but a missing file.
    try:
        home = Path.home()
        Path(os.environ.get("XDG_CONFIG_HOME", home / ".config"), "ffcx").stat()
    except FileNotFoundError:
        pass
    except RuntimeError:
        changes["HOME"] = str(cache_folder("home"))
    except OSError:
        changes["XDG_CONFIG_HOME"] = str(cache_folder("home"))
    if changes:
        os.environ.update(overrides(os.environ, changes))
        if "numba" in sys.modules:
            sys.modules["numba"].core.config.reload_config()


def _writable(folder: Path) -> bool:
    with contextlib.suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return os.access(folder, os.W_OK) and folder.is_dir()
