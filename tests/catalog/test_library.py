"""The index of stored plans, which is read off the files' text."""

import json
import shutil
from pathlib import Path

import pytest

from mepsat.catalog.catalog import SHIPPED, Catalog
from mepsat.catalog.folder import Folder, NewerFormat, read_records

RUNS = 12
FILE = "runs-012/factors-04.json"


def all_plans(catalog, runs=RUNS):
    return catalog.library.plans(runs, orthogonal=True) + catalog.library.plans(runs, orthogonal=False)


def indexed(folder, runs=RUNS):
    plans = all_plans(Catalog(folder, shipped=False), runs)
    return sorted((plan.levels, plan.number, plan.is_orthogonal, plan.d_efficiency) for plan in plans)


def parsed(folder, runs=RUNS):
    records = [record for path in Path(folder).glob(f"runs-{runs:03}/*.json") for record in read_records(path)]
    return sorted(
        (tuple(record["levels"]), number, plan["pairs"] == 0, plan["d_efficiency"])
        for record in records
        for number, plan in enumerate(record["plans"])
    )


@pytest.fixture
def copied(user_catalog):
    (user_catalog / FILE).parent.mkdir(parents=True)
    return Path(shutil.copy(SHIPPED / FILE, user_catalog / FILE))


@pytest.mark.parametrize("runs", [8, 17, 24, 36, 64])
def test_the_index_says_what_the_records_do(runs):
    assert indexed(SHIPPED, runs) == parsed(SHIPPED, runs) != []


def test_the_shipped_files_are_indexed_without_parsing(monkeypatch):
    monkeypatch.delattr(Folder, "_file")
    assert indexed(SHIPPED, 24)


def test_every_released_format_is_indexed():
    folders = {path.parent for path in (Path(__file__).parents[1] / "data").rglob("runs-*")}
    assert len(folders) >= 3
    for folder in folders:
        for runs in (int(path.name[5:]) for path in folder.glob("runs-*")):
            assert indexed(folder, runs) == parsed(folder, runs)


@pytest.mark.parametrize("options", [{}, {"indent": 2}, {"sort_keys": True}, {"indent": 0, "separators": ",:"}])
def test_a_file_that_another_program_has_saved_is_indexed(user_catalog, copied, options):
    expected = parsed(user_catalog)
    copied.write_text(json.dumps(json.loads(copied.read_text()), **options) + "\n")
    assert indexed(user_catalog) == expected
    assert all(plan.assessment for plan in all_plans(Catalog(user_catalog, shipped=False)))


@pytest.mark.parametrize("edit", [(b'"d_efficiency":1.0', b'"d_efficiency":0.9'), (b'"factors":["0', b'"factors":[0')])
def test_a_damaged_record_is_named_gives_no_plan_and_spoils_no_other(user_catalog, copied, edit):
    copied.write_bytes(copied.read_bytes().replace(*edit, 1))
    catalog = Catalog(user_catalog, shipped=False)
    assert {plan.levels for plan in all_plans(catalog) if plan.assessment is None} == {(2, 2, 2, 2)}
    [warning] = catalog.warnings
    assert "factors-04.json is damaged and was passed over: 2^4 in 12 runs" in warning


def edit_first_record(path, edit):
    opening, first, *others = path.read_bytes().split(b"\n")
    path.write_bytes(b"\n".join([opening, edit(first.removesuffix(b",")) + b",", *others]))


@pytest.mark.parametrize("options", [{}, {"indent": 2}])
def test_a_record_that_an_editor_has_laid_out_anew_is_indexed(user_catalog, copied, options):
    expected = parsed(user_catalog)
    edit_first_record(copied, lambda line: json.dumps(json.loads(line), **options).encode())
    assert indexed(user_catalog) == expected


@pytest.mark.parametrize(
    "edit",
    [lambda line: b"<<<<<<< HEAD\n" + line, lambda line: b"[" + line + b"]", lambda line: line[:30]],
    ids=["merge conflict", "list", "cut short"],
)
def test_a_file_with_a_line_that_is_no_record_is_named(user_catalog, copied, edit):
    edit_first_record(copied, edit)
    catalog = Catalog(user_catalog, shipped=False)
    assert all_plans(catalog) == []
    assert "factors-04.json is damaged" in catalog.warnings[0]


def test_a_file_that_is_cut_short_or_newer_is_named(user_catalog, copied):
    content = copied.read_bytes()
    copied.write_bytes(content[: len(content) // 2])
    catalog = Catalog(user_catalog, shipped=False)
    assert all_plans(catalog) == []
    assert "factors-04.json is damaged" in catalog.warnings[0]
    copied.write_bytes(content.replace(b'"format":', b'"format":9', 1))
    with pytest.raises(NewerFormat):
        indexed(user_catalog)
