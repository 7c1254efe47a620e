"""A withdrawn argument takes with it every claim that rests on it, and no other."""

import shutil
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import pytest

from mepsat.analysis.proofs.arguments import ARGUMENTS, OPTIONS_OF_ORIGINS, UNRECORDED, describe
from mepsat.analysis.proofs.carrying import covers
from mepsat.analysis.proofs.claims import Proof, Region
from mepsat.analysis.proofs.ranking import Standings
from mepsat.analysis.requests.request import Request
from mepsat.catalog.catalog import Catalog
from mepsat.catalog.listing import listing
from mepsat.catalog.result import decode_results
from mepsat.catalog.withdrawal import WITHDRAWN, has_withdrawn, is_withdrawn
from mepsat.search.overnight.agenda import Agenda
from mepsat.search.overnight.neighbours import implied, inherit_proofs
from mepsat.search.overnight.origins import trace_origins
from mepsat.search.overnight.worklist import Scope
from mepsat.search.portfolio.search import new_pool
from mepsat.search.state.settings import Settings

DATA = Path(__file__).parents[1] / "data"
SEARCH = {"engine": "auto", "seed": 0, "seconds": 0.0, "date": "2026-01-01", "versions": {}}
NO_ARRAY = Region(1, 0, 0)  # true of two or more 2-level factors in 5 runs
STEPS = ("neighbour", "carry-over")
FIRST_STEPS = [name for name in ARGUMENTS if name not in STEPS]


def store_chain(folder, name):
    """A proof for `2^2 --max-class 1`, and what follows for 2^2, then 2^3, then 2^4."""
    catalog = Catalog(folder, shipped=False)
    first = Standings(Request((2, 2), 5, max_class=1))
    first.conclude(ARGUMENTS[name], NO_ARRAY, "bound", "a reason")
    catalog.remember(first, 5.0, True, SEARCH)
    for factors in (3, 4):
        standings = Standings(Request((2,) * factors, 5))
        inherit_proofs(standings, lambda smaller: catalog.entry(smaller.n, smaller.levels).standings(smaller).proofs)
        catalog.remember(standings, 5.0, True, SEARCH)
    return catalog


def refutation(catalog):
    return catalog.recall(Request((2,) * 4, 5, max_class=1, distinct=True)).standings.refutation


@pytest.mark.parametrize("name", FIRST_STEPS)
def test_withdrawal_follows_a_chain_of_derivations(name, tmp_path, monkeypatch):
    catalog = store_chain(tmp_path, name)
    expected = {name, *STEPS}
    built_on = {"cases": "replication", "patterns": "replication", "strength": "counting-2", "tables": "whole-numbers"}
    expected.add(built_on.get(name, name))
    assert refutation(catalog).arguments == expected
    for withdrawn in ARGUMENTS:
        with monkeypatch.context() as patch:
            patch.setitem(WITHDRAWN, withdrawn, set())
            assert (refutation(catalog) is None) == (withdrawn in expected), withdrawn
            assert catalog.recall(Request((2,) * 4, 5)).settled == (withdrawn not in expected)


@pytest.mark.parametrize(("options", "goes"), [({"max_class"}, True), ({"through", "partial"}, False)])
def test_a_withdrawal_for_some_options_follows_them_to_the_origin(options, goes, tmp_path, monkeypatch):
    catalog = store_chain(tmp_path, "tree-2")
    monkeypatch.setitem(WITHDRAWN, "tree-2", options)
    assert (catalog.recall(Request((2,) * 4, 5)).standings.proofs == []) == goes


def test_a_looser_request_has_no_other_options_than_withdrawal_allows_for():
    catalog = Catalog(DATA / "format-3", shipped=False)
    requests = [request for request, _ in listing(catalog)]
    assert len(requests) > 25
    for wide in requests:
        for option in wide.options - OPTIONS_OF_ORIGINS:
            assert not covers(wide, replace(wide, **{option: getattr(Request((2,)), option)})), (wide, option)


