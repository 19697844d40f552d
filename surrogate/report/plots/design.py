"""Where the runs lie, and what the screening runs say of each input."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import plotly.graph_objects as go
from numpy.typing import NDArray
from scipy.special import ndtri

from surrogate.errors import InputError
from surrogate.files import PathLike
from surrogate.models import Variable
from surrogate.report.evidence import Evidence, Source, read_evidence
from surrogate.report.plots.panels import Panel, Trace, bars, dots, grid, labelled, line, rule, thinned, transposed
from surrogate.report.theme import BLUE, GREY, INK, MOST_BARS, OFF_SCALE, ORANGE, VERMILION, plain

_MOST_PAIRED = 4
_MOST_NAMED = 4


def pareto(source: Source) -> go.Figure:
    """A Pareto chart for each output: the sizes of the inputs' main effects, with the margins of Lenth (1989).

    Args:
        source: A build's folder.

    Raises:
        InputError: If the build solved no screening runs, or `source` is a model.
    """
    panels = []
    for output, names, sizes, active, margins in _effects(source):
        names, sizes, active = names[:MOST_BARS], sizes[:MOST_BARS], active[:MOST_BARS]
        traces = [
            bars(np.where(active, sizes, np.nan), "active", BLUE),
            bars(np.where(active, np.nan, sizes), "not proved active", GREY),
            *map(transposed, _margins([-0.6, len(names) - 0.4], margins, sizes)),
        ]
        title = _title(output, margins, sizes)
        axis = {"range": [0, 1.05 * np.nanmax(np.concatenate([trace["x"] for trace in traces])) or 1]}
        panels.append(Panel(traces, labelled("size of effect", output.unit), title=title, rows=names, x_axis=axis))
    return grid(panels)


def half_normal(source: Source) -> go.Figure:
    """A half-normal plot (Daniel 1959) of the main effects on each output.

    Effects that are only noise follow the straight line, whose slope is Lenth's pseudo standard error.

    Args:
        source: A build's folder.

    Raises:
        InputError: If the build solved no screening runs, or `source` is a model.
    """
    panels = []
    for output, names, sizes, active, margins in _effects(source):
        quantiles = ndtri(1 - (np.arange(len(names)) + 0.5) / (2 * len(names)))
        ends = np.array([0, 1.15 * quantiles[0]])
        traces = [line(ends, margins["pse"] * ends, "noise", GREY, width=1), *_margins(ends, margins, sizes)]
        for chosen, *style in ((active, "active", BLUE, "circle"), (~active, "not proved active", GREY, "square-open")):
            traces.append(dots(quantiles[chosen], sizes[chosen], *style) | _named(names, sizes, chosen))
        axis = {"autorangeoptions": {"include": [-0.1 * sizes[0], 1.2 * sizes[0]]}}  # room for the names
        title = _title(output, margins, sizes)
        label = labelled("size of effect", output.unit)
        panels.append(Panel(traces, "half-normal quantile", label, title, y_axis=axis))
    return grid(panels)


def coverage(source: Source, table: PathLike | None = None) -> go.Figure:
    """A scatter plot of the runs in each pair of the four inputs that matter most, with the failed runs marked.

    Args:
        source: A build's folder, a `Model`, or the path of a model file.
        table: A table of runs, with a column for each input and output. It replaces a build's runs.

    Raises:
        InputError: If there are no runs: a model alone needs `table`.
    """
    evidence = with_runs(source, table)
    inputs = evidence.model.inputs
    tested = evidence.stages == "test"
    groups = [
        (thinned(evidence.solved & ~tested), "fitted", BLUE, "circle-open"),
        (thinned(evidence.solved & tested), "fresh test", ORANGE, "diamond"),
        (thinned(~evidence.solved), "failed", INK, "x"),
    ]
    panels = []
    for i, k in combinations(evidence.top_inputs(_MOST_PAIRED), 2):
        traces = [dots(evidence.x[rows, i], evidence.x[rows, k], *style) for rows, *style in fewest_last(groups)]
        panels.append(Panel(traces, inputs[i].label, inputs[k].label))
    if not panels:
        (i,) = evidence.top_inputs(1) or [0]
        groups = [group for group in groups if len(group[0])]
        traces = [dots(evidence.x[rows, i], np.full(len(rows), k), *style) for k, (rows, *style) in enumerate(groups)]
        panels = [Panel(traces, inputs[i].label, rows=[group[1] for group in groups])]
    return grid(panels)


def fewest_last[T: Sequence](groups: Iterable[T]) -> list[T]:
    """Groups of (rows, style...) from the most rows to the fewest, so that a crowd is not drawn over a few."""
    return sorted(groups, key=lambda group: -len(group[0]))


def with_runs(source: Source, table: PathLike | None) -> Evidence:
    """The evidence, for a plot that cannot do without runs."""
    evidence = read_evidence(source, table)
    if not len(evidence.x):
        raise InputError("this plot needs runs, and a model holds none; give a build's folder, or a table too")
    return evidence


def _effects(source: Source) -> Iterator[tuple[Variable, list[str], NDArray, NDArray, dict[str, Any]]]:
    """For each output: the inputs from the largest effect down, the effects' sizes, which are active, the margins."""
    evidence = read_evidence(source)
    if not evidence.summary.get("screening"):
        raise InputError("there are no screening runs to plot; give the folder of a build that solved them")
    for output in (evidence.model.outputs[j] for j in evidence.plotted):
        screened = evidence.summary["screening"][output.name]
        names = sorted(screened["effects"], key=lambda name: -abs(screened["effects"][name]))
        sizes = np.abs([screened["effects"][name] for name in names])
        yield output, names, sizes, np.isin(names, screened["active"]), screened


def _margins(span: Any, margins: dict[str, Any], sizes: NDArray) -> list[Trace]:
    styles = {"me": ("Lenth's margin (ME)", "dash", VERMILION), "sme": ("simultaneous margin (SME)", "dot", INK)}
    return [rule(span, margins[key], *style) for key, style in styles.items() if margins[key] <= OFF_SCALE * sizes[0]]


def _title(output: Variable, margins: dict[str, Any], sizes: NDArray) -> str:
    """The output's name, with the first of Lenth's margins that is off the scale."""
    beyond = [key for key in ("me", "sme") if margins[key] > OFF_SCALE * sizes[0]]
    return f"{output.name}; {beyond[0].upper()} {float(f'{margins[beyond[0]]:.2g}'):g}" if beyond else output.name


def _named(names: list[str], sizes: NDArray, chosen: NDArray) -> dict[str, Any]:
    """Names beside the largest effects, where there is room, and on hover for all."""
    rows = np.flatnonzero(chosen)
    crowded = len(names) > 2 * _MOST_NAMED
    least = max(0.05 * sizes[0], 1.5 * np.median(sizes) if crowded else 0.0)
    texts = [plain(names[k]) if k < _MOST_NAMED and sizes[k] > least else "" for k in rows]
    return {
        "mode": "markers+text",
        "text": texts,
        "hovertext": [plain(names[k]) for k in rows],
        "textposition": ["bottom center" if k % 2 else "top center" for k in rows],
        "textfont": {"size": 11},
        "cliponaxis": False,
    }
