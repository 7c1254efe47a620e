"""Every released format opens whole. Each folder in tests/data was written by code of its own format."""

import json
import random
import shutil
from pathlib import Path

import jsonschema
import pytest

from mepsat.analysis.requests.naming import name_request
from mepsat.analysis.requests.options import make_request
from mepsat.analysis.requests.request import OPTIONS, Request
from mepsat.catalog import schema
from mepsat.catalog.catalog import SHIPPED, Catalog
from mepsat.catalog.folder import FORMAT
from mepsat.catalog.keys import canonical, decode_request
from mepsat.catalog.listing import listing
from mepsat.catalog.result import status_of

DATA = Path(__file__).parents[1] / "data"
OLD = ["format-1", "format-2", "format-3"]


def stored_results(folder):
    for path in sorted(folder.glob("*/*.json")):
        for record in json.loads(path.read_text())["entries"]:
            for result in record["results"]:
                yield decode_request(record["runs"], record["levels"], result["request"]), result, record


def assert_serves(catalog, folder):
    """All that the folder says is served, to the very requests that it was stored for."""
    for request, result, record in stored_results(folder):
        memory = catalog.recall(request)
        assert (status_of(memory.standings), memory.standings.optimal) == (result["status"], result["optimal"])
        assert (memory.effort, memory.settled) == (result["effort"], result["settled"])
        entry = catalog.entry(request.n, request.levels)
        plans = [stored.candidate.assessment.plan.to_factors() for stored in entry.plans]
        assert plans == [plan["factors"] for plan in record["plans"]]
        own = entry.result_for(canonical(request)[0])
        assert [proof.method for proof in own.proofs] == [p.get("method", "format-1") for p in result["proofs"]]
        assert (own.tie and list(own.tie.words)) == result.get("tie", {}).get("words")
    assert catalog.warnings == []


def assert_follow_the_schema(paths):
    validator = jsonschema.Draft202012Validator(json.loads(schema.PATH.read_text()))
    assert paths
    for path in paths:
        validator.validate(json.loads(path.read_text()))


@pytest.mark.parametrize("name", OLD)
def test_an_old_format_opens_whole_and_is_written_in_the_new_one(name, tmp_path):
    old = DATA / name
    assert {json.loads(path.read_text())["format"] for path in old.glob("*/*.json")} == {int(name[-1])}
    assert_follow_the_schema(list(old.glob("*/*.json")))
    assert_serves(Catalog(old, shipped=False), old)

    copy = Path(shutil.copytree(old, tmp_path / name))
    catalog = Catalog(copy, shipped=False)
    for path in list(copy.glob("*/*.json")):  # one new result makes a file be written again
        record = json.loads(path.read_text())["entries"][0]
        request = Request(tuple(record["levels"]), record["runs"], max_class=99)
        assert catalog.remember(catalog.recall(request).standings, 0.0, False, record["searches"][0])
        assert json.loads(path.read_text())["format"] == FORMAT
    assert_follow_the_schema(list(copy.glob("*/*.json")))
    assert_serves(Catalog(copy, shipped=False), old)


def test_the_sample_of_format_3_has_every_option_of_its_time():
    options = {name for _, result, _ in stored_results(DATA / "format-3") for name in result["request"]}
    assert len(options) == 20


def test_the_schema_has_every_option_and_demands_origins():
    assert schema.PATH.read_text() == schema.generated(), "run python -m mepsat.catalog.schema"
    content = json.loads(schema.PATH.read_text())
    assert list(content["$defs"]["request"]["properties"]) == list(OPTIONS)
    assert_follow_the_schema([*SHIPPED.glob("runs-006/*.json"), *SHIPPED.glob("runs-064/*.json")])
    mislabelled = json.loads((DATA / "format-3" / "runs-007" / "factors-02.json").read_text()) | {"format": 4}
    with pytest.raises(jsonschema.ValidationError, match="origins"):
        jsonschema.validate(mislabelled, content)


def test_stored_keys_are_found_from_any_factor_order():
    rng = random.Random(0)
    catalog = Catalog(DATA / "format-3", shipped=False)
    for request, result, _ in stored_results(DATA / "format-3"):
        assert canonical(request)[0] == request
        if len(request.interactions) > 1:  # A:B with C:D is filed apart from A:C with B:D
            continue
        order = rng.sample(range(request.factors), request.factors)
        standings = catalog.recall(request.select(order)).standings
        assert (status_of(standings), standings.optimal) == (result["status"], result["optimal"]), (request, order)


def test_a_listed_request_gives_itself_back(cli, user_catalog):
    shutil.copytree(DATA / "format-3", user_catalog)
    for request in ("{2}.{2} --runs 6", "2^2 --runs 6", "{2^2} --runs 6", "{4.2}.3 --runs 6"):
        cli(f"find {request} --workers 1")
    rows = list(listing(Catalog(user_catalog, shipped=False)))
    assert len({(row.runs, row.request) for _, row in rows}) == len(rows) > 30
    for request, row in rows:
        assert (row.request, make_request(row.request, row.runs)) == (name_request(request), request)
