"""An analysis as HTML: a part of the page, or one file with its pictures inside."""

import base64
from importlib.util import find_spec
from pathlib import Path

from ..analysis.errors import InputError
from ..analysis.responses.results import AnovaResult, AnovaResults
from ..analysis.version import VERSION
from ..formats.wording.findings import each_response, overall, sections
from ..formats.writing.effect_pictures import pictures
from ..formats.writing.output import check_target, write_file
from ..formats.writing.pictures import Picture, rendered

TEMPLATES = Path(__file__).parent / "templates"


def as_image(picture: Picture) -> dict[str, str]:
    """In an img element an SVG runs no script and loads nothing, whatever names it shows."""
    content = base64.b64encode(rendered([picture], ".svg")).decode()
    return {"src": f"data:image/svg+xml;base64,{content}", "alt": picture.title}


def _images(result: AnovaResult) -> list[dict[str, str]]:
    if not find_spec("matplotlib"):
        return []
    try:
        return [as_image(picture) for picture in pictures(result)]
    except InputError:  # too many factors to draw
        return []


def _response_parts(result: AnovaResult) -> dict[str, object]:
    usual = list(sections(result))
    folded = [section for section in sections(result, effects=True) if section not in usual]
    return {"sections": usual, "effects": folded, "notes": result.notes, "images": _images(result)}


def analysis_parts(result: AnovaResult | AnovaResults) -> dict[str, object]:
    """What the template `analysis.html` shows."""
    each = [_response_parts(one) for one in each_response(result)]
    return {"responses": each, "overall": overall(result)}


def report_html(result: AnovaResult | AnovaResults, title: str = "") -> str:
    from jinja2 import Environment, FileSystemLoader

    template = Environment(loader=FileSystemLoader(TEMPLATES), autoescape=True).get_template("report.html")
    return template.render(analysis=analysis_parts(result), title=Path(title).name or "the results", version=VERSION)


def write_report(result: AnovaResult | AnovaResults, path: str | Path, force: bool = False, *, title: str = "") -> None:
    """Write the analysis as one .html file, to mail or print."""
    check_target(path, (".html",), force)
    write_file(path, report_html(result, title).encode("utf-8", "replace"))
