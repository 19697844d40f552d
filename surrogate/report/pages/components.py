"""What every report is made of: a verdict, sections, tables and captioned figures."""

import re
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import plotly.graph_objects as go
import tomli_w
from markupsafe import Markup

from surrogate.jobs.build.summary import versions
from surrogate.report.document import Content, markup, page, plot, tag

_MOST_CAUTIONS = 7  # in view; the rest are folded away


def document(
    title: str, subject: str, lead: Content, sections: Mapping[str, Content], scripts: Sequence[str] = ()
) -> str:
    """A whole report. `lead` comes before the sections, of which the empty ones are left out."""
    parts = [(heading, body) for heading, content in sections.items() if (body := markup(content))]
    links = (tag("a", heading, href=f"#section-{k}") for k, (heading, _) in enumerate(parts))
    header = tag("header", tag("h1", title), note(subject), tag("nav", links))
    rest = (tag("section", tag("h2", heading), body, id=f"section-{k}") for k, (heading, body) in enumerate(parts))
    return page(f"{title}: {subject}", [header, lead, rest], scripts=scripts)


def verdict(good: bool | None, headline: str, text: str, cautions: Iterable[str] = ()) -> Markup:
    """The answer in plain words, then all that limits it. `good` is None where there was nothing to pass or fail."""
    listed = [tag("li", _sentence(caution)) for caution in cautions]
    style = {True: "verdict good", False: "verdict bad", None: "verdict"}[good]
    first, rest = listed[:_MOST_CAUTIONS], listed[_MOST_CAUTIONS:]
    more = tag("details", tag("summary", f"And {len(rest)} more"), tag("ul", rest)) if rest else None
    return tag("div", tag("strong", headline), tag("p", text), tag("ul", first) if first else None, more, class_=style)


def table(head: Sequence[Content], rows: Iterable[Sequence[Content]]) -> Markup:
    """A table, or nothing if it has no rows."""
    body = [tag("tr", (tag("td", cell) for cell in row)) for row in rows]
    whole = tag("table", tag("thead", tag("tr", (tag("th", cell) for cell in head))), tag("tbody", body))
    return tag("div", whole, class_="scroll") if body else Markup()


def block(heading: str, *content: Content) -> Markup:
    """Content under a small heading, or nothing if there is none."""
    return tag("div", tag("h3", heading), body) if (body := markup(content)) else Markup()


def beside(*blocks: Content) -> Markup:
    """Blocks in two columns."""
    return tag("div", blocks, class_="grid")


def note(text: Content) -> Markup:
    """A line of small print."""
    return tag("p", text, class_="note")


def pass_fail(good: bool | None, text: str) -> Content:
    """Text that passes or fails, marked by a sign as well as a colour."""
    return text if good is None else tag("span", f"{'✓' if good else '✗'} {text}", class_="good" if good else "bad")


def figure(title: str, caption: str, draw: Callable[..., go.Figure], *arguments: Any) -> Markup:
    """`draw(*arguments)` under its caption."""
    return attempt(title, lambda: captioned(title, caption, draw(*arguments)))


def captioned(title: str, caption: str, drawn: go.Figure | Mapping[str, Any]) -> Markup:
    """A figure under its title, and a sentence or two on how to read it."""
    heading = tag("figcaption", tag("strong", f"{title}. "), caption)
    return tag("figure", heading, tag("div", plot(drawn), class_="scroll"))


def attempt(title: str, make: Callable[[], Markup]) -> Markup:
    """What `make` gives or, if it fails, a line that says so: one bad figure must not cost the page."""
    try:
        return make()
    except Exception as error:
        warnings.warn(f'the report leaves out "{title}", which could not be drawn: {error}', stacklevel=2)
        return tag("p", f"{title}: this could not be drawn ({error}).", class_="bad")


def origin(
    study: Mapping[str, Any] | None, packages: Mapping[str, str] | None = None, heading: str = "Study"
) -> Content:
    """The versions that made a result, by default those installed, and its study as TOML."""
    listed = ", ".join(f"{name} {version}" for name, version in (packages or versions()).items())
    text = attempt(heading, lambda: block(heading, tag("pre", _toml(study), class_="columns"))) if study else None
    return [block("Versions", tag("p", listed)), text]


def _toml(study: Mapping[str, Any]) -> str:
    """The study as TOML, with each array on one line."""
    return re.sub(r",\n *(?=])|(?<=\[)\n +|(?<=,)\n +(?= )", "", tomli_w.dumps(study))


def _sentence(text: str) -> str:
    """A message with a full stop, and with a capital unless it may begin with a name."""
    text = re.sub("^(the|only) ", lambda word: word[0].capitalize(), text)
    return text if text.endswith(".") else f"{text}."
