"""Models written directly as formulas, and each export behind one interface, so that all face the same tests."""

import ctypes
import json
import re
import runpy
import subprocess
from dataclasses import dataclass, field, replace

import numpy as np
import pytest

import surrogate
from surrogate.models import InverseError, Model, Variable
from surrogate.models.accuracy import Errors
from surrogate.models.evaluation import Evaluator
from surrogate.models.exclusions import Exclusions
from surrogate.models.formula import Formula, Step

STRICT = ["-Wall", "-Wextra", "-Werror", "-pedantic"]
STATUSES = ["ok", "out of range", "unreachable", "singular", "ambiguous", "not converged", "bad argument"]


def made(ranges, steps, outputs=1, error=0.0):
    """The last `outputs` steps are the outputs. A step is a polynomial, or (function, polynomial)."""
    inputs = tuple(Variable(f"x{i}", "mm", *each) for i, each in enumerate(ranges))
    steps = tuple(Step(*step) if isinstance(step, tuple) else Step("identity", step) for step in steps)
    formula = Formula(len(inputs), steps, tuple(range(len(inputs) + len(steps)))[-outputs:])
    x = np.random.default_rng(0).uniform([v.low for v in inputs], [v.high for v in inputs], (500, len(inputs)))
    seen = [Variable(f"y{j}", "N", y.min(), y.max()) for j, y in enumerate(Evaluator(formula).points(x).T)]
    errors = {v.name: Errors("tested", 9, error, error, error) for v in seen}
    ones = {v.name: 1 for v in seen}
    return Model(inputs, tuple(seen), formula, errors, ones, ones)


@pytest.fixture(scope="session")
def models():
    square = [(-1, 1), (-1, 1)]
    x = (0,)
    y = (1,)
    every_function = [
        ("log", {x: 1.0}),
        ("exp", {(3,): -1.5}),
        ("sin", {(2,): np.pi / 180}),
        ("cos", {(2,): np.pi / 180}),
        ("asinh", {(1, 4): 0.7}),
        ("ramp", {y: 1.0, (): -0.25}),
        {(3,): 1.0, (5, 6): 0.1},
        {(7,): -1.0, (8, 8): -0.3, (8,): -2.0},
        {(5,): 1.0, (4, 6): 0.5, (): 1e-60},
    ]
    rng = np.random.default_rng(1)
    sizes = rng.uniform([0.3, -4], [0.5, 4], (60, 2))
    bending = sizes[:, 1] / sizes[:, 0] ** 3
    beam = np.column_stack([np.tanh(bending / 100), np.abs(sizes[:, 1]) / sizes[:, 0] ** 2, sizes[:, 0] ** -3])
    # |x| + 2 beyond x = 0.5, and sqrt(max(0, y)).
    switches = [("sqrt", {x * 2: 1.0}), ("step", {x: 1.0, (): -0.5}), {(2,): 1.0, (3,): 2.0}, ("sqrt", {y: 1.0})]
    # Valid but for 0.2 < x < 0.4, and x < -0.9.
    holes = Formula(
        1, (Step("identity", {x * 2: -1.0, x: 0.6, (): -0.08}), Step("identity", {x: -1.0, (): -0.9})), (1, 2)
    )
    holes = Exclusions(("where runs failed", "*/ far from the runs"), holes)
    square_distance = {x * 2: 1.0, y * 2: 1.0}
    return {
        "kernels": made([(-3, 3), (-4, 4)], [(k, square_distance) for k in ("gaussian", "matern52", "matern32")], 3),
        "switches": made(square, switches, 2),
        "holed": replace(made([(-1, 1)], [{x: 1.0}]), exclusions=holes),
        "holed parabola": replace(made([(-1, 1)], [{x * 2: 1.0}]), exclusions=holes),
        "every": made([(0.5, 2), (-2, 3), (0, 360, 360)], every_function, 3),
        "coupled": made(square, [{x: 2.0, y: 1.0, (0, 0, 0): 0.3}, {x: -1.0, y: 3.0, (0, 1): 0.2}], 2),
        "constant": made([(0, 1)], [{(): 2.5}, {}], 2),
        "parabola": made([(-1, 1)], [{(0, 0): 1.0}]),
        "dependent": made(square, [{x: 1.0, y: 1.0}, {x: 2.0, y: 2.0}], 2),
        "wide": made([*square, (3, 3)], [{x: 1.0, y: 2.0}]),
        "tall": made([(-1, 1)], [{x: 1.0}, {x: -1.0}], 2, error=0.004),
        "crank": made([(0, 360, 360)], [("cos", {x: np.pi / 180}), ("sin", {x: np.pi / 180})], 2),
        "stop": made([(-1, 2)], [("ramp", {x: 1.0})]),
        "deep": made([(-1, 1)], [{x * k: 1 / (k + 1) for k in range(65)}]),
        "fitted": surrogate.fit(sizes, beam),
    }


