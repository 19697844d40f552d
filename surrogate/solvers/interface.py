"""The one interface between the pipeline and whatever gives it numbers."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from math import inf, isfinite

from numpy.typing import NDArray

from meshes.figures import Responder
from meshes.part import Part
from surrogate.errors import InputError, SolveError
from surrogate.models import Variable
from surrogate.solvers.common.cautions import concerning, recorded
from surrogate.solvers.common.continuation.driver import Traced
from surrogate.solvers.common.discretisation import Neighbour
from surrogate.solvers.engines import Engine

type Point = Mapping[str, float]


@dataclass(frozen=True)
class Result:
    """One run, which either has outputs or has failed.

    Attributes:
        outputs: The finite outputs by name, in SI units.
        failure: The reason why there are none, or None.
        cautions: The solver's warnings that bear on the outputs asked for, one of each kind.
        seconds: The wall time that the run took.
        records: All of its warnings as the store keeps them, since a later job may ask for other outputs.
    """

    outputs: Mapping[str, float] = field(default_factory=dict)
    failure: str | None = None
    cautions: tuple[str, ...] = ()
    seconds: float = 0.0
    records: tuple[str, ...] = field(default=(), compare=False)


class Solver(ABC):
    """Named inputs give named outputs, both in SI units. A solver is sent to workers before its first run.

    Jobs never ask what kind of solver they have. They ask what it can do, through the members that have defaults here.

    A `point` maps the name of each input to its value.

    Attributes:
        outputs: The names of the outputs that every run must give.
        instant: Whether a run costs less than storing it, or sending it to a worker. Such a solver also has
            `respond_columns`.
        ranges: The inputs with the ranges in which it holds, if it has such limits.
        timeout: The seconds after which a worker's run counts as hung.
    """

    outputs: tuple[str, ...]
    instant = False
    ranges: tuple[Variable, ...] = ()
    timeout = inf
    # Whether it has a discretisation error that it can estimate, and whether the study has set its discretisation.
    discretised = False
    fixed = False
    # What solves the part, if it works from one. It may be able to mesh and draw that.
    engine: Engine | None = None

    @abstractmethod
    def respond(self, point: Point) -> Mapping[str, float]:
        """At least `outputs`, at one point. Raises SolveError where there is no trustworthy answer."""

    @abstractmethod
    def units(self) -> Mapping[str, str]:
        """Every output that it can give, with its SI unit."""

    @abstractmethod
    def key(self, point: Point) -> str:
        """A digest of everything that determines the result at this point."""

    def former_key(self, point: Point) -> str | None:
        """The key under which an earlier release stored this run, if that differs and its result still holds."""
        return None

    def respond_columns(self, columns: Mapping[str, NDArray]) -> tuple[dict[str, NDArray], NDArray]:
        """Evaluate many points at once.

        Args:
            columns: An array of values for each input, all of one shape. The points have passed `check`.

        Returns:
            An array of that shape for each output, and whether each point is in range. Outputs are NaN where it is not.
        """
        raise NotImplementedError

    def respond_through(self, point: Point, wrap: Callable[[int, Responder], Responder]) -> Mapping[str, float]:
        """As `respond`, but the caller may intercept the responses that figures of merit read.

        Args:
            point: The inputs.
            wrap: From a figure's number and the `Responder` that would solve its load cases, to the one to use.
        """
        return self.respond(point)

    def equilibrium_path(self, point: Point) -> Sequence[Traced[Mapping[str, float]]]:
        """The outputs along the load path to this point, unstable stretches included. Empty if it cannot tell."""
        return ()

    def part(self, point: Point) -> Part | None:
        """The part that it solves at this point, if it works from one."""
        return None

    def load_test(self, point: Point) -> tuple[Responder, Sequence[Point]] | None:
        """If the study loads nothing itself: the load cases of a figure of merit, and what solves them."""
        return None

    def require_input(self, name: str) -> None:  # noqa: B027 - most solvers take all that the study can set
        """Raise InputError if its results would not follow a change in this quantity."""

    def rms_errors(self, outputs: Sequence[Variable]) -> dict[str, float] | None:
        """Its measured RMS error in each of these outputs, in that one's unit, if it is a fitted model."""
        return None

    def round_off(self, outputs: Sequence[Variable]) -> dict[str, float]:
        """The size below which each of these outputs is only round-off, where it knows that without a run."""
        return {}

    def check(self, point: Point) -> None:  # noqa: B027 - most solvers have nothing to check
        """Raise InputError for a point that can be seen to be impossible without solving it."""

    def prepare(self) -> None:  # noqa: B027
        """Load what the runs need. An InputError here is the machine's fault, and is never stored as a run's."""

    def recall(self, outputs: Mapping[str, float]) -> Mapping[str, float]:
        """The outputs of a stored run, as this solver would give them now."""
        return outputs

    def family(self, point: Point) -> str | None:
        """A label shared by points that cost almost nothing once one of them is solved; they go to one worker."""
        return None

    def detailed(self) -> "Solver":
        """The solver, asked also for those `details` of its outputs that cost time."""
        return self

    def unaliased(self, output: str) -> str:
        """The name under which an output's `details` come."""
        return output

    def adapted(self, points: Sequence[Point], accuracy: float, *, checked: bool) -> "Solver":
        """The solver on the first discretisation to try for such points. The other arguments are as in `Demand`."""
        return self

    def refined(self) -> "Neighbour[Solver] | None":
        """The solver on its next finer discretisation. Raises InputError, with the reason, if that is too large."""
        return None

    def coarsened(self) -> "Neighbour[Solver] | None":
        """The solver on a coarser discretisation."""
        return None

    def describe(self) -> str:
        """Its discretisation, in a few words."""
        return ""

    def solve(self, points: Iterable[Point]) -> Iterator[Result]:
        """A result for each point, in order, each as soon as it is known."""
        for point in points:
            yield self._run(point)

    def _run(self, point: Point) -> Result:
        start = time.perf_counter()
        with recorded() as records:
            try:
                outputs = {name: float(value) for name, value in self.respond(point).items()}
                for name in self.outputs:
                    if not isfinite(outputs[name]):
                        raise SolveError(f"{name} came out as {outputs[name]}")
            except (SolveError, InputError) as error:
                return Result(failure=str(error), seconds=time.perf_counter() - start)
        finite = {name: value for name, value in outputs.items() if isfinite(value)}
        return Result(finite, None, concerning(records, self.outputs), time.perf_counter() - start, tuple(records))


def overdue(seconds: float) -> str:
    """The reason why a run that hung has failed."""
    return f"the run passed its time limit of {seconds:g} s twice; raise solver.timeout if it needs longer"
