"""The catalogue, by runs and levels."""

from typing import Any

from flask import Blueprint, current_app, render_template, request, url_for
from flask.typing import ResponseReturnValue

from ..api import page as api
from . import fields
from .fields import BadField, Field
from .planning import printed_address

pages = Blueprint("catalogue", __name__)

_MOST_ROWS = 300
_FILTERS = (
    Field("runs", "Runs", "As in 12.", fields.whole),
    Field("levels", "Numbers of levels", "One for each factor: 3 3 2 2 2, or 3^2.2^3."),
)


@pages.get("/catalogue")
def browse() -> ResponseReturnValue:
    rows = []
    errors = {}
    arguments = {}
    try:
        arguments = fields.arguments_of(_FILTERS, request.args)
        shelves = api.browse(
            arguments.get("runs"), arguments.get("levels", ""), _MOST_ROWS, current_app.config["CATALOG"]
        )
        for shelf in shelves:
            texts: dict[str, Any] = fields.texts_of(shelf.request, {})
            paper = [(own.name, printed_address(own, shelf.request, texts)) for own in shelf.paper]
            rows.append((shelf, url_for("plans.plan", **texts), paper))
    except BadField as error:
        errors = error.errors
    except api.InputError as error:
        errors = {"levels": error.message}
    command = api.as_command("catalog", {"request": "list", **arguments})
    shown = {"rows": rows, "is_cut": len(rows) == _MOST_ROWS, "is_filtered": bool(arguments), "command": command}
    return render_template(
        "catalogue.html", fields=_FILTERS, texts=request.args, errors=errors, **shown
    ), 400 if errors else 200
