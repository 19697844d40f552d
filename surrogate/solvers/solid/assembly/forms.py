"""St Venant-Kirchhoff elasticity as variational forms."""

from dataclasses import dataclass
from functools import cache
from typing import Any

from surrogate.solvers.solid.assembly.elements import element_of, quadrature
from surrogate.solvers.solid.runtime import compile_forms, start_dolfinx


@dataclass(frozen=True)
class Forms:
    """Compiled forms, and the symbols that each mesh binds to its own functions and constants."""

    geometry: Any
    element: Any
    residual: Any
    energy: Any
    coefficients: dict[str, Any]
    constants: dict[str, Any]


@cache
def elasticity(cell: str, order: int) -> Forms:
    """The forms for elements of this order, on cells of second-order shape.

    `energy` is assembled by cell. The constant `large` is 1 for large deflections and 0 for a linear analysis."""
    start_dolfinx()
    import basix.ufl
    import ufl

    variant = element_of(cell, order).lagrange_variant
    geometry, element = (basix.ufl.element("Lagrange", cell, degree, variant, shape=(3,)) for degree in (2, order))
    domain = ufl.Mesh(geometry)
    space = ufl.FunctionSpace(domain, element)
    by_cell = ufl.FunctionSpace(domain, basix.ufl.element("DG", cell, 0))
    displacement, test = ufl.Coefficient(space), ufl.TestFunction(space)
    lame, shear, density = (ufl.Coefficient(by_cell) for _ in range(3))
    large, gravity = ufl.Constant(domain), ufl.Constant(domain, shape=(3,))
    points, weights = quadrature(cell, order)
    rule = {"quadrature_rule": "custom", "quadrature_points": points, "quadrature_weights": weights}
    dx = ufl.Measure("dx", domain=domain, metadata=rule)

    def stress(strain: Any) -> Any:
        return lame * ufl.tr(strain) * ufl.Identity(3) + 2 * shear * strain

    def stretching(field: Any) -> Any:
        return large * ufl.grad(field).T * ufl.grad(field) / 2

    def strain_change(field: Any) -> Any:
        return ufl.sym((ufl.Identity(3) + large * ufl.grad(displacement)).T * ufl.grad(field))

    strain = ufl.sym(ufl.grad(displacement)) + stretching(displacement)
    residual = ufl.inner(stress(strain), strain_change(test)) - density * ufl.dot(gravity, test)
    energy = ufl.inner(stress(strain), strain) / 2 * ufl.TestFunction(by_cell)
    compiled = compile_forms([form * dx for form in (residual, energy)])
    fields = {"displacement": displacement, "lame": lame, "shear": shear, "density": density}
    return Forms(geometry, element, compiled[0], compiled[1], fields, {"large": large, "gravity": gravity})
