"""Wherever a request is named, the words give it back."""

import json
import shlex
from dataclasses import replace

import numpy as np
import pytest
from witnesses import PAIRS, witness

import mepsat
from mepsat.analysis.errors import InputError
from mepsat.analysis.requests.naming import format_command, name_request
from mepsat.analysis.requests.options import make_request
from mepsat.analysis.requests.storage import decode_options, encode_options
from mepsat.cli import find, options

AWKWARD = ["A", "B", "b", "Block", "all", "A:B", "A,B", "1,B", "A=1", '"A"', " A", "0", "2", "0,2", "0;2", "--hard"]
CHARACTERS = list("AB01,;:=*\"' \\{}-#")


def awkward_words(rng, count):
    words = set()
    while len(words) < count:
        word = rng.choice(AWKWARD) if rng.random() < 0.5 else "".join(rng.choice(CHARACTERS, rng.integers(1, 6)))
        if word.strip():
            words.add(str(word))
    return tuple(rng.permutation(sorted(words)).tolist())


@pytest.fixture(scope="module")
def requests():
    """For every pair of options, a request that has both, with its factors in a random order."""
    rng = np.random.default_rng(28)
    drawn = [witness(rng, pair)[0] for pair in PAIRS]
    return [make_request(replace(x.select(rng.permutation(x.factors).tolist()), names=())) for x in drawn]


def typed(words):
    """The request that the command line reads in these words."""
    values = find.command.make_context("find", list(words)).params
    return options.read_request(values, values["runs"])


def assert_named(request):
    assert make_request(name_request(request), request.runs) == request
    assert typed([*shlex.split(name_request(request)), "--runs", str(request.runs)]) == request
    again = typed(shlex.split(format_command(request))[2:])
    assert again == request
    for f, a in enumerate(request.levels):
        assert again.name(f) == request.name(f)
        assert [again.label(f, x) for x in range(a)] == [request.label(f, x) for x in range(a)]


def test_a_printed_request_parses_back_to_itself(requests):
    assert any(":" in request.notation for request in requests)
    for request in requests:
        assert_named(request)


def test_so_it_does_with_any_names_and_levels(requests):
    rng = np.random.default_rng(0)
    for request in requests * 5:
        labels = tuple(awkward_words(rng, a) for a in request.levels)
        assert_named(replace(request, names=awkward_words(rng, request.factors), labels=labels))


def test_a_stored_request_decodes_to_itself(requests):
    for request in requests:
        stored = json.loads(json.dumps(encode_options(request)))
        assert decode_options(request.levels, request.runs, stored) == request


@pytest.mark.parametrize(
    "stored", [{"colour": 1}, {"distinct": 1}, {"hard": [2]}, {"partial": [[0, 1]]}, {"variance_ratio": "1/0"}]
)
def test_malformed_stored_options_are_refused(stored):
    with pytest.raises(InputError):
        decode_options((2, 2), 4, stored)


def test_braces_around_single_factors_stay():
    result = mepsat.find("{2}.{2}", runs=5, catalog=False, time_limit=1)
    assert result.status == "infeasible"
    assert result.to_dict()["request"] == "{2}.{2}"


def test_classes_of_factors_that_are_no_neighbours_keep_the_order():
    request = make_request("{X,Z}", factors={"X": "abc", "Y": "ab", "Z": "abc"}, max_class=2)
    assert name_request(request) == "3.2.3:{A,C} --max-class=2"


def test_known_words_need_no_quotes():
    factors = {"Oil:water": ["0,2", "0,4"], "a=b": ["<=5", ">5"], "x,y": "12"}
    request = make_request(
        None, factors=factors, forbid="Oil:water=0,4,a=b=<=5", interaction="Oil:water:x,y", hard="x,y"
    )
    assert (request.forbid, request.interactions, request.hard) == ((((0, 1), (1, 0)),), ((0, 2),), (2,))


def test_names_made_of_numbers_and_separators_need_no_quotes():
    factors = {"2:1": "ab", "1,2": "ab", "Oil": "abc", "Oil:2": "ab"}
    request = make_request(None, factors=factors, hard="1,2", interaction=["2:1:Oil", "Oil:Oil:2"], partial="Oil:1,2:2")
    assert (request.hard, request.interactions, request.partial) == ((1,), ((0, 2), (2, 3)), ((2, 1, 2),))


@pytest.mark.parametrize("option", ["interactions", "hard", "forbid", "partial", "through", "replication"])
def test_false_leaves_an_option_unset(option):
    assert make_request("2^3", 8, **{option: False}) == make_request("2^3", 8)
