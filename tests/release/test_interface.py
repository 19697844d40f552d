"""A program written against a release keeps working.

Each `samples/interface-*.json` describes one release. Run this file to print the description of the present one.
"""

import inspect
import json
import re
import subprocess
import urllib.request
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
import typer

import surrogate
from meshes import Rectangle, parts
from surrogate.cli.app import app
from surrogate.examples import catalogue
from surrogate.solvers.engines import ENGINES, Engine

RELEASES = [json.loads(path.read_text()) for path in sorted(Path(__file__).parent.glob("samples/interface-*.json"))]
PUBLIC_MODULES = ("surrogate", "doe", "meshes", "meshes.parameters", "surrogate.report.plots")
# What the manual and the examples import besides.
OTHER_NAMES = (
    "meshes.part:MOTIONS",
    "surrogate.errors:InputError",
    "surrogate.errors:SolveError",
    "surrogate.solvers.engines:Engine",
    "surrogate.solvers.engines:ENGINES",
)
METHODS = {
    "surrogate:Model": "predict jacobian invert in_range tested equation sobol save export",
    "surrogate.solvers.engines:Engine": "units check respond prepare finer trace respond_all shares_work",
}
LEAF = {
    "part": {"kind": "leaf", "length": "60 mm", "width": "20 mm", "thickness": "0.4 mm"},
    "material": {"young": "200 GPa", "poisson": 0.3, "density": "8000 kg/m^3"},
    "inputs": {"tip.fz": ["0 N", "1 N"]},
    "outputs": {"tip.z": "mm"},
    "solver": {"kind": "beam"},
}


def released(topic):
    return [item for release in RELEASES for item in release[topic].items()]


def resolve(path):
    module, _, names = path.partition(":")
    found = import_module(module)
    for name in names.split("."):
        found = getattr(found, name)
    return found


def parameters(thing):
    """The name, kind and default of each. The default is left out unless it is a plain value."""
    if not (inspect.isfunction(thing) or inspect.isclass(thing)):
        return []
    try:
        found = inspect.signature(thing).parameters.values()
    except ValueError:  # a built-in constructor
        return []

    def default(parameter):
        if parameter.default is parameter.empty:
            return "required"
        return repr(parameter.default) if isinstance(parameter.default, str | float | int | None) else "optional"

    return [[parameter.name, parameter.kind.name, default(parameter)] for parameter in found]


def python_names():
    paths = list(OTHER_NAMES)
    for module in map(import_module, PUBLIC_MODULES):
        names = getattr(module, "__all__", None) or [n for n in vars(module) if n[0].isupper() and n != "Annotated"]
        paths += [f"{module.__name__}:{name}" for name in names]
    paths += [f"{owner}.{name}" for owner, names in METHODS.items() for name in names.split()]
    paths += ["meshes.parts.{0}:{0}".format(kind.replace("-", "_")) for kind in parts.kinds()]
    return {path: parameters(resolve(path)) for path in paths}


def commands():
    def described(command):
        arguments = [[p.required, p.nargs] for p in command.params if p.param_type_name == "argument"]
        options = [p for p in command.params if p.param_type_name == "option"]
        flags = {flag: [p.required, p.is_flag, p.multiple] for p in options for flag in p.opts + p.secondary_opts}
        return {"arguments": arguments, "flags": flags}

    return {name: described(command) for name, command in typer.main.get_command(app).commands.items()}


def c_declarations(folder):
    """The header's macros, and its declarations without their comments."""
    x = np.linspace(1, 2, 9)[:, None]
    surrogate.fit(x, 2 * x, 1).export(folder, "c")
    header = re.sub(r"/\*.*?\*/", "", (folder / "model.h").read_text(), flags=re.DOTALL)
    lines = [" ".join(line.split()) for line in header.splitlines()]
    return [line for line in lines if line.startswith("#define") or line.endswith(";")]


