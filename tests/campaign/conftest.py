import json
import subprocess
import sys
import time

import psutil
import pytest
import tomli_w

# Each call is logged, and then `fault`, which a test may define, has its say.
SOLVER = """
import json, math, os, signal, subprocess, sys, time
from pathlib import Path

HOME = Path({home!r})

def calls():
    return len((HOME / "calls").read_text().splitlines())

def hang():
    child = subprocess.Popen(["sleep", "600"], start_new_session=True)
    (HOME / "pids.new").write_text(json.dumps([os.getpid(), child.pid]))
    (HOME / "pids.new").rename(HOME / "pids")
    sum(range(10**15))  # holds the interpreter's lock, as compiled code may

def fault(x):
    pass
{fault}

def solve(inputs):
    x = inputs["x"]
    with (HOME / "calls").open("a") as log:
        print(x, file=log)
    fault(x)
    return {{"y": x**3 - x, "z": 2 * x}}
"""


class Rig:
    """A study of a cheap function whose calls are counted, and ways to watch processes."""

    def __init__(self, home):
        self.home, self.started = home, []

    def study(self, fault="pass", **tables):
        code = SOLVER.format(home=str(self.home), fault=f"def fault(x):\n    {fault}")
        (self.home / "cubic.py").write_text(code)
        tables = {"inputs": {"x": ["1 mm", "2 mm"]}, "outputs": {"y": "mm"}, "design": {"test_runs": 6}} | tables
        tables["solver"] = {"kind": "python", "function": "cubic.py:solve"} | tables.get("solver", {})
        (self.home / "study.toml").write_text(tomli_w.dumps(tables))
        return self.home / "study.toml"

    def calls(self):
        path = self.home / "calls"
        return list(map(float, path.read_text().split())) if path.exists() else []

    def start(self, *arguments, module="surrogate", **options):
        command = [sys.executable, "-m", module, *map(str, arguments)]
        self.started.append(subprocess.Popen(command, **{"cwd": self.home, "text": True} | options))
        return self.started[-1]

    @staticmethod
    def until(condition):
        """The limit is generous because only a failing test reaches it."""
        deadline = time.monotonic() + 180
        while not (found := condition()):
            assert time.monotonic() < deadline
            time.sleep(0.05)
        return found

    def hung(self):
        """The processes of the run that hangs, once there is one."""
        self.until((self.home / "pids").exists)
        return [psutil.Process(pid) for pid in json.loads((self.home / "pids").read_text())]

    def ended(self, processes):
        def alive(process):
            try:
                return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
            except psutil.NoSuchProcess:
                return False

        return self.until(lambda: not any(map(alive, processes)))


@pytest.fixture
def rig(tmp_path):
    rig = Rig(tmp_path)
    yield rig
    for process in rig.started:
        process.kill()
        process.wait()
