"""What a build's verdict promises and what it does not, in words for the terminal and the report."""

import math
from collections.abc import Iterator

from surrogate.jobs.build.summary import BuildSummary

FROM_REST = (
    "The part buckles or snaps, so it may have a second stable state at the same inputs. "
    "The model is of loading from rest, and not of unloading."
)
UNSEEN = "A feature that no run touches, such as a narrow spike, cannot be found."


def headline(met: bool, excluded: dict[str, float]) -> str:
    """The verdict, with the fraction of the range that is excluded for each reason."""
    verdict = "Goal met" if met else "Goal NOT met"
    regions = " or ".join(f"{reason} ({_fraction(size)} of the range)" for reason, size in excluded.items())
    return f"{verdict}, {'but' if met else 'and'} the model is not valid {regions}" if regions else verdict


def statements(summary: BuildSummary) -> Iterator[str]:
    """Sentences on the estimated worst error, on what the random draws show, and on what nothing can."""
    errors = summary["errors"]
    if worst := {name: found for name, each in errors.items() if (found := each.get("worst"))}:
        name = max(worst, key=lambda name: worst[name]["max_percent"] / (errors[name]["tolerance"] or 1.0))
        yield f"The largest error anywhere is estimated at {worst[name]['max_percent']:.2g} % of the range of {name}."
    first = next(iter(errors.values()))
    if first["coverage"] and first["confidence"]:
        yield coverage(first["coverage"], first["confidence"])
    yield UNSEEN
    if summary.get("from_rest"):
        yield FROM_REST


def coverage(fraction: float, confidence: float) -> str:
    """What a test's independent draws show, whatever the errors' distribution."""
    extent, level = (f"{math.floor(1000 * value) / 10:g} %" for value in (fraction, confidence))
    claim = f"With {level} confidence, each largest error holds on at least {extent} of the input space"
    return f"{claim}; that rests on the random draws alone, with no assumption."


def _fraction(size: float) -> str:
    return f"{100 * size:.2g} %" if size >= 1e-4 else "under 0.01 %"
