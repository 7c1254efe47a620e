"""Which levels differ: Tukey and Kramer's comparisons of adjusted means."""

from collections.abc import Iterable, Sequence
from functools import cache
from itertools import combinations
from math import comb

import numpy as np

from ..core.plan import FloatArray
from ..requests.notation import default_name
from .fit import Fit
from .results import LEVEL, Comparison, LevelMean

_MOST_INTEGRALS = 50  # for one factor, at about 20 ms each; with more pairs, p is interpolated between so many
_LETTERS = 26


@cache
def _critical(means: int, df: float) -> float:
    from scipy.special import stdtrit
    from scipy.stats import studentized_range

    if means == 2:
        return float(-stdtrit(df, LEVEL / 2))
    return float(studentized_range.ppf(1 - LEVEL, means, df) / np.sqrt(2))


def _tails(t: FloatArray, means: int, df: float) -> FloatArray:
    from scipy.special import stdtr

    if means == 2:
        return np.asarray(2 * stdtr(df, -t))
    from scipy.interpolate import PchipInterpolator
    from scipy.stats import studentized_range

    if len(t) <= _MOST_INTEGRALS:
        return np.asarray(studentized_range.sf(np.sqrt(2) * t, means, df))
    grid = np.linspace(0, np.log1p(t.max()) + 1e-9, _MOST_INTEGRALS)
    return np.asarray(PchipInterpolator(grid, _tails(np.expm1(grid), means, df))(np.log1p(t)))


def differs(t: float, means: int, df: float) -> bool:
    """Whether a pair's t is significant among so many means. Tukey's p lies between that of the pair alone and
    Bonferroni's, which mostly spares its integral."""
    size = np.array([abs(t)])
    alone = _tails(size, 2, df)[0]
    if alone >= LEVEL:
        return False
    return bool(alone * comb(means, 2) < LEVEL or _tails(size, means, df)[0] < LEVEL)


def _letters(order: Sequence[int], alike: Iterable[tuple[int, int]]) -> dict[int, str]:
    """Levels share a letter just if they are alike. The first letter goes to the first level in the order."""
    import networkx as nx

    graph: nx.Graph[int] = nx.empty_graph(order)
    graph.add_edges_from(alike)
    cliques = sorted(nx.find_cliques(graph), key=lambda clique: sorted(map(order.index, clique)))
    joint = " " if len(cliques) > _LETTERS else ""
    return {x: joint.join(default_name(k).lower() for k, own in enumerate(cliques) if x in own) for x in order}


def compare(fit: Fit, factor: int) -> tuple[list[Comparison], list[LevelMean]]:
    """All pairs of its levels but a centre point's, and the levels from the highest mean down. With whole plots, all
    pairs have the degrees of freedom of the factor's test."""
    experiment = fit.experiment
    name = experiment.names[factor]
    labels = experiment.labels[factor]
    rows = {x: experiment.row({factor: x}) for x in experiment.corner_levels(factor)}
    means = {x: fit.value(row) for x, row in rows.items()}
    order = sorted(rows, key=lambda x: -means[x])
    pairs = list(combinations(rows, 2))
    contrasts = [rows[x] - rows[y] for x, y in pairs]
    differences = np.array([fit.value(contrast) for contrast in contrasts])

    test = fit.test(np.eye(experiment.width)[experiment.spans[experiment.terms.index((factor,))]])
    if test.p is None:
        found = [
            Comparison(name, (labels[x], labels[y]), difference, None, None)
            for (x, y), difference in zip(pairs, differences.tolist(), strict=True)
        ]
        return found, [LevelMean(name, labels[x], means[x], "") for x in order]

    errors = np.array([fit.standard_error(contrast) for contrast in contrasts])
    tails = _tails(np.abs(differences) / errors, len(rows), test.error_df)
    margins = _critical(len(rows), test.error_df) * errors
    found = []
    alike = []
    for (x, y), difference, margin, p in zip(
        pairs, differences.tolist(), margins.tolist(), tails.tolist(), strict=True
    ):
        found.append(
            Comparison(name, (labels[x], labels[y]), difference, (difference - margin, difference + margin), p)
        )
        if abs(difference) <= margin:
            alike.append((x, y))
    letters = _letters(order, alike)
    return found, [LevelMean(name, labels[x], means[x], letters[x]) for x in order]
