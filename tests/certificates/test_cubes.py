"""A formula in cubes: made in slices, through kills, on a cluster or by another solver, it proves the same."""

import itertools
import json
import math
import os
import random
import shutil
import subprocess
import time
from pathlib import Path
from types import SimpleNamespace

import pytest
from pysat.formula import CNF
from pysat.solvers import Cadical195

import mepsat
from mepsat.analysis.requests.options import make_request
from mepsat.certificates import proving, solving, store
from mepsat.certificates.cases import SOLVER, cases
from mepsat.certificates.cubes import NotATree, against, confining_clauses, merged, outside, stem
from mepsat.certificates.drat import clause_lines, confined
from mepsat.certificates.folder import held
from mepsat.certificates.forecast import progress_of
from mepsat.certificates.limits import no_limit
from mepsat.certificates.record import Record, Work

ROUNDS = int(os.environ.get("WITNESS_ROUNDS", "1"))
SMALL = make_request("3.2^5", 12, max_class=1, equal_replication=True)
LINE = "certify 3.2^5 --runs 12 --max-class 1 --equal-replication --out proof --workers 1 --json"
SITTING_SECONDS = 6000
HARD = "certify 3^8 --runs 18 --max-class 1 --equal-replication --out proof --json"


def random_tree(rng, variables, cube=()):
    if not variables or rng.random() < 0.15 * len(cube):
        return [cube]
    variable = rng.choice(sorted(variables))
    halves = [random_tree(rng, variables - {variable}, (*cube, literal)) for literal in (variable, -variable)]
    return halves[0] + halves[1]


def test_each_assignment_is_either_in_the_cubes_or_outside():
    rng = random.Random(0)
    for _ in range(200):
        leaves = random_tree(rng, {1, 2, 3, 4, 5})
        piece = tuple(rng.sample(leaves, rng.randint(0, len(leaves))))
        for true in map(set, itertools.product(*((-v, v) for v in range(1, 6)))):
            is_inside = any(true.issuperset(cube) for cube in piece)
            assert sum(true.issuperset(cube) for cube in outside(piece)) == (not is_inside)
            assert any(true.issuperset(cube) for cube in merged(piece)) == is_inside
            assert all(true.intersection(clause) for clause in confining_clauses(piece)) == is_inside
    for cubes in ([(2,), (-3,)], [(0,)], [(2, 4), (2, -5), (-2,)]):
        with pytest.raises(NotATree):
            outside(cubes)


def forged_cubes(rng, cube, variables):
    """What a forger might list in place of a cube that holds a plan."""
    variable = rng.choice(variables)
    return rng.choice(
        [
            [],
            [cube],
            [(*cube, variable)],
            [(*cube, variable, -variable), (*cube, -variable, variable)],
            [(*cube, variable), (*cube, -rng.choice(variables))],
            [(*cube, -1)],
            [(*cube, 10**6), (*cube, -(10**6))],
        ]
    )


def test_no_forged_cubes_and_proofs_refute_a_formula_that_has_a_solution(tmp_path):
    """The cubes without a plan have true proofs, so that only those with one stand in the forger's way."""
    rng = random.Random(3)
    request = make_request("2^4", 8, max_class=1, equal_replication=True)
    listed = list(cases(request, 0))
    (case,) = (case for case in listed if case.reason == SOLVER)
    prepared = solving.Prepared(request, case, no_limit)
    variables = sorted({abs(x) for column in prepared.encoding.cells.values() for cell in column for x in cell} - {1})
    faults = set()
    true_proofs = 0
    for _ in range(60 * ROUNDS):
        proofs = {}
        for cube in random_tree(rng, set(rng.sample(variables, 3))):
            outcome = solving.solve(solving.Job(request, case, (cube,), 600, 600, math.inf))
            if outcome.refuted:
                proofs[outcome.refuted] = outcome.proof
                true_proofs += 1
                continue
            for forged in forged_cubes(rng, cube, variables):
                by_rat = [[-literal, *against(forged)] for literal in forged]
                lines = rng.choice([[], [against(forged)], by_rat, [[rng.choice(variables)]]])
                proofs[forged,] = rng.choice([b"", *proofs.values()])[:-2] + clause_lines([*lines, []])
        for piece, proof in proofs.items():
            (tmp_path / f"{stem(case.name, piece)}.cnf").write_bytes(confined(prepared.dimacs, piece))
            (tmp_path / f"{stem(case.name, piece)}.drat").write_bytes(proof)
        Record(request, "infeasible", cases=listed, work={case.name: Work(dict.fromkeys(proofs, ""))}).write(tmp_path)
        found = mepsat.verify_certificate(tmp_path, workers=1)
        assert (found.ok, found.unfinished) == (False, False)
        faults.update(word for word in ("cover", "refute", "tree", "lacks") if word in " ".join(found.problems))
    assert (len(faults), true_proofs > 20) == (4, True)


