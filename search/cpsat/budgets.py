"""Budgets for CP-SAT, in its deterministic seconds. A model that is not settled gets a larger one next time."""

# Decades. A search gets this far only if its models end at once, as a limit given by --param can make them.
MOST_BUDGET = 1e9


def grown(budget: float, factor: float) -> float:
    """The next budget, or a priority that grows with it. It stays finite however many turns there are."""
    return min(budget * factor, MOST_BUDGET)
