"""The exported files as users meet them: their text, their symbols, the commands and the example."""

import json
import re
import subprocess
import sys
from dataclasses import replace
from importlib.resources import files

import numpy as np
import pytest

import surrogate
from surrogate import InputError, Variable
from surrogate.models import FitWarning

STRICT = ["-O2", "-Wall", "-Wextra", "-Werror", "-pedantic"]


def run(*command, cwd):
    return subprocess.run(command, cwd=cwd, check=True, stdout=subprocess.PIPE, text=True).stdout


def test_users_text_stays_text(backend, models):
    text = 'a */ b /* c ??/\n#error d \\\n"""\'\r%{\n$prefix ${x} {0} \x00\u2028\u202e\ud800 \u00b5m *\\\n/ ???/'
    plain = models["parabola"]
    model = replace(
        plain,
        inputs=(replace(plain.inputs[0], name=text, unit=text),),
        outputs=(replace(plain.outputs[0], unit=text + "\\"),),
        provenance={text: text, "nested": [text], "long": "?" * 300 + "*/" * 300},
        shortfall=text,
    )
    assert next(iter(backend.look_up(model, [[0.5]]))).tolist() == [[0.25]]
    assert backend.invert(model, [0.25], low=[0], high=[1])[0] == "ok"


@pytest.mark.parametrize("language", ["c", "python", "matlab", "javascript"])
def test_an_export_gives_units_provenance_and_a_missed_goal(models, tmp_path, language):
    x = np.array([[0.0], [0.5]])
    missed = replace(models["parabola"].tested(x, x, tolerances={"y0": 0.01}), provenance={"solver": "beam"})
    text = missed.export(tmp_path, language)[0].read_text()
    for expected in ("did NOT meet its goal: the error in y0", "x0 [mm]: -1 to 1", "y0 [N]", "solver: beam", "0.25"):
        assert expected in text
    met = models["parabola"].tested(x, x**2, tolerances={"y0": 0.01})
    assert "met its goal" in met.export(tmp_path, language)[0].read_text()


def test_two_prefixes_link_from_cpp_with_no_state_and_only_libm(models, tmp_path):
    names = ["a.b", "a b", "\u03b8"]
    inputs = tuple(replace(v, name=name) for v, name in zip(models["every"].inputs, names, strict=True))
    paths = replace(models["every"], inputs=inputs).export(tmp_path, prefix="arm")
    assert paths == [tmp_path / "arm.h", tmp_path / "arm.c"]
    models["parabola"].export(tmp_path, prefix="Leg", precision="float")
    run("gcc", "-std=c99", *STRICT, "-fno-stack-protector", "-c", "arm.c", "Leg.c", cwd=tmp_path)
    symbols = [line.split()[-2:] for line in run("nm", "arm.o", cwd=tmp_path).splitlines()]
    assert {kind for kind, _ in symbols} <= set("TtrU")
    assert all(name.startswith("arm_") for kind, name in symbols if kind == "T")
    allowed = {"log", "exp", "sin", "cos", "sincos", "asinh", "sqrt", "floor", "memcpy", "memset"}
    assert {name for kind, name in symbols if kind == "U"} <= allowed
    (tmp_path / "main.cpp").write_text(
        '#include "arm.h"\n#include "Leg.h"\n'
        "int main() { double x[ARM_INPUTS] = {1, 9, 0}; float v = 0.5f; Leg_predict(&v, &v);\n"
        "return !(v == 0.25f && arm_range(x) == ARM_OUT_OF_RANGE && ARM_X_A_B_1 == 1 && ARM_X_2 == 2); }\n"
    )
    run("g++", *STRICT, "main.cpp", "arm.o", "Leg.o", cwd=tmp_path)
    run("./a.out", cwd=tmp_path)


