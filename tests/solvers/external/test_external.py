"""The user's own function or program as the solver."""

import math
import pickle
import runpy
import shutil
from pathlib import Path

import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st

import surrogate
from surrogate.solvers.external.command import written
from surrogate.study.reading import read_study

DECKS = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks/calculix_deck.py"))


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def study(**solver):
    kind = "python" if "function" in solver else "command"
    return {"inputs": {"x": ["1 mm", "3 mm"]}, "outputs": {"y": "kN"}, "solver": {"kind": kind, **solver}}


def script(text, **solver):
    Path("run.sh").write_text(text)
    return study(command=["sh", "run.sh", "{{x}}"], **solver)


def run(tables, x=2e-3):
    """As a worker would, after a trip through a pipe."""
    solver = pickle.loads(pickle.dumps(read_study(tables).solver()))  # noqa: S301
    solver.prepare()
    return next(solver.solve([{"x": x}]))


def test_the_python_example_gives_the_elastica():
    found = surrogate.solve(surrogate.example("python-solver"), {"stiffness": "0.0072 N*m^2", "force": 4})
    # Mattiasson (1981), at PL^2/EI = 2.
    assert found == pytest.approx({"deflection": 0.49346 * 60, "slope": math.degrees(0.78175)}, rel=2e-5)


def test_the_calculix_example_is_close_to_the_beam_solver():
    path = surrogate.example("calculix")
    values = {"thickness": 0.6, "tip.fz": 2}
    # Its clamp stops the section from contracting, which stiffens the leaf by a per cent or two.
    assert surrogate.solve(path, values)["tip.z"] == pytest.approx(
        surrogate.solve(path, values, solver="prbm")["tip.z"], rel=0.03
    )
    with pytest.raises(surrogate.InputError, match='"length" does not reach the solver'):
        surrogate.solve(path, values | {"length": 70})


@pytest.mark.solid
def test_calculix_agrees_with_solid_on_the_same_mesh():
    from meshes.meshing.gmsh_model import gmsh_model

    with gmsh_model() as gmsh:
        volume = gmsh.model.occ.addBox(0, -3, -0.3, 30, 6, 0.6)
        gmsh.model.occ.synchronize()
        for dimension, tag, name in ((2, 1, "root"), (2, 2, "tip"), (3, volume, "leaf")):
            gmsh.model.addPhysicalGroup(dimension, [tag], name=name)
        gmsh.option.setNumber("Mesh.MeshSizeMax", 3)
        gmsh.model.mesh.generate(3)
        gmsh.model.mesh.setOrder(2)
        gmsh.write("leaf.msh")
    tables = {
        "part": {
            "file": "leaf.msh",
            "unit": "mm",
            "ports": {"root": {"group": "root", "fixed": "all"}, "tip": {"group": "tip"}},
        },
        "material": {"young": "190 GPa", "poisson": 0.3},
        "inputs": {"tip.fz": "90 N", "tip.rx": "0 rad", "tip.ry": "0 rad", "tip.rz": "0 rad"},
        "outputs": {"tip.x": "m", "tip.z": "m"},
        "solver": {"kind": "solid"},
    }
    solid = read_study(tables).solver()
    mesh = solid.engine.mesh(solid.problem(solid.nominal)[0])
    deck = DECKS["deck"](mesh, clamped="root", port="tip", force=(0, 0, "{{tip.fz}}"), guided=True, tolerance=1e-6)
    Path("leaf.inp").write_text(deck)
    tables["solver"] |= {"command": ["ccx", "-i", "leaf"], "template": "leaf.inp", "results": "leaf.dat"}
    tables["solver"]["patterns"] = {"tip.x": DECKS["pattern"](0), "tip.z": DECKS["pattern"](2)}
    ours = solid.respond(solid.nominal)
    assert ours["tip.z"] > 0.25 * 0.03  # far from linear
    # CalculiX prints seven digits.
    assert surrogate.solve(tables, solver="command") == pytest.approx({n: ours[n] for n in tables["outputs"]}, rel=1e-6)


def test_compare_and_optimize_take_a_function_with_or_without_a_part():
    Path("f.py").write_text(
        "def solve(v): return {'tip.z': v['gain'] * 4 * v['tip.fz'] * v['length']**3 / (2e5 * 10), 'cost': v['gain']}"
    )
    tables = {
        "part": {"kind": "leaf", "length": "50 mm", "width": "10 mm", "thickness": "1 mm"},
        "material": {"young": "200 GPa", "poisson": 0.0},
        "inputs": {"tip.fz": ["0.01 N", "0.1 N"], "gain": 1},
        "outputs": {"tip.z": "mm", "cost": ""},
        "solver": {"kind": "python", "function": "f.py:solve", "check": ["prbm"], "linear": True},
    }
    found = surrogate.compare(tables, runs=4, workers=1).summary["solvers"]["prbm"]["outputs"]
    assert list(found) == ["tip.z"] and found["tip.z"]["max_percent"] < 5
    Path("data").mkdir()
    Path("data/best").write_text("1.25")
    Path("f.py").write_text("def solve(v): return {'y': (v['x'] - float(open('data/best').read()))**2}")
    best = surrogate.optimize(study(function="f.py:solve", files="data/best"), "out", minimize="y", starts=1, workers=1)
    assert run(Path("out/optimum.toml")).outputs["y"] == pytest.approx(1000 * 0.75**2)
    assert best.inputs["x"] == pytest.approx(1.25, abs=1e-3)


