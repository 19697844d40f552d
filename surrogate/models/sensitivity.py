"""Sobol' indices of a model, by quasi-Monte Carlo sampling."""

import numpy as np
from scipy.stats import qmc

from surrogate.models.accuracy import round_off
from surrogate.models.data import ModelData
from surrogate.models.evaluation import Evaluator
from surrogate.models.variables import extremes

_LOG2_POINTS = 15


def sobol(model: ModelData) -> dict[str, dict[str, tuple[float, float]]]:
    """[output][input] = (first order, total), good to about 0.002. An unused input and a constant output give 0.

    The estimators are those of Saltelli et al. (2010) for the first order and Jansen (1999) for the total.
    """
    evaluator = Evaluator(model.formula)
    low, high = extremes(model.inputs)
    draws = qmc.Sobol(2 * len(low), seed=0).random_base2(_LOG2_POINTS)
    a, b = (low + (high - low) * half for half in np.hsplit(draws, 2))
    at_a, at_b = evaluator.points(a), evaluator.points(b)
    both = np.vstack([at_a, at_b])
    varies = np.ptp(both, axis=0) > np.array(list(map(round_off, both.min(axis=0), both.max(axis=0))))
    variance = np.where(varies, both.var(axis=0), np.inf)
    indices: dict[str, dict[str, tuple[float, float]]] = {output.name: {} for output in model.outputs}
    for i, variable in enumerate(model.inputs):
        change = evaluator.points(np.where(np.arange(len(low)) == i, b, a)) - at_a
        total = np.clip(np.mean(change**2, axis=0) / (2 * variance), 0, 1)
        first = np.clip(np.mean((at_b - both.mean(axis=0)) * change, axis=0) / variance, 0, total)
        for k, output in enumerate(model.outputs):
            indices[output.name][variable.name] = (float(first[k]), float(total[k]))
    return indices
