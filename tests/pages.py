"""What a reader sees of a page that the test client has fetched."""

import html
import re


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
