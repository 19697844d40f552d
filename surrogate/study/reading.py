"""The study file: TOML in, a checked `Study` out."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from meshes.cad.reading.source import kind_by_name
from surrogate.errors import InputError, located, suggestion
from surrogate.files import PathLike, decode, read_bytes
from surrogate.models import Variable, load
from surrogate.solvers.adapters.part_solver import PartSolver
from surrogate.solvers.common.loads import load_units
from surrogate.solvers.common.mechanism import Mechanism
from surrogate.solvers.common.quantities import MATERIAL_UNITS
from surrogate.solvers.engines import ENGINES, engine_type
from surrogate.study.definition import KINDS, Study
from surrogate.study.own_solver import OWN_KINDS, OwnOptions, read_codes
from surrogate.study.part.table import read_material, read_part
from surrogate.study.periods import with_periods
from surrogate.study.settings import Plan, Roles, read_goal, read_method, read_timeout
from surrogate.study.values import as_table, as_text, flattened, in_si, require_known, unit_of, validated
from surrogate.units import conversion, quantity, si_unit

FORMAT = 1
MAX_BYTES = 2_000_000
MAX_INPUTS = 100
_JOBS = ("optimize", "tolerance", "calibrate")
_TABLES = ("part", "material", "inputs", "outputs", "solver", "goal", "design", "model", "periods", *_JOBS)

type StudyLike = Study | PathLike | Mapping[str, Any]


def read_study(study: StudyLike) -> Study:
    """A study from its file, or from a dictionary with the file's tables."""
    if isinstance(study, Study):
        return study
    source, document, _ = read_document(study)
    with located(source):
        return _interpret(source, document)


def read_study_or_model(study: StudyLike) -> Study:
    """A study, or the one that a model file implies."""
    is_model = not isinstance(study, Study | Mapping) and str(study).endswith(".json")
    return _study_of_model(str(study)) if is_model else read_study(study)


def read_document(study: StudyLike) -> tuple[str, Mapping[str, Any], Path]:
    """A study's name, its tables, unchecked, and the folder from which its paths start."""
    if isinstance(study, Mapping):
        return "study", study, Path()
    source, document = (study.source, study.document) if isinstance(study, Study) else (str(study), _parse(study))
    return source, document, Path(source).parent


def _study_of_model(path: PathLike) -> Study:
    """The study that a model file implies: its inputs and outputs, with the model as the solver."""
    model = load(path)
    settable = {v.name: si_unit(v.unit) for v in model.inputs}
    return Study(
        source=str(path),
        inputs=model.inputs,
        held={name: value for name, value in model.provenance.get("held", {}).items() if name not in settable},
        outputs=model.outputs,
        settable=settable,
        declared={v.name: v.unit for v in model.inputs + model.outputs},
        output_units={v.name: si_unit(v.unit) for v in model.outputs},
        kind=str(path),
        goal=read_goal({}, model.outputs),
    )


def _parse(path: PathLike) -> dict[str, Any]:
    if kind_by_name(str(path)):
        raise InputError(f"{path}: this is a geometry file, and not a study; name it in a study's [part], as its file")
    text = re.sub("\r+\n?", "\n", decode(read_bytes(path, limit=MAX_BYTES))).rstrip("\x1a\0")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        cure = "use straight quotes" if re.search("[\u201c\u201d]", text) else 'quote quantities, as in "0.4 mm"'
        raise InputError(f"{path}: this is not valid TOML: {error}; mend that line, and {cure}") from None


def _interpret(source: str, document: Mapping[str, Any]) -> Study:
    if document.get("format", FORMAT) != FORMAT:
        raise InputError(f"format: this release reads format {FORMAT}, not {document['format']!r}; upgrade it")
    require_known(document, ["format", "steps", *_TABLES], "", "table")
    tables = {}
    for name in _TABLES:
        with located(name):
            tables[name] = as_table(document.get(name, {}))
            if name in ("inputs", "outputs"):
                tables[name] = flattened(tables[name])
            if not tables[name] and name in ("outputs", "solver"):
                raise InputError(f"this table is missing or empty; add [{name}]")
    given = tables["inputs"]

    roles, options = _read_solver(tables["solver"])
    external = roles.kind in OWN_KINDS
    named = {roles.kind, roles.assist, *roles.check}
    if not tables["part"] and (ENGINES.keys() & named or tables["material"] or "steps" in document):
        raise InputError("part: this table is missing or empty; add [part]")
    mechanism, settable, shape = _read_mechanism(source, document, tables) if tables["part"] else (None, {}, {})
    if external:  # the user's solver takes any names, in the units that they are typed in
        foreign = {name: _typed_si_unit(name, value) for name, value in given.items() if name not in settable}
        settable |= foreign
        mechanism = mechanism and replace(mechanism, foreign=frozenset(foreign))

    require_known(given, settable, "inputs.", "parameter or load")
    read = {name: _read_input(name, value, settable[name]) for name, value in given.items()}
    inputs = tuple(variable for variable, _ in read.values() if variable.low is not None)
    if len(inputs) > MAX_INPUTS:
        raise InputError(f"inputs: {len(inputs)} are varied, over the limit of {MAX_INPUTS}; hold some of them")
    typed = _typed_units(tables, settable)
    if mechanism and not external:
        offered = PartSolver(mechanism, roles.kind, options, shape, ()).units()
    else:
        offered = {name: si_unit(str(unit).strip()) for name, unit in tables["outputs"].items()}
    outputs, output_units = _read_outputs(tables["outputs"], roles.kind, offered)
    timeout = read_timeout(roles)
    declared = {v.name: v.unit for v in outputs} | typed | {name: v.unit for name, (v, _) in read.items()}
    for variable in inputs:
        if variable.name in output_units:
            raise InputError(f"outputs.{variable.name}: this is an input already; remove it from one of the two")
    return Study(
        source=source,
        document=document,
        described=mechanism,
        codes=read_codes(tables["solver"], Path(source).parent, [*typed, *given], output_units, timeout),
        inputs=with_periods(inputs, tables["periods"], settable),
        held={name: middle for name, (variable, middle) in read.items() if variable.low is None},
        outputs=outputs,
        settable=settable,
        declared=declared,
        given_parameters=frozenset(typed),
        output_units=output_units,
        kind=roles.kind,
        check=tuple(roles.check),
        assist=roles.assist,
        options=options,
        goal=read_goal(tables["goal"], outputs),
        plan=validated(Plan, tables["design"], "design"),
        method=read_method(tables["model"]),
        timeout=timeout,
    )


