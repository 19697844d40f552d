"""A design by its name: the function behind the `design` command."""

import warnings

import doe
from surrogate.caches import redirect_libraries
from surrogate.errors import InputError, suggestion
from surrogate.models.variables import Array


def design(
    kind: str,
    factors: int,
    *,
    runs: int | None = None,
    levels: int | None = None,
    seed: int = 0,
    fold_over: bool = False,
) -> Array:
    """A design by name, of shape (runs, factors) and coded in [-1, 1].

    Args:
        kind: "pb" for Plackett-Burman, or "uniform".
        factors: The number of inputs.
        runs: By default the fewest for "pb", and ten a factor for "uniform".
        levels: Of a uniform design; by default one for each run.
        seed: Of a uniform design.
        fold_over: Whether to append the mirror image of a "pb" design.
    """
    redirect_libraries()
    try:
        if kind == "uniform":
            if fold_over:
                raise ValueError('only a "pb" design can be folded over; leave that option out')
            return doe.uniform(max(10 * factors, 1) if runs is None else runs, factors, levels, seed)
        if kind != "pb":
            raise ValueError(f'"{kind}" is not a kind of design; {suggestion(kind, ["pb", "uniform"])}')
        if levels not in (None, 2):
            raise ValueError(f'a "pb" design has 2 levels, not {levels}; for more, choose "uniform"')
        points = doe.plackett_burman(factors, runs=runs, fold_over=fold_over)
    except ValueError as error:
        raise InputError(str(error)) from None
    size = len(points) // 2 if fold_over else len(points)
    if runs not in (None, size):
        warnings.warn(f"there is no Plackett-Burman design of {runs} runs; this is the next, of {size}", stacklevel=2)
    return points
