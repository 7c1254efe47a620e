"""An analysis as HTML: a part of the page, or one file with its pictures inside."""

import base64
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ..analysis.errors import InputError
from ..analysis.messages import Message
from ..analysis.responses.results import AnovaResult, AnovaResults
from ..analysis.version import VERSION
from ..formats.wording.findings import each_response, recommendation, sections
from ..formats.writing.effect_pictures import pictures
from ..formats.writing.output import check_target, write_file
from ..formats.writing.pictures import Picture, rendered

TEMPLATES = Path(__file__).parent / "templates"
_ROLE_HEADINGS = {
    "factor": "Factors",
    "response": "Responses",
    "replicate": "Replicates",
    "covariate": "Covariates",
    "block": "Blocks",
    "whole plot": "Whole plots",
    "ignored": "Ignored",
}


def as_image(picture: Picture) -> dict[str, str]:
    """In an img element an SVG runs no script and loads nothing, whatever names it shows."""
    content = base64.b64encode(rendered([picture], ".svg")).decode()
    return {"src": f"data:image/svg+xml;base64,{content}", "alt": picture.title}


def _images(result: AnovaResult) -> list[dict[str, str]]:
    if not find_spec("matplotlib"):
        return []
    try:
        return [as_image(picture) for picture in pictures(result, is_narrow=True)]
    except InputError:  # too many factors to draw
        return []


def as_sentence(note: str) -> Message:
    """With a capital, unless it starts with an option or with what may be a name."""
    first, *rest = Message.of(note).parts or ("",)
    if isinstance(first, str) and re.match("[a-z]+ ", first):
        first = first[0].upper() + first[1:]
    return Message.of(first, *rest)


def _account(each: Sequence[AnovaResult]) -> list[tuple[str, str]]:
    """How the file was read, and all that was left out. It is the same for every response."""
    result = each[0]
    rows = [("Worksheet", result.worksheet or "")]
    for role, heading in _ROLE_HEADINGS.items():
        rows.append((heading, ", ".join(name for name, own in result.roles.items() if own == role)))
    rows.append(("Layout", result.layout.removeprefix("Layout: ").rpartition(". ")[0]))  # without its options
    bans = (" with ".join(f"{name}={level}" for name, level in ban.items()) for ban in result.avoided)
    rows += [("Dropped", ", ".join(result.dropped)), ("Avoided", "; ".join(bans))]
    return [(heading, text) for heading, text in rows if text]


def _plain_notes(result: AnovaResult) -> list[str]:
    """Those that have no place of their own."""
    return [note for note in result.notes if note != result.layout and note not in result.not_estimable]


def _response_parts(result: AnovaResult, shared_notes: Collection[str]) -> dict[str, object]:
    without_best = replace(result, best=None)
    usual = list(sections(without_best))
    notes = [note for note in _plain_notes(result) if note not in shared_notes]
    return {
        "name": result.response,
        "not_estimable": result.not_estimable,
        "sections": usual,
        "effects": [section for section in sections(without_best, effects=True) if section not in usual],
        "notes": list(map(as_sentence, notes)),
        "images": _images(result),
    }


def analysis_parts(result: AnovaResult | AnovaResults, notes: Sequence[str] = ()) -> dict[str, object]:
    """What the template `analysis.html` shows. A note that several responses share stands once, after these `notes`."""
    each = each_response(result)
    first, *others = each
    shared = [note for note in _plain_notes(first) if others and all(note in other.notes for other in others)]
    return {
        "recommendation": recommendation(result),
        "account": _account(each),
        "notes": list(map(as_sentence, [*notes, *shared])),
        "responses": [_response_parts(one, shared) for one in each],
    }


def report_html(
    result: AnovaResult | AnovaResults,
    title: str = "",
    notes: Sequence[str] = (),
    worded: Callable[[Any], Any] | None = None,
) -> str:
    """`worded` may call the options that a text mentions otherwise than by their flags."""
    from jinja2 import Environment, FileSystemLoader

    environment = Environment(loader=FileSystemLoader(TEMPLATES), autoescape=True, finalize=worded)
    return environment.get_template("report.html").render(
        analysis=analysis_parts(result, notes), title=Path(title).name or "the results", version=VERSION
    )


def write_report(result: AnovaResult | AnovaResults, path: str | Path, force: bool = False, *, title: str = "") -> None:
    """Write the analysis as one .html file, to mail or print."""
    check_target(path, (".html",), force)
    write_file(path, report_html(result, title).encode("utf-8", "replace"))