def _read_mechanism(
    source: str, document: Mapping[str, Any], tables: Mapping[str, Mapping[str, Any]]
) -> tuple[Mechanism, dict[str, str], dict[str, float]]:
    """The mechanism, the SI unit of all that can be set on it, and the middle values of the inputs that shape it."""
    given = tables["inputs"]
    mechanism = read_part(tables["part"], given, Path(source).parent)
    settable = {**mechanism.units, **MATERIAL_UNITS}
    shape = {name: _read_input(name, given[name], settable[name])[1] for name in given if name in settable}
    mechanism = replace(mechanism, material=read_material(tables["material"], mechanism.material, shape))
    with located("part"):
        loads = load_units(mechanism.part(shape))
    mechanism = replace(mechanism, steps=_read_steps(document.get("steps", []), loads))
    return mechanism, loads | settable, shape


def _typed_si_unit(name: str, value: object) -> str:
    with located(f"inputs.{name}"):
        return si_unit(unit_of(value[0] if isinstance(value, list | tuple) and value else value))


def _read_input(name: str, value: object, si_unit: str) -> tuple[Variable, float]:
    """The variable, with no range if it is held, and its middle value in SI."""
    with located(f"inputs.{name}"):
        if not isinstance(value, list | tuple):
            return Variable(name, unit_of(value)), in_si(value, si_unit)
        if len(value) != 2:
            raise InputError(f"a range has two values, not {len(value)}; give [low, high], or one value to hold")
        middle = sum(in_si(end, si_unit) for end in value) / 2
        unit = unit_of(value[0])
        low, high = (quantity(as_text(end), unit) for end in value)
        if low > high:
            raise InputError(f'the range from "{value[0]}" to "{value[1]}" is reversed; put the low end first')
        if low == high:
            raise InputError(f'the range is empty; to hold the input, give the one value "{value[0]}"')
        return Variable(name, unit, low, high), middle


def _read_steps(steps: object, units: Mapping[str, str]) -> tuple[dict[str, float], ...]:
    if not isinstance(steps, list):
        raise InputError("steps: this is a list of tables; head each one [[steps]]")
    read: list[dict[str, float]] = []
    for number, step in enumerate(steps, 1):
        with located(f"steps.{number}"):
            table = flattened(as_table(step))
        require_known(table, units, f"steps.{number}.", "load")
        read.append({})
        for name, value in table.items():
            with located(f"steps.{number}.{name}"):
                read[-1][name] = in_si(value, units[name])
    return tuple(read)


def _read_solver(table: Mapping[str, Any]) -> tuple[Roles, dict[str, Any]]:
    option_types = [engine_type(kind).options_type for kind in ENGINES]
    engine_keys = [key for option_type in option_types for key in option_type.model_fields]
    require_known(table, [*Roles.model_fields, *OwnOptions.model_fields, *engine_keys], "solver.")
    roles = validated(Roles, table, "solver")
    for key, kinds in (("kind", [roles.kind]), ("check", roles.check), ("assist", filter(None, [roles.assist]))):
        for kind in kinds:
            if kind not in KINDS:
                raise InputError(f'solver.{key}: "{kind}" is not a kind of solver; {suggestion(kind, KINDS)}')
            if kind in OWN_KINDS and OWN_KINDS[kind] not in table:
                raise InputError(f"solver.{OWN_KINDS[kind]}: this key is missing; the {kind} solver needs it")
    options = {key: value for key, value in table.items() if key not in Roles.model_fields | OwnOptions.model_fields}
    for option_type in option_types:
        validated(option_type, options, "solver")
    return roles, options


def _read_outputs(
    table: Mapping[str, Any], kind: str, offered: Mapping[str, str]
) -> tuple[tuple[Variable, ...], dict[str, str]]:
    require_known(table, offered, "outputs.", f"output of the {kind} solver")
    for name, unit in table.items():
        with located(f"outputs.{name}"):
            if not isinstance(unit, str) or (offered[name] and not unit.strip()):
                raise InputError(f'{unit!r} is not a unit; give one such as "{offered[name]}"')
            conversion(unit.strip(), offered[name])
    return tuple(Variable(name, unit.strip()) for name, unit in table.items()), {name: offered[name] for name in table}


def _typed_units(tables: Mapping[str, Mapping[str, Any]], settable: Mapping[str, str]) -> dict[str, str]:
    """The unit of each parameter that has a value in `[part]` or `[material]`."""
    typed: dict[str, str] = {}
    for name, value in {**tables["part"], **tables["part"].get("parameters", {}), **tables["material"]}.items():
        items = {f"{name}.{i}": item for i, item in enumerate(value, 1)} if isinstance(value, list) else {name: value}
        typed |= {key: unit_of(v) for key, v in items.items() if key in settable and not isinstance(v, Mapping)}
    return typed
