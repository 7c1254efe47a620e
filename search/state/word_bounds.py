"""When a plan can be seen to have minimum aberration, without a search."""

import math

from ...analysis.core.aberration import coincidences, repeated_runs
from ...analysis.proofs.arguments import ARGUMENTS
from ...analysis.proofs.verify import Assessment
from ...analysis.requests.request import Request

WORD_BOUND = ARGUMENTS["word-bound"]


def has_least_aberration(assessment: Assessment, request: Request) -> bool:
    """Whether its own word lengths are the least possible, and then those of each grouping."""
    if not all(_absorbs_least(assessment, grouping.sizes) for grouping in request.groupings()):
        return False
    return _has_least_words(assessment)


def _absorbs_least(assessment: Assessment, sizes: tuple[int, ...]) -> bool:
    """The blocks' word lengths sum to a multiple of the identical pairs of runs within blocks, less what the plan's
    own word lengths settle. So if only their longest occurs, it is enough that no block repeats a run."""
    plan = assessment.plan
    absorbed = assessment.block_words(sizes)
    if not any(absorbed):
        return True
    is_last_only = len(absorbed) >= plan.factors and not any(absorbed[: plan.factors - 1])
    return is_last_only and not repeated_runs(plan.array, sizes)


def _has_least_words(assessment: Assessment) -> bool:
    """Whether no plan of the same size has a smaller word-length pattern.

    All word lengths sum to a multiple of the number of identical pairs of runs. So if only the longest
    word occurs, it is enough that the runs are repeated as evenly as they can be. And for balanced
    factors of one level count, the pattern ranks plans as the moments of their runs' coincidences do,
    whose mean is fixed (Xu, 2003). So it is enough that the coincidences differ by at most one."""
    plan = assessment.plan
    pattern = assessment.words
    if not pattern or (profiles := coincidences(plan)) is None:
        return False
    if len(pattern) >= plan.factors and not any(pattern[: plan.factors - 1]):
        combinations = math.prod(plan.levels)
        copies, rest = divmod(plan.runs, combinations)
        if profiles[max(profiles)] == combinations * copies**2 + rest * (2 * copies + 1):
            return True
    profiles[max(profiles)] -= plan.runs  # each run with itself
    counts = [sum(profile) for profile in +profiles]
    return len(set(plan.levels)) == 1 and not pattern[0] and max(counts) - min(counts) <= 1


def has_fewest_repeats(assessment: Assessment, request: Request) -> bool:
    """Without blocks, the word lengths have all but settled that."""
    sizes = request.groups()
    unavoidable = sum(max(0, size - math.prod(request.levels)) for size in sizes)
    return len(sizes) == 1 or repeated_runs(assessment.plan.array, sizes) == unavoidable
