"""From arrays to a model: fitting, error estimates, evaluation and the model file.

Fitting loads on first use, so that looking up a model imports numpy and nothing heavier.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from surrogate.models.inverse.problem import InverseError
from surrogate.models.model import Model, load
from surrogate.models.variables import FitWarning, RangeWarning, Variable

if TYPE_CHECKING:
    from surrogate.models.estimator import PolynomialRegressor
    from surrogate.models.fitting import fit

__all__ = ["FitWarning", "InverseError", "Model", "PolynomialRegressor", "RangeWarning", "Variable", "fit", "load"]

_HOMES = {"PolynomialRegressor": "surrogate.models.estimator", "fit": "surrogate.models.fitting"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'surrogate.models' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
