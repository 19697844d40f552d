"""How every figure looks, and how users' text gets into one."""

from html import escape
from typing import Any

import plotly.graph_objects as go

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, PINK, SKY, VERMILION = "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00"
INK, GREY, FAINT = "#1c2430", "#7b8592", "#e6e9ee"
PALETTE = (BLUE, ORANGE, GREEN, PINK, SKY, VERMILION)
# Series differ in line and marker as well as in colour, so that they survive a grey printer.
DASHES = ("solid", "dash", "dot", "dashdot", "longdash", "longdashdot")
SYMBOLS = ("circle", "diamond", "square", "triangle-up", "triangle-down", "star")
SCALE = "Viridis"
MOST_BARS = 12
OFF_SCALE = 5  # a level this many times the data's size would flatten them, so it is named and not drawn

_AXIS = {
    "gridcolor": FAINT,
    "linecolor": GREY,
    "showline": True,
    "zeroline": False,
    "zerolinecolor": GREY,
    "ticks": "outside",
    "tickcolor": GREY,
    "automargin": True,
    "exponentformat": "power",
    "minexponent": 5,
    "title": {"standoff": 8},
}
TEMPLATE = go.layout.Template(
    layout={
        "font": {"family": "system-ui, 'Segoe UI', Helvetica, Arial, sans-serif", "size": 12, "color": INK},
        "colorway": PALETTE,
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "margin": {"l": 56, "r": 16, "t": 32, "b": 44},
        "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom"},
        "hovermode": "closest",
        "xaxis": _AXIS,
        "yaxis": _AXIS,
    }
)


def plain(text: str) -> str:
    """Text that plotly shows as it is, though it reads tags in labels and `%{...}` in hover templates."""
    return escape(text, quote=False).replace("%{", "&#37;{")


def figure(traces: Any = (), **layout: Any) -> go.Figure:
    """A figure in the project's style. Pass users' text through `plain`."""
    return go.Figure(list(traces), {"template": TEMPLATE, "height": 340, **layout})
