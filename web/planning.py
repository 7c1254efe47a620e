"""From factors to a run sheet. An address holds its whole request and, once there is a plan, that plan too."""

import io
import secrets
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

from flask import Blueprint, abort, current_app, redirect, render_template, request, send_file, url_for
from flask.typing import ResponseReturnValue

from ..api import page as api
from . import fields
from .fields import BadField
from .searches import MOST_AT_ONCE, Search, Searches, key_of

pages = Blueprint("plans", __name__)

_FIRST_WAIT = 1.0  # most answers come within this, and need no page of progress
_POLL_SECONDS = 0.5
_LOADING_SECONDS = 7.0  # until the page of progress first asks, as the search leaves a browser little of the machine
_STOP_SECONDS = 10.0  # for a stopped search to report its plan
_LONGER = 6  # times the last limit, where a search has found nothing: a minute after the usual 10 seconds


class Busy(Exception):
    pass


class Asked(NamedTuple):
    """What the address asks of a function of the API. `request` has only the factors, and `notes` say how they were
    read."""

    function: Callable[..., Any]
    arguments: dict[str, Any]
    request: api.Request
    notes: list[str]

    @property
    def call(self) -> str:
        return api.as_call(self.function.__name__, self.arguments)


def _searches() -> Searches:
    searches: Searches = current_app.config["SEARCHES"]
    return searches


def _address(endpoint: str, texts: Mapping[str, str] | None = None, **changes: str) -> str:
    """It has a plan only if one is among the changes. That comes first, so an address that is cut short is noticed."""
    given = {**(texts or request.args), "plan": "", **changes}
    known = ("plan", "factors", *(field.name for field in fields.PLAN), "seed", "kind")
    values: dict[str, Any] = {name: given[name] for name in known if given.get(name)}
    return url_for(endpoint, **values)


def _seed() -> int:
    try:
        return fields.whole(request.args.get("seed") or "0")
    except api.InputError as error:
        abort(400, f"The seed in the address is wrong: {error}.")


def _word(result: api.FindResult) -> str:
    assert result.plan is not None
    return api.plan_word(result.plan, result.request, _seed(), result.centre_points)


def printed_address(printed: api.Printed, own: api.Request, texts: Mapping[str, str]) -> str | None:
    if printed.plan is None:
        return None
    return _address("plans.plan", texts, plan=api.plan_word(printed.plan, own, 0), seed="", centre_points="")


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


@pages.errorhandler(api.WrongPlan)
def _wrong_plan(error: api.WrongPlan) -> ResponseReturnValue:
    notice = (
        "The plan in this address cannot be opened: "
        + error.message
        + ". If you have begun its runs, go on with your sheet: a new search may give another plan."
    )
    return form(notice=notice), 400


def _asked(function: Callable[..., Any], *unused: str) -> Asked:
    try:
        arguments, notes = api.typed_factors(request.args.get("factors", ""))
        factors = api.make_request(arguments.get("request"), factors=arguments.get("factors"))
        api.check_names(factors)
    except api.InputError as error:
        raise BadField("factors", error.message.without_subject()) from None
    arguments |= fields.arguments_of((field for field in fields.PLAN if field.name not in unused), request.args)
    return Asked(function, arguments, factors, notes)


def _search(asked: Asked) -> Search:
    """Without a free slot, it is done if the answer is stored or comes at once."""
    work = partial(asked.function, **asked.arguments, catalog=current_app.config["CATALOG"] or True)
    search = _searches().open(key_of(asked.call), work)
    search.keep(_LOADING_SECONDS)  # a search that has just begun may hold up this very request
    is_done = search.wait(_STOP_SECONDS if search.is_guest or search.stop.is_set() else _FIRST_WAIT)
    if isinstance(search.error, api.InputError):
        raise fields.blamed(search.error, fields.PLAN, request.args, "factors")
    if search.error:
        raise search.error
    if search.is_guest and (search.is_abandoned or not is_done):
        search.abandon()
        result = search.result
        if not (isinstance(result, api.FindResult) and result.analysis and result.source == "catalog"):
            raise Busy
    return search


def _page(template: str, asked: Asked, result: Any, **parts: Any) -> str:
    """For the result of `find` or of `sizes`."""
    others = [
        (api.alternative(result, other), _address(".plan", fields.texts_of(other.request, request.args)))
        for other in result.alternatives
    ]
    longer = _LONGER * asked.arguments.get("time_limit", api.DEFAULT_TIME_LIMIT)
    return render_template(
        template,
        asked=asked,
        result=result,
        others=others,
        notes=result.warnings,
        calls=(api.as_command(asked.function.__name__, asked.arguments), asked.call),
        longer=f"{longer:g}",
        address=_address,
        **parts,
    )


def _waiting(asked: Asked, search: Search) -> str:
    search.keep(_LOADING_SECONDS)
    return render_template("waiting.html", asked=asked, search=search, address=_address)


@pages.get("/sizes")
def sizes() -> ResponseReturnValue:
    asked = _asked(api.sizes, "runs", "power", "centre_points")
    search = _search(asked)
    if not search.done.is_set():
        return _waiting(asked, search)
    return _page("sizes.html", asked, search.result, search=search, sizes=api.sizes_parts(search.result))


@pages.get("/plan")
def plan() -> ResponseReturnValue:
    asked = _asked(api.find)
    if request.args.get("plan"):
        return _plan_page(asked)
    search = _search(asked)
    if not search.done.is_set():
        return _waiting(asked, search)
    if search.result.analysis is None:
        questions = list(api.open_questions(search.result))
        return _page("no_plan.html", asked, search.result, search=search, questions=questions)
    return redirect(_address(".plan", plan=_word(search.result)), 303)


def _reopened(asked: Asked) -> api.Reopened:
    try:
        return api.reopen(request.args["plan"], _seed(), **asked.arguments, catalog=current_app.config["CATALOG"])
    except api.WrongPlan:
        raise
    except api.InputError as error:
        raise fields.blamed(error, fields.PLAN, request.args, "factors") from None


def _search_that_found(asked: Asked) -> Search | None:
    """While it is remembered, it can say more of the address's plan than the catalogue can."""
    search = _searches().get(key_of(asked.call))
    if search is None or search.is_abandoned or search.result is None or search.result.plan is None:
        return None
    return search if _word(search.result) == request.args["plan"] else None


def _plan_page(asked: Asked) -> str:
    search = _search_that_found(asked)
    result, better = (search.result, None) if search else _reopened(asked)
    texts = fields.texts_of(result.request, request.args)
    paper = [(own, printed_address(own, result.request, texts)) for own in api.in_the_paper(result.request)]
    return _page(
        "plan.html",
        asked,
        result,
        search=search,
        plan=api.plan_parts(result, _seed()),
        word=request.args["plan"],
        seed=_seed(),
        paper=paper,
        better=better and _address(".plan", texts, plan=_word(better)),
    )


@pages.get("/sheet")
def sheet() -> ResponseReturnValue:
    asked = _asked(api.find)
    if request.args.get("plan"):
        result = _reopened(asked).result
    else:
        result = _search(asked).result
        if result is None or result.analysis is None:
            return redirect(_address(".plan", kind=""))
    kind = "csv" if request.args.get("kind") == "csv" else "xlsx"
    content = io.BytesIO(api.sheet_content(result, f".{kind}", _seed()))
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
        search.abandon()
    if search := _searches().get(request.form.get("stop", "")):
        search.stop.set()
    return redirect(_address(f".{request.path[1:]}"), 303)
