"""The files of each language: how it spells a formula, and what goes into its templates."""

import json
import keyword
import math
import re
import sys
import warnings
from collections.abc import Callable, Iterable, Sequence
from importlib.resources import files
from string import Template

import numpy as np

from surrogate.errors import InputError
from surrogate.models.export.description import description
from surrogate.models.export.horner import Language, in_single_precision, statements, wrapped
from surrogate.models.inverse import search
from surrogate.models.inverse.search import Space
from surrogate.models.variables import FitWarning, Variable, extremes

_LIBRARY = ("log", "exp", "sin", "cos", "asinh")
_C_HEADERS = frozenset(["math", "float", "stddef", "stdio", "stdlib", "string", "stdint", "limits", "time", "features"])
_MATLAB_KEYWORDS = re.compile(
    "break|case|catch|classdef|continue|do|else|elseif|end|for|function|global|if|otherwise|parfor|persistent|return"
    "|spmd|switch|try|until|while|log|exp|sin|cos|asinh|sign|nargin|nargout|true|false|inf|Inf"
)
_JAVASCRIPT_KEYWORDS = re.compile(
    "arguments|await|break|case|catch|class|const|continue|debugger|default|delete|do|else|enum|eval|export|exports"
    "|extends|false|finally|for|function|if|import|in|instanceof|let|module|new|null|require|return|super|switch|this"
    "|throw|true|try|typeof|undefined|var|void|while|with|yield|Array|Infinity|Math|NaN|Number|RangeError"
    "|document|location|top|window"
)


def _double(value: float) -> str:
    return repr(math.copysign(min(abs(float(value)), sys.float_info.max), value))


def _single(value: float) -> str:
    largest = float(np.finfo(np.float32).max)
    return str(np.float32(min(max(value, -largest), largest))) + "f"


def _c_language(single: bool) -> Language:
    f, real = ("f", "float") if single else ("", "double")
    functions = {name: f"{name}{f}({{p}})" for name in _LIBRARY} | {
        "ramp": "{p} < 0 ? 0 : {p}",
        "heaviside": f"{{p}} < 0 ? 0 : {{p}} > 0 ? 1 : 0.5{f}",
        "reciprocal": "1 / {p}",
        "asinh_slope": f"1 / sqrt{f}(1 + {{p}}*{{p}})",
    }
    define = f"const {real} {{name}} = {{value}};"
    return Language(_single if single else _double, functions, define, "x[{index}]", "y[{index}] = {value};")


_PYTHON = Language(
    _double,
    {name: f"math.{name}({{p}})" for name in _LIBRARY}
    | {
        "ramp": "max({p}, 0.0)",
        "heaviside": "0.0 if {p} < 0 else 1.0 if {p} > 0 else 0.5",
        "reciprocal": "1 / {p}",
        "asinh_slope": "1 / math.sqrt(1 + {p}*{p})",
    },
    "{name} = {value}",
    "x[{index}]",
    "y.append({value})",
    continuation=" \\",
)

_MATLAB = Language(
    _double,
    {name: f"{name}({{p}})" for name in _LIBRARY}
    | {
        "log": "log(max({p}, 0))",  # MATLAB's would turn complex
        "ramp": "max({p}, 0)",
        "heaviside": "(1 + sign({p})) / 2",
        "reciprocal": "1 ./ {p}",
        "asinh_slope": "1 ./ sqrt(1 + {p}.*{p})",
    },
    "{name} = {value};",
    "x(:, {index})",
    "y(:, {index}) = {value};",
    times=".*",
    first_index=1,
    continuation=" ...",
)

_JAVASCRIPT = Language(
    _double,
    {name: f"Math.{name}({{p}})" for name in _LIBRARY}
    | {
        "ramp": "Math.max({p}, 0)",
        "heaviside": "(1 + Math.sign({p})) / 2",
        "reciprocal": "1 / {p}",
        "asinh_slope": "1 / Math.sqrt(1 + {p}*{p})",
    },
    "const {name} = {value};",
    "x[{index}]",
    "y[{index}] = {value};",
)


def c_files(space: Space, prefix: str, single: bool = False) -> dict[str, str]:
    """PREFIX.h and PREFIX.c, in double or float."""
    _refuse(prefix, prefix.lower() in _C_HEADERS, "C")
    language, model, macro = _c_language(single), space.model, prefix.upper()
    fields = _fields(space, language, prefix, " *")
    fields |= {"PREFIX": macro, "real": "float" if single else "double", "f": "f" if single else "", "round_off": ""}
    fields["indices"] = "\n".join([*_indices(model.inputs, f"{macro}_X"), *_indices(model.outputs, f"{macro}_Y")])
    fields["met"] = {True: "1", False: "0", None: "(-1)"}[model.met]
    fields["inside"] = "\n        && ".join(
        f"x[{i}] >= {language.number(low)} && x[{i}] <= {language.number(high)}"
        for i, (low, high) in enumerate(zip(*model.limits, strict=True))
    )
    if single:
        share = _float_round_off(space)
        fields["round_off"] = f"\n *\n * Round-off in float adds about {100 * share:.2g} % of an output's range."
        thresholds = {"exact": 3e-7, "damping": 1e-5, "flat": 1e-4, "tolerance": max(search.TOLERANCE, 4 * share)}
        fields |= {name: _single(value) for name, value in thresholds.items()}
    return {f"{prefix}.h": _filled("model.h.in", fields), f"{prefix}.c": _filled("model.c.in", fields)}


