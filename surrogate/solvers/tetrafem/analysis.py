"""One design under a batch of load cases: prescribed motions, the linear response and compliances."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from meshes.geometry.rotations import inverse_tangent_operator
from meshes.part import LOADS, MOTIONS, Part
from meshes.tetra.chain import TetraChain
from surrogate.errors import InputError, SolveError
from surrogate.solvers.common.load_case import LoadCase
from surrogate.solvers.tetrafem.chain import MOST_PASSES, deflect
from surrogate.solvers.tetrafem.elements import tetrahedra

# The rotation, in radians, that a finite-difference load causes: central differences then keep about seven digits.
_PERTURBATION = 1e-4
# Newton's steps towards a prescribed motion, in finite-difference loads: one that ends the search, and the largest.
_LAST_STEP, _LARGEST_STEP = 1e-3, 1e4
_MOST_STEPS = 40


class _State(NamedTuple):
    """motions, wrenches: (cases, ports, 6). The others are (cases,)."""

    motions: NDArray
    energy: NDArray
    passes: NDArray
    wrenches: NDArray


class Analysis:
    """`edges` holds the edge that each port moves with. The cases all prescribe the same motions."""

    def __init__(
        self, part: Part, chain: TetraChain, edges: Sequence[int], cases: Sequence[LoadCase], *, linear: bool
    ) -> None:
        alpha, gamma, thickness = np.array([chain.alpha, chain.gamma, chain.thickness], dtype=float)
        self._compliances, volumes, moments, self._radius = tetrahedra(
            alpha, thickness, chain.inner_radius, chain.width, part.material.young, chain.poisson
        )
        density = part.material.density or 0.0
        self._edges = np.array(edges)
        self._masses = density * volumes
        points = np.array([part.nodes[port.node] for port in part.ports])
        self._model = alpha, gamma, self._radius, self._compliances, self._masses, density * moments, points
        self._ports = [port.name for port in part.ports]
        self._linear = linear
        self._held = cases[0].held & (self._edges > 0)[:, None]
        self._values = np.array([case.values[-1] for case in cases])
        self._gravity = np.array([case.gravity[-1] for case in cases])
        self._state = self._solve(self._values)

    def output(self, name: str) -> NDArray:
        """(cases,): any output that the engine offers."""
        port, _, quantity = name.rpartition(".")
        if name == "mass":
            return np.full(len(self._values), self._masses.sum())
        if not port:
            return {"strain_energy": self._state.energy, "iterations": self._state.passes}[name]
        place = self._ports.index(port)
        if quantity in MOTIONS:
            return self._state.motions[:, place, MOTIONS.index(quantity)]
        if self._edges[place] < 2 * len(self._masses):
            raise InputError(f'the tetrafem solver cannot give "{name}"; use beam')
        if quantity in LOADS:
            return self._state.wrenches[:, place, LOADS.index(quantity)]
        motion, _, load = quantity.partition("/")
        return self._compliance(place, LOADS.index(load))[:, MOTIONS.index(motion)]

    def _difference_loads(self) -> NDArray:
        """(6,): a force or moment along each axis that rotates the joint by no more than about `_PERTURBATION`."""
        moment = _PERTURBATION / np.trace(self._compliances[:, 1, 3:, 3:], axis1=1, axis2=2).sum()
        return np.repeat([moment / self._radius, moment], 3)

    def _deflect(self, wrenches: NDArray, gravity: NDArray) -> _State:
        motions, energy, passes = deflect(*self._model, self._edges, wrenches, gravity)
        if passes.min() < 0:
            raise SolveError(f"the chain did not settle in {MOST_PASSES} passes; lower the loads, or use beam")
        return _State(motions, energy, passes, wrenches)

    def _load(self, wrenches: NDArray) -> _State:
        """The response to loads alone: if linear, its part of first order."""
        if not self._linear:
            return self._deflect(wrenches, self._gravity)
        increment = self._difference_loads()
        weight = self._masses.sum() * np.abs(self._gravity).sum(axis=1)
        size = np.abs(wrenches / increment).sum(axis=(1, 2)) + weight / increment[0]
        size = np.where(size, size, 1.0)
        ahead, behind = (self._deflect(wrenches / s[:, None, None], self._gravity / s[:, None]) for s in (size, -size))
        motions = (ahead.motions - behind.motions) * size[:, None, None] / 2
        return _State(motions, (ahead.energy + behind.energy) * size**2 / 2, np.ones(len(size)), wrenches)

    def _solve(self, values: NDArray) -> _State:
        """Newton's method, with a finite-difference Jacobian, finds the loads that hold the prescribed motions."""
        held = self._held
        if not held.any():
            return self._load(values)
        if held.any(axis=1).sum() > 1:
            raise InputError("the tetrafem solver prescribes motions at only one port of the end effector; use beam")
        wrenches = np.where(held, 0.0, values)
        increments = np.broadcast_to(self._difference_loads(), held.shape)[held]
        perturbations = np.zeros((len(increments), *held.shape))
        perturbations[:, held] = np.diag(increments)
        for number in range(_MOST_STEPS):
            reached = self._load(wrenches).motions[:, held]
            jacobian = np.stack([self._load(wrenches + p).motions[:, held] - reached for p in perturbations], axis=-1)
            steps = np.linalg.solve(jacobian, (values[:, held] - reached)[..., None])[..., 0]
            sizes = np.abs(steps).max(axis=1, keepdims=True)
            wrenches[:, held] += increments * steps / (1.0 if self._linear else np.maximum(sizes / _LARGEST_STEP, 1))
            if sizes.max() < _LAST_STEP or (self._linear and number):  # a linear problem is solved, then polished
                return self._load(wrenches)
        raise SolveError("no load was found that holds the prescribed motion; lower that, or use beam")

    def _compliance(self, port: int, load: int) -> NDArray:
        """(cases, 6): the port's small motion for each unit of this extra load."""
        extra = np.zeros_like(self._values)
        step = self._difference_loads()[load] / (_PERTURBATION if self._linear else 1.0)
        extra[:, port, load] = 0.0 if self._held[port, load] else step
        ahead, behind = (self._solve(self._values + change).motions[:, port] for change in (extra, -extra))
        compliances = (ahead - behind) / (2 * step)
        if not self._linear:  # from changes of the rotation vector to small rotations about the fixed axes
            for column, motion in zip(compliances, self._state.motions[:, port], strict=True):
                column[3:] = np.linalg.solve(inverse_tangent_operator(motion[3:]), column[3:])
        return compliances
