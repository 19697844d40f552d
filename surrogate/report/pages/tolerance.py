"""The page of a Monte Carlo tolerance analysis."""

import math
from collections.abc import Iterator

import numpy as np

from surrogate.jobs.tolerance.job import Spread
from surrogate.jobs.tolerance.summary import Distribution, ToleranceSummary, Yield
from surrogate.report import plots
from surrogate.report.document import Content
from surrogate.report.pages.components import beside, block, document, figure, note, origin, table, verdict
from surrogate.report.pages.formatting import duration, number, span


def tolerance_page(spread: Spread) -> str:
    """The yield, how far each output scatters, and which parameters make it so."""
    summary = spread.summary
    units = spread.summary["units"]
    nominal = {name: number(value, units[name], 6) for name, value in summary["nominal"].items()}
    scatter = ([name, nominal.get(name, "swept"), _size(each)] for name, each in summary["scatter"].items())
    limits = (
        [f"{each['output']} {each['relation']} {number(each['limit'], units[each['output']], 6)}", *_yield(each)]
        for each in summary["limits"]
    )
    parameters = block("Scatter", table(["parameter", "nominal", "scatter"], scatter))
    yields = block("Limits", table(["rule", "yield", "interval"], limits))
    lead = [_verdict(summary), _statistics(summary), beside(parameters, yields)]
    has_indices = any(each["shares"] for each in summary["outputs"].values())
    design = ", ".join(f"{name} = {value}" for name, value in nominal.items())
    causes = "Tighten the parameters with the longest bars first."
    sections = {
        "The spread": [
            figure("Bands", "The samples along the sweep.", plots.bands, spread) if summary["sweep"] else None,
            figure("Histograms", "The samples that gave a result.", plots.histograms, spread),
        ],
        "Its causes": figure("Shares of variance", causes, plots.variance_shares, spread) if has_indices else None,
        "Origin": [block("Nominal design", note(design)), origin(None)],
    }
    subject = f"{summary['samples']} samples on {summary['solver']}, with seed {summary['seed']}"
    return document("How much does it scatter?", subject, lead, sections)


def _verdict(summary: ToleranceSummary) -> Content:
    text = f"{summary['solved']} of {summary['samples']} samples gave a result, in {duration(summary['seconds'])}."
    if not (overall := summary["yield"]):
        return verdict(None, "No limits were set, so there is no yield", text, _cautions(summary))
    percent, interval = _yield(overall)
    text = f"With {100 * overall['confidence']:g} % confidence, the yield is {interval}. {text}"
    return verdict(None, f"{percent} of the samples meet every limit", text, _cautions(summary))


def _cautions(summary: ToleranceSummary) -> Iterator[str]:
    for why, count in summary["failures"].items():
        yield f"{count} samples failed, and the plots leave them out: {why}"
    if summary["outside_range"]:
        yield f"{summary['outside_range']} samples lie outside the model's range, and the plots leave them out"
    yield from (f"In {count} samples, {caution}" for caution, count in summary["cautions"].items())


def _statistics(summary: ToleranceSummary) -> Content:
    sweep = summary["sweep"]
    units = summary["units"]
    rows = []
    for name, each in summary["outputs"].items():
        point = each["histogram"]["point"] or 0
        unit = units[name]
        at = {key: float(np.atleast_1d(each[key])[point]) for key in ("nominal", "mean", "std", "min", "max")}
        row = {"output": name}
        if sweep:
            row[f"at {sweep['input']}"] = number(sweep["values"][point], units[sweep["input"]], 4)
        row |= {"nominal": number(at["nominal"], unit, 5), "mean": number(at["mean"], unit, 5)}
        row |= {"standard deviation": number(at["std"], unit), "all samples": span(at["min"], at["max"], unit)}
        if summary["model_error"]:
            row["model's RMS error"] = number(summary["model_error"][name], unit)
        rows.append(row)
    widest = note("Each output is taken where it scatters most along the sweep.") if sweep else None
    return [table(list(rows[0]), (list(row.values()) for row in rows)), widest]


def _size(scatter: Distribution) -> str:
    size = number(scatter["size"], scatter["unit"], 4)
    return f"normal, standard deviation {size}" if scatter["distribution"] == "normal" else f"uniform, ± {size}"


def _yield(estimate: Yield) -> list[str]:
    """The yield, rounded down, and its confidence interval, rounded outwards, so that neither flatters."""
    low, high = (round(1e4 * end, 6) for end in estimate["interval"])
    percent = math.floor(round(1e4 * estimate["share"], 6)) / 100
    return [number(percent, "%", 5), f"{math.floor(low) / 100:g} to {number(math.ceil(high) / 100, '%', 5)}"]
