"""Sets of runs, or of factors, as machine words."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ...compiled.decorator import IS_INTERPRETED, kernel

WORD_BITS = 64
Hash = Any  # a signed machine word whose sums and products wrap around, which those of an `int` do not

if TYPE_CHECKING or IS_INTERPRETED:

    def popcount(word: int) -> int:
        return (int(word) % (1 << WORD_BITS)).bit_count()

else:
    from numba import types
    from numba.extending import intrinsic

    @intrinsic
    def popcount(_: Any, word: Any) -> Any:
        return types.int64(types.int64), lambda context, builder, signature, arguments: builder.ctpop(arguments[0])


@kernel(inline=True)
def bit(member: int) -> int:
    """The set that has this member alone. That of member 63 is negative."""
    return int(np.int64(1) << member)


@kernel(inline=True)
def lowest_member(word: int) -> int:
    return popcount(~word & (word - 1))


@kernel()
def mix(x: Hash) -> Hash:
    """A hash. A collision can only weaken a refinement or a tie-break, never falsify a proof."""
    x = np.int64(x)
    x = (x ^ (x >> 29)) * 6364136223846793005 + 1442695040888963407
    return (x ^ (x >> 32)) * 2862933555777941757
