"""Base arrays, operations, the paper's theorems and prescribed symmetry."""

from collections import Counter

import numpy as np
import pytest

import mepsat
from mepsat.analysis.core.orthogonality import non_orthogonal
from mepsat.analysis.paper import paper_plans
from mepsat.analysis.requests.options import make_request
from mepsat.search.constructions import ingredients
from mepsat.search.constructions.hadamard import hadamard, has_hadamard
from mepsat.search.constructions.parents import parents
from mepsat.search.ingredients.arrays import by_refilling
from mepsat.search.ingredients.merging import by_merging

PRINTED = {plan.name: plan.printed for plan in paper_plans()}


def find(request, runs, **options):
    return mepsat.find(request, runs, catalog=False, time_limit=120, **options)


def is_orthogonal_array(plan):
    return not non_orthogonal(plan).any() and all(np.ptp(plan.replication(f)) == 0 for f in range(plan.factors))


def test_hadamard_matrices():
    orders = [n for n in range(4, 121, 4) if has_hadamard(n)]
    assert set(range(4, 121, 4)) - set(orders) == {92, 116}
    assert all(np.array_equal(hadamard(n).T @ hadamard(n), n * np.eye(n)) for n in orders)


def test_every_base_array_is_orthogonal():
    stored = {record["runs"] for kind in ingredients.KINDS for record in ingredients.read(kind)}
    for runs in sorted({*range(4, 73), 81, 90, 98, 108, 125, 162, *stored}):
        for parent in parents(runs):
            plan = mepsat.Plan(parent.build())
            assert (plan.runs, plan.levels, is_orthogonal_array(plan)) == (runs, parent.levels, True), parent.origin


@pytest.mark.parametrize(("q", "power"), [(2, 4), (3, 3), (4, 2), (5, 2), (8, 2), (9, 2)])
def test_classical_series(q, power):
    count = (q**power - 1) // (q - 1)
    for plan, factors in (
        (mepsat.rao_hamming(q, power), count),
        (mepsat.addelman_kempthorne(q, power), 2 * count - 1),
    ):
        assert (plan.levels, is_orthogonal_array(plan)) == ((q,) * factors, True)


@pytest.mark.parametrize(
    ("levels", "runs"),
    [
        ("3^25", 54),
        ("4^21", 64),
        ("19^20", 361),
        ("6.5.4.3", 720),
        ("2^13.3.4", 24),
        ("2^11.4.6", 24),
        ("2^10.3^8.6", 36),
        ("3^9.15", 45),
        ("8.6.2^31", 48),
        ("3^20.6.9", 54),
        ("8^3.4^14", 64),
        ("4^36.6^2.3^8.2", 144),
    ],
)
def test_find_constructs_orthogonal_arrays(levels, runs):
    result = find(levels, runs, max_class=1, equal_replication=True, first=True)
    assert (result.source, result.optimal, result.d_efficiency) == ("construction", True, 1)
    assert "orthogonal array" in result.lineage[0]


@pytest.mark.parametrize(
    ("request_", "runs"),
    [
        ("3^3.{2^2}", 9),
        ("4^2.{3.2}.{3.2}.2^3", 16),
        ("5^2.{4.2}.{3^2}.{3.2^2}.{2^4}", 25),
        ("7^5.{6.2}.{4^2}.{3^3}", 49),
        ("{3^2}^5.{2^2}^5", 32),
        ("{3^4}^6", 50),
        ("{4^4}^8", 98),
    ],
)
def test_the_papers_series(request_, runs):
    assert mepsat.check(find(request_, runs, first=True).plan, request_).ok


@pytest.mark.parametrize(
    ("name", "s", "groups", "broken"),
    [("R4", 4, "{3^2}.{2^2}", 10), ("R5", 5, "{3^4}", 240), ("R7", 7, "{4^4}", 448)],
)
def test_theorem_3_3_needs_the_block_condition(name, s, groups, broken):
    base = mepsat.rao_hamming(s)
    with pytest.raises(mepsat.InputError, match=f"leave {broken} pairs"):
        mepsat.cut_and_paste(base, dict.fromkeys(range(s + 1), PRINTED[name]))
    repaired = mepsat.Plan(find(groups, 2 * s, blocks=2, first=True).plan)
    assert mepsat.check(
        mepsat.cut_and_paste(base, dict.fromkeys(range(s + 1), repaired)), ".".join([groups] * (s + 1))
    ).ok


@pytest.mark.parametrize(
    ("levels", "runs"), [("2^23", 24), ("3^13", 27), pytest.param("3^31", 64, marks=pytest.mark.long)]
)
def test_prescribed_symmetry(levels, runs):
    result = find(levels, runs, max_class=1, engine="cpsat", first=True, workers=1)
    assert "prescribed symmetry" in result.lineage[0]


def test_a_damaged_ingredient_is_refused():
    record = ingredients.read("schemes")[0]
    with pytest.raises(RuntimeError, match="damaged"):
        ingredients.scheme_of(record | {"columns": [record["columns"][1], *record["columns"][1:]]})


@pytest.mark.parametrize(
    ("method", "levels", "runs"),
    [(by_refilling, "7.2^12", 28), (by_refilling, "6^2.3.2^10", 36), (by_merging, "6^2.3^4.2^9", 36)],
)
@pytest.mark.long
def test_an_ingredient_is_found_again(method, levels, runs):
    request = make_request(levels, runs, max_class=1, equal_replication=True)
    plan = mepsat.Plan(next(array for array in method(request, np.random.default_rng(1)) if array is not None))
    assert is_orthogonal_array(plan)
    assert (sorted(plan.levels), plan.runs) == (sorted(request.levels), runs)


@pytest.mark.parametrize(("levels", "runs"), [("6^2.3^3.2^8", 36), ("6^2.4.3^4.2^6", 72), ("6^5.4.3^6.2^9", 72)])
def test_several_six_level_factors_need_no_more_runs_than_in_a_table(levels, runs):
    assert mepsat.find(levels, equal_replication=True, first=True, catalog=False, time_limit=3).runs == runs


def test_families_are_saturated():
    for plan in (mepsat.family_s(4, 7), mepsat.family_s(2, 2), mepsat.family_2p(6)):
        assert mepsat.check(plan).error_df == 0
    assert mepsat.check(mepsat.family_2p(7)).classes == ((0, 1), (2,))


def test_replace_command(cli):
    answer = cli("replace 4^5 --runs 16 --with A=As:3,2 --with B=2^3 --collapse C=0,1,2,0 --drop D --json").json
    assert answer["structure"] == "{3.2}.2^3.3.4"
    assert Counter(run[5] for run in answer["plan"]) == {0: 8, 1: 4, 2: 4}
    refused = cli("replace 4^5 --runs 16 --with A=paper:R5")
    assert (refused.code, "needs 4 runs, not 10" in refused.err) == (2, True)