@dataclass
class Library:
    """Each back end has `look_up`, giving outputs, Jacobians and range flags, and `invert`, giving (status, x)."""

    folder: object
    loaded: dict = field(default_factory=dict)
    precision = 1e-11  # some thousand roundings

    def look_up(self, model, x):
        return model.predict(x), model.jacobian(x), model.in_range(x)

    def invert(self, model, y, **options):
        return self._caught(model.invert, InverseError, model, y, **options)

    def _caught(self, invert, error_type, model, y, wanted=None, low=None, high=None, **options):
        if wanted:
            y = {v.name: value for v, value, on in zip(model.outputs, y, wanted, strict=True) if on}
        if low:
            options["limits"] = {v.name: pair for v, *pair in zip(model.inputs, low, high, strict=True)}
        try:
            return "ok", np.array(invert(y, **options))
        except error_type as error:
            return error.reason, np.array(error.points[0])

    def load(self, model):
        if id(model) not in self.loaded:
            self.loaded[id(model)] = model, self._load(model, self.folder / str(len(self.loaded)))
        return self.loaded[id(model)][1]


class Python(Library):
    def _load(self, model, folder):
        return runpy.run_path(model.export(folder, "python")[0])

    def look_up(self, model, x):
        return (np.array([self.load(model)[name](p) for p in x]) for name in ("predict", "jacobian", "in_range"))

    def invert(self, model, y, **options):
        return self._caught(self.load(model)["invert"], self.load(model)["InverseError"], model, y, **options)


class Double(Library):
    real = ctypes.c_double
    name = "double"

    def _load(self, model, folder):
        source = model.export(folder, precision=self.name)[1]
        subprocess.run(["g++", "-xc++", *STRICT, "-fsyntax-only", source], check=True)
        flags = ["-std=c99", *STRICT, "-Wconversion", "-Wdouble-promotion", "-Wshadow", "-shared", "-fPIC"]
        subprocess.run(["gcc", *flags, source, "-lm", "-o", folder / "model.so"], check=True)
        return ctypes.CDLL(folder / "model.so")

    def look_up(self, model, x):
        code = self.load(model)
        x = np.array(x, self.real)
        y = np.zeros((len(x), len(model.outputs)), self.real)
        slopes = np.zeros((*y.shape, x.shape[1]), self.real)
        inside = []
        for point, values, jacobian in zip(x, y, slopes, strict=True):
            status = code.model_range(point.ctypes)
            assert code.model_predict(point.ctypes, values.ctypes) == status
            assert code.model_jacobian(point.ctypes, jacobian.ctypes) == status
            inside.append(status == 0)
        return y, slopes, np.array(inside)

    def invert(self, model, y, start=None, wanted=None, low=None, high=None, tolerance=0, iterations=0, starts=0):
        class Options(ctypes.Structure):
            _fields_ = list(zip("abcdef", [ctypes.c_void_p] * 3 + [self.real] + [ctypes.c_int] * 2, strict=True))

        x = np.array([np.nan] * len(model.inputs) if start is None else start, self.real)
        arrays = [np.array(wanted or [], ctypes.c_int), np.array(low or [], self.real), np.array(high or [], self.real)]
        options = Options(*(a.ctypes.data if a.size else None for a in arrays), tolerance, iterations, starts)
        status = self.load(model).model_invert_with(np.array(y, self.real).ctypes, x.ctypes, ctypes.byref(options))
        return STATUSES[status], x


