"""Sliders that evaluate a model in the browser, forwards and inverse, with its JavaScript export."""

import numpy as np
from markupsafe import Markup
from scipy.linalg import qr

from surrogate.models.export.languages import javascript_files
from surrogate.report.document import Content, asset, embedded, tag
from surrogate.report.evidence import Evidence
from surrogate.report.pages.components import beside, block, note
from surrogate.report.pages.formatting import number

# An output is a target from the outset if its pivot in the Jacobian is above this fraction of the largest pivot.
_INDEPENDENT = 0.02


def slider_scripts(evidence: Evidence) -> list[str]:
    """The model, and the code that ties it to `sliders`."""
    return [*javascript_files(evidence.model.search_space, "model").values(), asset("sliders.js")]


def sliders(evidence: Evidence) -> Markup:
    """The markup that `slider_scripts` brings to life."""
    model = evidence.model
    targets = _targets(evidence)
    forward = [
        _slider("input", i, v.label, v.low, v.high, at, v.label)
        for i, (v, at) in enumerate(zip(model.inputs, evidence.anchor.tolist(), strict=True))
    ]
    results = [
        _readout("output", j, v.label, f"± {number(evidence.worst[j], digits=2)}") for j, v in enumerate(model.outputs)
    ]
    inverse = [
        _slider("target", j, v.label, v.low, v.high, at, _checkbox("wanted", j, v.label, j in targets))
        for j, (v, at) in enumerate(zip(model.outputs, evidence.extrapolated(evidence.anchor).tolist(), strict=True))
    ]
    answers = [_readout("answer", i, v.label, _checkbox("held", i, "hold", False)) for i, v in enumerate(model.inputs)]
    help_text = "Tick the outputs to aim for. An input that you hold keeps its value from the sliders above."
    return tag(
        "div",
        embedded({key: [[v.low, v.high] for v in getattr(model, key)] for key in ("inputs", "outputs")}, id="ranges"),
        block("Forwards: from inputs to outputs", note("Beside each output is the model's largest error on any run.")),
        beside(tag("div", forward), tag("div", results, tag("p", id="forward-status", role="status"))),
        block("Inverse: from outputs to inputs", note(help_text)),
        beside(tag("div", inverse), tag("div", answers, tag("p", id="inverse-status", role="status"))),
        class_="together",
    )


def _slider(kind: str, k: int, name: str, low: float | None, high: float | None, at: float, label: Content) -> Markup:
    shared = {"step": "any", "value": repr(at), "aria_label": name, "autocomplete": "off"}
    handle = tag("input", type="range", id=f"{kind}-{k}", min=repr(low), max=repr(high), disabled=low == high, **shared)
    box = tag("input", type="number", id=f"{kind}-{k}-number", **shared)
    return tag("div", tag("span", label), handle, box, class_="slider")


def _readout(kind: str, k: int, name: str, aside: Content) -> Markup:
    value = tag("output", id=f"{kind}-{k}")
    return tag("div", tag("span", name), value, tag("span", aside, class_="note"), class_="slider")


def _checkbox(kind: str, k: int, label: str, checked: bool) -> Markup:
    box = tag("input", type="checkbox", id=f"{kind}-{k}", checked=checked, autocomplete="off")
    return tag("label", box, " ", label)


def _targets(evidence: Evidence) -> list[int]:
    """Outputs that the inputs can set independently, so that the first move of a slider has an answer.

    They are chosen from the Jacobian by QR factorisation with column pivoting (Businger and Golub 1965).
    """
    space = evidence.model.search_space
    jacobian = space.linearised(evidence.anchor[None], np.ones(len(space.scales), bool))[1][0]
    jacobian = np.nan_to_num(jacobian * (space.ends[0] < space.ends[1]), posinf=0, neginf=0)
    triangle, order = qr(jacobian.T, mode="r", pivoting=True)
    pivots = np.abs(triangle.diagonal())
    return order[: max(1, np.sum(pivots > _INDEPENDENT * pivots[0]))].tolist()
