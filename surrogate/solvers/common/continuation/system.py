"""What continuation needs to know of a solver's equilibrium equations."""

from abc import ABC, abstractmethod
from enum import Enum, auto

import numpy as np
from numpy.typing import NDArray

from meshes.part import Part

# The direction and the gradient of the seed forces. They are oblique, so that no symmetry of a part cancels them.
_SEED_DIRECTION = np.array([0.53, 0.79, 1.0])
_SEED_GRADIENT = np.array([0.71, 0.43, 0.29])


class Stability(Enum):
    """Of an equilibrium, by the energy criterion: the symmetric part of its tangent stiffness is positive definite.

    Moments of fixed direction are not conservative. Under them a state that fails the criterion, but has no static
    mode of instability, is `DOUBTFUL`: only dynamics could tell whether it flutters (Ziegler, 1968).
    """

    STABLE = auto()
    DOUBTFUL = auto()
    UNSTABLE = auto()


class System[S](ABC):
    """The equations of one part under one load case. A state `S` holds the unknowns, the loads and the closed stops.

    An update is a flat vector of changes to all the unknowns, Lagrange multipliers included. Forces have the same
    layout. No method changes the unknowns of a state that it is given. Any may raise `CutbackError`.

    Attributes:
        metric: The weight of each unknown's square in the norm of an update, and zero for those that are no motion.
        stops: How many hard stops there are.
        tolerance: An update this small, relative to the motion so far, ends the iteration.
        largest_update: A predictor of a larger `size` risks landing on another branch.
        reuses_factors: Whether a factorisation costs so much that the modified Newton method pays.
    """

    metric: NDArray
    stops: int
    tolerance: float
    largest_update: float
    reuses_factors = False

    @abstractmethod
    def at_rest(self) -> S:
        """The unloaded state."""

    @abstractmethod
    def loaded(self, state: S, step: int, load_factor: float) -> S:
        """The state under the loads at this load factor of a step. They are linear in it, also outside 0 to 1."""

    @abstractmethod
    def moved(self, state: S, update: NDArray) -> S:
        """The state after an update."""

    @abstractmethod
    def size(self, update: NDArray) -> float:
        """The largest rotation in an update, or translation as a fraction of the part's size."""

    @abstractmethod
    def factorise(self, state: S, damping: float) -> None:
        """Assemble and factorise the tangent stiffness, with `damping * metric` added to its diagonal."""

    @abstractmethod
    def stability(self) -> Stability:
        """That of the tangent just factorised."""

    @abstractmethod
    def correction(self, state: S, forces: NDArray | None = None) -> NDArray:
        """The Newton-Raphson update for a state's residual and further `forces`, with the last factors."""

    @abstractmethod
    def response(self, forces: NDArray) -> NDArray:
        """The update that `forces` alone bring about, with the last factors."""

    @abstractmethod
    def seed(self) -> NDArray:
        """Forces that do work on every mode. A part that could buckle either way goes the way that they push."""

    @abstractmethod
    def with_other_stops(self, state: S) -> S | None:
        """The state with stops closed that it passes, or opened that pull; or None if all are right."""

    @abstractmethod
    def accepted(self, state: S, before: S, scale: float) -> S:
        """A converged state, ready to go on from. Raises CutbackError if its constraints are not all met.

        Args:
            state: The state.
            before: The last one that was accepted.
            scale: The `size` of the motion so far.
        """


def seed_forces(part: Part, points: NDArray) -> NDArray:
    """A smooth field of force (n, 3) at `points` (n, 3), for `System.seed`.

    It is fixed in the axes of the first port. So the way that a part buckles is the same on every mesh and solver, and
    for neighbouring designs.
    """
    port = part.ports[0] if part.ports else None
    axes = np.array(port.axes) if port else np.eye(3)
    places = (points - (part.position(port.node) if port else points[0])) @ axes.T
    size = float(np.linalg.norm(places, axis=1).max()) or 1.0
    return np.exp(places @ _SEED_GRADIENT / size)[:, None] * (_SEED_DIRECTION @ axes)