def test_a_proof_step_may_end_in_the_byte_that_begins_one():
    """The literal -48 is written as the letter a."""
    with Cadical195(bootstrap_with=[[1, -48], [-1, 2, -48], [-1, -2, -48]], with_proof=True) as solver:
        proof = solving._Proof(solver)
        os.write(solver.prfile.fileno(), b"a\x02a\0")
        proof.conclude(())
        assert proof.text([()]) == b"1 -48 0\n0\n"


def forecast(pieces, splits, seconds, leaves=10):
    (case,) = (case for case in cases(SMALL, 0) if case.reason == SOLVER)
    work = Work(dict.fromkeys(pieces, ""), splits, seconds, leaves)
    return progress_of(Record(SMALL, cases=[case], work={case.name: work}), workers=2).estimate


def test_the_forecast_is_exact_for_even_cubes_and_not_fooled_by_an_easy_half():
    assert forecast([], [(2,), (-2,)], 10, leaves=0) is None
    assert forecast([((2,),)], [(-2, 3), (-2, -3)], 10, leaves=1) is None
    assert forecast([], [], 10) is None  # its pieces were damaged
    even = forecast([((2, 3),)], [(2, -3), (-2,)], 10)
    assert (even.share, even.seconds_left) == pytest.approx((0.25, 15))
    deep = tuple(range(2, 60))
    assert forecast([((-2,),), (deep,)], outside([(-2,), deep]), 10).outlook == "years"


def test_an_answer_says_when_no_time_would_close_it(cli, monkeypatch):
    answer = cli("certify 2^3 --runs 4 --out found --workers 1")
    assert (answer.code, "no more time would close it" in answer.out) == (4, True)
    monkeypatch.setattr(solving, "MOST_CLAUSES", 10)
    result = proving.Prover(Record(SMALL), math.inf).run()
    assert (result.outlook, result.progress, "too large" in result.reason) == ("nothing", None, True)


class Killed(BaseException):
    pass


def sitting(path, request=SMALL, jobs=math.inf, stop=Killed, conflicts=40, attempts=3):
    """Work in this process, in tiny cubes and short jobs, and stop before the job after so many. A job's clock moves
    only when it is read, so that it makes about so many attempts on any machine."""
    started = []
    readings = itertools.count(time.time(), 0.01 / (attempts + 1))

    def solve(job):
        started.append(job)
        if len(started) > jobs:
            raise stop
        return solving.solve(job)

    with pytest.MonkeyPatch.context() as patch, held(Path(path)) as folder:
        patch.setattr(proving, "solve", solve)
        patch.setattr(proving, "_LONGEST_JOB_SECONDS", 0.01)
        patch.setattr(solving, "time", SimpleNamespace(time=readings.__next__))
        patch.setattr(solving, "_LEAST_LOADS", 0)
        patch.setattr(solving, "_CONFLICTS", conflicts)
        return proving.Prover(folder.resume(request), time.time() + SITTING_SECONDS, folder).run()


@pytest.fixture(scope="module")
def slices(tmp_path_factory):
    """The folder after the first slice that gives an estimate, the folder at the end, and each slice's result."""
    root = tmp_path_factory.mktemp("slices")
    results = []
    while not results or results[-1].reason:
        results.append(sitting(root / "done", jobs=1, stop=proving.OutOfTime))
        if results[-1].progress and not (root / "begun").exists():
            shutil.copytree(root / "done", root / "begun")
    return root / "begun", root / "done", results


def open_formulas():
    return sorted(path for path in Path("proof").glob("*.cnf") if not path.with_suffix(".drat").exists())


