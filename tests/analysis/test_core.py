"""The analysis core against the paper's figures and against definitions computed another way."""

import doctest
import importlib
import pkgutil
from fractions import Fraction
from itertools import combinations, permutations
from unittest import mock

import networkx as nx
import numpy as np
import pytest
from definitions import judge, split_plot, word_lengths
from hypothesis import given, settings
from hypothesis import strategies as st
from witnesses import witness

import mepsat
from mepsat.analysis.core import exact
from mepsat.analysis.core.contrasts import c_matrix, orthogonal_contrasts
from mepsat.analysis.core.efficiency import exact_a_efficiency
from mepsat.analysis.core.orthogonality import is_orthogonal
from mepsat.analysis.core.plan import Plan
from mepsat.analysis.paper import paper_plans
from mepsat.analysis.proofs.verify import verify
from mepsat.analysis.requests.notation import format_structure, parse_notation

PAPER = {plan.name: plan for plan in paper_plans()}
seeded = settings(derandomize=True, deadline=None, max_examples=80, database=None)


@st.composite
def plans(draw):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    runs = draw(st.integers(4, 12))
    levels = draw(st.lists(st.integers(2, 4), min_size=2, max_size=4))
    return Plan(np.column_stack([rng.permutation(np.arange(runs) % a) for a in levels]))


@pytest.mark.parametrize("paper", [p for p in PAPER.values() if p.printed], ids=lambda p: p.name)
def test_printed_figures(paper):
    result, figures = mepsat.check(paper.printed), paper.figures
    assert (not verify(paper.printed, paper.request)) == figures["printed_meets_request"]
    assert ["".join(result.names[f] for f in c) for c in result.classes] == figures["printed_classes"]
    assert result.d_efficiency == pytest.approx(figures["printed_d_efficiency"], abs=1e-6)
    assert result.a_efficiency == pytest.approx(figures["printed_a_efficiency"], abs=1e-6)
    assert result.to_dict()["orthogonal_contrasts"] == figures["printed_orthogonal_contrasts"]


def test_a15_as_printed_is_not_inter_class_orthogonal():
    assert verify(PAPER["A15"].printed, PAPER["A15"].request) == [
        "B and D are in different classes but are not orthogonal"
    ]


def test_c_matrices_of_the_four_run_plans():
    third, half = Fraction(1, 3), Fraction(1, 2)
    assert c_matrix(PAPER["A4(1)"].printed, 1) == [[(i == j) - third for j in range(3)] for i in range(3)]
    assert c_matrix(PAPER["A4(2)"].printed, 0) == [[1, -half, -half], [-half, half, 0], [-half, 0, half]]
    assert c_matrix(PAPER["A4(1)"].printed, 0) == c_matrix(PAPER["A4(2)"].printed, 1) == [[half, -half], [-half, half]]


def test_named_contrasts():
    a8, a12 = PAPER["A8(1)"].printed, PAPER["A12(1)"].printed
    assert orthogonal_contrasts(a8, 0, 1) == orthogonal_contrasts(a8, 1, 0) == [(2, -1, -1)]
    assert (orthogonal_contrasts(a12, 3, 4), orthogonal_contrasts(a12, 4, 3)) == ([(1, 0, -1)], [(0, 1, -1)])


def test_full_model_can_differ_from_pairwise():
    pair = next(p for p in mepsat.check(PAPER["A5(1)"].printed).contrasts if (p.factor, p.other) == (0, 1))
    assert (pair.pairwise, pair.full_model) == ([], [(1, -1)])


@seeded
@given(plans())
def test_figures_match_their_definitions(plan):
    blocks = []
    for f, a in enumerate(plan.levels):
        basis = np.linalg.qr(np.column_stack([np.ones(a), np.eye(a)[:, 1:]]))[0][:, 1:] * np.sqrt(a)
        blocks.append(basis[plan.array[:, f]])
    model = np.hstack([np.ones((plan.runs, 1)), *blocks])
    information, p = model.T @ model / plan.runs, model.shape[1]
    result = mepsat.check(plan)
    assert result.connected == (np.linalg.matrix_rank(model) == p)
    assert result.a2 == pytest.approx(sum(((x.T @ y / plan.runs) ** 2).sum() for x, y in combinations(blocks, 2)))
    if result.connected:
        assert result.d_efficiency == pytest.approx(np.linalg.det(information) ** (1 / p))
        assert result.a_efficiency == pytest.approx(p / np.trace(np.linalg.inv(information)))
    graph = nx.empty_graph(plan.factors)
    graph.add_edges_from(pair for pair in combinations(range(plan.factors), 2) if not is_orthogonal(plan, *pair))
    assert sorted(map(list, result.classes)) == sorted(map(sorted, nx.connected_components(graph)))


