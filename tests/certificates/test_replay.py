"""The proof checker accepts no proof of a formula that has a solution, and every proof that follows by its rule."""

import io
import os
import random
import tracemalloc
from itertools import product

import pytest
from pysat.solvers import Cadical195

from mepsat.certificates import replay
from mepsat.certificates.drat import as_text
from mepsat.certificates.limits import no_limit

ROUNDS = int(os.environ.get("WITNESS_ROUNDS", "1"))


@pytest.fixture(autouse=True)
def a_store_that_is_often_rebuilt(monkeypatch):
    monkeypatch.setattr(replay, "_SPARE_NUMBERS", 0)


def accepts(variables, formula, lines):
    try:
        replay.replay(variables, formula, io.BytesIO("\n".join(lines).encode()), no_limit)
    except replay.BadProof:
        return False
    return True


def line(clause, deletes=False):
    return " ".join(["d"] * deletes + [*map(str, clause), "0"])


def random_clause(rng, variables, sizes):
    return [rng.choice((1, -1)) * rng.randint(1, variables) for _ in range(rng.choice(sizes))]


def solved(formula):
    """Whether it is satisfiable, and the solver's proof."""
    with Cadical195(bootstrap_with=formula, with_proof=True) as solver:
        verdict = solver.solve()
        theirs = solver.get_proof()
        solver.prfile.seek(0)
        ours = b"".join(as_text(solver.prfile)).decode().splitlines()
    assert ours == (theirs if "0" in theirs else [*theirs, "0"])
    return verdict, ours[: ours.index("0") + 1]


def mutated(rng, lines, formula, variables):
    lines = list(lines)
    for _ in range(rng.randint(0, 4)):
        fixed = rng.choice(formula)[0]
        place = rng.randrange(len(lines))
        words = lines[place].split()
        word = rng.randrange(len(words))
        lines[place : place + 1] = rng.choice(
            [
                [lines[place]] * 2,
                [line(rng.choice(formula), deletes=True), lines[place]],
                [line(random_clause(rng, variables + 1, (1, 2))), lines[place]],
                [" ".join(words[:word] + words[word + 1 :])],
                [" ".join([*words[:word], f"-{words[word]}".replace("--", ""), *words[word + 1 :]])],
                [rng.choice(lines)],
                [*(line(clause, deletes=True) for clause in formula if fixed in clause), line([-fixed]), lines[place]],
            ]
        )
    return lines


def test_the_proof_of_a_formula_with_one_more_clause_is_refused_however_it_is_changed():
    rng = random.Random(0)
    for _ in range(40 * ROUNDS):
        variables = rng.randint(5, 30)
        formula = []
        with Cadical195() as solver:
            while solver.solve():
                formula.append(random_clause(rng, variables, (2, 3, 3, 3, 3, 4)))
                solver.add_clause(formula[-1])
        is_satisfiable, proof = solved(formula)
        assert not is_satisfiable
        assert accepts(variables, formula, proof)
        satisfiable = formula[:-1]
        for _ in range(25):
            assert not accepts(variables, satisfiable, mutated(rng, proof, satisfiable, variables))


def propagation_refutes(clauses, assumed):
    true = set(assumed)
    while not any(-x in true for x in true):
        left = [{x for x in clause if -x not in true} for clause in clauses if not true & set(clause)]
        if set() in left:
            return True
        units = [min(rest) for rest in left if len(rest) == 1]
        if not units:
            return False
        true.add(units[0])
    return True


