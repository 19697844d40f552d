"""A linkage's outputs at one state, and warnings where a segment is used outside its model's range."""

import math
import warnings

import numpy as np
from numpy.typing import NDArray

from meshes.part import LOADS, MOTIONS
from surrogate.solvers.common.details import fibres, hot_spots, likely_peaks
from surrogate.solvers.common.validity import check_rotation, check_stress
from surrogate.solvers.prbm.equilibrium import Linearisation, State
from surrogate.solvers.prbm.rigid_body_model import RigidBodyModel
from surrogate.solvers.prbm.segments import Segment

_RANGE_DEGREES = 60
# How far a segment may depart from the loading that its constants are for, as a fraction of its moment or angle.
_DEPARTURE = 0.05
_NEGLIGIBLE_ANGLE = 1e-9


def outputs(
    model: RigidBodyModel, state: State, system: Linearisation, held: NDArray, values: NDArray
) -> dict[str, float]:
    """All outputs but `max_stress`. `held` and `values` (ports, 6) are the load case's."""
    ports, embeddings = model.plane.part.ports, model.plane.port_frames[1]
    motions = np.einsum("pij,pj->pi", embeddings, state.unknowns[: 3 * len(ports)].reshape(-1, 3) * model.scales)
    loads = np.einsum("pij,pj->pi", embeddings, system.loads[: 3 * len(ports)].reshape(-1, 3) / model.scales)
    table = np.hstack([np.where(held, values, motions), np.where(held, loads, values)]) + 0.0
    names = [f"{port.name}.{name}" for port in ports for name in MOTIONS + LOADS]
    found = dict(zip(names, table.ravel().tolist(), strict=True))
    found |= {name: float(state.unknowns[index] * factor) for name, (index, factor) in model.joint_motions.items()}
    return found | {"strain_energy": float(model.springs @ state.unknowns**2 / 2), "mass": float(model.mass)}


def checked_stress(
    model: RigidBodyModel, state: State, system: Linearisation, *, linear: bool, detailed: bool = False
) -> dict[str, float]:
    """`max_stress`, with any details; NaN if a member has no shape. Warns of a state beyond the model or the theory."""
    part = model.plane.part
    if linear:
        check_rotation(float(np.abs(model.angles @ state.unknowns).max(initial=0.0)))
    materials = {member.name: part.material_of(member) for member in part.members}
    peaks = []
    spots = []
    for segment, (unknowns, bars), reach in zip(model.segments, model.spans, model.reaches, strict=True):
        angles = state.unknowns[unknowns][:-1]
        forces, moments = _resultants(segment, angles, system.bars[bars], system.tensions[bars])
        if fault := _fault(segment, reach, angles, forces, moments):
            warnings.warn(f'member "{segment.name}" {fault}', stacklevel=2)
        places, per_force, per_moment = segment.gauges
        force = forces[np.searchsorted(segment.fractions[1:-1], places)]
        moment = np.interp(places, segment.fractions, moments)
        axial, bending = force * per_force, moment * per_moment
        stress = float((np.abs(axial) + np.abs(bending)).max())
        peaks.append((segment.name, materials[segment.name], stress))
        if detailed:
            spots.append((stress, fibres(axial, bending, likely_peaks(places, 0.0))))
    check_stress(peaks)
    found = {"max_stress": float(np.max([stress for *_, stress in peaks], initial=0.0))}
    return found | hot_spots(spots) if detailed else found


def _resultants(segment: Segment, angles: NDArray, bars: NDArray, tensions: NDArray) -> tuple[NDArray, NDArray]:
    """The tension along each link and the bending moment at each corner, by statics from the last hinge's spring."""
    products = bars.conj() * tensions
    at_end = (segment.springs[-2] * angles[-1] - products[-1].imag) / segment.rotations[-1, -1]
    return products.real / np.abs(bars), at_end + np.append(products.imag[::-1].cumsum()[::-1], 0)


def _fault(segment: Segment, reach: float, angles: NDArray, forces: NDArray, moments: NDArray) -> str | None:
    angle = np.abs(angles).max()
    moment = np.abs(moments).max()
    kind = segment.kind
    if max(segment.edgewise * moment, -forces.min() * reach) * reach > segment.sideways:
        return "is compressed or bent edgewise enough that it may buckle out of the plane, unseen; use the beam solver"
    if angle > math.radians(_RANGE_DEGREES):
        remedy = "use the beam solver" if kind == "3r" else 'set solver.segments = "3r"'
        return f"turns a hinge past the {_RANGE_DEGREES} degree range of its {kind} model; {remedy}"
    if kind == "1r" and angle > _NEGLIGIBLE_ANGLE and abs(moments[-1]) > _DEPARTURE * moment:
        return 'carries an end moment, which its 1r model is not made for; set solver.segments = "3r"'
    if kind == "fixed-guided" and abs(angles.sum()) > _DEPARTURE * angle + _NEGLIGIBLE_ANGLE:
        return 'has ends that do not stay parallel, as its fixed-guided model assumes; set solver.segments = "3r"'
    if -forces.min() * segment.length > segment.hidden_load:
        return f'is compressed so that it may buckle in a shape that its {kind} model lacks; set solver.segments = "3r"'
    return None