def test_slices_add_up_to_a_certificate(slices):
    _, done, results = slices
    assert len(results) > 2
    assert all(result.open_formulas and result.status == "unknown" for result in results[:-1])
    assert 0 < results[-2].progress < 1
    assert results[-2].seconds_left > 0
    assert (results[-2].outlook in ("minutes", "hours"), results[-1].outlook) == (True, None)
    found = mepsat.verify_certificate(done, workers=1)
    assert (found.ok, found.statement.endswith(": infeasible")) == (True, True)
    assert {path.stem for path in done.glob("*.cnf")} == {path.stem for path in done.glob("*.drat")}


@pytest.mark.parametrize(("text", "runs"), [("{3^2}.2^2", 8), ("{3^2}.2^3", 8), ("{3.2}.{2^2}", 6)])
def test_tiny_cubes_and_kills_leave_the_claim_as_it_is(text, runs):
    request = make_request(text, runs)
    whole = proving.Prover(Record(request), math.inf).run()
    for _ in range(100):
        try:
            result = sitting("proof", request, jobs=3, conflicts=5, attempts=10)
            break
        except Killed:
            pass
    assert (result.status, result.d_efficiency, result.notes) == (whole.status, whole.d_efficiency, [])
    assert mepsat.verify_certificate("proof", workers=1).problems == []


def change_pieces(change):
    path = Path("proof/certificate.json")
    content = json.loads(path.read_text())
    change(next(case for case in content["cases"] if case["reason"] == "solver")["pieces"])
    path.write_text(json.dumps(content))


def swap_two_pieces():
    for suffix in (".cnf", ".drat"):
        first, second, *_ = sorted(Path("proof").glob(f"*{suffix}"))
        shutil.copy(first, second)


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda: change_pieces(lambda pieces: pieces.pop(0)), "do not cover it"),
        (lambda: change_pieces(lambda pieces: pieces.clear()), "do not cover it"),
        (lambda: change_pieces(lambda pieces: pieces[0].update(cubes=[[]])), ".cnf cannot be read"),
        (lambda: change_pieces(lambda pieces: pieces[0].update(cubes=[[1]])), "do not form a tree"),
        (lambda: change_pieces(lambda pieces: pieces[0].update(cubes=[[2.5]])), "malformed"),
        (lambda: change_pieces(lambda pieces: pieces[0].update(cubes=[[2] * 1001])), "more than 1,000 literals"),
        (swap_two_pieces, "is not the formula"),
    ],
)
def test_verify_wants_every_cube_with_its_own_proof(cli, slices, damage, words):
    shutil.copytree(slices[1], "proof")
    damage()
    answer = cli("certify --verify proof --workers 1")
    assert (answer.code, words in answer.out) == (1, True)


def test_an_unfinished_folder_does_not_verify_when_it_claims_more(cli, slices):
    path = shutil.copytree(slices[0], Path("proof")) / "certificate.json"
    path.write_text(path.read_text().replace('"unknown"', '"infeasible"'))
    assert "do not cover it" in cli("certify --verify proof --workers 1").out


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"encoding": 1', '"encoding": 2', "another version"),
        ('"pieces"', '"pie', "cannot be read"),
        ('"open": [[', '"open": [[], [', "damaged or has been edited"),
        ('"unknown"', '"infeasible"', "damaged or has been edited"),
    ],
)
def test_a_foreign_or_damaged_record_is_refused_and_left_alone(cli, slices, old, new, words):
    path = shutil.copytree(slices[0], Path("proof")) / "certificate.json"
    path.write_text(path.read_text().replace(old, new))
    before = {path: path.read_bytes() for path in Path("proof").glob("c*")}
    answer = cli(LINE)
    assert (answer.code, words in answer.err, "certificate.json" in answer.err) == (2, True, True)
    assert {path: path.read_bytes() for path in Path("proof").glob("c*")} == before


def refute(formula, is_binary):
    with Cadical195(with_proof=True) as solver:
        solver.append_formula(CNF(from_file=str(formula)).clauses)
        assert not solver.solve()
        text = "\n".join(line for line in solver.get_proof() if line != "0")
        solver.prfile.seek(0)
        formula.with_suffix(".drat").write_bytes(solver.prfile.read() if is_binary else text.encode())


def test_another_solver_closes_the_open_formulas(slices):
    shutil.copytree(slices[0], "proof")
    for number, formula in enumerate(open_formulas()):
        refute(formula, is_binary=number % 2)
    result = sitting("proof", jobs=0)
    assert (result.status, result.notes) == ("infeasible", [])
    assert mepsat.verify_certificate("proof", workers=1).ok


