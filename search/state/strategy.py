"""The one interface between an engine and the portfolio."""

from collections.abc import Callable
from dataclasses import dataclass

from ...analysis.errors import MAX_FACTORS
from ...analysis.proofs.arguments import Argument
from ...analysis.requests.request import Request
from ..compiled.loader import Kernels
from .pool import Steps, Target

PAIRS_ONLY, PAST_PAIRS, ALL_STRENGTHS = range(3), range(3, MAX_FACTORS + 1), range(MAX_FACTORS + 1)


@dataclass(frozen=True)
class Strategy:
    """`steps` imports what it needs, so that naming a strategy costs nothing.

    It runs on requests whose options it `handles` and whose strength is among its `strengths`, once its
    `kernels` are loaded. What it claims counts only where the argument that it `proves` by holds. `without=`
    leaves it out under its own name, or under that of the strategy which it is `part_of`."""

    name: str
    steps: Callable[[Target], Steps]
    handles: frozenset[str]
    proves: Argument | None = None
    kernels: Kernels | None = None
    part_of: str | None = None
    strengths: range = PAIRS_ONLY

    def can_run(self, request: Request) -> bool:
        return request.options <= self.handles and request.required_strength in self.strengths
