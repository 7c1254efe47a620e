"""The application, and its guard. It serves one person: no other host name, and no other site's requests."""

from typing import Any
from urllib.parse import urlsplit

from flask import Flask, Response, abort, render_template, request, send_from_directory
from jinja2 import ChoiceLoader, FileSystemLoader, pass_context
from werkzeug.exceptions import HTTPException

from ..api.page import MAX_FILE_BYTES, TEMPLATES, as_sentence
from . import analysing, browsing, fields, planning
from .searches import Searches

HOST = "127.0.0.1"
MOST_BODY_BYTES = MAX_FILE_BYTES + 1_000_000  # a file at the limit, and the rest of its form
_MOST_FIELDS = 10_000  # three for each column of the widest table, and of some that it replaced
_OWN_NAMES = (HOST, "localhost")
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; img-src data:; style-src 'self'; script-src 'self'; "
    "connect-src 'self'; form-action 'self'; frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def _guard() -> None:
    """A name that merely resolves to this machine belongs to another site. Browsers say where a request comes from."""
    if request.host.rsplit(":", 1)[0].lower() not in _OWN_NAMES:
        abort(403, f"This page answers only at {HOST} and localhost.")
    sources = (request.headers[name] for name in ("Origin", "Referer") if name in request.headers)
    is_foreign = any(urlsplit(source).netloc != request.host for source in sources)
    if is_foreign or request.headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin"):
        abort(403, "This page takes no requests from other sites. To open it, paste its address into the address bar.")


def _with_headers(response: Response) -> Response:
    response.headers.update(_HEADERS)
    return response


def _problem(error: HTTPException) -> tuple[str, int]:
    too_large = f"The file is past the limit of {MAX_FILE_BYTES // 10**6} MB."
    message = too_large if error.code == 413 else error.description
    return render_template("problem.html", title=error.name, message=message), error.code or 500


def _worded(value: Any) -> Any:
    """Every message that a template prints calls options as the form on its page does."""
    return fields.worded(value, fields.ANALYSIS if request.blueprint == analysing.pages.name else fields.PLAN)


def create_app(catalog: str | None = None) -> Flask:
    """`catalog` is the user's folder, if it is not the usual one."""
    app = Flask(__name__)
    app.config.update(
        MAX_CONTENT_LENGTH=MOST_BODY_BYTES,
        MAX_FORM_PARTS=_MOST_FIELDS,
        CATALOG=catalog,
        SEARCHES=Searches(),
        UPLOADS={},
    )
    app.jinja_env.loader = ChoiceLoader([app.create_global_jinja_loader(), FileSystemLoader(TEMPLATES)])
    app.jinja_env.finalize = pass_context(lambda _, value: _worded(value))  # the context keeps it for run time
    app.add_template_filter(as_sentence, "sentence")
    app.before_request(_guard)
    app.after_request(_with_headers)
    app.register_error_handler(HTTPException, _problem)
    app.add_url_rule("/style.css", "style", lambda: send_from_directory(TEMPLATES, "style.css"))
    for part in (planning, analysing, browsing):
        app.register_blueprint(part.pages)
    return app