def test_each_random_step_that_is_accepted_holds_in_every_solution():
    """And each that follows by plain propagation, from the clauses that are not deleted, is accepted."""
    rng = random.Random(1)
    verdicts = set()
    for _ in range(100 * ROUNDS):
        variables = rng.randint(2, 7)
        live = [random_clause(rng, variables, (1, 2, 2, 3, 3, 3, 4)) for _ in range(rng.randint(1, 3 * variables))]
        everything = map(set, product(*((-v, v) for v in range(1, variables + 1))))
        solutions = [true for true in everything if all(true & set(clause) for clause in live)]
        clauses = replay.Clauses(variables, no_limit)
        for clause in live:
            clauses.add(replay._clause(clause, variables))
        for _ in range(60):
            if live and rng.random() < 0.2:
                clauses.delete(replay._clause(live.pop(rng.randrange(len(live))), variables))
                continue
            clause = random_clause(rng, variables, (0, 1, 1, 2, 2, 3))
            is_accepted = clauses.imply(replay._clause(clause, variables))
            verdicts.add((is_accepted, bool(solutions)))
            if is_accepted:
                assert all(true & set(clause) for true in solutions)
                clauses.add(replay._clause(clause, variables))
                live.append(clause)
            else:
                assert not propagation_refutes(live, [-x for x in clause])
    assert {(True, True), (False, True), (True, False)} <= verdicts


def held(clauses):
    """The stored clauses, and a unit clause for each fixed literal."""
    if clauses._fixed == replay.CONFLICT:
        return [[]]
    stored = [literals.tolist() for _, literals in clauses._stored(clauses._store, clauses._by_key)]
    return stored + [[literal] for literal in clauses._trail[: clauses._fixed].tolist()]


def test_no_random_step_by_rat_takes_the_last_solution_from_what_is_held():
    """Each solution stays one, if need be with the pivot made true."""
    rng = random.Random(2)
    by_rat = 0
    for _ in range(150 * ROUNDS):
        variables = rng.randint(2, 6)
        everything = [frozenset(true) for true in product(*((-v, v) for v in range(1, variables + 1)))]
        live = [random_clause(rng, variables - 1, (1, 2, 2, 3, 3)) for _ in range(rng.randint(1, 2 * variables))]
        clauses = replay.Clauses(variables, no_limit)
        for clause in live:
            clauses.add(replay._clause(clause, variables))
        for _ in range(40):
            if live and rng.random() < 0.35:
                clauses.delete(replay._clause(live.pop(rng.randrange(len(live))), variables))
                continue
            clause = random_clause(rng, variables, (1, 1, 2, 2, 3))
            literals = replay._clause(clause, variables)
            if clauses.imply(literals) or not clauses.allow(literals, clause[0]):
                continue
            by_rat += 1
            before = held(clauses)
            clauses.add(literals)
            live.append(clause)
            after = held(clauses)
            for true in everything:
                if all(true.intersection(old) for old in before):
                    mended = true if true.intersection(clause) else true ^ {clause[0], -clause[0]}
                    assert all(mended.intersection(new) for new in after)
    assert by_rat > 300


def test_a_proof_may_define_a_new_variable():
    formula = [[1, 2, 3], [1, -2, 3], [-1, 2, 3], [-1, -2, 3], [-3, 4], [-3, -4]]
    definition = ["5 -1 -2 0", "-5 1 0", "-5 2 0"]
    assert accepts(4, formula, [*definition, "-3 0", "-5 0", "-1 0", "0"])
    assert not accepts(4, formula, ["5 1 0", "-5 0", "0"])


def test_a_literal_whose_reason_is_deleted_cannot_be_turned_over():
    assert not accepts(2, [[1], [-1, 2]], ["d -1 2 0", "-2 0", "0"])
    assert not accepts(1, [[1]], ["d 1 0", "-1 0", "0"])


def test_a_proof_needs_its_empty_clause_and_may_have_comments():
    formula = [[1, 2], [1, -2], [-1, 2], [-1, -2]]
    assert accepts(2, formula, ["c by hand\r", "", "1 0\r", "0"])
    for lines in ([], ["0"], ["1 0"], ["1 0", "d 0"], ["1", "0"], ["1 0 0"], ["3000 0", "1 0", "0"], ["d"], ["é 0"]):
        assert not accepts(2, formula, lines)


def test_memory_does_not_grow_with_the_proof(tmp_path):
    clause = line(range(1, 200))
    (tmp_path / "long").write_text(f"{clause}\nd {clause}\n" * 600)
    tracemalloc.start()
    with (tmp_path / "long").open("rb") as proof, pytest.raises(replay.BadProof, match="ends before"):
        replay.replay(200, [[1, 2]], proof, no_limit)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < (tmp_path / "long").stat().st_size / 5
