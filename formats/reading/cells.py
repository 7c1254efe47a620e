"""From a file to rows of text cells, whatever its encoding, separator or type."""

import codecs
import csv
import io
import json
import re
from collections import Counter
from collections.abc import Iterable
from itertools import islice
from typing import Any

from ...analysis.errors import MAX_FACTORS, MAX_FILE_BYTES, MAX_RUNS, InputError
from ...analysis.messages import Message
from ..escaping import from_markdown, from_spreadsheet
from .arrays import Row, is_oa, pick, read_oa
from .grid import DETECT, MOST_LINES, REMARK, Cells, File, Reading, Upload, cell_text, check_size, clean_cell, in_file
from .model_lists import from_answer
from .workbook import read_workbook

# Reading is refused past these, which no table within the limits comes near.
_MOST_CELLS = 8_000_000
_MOST_LINE_LENGTH = 1_000_000
_BINARY_OA = b"A\0\0\0"  # the number 65 in four bytes, which is followed by the sizes
# Such an archive starts with its type, and the flat form names it in its first element.
_OPEN_DOCUMENT = re.compile(
    rb"(?s)(PK\x03\x04.{26}mimetype.{0,99}|<\?xml.{0,9999})application/vnd\.oasis\.opendocument"
)
_QUOTED = re.compile(r'(?<![^\n\r\t;,| ])"(?:[^"]|"")*"(?![^\n\r\t;,| ])')
_SHEET_HEADER = re.compile(r'Run_*"?([\t;,])"?StdOrder_*"?\1"?(Block|WholePlot)')
_SEPARATORS = ("\t", ";", ",", "|", " ")
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_CODE_PAGES = [
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1255",
    "cp1256",
    "cp932",
    "gb18030",
    "cp949",
    "cp950",
]