def python_files(space: Space, prefix: str) -> dict[str, str]:
    """PREFIX.py, which needs only the standard library."""
    _refuse(prefix, keyword.iskeyword(prefix) or prefix in sys.stdlib_module_names, "Python")
    fields = _fields(space, _PYTHON, prefix, "#") | _literals(space, ascii)
    return {f"{prefix}.py": _filled("model.py.in", fields)}


def javascript_files(space: Space, prefix: str) -> dict[str, str]:
    """PREFIX.js, which may also stand inside a script element: nothing in users' text can end that."""
    _refuse(prefix, bool(_JAVASCRIPT_KEYWORDS.fullmatch(prefix)), "JavaScript")
    fields = _fields(space, _JAVASCRIPT, prefix, "//")
    fields["description"] = re.sub("<(?=[/!])", "< ", fields["description"])
    fields |= _literals(space, lambda value: json.dumps(value).replace("<", "\\u003c"))
    return {f"{prefix}.js": _filled("model.js.in", fields)}


def matlab_files(space: Space, prefix: str) -> dict[str, str]:
    """PREFIX.m and PREFIX_invert.m."""
    templates = {f"{prefix}.m": "model.m.in", f"{prefix}_invert.m": "model_invert.m.in"}
    code = re.sub(r"%.*|\$\{?\w+", "", "".join(map(_template, templates.values())))
    _refuse(prefix, bool(_MATLAB_KEYWORDS.fullmatch(prefix) or re.search(rf"\b{prefix}(\(| =)", code)), "MATLAB")
    fields = _fields(space, _MATLAB, prefix, "%")
    return {name: _filled(template, fields) for name, template in templates.items()}


def _refuse(prefix: str, taken: bool, language: str) -> None:
    if taken:
        raise InputError(f'the prefix "{prefix}" is a name that {language} needs; give another, such as "{prefix}_fit"')


def _template(name: str) -> str:
    return (files(__package__) / name).read_text(encoding="utf-8")


def _filled(name: str, fields: dict[str, str]) -> str:
    return Template(_template(name)).substitute(fields)


def _fields(space: Space, language: Language, prefix: str, margin: str) -> dict[str, str]:
    """What the templates of all languages use. Arrays come as lists without their brackets."""
    model, (low, high) = space.model, space.ends
    arrays: dict[str, Iterable[float]] = {
        "lowest": model.limits[0],
        "highest": model.limits[1],
        "low": low,
        "high": high,
        "origin": extremes(model.inputs)[0],
        "width": space.widths,
        "periodic": space.periodic,
        "stride": search.strides(len(low)),
        "scale": space.scales,
        "slack": space.slack,
    }
    listed = (", ".join(language.number(float(value)) for value in values) for values in arrays.values())
    thresholds = ("tolerance", "exact", "damping", "flat", "stall", "apart")
    return {
        "prefix": prefix,
        "description": description(model, margin, language.first_index),
        "inputs": str(len(model.inputs)),
        "outputs": str(len(model.outputs)),
        "values": statements(model.formula, language),
        "slopes": statements(model.formula.derivative(), language),
        "iterations": str(search.ITERATIONS),
        "starts": str(search.STARTS),
        "one_to_one": str(int(space.one_to_one(np.ones(len(model.outputs), bool), low < high))),
        **{name: language.number(getattr(search, name.upper())) for name in thresholds},
        **{name: wrapped(text, language).strip() for name, text in zip(arrays, listed, strict=True)},
    }


def _literals(space: Space, spell: Callable[[object], str]) -> dict[str, str]:
    """The names, the units and the verdict."""
    model = space.model
    fields = {"met": spell(model.met)}
    for key, variables in (("input", model.inputs), ("output", model.outputs)):
        fields[f"{key}_names"] = spell(tuple(variable.name for variable in variables))
        fields[f"{key}_units"] = spell(tuple(variable.unit for variable in variables))
    return fields


def _indices(variables: Sequence[Variable], stem: str) -> list[str]:
    """A macro for each variable's place. Names that would clash, or leave nothing, get their place as a suffix."""
    taken: dict[str, int] = {}
    for index, variable in enumerate(variables):
        name = "_".join(re.findall("[A-Z0-9]+", variable.name.upper()))[:40] or str(index)
        while name in taken:
            name += f"_{index}"
        taken[name] = index
    return [f"#define {stem}_{name} {index}" for name, index in taken.items()]


def _float_round_off(space: Space) -> float:
    """The largest error that float makes at the probes, as a share of an output's range."""
    model, points = space.model, space.probes()
    with np.errstate(all="ignore"):
        results = in_single_precision(model.formula.derivative(), points)
        shares = np.abs(results[:, : len(model.outputs)] - model.predict(points)).max(axis=0) / space.scales
    if not (np.isfinite(results).all() and shares.max() < search.LOOSEST):
        raise InputError("float cannot hold this model, as its numbers are too large or too close; export it in double")
    if np.any(shares > np.maximum(space.errors, 10 * search.TOLERANCE)):
        message = f"round-off in float, {100 * shares.max():.2g} % of range, exceeds the model's error; prefer double"
        warnings.warn(message, FitWarning, stacklevel=5)
    return float(shares.max())