def test_a_proof_of_a_formula_that_has_since_been_split_replaces_its_pieces(cli, slices):
    answer = cli(f"{LINE} --time-limit 0.000001")
    assert (answer.code, answer.json["progress"], answer.json["open_formulas"]) == (4, None, 1)
    (formula,) = open_formulas()
    refute(formula, is_binary=True)
    formula.unlink()
    shutil.copytree(slices[0], "proof", dirs_exist_ok=True)
    assert sitting("proof", jobs=0).status == "infeasible"
    assert [path.name for path in Path("proof").glob("*.cnf")] == [formula.name]
    assert mepsat.verify_certificate("proof", workers=1).ok


@pytest.mark.parametrize("wrong", [b"", b"0\n", b"s UNSATISFIABLE\n", b"x\x05\0", b"a" + b"\xff" * 9 + b"\x01\0"])
def test_a_wrong_proof_is_named_and_kept_but_not_taken(cli, wrong):
    cli(f"{LINE} --time-limit 0.000001")
    proof = open_formulas()[0].with_suffix(".drat")
    proof.write_bytes(wrong)
    answer = cli(f"{LINE} --time-limit 0.000001")
    assert (answer.code, f"{proof.name} is not taken" in answer.err, proof.read_bytes()) == (4, True, wrong)
    assert sitting("proof", conflicts=10**6).status == "infeasible"
    assert Path(f"{proof}.unused-1").read_bytes() == wrong


def test_open_formulas_stay_within_the_disk_limit(cli, slices):
    shutil.copytree(slices[0], "proof")
    count = len(open_formulas())
    limit = sum(path.stat().st_size for path in Path("proof").glob("case-*")) - 1
    answer = cli(f"{LINE} --time-limit 0.000001 --max-disk {limit / 1e6}")
    assert (answer.json["open_formulas"], answer.json["formulas_left_out"]) == (count - 1, 1)
    assert (len(open_formulas()), "--max-disk" in answer.err) == (count - 1, True)
    text = cli(LINE.replace("--json", "--time-limit 0.000001")).out
    assert ("% done, about" in text, len(open_formulas())) == (True, count)


@pytest.mark.parametrize(("bytes_a_second", "stops_early"), [(1e9, False), (1.0, True)])
def test_the_time_to_write_many_open_formulas_comes_out_of_the_limit(monkeypatch, bytes_a_second, stops_early):
    monkeypatch.setattr(store, "_OFFERED_BYTES_A_SECOND", bytes_a_second)
    jobs = []
    solve = solving.solve
    monkeypatch.setattr(solving, "solve", lambda job: jobs.append(job) or solve(job))
    assert sitting("proof", jobs=2, stop=proving.OutOfTime, conflicts=1).open_formulas
    assert (jobs[1].most_seconds < 0.901 * SITTING_SECONDS) == stops_early


def test_a_dask_cluster_on_loopback_goes_on_from_a_slice(cli, slices):
    from distributed import LocalCluster

    shutil.copytree(slices[0], "proof")
    settings = {"host": "127.0.0.1", "dashboard_address": None, "processes": False, "protocol": "tcp://"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster:
        answer = cli(f"{LINE} --scheduler {cluster.scheduler_address}")
    assert (answer.json["status"], mepsat.verify_certificate("proof", workers=1).ok) == ("infeasible", True)


@pytest.mark.long
def test_a_command_goes_on_after_it_is_killed(cli, start):
    process = start(f"{HARD} --workers 2")
    while process.poll() is None and not any(Path("proof").glob("*.drat")):
        time.sleep(0.02)
    time.sleep(0.3)
    process.kill()
    process.communicate()
    stored = {path: os.stat(path).st_mtime_ns for path in Path("proof").glob("*.drat")}
    assert stored
    assert cli(f"{HARD} --workers 2").json["status"] == "infeasible"
    assert any(path.exists() and os.stat(path).st_mtime_ns == then for path, then in stored.items())
    assert mepsat.verify_certificate("proof").ok


@pytest.mark.skipif(not shutil.which("cadical"), reason="no CaDiCaL program")
def test_the_cadical_program_closes_the_open_formulas(slices):
    shutil.copytree(slices[0], "proof")
    for formula in open_formulas():
        subprocess.run(["cadical", "-q", formula, formula.with_suffix(".drat")], capture_output=True, timeout=60)
    assert sitting("proof", jobs=0).status == "infeasible"
