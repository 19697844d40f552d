"""Child processes that leave nothing behind, however they or their parent end."""

import os
import signal
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO, Any

from surrogate.solvers.external import guard

_LAST_BYTES = 2000
_LONGEST_WORDS = 300


class Guarded:
    """A program, run without a shell under `guard`. The folder `scratch` is removed if it is stopped or orphaned."""

    def __init__(
        self, command: Sequence[str], scratch: Path, *, env: Mapping[str, str], cwd: Path | None = None, **streams: Any
    ) -> None:
        watched, held = os.pipe()
        self._lifeline = os.fdopen(held, "wb")
        guarding = [sys.executable, "-I", "-S", guard.__file__, str(watched), str(scratch)]
        try:
            if os.name == "posix":
                self.process = subprocess.Popen(
                    [*guarding, *command], env=env, cwd=cwd, pass_fds=[watched], start_new_session=True, **streams
                )
            else:
                self.process = subprocess.Popen(command, env=env, cwd=cwd, **streams)
        finally:
            os.close(watched)

    def kill(self) -> None:
        """Have it and its descendants killed, without waiting for that."""
        self._lifeline.close()
        if os.name != "posix":
            self.process.kill()

    def stop(self) -> int:
        """Kill it if it still runs, and give its exit status."""
        self.kill()
        return self.process.wait()


def ending(status: int, *logs: IO[bytes]) -> str:
    """How a process ended: its status or signal, and the last line of the first log that has one."""
    number = -status if status < 0 else status - 128
    how = signal.Signals(number).name if number in set(signal.Signals) else f"status {status}"
    if how == "SIGKILL":
        how += ", as when memory runs out"
    for log in logs:
        log.seek(max(0, log.seek(0, os.SEEK_END) - _LAST_BYTES))
        if lines := log.read().decode(errors="replace").strip().splitlines():
            return f"{how}; {lines[-1].strip()[:_LONGEST_WORDS]}"
    return how
