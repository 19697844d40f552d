"""What a run tells of where its response is not smooth, so that a build can fit only what is.

Details are further outputs of the run, with `SEPARATOR` in their names. One that is left out is 0.

- `regime|NAME` is a whole number that changes when the part changes its state: a stop closes, or the part buckles.
- `OUTPUT|max a|norm b` is a smooth term of an output. Each piece of the name is an operation and the label of one of
  its operands. So this output is the largest of several things, of which `a` is the length of a vector, of which `b` is
  a component. The operations are `max`, `sum` and `norm`.
- `mode|2` is the second natural frequency, and `mode|2|5` one of a few numbers by which its shape can be recognised in
  another run.

Hot spots and modes take time and room, so an engine may give them only on request: when it is asked for the output
`details|OUTPUT`, which it then gives as 1. By that, the run store tells which runs have them.
"""

from collections.abc import Collection, Iterable, Mapping

import numpy as np
from numpy.typing import NDArray

SEPARATOR = "|"
REGIME = "regime"
MODE = "mode"
REQUEST = f"details{SEPARATOR}"
HOT_SPOTS = f"{REQUEST}max_stress"
FREQUENCY = "frequency."
BRANCH = f"{REGIME}{SEPARATOR}branch"
SHAPE_SIZE = 24
_STATIONS = 9
# A mode that is among the lowest anywhere is followed this far beyond them.
SPARE_MODES = 3

type Terms = float | tuple[str, Mapping[object, "Terms"]]
"""A number, or an operation and its operands by label."""


def terms(output: str, tree: Terms) -> dict[str, float]:
    """The details that say how an output is made up."""
    if not isinstance(tree, tuple):
        return {output: float(tree)} if tree else {}
    operation, operands = tree
    found: dict[str, float] = {}
    for label, operand in operands.items():
        found |= terms(f"{output}{SEPARATOR}{operation} {label}", operand)
    return found


def norm(*components: Terms) -> Terms:
    """The length of a vector; of one component, its absolute value."""
    return "norm", dict(enumerate(components))


def hot_spots(members: Iterable[tuple[float, Iterable[Terms]]]) -> dict[str, float]:
    """The terms of `max_stress`, from each member's peak and its stresses at some places that never move.

    The peak itself is needed only if it lies at none of those.
    """
    spots: dict[object, Terms] = {}
    for number, (peak, places) in enumerate(members):
        spots |= {number: peak} | {f"{number}.{place}": stress for place, stress in enumerate(places)}
    return {HOT_SPOTS: 1.0} | terms("max_stress", ("max", spots))


def likely_peaks(fractions: NDArray, fillet: float) -> list[int]:
    """Which of a member's sections lie nearest to its ends, and to even steps between the thin ends of any fillets.

    `fractions` says where they lie, and `fillet` is the fraction of the length that each fillet takes up.
    """
    wanted = np.append(fillet + (1 - 2 * fillet) * np.linspace(0, 1, _STATIONS), [0, 1] if fillet else [])
    return np.abs(fractions[:, None] - wanted).argmin(axis=0).tolist()


def fibres(axial: NDArray, bending: NDArray, places: Iterable[int]) -> list[Terms]:
    """The stresses in both outer fibres of some sections that are bent in a plane."""
    return [norm(axial[place] + side * bending[place]) for place in places for side in (1, -1)]


def branch(changes: int) -> dict[str, float]:
    """The details for a load path along which the part has buckled or snapped so many times."""
    return {BRANCH: float(changes)} if changes else {}


def closed_stops(contact: NDArray) -> dict[str, float]:
    """The details for stops, from an array that has -1 for one that is closed at its low end and 1 at its high end."""
    flat = np.ravel(contact)
    return {f"{REGIME}{SEPARATOR}stop {index}": float(flat[index]) for index in np.flatnonzero(flat)}


def requests(outputs: Collection[str]) -> tuple[str, ...]:
    """The outputs that ask for the hot spots and the modes behind these."""
    numbers = [int(name.removeprefix(FREQUENCY)) for name in outputs if is_frequency(name)]
    modes = [f"{REQUEST}{FREQUENCY}{max(numbers)}"] if numbers else []
    return (HOT_SPOTS, *modes) if "max_stress" in outputs else tuple(modes)


def is_frequency(name: str) -> bool:
    """Whether an output is one of the natural frequencies, which are numbered in rising order."""
    return name.startswith(FREQUENCY) and name.removeprefix(FREQUENCY).isdecimal()


def mode(number: int, frequency: float, shape: NDArray) -> dict[str, float]:
    """The details for a mode. Its shape is projected at random, which keeps angles (Johnson and Lindenstrauss 1984)."""
    projected = np.random.default_rng(0).standard_normal((SHAPE_SIZE, shape.size)) @ shape.ravel()
    projected /= np.linalg.norm(projected) or 1.0
    name = f"{MODE}{SEPARATOR}{number}"
    return {name: frequency} | {f"{name}{SEPARATOR}{k}": value for k, value in enumerate(projected.round(4).tolist())}
