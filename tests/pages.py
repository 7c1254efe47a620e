"""For the tests of the page: an experiment to upload, and what a reader sees of a page that was fetched."""

import html
import re
from itertools import product

import numpy as np
import pandas as pd


def bread():
    """A hot oven raises both the yield and the cost."""
    runs = list(product(["white", "wheat", "rye"], [200, 220], ["off", "on"])) * 2
    frame = pd.DataFrame(runs, columns=["Flour", "Oven", "Steam"])
    noise = np.random.default_rng(0).normal(size=(2, len(frame))) / 5
    frame["Yield"] = frame.Oven / 4 + 3 * (frame.Steam == "on") + 2 * (frame.Flour == "rye") + noise[0]
    frame["Cost"] = frame.Oven / 10 + 4 * (frame.Flour == "wheat") + noise[1]
    return frame.round(3)


def text_of(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


def prose(answer):
    """All but the commands, and the hint that shows how to type other options."""
    return text_of(re.sub(r'(?s)<(code|style)>.*?</\1>|id="more-hint">.*?</p|value="[^"]*"', "", answer.text))


def link(answer, pattern):
    """The address of the first link whose text matches."""
    links = re.findall(r'(?s)<a [^>]*?href="([^"]*)"[^>]*>(.*?)</a>', answer.text)
    return next(html.unescape(address) for address, text in links if re.search(pattern, text_of(text)))


def table(answer, title):
    markup = re.search(rf'(?s)aria-label="{title}[^"]*">(.*?)</table>', answer.text)[1]
    rows = re.findall(r"(?s)<tr>(.*?)</tr>", markup)
    return [list(map(text_of, re.findall(r"(?s)<t[dh][^>]*>(.*?)</t[dh]>", row))) for row in rows]
