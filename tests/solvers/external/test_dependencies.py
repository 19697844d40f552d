"""Every file that a run can be seen to depend on is in its key, and a command has the user's environment."""

import importlib
import json
import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import surrogate
from surrogate.study.reading import read_study

POINT = {"x": 1.0}
PYTHON = Path(sys.executable).name


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    (tmp_path / "study").mkdir()
    monkeypatch.chdir(tmp_path / "study")
    monkeypatch.setenv("PATH", os.pathsep.join([str(tmp_path / "bin"), str(Path(sys.executable).parent), os.defpath]))
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")  # a command's own Python would not see so quick an edit


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
        if text.startswith("#!"):
            Path(name).chmod(0o700)


def study(**solver):
    kind = "python" if "function" in solver else "command"
    return {"inputs": {"x": [0, 2]}, "outputs": {"y": ""}, "solver": {"kind": kind, **solver}}


def key(tables):
    return read_study(tables).solver().key(POINT)


def assert_follows(tables, files):
    """Both the result and the key follow the number that stands for GAIN, and no other file changes the key."""
    solvers = []
    for gain in (2, 5):
        write({name: text.replace("GAIN", str(gain)) for name, text in files.items()})
        solvers.append(pickle.loads(pickle.dumps(read_study(tables).solver())))  # noqa: S301
        result = next(solvers[-1].solve([POINT]))
        assert (result.failure, result.cautions, result.outputs.get("y")) == (None, (), gain)
    write({"unrelated.py": "K = 0", "notes": ""})
    assert solvers[0].key(POINT) != solvers[1].key(POINT) == key(tables)


IMPORTS = {
    "neighbour": ("from helper import K", {"helper.py": "K = GAIN"}),
    "transitive": ("from helper import K", {"helper.py": "from deep import K", "deep.py": "import helper\nK = GAIN"}),
    "package": (
        "from pack.sub import K",
        {"pack/__init__.py": "", "pack/sub/__init__.py": "from ..gains import K", "pack/gains.py": "K = GAIN"},
    ),
    "namespace": ("from space import gains; K = gains.K", {"space/gains.py": "K = GAIN"}),
    "star": (
        "from helper import K",
        {"helper.py": "from p import *\nK = g.K", "p/__init__.py": "__all__ = ['g']", "p/g.py": "K = GAIN"},
    ),
    "by name": ("import importlib; K = importlib.import_module('helper').K", {"helper.py": "K = GAIN"}),
    "added folder": (
        "import os, sys; sys.path.insert(0, os.path.join(os.path.dirname(__file__), 'lib')); from helper import K",
        {"lib/helper.py": "K = GAIN"},
    ),
    "user's path": ("from far.gains import K", {"../lib/far/__init__.py": "", "../lib/far/gains.py": "K = GAIN"}),
}


@pytest.mark.parametrize("kind", ["python", "command"])
@pytest.mark.parametrize("name", IMPORTS)
def test_a_module_that_a_solver_imports_inside_a_function_is_in_its_key(name, kind, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path / "lib")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "lib"))
    statement, files = IMPORTS[name]
    model = (
        f"def solve(v):\n    {statement}\n    return {{'y': K}}\nif __name__ == '__main__': print('y =', solve(0)['y'])"
    )
    keys = {"function": "model.py:solve"} if kind == "python" else {"command": [PYTHON, "-S", "model.py", "{{x}}"]}
    assert_follows(study(**keys), files | {"model.py": model})


READER = {"read.sh": 'for a; do f=${a#--deck=}; [ -f "${f#-i}" ] && cat "${f#-i}"; done; true', "deck": "y = GAIN"}
SCRIPT = {"model.py": "from helper import K\nprint('y =', K)", "helper.py": "K = GAIN"}


@pytest.mark.parametrize(
    ("command", "files"),
    [
        (["sh", "read.sh", "HERE/deck"], READER),
        (["sh", "read.sh", "--deck=deck"], READER),
        (["sh", "read.sh", "--deck=HERE/deck"], READER),
        (["sh", "read.sh", "-iHERE/deck"], READER),
        (["sh", "-c", "cat /proc/uptime >> HERE/log; cat <deck|cat"], READER),
        (["sh", "-c", "cat 'HERE/my deck.k'"], {"my deck.k": "y = GAIN"}),
        (["sh", "-c", 'cat "$DECKS/deck"'], READER),
        (["sh", "-c", f"cd HERE && {PYTHON} -S model.py"], SCRIPT),
        (["sh", "run"], SCRIPT | {"run": f"# see notes\n{PYTHON} -S model.py"}),
        (["HERE/run"], READER | {"run": '#!/bin/sh\ncat "$(dirname "$0")/deck"'}),
        (["own-program"], {"../bin/own-program": "#!/bin/sh\necho y = GAIN"}),
        (["env", "A=1", "own-program"], {"../bin/own-program": "#!/bin/sh\necho y = GAIN"}),
        (["./tool"], SCRIPT | {"tool": f"#!/usr/bin/env {PYTHON}\nimport model"}),
        ([PYTHON, "-S", "HERE/model.py"], SCRIPT),
        ([PYTHON, "-S", "-m", "model"], SCRIPT),
        ([PYTHON, "-S", "-c", "import model"], SCRIPT),
    ],
    ids=lambda value: " ".join(value) if isinstance(value, list) else "",
)
def test_a_file_that_a_command_names_is_in_its_key(command, files, monkeypatch):
    monkeypatch.setenv("DECKS", str(Path.cwd()))
    assert_follows(study(command=[*(word.replace("HERE", str(Path.cwd())) for word in command), "{{x}}"]), files)


