"""Which requests the exhaustive searches take on. An answer needs that without loading them."""

from ...analysis.proofs.arguments import ARGUMENTS
from ...analysis.requests.request import Request

EXHAUSTION = ARGUMENTS["tree-2"]
MOST_TREE_RUNS = 64  # a set of runs is one machine word
# Past these, the search of a split plot hardly ever ends.
MOST_PLOT_RUNS = 36
MOST_PLOT_PARAMETERS = 16


def is_within_reach(request: Request) -> bool:
    if request.has_plots:
        is_small = request.n <= MOST_PLOT_RUNS and request.parameters <= MOST_PLOT_PARAMETERS
        return is_small and ARGUMENTS["plot-tree"].holds_for(request)
    return request.n <= MOST_TREE_RUNS and EXHAUSTION.holds_for(request)
