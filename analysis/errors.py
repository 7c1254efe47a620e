"""The error raised for bad input, and the limits past which input is refused."""

MAX_RUNS = 5000
MAX_FACTORS = 500
MAX_LEVELS = 100
MAX_FILE_BYTES = 50_000_000


class InputError(ValueError):
    """A request, file or option that cannot be used. The message names the cause."""


def check_limits(*, runs: int = 0, factors: int = 0, levels: int = 0) -> None:
    for count, limit, what in (
        (runs, MAX_RUNS, "runs"),
        (factors, MAX_FACTORS, "factors"),
        (levels, MAX_LEVELS, "levels a factor"),
    ):
        if count > limit:
            raise InputError(f"{count:,} is past the limit of {limit:,} {what}")
