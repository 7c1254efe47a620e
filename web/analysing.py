"""From a filled sheet to the best settings. Uploads stay in memory, under names that nobody can guess.

An analysis' address holds the user's choices and none of our guesses, so the choices outlast another file or
worksheet. A column's fields are `role:NAME`, `goal:NAME` and `target:NAME`."""

import io
import json
import re
import secrets
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any
from urllib.parse import urlencode

from flask import Blueprint, abort, current_app, redirect, render_template, request, send_file, url_for
from flask.typing import ResponseReturnValue

from ..api import page as api
from . import fields
from .fields import BadField

pages = Blueprint("analyses", __name__, url_prefix="/analyse")

_MOST_UPLOADS = 8
GOALS = (
    ("max", "as high as possible"),
    ("min", "as low as possible"),
    ("target", "near a target"),
    ("none", "no goal"),
)
# The fields that decide which columns there are, and what they seem to be.
_READING = ("header", "sheet", "encoding", "array", "transpose", "block", "whole_plot")
_NEED_EFFECTS = ("goal", "predict", "compare")


@pages.get("")
def form(errors: dict[str, str] | None = None) -> str:
    return render_template("upload.html", goals=GOALS, errors=errors or {}, texts=request.form)


def _address(token: str, choices: Mapping[str, str], **changes: str) -> str:
    return f"{url_for('.analysis', token=token)}?{urlencode({**choices, **changes})}"


def _store_upload() -> str | None:
    """The token of the file that came with the form, if any did."""
    file = request.files.get("file")
    if not file or not file.filename:
        return None
    uploads = current_app.config["UPLOADS"]
    token = secrets.token_urlsafe(12)
    uploads[token] = api.Upload(re.split(r"[/\\]", file.filename)[-1], file.read(api.MAX_FILE_BYTES + 1))
    for old in list(uploads)[:-_MOST_UPLOADS]:
        uploads.pop(old, None)
    return token


@pages.post("")
def upload() -> ResponseReturnValue:
    token = _store_upload()
    if token is None:
        return form({"file": "choose the file with your results"}), 400
    goal = request.form.get("goal", "max")
    target = request.form.get("target", "").strip()
    if target and goal == "max":  # a target was typed, and the goal left as it came
        goal = "target"
    return redirect(_address(token, {"goal": goal, "target": target}), 303)


@pages.post("/<token>")
def change(token: str) -> ResponseReturnValue:
    """Keep what differs from the guesses that the form came with. The goal of a sole response is also the goal of
    whichever takes its place."""
    posted = {name: text.replace("\r\n", "\n") for name, text in request.form.items()}
    try:
        guessed = dict(json.loads(posted.pop("guessed", "{}")))
    except (TypeError, ValueError):
        abort(400, "The form is damaged. Go back, and reload it.")
    choices = {name: text for name, text in posted.items() if text != guessed.get(name)}
    responses = [
        name.removeprefix("role:") for name in posted if name.startswith("role:") and posted[name] == "response"
    ]
    for response in responses:
        for kind in ("goal", "target"):
            if (text := posted.get(f"{kind}:{response}")) is not None:
                choices[f"{kind}:{response}"] = text
                if len(responses) == 1:
                    choices[kind] = text
    return redirect(_address(_store_upload() or token, choices), 303)


def _has_several_worksheets(file: api.Upload) -> bool:
    worksheets = api.worksheets_of(file)
    return worksheets is not None and len(worksheets.titles) > 1


