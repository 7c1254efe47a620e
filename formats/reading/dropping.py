"""The terms that `--drop` pools into error."""

from collections.abc import Sequence

from ...analysis.errors import InputError
from ...analysis.messages import Message
from ...analysis.requests.request import Request
from ...analysis.requests.words import factor_index, split_names
from ...analysis.responses.experiment import Experiment
from .table import abridged

_MOST_TERMS = 30  # that an error lists


def dropped_terms(items: Sequence[str], request: Request, experiment: Experiment) -> list[str]:
    """Their titles. Each item is one, or lists several with commas."""
    titles = list(experiment.titles)
    dropped = []
    for item in items:
        texts = [item] if item in titles else split_names(request, item, ",")
        dropped += [_title(text, titles, request) for text in texts]
    left = [term for term in experiment.terms if experiment.title(term) not in dropped]
    for term in experiment.terms:
        larger = [experiment.title(other) for other in left if set(term) < set(other)] if term not in left else []
        if larger:
            raise InputError(Message("{--drop}: ") + f"{experiment.title(term)} is part of {larger[0]}; drop that too")
    if set(titles) <= set(dropped):
        raise InputError(Message("{--drop} would leave no term in the model"))
    return dropped


def _title(text: str, titles: list[str], request: Request) -> str:
    """In any case of letters, and an interaction with its factors in any order."""
    if text in titles:
        return text
    title = next((own for own in titles if own.casefold() == text.casefold()), text)
    if title not in titles and (":" in text or "*" in text):
        names = split_names(request, text, ":" if ":" in text else "*")
        title = ":".join(map(request.name, sorted(factor_index(request, name, "--drop") for name in names)))
    if title not in titles:
        known = abridged(titles, _MOST_TERMS)
        raise InputError(Message("{--drop}: ") + f"the model has no term {text!r}; its terms are {known}")
    return title
