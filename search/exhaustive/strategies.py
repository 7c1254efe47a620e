"""The strategies of the exhaustive engine."""

from ...analysis.proofs.arguments import BY_TERMS, Argument
from ..state.pool import Steps, Target
from ..state.strategy import ALL_STRENGTHS, Strategy
from .kernels.parts import TREE


def _extension(target: Target) -> Steps:
    from .proving import optimise

    yield from optimise(target)


def _ties(target: Target) -> Steps:
    from .proving import least_aberration

    yield from least_aberration(target)


# The tree is built on the main effects, which every plan of a larger model must also estimate. It then
# leaves the judgement to the core.
EXHAUSTION = Argument("tree-2", BY_TERMS)

EXTENSION = Strategy("extension", _extension, BY_TERMS, EXHAUSTION, TREE, strengths=ALL_STRENGTHS)
TIES = Strategy("ties", _ties, BY_TERMS, Argument("tied-tree-2", BY_TERMS), TREE, "extension", ALL_STRENGTHS)