class Float(Double):
    real = ctypes.c_float
    name = "float"
    precision = 1e-4


class Matlab(Library):
    """One Octave serves every test, since it is slow to start."""

    def _load(self, model, folder):
        if not self.loaded:
            command = ["octave-cli", "--norc", "--quiet", "--no-history"]
            self.octave = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        model.export(folder, "matlab", prefix=f"m{folder.name}")
        self._run(f"addpath('{folder}'); r = 1")
        return f"m{folder.name}"

    def _run(self, code):
        print(f"try; {code}; catch e; r = e.message; end; disp(jsonencode(r)); fflush(1);", file=self.octave.stdin)
        self.octave.stdin.flush()
        result = json.loads(self.octave.stdout.readline())
        assert not isinstance(result, str), result
        return result

    def look_up(self, model, x):
        rows = "; ".join(str(point) for point in np.asarray(x, float).tolist())
        code = f"[y, inside, J] = {self.load(model)}([{rows}]); r = {{y, permute(J, [3, 1, 2]), inside}}"
        y, slopes, inside = (np.array(each, float) for each in self._run(code))
        return y.reshape(len(x), -1), slopes.reshape(len(x), len(model.outputs), -1), inside.reshape(-1) > 0

    def invert(self, model, y, **options):
        pairs = ", ".join(f"'{key}', {np.array(value, float).tolist()}" for key, value in options.items())
        call = f"{self.load(model)}_invert({np.array(y, float).tolist()}, struct({pairs}))"
        status, x = self._run(f"[x, status] = {call}; r = {{status, x}}")
        return status, np.array(x, float).reshape(-1)


class JavaScript(Library):
    """One Node serves every test, a line of JSON at a time."""

    server = """require("readline").createInterface(process.stdin).on("line", (line) => {
        const [path, name, calls] = JSON.parse(line);
        console.log(JSON.stringify(calls.map((values) => require(path)[name](...values))));
    });"""

    def _load(self, model, folder):
        if not self.loaded:
            command = ["node", "-e", self.server]
            self.node = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        return str(model.export(folder, "javascript")[0])

    def _call(self, model, name, calls):
        line = json.dumps([self.load(model), name, calls], default=lambda array: array.tolist())
        print(re.sub("NaN|-?Infinity", r'"\g<0>"', line), file=self.node.stdin, flush=True)
        return json.loads(self.node.stdout.readline())

    def look_up(self, model, x):
        y, slopes, inside = (self._call(model, name, [[p] for p in x]) for name in ("predict", "jacobian", "inRange"))
        return np.array(y, float), np.array(slopes, float), np.array(inside)

    def invert(self, model, y, **options):
        (found,) = self._call(model, "invert", [[y, options]])
        return found["status"], np.array(found["x"], float)


@pytest.fixture(scope="session")
def backends(tmp_path_factory):
    kinds = {kind.__name__.lower(): kind for kind in (Library, Double, Float, Python, Matlab, JavaScript)}
    running = {name: kind(tmp_path_factory.mktemp(name)) for name, kind in kinds.items()}
    yield running
    if running["matlab"].loaded:
        running["matlab"].octave.communicate("exit\n")
    if running["javascript"].loaded:
        running["javascript"].node.communicate()


@pytest.fixture(params=["library", "double", "float", "python", "matlab", "javascript"])
def backend(request, backends):
    return backends[request.param]
