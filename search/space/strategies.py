"""The bound that takes more than a moment, and so works in steps."""

from ...analysis.proofs.arguments import ARGUMENTS
from ..state.strategy import ALL_STRENGTHS, LazySteps, Strategy

WHOLE_NUMBERS = Strategy(
    "whole-numbers",
    LazySteps(__package__, "whole_numbers:bound_by_whole_numbers"),
    proves=ARGUMENTS["whole-numbers"],
    part_of="patterns",
    strengths=ALL_STRENGTHS,
)