def test_the_imports_of_a_template_that_is_not_yet_python_are_found():
    files = {"job.py": "from helper import (\n    K)\nprint('y =', K * {{x:.3f}})", "helper.py": "K = GAIN"}
    assert_follows(study(command=[PYTHON, "-S", "job.py"], template="job.py"), files)


def test_old_results_beside_a_script_cannot_pass_for_those_of_a_run():
    write({"run.sh": "false; cat leaf.dat", "leaf.dat": "y = 1"})
    assert next(read_study(study(command=["sh", "run.sh", "{{x}}"])).solver().solve([POINT])).failure


@pytest.mark.parametrize(
    ("keys", "released"),
    [
        ({"function": "model.py:solve", "files": ["helper.py"]}, "28740407c01ff3c49a5ef6c51aebd1b0"),
        ({"command": ["python3", "model.py", "{{x}}"], "files": ["helper.py"]}, "ef57c735b1e9735d121bfc809573e248"),
        (
            {"command": ["sh", "-c", "cat deck > copy; cat copy", "{{x}}"], "files": ["deck"]},
            "7155d20272ce7de331e98f7c72747795",
        ),
    ],
)
def test_a_key_that_was_complete_is_as_the_first_release_made_it(keys, released):
    write({"model.py": "import json, numpy, meshes, helper", "helper.py": "K = 2", "deck": "y = 2", "copy": ""})
    assert key(study(**keys)) == released


def test_a_session_and_its_studies_each_keep_their_own_module(monkeypatch):
    write({"model.py": "def solve(v):\n    import gains\n    return {'y': gains.K}", "gains.py": "K = 1"})
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.setitem(sys.modules, "gains", None)  # so that it is removed afterwards
    del sys.modules["gains"]
    own, path, solvers = importlib.import_module("gains"), sys.path[:], []
    for gain in (2, 3):
        write({"gains.py": f"K = {gain}"})
        solvers.append(read_study(study(function="model.py:solve")).solver())
    assert [solver.respond(POINT)["y"] for solver in solvers * 2] == [2, 3, 2, 3]
    assert sys.modules["gains"] is own and own.K == 1 and sys.path == path


def test_an_import_that_cannot_be_foreseen_is_a_caution(monkeypatch):
    write({"model.py": "def solve(v): return {'y': __import__('un' + 'seen').K}", "unseen.py": "K = 2"})
    monkeypatch.syspath_prepend(Path.cwd())
    results = list(read_study(study(function="model.py:solve")).solver().solve([POINT] * 2))
    del sys.modules["unseen"]
    assert all("unseen.py" in result.cautions[0] for result in results)
    listed = read_study(study(function="model.py:solve", files="unseen.py")).solver()
    assert not next(listed.solve([POINT])).cautions


PART = """
from meshes import Material, Member, Part, Port

def bar(length=0.1):
    from shapes.square import Square, SIDE
    ports = (Port("root", "root", ("x", "y", "z", "rx", "ry", "rz")), Port("tip", "tip"))
    members = (Member("bar", "root", "tip", Square(SIDE, SIDE)),)
    return Part({"root": (0, 0, 0), "tip": (length, 0, 0)}, members, ports, Material(100e9, 0, 1000))
"""


def test_a_python_part_follows_its_neighbours_and_takes_them_to_a_worker():
    tables = {"part": {"function": "parts.py:bar"}, "outputs": {"mass": "kg"}, "solver": {"kind": "prbm"}}
    tables["inputs"] = {"tip.fz": "1 mN"}
    solvers = []
    for side in (0.002, 0.003):
        square = f"from meshes import Rectangle\nclass Square(Rectangle): pass\nSIDE = {side}"
        write({"parts.py": PART, "shapes/square.py": square})
        solvers.append(read_study(tables).solver())
    assert solvers[0].key({}) != solvers[1].key({})
    shutil.rmtree("shapes")
    code = "import pickle, sys\nfor s in pickle.load(sys.stdin.buffer): print(s.respond(s.nominal)['mass'])"
    done = subprocess.run([sys.executable, "-c", code], input=pickle.dumps(solvers), capture_output=True, check=True)
    assert list(map(float, done.stdout.split())) == pytest.approx([1000 * 0.1 * side**2 for side in (0.002, 0.003)])


@pytest.mark.parametrize("own", [{}, {"PYTHONPATH": "/my/lib::lib", "OMP_NUM_THREADS": "3", "UCX_TLS": "self"}])
def test_a_command_gets_the_users_environment(own, tmp_path):
    tables = study(command=["sh", "-c", f"env -0 > {tmp_path}/seen; echo y = 1", "{{x}}"])
    given = {"PATH": os.environ["PATH"], "LC_ALL": "C.UTF-8", "LD_LIBRARY_PATH": "/my/libs"} | own
    given |= {"TMPDIR": str(tmp_path)} if own else {}
    # The package is found as a script would find it, and the libraries have their say before the run.
    code = f"""import sys; sys.path.insert(0, {str(Path(surrogate.__file__).parents[1])!r})
import importlib.util, json, threadpoolctl, surrogate
from surrogate.solvers.solid.runtime import start_dolfinx
if {not own} and importlib.util.find_spec("dolfinx"): start_dolfinx()
surrogate.solve(json.loads(sys.argv[1]), {POINT})"""
    subprocess.run([sys.executable, "-c", code, json.dumps(tables)], env=given, check=True)
    seen = dict(entry.split("=", 1) for entry in (tmp_path / "seen").read_text().split("\0")[:-1])
    threads = {} if own else {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")}
    assert {name: seen[name] for name in seen.keys() - {"PWD", "SHLVL", "_"}} == given | threads
