"""A part's own published formula as a solver."""

from surrogate.solvers.closed_form.engine import ClosedFormEngine

__all__ = ["ClosedFormEngine"]
