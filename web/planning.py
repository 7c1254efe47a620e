"""From factors to a run sheet. A page's address holds its whole request."""

import io
import secrets
from collections.abc import Callable
from functools import partial
from typing import Any

from flask import Blueprint, abort, current_app, redirect, render_template, request, send_file, url_for
from flask.typing import ResponseReturnValue

from ..api import page as api
from . import fields
from .fields import BadField
from .searches import MOST_AT_ONCE, Busy, Search, Searches

pages = Blueprint("plans", __name__)

_FIRST_WAIT = 1.0  # most answers come within this, and need no page of progress
_POLL_SECONDS = 0.5
_STOP_SECONDS = 10.0  # for a stopped search to report its plan


def _searches() -> Searches:
    searches: Searches = current_app.config["SEARCHES"]
    return searches


def _address(endpoint: str, texts: dict[str, str] | None = None, **changes: str) -> str:
    given = (texts or request.args.to_dict()) | changes
    known = ("factors", *(field.name for field in fields.PLAN), "seed", "kind")
    values: dict[str, Any] = {name: given[name] for name in known if given.get(name)}
    return url_for(endpoint, **values)


@pages.get("/")
def form(errors: dict[str, str] | None = None, notice: str = "") -> str:
    texts = {"effect": "" if request.args else "2", "seed": str(secrets.randbelow(10**6))} | request.args.to_dict()
    return render_template("form.html", texts=texts, errors=errors or {}, fields=fields, notice=notice)


@pages.errorhandler(BadField)
def _bad_field(error: BadField) -> ResponseReturnValue:
    return form(error.errors), 400


@pages.errorhandler(Busy)
def _busy(_: Busy) -> ResponseReturnValue:
    return form(notice=f"{MOST_AT_ONCE} searches are running already. Stop one, or try again when it has ended."), 429


def _search(function: Callable[..., Any], *unused: str) -> tuple[Search, dict[str, Any], list[str]]:
    """The search for this address, its arguments, and notes on how the factors were read."""
    try:
        arguments, notes = api.typed_factors(request.args.get("factors", ""))
        api.make_request(arguments.get("request"), factors=arguments.get("factors"))
    except api.InputError as error:
        raise BadField("factors", error.message.without_subject()) from None
    arguments |= fields.arguments_of((field for field in fields.PLAN if field.name not in unused), request.args)
    work = partial(function, **arguments, catalog=current_app.config["CATALOG"] or True)
    search = _searches().open(api.as_call(function.__name__, arguments), work)
    if search.wait(_STOP_SECONDS if search.stop.is_set() else _FIRST_WAIT) and search.error:
        if isinstance(search.error, api.InputError):
            raise fields.blamed(search.error, fields.PLAN, request.args, "factors")
        raise search.error
    return search, arguments, notes


def _page(template: str, name: str, search: Search, arguments: dict[str, Any], notes: list[str], **parts: Any) -> str:
    calls = api.as_command(name, arguments), api.as_call(name, arguments)
    notes = [*notes, *search.result.warnings]
    return render_template(
        template, result=search.result, search=search, calls=calls, notes=notes, address=_address, **parts
    )


def _seed() -> int:
    try:
        return fields.whole(request.args.get("seed") or "0")
    except api.InputError as error:
        abort(400, f"The seed in the address is wrong: {error}.")


@pages.get("/sizes")
def sizes() -> ResponseReturnValue:
    search, arguments, notes = _search(api.sizes, "runs", "centre_points")
    if not search.done.is_set():
        return render_template("waiting.html", search=search)
    return _page("sizes.html", "sizes", search, arguments, notes, sizes=api.sizes_parts(search.result))


@pages.get("/plan")
def plan() -> ResponseReturnValue:
    search, arguments, notes = _search(api.find)
    if not search.done.is_set():
        return render_template("waiting.html", search=search)
    result: api.FindResult = search.result
    others = [
        (api.alternative(result, x), _address(".plan", fields.texts_of(x.request, request.args)))
        for x in result.alternatives
    ]
    if result.analysis is None:
        return _page("no_plan.html", "find", search, arguments, notes, others=others)
    return _page(
        "plan.html", "find", search, arguments, notes, others=others, plan=api.plan_parts(result, _seed()), seed=_seed()
    )


@pages.get("/sheet")
def sheet() -> ResponseReturnValue:
    search, _, _ = _search(api.find)
    kind = "csv" if request.args.get("kind") == "csv" else "xlsx"
    if not search.done.is_set() or search.result.analysis is None:
        return redirect(_address(".plan", kind=""))
    content = io.BytesIO(api.sheet_content(search.result, f".{kind}", _seed()))
    return send_file(content, as_attachment=True, download_name=f"run-sheet.{kind}")


@pages.get("/searches/<key>")
def progress(key: str) -> ResponseReturnValue:
    search = _searches().get(key)
    return {"done": search is None or search.wait(_POLL_SECONDS), "text": search.progress if search else ""}


@pages.post("/plan")
@pages.post("/sizes")
def stop() -> ResponseReturnValue:
    """End a search, or forget one that was ended, so that the page starts it again."""
    if (search := _searches().get(request.form.get("again", ""))) and search.done.is_set():
        search.is_abandoned = True
    if search := _searches().get(request.form.get("stop", "")):
        search.stop.set()
    return redirect(_address(f".{request.path[1:]}"), 303)
