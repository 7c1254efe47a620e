"""A model as lists of texts: the keys of a JSON answer, and the hidden worksheet of the first released workbooks."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

from ...analysis.errors import InputError
from ...analysis.requests.request import Request
from ...analysis.requests.words import parse_settings
from ..model_column import Planned, Settings

KEYS = ("interactions", "forbid", "hard", "variance_ratio")  # in the order of the worksheet's columns


def from_lists(lists: Mapping[str, Sequence[str]], names: Sequence[str], source: str) -> Planned:
    """The texts are such as A:B and A=2,B=0. As a name may hold a separator, they are split where a name begins."""
    name = "|".join(map(re.escape, sorted(filter(None, names), key=len, reverse=True)))
    terms = [tuple(re.findall(rf"(?:^|:)({name}|[^:]*)(?=:|$)", text)) for text in lists.get("interactions", ())]
    forbid = [_settings(text, name) for text in lists.get("forbid", ())]
    ratio = None
    for text in lists.get("variance_ratio", ()):
        if not re.fullmatch(r"[0-9]{1,9}(/[1-9][0-9]{0,8}|\.[0-9]{1,20})?", text):
            raise InputError(f"{source}: the variance ratio {text[:20]!r} of its model is not a number")
        ratio = Fraction(text)
    return Planned(tuple(terms), tuple(forbid), tuple(lists.get("hard", ())), ratio)


def _settings(text: str, name: str) -> Settings:
    """The second pattern is for a factor whose column has gone."""
    pieces = re.split(rf"(?:^|,)({name})=", text)
    if pieces[0] or len(pieces) < 5:
        pieces = re.split(rf"(?:^|,)({name}|[^,=]+)=", text)
    return dict(zip(pieces[1::2], pieces[2::2], strict=True))


def from_answer(answer: Mapping[str, Any]) -> Planned:
    """The model of an answer of `find` or `check`. Its plan counts the levels from 0, and so must the model, unless
    the answer has a sheet."""
    names = tuple(map(str, answer.get("names") or ()))
    lists = {key: list(map(str, answer.get(key) or ())) for key in ("interactions", "hard", "forbid")}
    if (ratio := answer.get("variance_ratio")) is not None:
        lists["variance_ratio"] = [str(Fraction(ratio).limit_denominator())]
    planned = from_lists(lists, names, "the JSON")
    if not (names and answer.get("labels")):
        return planned
    labels = tuple(tuple(map(str, own)) for own in answer["labels"])
    request = Request(tuple(map(len, labels)), names=names, labels=labels)
    forbid = tuple(parse_settings(request, text) for text in lists["forbid"])
    if "sheet" not in answer:
        request = replace(request, labels=())
    return replace(planned, forbid=Planned.of(replace(request, forbid=forbid)).forbid)
