"""Strength, resolution, regular fractions and blocks that spare interactions."""

from itertools import combinations, product

import numpy as np
import pytest
from definitions import strength, word_lengths
from witnesses import LEVELS, linear

import mepsat
from mepsat.analysis.core.plan import Plan
from mepsat.analysis.core.strength import disproportionate
from mepsat.search.constructions import ingredients

QUIET = {"catalog": False, "workers": 1, "time_limit": 60}


@pytest.fixture(autouse=True)
def no_alternatives(monkeypatch):
    monkeypatch.setattr("mepsat.search.nearest.NEAREST_SECONDS", 0)


@pytest.mark.parametrize("record", ingredients.read("strong"), ids=lambda record: record["levels"])
def test_a_stored_array_answers_its_request_at_strength_3(record):
    result = mepsat.find(record["levels"], runs=record["runs"], resolution=4, first=True, **QUIET)
    assert strength(result.plan) == 3


def test_the_check_of_strength_follows_its_definition():
    rng, seen = np.random.default_rng(0), set()
    for levels in LEVELS * 60:
        array = linear(rng, levels)
        if [len(set(column)) for column in array.T] == list(levels):
            seen.add(own := strength(array))
            assert [not disproportionate(Plan(array), t) for t in (2, 3, 4)] == [
                min(t, len(levels)) <= own for t in (2, 3, 4)
            ]
    assert seen == {1, 2, 3, 4}


@pytest.mark.parametrize(
    ("levels", "resolution", "runs"),
    [
        ("2^4", "IV", 8),
        ("2^9", 4, 24),
        ("3^4", 4, 27),
        ("4.2^3", 4, 16),
        ("2^6", "V", 32),
        ("2^15", 5, 128),
        ("2^16", 6, 256),
    ],
)
def test_the_fewest_runs(levels, resolution, runs):
    result = mepsat.find(levels, resolution=resolution, first=True, **QUIET)
    assert (result.runs, result.fewest_runs) == (runs, True)


@pytest.mark.parametrize(
    "case", ["2^36/72", "4.2^11/48", "3^2.2^12/72", "8^2.2^8/128", "3^10/81", "4^6/64", "9.2^6/72", "6.4^2.2^2/192"]
)
def test_arrays_of_strength_3(case):
    levels, runs = case.split("/")
    assert strength(mepsat.find(levels, int(runs), resolution=4, first=True, **QUIET).plan[:, :12]) >= 3


@pytest.mark.parametrize(
    ("levels", "runs", "word"),
    [
        ("2^9", 16, "Rao"),
        ("3.2^3", 20, "divisibility"),
        ("6.2^4", 36, "divisibility"),
        ("3^10", 54, "Rao"),
        ("3^9", 54, "one level"),
        ("3.2^5", 24, "exhaustive"),
    ],
)
def test_the_reason_names_its_bound(levels, runs, word):
    result = mepsat.find(levels, runs, resolution=4, **QUIET)
    assert (result.status, word in result.reason) == ("infeasible", True)


def test_unequal_replication_serves_where_equal_cannot(cli):
    assert cli("find 3.2^11 --runs 48 --strength 3 --first").code == 0
    assert cli("find 3.2^3 --runs 16 --resolution 4").code == 3
    for engine in ("auto", "cpsat"):
        found = cli(f"find 3.2^3 --runs 16 --strength 3 --engine {engine} --time-limit 60 --json").json
        assert (strength(np.array(found["plan"])), found["optimal"], sorted(found["replication"][0])) == (
            3,
            True,
            [4, 4, 8],
        )
    assert cli("find 3.2^4 --runs 16 --strength 3 --engine cpsat --time-limit 60 --no-catalog").code == 3


@pytest.mark.parametrize(
    ("levels", "runs", "count"), [("2^6", 32, 10), ("2^8", 32, 33), ("3^5", 54, 4), ("3.2^4", 24, 3)]
)
def test_counts_of_strength_3(levels, runs, count):
    """As OApackage has them."""
    assert mepsat.enumerate(levels, runs, resolution=4, count=True).count == count


@pytest.mark.parametrize(
    ("factors", "runs", "words"),
    [(9, 32, (0, 6, 8)), (38, 128, (0, 959, 3136)), (17, 512, (0, 0, 0)), (16, 256, (0, 0, 0))],
)
def test_large_fractions(factors, runs, words):
    assert mepsat.find(f"2^{factors}", runs, **QUIET).word_lengths[2:5] <= words


