"""The README's examples, and the built package outside the checkout."""

import doctest
import json
import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def console_examples(path):
    for block in re.findall(r"```console\n(.*?)```", path.read_text(), re.DOTALL):
        yield from re.findall(r"^\$ mepsat (.*)\n((?:[^$].*\n|\n)*)", block.replace("\\\n", ""), re.MULTILINE)


@pytest.mark.parametrize(
    "page",
    ["README.md", *(f"docs/{name}.md" for name in ("certificates", "paper", "searching", "split-plots", "tutorial"))],
)
def test_console_examples_print_what_they_show(cli, page, monkeypatch):
    monkeypatch.setattr("mepsat.search.nearest.NEAREST_SECONDS", 0)
    shutil.copytree(ROOT / "docs", "docs")
    examples = list(console_examples(ROOT / page))
    assert examples
    for line, shown in examples:
        outcome = cli(line)
        assert outcome.code != 2 or shown.startswith("Error"), outcome.err
        timeless = re.sub(r"[0-9.]+ s$", "...", shown.strip(), flags=re.MULTILINE)
        pattern = ".*".join(map(re.escape, re.split(r"\s*\.\.\.\s*", timeless)))
        assert re.search(pattern, outcome.out + outcome.err, re.DOTALL), outcome.out


def test_python_examples():
    text = "\n".join(re.findall(r"```pycon\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL))
    result = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(text, {}, "README", None, 0))
    assert (result.failed, result.attempted > 0) == (0, True)


def test_the_wheel_works_beside_a_models_module(tmp_path):
    shutil.copytree(ROOT, "source", ignore=shutil.ignore_patterns(".*", "build", "*.egg-info", "__pycache__"))
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", ".", "source"],
        check=True,
        capture_output=True,
    )
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {name.split("/")[0] for name in wheel.namelist() if "dist-info" not in name} == {"mepsat"}
        folders = {path.parent.relative_to(ROOT) for path in ROOT.glob("[!.]*/**/__init__.py")}
        packages = {f"mepsat/{folder.as_posix()}/__init__.py" for folder in folders if folder.parts[0] != "build"}
        assert packages | {"mepsat/__init__.py"} == {name for name in wheel.namelist() if name.endswith("__init__.py")}
        assert not [name for name in wheel.namelist() if name.startswith(("mepsat/tests", "mepsat/docs"))]
        assert sum(member.compress_size + 150 for member in wheel.infolist()) < 10_000_000
        wheel.extractall("site")
    Path("models.py").write_text("raise SystemExit('the wrong models')")

    def run(*arguments):
        environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
        return subprocess.run(
            [sys.executable, *arguments], env=environment, check=True, capture_output=True, text=True
        ).stdout

    assert run("-c", "import mepsat.models as m; print(m.__file__)").startswith(str(tmp_path / "site"))
    find = ("-m", "mepsat", "find", "{3^3}.{3^2.2}", "--runs", "12", "--json")
    assert json.loads(run(*find))["source"] == "catalog"
    assert json.loads(run(*find, "--engine", "cpsat", "--first", "--time-limit", "120"))["source"] == "cpsat"
    page = "import mepsat.web.app as w; c = w.create_app().test_client(); "
    page += "print({c.get(x, follow_redirects=True).status_code for x in %r})"
    assert run("-c", page % ["/", "/style.css", "/static/waiting.js", "/plan?factors=3^2.2^3&runs=12"]) == "{200}\n"
