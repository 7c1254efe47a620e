"""certificate.json: the request, the claim, every case, and the pieces that are refuted."""

import hashlib
import json
import math
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from ..analysis.core.plan import Plan
from ..analysis.errors import InputError
from ..analysis.requests.request import Request
from ..analysis.requests.storage import decode_options, encode_options
from .cases import SOLVER, TOO_MANY_CASES, Case, cases, require_statable
from .cubes import WHOLE, Cube, Piece, merged, outside
from .limits import MOST_CASES, MOST_DEPTH, MOST_RECORD_BYTES, Tick, Unfinished

FILE = "certificate.json"
DRAFT = f"{FILE}.draft"
FORMAT = 2
ENCODING = 1  # the version of the cases and their formulas. Format 1 has the same ones, but no cubes
_BYTES_BESIDE_THE_CASES = 1_000_000  # far more than a request and its plan take


@dataclass
class Work:
    """What has been done on one formula, in so many `seconds` of one core. `pieces` has the digest of each refuted
    piece's files. `splits` are the open cubes into which the rest has been divided. `leaves` counts the refuted cubes
    before their halves were merged. Only the pieces bear on a claim."""

    pieces: dict[Piece, str] = field(default_factory=dict)
    splits: list[Cube] = field(default_factory=list)
    seconds: float = 0.0
    leaves: int = 0

    @property
    def refuted(self) -> list[Cube]:
        return [cube for piece in self.pieces for cube in piece]

    @property
    def is_done(self) -> bool:
        return not outside(self.refuted)

    @property
    def is_fathomed(self) -> bool:
        """Whether both halves of some cube are refuted. Until then, nothing shows how deep the splits must go."""
        return 0 < len(merged(self.refuted)) < self.leaves

    def open_cubes(self) -> list[Cube]:
        """Between them they hold all that is not refuted."""
        unrefuted = set(outside(self.refuted))
        splits = [cube for cube in self.splits if any(cube[:depth] in unrefuted for depth in range(len(cube) + 1))]
        return splits + outside(self.refuted + splits)


@dataclass
class Record:
    """`plan` is the best one known. `work` is by the name of the case. A record `is_edited` if its file no longer
    matches its checksum. That is no matter to a check, which trusts nothing, but no run goes on from it. Only one of
    format 1 `lacks_checksum`."""

    request: Request
    claim: str = "unknown"
    plan: Plan | None = None
    cases: list[Case] = field(default_factory=list)
    work: dict[str, Work] = field(default_factory=dict)
    is_edited: bool = False
    lacks_checksum: bool = False

    def work_on(self, case: Case) -> Work:
        return self.work.setdefault(case.name, Work())

    def formulas(self) -> list[Case]:
        return [case for case in self.cases if case.reason == SOLVER]

    def open_formulas(self) -> list[Case]:
        return [case for case in self.formulas() if not self.work_on(case).is_done]

    def write(self, folder: Path) -> None:
        request = self.request
        content = {
            "format": FORMAT,
            "encoding": ENCODING,
            "request": {"levels": request.levels, "runs": request.runs, **encode_options(request)},
            "claim": self.claim,
            "plan": None if self.plan is None else self.plan.array.tolist(),
            "cases": [_encode_case(case, self.work.get(case.name, Work())) for case in self.cases],
        }
        text = json.dumps(content | {"sha256": _checksum(content)}) + "\n"
        if len(text) > MOST_RECORD_BYTES:
            raise InputError(f"{folder / FILE} would grow past {MOST_RECORD_BYTES / 1e6:g} MB, and stays as it was")
        draft = folder / DRAFT
        try:
            draft.write_text(text, encoding="utf-8")
            draft.replace(folder / FILE)
        finally:
            draft.unlink(missing_ok=True)

    @classmethod
    def read(cls, folder: Path) -> "Record":
        try:
            content = _load(folder / FILE)
            if content["format"] not in (1, FORMAT):
                raise ValueError("it has a format that this release does not know")
            if content["format"] == FORMAT and content["encoding"] != ENCODING:
                raise ValueError("its formulas are of another version of the encoding")
            request = _decode_request(content["request"])
            record = cls(request, content["claim"], _decode_plan(content["plan"], request))
            if not isinstance(record.claim, str) or len(content["cases"]) > MOST_CASES:
                raise ValueError("its claim is not a word, or it has too many cases")
            record.lacks_checksum = content["format"] == 1
            if content["format"] == FORMAT:
                checksum = content.pop("sha256", None)
                record.is_edited = checksum != _checksum(content)
            for item in content["cases"]:
                case = Case(*(_frozen(item[part.name]) for part in fields(Case)))
                hash(case)  # which fails for a malformed one
                record.cases.append(case)
                if case.reason != SOLVER:
                    continue
                if content["format"] == FORMAT:
                    record.work[case.name] = _decode_work(item)
                else:
                    record.work[case.name] = Work({WHOLE: ""})  # each formula was one piece
        except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError, MemoryError) as error:
            cause = error.strerror if isinstance(error, OSError) else error
            raise InputError(f"{folder / FILE} cannot be read as a certificate: {cause}") from None
        return record


def _checksum(content: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


_DONE_AT_ONCE = Work({WHOLE: "0" * 64}, seconds=1000.001)


def listed_cases(request: Request, floor: int, tick: Tick) -> list[Case]:
    """All cases of the claim. Raises `Unfinished` if no record could hold them."""
    listed = []
    size = _BYTES_BESIDE_THE_CASES
    for case in cases(request, floor, tick):
        listed.append(case)
        size += len(json.dumps(_encode_case(case, _DONE_AT_ONCE))) + len(", ")
        if len(listed) > MOST_CASES:
            raise Unfinished(TOO_MANY_CASES)
        if size > MOST_RECORD_BYTES:
            raise Unfinished(f"the list of the claim's cases would take more than {MOST_RECORD_BYTES / 1e6:g} MB")
    return listed


def _encode_case(case: Case, work: Work) -> dict[str, Any]:
    content = {part.name: getattr(case, part.name) for part in fields(Case)}
    content["name"] = case.name
    if case.reason == SOLVER:
        content["pieces"] = [{"cubes": piece, "sha256": digest} for piece, digest in work.pieces.items()]
        content["open"] = work.splits
        content["seconds"] = round(work.seconds, 3)
        content["leaves"] = work.leaves
    return content


def _decode_cubes(cubes: Any) -> Piece:
    if any(type(literal) is not int for cube in cubes for literal in cube):
        raise ValueError("a cube is malformed")
    if any(len(cube) > MOST_DEPTH for cube in cubes):
        raise ValueError(f"a cube has more than {MOST_DEPTH:,} literals")
    return tuple(tuple(cube) for cube in cubes)


def _decode_work(item: dict[str, Any]) -> Work:
    pieces = {_decode_cubes(piece["cubes"]): piece["sha256"] for piece in item["pieces"]}
    work = Work(pieces, list(_decode_cubes(item["open"])), item["seconds"], item["leaves"])
    if () in pieces or not 0 <= work.seconds < math.inf or type(work.leaves) is not int:
        raise ValueError("the work on a formula is malformed")
    for cubes in (*pieces, work.refuted, work.refuted + work.splits):
        outside(cubes)  # which fails unless they form a tree
    return work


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
