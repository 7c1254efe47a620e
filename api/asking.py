"""From the arguments of a public function to its request."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ..analysis.requests.options import RequestLike, gather_options, make_request
from ..analysis.requests.request import Request

if TYPE_CHECKING:
    from ..formats.reading.grid import Reading


def read_request(
    spec: RequestLike, runs: int | None, options: Mapping[str, Any], how: "Reading | None" = None
) -> Request:
    """As `make_request`, but it also reads the runs to keep, in the way that `how` says."""
    spec, given = gather_options(spec, options)
    if "keep" not in given:
        return make_request(spec, runs, **given)
    from ..formats.reading.grid import DETECT
    from ..formats.reading.kept import request_with_kept

    return request_with_kept(spec, runs, how or DETECT, **given)
