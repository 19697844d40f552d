"""The equilibrium of a flexure-hinged chain, and whether it is stable."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from surrogate.solvers.assur.chain import Chain
from surrogate.solvers.assur.flexures import TERMS, Flexures
from surrogate.solvers.assur.forces import Loads, pin_forces
from surrogate.solvers.assur.groups import Group
from surrogate.solvers.assur.kernels import iterate


@dataclass(frozen=True, eq=False)
class State:
    """A pose with its flexures' shape-function coefficients, the places of their ends and the moments on those."""

    pose: NDArray
    coefficients: NDArray
    tips: NDArray
    moments: NDArray
    passes: int = 0


def relax(
    chain: Chain, groups: Sequence[Group], flexures: Flexures, targets: NDArray, loads: Loads, start: State
) -> tuple[State, NDArray] | None:
    """The equilibrium near `start` with its multipliers, or None if the iteration does not converge."""
    lengths = flexures.lengths.sum(axis=1)
    scales = np.array([lengths, lengths, flexures.stiffness]).T.ravel()
    guess = np.array([start.tips.real, start.tips.imag, start.moments]).T.ravel()
    pose, coefficients, multipliers = start.pose.copy(), start.coefficients.copy(), np.zeros(len(targets))
    rows, columns = np.concatenate([g.rows for g in groups]), np.concatenate([g.columns for g in groups])
    passes = iterate(
        (chain.linear, chain.arms, chain.pairs, chain.springs, scales),
        (rows, columns, np.cumsum([0] + [len(group.rows) for group in groups])),
        (flexures.headings, flexures.lengths, flexures.compliances, flexures.shapes, flexures.stiffness),
        (targets, loads.direct, loads.levers),
        (pose, coefficients, guess, multipliers),
    )
    x, y, moments = guess.reshape(-1, 3).T
    return (State(pose, coefficients, x + 1j * y, moments, start.passes + passes), multipliers) if passes else None


def is_stable(chain: Chain, flexures: Flexures, loads: Loads, state: State, multipliers: NDArray) -> bool:
    """Whether the energy is least here, and no flexure would sway with its ends' angles held.

    Then the Hessian of the Lagrangian, in the pose and the multipliers, has one negative eigenvalue for each equation.
    """
    count = len(chain.chords)
    freedoms = 3 * chain.ground + 3
    phasors = np.exp(1j * state.pose[:, 2])
    tangents = flexures.tangents(state.coefficients) * phasors[chain.firsts[:count], None]
    tensions = (-pin_forces(chain, multipliers)[:count, None] * tangents.conj()).real

    # Each flexure's Hessian, in its multipliers, its start's angle, and its shape-function coefficients.
    shapes = np.concatenate([np.ones_like(tensions)[:, None], flexures.shapes], axis=1)
    along = np.stack([tangents.real, tangents.imag], axis=1)
    across = np.stack([-tangents.imag, tangents.real], axis=1)
    local = np.zeros((count, TERMS + 3, TERMS + 3))
    local[:, :2, :2] = -along * flexures.compliances[:, None] @ along.swapaxes(1, 2)
    local[:, :2, 2:] = across * flexures.lengths[:, None] @ shapes.swapaxes(1, 2)
    local[:, 2:, :2] = local[:, :2, 2:].swapaxes(1, 2)
    local[:, 2:, 2:] = shapes * (flexures.lengths * tensions)[:, None] @ shapes.swapaxes(1, 2)
    local[:, 3:, 3:] += flexures.bending
    if np.linalg.eigvalsh(local[:, 4:, 4:]).min() <= 0:
        return False
    # Static condensation of all the coefficients but the first.
    condensed = local[:, :4, :4] - local[:, :4, 4:] @ np.linalg.solve(local[:, 4:, 4:], local[:, 4:, :4])

    total = freedoms + len(multipliers)
    gather = np.zeros((count, 4, total))
    each = np.arange(count)
    gather[each, 0, freedoms + 2 * each] = gather[each, 1, freedoms + 2 * each + 1] = 1
    gather[each, 2, 3 * chain.firsts[:count] + 2] = 1
    gather[:, 3, 2:freedoms:3] = chain.incidence[:count]
    hessian = gather.reshape(-1, total).T @ (condensed @ gather).reshape(-1, total)
    levers = (multipliers @ chain.arms + loads.levers.conj()) * phasors
    hessian[2:freedoms:3, 2:freedoms:3] += np.diag(levers.real) + chain.spring_matrix
    hessian[freedoms:, :freedoms] -= chain.jacobian(chain.arms, state.pose)  # only the lower triangle is read
    scaling = np.repeat(flexures.stiffness.mean() ** np.array([-0.5, 0.5]), (freedoms, len(multipliers)))
    kept = np.delete(np.arange(total), range(freedoms - 3, freedoms))
    values = np.linalg.eigvalsh((scaling[:, None] * hessian * scaling)[kept][:, kept])
    return bool((values < 0).sum() == len(multipliers))
