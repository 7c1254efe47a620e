"""Write the options of a request into schema.json. Run `python -m mepsat.catalog.schema` after adding one."""

import json
from pathlib import Path

from ..analysis.requests.storage import SCHEMA

PATH = Path(__file__).with_name("schema.json")
_OPENING = '      "properties": {\n'
_CLOSING = "\n      }\n"


def generated() -> str:
    """The file, with one line for each option. The rest of it is written by hand."""
    text = PATH.read_text(encoding="utf-8")
    start = text.index(_OPENING, text.index('\n    "request": {\n')) + len(_OPENING)
    end = text.index(_CLOSING, start)
    lines = [f'        "{name}": {json.dumps(schema)}' for name, schema in SCHEMA["properties"].items()]
    return text[:start] + ",\n".join(lines) + text[end:]


if __name__ == "__main__":
    PATH.write_text(generated(), encoding="utf-8", newline="\n")
