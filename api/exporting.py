"""`export`: a request's CP-SAT models as files, with a manifest."""

import json
import os
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from ..analysis.display import Shown
from ..analysis.errors import InputError
from ..analysis.messages import Message
from ..analysis.requests.naming import name_request
from ..analysis.requests.options import RequestLike
from ..analysis.requests.request import Request
from ..formats.writing.output import write_file
from .asking import read_request

MANIFEST = "models.json"
DEFAULT_MODELS = 20
_MOST_MODELS = 9999  # as the files' names allow
_MOST_BYTES = 200_000_000  # no further model is begun once the files hold so much
_FILES = "model-[0-9][0-9][0-9][0-9].pbtxt"
_FORMAT = 1


@dataclass(frozen=True, repr=False)
class ExportResult(Shown):
    """`models` are the manifest's entries. `left_out` says which plans are in no model, even up to symmetry, and
    `left_to_check` what a solution may still fail."""

    request: Request
    folder: Path
    models: list[dict[str, Any]]
    left_out: list[str]
    left_to_check: list[str]

    def to_dict(self) -> dict[str, Any]:
        """The manifest."""
        request = self.request
        factors = []
        for f, count in enumerate(request.levels):
            factors.append({"name": request.name(f), "levels": [request.label(f, level) for level in range(count)]})
        return {
            "format": _FORMAT,
            "request": name_request(request),
            "runs": request.n,
            "factors": factors,
            "complete": not self.left_out,
            "left_out": self.left_out,
            "left_to_check": self.left_to_check,
            "models": self.models,
        }


def _prepare(folder: Path, force: bool) -> None:
    """An earlier export is removed whole, its manifest first, so that the folder never mixes two."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        earlier = [*folder.glob(MANIFEST), *folder.glob(_FILES)]
        if earlier and not force:
            raise InputError(Message("{path} exists; give {--force} to replace that export", path=earlier[0]))
        for path in earlier:
            path.unlink()
    except OSError as error:
        raise InputError(f"cannot write to the folder {folder}: {error.strerror}") from None


def export(
    request: RequestLike = None,
    runs: int | None = None,
    *,
    out: str | os.PathLike[str],
    max_models: int = DEFAULT_MODELS,
    force: bool = False,
    **options: Any,
) -> ExportResult:
    """Write a request's CP-SAT models into the folder `out`, each a CpModelProto in text format, and `models.json`.
    The other arguments are those of `find`."""
    from ..search.export import Models

    wanted = read_request(request, runs, options)
    if wanted.runs is None:
        raise InputError(Message("a model has a fixed number of runs, so give {--runs}"))
    if not isinstance(max_models, int) or not 1 <= max_models <= _MOST_MODELS:
        template = "{--max-models} must be from 1 to {most}, not {given!r}"
        raise InputError(Message(template, most=_MOST_MODELS, given=max_models))
    models = Models(wanted)
    folder = Path(out)
    _prepare(folder, force)
    entries = []
    size = 0
    for number, model in enumerate(islice(models, max_models), 1):
        entry = {"file": f"model-{number:04}.pbtxt", **vars(model)}
        content = entry.pop("text").encode()
        write_file(folder / entry["file"], content)
        entries.append(json.loads(json.dumps(entry)))  # lists, as the manifest has them
        size += len(content)
        if size > _MOST_BYTES:
            break
    result = ExportResult(wanted, folder, entries, models.left_out(len(entries)), models.left_to_check())
    write_file(folder / MANIFEST, json.dumps(result.to_dict()).encode() + b"\n")
    return result
