"""Which levels differ: Tukey and Kramer's comparisons of adjusted means."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations, product

import numpy as np

from ..core.plan import FloatArray
from ..requests.notation import default_name
from . import ranges
from .fit import Fit
from .results import LEVEL, Comparison, LevelMean

_LETTERS = 26


def _critical(means: int, df: float) -> float:
    from scipy.special import stdtrit

    if means == 2:
        return float(-stdtrit(df, LEVEL / 2))
    return ranges.critical(LEVEL, means, df) / math.sqrt(2)


def _tails(t: FloatArray, means: int, df: float) -> FloatArray:
    from scipy.special import stdtr

    if means == 2:
        return np.asarray(2 * stdtr(df, -t))
    return ranges.tails(np.sqrt(2) * t, means, df)


def differs(t: float, means: int, df: float) -> bool:
    """Whether a pair's t is significant among so many means."""
    return bool(_tails(np.array([abs(t)]), means, df)[0] < LEVEL)


def _letters(order: Sequence[int], alike: Iterable[tuple[int, int]]) -> dict[int, str]:
    """Levels share a letter just if they are alike. The first letter goes to the first level in the order."""
    import networkx as nx

    graph: nx.Graph[int] = nx.empty_graph(order)
    graph.add_edges_from(alike)
    cliques = sorted(nx.find_cliques(graph), key=lambda clique: sorted(map(order.index, clique)))
    joint = " " if len(cliques) > _LETTERS else ""
    return {x: joint.join(default_name(k).lower() for k, own in enumerate(cliques) if x in own) for x in order}


def compare_all(fit: Fit) -> tuple[list[Comparison], list[LevelMean]]:
    """Each factor's levels, and then those of each factor of an interaction at each level of the others."""
    experiment = fit.experiment
    families: list[tuple[int, dict[int, int]]] = [(f, {}) for f in experiment.treatments]
    interactions = [term for term in experiment.terms if len(term) > 1]
    for term in interactions:
        for factor in sorted(set(term) - set(experiment.blocks)):
            others = [f for f in term if f != factor]
            for levels in product(*map(experiment.corner_levels, others)):
                families.append((factor, dict(zip(others, levels, strict=True))))
    comparisons = []
    groups = []
    for factor, within in families:
        pairs, means = compare(fit, factor, within)
        comparisons += pairs
        groups += means
    return comparisons, groups


def compare(fit: Fit, factor: int, within: Mapping[int, int]) -> tuple[list[Comparison], list[LevelMean]]:
    """All pairs of its levels but a centre point's, and the levels from the highest mean down, `within` these levels
    of other factors. With whole plots, all pairs have the degrees of freedom of their joint test."""
    experiment = fit.experiment
    name = experiment.names[factor]
    labels = experiment.labels[factor]
    where = {experiment.names[f]: experiment.labels[f][x] for f, x in within.items()}
    rows = {x: experiment.row({**within, factor: x}) for x in experiment.corner_levels(factor)}
    means = {x: fit.value(row) for x, row in rows.items()}
    order = sorted(rows, key=lambda x: -means[x])
    pairs = list(combinations(rows, 2))
    contrasts = [rows[x] - rows[y] for x, y in pairs]
    differences = np.array([fit.value(contrast) for contrast in contrasts])

    test = fit.test(np.array(contrasts[: len(rows) - 1]))
    if test.p is None:
        found = [
            Comparison(name, (labels[x], labels[y]), difference, None, None, where)
            for (x, y), difference in zip(pairs, differences.tolist(), strict=True)
        ]
        return found, [LevelMean(name, labels[x], means[x], "", where) for x in order]

    errors = np.array([fit.standard_error(contrast) for contrast in contrasts])
    tails = _tails(np.abs(differences) / errors, len(rows), test.error_df)
    margins = _critical(len(rows), test.error_df) * errors
    found = []
    alike = []
    for (x, y), difference, margin, p in zip(
        pairs, differences.tolist(), margins.tolist(), tails.tolist(), strict=True
    ):
        interval = (difference - margin, difference + margin)
        found.append(Comparison(name, (labels[x], labels[y]), difference, interval, p, where))
        if abs(difference) <= margin:
            alike.append((x, y))
    letters = _letters(order, alike)
    return found, [LevelMean(name, labels[x], means[x], letters[x], where) for x in order]
