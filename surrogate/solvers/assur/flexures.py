"""Large deflections of all of a chain's flexures at once: extensible Euler-Bernoulli rods, in the chain's units.

The method is that of Ritz (1909). A flexure's bending moment is a polynomial along it, in terms that are orthogonal
with 1/EI as their weight. So the first term alone rotates the end, the bending energy is a sum of squares, and a notch
needs no more terms than a leaf.
"""

import warnings
from functools import cache

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from meshes.geometry.centreline import stations
from meshes.part import Member
from surrogate.solvers.common.details import likely_peaks
from surrogate.solvers.common.plane import Plane
from surrogate.solvers.common.plane_sections import ROOTS, quadrature, sections

TERMS = 8
# The fraction of the bending that the last two terms may hold. The end's moment and place are far better than this.
_UNRESOLVED = 3e-3


class Flexures:
    """Arrays have a row for each flexure, and n stations along it. Vectors are as the start's link sees them.

    coefficients: (flexures, TERMS), of the shape functions; the first is the end's rotation.
    shapes, moments: (flexures, TERMS, n), the shape functions of the rotation, and their bending moments.
    stiffness: (flexures,), the same for every term.
    lengths, compliances: (flexures, n), the length that each station stands for, and that over EA.
    """

    def __init__(self, plane: Plane) -> None:
        members = plane.part.members
        self.names = [member.name for member in members]
        fillets = (member.fillet / plane.part.arc(member)[2] for member in members)
        self.likely_peaks = [likely_peaks(quadrature(fillet)[0], fillet) for fillet in fillets]
        tables = [_tabulate(plane, member) for member in members]
        most = max(table.shape[1] for table in tables)
        table = np.array([table[:, np.arange(most).clip(max=table.shape[1] - 1)] for table in tables])
        columns = table[:, :7].swapaxes(0, 1).copy()
        self.lengths, self.compliances, self.headings, self.per_force, self.per_moment, volumes, sideways = columns
        self.shapes, self.moments = table[:, 7 : 7 + TERMS].copy(), table[:, 7 + TERMS :].copy()
        self.stiffness, self.sideways_load = self.moments[:, 0, 0].copy(), sideways.min(axis=1)
        self.masses = volumes.sum(axis=1) * [plane.part.material_of(member).density or np.nan for member in members]
        self.bending = self.stiffness[:, None, None] * np.eye(TERMS)

    def tangents(self, coefficients: NDArray) -> NDArray:
        """(flexures, n), complex."""
        return np.exp(1j * (self.headings + (coefficients[:, None] @ self.shapes)[:, 0]))

    def energy_and_stress(self, coefficients: NDArray, forces: NDArray) -> tuple[float, NDArray, NDArray]:
        """The strain energy, and the nominal axial and bending stresses, (flexures, n). Warns of what it may miss."""
        tensions = (forces[:, None] * self.tangents(coefficients).conj()).real
        moments = (coefficients[:, None] @ self.moments)[:, 0]
        unresolved = np.abs(coefficients[:, -2:]).max(axis=1) > _UNRESOLVED * np.abs(coefficients).max() + 1e-12
        compression = -tensions.min(axis=1) * self.lengths.sum(axis=1)
        edgewise = np.maximum(np.abs(moments).max(axis=1), compression) > self.sideways_load
        for flags, fault in (
            (unresolved, "bends too sharply for the assur solver to resolve"),
            (edgewise, "is loaded edgewise enough that it may buckle out of the plane, unseen by assur"),
        ):
            if flags.any():
                warnings.warn(f'member "{self.names[flags.argmax()]}" {fault}; use the beam solver', stacklevel=2)
        energy = (self.stiffness @ (coefficients**2).sum(axis=1) + (self.compliances * tensions**2).sum()) / 2
        return float(energy), tensions * self.per_force, moments * self.per_moment


def _tabulate(plane: Plane, member: Member) -> NDArray:
    """(7 + 2 TERMS, n), as `Flexures` unpacks it. The last station weighs nothing, so it may be repeated."""
    length, size = plane.part.arc(member)[2], plane.size
    fractions, weights = quadrature(member.fillet / length)
    axial, bending, sideways, area, modulus = sections(plane, member, fractions)
    flexibility = weights * length / bending
    powers = legendre.legvander(2 * fractions - 1, TERMS - 1)
    triangle = np.linalg.qr(np.sqrt(flexibility / flexibility.sum())[:, None] * powers, mode="r")
    moments = (powers @ np.linalg.inv(triangle)).T * np.sign(triangle[0, 0]) / flexibility.sum()
    panels = (moments * flexibility).reshape(TERMS, -1, len(ROOTS) + 2)
    totals = panels.sum(axis=2, keepdims=True)
    shapes = (panels @ _running_sum() + totals.cumsum(axis=1) - totals).reshape(TERMS, -1)
    headings = np.angle(plane.project(stations(plane.part, member, fractions)[1][:, :, 0]))
    lengths = weights * length / size
    sideways_load = np.where(sideways < 0.999 * bending, sideways / length, np.inf)
    columns = lengths, lengths / (axial * size), headings, 1 / (area * size), 1 / modulus, area * weights * length
    return np.vstack([*columns, sideways_load, shapes, moments])


@cache
def _running_sum() -> NDArray:
    """The matrix from a panel's weighted values to their integral as far as each station, its two ends included."""
    count = len(ROOTS)
    integrals = legendre.legval(np.r_[-1, ROOTS, 1], legendre.legint(np.diag(np.arange(count) + 0.5), lbnd=-1))
    return np.pad(legendre.legvander(ROOTS, count - 1) @ integrals, ((1, 1), (0, 0)))
