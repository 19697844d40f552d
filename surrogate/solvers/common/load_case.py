"""Load cases: which motions of the ports are prescribed, which loads act, and in what order."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations, groupby

import numpy as np
from numpy.typing import NDArray

from meshes.part import LOADS, MOTIONS, Part
from surrogate.errors import InputError
from surrogate.solvers.common.quantities import GRAVITY, RATE_UNITS


@dataclass(frozen=True, eq=False)
class LoadCase:
    """A path from the unloaded state, in straight lines through each step in turn.

    held: (ports, 6), true where the motion is prescribed. That choice lasts for the whole path.
    values: (steps, ports, 6), the motion where it is prescribed and the load elsewhere, in the port's axes.
    gravity: (steps, 3), in global axes.
    named: (port, freedom) of each motion or load that some step names, even as zero.
    rates: for (port, index in RATE_UNITS), a prescribed motion's speed or acceleration at the end of each step.
    """

    held: NDArray[np.bool_]
    values: NDArray[np.float64]
    gravity: NDArray[np.float64]
    named: frozenset[tuple[int, int]] = frozenset()
    rates: Mapping[tuple[int, int], tuple[float, ...]] = field(default_factory=dict)

    def between(self, step: int, share: float) -> tuple[NDArray, NDArray]:
        """The values and the gravity at `share` of the way through a step."""
        values, gravity = (
            share * table[step] + ((1 - share) * table[step - 1] if step else 0)
            for table in (self.values, self.gravity)
        )
        return values, gravity

    def until(self, step: int) -> "LoadCase":
        """The path as far as the end of this step."""
        return self.only(slice(step + 1))

    def only(self, steps: slice) -> "LoadCase":
        """The path through these steps alone."""
        rates = {key: values[steps] for key, values in self.rates.items()}
        return LoadCase(self.held, self.values[steps], self.gravity[steps], self.named, rates)


def load_case(part: Part, steps: Sequence[Mapping[str, float]]) -> LoadCase:
    """The load case in which each step sets the quantities that it names, and keeps the others.

    Naming a motion, or its speed or acceleration, prescribes it. Naming a load releases the motion, even one that the
    part fixes by default.
    """
    first = {port.name: 6 * index for index, port in enumerate(part.ports)}
    held = [motion in port.fixed for port in part.ports for motion in MOTIONS]
    # One row holds every port's six values, then gravity, and then whichever rates are named.
    row = [0.0] * (len(held) + 3)
    rows: list[list[float]] = []
    slots = {name: len(held) + axis for axis, name in enumerate(GRAVITY)}
    claimed: dict[int, str] = {}
    rate_slots: dict[tuple[int, int], int] = {}
    for step in steps:
        for name, value in step.items():
            if name not in slots:
                port, _, quantity = part.aliases.get(name, name).rpartition(".")
                is_motion = quantity not in LOADS
                slot = first[port] + (MOTIONS if is_motion else LOADS).index(quantity.partition("_")[0])
                if slot in claimed and held[slot] != is_motion:
                    raise _rivalry(claimed[slot], name)
                slots[name], claimed[slot], held[slot] = slot, name, is_motion
                if quantity in RATE_UNITS:
                    slots[name] = rate_slots.setdefault((slot // 6, list(RATE_UNITS).index(quantity)), len(row))
                    for padded in (row, *rows):
                        padded.append(0.0)
            row[slots[name]] = value
        if len({slots[name] for name in step}) < len(step):
            raise _rivalry(*next(pair for pair in combinations(step, 2) if slots[pair[0]] == slots[pair[1]]))
        rows.append(row.copy())
    table = np.array(rows, dtype=float).reshape(len(steps), len(row))
    values = table[:, : len(held)].copy().reshape(len(steps), len(part.ports), 6)
    gravity = table[:, len(held) : len(held) + 3].copy()
    named = frozenset(divmod(slot, 6) for slot in claimed)
    rates = {key: tuple(table[:, slot].tolist()) for key, slot in rate_slots.items()}
    return LoadCase(np.array(held, dtype=bool).reshape(-1, 6), values, gravity, named, rates)


def _rivalry(first: str, second: str) -> InputError:
    return InputError(f'"{first}" and "{second}" act on the same degree of freedom; keep one of them')


def load_cases(part: Part, cases: Sequence[Mapping[str, float]]) -> list[LoadCase]:
    """A load case of one step for each of `cases`. Neighbours that name the same quantities are read together."""
    loaded = []
    for _, alike in groupby(cases, key=lambda case: case.keys()):
        # As each step then names all that the one before did, it keeps nothing of it.
        path = load_case(part, list(alike))
        loaded += [path.only(slice(step, step + 1)) for step in range(len(path.values))]
    return loaded


def without_rivals(part: Part, values: Mapping[str, float], winners: Collection[str]) -> dict[str, float]:
    """Those of `values` that set neither one of the `winners` nor another quantity on the same degree of freedom."""

    def freedom(name: str) -> str:
        port, _, quantity = part.aliases.get(name, name).rpartition(".")
        return f"{port}.{MOTIONS[LOADS.index(quantity)] if quantity in LOADS else quantity}"

    taken = set(map(freedom, winners))
    return {name: value for name, value in values.items() if freedom(name) not in taken}
