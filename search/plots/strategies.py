"""The strategy of the engine for small split plots."""

from ...analysis.proofs.arguments import ARGUMENTS
from ..state.strategy import ALL_STRENGTHS, LazySteps, Strategy

PLOT_TREE = Strategy(
    "plot-tree",
    LazySteps(__package__, "tree:optimise"),
    proves=ARGUMENTS["plot-tree"],
    part_of="extension",
    strengths=ALL_STRENGTHS,
)
