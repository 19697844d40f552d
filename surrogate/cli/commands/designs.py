"""The commands that choose runs and screen their results."""

from typing import Annotated

import typer

from surrogate.cli import options
from surrogate.cli.options import argument, listed, option


def design(
    kind: Annotated[str, argument("KIND", "pb (Plackett-Burman) or uniform.")],
    factors: Annotated[int, option("K", "The number of inputs.")],
    runs: Annotated[int | None, option("N", "Default: the fewest for pb, ten a factor for uniform.")] = None,
    levels: Annotated[int | None, option("Q", "Levels of a uniform design. Default: one a run.")] = None,
    seed: Annotated[int, option("S", "Another seed gives another uniform design.")] = 0,
    fold_over: Annotated[bool, typer.Option("--fold-over", help="Append a pb design's mirror image.")] = False,
) -> None:
    """Print a design, as levels coded in [-1, 1]."""
    from surrogate.jobs.design import design
    from surrogate.tables import format_table

    points = design(kind, factors, runs=runs, levels=levels, seed=seed, fold_over=fold_over)
    print(format_table([f"x{i + 1}" for i in range(factors)], [""] * factors, points), end="")


def screen(
    table: options.TablePath,
    outputs: options.Outputs,
    inputs: options.Inputs = None,
    alpha: Annotated[float, option("P", "The significance level.")] = 0.05,
) -> None:
    """Print the effect of each input on each output, with Lenth's margins."""
    from surrogate.jobs.tabular import screen_table
    from surrogate.tables import format_table

    screened, found = screen_table(table, listed(outputs) or [], inputs=listed(inputs), alpha=alpha)
    names = ["output", "unit", "input", "effect", "PSE", "ME", "SME", "margin", "active"]
    rows = (
        [output.name, output.unit, v.name, effect, each.pse, each.me, each.sme, margin, "yes" if active else "no"]
        for output, each in found.items()
        for v, effect, margin, active in zip(screened, each.effects, each.margin, each.active, strict=True)
    )
    print(format_table(names, [""] * len(names), rows), end="")
