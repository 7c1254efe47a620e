"""Names and levels that start with #, and disks that are full."""

import subprocess
import sys
from pathlib import Path

import pytest

import mepsat
from mepsat.formats.reading.factors import read_factors


def written(text):
    Path("file.csv").write_text(text)
    return "file.csv"


@pytest.mark.parametrize(
    "text",
    [
        "#Passes,Sieve\n1,#4\n2,#8\n,#16\n",
        "Sieve,#Passes\n#4,1\n#8,2\n#16\n",
        "#Passes,1,2\nSieve,#4,#8,#16\n",
        "#Passes=1,2\nSieve=#4,#8,#16\n",
        "#my factors\n# Old=1,2\nSieve: #4, #8, #16\n#Passes: 1, 2\n",
        "factor;level\n#Passes;1\n#Passes;2\n# the finest comes last\nSieve;#4\nSieve;#8\nSieve;#16\n",
        "# factors\n#\n#made on Monday\nSieve,#Passes\n#4,1\n#8,2\n#16,\n#that is all\n",
    ],
)
def test_factor_files(text):
    factors, notes = read_factors(written(text))
    assert factors == {"#Passes": ["1", "2"], "Sieve": ["#4", "#8", "#16"]}
    assert any("taken for a comment" in note for note in notes) == ("# " in text)


@pytest.mark.parametrize("text", ["# of coats,Cat\n1,a\n2,b\n", "# of coats: 1, 2\nCat: a, b\n"])
def test_a_count_is_a_name(text):
    assert read_factors(written(text))[0] == {"# of coats": ["1", "2"], "Cat": ["a", "b"]}


def test_a_line_that_could_be_either_is_refused():
    with pytest.raises(mepsat.InputError, match="line 1: '# coats,Cat' could be a comment"):
        read_factors(written("# coats,Cat\n1,a\n2,b\n"))


@pytest.mark.parametrize("separator", [",", ";", "\t"])
@pytest.mark.parametrize("name", ["Sieve", "#Sieve", "# of sieve"])
def test_tables(separator, name):
    rows = [
        "# trial 7",
        f"{name},B,y",
        "#4,a,1",
        "#4,b,",
        "# new batch, same day",
        "#8,a,3",
        "#8,b,5",
        "#4,b,2",
        "#8,a,",
    ]
    result = mepsat.anova(written("\n".join(rows).replace(",", separator)), "y")
    assert ([term.name for term in result.terms], result.missing) == ([name, "B"], [2, 6])
    assert "line 5: taken for a comment and left out" in result.notes


FULL_DISK = """
import resource, signal, sys
import matplotlib.figure, mepsat, openpyxl
from mepsat.cli.main import execute
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
for name in sys.argv[1:]:
    option = "--graph" if name.endswith("png") else "--out"
    assert execute(["replace", "plan.txt", option, name, "--force", "--no-catalog"]) == 2
"""


@pytest.mark.skipif(sys.platform == "win32", reason="it limits the size of files")
def test_a_full_disk_loses_nothing():
    Path("plan.txt").write_text("0 0\n0 1\n1 0\n1 1\n" * 100)
    names = ["old.xlsx", "old.csv", "old.png"]
    for name in names:
        Path(name).write_text("results")
    # Without -B, Python would cut its own bytecode files short too, and later imports would fail.
    done = subprocess.run([sys.executable, "-B", "-P", "-c", FULL_DISK, *names], capture_output=True, text=True)
    assert [line.startswith("Error: cannot write") for line in done.stderr.splitlines()] == [True] * 3, done.stderr
    assert done.stdout.count("2^2 in 400 runs") == 3
    assert [Path(name).read_text() for name in names] == ["results"] * 3
    assert not list(Path().glob(".*.draft"))


def test_a_level_that_is_called_total_is_no_working_below_the_runs():
    runs = [(kind, dose) for kind in ("free", "total") for dose in (10, 20, 30) for _ in range(2)]
    lines = [f"{kind},{dose},{1.5 + 0.37 * k * k:.2f}" for k, (kind, dose) in enumerate(runs)]
    Path("assay.csv").write_text("\n".join(["Chlorine,Dose,y", *lines]))
    result = mepsat.anova("assay.csv", "y")
    assert (result.runs, [term.name for term in result.terms]) == (12, ["Chlorine", "Dose"])
