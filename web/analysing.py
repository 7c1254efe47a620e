"""From a filled sheet to the best settings. Uploads stay in memory, under names that nobody can guess."""

import io
import re
import secrets
from typing import Any

from flask import Blueprint, abort, current_app, redirect, render_template, request, send_file, url_for
from flask.typing import ResponseReturnValue

from ..api import page as api
from . import fields
from .fields import BadField

pages = Blueprint("analyses", __name__, url_prefix="/analyse")

_MOST_UPLOADS = 8
# Each role that a user can give a column, with the API's argument.
ROLES = {
    "factor": "factors",
    "response": "response",
    "replicate": "replicates",
    "covariate": "covariates",
    "whole plot": "whole_plot",
}
GOALS = (
    ("max", "as high as possible"),
    ("min", "as low as possible"),
    ("target", "near a target"),
    ("none", "no goal"),
)


@pages.get("")
def form(errors: dict[str, str] | None = None) -> str:
    return render_template("upload.html", goals=GOALS, errors=errors or {}, texts=request.form)


@pages.post("")
def upload() -> ResponseReturnValue:
    file = request.files.get("file")
    if not file or not file.filename:
        return form({"file": "choose the file with your results"}), 400
    uploads = current_app.config["UPLOADS"]
    token = secrets.token_urlsafe(12)
    uploads[token] = api.Upload(re.split(r"[/\\]", file.filename)[-1], file.read(api.MAX_FILE_BYTES + 1))
    for old in list(uploads)[:-_MOST_UPLOADS]:
        uploads.pop(old, None)
    target = request.form.get("target") or None
    return redirect(url_for(".analysis", token=token, goal=request.form.get("goal"), target=target), 303)


def _target(field: str, texts: dict[str, str]) -> str:
    try:
        return format(fields.real(texts.get(field, "").strip()), ".15g")
    except api.InputError:
        raise BadField(field, "give the target as a number") from None


def _goals(count: int, texts: dict[str, str]) -> list[str]:
    """The first response's fields are `goal` and `target`, and the others' are numbered."""
    goals = []
    for suffix in ("", *map(str, range(2, count + 1))):
        goal = texts.setdefault(f"goal{suffix}", texts.get("goal", "max"))
        goals.append(_target(f"target{suffix}", texts) if goal == "target" else goal)
    return [] if "none" in goals else goals


def _arguments(file: api.Upload, texts: dict[str, str], shown: dict[str, Any]) -> dict[str, Any]:
    """It fills in `texts` and `shown` as far as it gets, so that a bad field leaves the rest of the form standing."""
    arguments = fields.arguments_of(fields.ANALYSIS, texts)
    columns = api.read_columns(file, arguments.get("header"), arguments.get("sheet"))
    shown["columns"] = columns
    if "interactions" not in texts:
        texts["interactions"] = "\n".join(columns.interactions)
    roles = {name: texts.setdefault(f"role:{name}", role) for name, role in columns.roles.items()}
    chosen = {key: [name for name in roles if roles[name] == role] for role, key in ROLES.items()}
    if chosen["factors"] == [name for name, role in columns.roles.items() if role == "factor"]:
        del chosen["factors"]
    elif not chosen["factors"]:
        raise BadField("columns", "mark at least one column as a factor")
    responses = list(chosen["response"])
    if chosen["replicates"]:
        responses.append(", ".join(chosen["replicates"]))
    shown["responses"] = responses
    if not responses:
        raise BadField("columns", "mark the column with your results as the response")
    chosen["goal"] = _goals(len(responses), texts)
    return {"data": file.name, **{key: value for key, value in chosen.items() if value}, **arguments}


@pages.get("/<token>")
def analysis(token: str) -> ResponseReturnValue:
    file = current_app.config["UPLOADS"].get(token)
    texts = request.args.to_dict()
    if file is None:
        abort(404, "That file is no longer held, as uploads are kept in memory only. Upload it again.")
    shown: dict[str, Any] = {"errors": {}, "responses": []}
    try:
        try:
            arguments = _arguments(file, texts, shown)
            result = api.anova(**arguments | {"data": file})
        except api.InputError as error:
            raise fields.blamed(error, fields.ANALYSIS, texts, "columns") from None
    except BadField as error:
        shown["errors"] = error.errors
    else:
        if "report" in texts:
            content = io.BytesIO(api.report_html(result, file.name).encode("utf-8", "replace"))
            return send_file(content, as_attachment=True, download_name="report.html")
        shown |= {
            "analysis": api.analysis_parts(result),
            "calls": (api.as_command("anova", arguments), api.as_call("anova", arguments)),
        }
    page = render_template(
        "results.html", file=file, texts=texts, fields=fields.ANALYSIS, roles=ROLES, goals=GOALS, **shown
    )
    return page, 400 if shown["errors"] else 200
