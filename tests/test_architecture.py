"""The rules of docs/architecture.md that import-linter cannot state."""

import ast
from pathlib import Path

import mepsat
from mepsat.analysis.requests.request import OPTIONS

ROOT = Path(mepsat.__file__).parent
ENGINES = [
    "models",
    *(f"search/{name}" for name in ("space", "constructions", "cpsat", "exhaustive", "local", "plots")),
]
# The options, and what a request derives from them for the front ends.
RAW = {*OPTIONS, "layout", "plot_layout", "groups", "block_count", "has_plots", "territories", "required_strength"}
# These make small requests of their own, for the parts of a plan, and read those. None of them proves anything.
MAKE_PARTS = {"builder.py", "packing.py", "replacement.py", "stored.py"}


def is_a_request(node):
    return (isinstance(node, ast.Name) and node.id == "request") or getattr(node, "attr", None) == "request"


def test_engines_read_only_the_resolved_request():
    files = [path for folder in ENGINES for path in (ROOT / folder).rglob("*.py")]
    files = [path for path in files if not (path.parent.name == "constructions" and path.name in MAKE_PARTS)]
    assert len(files) > 50
    raw = [
        f"{path.relative_to(ROOT)}:{node.lineno}: {node.attr}"
        for path in files
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Attribute) and node.attr in RAW and is_a_request(node.value)
    ]
    assert raw == []
