"""certificate.json: the request, the claim and every case."""

import json
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from ..analysis.core.plan import Plan
from ..analysis.errors import InputError
from ..analysis.requests.request import Request
from .cases import SOLVER, STATED, Case, require_statable

FILE, FORMAT = "certificate.json", 1


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


@dataclass
class Record:
    """`plan` is the best one known. `digests` marks the cases that are done, so that a run can go on from them."""

    request: Request
    claim: str = "unknown"
    plan: Plan | None = None
    cases: list[Case] = field(default_factory=list)
    digests: dict[str, str] = field(default_factory=dict)

    def _encode_case(self, case: Case) -> dict[str, Any]:
        return (
            vars(case)
            | {"name": case.name}
            | ({"sha256": self.digests.get(case.name)} if case.reason == SOLVER else {})
        )

    def write(self, folder: Path) -> None:
        request = self.request
        content = {
            "format": FORMAT,
            "request": {name: getattr(request, name) for name in ("levels", "runs", *sorted(request.options))},
            "claim": self.claim,
            "plan": self.plan and self.plan.array.tolist(),
            "cases": list(map(self._encode_case, self.cases)),
        }
        (draft := folder / f"{FILE}.draft").write_text(json.dumps(content) + "\n", encoding="utf-8")
        draft.replace(folder / FILE)

    @classmethod
    def read(cls, folder: Path) -> "Record":
        try:
            content = json.loads((folder / FILE).read_text(encoding="utf-8-sig"))
            if content["format"] != FORMAT or not content["request"].keys() <= {"levels", "runs", *STATED}:
                raise ValueError("it has a format or an option that this release does not know")
            request = Request(**{key: _frozen(value) for key, value in content["request"].items()}).validated()
            require_statable(request)
            record = cls(request, content["claim"], None if content["plan"] is None else Plan(content["plan"]))
            for item in content["cases"]:
                record.cases.append(case := Case(*(_frozen(item[part.name]) for part in fields(Case))))
                record.digests[case.name] = item.get("sha256")
            set(record.cases)  # which fails for a malformed one
        except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
            cause = error.strerror if isinstance(error, OSError) else error
            raise InputError(f"{folder / FILE} cannot be read as a certificate: {cause}") from None
        return record
