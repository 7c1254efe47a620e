"""The analysis of a response as tables and sentences, for the terminal and for pages alike."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ...analysis.responses.lenth import Lenth
from ...analysis.responses.results import (
    LEVEL,
    AnovaResult,
    AnovaResults,
    Comparison,
    Interval,
    LevelMean,
    Part,
    Prediction,
    TermTest,
)
from .text import aligned, number

_MOST_NAMED = 5
_NEVER_RUN = "This combination was never run, so confirm it with a new run."
_LONGEST_WHOLE = 9  # digits of a number that is written without an exponent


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
    digits = 4
    if size < _LONGEST_WHOLE:
        digits = max(digits, size + 1)
    if scale:
        digits = max(digits, size - math.floor(math.log10(scale)) + 3)
    return format(value, f".{min(digits, 15)}g")


def _spread(result: AnovaResult) -> float:
    return math.sqrt(result.total_ss / result.runs)


def _listed(names: Sequence[str]) -> str:
    shown = list(names[:_MOST_NAMED])
    if len(names) > _MOST_NAMED:
        shown.append(f"{len(names) - _MOST_NAMED} more")
    *first, last = shown
    return f"{', '.join(first)} and {last}" if first else last


def _subject(names: Sequence[str], singular: str, plural: str) -> str:
    """The names, and a verb that agrees with them."""
    return f"{_listed(names)} {singular if len(names) == 1 else plural}"


def _table(result: AnovaResult) -> list[list[str]]:
    has_plots = bool(result.strata)
    trends = {trend.factor: trend for trend in result.trends}

    def share(ss: float) -> str:
        return f"{ss / result.total_ss:.1%}" if result.total_ss else ""

    def term_row(term: TermTest) -> list[str]:
        fourth = f"{term.df_error:.4g}" if has_plots else figure(term.ss_sequential)
        return [term.name, str(term.df), figure(term.ss), fourth, share(term.ss), figure(term.f), number(term.p, ".3g")]

    def part_row(part: Part) -> list[str]:
        test = ["", ""] if part.f is None else [figure(part.f), number(part.p, ".3g")]
        return [f"  {part.name}", str(part.df), figure(part.ss), "", "", *test]

    def error_row(name: str, df: int, ss: float) -> list[str]:
        return [name, str(df), figure(ss), "", share(ss), "", ""]

    rows = [["Term", "df", "SS adjusted", "Error df" if has_plots else "SS sequential", "Share", "F", "p"]]
    for term in result.terms:
        rows.append(term_row(term))
        if trend := trends.get(term.name):
            rows += [part_row(trend.linear), part_row(trend.rest)]
    rows += [error_row(f"Error ({own.name})", own.df, own.ss) for own in result.strata]
    rows.append(error_row("Error (within)" if has_plots else "Error", result.error_df, result.error_ss))
    if fit := result.lack_of_fit:
        rows.append(part_row(Part("lack of fit", fit.df, fit.ss, fit.f, fit.p)))
        rows.append(part_row(Part("pure error", fit.pure_error_df, fit.pure_error_ss)))
    return [*rows, ["Total", str(result.runs - 1), figure(result.total_ss), "", "", "", ""]]


def _what_matters(result: AnovaResult) -> Iterator[str]:
    by_size = sorted(result.terms, key=lambda term: -term.ss)
    tests = {term.name: term.p for term in by_size if term.p is not None}
    clear = [name for name, p in tests.items() if p < LEVEL]
    unclear = [name for name in tests if name not in clear]
    if lenth := result.lenth:
        ranked = sorted(lenth.contrasts, key=lambda contrast: contrast.p)
        clear = [contrast.name for contrast in ranked if lenth.is_past_margin(contrast)]
    if clear:
        sentence = f"{_subject(clear, 'matters', 'matter, in that order')} (p < {LEVEL:g})"
        if unclear:
            sentence += f"; {_subject(unclear, 'shows', 'show')} no clear effect"
        yield f"{sentence}."
    elif tests or lenth:
        yield f"No term stands out from the noise (p < {LEVEL:g})."
    if tests and (untested := [term.name for term in by_size if term.df and term.p is None]):
        yield f"{_subject(untested, 'has', 'have')} no usable test."


def _summary(result: AnovaResult) -> Iterator[str]:
    clauses = []
    if result.mean is not None:
        clauses.append(f"the mean is {figure(result.mean, _spread(result))}")
    if result.adjusted_r_squared is not None:
        clauses.append(f"the model explains {result.r_squared:.1%} of the variation (R²)")
    if result.strata:
        variances = [f"{figure(x)} ({name})" for name, x in result.variance_components.items()]
        clauses.append(f"the variances are {_listed(variances)}")
    if result.lack_of_fit and result.lack_of_fit.p is not None and result.lack_of_fit.p < LEVEL:
        clauses.append("repeated runs show that it lacks a term")
    if text := "; ".join(clauses):
        yield f"{text[0].upper()}{text[1:]}."


def _range(interval: Interval | None, scale: float | None) -> str:
    return " to ".join(figure(x, scale) for x in interval) if interval else "-"


def _predicted(found: Prediction, scale: float) -> str:
    text = figure(found.predicted, scale)
    if found.confidence:
        text += f"; 95% intervals: {_range(found.confidence, scale)} for the mean"
    if found.prediction:
        text += f", {_range(found.prediction, scale)} for one new run"
    return text


def _support(result: AnovaResult, best: Prediction, factor: str) -> str:
    if better := best.better.get(factor):
        return f"no: {_subject(better, 'is', 'are')} clearly better for {result.response}"
    others = best.unsupported.get(factor)
    if not others:
        return "yes"
    is_tested = best.confidence is not None
    if result.strata:  # some strata may have an error, and others none
        is_tested = not any(term.name == factor and term.p is None for term in result.terms)
    return f"no: {_listed(others)} may do as well" if is_tested else "untested"


def _aim(result: AnovaResult) -> str:
    if isinstance(result.goal, str):
        return f"the {'highest' if result.goal == 'max' else 'lowest'} {result.response}"
    return f"a target of {result.goal:.15g} in {result.response}"


def _in_units(result: AnovaResult, best: Prediction) -> str:
    """The end of a sentence that starts with "Predicted"."""
    is_transformed = result.fit and result.fit.experiment.transform
    units = " (in the units before the transformation)" if is_transformed else ""
    return f"{units}: {_predicted(best, _spread(result))}."


def _best(result: AnovaResult, best: Prediction) -> Section:
    title = f"Best settings for {_aim(result)}"
    if best.is_compromise:
        title = f"The compromise of all goals, judged for {_aim(result)}"
    rows = [["Factor", "Set to", "Supported by the data?"]]
    rows += [[name, level, _support(result, best, name)] for name, level in best.levels.items()]
    sentences = [f"Predicted{_in_units(result, best)}"]
    if not best.was_run:
        sentences.append(_NEVER_RUN)
    return Section(title, rows, 3, sentences)


def recommendation(result: AnovaResult | AnovaResults) -> Section | None:
    """The best settings once for all responses, with the prediction of each."""
    predicted = [(one, one.best) for one in each_response(result) if one.best]
    judged = [(one, best) for one, best in predicted if one.goal is not None]
    if not judged:
        return None
    if len(predicted) == 1:
        return _best(*judged[0])
    settings = judged[0][1]
    rows = [["Factor", "Set to", *(f"Supported for {one.response}?" for one, _ in judged)]]
    for name, level in settings.levels.items():
        rows.append([name, level, *(_support(one, best, name) for one, best in judged)])
    sentences = [f"Predicted {one.response}{_in_units(one, best)}" for one, best in predicted]
    if settings.is_compromise:
        sentences += overall(result)
    if not settings.was_run:
        sentences.append(_NEVER_RUN)
    return Section(f"Best settings for {_listed([_aim(one) for one, _ in judged])}", rows, len(rows[0]), sentences)


def _effects(result: AnovaResult) -> Section:
    rows = [["Factor", "Level", "Effect", "Std. error"]]
    for effect in result.effects + result.slopes:
        rows.append([effect.factor, effect.level, figure(effect.estimate), figure(effect.standard_error)])
    return Section("Each level's departure from the mean", rows, 2)


def _lenth(lenth: Lenth) -> Section:
    rows = [["Contrast", "Estimate", "t", "p", "Margin"]]
    for own in lenth.contrasts:
        verdict = ""
        if lenth.is_past_simultaneous_margin(own):
            verdict = "past SME"
        elif lenth.is_past_margin(own):
            verdict = "past ME"
        name = own.name if own.df == 1 else f"{own.name} ({own.df} df)"
        rows.append([name, figure(own.estimate), f"{own.t:.3g}", f"{own.p:.3g}", verdict])
    return Section(f"Lenth: PSE {lenth.pse:.4g}, ME {lenth.me:.4g}, SME {lenth.sme:.4g}", rows)


def _compared(found: Comparison | LevelMean) -> str:
    if not found.within:
        return found.factor
    return f"{found.factor} at {', '.join(f'{name}={level}' for name, level in found.within.items())}"


def _comparisons(result: AnovaResult) -> Iterator[Section]:
    rows = [["Factor", "Level", "Group", "Mean"]]
    for mean in result.groups + result.groups_within:
        rows.append([_compared(mean), mean.level, mean.letters, figure(mean.mean, _spread(result))])
    yield Section("Adjusted means; levels that share a letter do not differ clearly", rows, 3)
    rows = [["Factor", "Levels", "Difference", "95% interval", "p"]]
    for own in result.comparisons + result.comparisons_within:
        interval = _range(own.interval, None)
        rows.append([_compared(own), " - ".join(own.levels), figure(own.difference), interval, number(own.p, ".3g")])
    yield Section("Tukey-Kramer comparisons", rows, 2)


def sections(result: AnovaResult, effects: bool = False) -> Iterator[Section]:
    sentences = [*_what_matters(result), *_summary(result)]
    yield Section(f"{result.response}, {result.runs} runs", _table(result), 1, sentences)
    if effects and result.effects:
        yield _effects(result)
    if result.lenth:
        yield _lenth(result.lenth)
    if result.comparisons:
        yield from _comparisons(result)
    if result.best and result.goal is None:
        predicted = f"Predicted{_in_units(result, result.best)}"
        yield Section(f"{result.response} at the best settings", [], 1, [predicted])
    elif result.best:
        yield _best(result, result.best)
    for found in result.predictions:
        settings = ", ".join(f"{name}={level}" for name, level in found.levels.items())
        yield Section(f"At {settings}", [], 1, [f"Predicted: {_predicted(found, _spread(result))}."])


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
    paragraphs.append(overall(result))
    lines: list[str] = []
    for paragraph in filter(None, paragraphs):
        lines += ["", *paragraph]
    return lines[1:]
