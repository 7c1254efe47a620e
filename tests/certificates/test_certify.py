import json
import math
import os
import time
from dataclasses import replace
from fractions import Fraction
from itertools import permutations, product
from pathlib import Path

import numpy as np
import pytest
from brute_force import scores
from pysat.solvers import Cadical195
from witnesses import one_of, witness

import mepsat
from mepsat.analysis.core.plan import Plan
from mepsat.analysis.proofs.verify import assess
from mepsat.certificates.cases import SOLVER, STATED, cases
from mepsat.certificates.encoding import Encoding
from mepsat.certificates.proving import Prover, open_record
from mepsat.certificates.solving import Outcome
from mepsat.certificates.tables import _pair_tables

ROUNDS = int(os.environ.get("WITNESS_ROUNDS", "1"))


def witnesses(seed, count, most_runs):
    rng = np.random.default_rng(seed)
    while count:
        request, found = witness(rng, (one_of(rng, sorted(STATED)), one_of(rng, ["classes", "max_class"])), most_runs)
        if request.options <= STATED:
            count -= 1
            yield request, found


def renamings(array, encoding):
    """Every order of the plan's factors and levels that has the case's replications."""
    factors = encoding.request.factors
    for order in permutations(range(factors)):
        each = []
        for f, vector in zip([*order, factors], encoding.replication):
            names = permutations(range(array[:, f].max() + 1))
            each.append([c for x in names if tuple(np.bincount(c := np.array(x)[array[:, f]])) == vector])
        yield from map(np.column_stack, product(*each))


def satisfies(array, encoding):
    with Cadical195(bootstrap_with=encoding.formula.clauses) as solver:
        for renamed in renamings(array, encoding):
            rows = renamed[np.lexsort(renamed[:, encoding.order].T[::-1])]
            if solver.solve([encoding.cells[f][run][x] for (run, f), x in np.ndenumerate(rows)]):
                return True
    return False


