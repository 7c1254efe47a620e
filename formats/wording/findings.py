"""The analysis of a response as tables and sentences, for the terminal and for pages alike."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ...analysis.responses.results import LEVEL, AnovaResult, AnovaResults, Interval, Part, Prediction, TermTest
from .text import aligned, number

_MOST_NAMED = 5


class Section(NamedTuple):
    """A table, whose first row is its header and whose first `labels` columns are words; then sentences."""

    title: str
    rows: list[list[str]]
    labels: int = 1
    sentences: Sequence[str] = ()


def figure(value: float | None, scale: float | None = None) -> str:
    """To four digits, or to as many more as show a difference of this `scale`.

    >>> figure(9.46666667), figure(1000003.14159, 2.0), figure(123456.7)
    ('9.467', '1000003.14', '123457')
    """
    if not value:
        return number(value, "g")
    size = math.floor(math.log10(abs(value)))
    digits = max(4, size + 1 if size < 9 else 0, size - math.floor(math.log10(scale)) + 3 if scale else 0)
    return format(value, f".{min(digits, 15)}g")


def _spread(result: AnovaResult) -> float:
    return math.sqrt(result.total_ss / result.runs)


def _listed(names: Sequence[str]) -> str:
    shown = [*names[:_MOST_NAMED], *[f"{len(names) - _MOST_NAMED} more"] * (len(names) > _MOST_NAMED)]
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))


def _table(result: AnovaResult) -> list[list[str]]:
    has_plots, trends = bool(result.strata), {trend.factor: trend for trend in result.trends}

    def row(part: Part | TermTest, indent: str = "") -> list[str]:
        sequential, error_df = "", ""
        if isinstance(part, TermTest):
            sequential, error_df = figure(part.ss_sequential), f"{part.df_error:.4g}"
        share = f"{part.ss / result.total_ss:.1%}" if result.total_ss and not indent else ""
        tests = [figure(part.f), number(part.p, ".3g")] if part.f is not None or sequential else ["", ""]
        return [indent + part.name, str(part.df), figure(part.ss), error_df if has_plots else sequential, share, *tests]

    rows = [["Term", "df", "SS adjusted", "Error df" if has_plots else "SS sequential", "Share", "F", "p"]]
    for term in result.terms:
        trend = trends.get(term.name)
        rows += [row(term), *(row(part, "  ") for part in ((trend.linear, trend.rest) if trend else ()))]
    rows += [row(Part(f"Error ({own.name})", own.df, own.ss)) for own in result.strata]
    rows.append(row(Part("Error" + " (within)" * has_plots, result.error_df, result.error_ss)))
    if fit := result.lack_of_fit:
        rows.append(row(Part("lack of fit", fit.df, fit.ss, fit.f, fit.p), "  "))
        rows.append(row(Part("pure error", fit.pure_error_df, fit.pure_error_ss), "  "))
    return [*rows, ["Total", str(result.runs - 1), figure(result.total_ss), "", "", "", ""]]


def _what_matters(result: AnovaResult) -> Iterator[str]:
    tested = sorted((term for term in result.terms if term.p is not None), key=lambda term: -term.ss)
    clear, unclear = ([term.name for term in tested if ((term.p or 0) < LEVEL) == x] for x in (True, False))
    if lenth := result.lenth:
        ranked = sorted(lenth.contrasts, key=lambda contrast: contrast.p)
        clear = [contrast.name for contrast in ranked if abs(contrast.estimate) > lenth.me]
    if clear:
        rest = f"; {_listed(unclear)} show{'s' * (len(unclear) == 1)} no clear effect" if unclear else ""
        yield f"{_listed(clear)} {'matters' if len(clear) == 1 else 'matter, in that order'} (p < {LEVEL:g}){rest}."
    elif tested or lenth:
        yield f"No term stands out from the noise (p < {LEVEL:g})."
    figures = [f"The mean is {figure(result.mean, _spread(result))}"] * (result.mean is not None)
    if result.adjusted_r_squared is not None:
        figures.append(f"the model explains {result.r_squared:.1%} of the variation (R²)")
    if result.strata:
        figures.append(
            "the variances are " + _listed([f"{figure(x)} ({name})" for name, x in result.variance_components.items()])
        )
    if result.lack_of_fit and result.lack_of_fit.p is not None and result.lack_of_fit.p < LEVEL:
        figures.append("repeated runs show that it lacks a term")
    if text := "; ".join(figures):
        yield f"{text[0].upper()}{text[1:]}."


def _range(interval: Interval | None, scale: float | None) -> str:
    return " to ".join(figure(x, scale) for x in interval) if interval else "-"


def _predicted(found: Prediction, scale: float) -> str:
    text = figure(found.predicted, scale)
    if found.confidence:
        text += f"; 95% intervals: {_range(found.confidence, scale)} for the mean"
    return text + (f", {_range(found.prediction, scale)} for one new run" if found.prediction else "")


def _best(result: AnovaResult, best: Prediction) -> Section:
    aim = {"max": "the highest", "min": "the lowest"}.get(str(result.goal), f"a target of {result.goal}")
    has_tests, rows = best.confidence is not None, [["Factor", "Set to", "Supported by the data?"]]
    for name, level in best.levels.items():
        others = best.unsupported.get(name)
        rows.append(
            [name, level, "yes" if not others else f"no: {_listed(others)} may do as well" if has_tests else "untested"]
        )
    units = " (in the units before the transformation)" * bool(result.fit and result.fit.experiment.transform)
    sentences = [f"Predicted{units}: {_predicted(best, _spread(result))}."]
    sentences += ["This combination was never run, so confirm it with a new run."] * (not best.was_run)
    return Section(
        f"Best settings for {aim} {'in ' * (not isinstance(result.goal, str))}{result.response}", rows, 3, sentences
    )


def sections(result: AnovaResult, effects: bool = False) -> Iterator[Section]:
    scale = _spread(result)
    yield Section(f"{result.response}, {result.runs} runs", _table(result), 1, list(_what_matters(result)))
    if effects and result.effects:
        rows = [
            [e.factor, e.level, figure(e.estimate), figure(e.standard_error)] for e in result.effects + result.slopes
        ]
        yield Section("Each level's departure from the mean", [["Factor", "Level", "Effect", "Std. error"], *rows], 2)
    if lenth := result.lenth:
        rows = [["Contrast", "Estimate", "t", "p", "Margin"]]
        for c in lenth.contrasts:
            verdict = "past SME" if abs(c.estimate) > lenth.sme else "past ME" * (abs(c.estimate) > lenth.me)
            rows.append([c.name, figure(c.estimate), f"{c.t:.3g}", f"{c.p:.3g}", verdict])
        yield Section(f"Lenth: PSE {lenth.pse:.4g}, ME {lenth.me:.4g}, SME {lenth.sme:.4g}", rows)
    if result.comparisons:
        rows = [[own.factor, own.level, own.letters, figure(own.mean, scale)] for own in result.groups]
        title = "Adjusted means; levels that share a letter do not differ clearly"
        yield Section(title, [["Factor", "Level", "Group", "Mean"], *rows], 3)
        rows = [
            [c.factor, " - ".join(c.levels), figure(c.difference), _range(c.interval, None), number(c.p, ".3g")]
            for c in result.comparisons
        ]
        yield Section("Tukey-Kramer comparisons", [["Factor", "Levels", "Difference", "95% interval", "p"], *rows], 2)
    if result.best:
        yield _best(result, result.best)
    for found in result.predictions:
        settings = ", ".join(f"{name}={level}" for name, level in found.levels.items())
        yield Section(f"At {settings}", [], 1, [f"Predicted: {_predicted(found, scale)}."])


def each_response(result: AnovaResult | AnovaResults) -> list[AnovaResult]:
    return result.responses if isinstance(result, AnovaResults) else [result]


def overall(result: AnovaResult | AnovaResults) -> list[str]:
    """What holds for several responses together."""
    if not isinstance(result, AnovaResults) or result.desirability is None:
        return []
    return [
        f"These settings balance all goals, with a desirability of {result.desirability:.2f}; 1 would meet every goal."
    ]


def anova_lines(result: AnovaResult | AnovaResults, effects: bool = False) -> list[str]:
    paragraphs: list[Sequence[str]] = []
    for one in each_response(result):
        for section in sections(one, effects):
            paragraphs += [[section.title], aligned(section.rows, range(section.labels)), section.sentences]
        paragraphs.append(one.notes)
    return [line for lines in (*paragraphs, overall(result)) if lines for line in ("", *lines)][1:]
