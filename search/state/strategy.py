"""The one interface between an engine and the portfolio."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module

from ...analysis.errors import MAX_FACTORS
from ...analysis.proofs.arguments import HANDLES, Argument
from ...analysis.requests.request import Request
from ..compiled.loader import Kernels
from .pool import Steps, Target

PAIRS_ONLY = range(3)
PAST_PAIRS = range(3, MAX_FACTORS + 1)
ALL_STRENGTHS = range(MAX_FACTORS + 1)

# The arrays of up to 24 runs need this much patience to reach their minima.
_PATIENCE_PER_CELL = 0.006
_LEAST_PATIENCE = 0.25
_MOST_PATIENCE = 1.5  # larger plans gain little from more, and their users wait


def patience_by_size(request: Request) -> float:
    """Seconds without a gain, in proportion to the plan's cells."""
    cells = request.n * request.factors
    return min(_MOST_PATIENCE, max(_LEAST_PATIENCE, _PATIENCE_PER_CELL * cells))


class LazySteps:
    """A strategy's generator, which is imported when it first runs, so that naming a strategy costs nothing.

    `name` is "module:function" within the package, and the function gets the `options` after the target."""

    def __init__(self, package: str | None, name: str, **options: bool) -> None:
        self._package = package
        self._module, self._function = name.split(":")
        self._options = options

    def resolve(self) -> Callable[..., Steps]:
        function: Callable[..., Steps] = getattr(import_module(f".{self._module}", self._package), self._function)
        return function

    def __call__(self, target: Target) -> Steps:
        yield from self.resolve()(target, **self._options)


@dataclass(frozen=True)
class Strategy:
    """It runs on requests whose options it `handles` and whose strength is among its `strengths`, once its
    `kernels` are loaded. Unless they are given, the options are those of its row in the table of arguments.

    What it claims counts only where the argument that it `proves` by holds. `without=` leaves it out under its own
    name, or under that of the strategy which it is `part_of`. One that polishes states its `patience`: the seconds
    for which it is worth running without a gain."""

    name: str
    steps: Callable[[Target], Steps]
    handles: frozenset[str] = frozenset()
    proves: Argument | None = None
    kernels: Kernels | None = None
    part_of: str | None = None
    strengths: range = PAIRS_ONLY
    patience: Callable[[Request], float] | None = None

    def __post_init__(self) -> None:
        if not self.handles:
            object.__setattr__(self, "handles", self.proves.options if self.proves else HANDLES[self.name])

    def can_run(self, request: Request) -> bool:
        return request.options <= self.handles and request.required_strength in self.strengths
