"""A script that runs one program, and ends all that the program started once it, or the script's parent, has gone.

    python guard.py LIFELINE SCRATCH PROGRAM [ARGUMENT...]

LIFELINE is a pipe that only the parent holds open. Being a process of its own, the guard acts even when the parent is
killed outright, or the program is stuck in compiled code. It imports little, because every run of a command starts one.
"""

import contextlib
import os
import signal
import sys

_PR_SET_CHILD_SUBREAPER = 36
CANNOT_START = 127


def _adopt_orphans() -> None:
    """On Linux, even a descendant that leaves the program's process group comes back as a child of this one."""
    if sys.platform == "linux":
        import ctypes

        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


def _children() -> list[int]:
    found = []
    for name in filter(str.isdigit, os.listdir("/proc")):  # noqa: PTH208 - pathlib is slow to import
        with contextlib.suppress(OSError, IndexError), open(f"/proc/{name}/stat", "rb") as status:  # noqa: PTH123
            if int(status.read().rpartition(b")")[2].split()[1]) == os.getpid():
                found.append(int(name))
    return found


def _end_orphans() -> None:
    with contextlib.suppress(ChildProcessError, PermissionError):
        while True:
            if not os.waitpid(-1, os.WNOHANG)[0]:
                for child in _children():
                    os.kill(child, signal.SIGKILL)
                os.wait()


def _end_group(leader: int) -> None:
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(leader, signal.SIGKILL)


def main() -> None:
    import threading

    lifeline, scratch, *command = sys.argv[1:]
    os.set_inheritable(int(lifeline), False)
    _adopt_orphans()
    try:
        restored = signal.SIGPIPE, signal.SIGXFSZ  # which Python ignores
        program = os.posix_spawnp(command[0], command, os.environ, setpgroup=0, setsigdef=restored)
    except OSError as error:
        print(f"{command[0]}: {error.strerror}", file=sys.stderr)
        sys.exit(CANNOT_START)
    abandoned = threading.Event()

    def watch() -> None:
        os.read(int(lifeline), 1)
        abandoned.set()
        _end_group(program)

    threading.Thread(target=watch, daemon=True).start()
    signal.signal(signal.SIGTERM, lambda *_: _end_group(program))
    status = os.waitstatus_to_exitcode(os.waitpid(program, 0)[1])
    _end_group(program)
    _end_orphans()
    if abandoned.is_set():
        import shutil

        shutil.rmtree(scratch, ignore_errors=True)
    os._exit(status if status >= 0 else 128 - status)


if __name__ == "__main__":
    main()
