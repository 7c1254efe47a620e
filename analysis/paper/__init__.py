"""The plans printed in Bagchi's paper, for comparison only. No engine reads them."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..core.plan import Plan
from ..requests.options import make_request, parse_flags
from ..requests.request import Request


@dataclass(frozen=True)
class PaperPlan:
    """`printed` is None for Starks' plan, which the paper cites. `figures` is the whole data record."""

    name: str
    request: Request
    printed: Plan | None
    target_d_efficiency: float
    figures: dict[str, Any]


def paper_plans() -> list[PaperPlan]:
    data = json.loads((Path(__file__).parent / "plans.json").read_text(encoding="utf-8"))
    return [
        PaperPlan(
            record["name"],
            make_request(record["request"], record["runs"], **parse_flags(record["options"])),
            Plan.from_factors(record["printed_factors"]) if "printed_factors" in record else None,
            record["target_d_efficiency"],
            record,
        )
        for record in data["plans"]
    ]
