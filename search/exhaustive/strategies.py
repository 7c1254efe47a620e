"""The strategies of the exhaustive engine."""

from functools import partial

from ...analysis.proofs.arguments import ARGUMENTS
from ..state.reach import EXHAUSTION
from ..state.strategy import ALL_STRENGTHS, LazySteps, Strategy, patience_by_size
from .kernels.parts import TREE

_steps = partial(LazySteps, __package__)
_tree = partial(Strategy, kernels=TREE, strengths=ALL_STRENGTHS)

EXTENSION = _tree("extension", _steps("proving:optimise"), proves=EXHAUSTION)
TIES = _tree(
    "ties",
    _steps("proving:least_aberration"),
    proves=ARGUMENTS["tied-tree-2"],
    part_of="extension",
    patience=patience_by_size,
)
