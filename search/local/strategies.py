"""The strategies of the local search. None proves anything."""

from ...analysis.proofs.arguments import ANY, BY_COUNTS
from ..state.pool import Steps, Target
from ..state.strategy import ALL_STRENGTHS, PAST_PAIRS, Strategy
from .kernels.parts import POLISHING, SYMMETRY, WALK


def _random(target: Target) -> Steps:
    from .random_plans import random_plans

    yield from random_plans(target)


def _tabu(target: Target) -> Steps:
    from .runs import local_search

    yield from local_search(target)


def _uncompiled(target: Target) -> Steps:
    from .runs import local_search

    yield from local_search(target, compiled=False)


def _trace(target: Target) -> Steps:
    from .runs import local_search

    yield from local_search(target, by_trace=True)


def _symmetric(target: Target) -> Steps:
    from .symmetric import search_with_symmetry

    yield from search_with_symmetry(target)


def _circulant(target: Target) -> Steps:
    from .symmetric import search_circulants

    yield from search_circulants(target)


def _polish(target: Target) -> Steps:
    from .polishing import polish_plan

    yield from polish_plan(target)


def _strengthen(target: Target) -> Steps:
    from .polishing import strengthen

    yield from strengthen(target)


# These know neither of distinct runs nor of criterion A, but efficient plans mostly suit both.
_UNCONDITIONAL = BY_COUNTS - {"keep", "partial", "through", "forbid"}

# `without=` knows all local search as "anneal".
RANDOM = Strategy("random", _random, ANY, part_of="anneal")
TABU = Strategy("anneal", _tabu, ANY, kernels=WALK)
TRACE = Strategy("trace", _trace, ANY, kernels=WALK, part_of="anneal")
UNCOMPILED = Strategy("uncompiled", _uncompiled, BY_COUNTS - {"partial", "through"}, part_of="anneal")
SYMMETRIC = Strategy("symmetric", _symmetric, _UNCONDITIONAL, kernels=SYMMETRY, part_of="anneal")
CIRCULANT = Strategy("circulant", _circulant, _UNCONDITIONAL - {"blocks"}, kernels=SYMMETRY, part_of="anneal")
POLISH = Strategy("polish", _polish, ANY, kernels=POLISHING, part_of="anneal", strengths=ALL_STRENGTHS)
STRENGTHEN = Strategy("strengthen", _strengthen, ANY, kernels=POLISHING, part_of="anneal", strengths=PAST_PAIRS)
