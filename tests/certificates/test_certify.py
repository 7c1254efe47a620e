import json
import math
import os
import shutil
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
from mepsat.analysis.processes import WorkerLost
from mepsat.analysis.proofs.verify import assess
from mepsat.certificates.cases import SOLVER, STATED, cases
from mepsat.certificates.cubes import WHOLE
from mepsat.certificates.encoding import Encoding
from mepsat.certificates.folder import held
from mepsat.certificates.limits import OutOfTime
from mepsat.certificates.proving import Prover
from mepsat.certificates.record import Record, Work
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
    with Cadical195(bootstrap_with=encoding.formula.clauses()) as solver:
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
            result = Prover(Record(request), math.inf).run()
            best = assess(Plan(result.plan)).determinant if result.plan is not None else 0
            assert (result.reason, best) == (None, max((score[2] for score in known), default=0)), request
            statuses.add(result.status)
    assert statuses == {"optimal", "infeasible"}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    out = tmp_path_factory.mktemp("original")
    result = mepsat.certify("3.2^5", 12, max_class=1, equal_replication=True, out=out, catalog=False)
    assert (result.status, result.solver_cases) == ("infeasible", 1)
    assert mepsat.verify_certificate(out).ok
    return out


@pytest.fixture
def folder(original):
    return shutil.copytree(original, Path("proof"))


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
        (lambda f: edit(f, lambda c: c.update(format=3)), "a format that this release does not know"),
        (lambda f: edit(f, lambda c: c.update(encoding=2)), "another version of the encoding"),
        (lambda f: rewrite(f, "*.cnf", lambda text: "p cnf 1 2\n1 0\n-1 0\n"), "is not the formula"),
        (lambda f: rewrite(f, "*.drat", lambda text: text[: text.index("\n", len(text) // 9)]), "does not refute"),
        (lambda f: rewrite(f, "*.drat", lambda text: "0\n"), "does not refute"),
        (lambda f: rewrite(f, "*.json", lambda text: text[:50]), "cannot be read"),
        (lambda f: next(f.glob("*.drat")).unlink(), ".drat cannot be read"),
        (lambda f: rewrite(f, "*.cnf", lambda text: text + "1 0\n"), "is not the formula"),
        (lambda f: rewrite(f, "*.drat", lambda text: "99999999999 0\n" + text), "line 1 is not a clause"),
        (lambda f: rewrite(f, "*.drat", lambda text: "1 " * 100_000 + "0\n" + text), "line 1 is too long"),
        (lambda f: rewrite(f, "*.json", lambda text: '{"claim": "optimal", ' + text[1:]), "given twice"),
        (lambda f: os.truncate(f / "certificate.json", 10**8 + 1), "larger than 100 MB"),
        (lambda f: edit(f, lambda c: c["request"].update(equal_replication="no")), "malformed"),
        (lambda f: edit(f, lambda c: c["request"].update(replication=[[1, [6.5, 5.5]]])), "malformed"),
        (lambda f: edit(f, lambda c: c["request"].update(classes=[[0, 1, 2, 3, 4, 5], []])), "malformed"),
        (lambda f: edit(f, lambda c: c.update(claim="optimal", plan=[[0, 1]])), "does not have 12 runs"),
    ],
)
def test_verify_names_what_is_wrong(cli, folder, damage, words):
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
    answer = cli(line)
    assert f"{proof.name} or its formula is damaged" in answer.err
    assert (answer.code, cli("certify --verify proof").code) == (0, 0)
    assert "another request" in cli("certify 2^3 --runs 4 --out proof").err


def test_a_formula_that_runs_out_of_time_is_not_counted_as_done(monkeypatch):
    def too_slow(job):
        raise OutOfTime

    monkeypatch.setattr("mepsat.certificates.proving.solve", too_slow)
    request, seen = mepsat.find("{3^2}.{2^2}", 8).request, []
    result = Prover(Record(request), math.inf, watch=lambda done, _: seen.append(done)).run()
    assert (result.status, seen) == ("unknown", [])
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


def test_verify_takes_no_request(cli, folder):
    assert cli("certify --verify proof --max-class 2").code == 2


def test_an_unfinished_check_verifies_nothing(cli, folder, monkeypatch):
    answer = cli("certify --verify proof --time-limit 0.000001 --json")
    assert (answer.code, answer.json["ok"], answer.json["unfinished"]) == (4, False, True)
    monkeypatch.setattr("mepsat.certificates.replay.MOST_NUMBERS", 1000)
    answer = cli("certify --verify proof")
    assert (answer.code, "than the checker has room for" in answer.out, "Verified" in answer.out) == (4, True, False)


def test_a_claim_of_many_cases_or_large_formulas_is_checked_in_little_room(cli, folder, monkeypatch):
    request = mepsat.Request((2,) * 16, 128, resolution=5)
    (case,) = cases(request, 0)
    Record(request, "infeasible", cases=[case], work={case.name: Work({WHOLE: ""})}).write(folder)
    (folder / f"{case.name}.cnf").write_text("p cnf 1 2\n1 0\n-1 0\n")
    assert mepsat.verify_certificate(folder).problems == [f"{case.name}.cnf is not the formula of its case"]
    monkeypatch.setattr("mepsat.certificates.record.MOST_CASES", 3)
    Record(mepsat.Request((3, 3, 2, 2), 9, max_class=2), "infeasible").write(folder)
    assert mepsat.verify_certificate(folder).unfinished


@pytest.mark.parametrize(
    ("limit", "value", "words", "still_open"),
    [
        ("solving.MOST_CLAUSES", 1000, "a formula has more than 1,000 clauses", 1),
        ("record.MOST_CASES", 0, "cases", 0),
        ("record.MOST_RECORD_BYTES", 10**6, "would take more than 1 MB", 0),
    ],
)
def test_what_is_too_large_stays_open(monkeypatch, limit, value, words, still_open):
    monkeypatch.setattr(f"mepsat.certificates.{limit}", value)
    result = Prover(Record(mepsat.Request((2,) * 16, 128, resolution=5)), math.inf).run()
    assert (result.status, words in result.reason, result.open_cases) == ("unknown", True, still_open)


def test_a_lost_worker_leaves_its_case_open_and_unchecked(folder, monkeypatch):
    def lost(job):
        raise WorkerLost("it was killed")

    monkeypatch.setattr("mepsat.certificates.proving.solve", lost)
    monkeypatch.setattr("mepsat.certificates.checking.check_piece", lost)
    result = Prover(Record(Record.read(folder).request), math.inf).run()
    assert (result.status, result.open_cases, "it was killed" in result.reason) == ("unknown", 1, True)
    found = mepsat.verify_certificate(folder)
    assert (found.ok, found.unfinished) == (False, True)


def test_one_command_at_a_time_has_a_folder(cli):
    with held(Path("proof")):
        answer = cli("certify 9.2 --runs 8 --out proof")
    assert (answer.code, "another command is at work" in answer.err) == (2, True)
    assert cli("certify 9.2 --runs 8 --out proof").code == 0


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="no device that is always full")
@pytest.mark.parametrize("name", ["*.json", "*.cnf", "*.drat"])
def test_a_full_disk_is_an_error_and_the_same_command_goes_on(cli, folder, name):
    line = "certify 3.2^5 --runs 12 --max-class 1 --equal-replication --out proof"
    full = folder / f"{next(folder.glob(name)).name}.draft"
    next(folder.glob("*.drat")).unlink()
    full.symlink_to("/dev/full")
    answer = cli(line)
    assert (answer.code, answer.err.splitlines()[-1]) == (2, "Error: cannot write to proof: No space left on device")
    assert (cli(line).code, cli("certify --verify proof").code) == (0, 0)
