"""A figure as a grid of small plots with one legend, and the traces that go into them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import plotly.graph_objects as go
from numpy.typing import ArrayLike, NDArray

from surrogate.report import theme
from surrogate.report.theme import plain

type Trace = dict[str, Any]

MOST_POINTS = 600  # of one series in one panel
# In pixels. Gaps are laid out for the width of a page.
_PAGE_WIDTH = 1000
_PANEL_HEIGHT, _LEGEND_HEIGHT, _BAR_HEIGHT = 190, 30, 20
_ABOVE, _BELOW, _GAP = 26, 56, 96  # the space around a panel
_LETTER_WIDTH = 7
_LONGEST_NAME = 28


@dataclass(frozen=True)
class Panel:
    """One small plot.

    Attributes:
        traces: What it draws.
        x, y: The titles of its axes, as plain text.
        title: Its heading, as plain text.
        x_axis, y_axis: Plotly's options for its axes.
        rows: The names of the rows of `bars`, from the top.
    """

    traces: Sequence[Trace]
    x: str
    y: str = ""
    title: str = ""
    x_axis: Mapping[str, Any] = field(default_factory=dict)
    y_axis: Mapping[str, Any] = field(default_factory=dict)
    rows: Sequence[str] = ()


def labelled(name: str, unit: str) -> str:
    """`name [unit]`, or the bare name."""
    return f"{name} [{unit}]" if unit else name


def dots(x: ArrayLike, y: ArrayLike, name: str, colour: str, symbol: str = "circle", *, size: float = 7) -> Trace:
    """Markers, which shrink as they crowd."""
    x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    marker = {"color": colour, "symbol": symbol, "size": size if len(x) < 200 else 0.6 * size}
    return {"type": "scatter", "mode": "markers", "x": x, "y": y, "name": name, "marker": marker}


def line(x: ArrayLike, y: ArrayLike, name: str, colour: str, dash: str = "solid", width: float = 2) -> Trace:
    """A line, broken at NaN. One without a name stays out of the legend."""
    x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    style = {"color": colour, "dash": dash, "width": width}
    return {"type": "scatter", "mode": "lines", "x": x, "y": y, "name": name, "line": style}


def diagonal(values: NDArray) -> Trace:
    """The line y = x of a parity plot, across the span of `values`."""
    ends = [np.nanmin(values), np.nanmax(values)]
    return line(ends, ends, "no error", theme.GREY, width=1)


def rule(x: ArrayLike, levels: ArrayLike, name: str, dash: str = "dash", colour: str = theme.VERMILION) -> Trace:
    """Horizontal lines at `levels`, across the span of `x`."""
    ends = np.asarray(x, dtype=float)
    levels = np.atleast_1d(np.asarray(levels, dtype=float))
    return line(np.tile([ends.min(), ends.max(), np.nan], len(levels)), levels.repeat(3), name, colour, dash, 1.5)


def transposed(trace: Trace) -> Trace:
    """The trace with x and y exchanged."""
    return trace | {"x": trace["y"], "y": trace["x"]}


def bars(sizes: ArrayLike, name: str, colour: str, width: float = 0.7) -> Trace:
    """A bar for each of a panel's `rows`, from the top; none for NaN. Later bars lie over earlier ones."""
    sizes = np.asarray(sizes, dtype=float)
    at = np.flatnonzero(np.isfinite(sizes))
    style = {"name": name, "marker": {"color": colour}, "width": width, "hoverinfo": "x+name"}
    return {"type": "bar", "orientation": "h", "x": sizes[at], "y": at, **style}


def thinned(rows: NDArray[np.bool_], importance: NDArray | None = None, most: int = MOST_POINTS) -> NDArray[np.intp]:
    """The indices of at most `most` of the marked rows: a fifth for their `importance`, and the rest at random."""
    places = np.flatnonzero(rows)
    if len(places) <= most:
        return places
    first = np.argsort(-importance[places])[: most // 5] if importance is not None else places[:0]
    others = np.random.default_rng(0).permutation(np.delete(places, first))
    return np.concatenate([others[: most - len(first)], places[first]])


def grid(panels: Sequence[Panel], columns: int | None = None) -> go.Figure:
    """The panels in rows. Series with one name share an entry in the legend."""
    count = len(panels)
    columns = columns or (count if count <= 4 else 3 if count in (5, 6, 9) else 4)
    longest = max((len(_short(name)) for panel in panels for name in panel.rows), default=0)
    gap = max(_GAP + 18 * (columns < 4), 36 + _LETTER_WIDTH * longest)
    if columns > (room := _PAGE_WIDTH // (gap + 140)):
        columns = math.ceil(count / math.ceil(count / room))
    least = 90 if all(panel.rows for panel in panels) else _PANEL_HEIGHT + 30 * (4 - columns) * (count <= columns)
    tall = max(least, *(_BAR_HEIGHT * len(panel.rows) for panel in panels))
    above = _ABOVE if any(panel.title for panel in panels) else 8
    y_pitch = tall + above + _BELOW
    height = math.ceil(count / columns) * y_pitch - above - _BELOW
    x_pitch = (1 + gap / _PAGE_WIDTH) / columns
    layout: dict[str, Any] = {"annotations": []}
    ticks = {"tickangle": 0, "nticks": 4 if columns > 3 else 0}  # slanted numbers would run into the title
    traces = []
    listed = {""}
    for k, panel in enumerate(panels):
        row, column = divmod(k, columns)
        x, y = (f"{axis}{k + 1 if k else ''}" for axis in "xy")
        left, top = column * x_pitch, 1 - row * y_pitch / height
        right = min(1, left + x_pitch - gap / _PAGE_WIDTH)
        across = {"domain": [left, right], "anchor": y, **ticks, **panel.x_axis}
        up = {"domain": [max(0, top - tall / height), top], "anchor": x, **_rows_axis(panel.rows), **panel.y_axis}
        # The margins are set here: plotly is slow to find them for this many axes.
        layout[f"xaxis{x[1:]}"] = {"automargin": False, "title": {"text": _title(panel.x)}, **across}
        layout[f"yaxis{y[1:]}"] = {"automargin": False, "title": {"text": _title(panel.y)}, **up}
        if panel.title:
            place = {"xref": "paper", "yref": "paper", "x": left, "y": top, "xanchor": "left", "yanchor": "bottom"}
            layout["annotations"].append({"text": f"<b>{_title(panel.title)}</b>", "showarrow": False, **place})
        for trace in panel.traces:
            if len(trace["x"]):
                name = plain(trace["name"])
                entry = {"name": name, "legendgroup": name, "showlegend": name not in listed}
                traces.append(trace | entry | {"xaxis": x, "yaxis": y})
                listed.add(name)
    top = above + _LEGEND_HEIGHT * (len(listed) > 1)
    return theme.figure(
        traces,
        **layout,
        height=top + height + _BELOW,
        margin={"l": max(_GAP - 6, 16 + _LETTER_WIDTH * longest), "r": 16, "t": top, "b": _BELOW},
        showlegend=len(listed) > 1,
        legend={"y": 1 + above / height},
        barmode="overlay",
    )


def _rows_axis(names: Sequence[str]) -> dict[str, Any]:
    ticks = {"tickvals": list(range(len(names))), "ticktext": [plain(_short(name)) for name in names], "ticks": ""}
    return {**ticks, "range": [len(names) - 0.4, -0.6], "showgrid": False} if names else {}


def _short(text: str, most: int = _LONGEST_NAME) -> str:
    """The text with its middle cut out if it is long: the end tells similar names apart and holds the unit."""
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"


def _title(text: str) -> str:
    return plain(_short(text, 38))