def test_the_python_file_needs_no_package_and_warns_out_of_range(models, tmp_path):
    models["parabola"].export(tmp_path, "python")
    code = "import model; print(model.INPUTS, model.predict([2]))"
    done = subprocess.run([sys.executable, "-S", "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout == "('x0',) [4.0]\n"
    assert "outside the fitted range" in done.stderr


def test_matlab_speaks_up_when_the_status_is_not_asked_for(backends, models):
    octave = backends["matlab"]
    name = octave.load(models["parabola"])
    with pytest.raises(AssertionError, match="ambiguous"):
        octave._run(f"r = {name}_invert(0.25)")
    with pytest.raises(AssertionError, match="outside the fitted range"):
        octave._run(f"warning('error', '{name}:range'); r = {name}(2)")


def test_float_says_when_it_is_too_coarse(tmp_path):
    x = np.linspace(0, 1, 9)
    with pytest.warns(FitWarning, match="round-off in float"):
        surrogate.fit(x, 2e4 + x / 3, 1).export(tmp_path, precision="float")
    with pytest.raises(InputError, match="float cannot hold"):
        surrogate.fit(x, 1e40 * x, 1).export(tmp_path, precision="float")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"to": "pyton"}, 'did you mean "python"'),
        ({"precision": "half"}, "not a precision"),
        ({"to": "matlab", "precision": "float"}, "only C"),
        ({"prefix": "../up"}, "give a letter"),
        ({"prefix": "math"}, "name that C needs"),
        ({"to": "python", "prefix": "class"}, "name that Python needs"),
        ({"to": "matlab", "prefix": "zeros"}, "name that MATLAB needs"),
    ],
)
def test_bad_options_write_nothing(models, tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        models["parabola"].export(tmp_path, **options)
    assert not list(tmp_path.iterdir())


def test_the_commands(cli, models, tmp_path):
    replace(models["parabola"], shortfall="runs failed").save(tmp_path / "m.json")
    done = cli("export", "m.json", "--to", "c", "--out", "src", "--prefix", "leaf", "--precision", "float")
    assert done.stdout.split() == ["src/leaf.h", "src/leaf.c"]
    assert "runs failed" in done.stderr
    assert "#define LEAF_GOAL_MET 0" in (tmp_path / "src/leaf.h").read_text()
    assert "not one-to-one" in cli("invert", "m.json", "y0=0.25", status=1).stderr
    done = cli("invert", "m.json", "y0=250 mN", "--within", "x0=-1 cm..0", "--start", "x0=-1", "--json")
    assert json.loads(done.stdout) == {"x0": pytest.approx(-0.5)}
    assert "runs failed" in done.stderr
    assert "two ends" in cli("invert", "m.json", "y0=0.25", "--within", "x0=1", status=2).stderr


def test_the_control_loop_tracks_a_hexflex_pose(tmp_path, hexflex_compliance):
    forces = np.random.default_rng(0).uniform(-1, 1, (30, 6))
    inputs = [Variable(f"T{tab}D{direction}", "N", -1, 1) for tab in (1, 2, 3) for direction in (1, 2)]
    outputs = [Variable(f"stage.{r}{axis}", unit) for r, unit in (("", "um"), ("r", "urad")) for axis in "xyz"]
    surrogate.fit(forces, forces @ hexflex_compliance.T, 1, inputs=inputs, outputs=outputs).export(tmp_path)
    loop = files("surrogate.examples") / "hexflex" / "control_loop.c"
    run("gcc", "-std=c99", *STRICT, "-I.", str(loop), "model.c", "-lm", cwd=tmp_path)
    errors = re.search(r"(\S+) um, (\S+) urad", run("./a.out", cwd=tmp_path)).groups()
    # An integrator lags a ramp by the disturbance's change in one tick over the loop gain.
    lag = 0.03 * (2 * np.pi / 2000) / (0.5 * 0.97)
    assert list(map(float, errors)) == pytest.approx([20 * lag, 200 * lag], rel=0.01)
