"""Keep users' text as text in each format, and get it back."""

import re

from .numbers import PLAIN_NUMBER

_FORMULA = re.compile(r"'*[=+\-@\t\r].|'*[=@]", re.DOTALL)
_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "|": r"\textbar{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "[": "{[}",
    "*": "{*}",
    **{char: "\\" + char for char in "&%$#_{}"},
}


def to_spreadsheet(text: str) -> str:
    """Put an apostrophe before what a spreadsheet would run as a formula.

    >>> [to_spreadsheet(text) for text in ("=1+1", "-1", "+")]
    ["'=1+1", '-1', '+']
    """
    return "'" + text if _FORMULA.match(text) and not PLAIN_NUMBER.fullmatch(text) else text


def from_spreadsheet(text: str) -> str:
    return text[1:] if text.startswith("'") and to_spreadsheet(text[1:]) == text else text


def to_markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&~$])", r"\\\1", text)


def from_markdown(text: str) -> str:
    return re.sub(r"\\([^\w\s]|_)", r"\1", text)


def to_latex(text: str) -> str:
    return "".join(_LATEX.get(char, char) for char in text).replace("--", "-{}-")
