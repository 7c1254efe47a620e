"""Classes, efficiencies, word lengths and isomorphism straight from their definitions, in floating
point. It shares no code with the product."""

from functools import reduce
from itertools import combinations, permutations, product

import networkx as nx
import numpy as np


def contrasts(array, levels, term):
    bases = [np.linalg.qr(np.column_stack([np.ones(a), np.eye(a)[:, 1:]]))[0][:, 1:] * np.sqrt(a) for a in levels]
    return reduce(lambda x, y: np.einsum("ij,ik->ijk", x, y).reshape(len(x), -1), (bases[f][array[:, f]] for f in term))


def word_lengths(array, levels):
    subsets = (combinations(range(len(levels)), j) for j in range(1, len(levels) + 1))
    return [sum((contrasts(array, levels, term).mean(axis=0) ** 2).sum() for term in terms) for terms in subsets]


def strength(array):
    """The most factors whose frequencies are always proportional."""
    n, counts = len(array), [np.bincount(column) for column in array.T]
    for size in range(2, len(counts) + 1):
        for factors in combinations(range(len(counts)), size):
            joint = np.zeros([len(counts[f]) for f in factors], dtype=int)
            np.add.at(joint, tuple(array[:, factors].T), 1)
            if (joint * n ** (size - 1) != reduce(np.multiply.outer, (counts[f] for f in factors))).any():
                return size - 1
    return len(counts)


def split_plot(array, levels, interactions, sizes, hard, ratio, blocks=()):
    """The D- and A-efficiency under V = I + R ZZ'. The mean averages any blocks, each weighed by its information."""
    terms, z = (
        [(f,) for f in range(len(levels))] + list(interactions),
        np.eye(len(sizes))[np.repeat(range(len(sizes)), sizes)],
    )
    parts = [np.ones((len(array), 1)), *(contrasts(array, levels, term) for term in terms)]
    inverse, x = np.linalg.inv(np.eye(len(array)) + ratio * z @ z.T), np.hstack(parts)
    full = [inverse.sum() if set(term) <= set(hard) else len(array) for term in [(), *terms]]
    scale = np.repeat(full, [part.shape[1] for part in parts]) ** -0.5
    information = x.T @ inverse @ x
    if len(blocks) > 1:
        marks = np.eye(len(blocks))[np.repeat(range(len(blocks)), blocks)]
        weights = marks.T @ inverse.sum(axis=1)
        others = marks[:, 1:] - np.outer(marks[:, 0], weights[1:] / weights[0])
        cross = others.T @ inverse @ x
        information -= cross.T @ np.linalg.solve(others.T @ inverse @ others, cross)
    values = np.linalg.eigvalsh(information * np.outer(scale, scale))
    return (np.exp(np.log(values).mean()), 1 / (1 / values).mean()) if values[0] > 1e-9 else (0.0, 0.0)


def projector(x):
    return x @ np.linalg.pinv(x, 1e-9)


def judge(array, levels, interactions=(), sizes=None):
    """The classes of terms, the non-orthogonal pairs, and the D- and A-efficiency."""
    n, terms = len(array), [(f,) for f in range(len(levels))] + list(interactions)
    blocks = np.eye(len(sizes or [n]))[np.repeat(range(len(sizes or [n])), sizes or [n])]
    spaces = []
    for term in terms:
        inner = np.hstack(
            [blocks, *(contrasts(array, levels, part) for k in range(1, len(term)) for part in combinations(term, k))]
        )
        spaces.append(projector(np.hstack([inner, contrasts(array, levels, term)])) - projector(inner))
    graph = nx.empty_graph(len(terms))
    graph.add_edges_from(
        (s, t) for s, t in combinations(range(len(terms)), 2) if np.abs(spaces[s] @ spaces[t]).max() > 1e-7
    )
    x = np.hstack([contrasts(array, levels, term) for term in terms])
    information, p = x.T @ (np.eye(n) - projector(blocks)) @ x / n, x.shape[1] + 1
    d = a = 0.0
    if np.linalg.eigvalsh(information)[0] > 1e-9:
        inverse, mean = np.linalg.inv(information), x.mean(axis=0)
        d, a = np.linalg.det(information) ** (1 / p), p / (1 + np.trace(inverse) + mean @ inverse @ mean)
    return tuple(sorted(tuple(sorted(c)) for c in nx.connected_components(graph))), graph.number_of_edges(), d, a


def least_isomorph(array, levels, orders):
    """Over these orders of the factors, all relabellings and all orders of the runs."""
    return min(
        tuple(sorted(zip(*(np.array(label)[array[:, f]].tolist() for f, label in zip(order, labels)))))
        for order in orders
        for labels in product(*(permutations(range(a)) for a in levels))
    )
