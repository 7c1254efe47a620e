"""Results show themselves briefly at a prompt, and as tables in a notebook."""

import dataclasses
from html.parser import HTMLParser

import pandas as pd
import pytest

import mepsat

HOSTILE = "<img src=x>"
FACTORS = {HOSTILE: ["a&b", "</td>"], "Time": [10, 20, 30]}


class Text(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags = set()
        self.texts = []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, data):
        self.texts.append(data)


def analysed(*responses):
    frame = mepsat.find(factors=FACTORS, runs=12).to_frame()
    measured = pd.DataFrame({"y": [1.5, 2, 4, 3, 7, 6.5, 2, 3, 9, 5, 8, 7], "z": [3.5, *range(11)]})
    table = pd.concat([frame.reset_index(drop=True), measured[list(responses)]], axis=1)
    return mepsat.anova(table, list(responses), goal=["max"] * len(responses))


MAKERS = {
    "found": (lambda folder: mepsat.find(factors=FACTORS, runs=6), "3 in 6 runs: 2.3, D 1.0000, optimal", "</td>"),
    "infeasible": (lambda folder: mepsat.find("2^4", 4), "2^4 in 4 runs: infeasible", "Reason"),
    "check": (lambda folder: mepsat.find(factors=FACTORS, runs=6).analysis, "2.3 in 6 runs: D 1.0000", HOSTILE),
    "sizes": (lambda folder: mepsat.sizes("3.2"), "plans of 4, 5, 6 runs", "Error df"),
    "enumerate": (lambda folder: mepsat.enumerate("2^3", 8, resolution=3), "2 plans up to isomorphism", "Factors"),
    "anova": (lambda folder: analysed("y"), "Time, 12 runs", HOSTILE),
    "anovas": (lambda folder: analysed("y", "z"), "y, z by", HOSTILE),
    "export": (lambda folder: mepsat.export("2^2", 4, out=folder), "models in", "2^2 in 4 runs"),
}


@pytest.mark.parametrize("kind", MAKERS)
def test_a_result_has_a_short_line_and_safe_html(kind, tmp_path):
    make, line, shown = MAKERS[kind]
    result = make(tmp_path / "out")
    assert repr(result).startswith(f"<{type(result).__name__} ")
    assert line in repr(result)
    assert len(repr(result)) < 200
    page = Text(result._repr_html_())
    assert page.tags <= {"div", "p", "strong", "table", "thead", "tbody", "tr", "th", "td"}
    assert any(shown in text for text in page.texts)


def test_a_long_plan_is_cut_and_says_so():
    assert "and 4 more rows" in mepsat.find("2^6", 64, first=True)._repr_html_()


@pytest.mark.parametrize("name", [name for name in mepsat.__all__ if "Result" in name])
def test_no_public_result_prints_as_a_raw_dataclass(name):
    kind = getattr(mepsat, name)
    assert dataclasses.is_dataclass(kind)
    assert hasattr(kind, "_repr_html_")
    assert "__repr__" not in vars(kind)
