"""Which levels differ: Tukey and Kramer's comparisons of adjusted means."""

from functools import cache
from itertools import combinations
from math import comb

import numpy as np

from ..core.plan import FloatArray
from ..requests.notation import default_name
from .fit import Fit
from .results import LEVEL, Comparison, LevelMean

_MOST_INTEGRALS = 50  # for one factor, at about 20 ms each; with more pairs, p is interpolated between so many


@cache
def _critical(means: int, df: float) -> float:
    from scipy.special import stdtrit
    from scipy.stats import studentized_range

    return float(-stdtrit(df, LEVEL / 2) if means == 2 else studentized_range.ppf(1 - LEVEL, means, df) / np.sqrt(2))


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
    alone = _tails(np.array([abs(t)]), 2, df)[0]
    return bool(alone < LEVEL and (alone * comb(means, 2) < LEVEL or _tails(np.array([abs(t)]), means, df)[0] < LEVEL))


def compare(fit: Fit, factor: int) -> tuple[list[Comparison], list[LevelMean]]:
    """All pairs of its levels but a centre point's, and the levels from the highest mean down. With whole plots, all
    pairs have the degrees of freedom of the factor's test."""
    import networkx as nx

    experiment, name, labels = fit.experiment, fit.experiment.names[factor], fit.experiment.labels[factor]
    rows = {x: experiment.row({factor: x}) for x in range(len(labels)) if x != experiment.centred.get(factor)}
    pairs, means = list(combinations(rows, 2)), {x: fit.estimate(row)[0] for x, row in rows.items()}
    estimates = [fit.estimate(rows[x] - rows[y]) for x, y in pairs]
    _, df, p = fit.test(np.eye(experiment.width)[experiment.spans[experiment.terms.index((factor,))]])
    found = [
        Comparison(name, (labels[x], labels[y]), own[0], None, None)
        for (x, y), own in zip(pairs, estimates, strict=True)
    ]
    order, letters = sorted(rows, key=lambda x: -means[x]), dict.fromkeys(rows, "")
    if p is not None:
        differences, errors = np.array([(value, error or np.inf) for value, error, _ in estimates]).T
        tails, reach = _tails(np.abs(differences) / errors, len(rows), df), _critical(len(rows), df) * errors
        found = [
            Comparison(name, own.levels, own.difference, (own.difference - half, own.difference + half), tail)
            for own, half, tail in zip(found, reach.tolist(), tails.tolist(), strict=True)
        ]
        alike: nx.Graph[int] = nx.empty_graph(order)
        alike.add_edges_from(
            pair for pair, own, half in zip(pairs, differences, reach, strict=True) if abs(own) <= half
        )
        cliques = sorted(nx.find_cliques(alike), key=lambda clique: sorted(map(order.index, clique)))
        joint = " " * (len(cliques) > 26)
        letters = {x: joint.join(default_name(k).lower() for k, own in enumerate(cliques) if x in own) for x in rows}
    return found, [LevelMean(name, labels[x], means[x], letters[x]) for x in order]
