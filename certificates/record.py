"""certificate.json: the request, the claim and every case."""

import json
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from ..analysis.core.plan import Plan
from ..analysis.errors import InputError
from ..analysis.requests.request import Request
from ..analysis.requests.storage import decode_options, encode_options
from .cases import SOLVER, TOO_MANY_CASES, Case, cases, require_statable
from .limits import MOST_CASES, MOST_RECORD_BYTES, Tick, Unfinished

FILE = "certificate.json"
DRAFT = f"{FILE}.draft"
FORMAT = 1
_BYTES_BESIDE_THE_CASES = 1_000_000  # far more than a request and its plan take


@dataclass
class Record:
    """`plan` is the best one known. `digests` marks the cases that are done, so that a run can go on from them."""

    request: Request
    claim: str = "unknown"
    plan: Plan | None = None
    cases: list[Case] = field(default_factory=list)
    digests: dict[str, str] = field(default_factory=dict)

    def write(self, folder: Path) -> None:
        request = self.request
        content = {
            "format": FORMAT,
            "request": {"levels": request.levels, "runs": request.runs, **encode_options(request)},
            "claim": self.claim,
            "plan": None if self.plan is None else self.plan.array.tolist(),
            "cases": [_encode_case(case, self.digests.get(case.name)) for case in self.cases],
        }
        draft = folder / DRAFT
        try:
            draft.write_text(json.dumps(content) + "\n", encoding="utf-8")
            draft.replace(folder / FILE)
        finally:
            draft.unlink(missing_ok=True)

    @classmethod
    def read(cls, folder: Path) -> "Record":
        try:
            content = _load(folder / FILE)
            if content["format"] != FORMAT:
                raise ValueError("it has a format that this release does not know")
            request = _decode_request(content["request"])
            record = cls(request, content["claim"], _decode_plan(content["plan"], request))
            if not isinstance(record.claim, str) or len(content["cases"]) > MOST_CASES:
                raise ValueError("its claim is not a word, or it has too many cases")
            for item in content["cases"]:
                case = Case(*(_frozen(item[part.name]) for part in fields(Case)))
                hash(case)  # which fails for a malformed one
                record.cases.append(case)
                if item.get("sha256"):
                    record.digests[case.name] = item["sha256"]
        except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError, MemoryError) as error:
            cause = error.strerror if isinstance(error, OSError) else error
            raise InputError(f"{folder / FILE} cannot be read as a certificate: {cause}") from None
        return record


def listed_cases(request: Request, floor: int, tick: Tick) -> list[Case]:
    """All cases of the claim. Raises `Unfinished` if no record could hold them."""
    listed = []
    size = _BYTES_BESIDE_THE_CASES
    for case in cases(request, floor, tick):
        listed.append(case)
        size += len(json.dumps(_encode_case(case, "0" * 64))) + len(", ")
        if len(listed) > MOST_CASES:
            raise Unfinished(TOO_MANY_CASES)
        if size > MOST_RECORD_BYTES:
            raise Unfinished(f"the list of the claim's cases would take more than {MOST_RECORD_BYTES / 1e6:g} MB")
    return listed


def _encode_case(case: Case, digest: str | None) -> dict[str, Any]:
    content = {part.name: getattr(case, part.name) for part in fields(Case)}
    content["name"] = case.name
    if case.reason == SOLVER:
        content["sha256"] = digest
    return content


def _load(path: Path) -> Any:
    size = path.stat().st_size
    if not path.is_file():
        raise ValueError("it is not a plain file")
    if size > MOST_RECORD_BYTES:
        raise ValueError(f"it is larger than {MOST_RECORD_BYTES / 1e6:g} MB")
    return json.loads(path.read_text(encoding="utf-8-sig"), object_pairs_hook=_without_repeats)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Of two values for one key, a person could read the first while we check the second."""
    content = dict(pairs)
    if len(content) < len(pairs):
        raise ValueError("a key is given twice")
    return content


def _frozen(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(_frozen, value))
    return value


def _decode_request(content: dict[str, Any]) -> Request:
    """Shapes are checked strictly. Half a run, or "no" for a flag, would be read in one way by the cases and in
    another by the verdict."""
    options = dict(content)
    levels = options.pop("levels")
    runs = options.pop("runs")
    if any(type(number) is not int for number in (*levels, runs)) or [] in options.get("classes", ()):
        raise ValueError("its request is malformed")
    request = decode_options(levels, runs, options)
    require_statable(request)
    return request


def _decode_plan(rows: Any, request: Request) -> Plan | None:
    if rows is None:
        return None
    if len(rows) != request.n or any(len(row) != request.factors for row in rows):
        raise ValueError(f"its plan does not have {request.n} runs of {request.factors} factors")
    return Plan(rows)
