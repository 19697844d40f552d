"""The commands that look a model up, forwards and backwards."""

from typing import Annotated

from surrogate.cli import options
from surrogate.cli.options import argument, assigned, option
from surrogate.cli.terminal import print_values
from surrogate.errors import InputError


def predict(
    model_path: options.ModelPath,
    values: options.Assignments = None,
    points: options.Points = None,
    as_json: options.AsJson = False,
) -> None:
    """Look up a model at one point, or at each row of a table."""
    from surrogate.jobs.lookup import predict_point, predict_table
    from surrogate.models import load

    if points is not None and (values or as_json):
        raise InputError(
            "--points reads every input from its table and prints a table; leave out NAME=VALUE and --json"
        )
    model = load(model_path)
    if points is None:
        units = {output.name: output.unit for output in model.outputs}
        print_values(predict_point(model, assigned(values)), units, as_json=as_json)
        return

    from surrogate.tables import format_table

    variables = model.inputs + model.outputs
    results = zip(*predict_table(model, points), strict=True)
    rows = ([*x.tolist(), *y.tolist(), int(inside)] for x, y, inside in results)
    print(format_table([*(v.name for v in variables), "in_range"], [*(v.unit for v in variables), ""], rows), end="")


def invert(
    model_path: options.ModelPath,
    values: Annotated[
        list[str] | None, argument("OUTPUT=VALUE... [INPUT=VALUE]...", "The targets, and any inputs to hold.")
    ] = None,
    within: Annotated[
        list[str] | None, option("INPUT=LOW..HIGH", "Keep an input within limits. May be repeated.")
    ] = None,
    start: Annotated[list[str] | None, option("INPUT=VALUE", "Start here, not mid-range. May be repeated.")] = None,
    tolerance: Annotated[
        str | None, option("PERCENT", 'The RMS miss to accept, such as "0.1 %" of the ranges.')
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Find the inputs that give these outputs."""
    from surrogate.jobs.lookup import invert_point
    from surrogate.models import load

    model = load(model_path)
    limits = {name: _ends(name, text) for name, text in assigned(within).items()}
    found = invert_point(model, assigned(values), limits=limits, start=assigned(start), tolerance=tolerance)
    print_values(found, {variable.name: variable.unit for variable in model.inputs}, as_json=as_json)


def _ends(name: str, text: str) -> tuple[str, str]:
    low, _, high = (end.strip() for end in text.partition(".."))
    if not low or not high:
        raise InputError(f'--within "{name}={text}" does not have two ends; write it like "{name}=0..1"')
    return low, high
