"""The parts of their box that the runs leave empty, as excluded regions.

A part counts as empty only if evenly spread runs would hardly ever leave it so. A random design or a grid therefore
keeps its whole box. Periodic and constant inputs take no part.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy.spatial import ConvexHull, KDTree
from scipy.special import betainc

from surrogate.models.exclusions import Exclusions
from surrogate.models.fitting.diagnostics.groups import Baseline, farthest_first, set_points, unit_scaled
from surrogate.models.fitting.runs import logarithmic
from surrogate.models.formula import Draft, Polynomial, product, scaled, total
from surrogate.models.variables import Array

type Region = tuple[str, Polynomial]
"""A reason, and what is positive where it holds."""

_CHANCE = 1e-3  # that each kind of test finds an empty part among independent uniform runs
_SMALLEST = 0.05  # fraction of a range or a box, below which an empty part is not worth telling of
_ROUNDING = 1e-4  # of a range: what float, or a value typed to six digits, may be off by
_MARGIN = 1.25  # on the largest jitter of an input that was held
_CORRELATED = 0.3  # fraction of an input's variance that the others leave unexplained
_THIN = 0.1  # of its range: an input that stays this close to a plane needs no other test
_REGULAR = 1.5  # levels are evenly spaced if no spacing is more than this times the median,
_SKIPPED = 2.5  # and a gap among them is this many spacings wide: two or more levels were skipped
_PROBES = 256
_MOST_PAIRS = 66
_MOST_PROJECTIONS = 6
_MOST_CENTRES = 200
_SURVEYED = 2000


def uncovered(x: Array, names: Sequence[str], axes: Sequence[int]) -> Exclusions | None:
    """The regions that distinct runs, (n, inputs), in random order, leave empty in the inputs numbered `axes`."""
    draft = Draft(x.shape[1])
    inputs = [_Input(draft, i, names[i], x[:, i], _CHANCE / len(axes)) for i in axes]
    regions: dict[str, list[Polynomial]] = {}
    if inputs:
        found = [gap for each in inputs for gap in each.gap_regions()]
        planes, free = _off_planes(draft, inputs)
        baseline = Baseline.of(np.column_stack([each.even for each in free]))
        found += planes
        found += _off_sweeps(draft, free, baseline) if baseline.apart.any() else []
        found += [] if baseline.one_at_a_time else _holes(draft, free, baseline)
        for reason, polynomial in found:
            regions.setdefault(reason, []).append(polynomial)
    return Exclusions.of(draft, regions)


def listed(names: Sequence[str]) -> str:
    """Up to six names, as "a, b and c" is written."""
    names = [*names[:5], f"{len(names) - 5} more"] if len(names) > 6 else names
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


@dataclass(frozen=True, eq=False)
class _Input:
    """One input's values, (n,), and two scales from 0 to 1: `linear`, and `even`, which may be the logarithm."""

    draft: Draft
    number: int
    name: str
    values: Array
    chance: float  # below which a gap in it counts as no accident

    @cached_property
    def linear(self) -> Array:
        return (self.values - self.values.min()) / np.ptp(self.values)

    @cached_property
    def even(self) -> Array:
        return unit_scaled(self.values[:, None])[:, 0]

    @cached_property
    def written_linear(self) -> Polynomial:
        return self._written({(self.number,): 1.0}, self.values)

    @cached_property
    def written_even(self) -> Polynomial:
        if not logarithmic(self.values):
            return self.written_linear
        return self._written(self.draft.add("log", {(self.number,): 1.0}), np.log(self.values))

    @cached_property
    def levels(self) -> Array:
        """The settings on the even scale, in rising order, with the readings of each averaged."""
        levels = np.random.default_rng(0).permutation(np.unique(self.even))
        groups = set_points(levels[:, None])
        return np.sort(levels if groups is None else np.bincount(groups, levels) / np.bincount(groups))

    @cached_property
    def discrete(self) -> bool:
        """Whether the input was set to a few levels."""
        return 2 * len(self.levels) <= len(self.values)

    @cached_property
    def gaps(self) -> list[tuple[float, float]]:
        """The intervals between levels that are too wide, each less a margin of an ordinary spacing at both ends."""
        spacings = np.diff(self.levels)
        order = np.argsort(-spacings)
        widths = spacings[order]
        found = 0
        for k in range(min(len(widths) // 3, int(np.sum(widths >= _SMALLEST)))):
            # Whitworth's bound on the chance that the largest of some random spacings is this wide.
            chance = len(widths) * (1 - widths[k]) ** (len(widths) - 1)
            rest = widths[k + 1 :]
            regular = k < 2 and len(rest) >= 4 and rest[0] <= _REGULAR * np.median(rest)
            if chance < self.chance or (regular and widths[k] >= max(_SKIPPED * rest[0], 3 * _SMALLEST)):
                found = k + 1
        margin = min(widths[found:].mean(), widths[found - 1] / 4)
        ends = []
        for middle in np.sort(self.levels[order[:found]] + widths[:found] / 2):
            ends.append((self.even[self.even < middle].max() + margin, self.even[self.even > middle].min() - margin))
        return [(low, high) for low, high in ends if low < high]

    @cached_property
    def reference(self) -> Array:
        """Equally likely values on the even scale, in rising order, if the runs were spread evenly outside the gaps."""
        values = self.levels if self.discrete else np.linspace(0, 1, 4 * _PROBES)
        for low, high in self.gaps:
            values = values[(values < low) | (values > high)]
        return values

    def gap_regions(self) -> Iterator[Region]:
        for low, high in self.gaps:
            below, above = self.values[self.even < low].max(), self.values[self.even > high].min()
            inside = product(scaled(self.written_even, 1.0, -low), scaled(self.written_even, -1.0, high))
            yield f"in the runs' gap from {self.name} = {below:.6g} to {above:.6g}", inside

    def _written(self, value: Polynomial, values: Array) -> Polynomial:
        return self.draft.value(scaled(value, 1 / np.ptp(values), -values.min() / np.ptp(values)))


def _beyond(draft: Draft, offset: Polynomial, width: float) -> Polynomial:
    """Positive where an offset is larger in size than `width`, and round-off."""
    offset = draft.value(offset)
    return scaled(product(offset, offset), 1.0, -((width + _ROUNDING) ** 2))


def _off_planes(draft: Draft, inputs: Sequence[_Input]) -> tuple[list[Region], list[_Input]]:
    """Where an input that follows earlier ones, by linear regression, is further from them than in any run; and the
    inputs that are left free."""
    regions = []
    free = list(inputs)
    runs = len(inputs[0].values)
    kept = [inputs[0]]
    for each in inputs[1:]:
        if (freedom := runs - len(kept) - 1) < 1:
            break
        q, r = np.linalg.qr(np.column_stack([np.ones(runs), *(other.linear for other in kept)]))
        offset, *slopes = np.linalg.solve(r, q.T @ each.linear)
        residuals = each.linear - q @ (q.T @ each.linear)
        left = min(1.0, residuals.var() / each.linear.var())
        if left < _CORRELATED and betainc(freedom / 2, len(kept) / 2, left) < each.chance:
            plane = total(scaled(other.written_linear, -slope) for other, slope in zip(kept, slopes, strict=True))
            others = [kept[k].name for k in np.flatnonzero(np.abs(slopes) > _SMALLEST * np.abs(slopes).max())]
            distance = scaled(total([each.written_linear, plane]), 1.0, -offset)
            reason = f"where {each.name} does not follow {listed(others)} as it does in the runs"
            regions.append((reason, _beyond(draft, distance, np.abs(residuals).max())))
            if np.abs(residuals).max() < _THIN:
                free.remove(each)
        if np.abs(residuals).max() > _ROUNDING:
            kept.append(each)
    return regions, free


def _off_sweeps(draft: Draft, inputs: Sequence[_Input], baseline: Baseline) -> Iterator[Region]:
    """Where two inputs are away from their baseline together, as they are in no run."""
    offsets = np.abs(np.column_stack([each.even for each in inputs]) - baseline.values)
    moved = {}
    for i in np.flatnonzero(baseline.apart.any(axis=1)).tolist():
        held = offsets[:, i] <= offsets[:, baseline.apart[i]].max(axis=1)
        jitter = offsets[held, i].max()
        distance = scaled(inputs[i].written_even, 1.0, -baseline.values[i])
        moved[i] = draft.add("step", _beyond(draft, distance, _MARGIN * jitter))
    pairs = total(product(moved[i], moved[j]) for i, j in np.argwhere(np.triu(baseline.apart)).tolist())
    yield f"off the separate sweeps of {listed([inputs[i].name for i in moved])}", scaled(pairs, 1.0, -0.5)


def _holes(draft: Draft, inputs: Sequence[_Input], baseline: Baseline) -> Iterator[Region]:
    """Far from every run, in each pair of inputs that has an empty part; or failing those, in all the inputs."""
    points = np.column_stack([each.even[:_SURVEYED] for each in inputs])
    pairs = [pair for pair in combinations(range(len(inputs)), 2) if not baseline.apart[pair]]
    if len(pairs) > _MOST_PAIRS:
        dependence = np.abs(np.corrcoef(np.hstack([points, (points - 0.5) ** 2]).T))
        dependence = np.nan_to_num(dependence).reshape(2, len(inputs), 2, len(inputs)).max(axis=(0, 2))
        pairs = sorted(pairs, key=lambda pair: -dependence[pair])[:_MOST_PAIRS]
    chances = {pair: _log_chance([inputs[i] for i in pair]) + np.log(len(pairs)) for pair in pairs}
    empty = sorted((pair for pair in pairs if chances[pair] < np.log(_CHANCE)), key=chances.__getitem__)
    projections = [[inputs[i] for i in pair] for pair in empty[:_MOST_PROJECTIONS]]
    if len(inputs) > 2 and (len(empty) > _MOST_PROJECTIONS or (not empty and _log_chance(inputs) < np.log(_CHANCE))):
        projections.append(list(inputs))
    for projection in projections:
        reason = f"away from the runs in {listed([each.name for each in projection])}"
        radius = _radius(projection)
        yield reason, _far(draft, projection, radius)
        if len(projection) == 2:
            yield from ((reason, side) for side in _beyond_hull(projection, radius / 8))


def _projected(inputs: Sequence[_Input], most: int | None = None) -> Array:
    """The distinct points, (n, inputs), with the readings of a discrete input moved to their level."""
    columns = []
    for each in inputs:
        values = each.even[:most]
        nearest = np.searchsorted((each.levels[1:] + each.levels[:-1]) / 2, values)
        columns.append(each.levels[nearest] if each.discrete else values)
    return np.unique(np.column_stack(columns), axis=0)


def _log_chance(inputs: Sequence[_Input]) -> float:
    """The logarithm of the chance, by a union bound, that evenly spread runs leave as large a part empty as these.

    The parts are cubes about probes and, in two inputs, triangles at the corners.
    """
    points = _projected(inputs, _SURVEYED)
    random = np.random.default_rng(0)
    fractions = np.clip(random.uniform(-0.15, 1.15, (len(inputs), _PROBES)), 0, 1 - 1e-9)  # many lie on faces
    references = [each.reference for each in inputs]
    probes = np.array([values[(f * len(values)).astype(int)] for values, f in zip(references, fractions, strict=True)])
    reach = KDTree(points).query(probes.T, p=np.inf)[0] - 1e-9
    volumes = np.ones(_PROBES)
    for values, middle in zip(references, probes, strict=True):
        within = values.searchsorted(middle + reach) - values.searchsorted(middle - reach)
        volumes *= np.maximum(within, 0) / len(values)
    parts = [(volumes.max(), _PROBES)]
    if len(inputs) == 2:
        for signs in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
            first, second = (np.sort(sign * values) for sign, values in zip(signs, references, strict=True))
            beyond = np.searchsorted(second, (points @ signs).min() - 1e-9 - first)
            parts.append((beyond.mean() / len(second), 4))
    free = max(0, len(points) - 2 * len(inputs))  # the others may be what sets the box
    return min(np.log(tests) + free * np.log1p(-min(v, 0.999)) if v >= _SMALLEST else 0.0 for v, tests in parts)


def _radius(inputs: Sequence[_Input]) -> float:
    """A little more than most runs' distances to their nearest neighbours, at which cross-validation tries a model."""
    points = _projected(inputs)
    neighbours = KDTree(points).query(points[:: 1 + len(points) // _SURVEYED], k=2)[0][:, 1]
    return max(float(np.quantile(neighbours, 0.9)) * 2 ** (1 / len(inputs)), _SMALLEST / 2)


def _beyond_hull(pair: Sequence[_Input], margin: float) -> Iterator[Polynomial]:
    """Positive beyond each side of the runs' convex hull that cuts off a sizeable part of their box."""
    box = np.reshape(np.meshgrid(*[np.linspace(0, 1, 32)] * 2), (2, -1))
    points = np.column_stack([each.even for each in pair])
    for *normal, offset in ConvexHull(points, qhull_options="QJ").equations:  # QJ copes with runs on one line
        if np.mean(np.array(normal) @ box + offset > margin) >= _SMALLEST:
            yield scaled(total(map(scaled, (each.written_even for each in pair), normal)), 1.0, offset - margin)


def _far(draft: Draft, inputs: Sequence[_Input], radius: float) -> Polynomial:
    """Positive outside a ball about every run. The balls also reach half-way between discrete levels."""
    steps = [np.diff(each.levels) if each.discrete and not each.gaps else np.zeros(1) for each in inputs]
    radii = np.maximum(radius, [0.55 * np.sqrt(len(inputs)) * step.max() for step in steps])
    points = np.column_stack([each.even for each in inputs]) / radii
    chosen, covered = farthest_first(points, _MOST_CENTRES, 0.25)
    reach = max(1.0, covered[-1]) + covered[-1] / 2
    axes = [scaled(each.written_even, 1 / size) for each, size in zip(inputs, radii, strict=True)]
    balls = (draft.add("step", scaled(each, -1.0, reach**2)) for each in draft.squared_distances(axes, points[chosen]))
    return scaled(total(balls), -1.0, 0.5)
