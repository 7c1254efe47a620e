"""The error raised for bad input, and the limits past which input is refused."""

from .messages import Message

MAX_RUNS = 5000
MAX_FACTORS = 500
MAX_LEVELS = 100
MAX_FILE_BYTES = 50_000_000


class InputError(ValueError):
    """A request, file or option that cannot be used. The message names the cause.

    `flags` holds the options that may be at fault, the likeliest first: the one that the error is `about`, and then
    those that its message mentions."""

    def __init__(self, message: object = "", *more: object, about: str | None = None) -> None:
        super().__init__(message, *more)
        self.message = message if isinstance(message, Message) else Message.of(str(message))
        self.flags = self.message.flags if about is None else (about, *self.message.flags)


def check_limits(*, runs: int = 0, factors: int = 0, levels: int = 0) -> None:
    for count, limit, what, flag in (
        (runs, MAX_RUNS, "runs", "--runs"),
        (factors, MAX_FACTORS, "factors", "--factor"),
        (levels, MAX_LEVELS, "levels a factor", "--factor"),
    ):
        if count > limit:
            raise InputError(f"{count:,} is past the limit of {limit:,} {what}", about=flag)