def test_a_carried_tie_is_stored_with_its_origin(tmp_path, monkeypatch):
    catalog = Catalog(shutil.copytree(DATA / "format-3", tmp_path / "copy"), shipped=False)
    wide = Request((3, 2), 6)
    narrow = replace(wide, distinct=True)
    method = catalog.recall(wide).standings.tie.method
    catalog.remember(catalog.recall(narrow).standings, 0.0, False, SEARCH)
    assert catalog.entry(6, wide.levels).result_for(narrow).tie.arguments == {method, "carry-over"}
    monkeypatch.setitem(WITHDRAWN, "carry-over", set())
    assert catalog.entry(6, wide.levels).result_for(narrow).tie is None
    assert catalog.recall(wide).standings.minimum_aberration


def claims(catalog):
    """Each stored claim that still counts, with its request."""
    found = []
    for record in catalog.user.intact_records():
        for result in catalog.entry(record["runs"], tuple(record["levels"])).results:
            found += [(result.request, claim) for claim in (*result.proofs, result.tie) if claim and claim.method]
    return found


@pytest.fixture
def mixed(tmp_path):
    """Real proofs of formats 2 and 3, among them those by `neighbour`."""
    for name in ("format-2", "format-3"):
        shutil.copytree(DATA / name, tmp_path / "mixed", dirs_exist_ok=True)
    return Catalog(tmp_path / "mixed", shipped=False)


def test_what_is_left_after_any_withdrawal_can_be_derived_without_it(mixed, monkeypatch):
    """The test derives each remaining `neighbour` proof itself, and so does not rely on the recorded origins."""
    for runs in (6, 16):
        assert trace_origins(mixed, runs)[1] == 0
    before = claims(mixed)
    derived = sum(claim.method == "neighbour" for _, claim in before)
    lost_derived = 0
    for name in sorted({claim.method for _, claim in before}):
        with monkeypatch.context() as patch:
            patch.setitem(WITHDRAWN, name, set())
            left = claims(mixed)
            assert left == [(request, claim) for request, claim in before if name not in claim.arguments]

            def proofs_of(smaller, left=left):
                return [claim for request, claim in left if request == smaller and isinstance(claim, Proof)]

            inherited = [(request, claim) for request, claim in left if claim.method == "neighbour"]
            for request, claim in inherited:
                assert any(region.contains(claim.region) for region, _, _ in implied(request, proofs_of)), name
            if name != "neighbour":
                lost_derived += derived - len(inherited)
    assert lost_derived >= derived > 10


@pytest.mark.parametrize(
    ("name", "goes"),
    [
        *((name, True) for name in ("tree", "tree-2", "counting", "replication", "two-level", "patterns", "format-1")),
        *((name, False) for name in ("tied-tree", "word-bound", "through", "strata")),
    ],
)
def test_an_old_neighbour_proof_goes_with_all_that_it_could_rest_on(name, goes, monkeypatch):
    catalog = Catalog(DATA / "format-3", shipped=False)
    records = list(catalog.records(6))

    def inherited():
        results = [result for record in records for result in catalog.entry(6, tuple(record["levels"])).results]
        return [proof for result in results for proof in result.proofs if proof.method == "neighbour"]

    assert [proof.origins for proof in inherited()] == [{UNRECORDED}] * 2
    monkeypatch.setitem(WITHDRAWN, name, set())
    assert (inherited() == []) == goes


@pytest.mark.parametrize(("kept", "origins", "counts"), [(63, None, True), (64, None, False), (64, [], True)])
def test_the_old_tree_is_not_believed_with_64_kept_runs(kept, origins, counts):
    proof = {"max_class": 1, "max_pairs": 0, "floor": "0", "source": "bound", "method": "tree-2"}
    if origins is not None:  # as in format 4
        proof["origins"] = origins
    result = {"request": {"keep": [[0, -1]] * kept}, "proofs": [proof], "effort": 1, "settled": True, "search": 0}
    [decoded] = decode_results({"runs": 64, "levels": [2, 2], "results": [result], "searches": [SEARCH]})
    assert (bool(decoded.proofs), decoded.settled) == (counts, counts)


