"""Results in one line for a prompt, and as HTML for a notebook."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from html import escape
from typing import TYPE_CHECKING, Any, NamedTuple

from ..analysis.report import CheckResult
from ..analysis.requests.naming import headline
from ..formats.wording.findings import Section, each_response, overall, sections
from ..formats.wording.text import check_rows, factor_rows, plan_rows
from ..search.state.result import FindResult
from . import wording

if TYPE_CHECKING:
    from ..analysis.responses.results import AnovaResult, AnovaResults
    from ..certificates.checking import CertificateCheck
    from ..certificates.proving import CertifyResult
    from ..search.enumerate import EnumerateResult
    from ..search.sizes import SizesResult
    from .exporting import ExportResult

_MOST_ROWS = 60  # of a table, as in pandas
_MOST_NAMED = 6  # in a line


def _facts(rows: Iterable[tuple[str, str]], notes: Sequence[str] = ()) -> Section:
    """A table of headings and texts, which has no header."""
    return Section("", [[], *map(list, rows)], 2, notes)


def _listed(items: Iterable[object]) -> str:
    texts = list(map(str, items))
    if len(texts) > _MOST_NAMED:
        texts[_MOST_NAMED:] = ["..."]
    return ", ".join(texts)


def _find_line(result: FindResult) -> str:
    if result.analysis is None:
        return f"{headline(result.request)}: {result.status}"
    proof = "optimal" if result.optimal else "not proved optimal"
    return f"{headline(result.request)}: {result.analysis.structure}, D {result.d_efficiency:.4f}, {proof}"


def _find_sections(result: FindResult) -> Iterator[Section]:
    if result.analysis is None:
        yield _facts(wording.no_plan_rows(result), result.warnings)
        return
    yield Section("", plan_rows(result.analysis), 0)
    yield _facts([*wording.fact_rows(result), *wording.search_rows(result)], result.warnings)


def _check_line(result: CheckResult) -> str:
    verdict = f"D {result.d_efficiency:.4f}" if result.connected else "not connected"
    if result.violations:
        verdict += ", fails the check"
    return f"{result.structure} in {result.runs} runs: {verdict}"


def _check_sections(result: CheckResult) -> Iterator[Section]:
    yield _facts(check_rows(result), [*result.violations[:_MOST_ROWS], *result.notes])
    yield Section("", factor_rows(result), 3)


def _sizes_line(result: "SizesResult") -> str:
    if result.rows:
        return f"{headline(result.request)}: plans of {_listed(row.runs for row in result.rows)} runs"
    return f"{headline(result.request)}: {'infeasible' if result.reason else 'no plan found'}"


def _sizes_sections(result: "SizesResult") -> Iterator[Section]:
    if result.reason:
        yield _facts(wording.no_size_rows(result), result.warnings)
    else:
        yield Section("", wording.size_rows(result), 0, [*wording.size_notes(result), *result.warnings])


def _enumerate_line(result: "EnumerateResult") -> str:
    return f"{headline(result.request)}: {wording.plan_count(result)} up to isomorphism"


def _enumerate_sections(result: "EnumerateResult") -> Iterator[Section]:
    yield Section("", wording.listed_plan_rows(result), 2, list(wording.count_notes(result)))


def _anova_line(result: "AnovaResult | AnovaResults") -> str:
    each = each_response(result)
    responses = _listed(one.response for one in each)
    return f"{responses} by {_listed(term.name for term in each[0].terms)}, {each[0].runs} runs"


def _anova_sections(result: "AnovaResult | AnovaResults") -> Iterator[Section]:
    for one in each_response(result):
        yield from sections(one)
        yield Section("", [], 0, one.notes)
    yield Section("", [], 0, overall(result))


def _certify_line(result: "CertifyResult") -> str:
    return f"{headline(result.request)}: {result.status}, {'not ' if result.reason else ''}certified"


def _certify_sections(result: "CertifyResult") -> Iterator[Section]:
    rows = [("Cases", f"{result.cases}, of which {result.open_cases} are open"), ("Folder", str(result.folder))]
    yield _facts(rows, [result.reason] if result.reason else [])


def _verdict_line(result: "CertificateCheck") -> str:
    if result.ok:
        return f"verified: {result.statement}"
    return "the check did not finish" if result.unfinished else "not valid"


def _verdict_sections(result: "CertificateCheck") -> Iterator[Section]:
    yield Section("", [], 0, result.problems[:_MOST_ROWS])


def _export_line(result: "ExportResult") -> str:
    return f"{headline(result.request)}: {len(result.models)} models in {result.folder}"


def _export_sections(result: "ExportResult") -> Iterator[Section]:
    left_out = [("Left out", text) for text in result.left_out]
    yield _facts([*left_out, *(("Left to check", text) for text in result.left_to_check)])


class _Form(NamedTuple):
    line: Callable[[Any], str]
    sections: Callable[[Any], Iterable[Section]]


# By the name of the class, so that showing one result does not import the solvers of all others.
_FORMS = {
    "FindResult": _Form(_find_line, _find_sections),
    "CheckResult": _Form(_check_line, _check_sections),
    "SizesResult": _Form(_sizes_line, _sizes_sections),
    "EnumerateResult": _Form(_enumerate_line, _enumerate_sections),
    "AnovaResult": _Form(_anova_line, _anova_sections),
    "AnovaResults": _Form(_anova_line, _anova_sections),
    "CertifyResult": _Form(_certify_line, _certify_sections),
    "CertificateCheck": _Form(_verdict_line, _verdict_sections),
    "ExportResult": _Form(_export_line, _export_sections),
}


def _form(result: object) -> _Form:
    return next(_FORMS[kind.__name__] for kind in type(result).__mro__ if kind.__name__ in _FORMS)


def summary(result: object) -> str:
    return _form(result).line(result)


def as_html(result: object) -> str:
    parts = [f"<p><strong>{escape(summary(result))}</strong></p>"]
    for section in _form(result).sections(result):
        if section.title:
            parts.append(f"<p><strong>{escape(section.title)}</strong></p>")
        if len(section.rows) > 1:
            parts.append(_table(section))
        parts += [f"<p>{escape(sentence)}</p>" for sentence in section.sentences]
    # These two classes keep MathJax from reading a pair of dollar signs in a user's text as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _table(section: Section) -> str:
    def row(cells: Sequence[str], tag: str) -> str:
        texts = []
        for column, cell in enumerate(cells):
            side = "left" if column < section.labels else "right"
            texts.append(f'<{tag} style="text-align: {side}">{escape(cell)}</{tag}>')
        return f"<tr>{''.join(texts)}</tr>"

    header, *body = section.rows
    head = f"<thead>{row(header, 'th')}</thead>" if header else ""
    table = f"<table>{head}<tbody>{''.join(row(cells, 'td') for cells in body[:_MOST_ROWS])}</tbody></table>"
    if len(body) > _MOST_ROWS:
        table += f"<p>and {len(body) - _MOST_ROWS:,} more rows</p>"
    return table