@dataclass
class Analysis:
    """It is filled in as far as the choices allow, so that a bad one leaves the rest of the form standing."""

    file: api.Upload | None
    choices: dict[str, str]
    guessed: dict[str, str] = field(default_factory=lambda: {own.name: "" for own in fields.ANALYSIS})
    columns: api.Columns | None = None
    worksheets: api.Worksheets | None = None
    arguments: dict[str, Any] = field(default_factory=dict)

    @property
    def texts(self) -> dict[str, str]:
        return self.guessed | self.choices

    @property
    def standing_guesses(self) -> dict[str, str]:
        return {name: text for name, text in self.guessed.items() if name not in self.choices}

    @property
    def roles(self) -> dict[str, str]:
        names = self.columns.roles if self.columns else ()
        texts = self.texts
        return {name: texts[f"role:{name}"] for name in names}

    @property
    def replicates(self) -> str:
        """What the form calls the one response that they repeat."""
        return ", ".join(name for name, role in self.roles.items() if role == "replicate")

    @property
    def notes(self) -> list[str]:
        """On the guesses that still stand. A response that was sent with its goal is a guess no more."""
        notes = self.columns.notes.items() if self.columns else ()
        return [note for name, note in notes if not {f"role:{name}", f"goal:{name}"} & set(self.choices)]

    def result(self) -> api.AnovaResult | api.AnovaResults:
        """If not every effect can be estimated, it leaves out what needs them all."""
        if self.file is None:
            raise BadField("file", "the file is no longer held, as uploads are kept in memory only; choose it again")
        columns = self._read(self.file)
        try:
            self.arguments = self._arguments(columns)
            with suppress(api.NotEstimable):
                return self._analysed()
            self.arguments = {key: value for key, value in self.arguments.items() if key not in _NEED_EFFECTS}
            return self._analysed()
        except api.InputError as error:
            raise fields.blamed(error, fields.ANALYSIS, self.texts, "columns") from None

    def _analysed(self) -> api.AnovaResult | api.AnovaResults:
        result: api.AnovaResult | api.AnovaResults = api.anova(self.file, **self.arguments)
        return result

    def _read(self, file: api.Upload) -> api.Columns:
        how = fields.arguments_of((own for own in fields.ANALYSIS if own.name in _READING), self.choices)
        if "sheet" in how and not _has_several_worksheets(file):
            del how["sheet"]  # it was chosen for another file
        try:
            columns = api.read_columns(file, **how)
        except api.InputError as error:
            self.worksheets = api.worksheets_of(file)
            raise fields.blamed(error, fields.ANALYSIS, self.choices, "file") from None
        self.columns = columns
        self.worksheets = columns.worksheets
        self.guessed["interactions"] = "\n".join(columns.interactions)
        self.guessed |= {f"role:{name}": role for name, role in columns.roles.items()}
        for name in [*columns.roles, self.replicates]:
            self.guessed[f"goal:{name}"] = self.choices.get("goal", "max")
            self.guessed[f"target:{name}"] = self.choices.get("target", "")
        responses = [name for name, role in columns.roles.items() if role == "response"]
        for number, name in enumerate(responses[1:], 2):  # an address may also give their goals by number
            self.guessed[f"goal:{name}"] = self.choices.get(f"goal{number}", "none")
            self.guessed[f"target:{name}"] = self.choices.get(f"target{number}", "")
        return columns

    def _arguments(self, columns: api.Columns) -> dict[str, Any]:
        roles = self.roles
        responses = [name for name, role in roles.items() if role == "response"]
        if self.replicates:
            responses.append(self.replicates)
        if not responses:
            raise BadField("columns", "give the column with your results the role “response”")
        if "factor" not in roles.values():
            raise BadField("columns", "give at least one column the role “factor”")
        arguments = fields.arguments_of(fields.ANALYSIS, self.texts)
        interactions = arguments.pop("interactions", [])
        for name in ("sheet", "whole_plot"):  # they are given below, as they were read
            arguments.pop(name, None)
        arguments |= columns.arguments(roles, interactions)
        if self.worksheets and len(self.worksheets.titles) > 1:
            arguments["sheet"] = self.worksheets.read
        goals = list(map(self._goal, responses))
        if set(goals) != {"none"}:
            arguments["goal"] = goals
        return arguments

    def _goal(self, response: str) -> str:
        goal = self.texts[f"goal:{response}"]
        if goal != "target":
            return goal
        name = f"target:{response}"
        if not self.texts[name].strip():
            raise BadField(name, "give the target as a number")
        try:
            return format(api.typed_number(self.texts[name]), ".15g")
        except api.InputError as error:
            raise BadField(name, error.message) from None


@pages.get("/<token>")
def analysis(token: str) -> ResponseReturnValue:
    choices = request.args.to_dict()
    wants_report = choices.pop("report", None)
    file = current_app.config["UPLOADS"].get(token)
    state = Analysis(file, choices)
    page = partial(
        render_template,
        "results.html",
        state=state,
        fields=fields.ANALYSIS,
        roles=api.ROLES,
        goals=GOALS,
        address=partial(_address, token, choices),
    )
    try:
        result = state.result()
    except BadField as error:
        return page(errors=error.errors), 400 if file else 404
    if wants_report:
        report = api.report_html(result, file.name, state.notes, partial(fields.worded, fields=fields.ANALYSIS))
        content = io.BytesIO(report.encode("utf-8", "replace"))
        return send_file(content, as_attachment=True, download_name="report.html")
    arguments = {"data": file.name, **state.arguments}
    calls = api.as_command("anova", arguments), api.as_call("anova", arguments)
    return page(errors={}, analysis=api.analysis_parts(result, state.notes), calls=calls)