def test_the_method_of_a_carried_claim_was_applied_with_the_looser_options(monkeypatch):
    monkeypatch.setitem(WITHDRAWN, "tied-tree-2", {"max_class"})
    assert is_withdrawn({"method": "tied-tree-2", "origins": ["carry-over"]}, {})
    assert not is_withdrawn({"method": "tied-tree-2", "origins": []}, {})


def test_nothing_carries_over_to_other_whole_plots():
    wide = Request((2, 2, 2), 16, hard=(0,), variance_ratio=Fraction(0))
    narrow = replace(wide, keep=((0, 0, 0), (0, 0, 1), (1, 0, 0)))
    assert wide.plot_layout() != narrow.plot_layout()
    assert (covers(wide, narrow), covers(wide, replace(wide, distinct=True))) == (False, True)
    for ratio, goes in (("0", True), ("2", False)):
        options = {"hard": [0], "keep": [[0, 0, 0]], "variance_ratio": ratio}
        old = {"request": options, "proofs": [], "tie": {"words": [0], "method": "word-bound"}}
        assert has_withdrawn({"results": [old]}) == goes


def test_no_argument_in_use_has_a_withdrawn_name():
    assert WITHDRAWN.keys().isdisjoint(ARGUMENTS)


def test_a_nameless_proof_goes_with_any_argument_of_its_time(monkeypatch):
    catalog = Catalog(DATA / "format-1", shipped=False)
    monkeypatch.setitem(WITHDRAWN, "tree-2", set())
    assert claims(catalog)
    monkeypatch.setitem(WITHDRAWN, "tree", set())
    assert not claims(catalog)


def test_nothing_is_listed_or_passed_over_as_optimal_on_a_withdrawn_proof(mixed, monkeypatch):
    def open_cases():
        return Agenda(mixed, Scope(6, 3, 6)).count_open()

    assert open_cases() == 0
    monkeypatch.setitem(WITHDRAWN, "counting-2", set())
    rows = list(listing(mixed, runs=6))
    assert [row.optimal for _, row in rows] == [mixed.recall(request).standings.optimal for request, _ in rows]
    assert open_cases() >= sum(not (row.optimal or request.options) for request, row in rows) > 0


def test_tracing_changes_nothing_but_origins(mixed, cli):
    before = claims(mixed)
    cli(f"catalog extend --catalog {mixed.user.root} --no-shipped --min-runs 6 --max-runs 6 --max-levels 3 --no-search")
    after = claims(mixed)
    assert [replace(claim, origins=None) for _, claim in after] == [replace(claim, origins=None) for _, claim in before]
    assert {request.n for request, claim in before if UNRECORDED in claim.origins} == {6, 16}
    assert {request.n for request, claim in after if UNRECORDED in claim.origins} == {16}
    assert trace_origins(mixed, 6) == (0, 0)


def test_a_search_drops_what_rests_on_an_argument_that_it_distrusts():
    pool = new_pool(Request((2, 2), 5), Settings(workers=1), float("inf"))
    inherited = Proof(NO_ARRAY, "catalog", "", "neighbour", frozenset({"replication"}))
    pool.prove(inherited)
    pool.distrust(["tree-2"])
    assert pool.standings.proofs == [inherited]
    pool.distrust(["replication"])
    pool.prove(inherited)
    pool.conclude(ARGUMENTS["cases"], NO_ARRAY, "cpsat", "")
    assert pool.standings.proofs == []


def test_an_answer_names_the_arguments_of_its_claims():
    catalog = Catalog(DATA / "format-3", shipped=False)
    assert catalog.recall(Request((2, 2, 2), 9, distinct=True)).standings.arguments == ("room",)
    assert "tree-2" in catalog.recall(Request((3, 2, 2), 6, classes=((0, 1, 2),), criterion="A")).standings.arguments
    assert Standings(Request((3, 2, 2), 6)).arguments == ()
    assert all(describe(name) != name for name in ARGUMENTS)
