"""A model as a few lines of HTML, for a notebook. Like look-up, it needs only numpy."""

import math
from collections.abc import Iterable
from html import escape

from surrogate.models.accuracy import why_unmet
from surrogate.models.data import ModelData


def summary_html(model: ModelData) -> str:
    """The verdict, each output's error, and each input's valid range."""
    verdict = "Goal met." if model.met else "No goal was set."
    if model.met is False:
        verdict = f"Goal NOT met: {why_unmet(model.errors, model.shortfall)}."
    for reason in model.exclusions.reasons if model.exclusions else ():
        verdict += f" It is not valid {reason}."
    outputs = [["output", "largest error", "% of range", "found by", "terms"]]
    for output in model.outputs:
        errors = model.errors[output.name]
        sizes = (f"{size:.3g}" if math.isfinite(size) else "unknown" for size in (errors.max_abs, errors.max_percent))
        outputs.append([output.label, *sizes, f"{errors.kind}, {errors.runs} runs", str(model.terms[output.name])])
    inputs = [["input", "valid for"]]
    for v in model.inputs:
        inputs.append([v.label, f"any value, period {v.period:g}" if v.period else f"{v.low:g} to {v.high:g}"])
    return f"<p><strong>Surrogate model.</strong> {escape(verdict)}</p>{_table(*outputs)}{_table(*inputs)}"


def _table(head: list[str], *rows: list[str]) -> str:
    def row(cells: Iterable[str], element: str) -> str:
        return "<tr>" + "".join(f"<{element}>{escape(cell)}</{element}>" for cell in cells) + "</tr>"

    return f"<table><thead>{row(head, 'th')}</thead><tbody>{''.join(row(each, 'td') for each in rows)}</tbody></table>"