@seeded
@given(plans())
def test_orthogonal_contrasts_satisfy_their_definition(plan):
    for a, b in permutations(range(plan.factors), 2):
        for contrast in orthogonal_contrasts(plan, a, b):
            assert sum(contrast) == 0
            assert np.allclose(np.array(contrast) / plan.replication(a) @ plan.incidence(a, b), 0)


@seeded
@given(st.lists(st.lists(st.integers(2, 12), min_size=1, max_size=4), min_size=1, max_size=5))
def test_notation_round_trip(groups):
    levels, classes = parse_notation(".".join("{" + " ".join(map(str, group)) + "}" for group in groups))
    assert [[levels[f] for f in members] for members in classes] == groups
    assert parse_notation(format_structure(levels, classes))[0] == levels


@pytest.mark.parametrize("text", ["3 3 2 2 2", "3,3,2,2,2", "3x3x2x2x2", "3^2 2^3", "3**2 2**3", "3²·2³", "3^2.2^3"])
def test_spellings(text):
    assert parse_notation(text) == ((3, 3, 2, 2, 2), None)


def test_docstring_examples():
    names = ["mepsat", *(module.name for module in pkgutil.walk_packages(mepsat.__path__, "mepsat."))]
    names = [name for name in names if name.split(".")[1:2] != ["tests"]]
    results = [doctest.testmod(importlib.import_module(name)) for name in set(names)]
    assert sum(result.attempted for result in results) > 20
    assert not any(result.failed for result in results)


def test_every_public_name_resolves():
    assert all(callable(getattr(mepsat, name)) for name in mepsat.__all__)


@seeded
@given(st.integers(0, 10**6), st.integers(1, 6))
def test_small_matrices_agree_with_flint(seed, size):
    matrix = np.random.default_rng(seed).integers(-1, 2, (size, size))
    results = []
    for small in (True, False):
        with mock.patch("mepsat.analysis.core.exact._is_small", return_value=small):
            results.append((exact.determinant(matrix), exact.rank(matrix), exact.null_space(matrix.tolist())))
            if results[-1][0]:
                inverse, denominator = exact.scaled_inverse(matrix)
                assert np.array_equal(matrix @ inverse, denominator * np.eye(size))
    assert results[0] == results[1]
    assert results[0][:2] == (round(np.linalg.det(matrix)), np.linalg.matrix_rank(matrix))


@seeded
@given(plans())
def test_word_lengths_equal_a_direct_computation(plan):
    result = mepsat.check(plan)
    assert list(result.word_lengths) == pytest.approx((word_lengths(plan.array, plan.levels) + [0] * 3)[:5], abs=1e-9)
    assert result.repeated_runs == plan.runs - len(np.unique(plan.array, axis=0))


MODELS = [
    ("interactions",),
    ("block_sizes",),
    ("interactions", "block_sizes"),
    ("hard",),
    ("interactions", "whole_plots"),
]


@seeded
@given(st.integers(0, 10**6))
def test_larger_models_match_their_definitions(seed):
    rng = np.random.default_rng(seed)
    request, found = witness(rng, MODELS[seed % len(MODELS)], 18)
    classes, pairs, d, a = judge(found.plan.array, request.levels, request.interactions, request.model.blocks)
    if request.has_plots:
        grouping = request.plot_layout(), request.hard, float(request.variance_ratio), request.layout()
        d, a = split_plot(found.plan.array, request.levels, request.interactions, *grouping)
    else:
        assert (found.classes, found.pairs) == (classes, pairs)
    assert [found.d_efficiency, found.precision.a_efficiency] == pytest.approx([d, a])
    assert float(exact_a_efficiency(found.plan, request.model)) == pytest.approx(a)


def test_aliases_of_a_regular_and_of_a_plackett_burman_plan():
    half = mepsat.check([[0, 0, 0], [0, 1, 1], [1, 0, 1], [1, 1, 0]])
    assert (half.resolution, half.aliases()["A"]) == (3, [{"interaction": "B:C", "strength": 1}])
    strengths = [alias["strength"] for alias in mepsat.check(mepsat.hadamard_plan(12)).aliases()["A"]]
    assert strengths == pytest.approx([1 / 3] * 45)