def read_cells(path: File, how: Reading = DETECT) -> Cells:
    cells = Cells(str(path), [])
    try:
        with io.BytesIO(path.content) if isinstance(path, Upload) else open(path, "rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    with in_file(cells.source):
        for line, raw in _raw_rows(data, cells, how):
            check_size(len(cells.rows), len(raw))
            row = list(map(clean_cell, raw))
            if any(row):
                cells.rows.append((line, row))
        if not cells.rows:
            raise InputError("it is empty")
    return cells


def _raw_rows(data: bytes, cells: Cells, how: Reading) -> Iterable[Row]:
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"it is past the limit of {MAX_FILE_BYTES // 10**6} MB for an input file")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("it is an old or encrypted Excel workbook; save it as .xlsx or CSV")
    is_packed_oa = cells.source.endswith(".oa.gz") and data.startswith(b"\x1f\x8b")
    if is_packed_oa or (data.startswith(_BINARY_OA) and not how.encoding):
        raise InputError("it is a binary .oa file of OApackage; convert it to the text format with oaconvert -f T")
    if _OPEN_DOCUMENT.match(data) or (data.startswith(b"PK") and cells.source.lower().endswith(".ods")):
        raise InputError("it is an OpenDocument file (.ods), which cannot be read; save it as .xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        return read_workbook(data, cells, how)
    if how.sheet is not None:
        raise InputError(Message("{--sheet} is for workbooks, and this is none"))
    return _text_rows(_decode(data, how.encoding, cells), cells, how.array)


def _decode(data: bytes, encoding: str | None, cells: Cells) -> str:
    encoding = encoding or next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data[:2000].count(0) > len(data[:2000]) // 4:
        encoding = "utf-16-le" if data[1:2000:2].count(0) > data[0:2000:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(Message("{--encoding} {name!r} is not a known text encoding", name=encoding)) from None
    except UnicodeError as error:
        if encoding:
            raise InputError(f"it is not valid {encoding} ({error})") from None
        lenient = data.decode(errors="replace")
        if sum(char > "\x7f" for char in lenient[:100_000]) > 2 * lenient[:100_000].count("\ufffd"):
            line = lenient[: lenient.index("\ufffd")].count("\n") + 1
            raise InputError(
                Message("it is UTF-8 but for a stray byte in line {line}; retype it, or give {--encoding}", line=line)
            ) from None
        encoding = _code_page(data)
        cells.notes.append(
            Message(
                "the file is not UTF-8 and was read as {name}; if names look wrong, give {--encoding}", name=encoding
            )
        )
        text = data.decode(encoding, errors="replace")
    if re.search("[\x00-\x08]", text[:100_000].rstrip("\0")):
        raise InputError("it is not a text file or an .xlsx workbook")
    return text.rstrip("\0").lstrip("\ufeff")


def _code_page(data: bytes) -> str:
    """Detection is poor on a few accented letters, so it is kept for other scripts."""
    if re.search(rb"[\xe0-\xff]{3}", data) and not re.search(rb"[\x80-\x95\xa1-\xa7\xb1-\xb7\xbc-\xbf]", data):
        return "cp1251"
    if re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", data):
        from charset_normalizer import from_bytes

        if best := from_bytes(data[:200_000], cp_isolation=_CODE_PAGES).best():
            return best.encoding
    return "cp1252"


def _parse(text: str, separator: str) -> Any:
    if separator == " ":
        text = re.sub(r"(?m)^[ \t]+|[ \t]+(?=\r|$)", "", text).replace("\t", " ")
    return csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)


def _separator(text: str) -> str:
    """The first separator that splits most lines into the same number of cells, or nearly the best. What stands
    in quotes separates nothing."""
    if ours := _SHEET_HEADER.search(text[:10_000]):
        return ours[1]
    text = _QUOTED.sub("text", text[:300_000])
    shares = {}
    for separator in _SEPARATORS:
        rows = islice((row for row in _parse(text, separator) if any(row) and not REMARK.match(row[0])), 200)
        try:
            widths = [len(row) for row in rows]
        except csv.Error:
            continue
        most = max((count for width, count in Counter(widths).items() if width > 1), default=0)
        shares[separator] = (most + sum(width > 1 for width in widths)) / max(1, 2 * len(widths))
    best = max(shares.values(), default=0)
    return next((s for s, share in shares.items() if share > 0.3 and share >= best * 0.6), ",")


def _check_bulk(text: str, is_json: bool) -> None:
    """Refuse what would take long to parse, whatever it holds."""
    if is_json:
        if text.count(",") > _MOST_CELLS or text.count("[") + text.count("{") > _MOST_CELLS // 8:
            raise InputError(f"it is past the limit of {MAX_RUNS:,} runs and {MAX_FACTORS} factors")
    elif (lines := max(text.count("\n"), text.count("\r"))) > MOST_LINES:
        raise InputError(f"its {lines:,} lines are past the limit of {MAX_RUNS:,} runs, even with empty ones")
    elif max(map(text.count, ",;|\t")) > _MOST_CELLS or max(map(len, text.splitlines() or [""])) > _MOST_LINE_LENGTH:
        raise InputError(f"it is past the limit of {MAX_RUNS:,} runs and {MAX_FACTORS} factors")


def _text_rows(text: str, cells: Cells, array: int | None) -> Iterable[Row]:
    if is_oa(text) and text.count("\n") < _MOST_CELLS:
        cells.is_bare = True
        return read_oa(text, array, cells.notes)
    _check_bulk(text, bool(re.match(r'(```\w*)?\s{0,999}(\{\s*"|\[\s*[\[{])', text[:9999])))
    text = re.sub(r"(?m)^```\w*[ \t]*(?=\r|$)", "", text)  # pasted from Markdown
    if re.match(r'\s*(\{\s*"|\[\s*[\[{])', text):
        return enumerate(_json_rows(text, cells, array), 1)
    if re.search(r"\\begin\{tabular\}\s*[\[{]", text):
        raise InputError("LaTeX is for print and cannot be read back; use the CSV or xlsx run sheet")
    if re.search(r"(?m)^\s*\|\s*:?-{2,}", text):
        return _markdown_rows(text)
    if declared := re.match(r'"?sep=(.)"?[ \t]*(?=[\r\n])', text):
        text = text[declared.end() :]
    cells.separator = declared[1] if declared else _separator(text)
    cells.lines = re.split(r"\r\n?|\n", text)
    reader = _parse(text, cells.separator)
    return ((reader.line_num, [from_spreadsheet(cell) for cell in row]) for row in reader)


def _markdown_rows(text: str) -> list[Row]:
    rows = []
    for number, line in enumerate(map(str.strip, re.split(r"\r\n?|\n", text)), 1):
        is_rule = re.fullmatch(r"[|:\s]*--[-|:\s]*", line)
        if line.startswith("|") and not is_rule:
            cells = re.findall(r"((?:\\.|[^|\\])*)\|", line[1:])
            rows.append((number, list(map(from_markdown, cells))))
    return rows


def _json_rows(text: str, cells: Cells, array: int | None) -> list[list[str]]:
    try:
        content = json.loads(text)
        if isinstance(content, dict):
            named = [content["names"]] if "names" in content else []
            cells.planned = from_answer(content)
            if "plans" in content:
                content = {"plan": content["plans"][pick(len(content["plans"]), array, cells.notes)]}
            content = content["sheet"] if "sheet" in content else named + content["plan"]
        if isinstance(content[0], dict):
            content = [list(content[0]), *([record.get(key) for key in content[0]] for record in content)]
        return [[cell_text(value) for value in row] for row in content]
    except InputError:
        raise
    except (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError) as error:
        raise InputError(f"it is not JSON with a plan, one run a row ({error!r})") from None
