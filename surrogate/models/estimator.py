"""The fit as a scikit-learn regressor, for pipelines and model selection."""

from typing import Self

from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from surrogate.models.fitting import fit
from surrogate.models.variables import Array


class PolynomialRegressor(MultiOutputMixin, RegressorMixin, BaseEstimator):
    """`surrogate.fit` as a scikit-learn regressor.

    Args:
        degree: The total degree of a full polynomial, from 0 to 18; None chooses the terms and changes of variable.
        method: "polynomial", "kriging" or "auto", as for `fit`.

    Attributes:
        model_: The `Model`, after fitting.
    """

    def __init__(self, degree: int | None = None, *, method: str = "polynomial") -> None:
        self.degree = degree
        self.method = method

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit the model, and return this estimator.

        Args:
            X: The inputs, (n, inputs). A data frame's column names become the inputs' names.
            y: The outputs, (n,) or (n, outputs).
        """
        x, targets = validate_data(self, X, y, multi_output=True, y_numeric=True, ensure_min_samples=2)
        self.model_ = fit(x, targets, self.degree, inputs=getattr(self, "feature_names_in_", None), method=self.method)
        self._flat = targets.ndim == 1
        return self

    def predict(self, X: ArrayLike) -> Array:
        """The outputs, shaped like the y that was fitted.

        Args:
            X: The points, (n, inputs), in the units of the fit. One outside the fitted range gives a `RangeWarning`.
        """
        check_is_fitted(self)
        outputs = self.model_.predict(validate_data(self, X, reset=False))
        return outputs[:, 0] if self._flat else outputs