@pytest.mark.parametrize(("path", "before"), released("python"), ids=[path for path, _ in released("python")])
def test_a_released_name_takes_the_calls_that_it_took(path, before):
    now = parameters(resolve(path))
    positional = [each for each in before if each[1] != "KEYWORD_ONLY"]
    assert now[: len(positional)] == positional
    assert all(each in now for each in before)
    assert all(default != "required" for name, _, default in now if name not in [each[0] for each in before])


@pytest.mark.parametrize(("name", "before"), released("commands"), ids=[name for name, _ in released("commands")])
def test_a_released_command_takes_the_arguments_and_flags_that_it_took(name, before):
    now = commands()[name]
    assert now["arguments"] == before["arguments"]
    assert before["flags"].items() <= now["flags"].items()
    assert not any(required for flag, (required, *_) in now["flags"].items() if flag not in before["flags"])


@pytest.mark.parametrize("release", RELEASES)
def test_the_released_examples_and_solvers_are_still_there(release):
    assert set(release["examples"]) <= catalogue().keys()
    assert set(release["engines"]) <= ENGINES.keys()


@pytest.mark.parametrize("release", RELEASES)
def test_the_exported_c_declares_and_defines_the_released_symbols(release, tmp_path):
    assert set(release["c"]) <= set(c_declarations(tmp_path))
    subprocess.run(["cc", "-c", "model.c"], cwd=tmp_path, check=True)
    symbols = subprocess.run(["nm", "model.o"], cwd=tmp_path, check=True, capture_output=True, text=True).stdout
    assert set(re.findall(r"(model_\w+)\(", "".join(release["c"]))) <= set(re.findall(r" T _?(\w+)", symbols))


def test_the_explorer_answers_at_its_released_routes(tmp_path):
    def post(route, **request):
        headers = {"Content-Type": "application/json"}
        sent = urllib.request.Request(server.url + route, json.dumps(request).encode(), headers)
        return json.load(direct.open(sent))

    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    curve = {"sweep": "tip.fz", "low": 0.0, "high": 1.0, "done": 0}
    with surrogate.explore(LEAF, out=tmp_path) as server:
        assert direct.open(server.url).read().startswith(b"<!doctype html>")
        assert post("design", values={}).keys() >= {"impossible", "failure", "cautions", "outputs", "drawing"}
        assert post("curve", values={}, curve=curve)["curve"].keys() >= {"rows", "more"}
        assert Path(post("save", values={"tip.fz": 0.2})["saved"]).is_file()


class CantileverEngine(Engine):
    """As the first release's manual taught, with the cantilever's own weight added."""

    def units(self, part):
        return {"tip.z": "m"}

    def check(self, part, case):
        assert isinstance(part.members[0].section, Rectangle) and not case.held[1].any()

    def respond(self, part, case, wanted):
        section, length = part.members[0].section, part.nodes["tip"][0]
        rigidity = part.material.young * section.width * section.thickness**3 / 12
        weight = part.material.density * section.width * section.thickness * length * case.gravity[-1, 2]
        return {"tip.z": (case.values[-1, 1, 2] / 3 + weight / 8) * length**3 / rigidity}


def test_an_engine_written_for_the_first_release_still_solves(monkeypatch):
    monkeypatch.setitem(ENGINES, "cantilever", f"{__name__}:CantileverEngine")
    values = {"tip.fz": "1 N", "gravity.z": "10 m/s^2"}
    found = surrogate.solve(LEAF, values, solver="cantilever")
    assert found["tip.z"] == pytest.approx(3.375 * (1 + 3 / 8 * 0.0384))  # F L^3 / 3 E I + W L^3 / 8 E I


if __name__ == "__main__":
    import tempfile

    with tempfile.TemporaryDirectory() as scratch:
        names = {"examples": list(catalogue()), "engines": list(ENGINES), "c": c_declarations(Path(scratch))}
    print(json.dumps({"python": python_names(), "commands": commands(), **names}))
