"""A model as lists of texts: the keys of a JSON answer, and the hidden worksheet of the first released workbooks."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

from ...analysis.errors import InputError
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


def with_codes(planned: Planned, labels: Mapping[str, Sequence[str]]) -> Planned:
    """For a plan that counts its levels from 0, while its model calls them by their labels."""

    forbid = []
    for settings in planned.forbid:
        coded = dict(settings)
        for name, level in settings.items():
            if level in labels.get(name, ()):
                coded[name] = str(labels[name].index(level))
        forbid.append(coded)
    return replace(planned, forbid=tuple(forbid))
