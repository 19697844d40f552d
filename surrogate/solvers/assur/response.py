"""A linkage's outputs in one state: its inverse dynamics, of which statics is the case without speeds."""

import warnings
from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from meshes.part import LOADS, MOTIONS
from surrogate.solvers.assur.chain import Chain
from surrogate.solvers.assur.forces import Loads, pin_forces, reactions, reactions_with_friction
from surrogate.solvers.assur.kinematics import pose_change
from surrogate.solvers.assur.linkage import AssurLinkage
from surrogate.solvers.assur.relaxation import State
from surrogate.solvers.common.details import BASIC, HOT_SPOTS, Terms, fibres, hot_spots, norm, terms
from surrogate.solvers.common.load_case import LoadCase
from surrogate.solvers.common.quantities import TIME_DERIVATIVE_UNITS
from surrogate.solvers.common.validity import check_stress

# A pin that rotates this slowly, beside the fastest link, is at rest.
_AT_REST = 1e-12


def outputs(
    linkage: AssurLinkage, state: State, case: LoadCase, driving: NDArray, wanted: Collection[str]
) -> dict[str, float]:
    """At the end of `case`. `driving` holds the ports' speeds and accelerations, (2, ports, 6).

    Of details, it gives those that are `wanted`.
    """
    chain, pose = linkage.chain, state.pose
    jacobian = linkage.jacobian(state)
    size = chain.plane.size
    loads = linkage.loads(case).on(pose)
    count = len(state.moments)
    loads[:, 2] -= state.moments @ chain.incidence[:count] + chain.spring_matrix @ pose[:, 2]
    speeds, accelerations = np.zeros((2, *pose.shape))
    kinetic_energy = 0.0
    if driving.any():
        speeds = pose_change(linkage.groups, jacobian, chain.targets(driving[0]))
        centripetal = (chain.arms @ (np.exp(1j * pose[:, 2]) * speeds[:, 2] ** 2)).real
        accelerations = pose_change(linkage.groups, jacobian, chain.targets(driving[1]) + centripetal)
        links, centres = linkage.mass_links, linkage.centres
        _, velocity, acceleration = size * _points(links, centres, pose, speeds, accelerations)
        couples = -linkage.inertias * accelerations[links, 2]
        loads += Loads.at(chain, links, centres, -linkage.masses * acceleration * size, couples).on(pose)
        kinetic_energy = (linkage.masses @ np.abs(velocity) ** 2 + linkage.inertias @ speeds[links, 2] ** 2) / 2
    radii = _friction_radii(chain, speeds, accelerations)
    if radii.any():
        multipliers = reactions_with_friction(chain, linkage.groups, jacobian, loads, radii)
    else:
        multipliers = reactions(linkage.groups, jacobian, loads)

    angles, slips = chain.incidence @ pose[:, 2], chain.incidence @ speeds[:, 2]
    forces = pin_forces(chain, multipliers)
    energy, peaks, spots = 0.0, [], []
    if linkage.flexures:
        on_ends = -forces[:count] * np.exp(-1j * pose[chain.firsts[:count], 2])
        energy, axial, bending = linkage.flexures.energy_and_stress(state.coefficients, on_ends)
        part = chain.plane.part
        peaks = (np.abs(axial) + np.abs(bending)).max(axis=1).tolist()
        check_stress(zip(linkage.flexures.names, map(part.material_of, part.members), peaks, strict=True))
        spots = list(map(fibres, axial, bending, linkage.flexures.likely_peaks)) if HOT_SPOTS in wanted else []
    found = _ports(chain, np.array([pose, speeds, accelerations]), multipliers, case.held, case.values[-1])
    for hinge in chain.hinges:
        name, pair = hinge.joint.name, hinge.row // 2
        found |= {f"{name}.{motion}": 0.0 for motion in hinge.joint.free}
        found |= {f"{name}.{hinge.motion}": hinge.sign * angles[pair], f"{name}.force": abs(forces[pair]) / size}
        found |= terms(f"{name}.force", _length(forces[pair] / size)) if BASIC in wanted else {}
    powers = np.abs(radii) * slips * forces  # each passes smoothly through 0 when its pin reverses
    if BASIC in wanted:
        found |= {BASIC: 1.0} | terms("friction_power", ("sum", dict(enumerate(map(_length, powers)))))
    found |= hot_spots(zip(peaks, spots, strict=True)) if HOT_SPOTS in wanted else {}
    return found | {
        "strain_energy": energy + chain.springs @ angles**2 / 2,
        "max_stress": max(peaks, default=0.0),
        "mass": linkage.masses.sum(),
        "kinetic_energy": kinetic_energy,
        "input_power": multipliers @ chain.targets(driving[0]) + 0.0,
        "friction_power": np.abs(powers).sum(),
        "iterations": state.passes,
    }


def _length(vector: complex) -> Terms:
    return norm(vector.real, vector.imag)


def _points(links: NDArray, places: NDArray, pose: NDArray, speeds: NDArray, accelerations: NDArray) -> NDArray:
    """(3, points), complex: the displacement, velocity and acceleration of places on links."""
    x, y, (angle, omega, alpha) = np.array([pose, speeds, accelerations])[:, links].transpose(2, 0, 1)
    arms = places * np.exp(1j * angle)
    return x + 1j * y + np.array([arms - places, 1j * omega * arms, (1j * alpha - omega**2) * arms])


def _friction_radii(chain: Chain, speeds: NDArray, accelerations: NDArray) -> NDArray:
    """Friction opposes a pin's turning or, in a pin at rest, the turning that is about to start."""
    radii = [0.0] * len(chain.chords) + [hinge.joint.friction * hinge.joint.pin_radius for hinge in chain.hinges]
    if not any(radii):
        return np.array(radii)
    senses = np.zeros(len(radii))
    for rate in (accelerations, speeds):
        slips = chain.incidence @ rate[:, 2]
        senses = np.where(np.abs(slips) > _AT_REST * np.abs(rate).max(), np.sign(slips), senses)
    if not senses.any():
        warnings.warn("nothing moves, so friction has no direction and is left out; set a speed", stacklevel=2)
    return -senses * radii / chain.plane.size


def _ports(chain: Chain, motion: NDArray, multipliers: NDArray, held: NDArray, values: NDArray) -> dict[str, float]:
    """`motion` holds the pose, its velocity and its acceleration."""
    translations = _points(chain.port_links, chain.port_places, *motion) / chain.port_directions
    moved = np.stack([translations.real, translations.imag, motion[:, chain.port_links, 2]], axis=2) * chain.scales
    holding = np.zeros((1, *chain.held.shape))
    holding[0, chain.held] = multipliers[chain.first_port_row :]
    planar = np.concatenate([moved, holding / chain.scales])
    motions, speeds, accelerations, loads = np.einsum("pij,kpj->kpi", chain.plane.port_frames[1], planar)
    table = np.hstack([np.where(held, values, motions), np.where(held, loads, values), speeds, accelerations]) + 0.0
    quantities = (*MOTIONS, *LOADS, *TIME_DERIVATIVE_UNITS)
    names = [f"{port.name}.{name}" for port in chain.plane.part.ports for name in quantities]
    return dict(zip(names, table.ravel().tolist(), strict=True))