def test_every_witness_in_normal_order_satisfies_the_formula_of_a_case():
    for request, found in witnesses(0, 25 * ROUNDS, 8):
        array = np.column_stack([found.plan.array, np.arange(request.n) * request.blocks // request.n])
        solved = (case for case in cases(request, found.determinant - 1) if case.reason == SOLVER)
        vectors = sorted(sorted(found.plan.replication(f)) for f in range(request.factors))
        fitting = (case for case in solved if sorted(map(sorted, case.replication)) == vectors)
        assert any(satisfies(array, Encoding(request, case)) for case in fitting), request


def test_classes_that_are_not_split_by_their_tables_give_the_same_verdicts(monkeypatch):
    monkeypatch.setattr("mepsat.certificates.cases._MOST_SPLITS", 0)
    for request, found in witnesses(1, 10 * ROUNDS, 8):
        array = np.column_stack([found.plan.array, np.arange(request.n) * request.blocks // request.n])
        vectors = sorted(sorted(found.plan.replication(f)) for f in range(request.factors))
        fitting = (c for c in cases(request, 0) if sorted(map(sorted, c.replication)) == vectors and c.reason == SOLVER)
        assert any(satisfies(array, Encoding(request, case)) for case in fitting), request
    assert mepsat.certify("3^5", 12, max_class=2, out="proof", workers=1).status == "infeasible"


def test_the_bound_on_a_pair_drops_no_count_table():
    rng = np.random.default_rng(0)
    for _ in range(300):
        levels = rng.integers(2, 5, size=2)
        array = rng.integers(levels, size=(rng.integers(8, 13), 2))
        table = np.zeros(levels, dtype=int)
        np.add.at(table, tuple(array.T), 1)
        if table.any(axis=0).all() and table.any(axis=1).all() and (found := assess(Plan(array))).determinant:
            first, second = (tuple(table.sum(axis=axis).tolist()) for axis in (1, 0))
            just_below = Fraction((found.determinant - 1) * len(array), math.prod(first + second))
            assert table.tolist() in [x.tolist() for x in _pair_tables(first, second, just_below, lambda: None)]


def test_the_optimum_is_that_of_brute_force():
    statuses = set()
    for number, (request, _) in enumerate(witnesses(1, 24 * ROUNDS, 7)):
        request = replace(request, max_class=1 + number % 2) if number % 3 == 0 else request
        if (known := scores(request, 300_000)) is not None:
            result = Prover(open_record(request, None), math.inf).run()
            best = assess(Plan(result.plan)).determinant if result.plan is not None else 0
            assert (result.reason, best) == (None, max((score[2] for score in known), default=0)), request
            statuses.add(result.status)
    assert statuses == {"optimal", "infeasible"}


@pytest.fixture
def folder(cli):
    answer = cli("certify 3.2^5 --runs 12 --max-class 1 --equal-replication --out proof --json")
    assert (answer.code, answer.json["status"], answer.json["solver_cases"]) == (0, "infeasible", 1)
    return Path("proof")


def edit(folder, change):
    content = json.loads((folder / "certificate.json").read_text())
    change(content)
    (folder / "certificate.json").write_text(json.dumps(content))


def rewrite(folder, pattern, change):
    path = next(folder.glob(pattern))
    path.write_text(change(path.read_text()))


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda f: edit(f, lambda c: c["cases"].pop()), "is missing"),
        (lambda f: edit(f, lambda c: c["request"].pop("equal_replication")), "is missing"),
        (lambda f: edit(f, lambda c: c.update(claim="optimal")), "claims neither"),
        (lambda f: edit(f, lambda c: c["request"].update(distinct=True)), "cannot be read"),
        (lambda f: rewrite(f, "*.cnf", lambda text: "p cnf 1 2\n1 0\n-1 0\n"), "is not the formula"),
        (lambda f: rewrite(f, "*.drat", lambda text: text[: text.index("\n", len(text) // 9)]), "does not refute"),
        (lambda f: rewrite(f, "*.drat", lambda text: "0\n"), "does not refute"),
        (lambda f: rewrite(f, "*.json", lambda text: text[:50]), "cannot be read"),
        (lambda f: next(f.glob("*.drat")).unlink(), ".drat cannot be read"),
    ],
)
def test_verify_names_what_is_wrong(cli, folder, damage, words):
    assert cli("certify --verify proof").code == 0
    damage(folder)
    answer = cli("certify --verify proof")
    assert answer.code == 1
    assert words in answer.out


def test_an_optimum_and_a_worse_plan_in_its_place():
    result = mepsat.certify("{3^2}.{2^2}", 8, out="proof")
    assert (result.status, result.d_efficiency) == ("optimal", mepsat.find("{3^2}.{2^2}", 8).d_efficiency)
    assert mepsat.verify_certificate("proof").ok
    worse = mepsat.enumerate("{3^2}.{2^2}", 8).plans[-1]
    edit(Path("proof"), lambda content: content.update(plan=worse.tolist()))
    assert not mepsat.verify_certificate("proof").ok


def test_a_run_goes_on_from_intact_proofs_only(cli, folder):
    line, proof = "certify 3.2^5 --runs 12 --max-class 1 --equal-replication --out proof", next(folder.glob("*.drat"))
    os.utime(proof, (before := time.time() - 100,) * 2)
    assert cli(line).code == 0
    assert proof.stat().st_mtime == pytest.approx(before, abs=1)
    proof.write_text("0\n")
    assert (cli(line).code, cli("certify --verify proof").code) == (0, 0)
    assert "another request" in cli("certify 2^3 --runs 4 --out proof").err


def test_a_formula_that_runs_out_of_time_is_not_counted_as_done(monkeypatch):
    monkeypatch.setattr("mepsat.certificates.proving.solve", lambda job: Outcome(job.case))
    request, seen = mepsat.find("{3^2}.{2^2}", 8).request, []
    result = Prover(open_record(request, None), math.inf, watch=lambda done, _: seen.append(done)).run()
    assert (result.status, seen) == ("unknown", [0])
    assert result.open_cases > 1


def test_limits_and_refusals(cli):
    assert "give --equal-replication" in cli("certify 10.2 --runs 128 --max-class 1 --out wide").err
    answer = cli("certify 3^7 --runs 16 --max-class 1 --blocks 2 --out big --max-disk 0.01 --json")
    assert (answer.code, answer.json["status"]) == (4, "unknown")
    assert "--max-disk" in answer.json["reason"]
    assert cli("certify --verify big").code == 1
    assert cli("certify 2^3 --runs 4 --out ranked --json").json["status"] == "found"
    for flag in ("--partial A:B", "--distinct", "--interaction A:B", "--forbid A=0,B=0", "--blocks 5,4"):
        answer = cli(f"certify 3^2 --runs 9 {flag} --out none")
        assert (answer.code, flag.split()[0] in answer.err) == (2, True)