@pytest.mark.parametrize(("levels", "runs"), [("2^7", 16), ("3^4", 27), ("4.2^3", 16)])
def test_generators_hold_in_every_run(levels, runs):
    result = mepsat.find(levels, runs, **QUIET)
    columns = dict(zip(result.analysis.names, result.plan.T))
    if levels[0] == "4":
        columns |= {"a": columns["A"] // 2, "b": columns["A"] % 2}
    assert len(result.analysis.generators) == {"2^7": 3, "3^4": 1, "4.2^3": 1}[levels]
    for text in result.analysis.generators:
        name, formula = text.replace("A[1]", "a").replace("A[2]", "b").replace("*", "").split(" = ")
        if "mod" in formula:
            parts = formula.removesuffix(" (mod 3)").split(" + ")
            value = sum(int(x) if x.isdigit() else int(x[:-1] or 1) * columns[x[-1]] for x in parts) % 3
        else:
            value = np.prod([-np.ones(runs) if x == "-" else 2 * columns[x] - 1 for x in formula], axis=0) > 0
        assert (value == columns[name]).all()
    assert mepsat.check(mepsat.hadamard_plan(12)).generators is None


def best_regular_blocking(levels, blocks):
    """Every subgroup of characters is tried. A factor of 4 levels has two binary digits."""
    p = 3 if 3 in levels else 2
    owners = np.repeat(range(len(levels)), [1 + (a == 4) for a in levels])
    vectors = np.array(list(product(range(p), repeat=len(owners))))
    size, patterns = round(np.log(blocks) / np.log(p)), []
    multiples = np.array(list(product(range(p), repeat=size)))[1:]
    for pivots in combinations(range(len(owners)), size):  # each subgroup has one basis in reduced echelon form
        leading = np.eye(size, dtype=int)
        rows = [
            vectors[(vectors[:, pivots] == own).all(axis=1) & ~vectors[:, :at].any(axis=1)]
            for at, own in zip(pivots, leading)
        ]
        words = multiples @ np.array(list(product(*rows))) % p
        lengths = ((words > 0) @ np.eye(len(levels))[owners] > 0).sum(axis=2)
        patterns += map(tuple, (lengths[..., None] == np.arange(1, len(levels) + 1)).sum(axis=1).tolist())
    return min(patterns)


@pytest.mark.parametrize(
    ("levels", "blocks"),
    [
        *(((2,) * k, 2**b) for k, b in [(4, 2), (4, 1), (5, 2), (6, 3), (6, 4), (7, 3)]),
        ((3,) * 3, 3),
        ((3,) * 4, 9),
        ((4,) * 3, 4),
        ((4, 4, 2, 2, 2), 8),
    ],
)
def test_blocks_absorb_no_more_than_the_best_regular_blocking(levels, blocks):
    result = mepsat.find(levels, int(np.prod(levels)), blocks=blocks, **QUIET)
    with_block = np.column_stack([result.plan, np.repeat(range(blocks), result.runs // blocks)])
    absorbed = result.block_word_lengths[: len(levels)]
    assert absorbed == pytest.approx(word_lengths(with_block, (*levels, blocks))[1:])
    assert (result.repeated_runs, absorbed <= best_regular_blocking(levels, blocks)) == (0, True)


def test_what_blocks_absorb_is_said(cli):
    found = cli("find 2^4 --runs 16 --blocks 2 --aliases --json").json
    assert (found["aliases"]["Block"], found["minimum_aberration"]) == (
        [{"interaction": "A:B:C:D", "strength": 1}],
        True,
    )
    text = cli("find 2^4 --runs 16 --blocks 4").out
    assert ("No effect is aliased" in text, "they absorb some 2-factor interaction" in text) == (False, True)


def test_interactions_of_any_order(cli):
    found = cli("find 2^5 --runs 16 --interaction A:B:C --out plan.json --json").json
    assert (found["interactions"], found["d_efficiency"]) == (["A:B", "A:C", "B:C", "A:B:C"], 1)
    assert cli("check plan.json --interaction A:B:C --max-class 1").code == 0
    result = mepsat.anova(found["plan"], np.arange(16) ** 2, interactions="A:B:C")
    assert ([term.name for term in result.terms][5:], "A:B, A:C, B:C in the error" in result.notes[0]) == (
        ["A:B:C"],
        True,
    )


@pytest.mark.parametrize(
    ("factors", "runs"), [(9, 128), *(pytest.param(k, 128, marks=pytest.mark.long) for k in (11, 13))]
)
def test_all_interactions_of_many_factors(factors, runs):
    result = mepsat.find(f"2^{factors}", interactions="all", first=True, catalog=False)
    assert (result.d_efficiency, result.runs <= 2 * runs) == (1, True)


@pytest.mark.parametrize(
    ("screen", "runs"),
    [
        (mepsat.hadamard_plan(8).array, 16),
        (mepsat.hadamard_plan(12).array, 24),
        (mepsat.hadamard_plan(12).array[:, :3], 16),
        (mepsat.hadamard_plan(44).array, 88),
    ],
)
def test_follow_up_to_resolution_4(screen, runs):
    result = mepsat.find(keep=screen, resolution=4, first=True, **QUIET)
    assert (result.runs, result.fewest_runs, (result.plan[: len(screen)] == screen).all()) == (runs, True, True)
