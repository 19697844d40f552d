"""Main effects, and which of them stand out from the noise (Lenth 1989)."""

from dataclasses import dataclass
from itertools import chain, combinations, islice

import numpy as np
from numpy.typing import ArrayLike, NDArray

from doe.checks import Floats, coded

_ROUND_OFF = 1e-10  # of the largest effect
_MAX_COMPLETED_RUNS = 256
_MAX_INTERACTIONS = 2000


@dataclass(frozen=True, eq=False)
class Effects:
    """The analysis of one response. All but `active` are in the response's unit.

    Attributes:
        effects: The main effects, (factors,): the change from level -1 to level 1, or twice the regression slope.
        pse: Lenth's pseudo standard error; 0 if it is round-off.
        me: Lenth's margin of error, for one effect.
        sme: Lenth's simultaneous margin of error, for all effects at once.
        margin: What each effect must exceed to be active, (factors,): `me`, or less where the runs show that there is
            less noise.
        active: Whether each effect exceeds its margin, (factors,).
    """

    effects: Floats
    pse: float
    me: float
    sme: float
    margin: Floats
    active: NDArray[np.bool_]


def effects(design: ArrayLike, response: ArrayLike, *, alpha: float = 0.05) -> Effects:
    """The main effects of a design's factors on a response, and which are active by Lenth's (1989) method.

    The margins use all runs - 1 contrasts, so the design's unassigned columns count without being passed. Lenth's
    method takes most effects to be noise, and misses real ones when they are not. So an effect is also active if it
    passes the t-test against the unassigned contrasts alone, or if the runs are noise-free and it is not zero.

    Args:
        design: The runs, (runs, factors), coded in [-1, 1]. There must be more runs than factors.
        response: The value at each run, (runs,), in any unit.
        alpha: The significance level, between 0 and 1.

    Raises:
        ValueError: An argument is out of range, or a column is constant or a combination of others.
    """
    from scipy.special import stdtrit

    x, y = _checked(design, response, alpha)
    runs, factors = x.shape
    basis, triangle = np.linalg.qr(np.column_stack([np.ones(runs), x]))
    dependent = np.flatnonzero(np.abs(np.diag(triangle)) < 1e-8 * np.sqrt(runs))
    if len(dependent):
        raise ValueError(f"column {dependent[0]} of design is constant, or a combination of those before it")
    inverse = np.linalg.inv(triangle)[1:]
    centred = y - y.mean()
    main = 2 * inverse @ (basis.T @ centred)
    # Each effect's standard error over that in an orthogonal two-level design, for which the margins are stated.
    inflation = np.sqrt(runs) * np.linalg.norm(inverse, axis=1)
    unassigned = 2 / np.sqrt(runs) * _unassigned(x, basis, centred)

    contrasts = np.abs(np.concatenate([main / inflation, unassigned]))
    round_off = _ROUND_OFF * contrasts.max() + 8 * np.finfo(float).eps * np.abs(y).max()
    contrasts[contrasts <= round_off] = 0.0
    main[contrasts[:factors] == 0] = 0.0

    pse = _pseudo_standard_error(contrasts)
    freedom = len(contrasts) / 3
    me = float(stdtrit(freedom, 1 - alpha / 2) * pse)
    sme = float(stdtrit(freedom, (1 + (1 - alpha) ** (1 / len(contrasts))) / 2) * pse)
    margin = me
    if len(unassigned):
        margin = min(margin, stdtrit(len(unassigned), 1 - alpha / 2) * np.sqrt(np.mean(contrasts[factors:] ** 2)))
    elif np.count_nonzero(contrasts == 0) >= max(2, len(contrasts) / 4):  # noise seldom cancels exactly so often
        margin = 0.0
    margins = max(margin, round_off) * inflation
    return Effects(main, pse, me, sme, margins, np.abs(main) > margins)


def _checked(design: ArrayLike, response: ArrayLike, alpha: float) -> tuple[Floats, Floats]:
    x, y = coded("design", design), np.asarray(response, dtype=float)
    if y.shape != (len(x),):
        raise ValueError(f"response must have one value for each of the {len(x)} runs, not the shape {y.shape}")
    if not np.isfinite(y).all():
        raise ValueError("response must be finite; leave out the runs that failed")
    if len(x) <= x.shape[1]:
        raise ValueError(f"{x.shape[1]} factors need at least {x.shape[1] + 1} runs, not {len(x)}")
    if not 0 < alpha < 1:
        raise ValueError(f"alpha must lie between 0 and 1, not {alpha}")
    return x, y


def _pseudo_standard_error(contrasts: Floats) -> float:
    first = 1.5 * np.median(contrasts)
    return float(1.5 * np.median(contrasts[contrasts < 2.5 * first])) if first else 0.0


def _unassigned(x: Floats, basis: Floats, y: Floats) -> Floats:
    """The components of `y` along unit contrasts that complete the orthonormal `basis`.

    Interactions come first: in a regular fraction they are the unassigned columns themselves.
    """
    runs, assigned = basis.shape
    if runs > _MAX_COMPLETED_RUNS:
        # With so many, the residuals' quantiles stand in for contrasts: noise gives both the same distribution.
        spare = runs - assigned
        residuals = np.abs(y - basis @ (basis.T @ y))
        return np.quantile(residuals, (np.arange(spare) + 0.5) / max(spare, 1)) * np.sqrt(runs / max(spare, 1))
    groups = chain.from_iterable(combinations(x.T, order) for order in range(2, x.shape[1] + 1))
    interactions = (np.prod(group, axis=0) for group in islice(groups, _MAX_INTERACTIONS))
    single_runs = np.eye(runs)[np.lexsort([y, *x.T])]  # sorted, so that the order of the rows does not matter
    for candidate in chain(interactions, single_runs):
        if basis.shape[1] == runs:
            break
        rest = candidate - basis @ (basis.T @ candidate)
        if np.linalg.norm(rest) > 1e-3:
            rest -= basis @ (basis.T @ rest)
            basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
    return basis[:, assigned:].T @ y
