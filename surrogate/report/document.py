"""The shell of a self-contained page. Whatever is not `Markup` is text, and is escaped."""

from collections.abc import Iterable, Mapping
from importlib.resources import files
from typing import Any

import plotly.graph_objects as go
from markupsafe import Markup, escape
from plotly.io.json import to_json_plotly
from plotly.offline import get_plotlyjs

type Content = str | Iterable[Content] | None

# The browser itself keeps the page from reaching any other origin. Plotly's WebGL traces compile code as they draw.
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; img-src data: blob:; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'"
)
_EMPTY_ELEMENTS = frozenset({"br", "input", "link", "meta"})


def markup(content: Content) -> Markup:
    """Text, markup and nested lists of them, run together. None is left out."""
    if content is None:
        return Markup()
    return escape(content) if isinstance(content, str) else Markup().join(map(markup, content))


def tag(element: str, /, *content: Content, **attributes: object) -> Markup:
    """An element. Write `class_` for `class` and `data_x` for `data-x`. An attribute of None or False is left out."""
    written = "".join(
        f' {name.rstrip("_").replace("_", "-")}="{escape("" if value is True else value)}"'
        for name, value in attributes.items()
        if value is not None and value is not False
    )
    closing = "" if element in _EMPTY_ELEMENTS else f"</{element}>"
    return Markup(f"<{element}{written}>{markup(content)}{closing}")


def embedded(value: object, **attributes: object) -> Markup:
    """JSON, which may hold arrays and figures, for a script to read with `JSON.parse(element.textContent)`."""
    text = to_json_plotly(value, engine="json").replace("<", "\\u003c")
    return tag("script", Markup(text), type="application/json", **attributes)


def plot(figure: go.Figure | Mapping[str, Any]) -> Markup:
    """A figure or its JSON object, which the page draws once it has opened."""
    content = figure if isinstance(figure, Mapping) else figure.to_dict()
    height = f"height:{content['layout'].get('height', 340)}px"
    return tag("div", embedded(content), class_="plot", style=height)


def asset(name: str) -> str:
    """The text of a file in `assets/`."""
    return files("surrogate.report").joinpath("assets", name).read_text(encoding="utf-8")


def page(title: str, body: Content, *, scripts: Iterable[str] = (), style: str = "") -> str:
    """A whole document. `scripts` and `style` are our own source, never users' text.

    Scripts run after the body is parsed, and may use `Plotly` and its options `PLOT_CONFIG`. The body gains the
    attribute `data-drawn` once every `plot` has been drawn.
    """
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("link", rel="icon", href="data:,"),
        tag("title", title),
        tag("style", Markup(asset("page.css") + style)),
    )
    sources = [tag("script", Markup(source)) for source in (get_plotlyjs(), asset("page.js"), *scripts)]
    return "<!doctype html>\n" + str(tag("html", head, tag("body", tag("main", body), sources), lang="en")) + "\n"