def test_a_function_travels_with_its_files_and_they_are_in_its_key():
    Path("code").mkdir()
    Path("code/f.py").write_text("import gains\ndef solve(v): return {'y': gains.K * v['x'] + float(open('b').read())}")
    Path("b").write_text("1")
    solvers = []
    for gain in (2, 3):
        Path("code/gains.py").write_text(f"K = {gain}")
        solvers.append(read_study(study(function="code/f.py:solve", files=["code", "b"])).solver())
    shutil.rmtree("code")
    assert [solver.respond({"x": 2e-3})["y"] for solver in solvers] == [5000, 7000]
    assert solvers[0].key({"x": 2e-3}) != solvers[1].key({"x": 2e-3})


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ("return {'y': 1 / 0}", "ZeroDivisionError: division by zero (f.py, line 1)"),
        ("raise SystemExit(3)", "SystemExit: 3"),
        ("return 4", "return a dictionary"),
        ("return {'Y': 4}", 'did you mean "Y"'),
        ("return {'y': (-1)**0.5}", 'no number for "y"'),
        ("return {'y': float('nan')}", "y came out as nan"),
    ],
)
def test_a_function_that_goes_wrong_is_a_failed_run(body, reason):
    Path("f.py").write_text(f"def solve(v): {body}")
    assert reason in run(study(function="f.py:solve")).failure


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ('echo "y = 7"; echo "y = $1"', {}),
        ('echo starting; echo "{\\"y\\": $1}"', {}),
        ('echo "y = 0.${1}D+01" > out', {"results": "out"}),
        ('echo "force 9 kN"; echo "force $1 kN"', {"patterns": {"y": r"force (\S+)"}}),
    ],
)
def test_the_outputs_of_a_program_are_read_in_the_declared_unit(text, keys):
    assert run(script(text, **keys)).outputs["y"] == 2000


def test_a_template_is_filled_in_a_fresh_folder_with_no_shell():
    Path("deck").write_text("y = {{ x:.2f }}\n")
    tables = study(command=["cat", "deck"], template="deck")
    assert run(tables, 1.234e-3).outputs["y"] == 1230
    key = read_study(tables).solver().key({"x": 1e-3})
    Path("deck").write_text("y = -{{x}}\n")
    assert read_study(tables).solver().key({"x": 1e-3}) != key
    assert run(study(command=["echo", "y = {{x}}\n$(false); y = 9"])).outputs["y"] == 2000
    Path("out").write_text("y = 1")
    assert run(script("true", results="out")).failure == "the program wrote no out"


def test_a_program_is_tried_twice_and_its_children_end_with_it(tmp_path):
    failure = run(script(f"echo >> {tmp_path}/tries; echo 'no licence' >&2; exit 4")).failure
    assert failure == "sh failed twice (status 4; no licence)" and Path("tries").read_text() == "\n\n"
    assert "time limit" in run(script(f"sleep 600 & echo $! >> {tmp_path}/pids; wait", timeout="0.5 s")).failure
    assert not run(script(f"setsid sleep 600 & echo $! >> {tmp_path}/pids; echo y = 1")).failure
    assert not any(psutil.pid_exists(int(pid)) for pid in Path("pids").read_text().split())


@given(st.floats(allow_nan=False, min_value=-1e300, max_value=1e300))
def test_a_number_in_a_template_fits_a_calculix_field(value):
    assert len(written(value, None)) <= 20 and float(written(value, None)) == pytest.approx(value, rel=1e-12)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "solver.command: this key is missing"),
        ({"command": "cat deck"}, "give a list"),
        ({"command": ["echo", "{{X}}"]}, 'did you mean "x"'),
        ({"command": ["echo", "{{x:d}}"]}, "not a format"),
        ({"command": ["echo"]}, '"x" does not reach the solver'),
        ({"command": ["no-such-program", "{{x}}"]}, "was not found"),
        ({"command": ["cat"], "template": "absent"}, "solver.template: absent: cannot be read"),
        ({"command": ["cat"], "results": "../out"}, "outside the folder"),
        ({"command": ["cat"], "patterns": {"y": "y"}}, "0 groups"),
        ({"command": ["cat"], "timeout": "3 mm"}, "solver.timeout"),
        ({"command": ["cat"], "check": ["beam"]}, r"add \[part\]"),
        ({"function": "f.py"}, "not a file and a name"),
        ({"function": "f.py:solv"}, 'did you mean "solve"'),
        ({"function": "broken.py:solve"}, "ModuleNotFoundError.*solver.files"),
    ],
)
def test_a_mistake_in_the_solver_table_is_named(keys, message):
    Path("f.py").write_text("def solve(v): pass")
    Path("broken.py").write_text("import absent")
    with pytest.raises(surrogate.InputError, match=message):
        solver = read_study(study(**keys)).solver()
        solver.check({"x": 2e-3})
        solver.prepare()
