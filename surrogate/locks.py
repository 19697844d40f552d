"""Whether a file system has locks. NFS without its lock service has none, nor has Lustre mounted without `flock`."""

import errno
import sys
import tempfile
from pathlib import Path

_UNSUPPORTED = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)


def has_locks(folder: Path) -> bool:
    """Whether files in this writable folder take both kinds of lock: filelock's, and SQLite's."""
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as probe:
        try:
            for lock in (fcntl.flock, fcntl.lockf):
                lock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
                lock(probe, fcntl.LOCK_UN)
        except OSError as error:
            return error.errno not in _UNSUPPORTED
    return True
