"""Format 1, as release 0.2.0 wrote it. The files in tests/data/certificates are never written again."""

import hashlib
import json
import math
import shutil
import subprocess
from pathlib import Path

import pytest

import mepsat
from mepsat.analysis.requests.options import make_request
from mepsat.certificates.cases import SOLVER, cases
from mepsat.certificates.encoding import Encoding
from mepsat.certificates.folder import held
from mepsat.certificates.proving import Prover
from mepsat.certificates.record import Record, _decode_request

DATA = Path(__file__).parents[1] / "data" / "certificates"
VERDICTS = {
    "arithmetic": "9.2 in 8 runs: infeasible",
    "blocks": "{3^2}.2^2 --blocks=2 in 8 runs: infeasible",
    "braces-of-one": "{2}.{2} in 5 runs: infeasible",
    "optimal": "{3^2}.2 in 6 runs: optimal",
    "reordered": "3.2.3:{A,C} --replication=B=3,3 in 6 runs: optimal",
    "replication": "{3.2}.2 --replication=A=2,4,2 in 8 runs: optimal",
    "resolution": "2^5 --resolution=4 in 8 runs: infeasible",
    "strength": "2^4 --strength=3 in 8 runs: optimal",
    "tables": "{3^2}.2^3 in 8 runs: infeasible",
}


@pytest.mark.parametrize("name", VERDICTS)
def test_a_true_certificate_verifies_and_its_verdict_names_its_request(name):
    found = mepsat.verify_certificate(DATA / "format-1" / name)
    assert (found.problems, found.statement) == ([], VERDICTS[name])
    request = Record.read(DATA / "format-1" / name).request
    assert make_request(found.statement.partition(" in ")[0], request.n) == request


def test_a_false_certificate_is_refused(cli):
    answer = cli(f"certify --verify '{DATA / 'false'}'")
    assert (answer.code, "line 17 does not follow" in answer.out) == (1, True)


@pytest.mark.parametrize("is_finished", [True, False])
def test_certify_goes_on_from_a_released_folder(is_finished):
    released = DATA / "format-1" / "blocks"
    proof = next(shutil.copytree(released, Path("proof")).glob("*.drat"))
    if not is_finished:
        content = json.loads((released / "certificate.json").read_text()) | {"claim": "unknown"}
        content["cases"][0]["sha256"] = None
        Path("proof/certificate.json").write_text(json.dumps(content))
        proof.unlink()
    result = mepsat.certify("{3^2}.2^2", 8, blocks=2, out="proof", workers=1)
    assert (result.status, result.notes, mepsat.verify_certificate("proof").ok) == ("infeasible", [], True)
    assert Record.read(Path("proof")).cases == Record.read(released).cases
    if is_finished:
        assert proof.read_bytes() == (released / proof.name).read_bytes()


def test_no_run_goes_on_from_a_false_proof_in_a_released_folder():
    path = shutil.copytree(DATA / "false", Path("proof"))
    content = json.loads((path / "certificate.json").read_text())
    case = content["cases"][0]
    with held(path) as folder:
        case["sha256"] = folder.digest(case["name"])
        (path / "certificate.json").write_text(json.dumps(content))
        result = Prover(folder.resume(Record.read(path).request), math.inf, folder).run()
    assert result.status == "optimal"
    assert "line 17 does not follow" in result.notes[0]


def test_the_cases_and_the_first_formulas_of_each_claim_are_as_released():
    for claim in json.loads((DATA / "format-1.json").read_text()):
        request = _decode_request(claim["request"])
        digest = hashlib.sha256()
        formulas = 0
        for case in cases(request, claim["floor"]):
            digest.update(repr(case).encode())
            if case.reason == SOLVER and formulas < 2:
                formulas += 1
                digest.update("".join(Encoding(request, case).formula.dimacs_lines()).encode())
        assert digest.hexdigest()[:12] == claim["digest"], claim


@pytest.mark.skipif(not shutil.which("sh"), reason="no shell")
@pytest.mark.parametrize(
    ("name", "answer", "printed"),
    [("optimal", "s VERIFIED", ""), ("blocks", "s VERIFIED", "s VERIFIED"), ("blocks", "s NOT VERIFIED", "FAILED")],
)
def test_the_loop_in_the_docs_asks_drat_trim_about_each_formula(name, answer, printed):
    shutil.copytree(DATA / "format-1" / name, "proof")
    stand_in = Path("drat-trim")
    stand_in.write_text(f'#!/bin/sh\n[ -f "$1" ] && [ -f "$2" ] && echo {answer}\n')
    stand_in.chmod(0o755)
    page = (DATA.parents[2] / "docs" / "certificates.md").read_text()
    loop = page.split("## Checking")[1].split("```sh")[1].split("```")[0]
    run = subprocess.run(["sh", "-c", f'PATH="$PWD:$PATH"{loop}'], capture_output=True, text=True)
    assert (run.stdout.partition(" proof/")[0].strip(), run.stderr) == (printed, "")
