"""The classes of a partial plan, as masks of factors."""

from ....analysis.core.plan import IntArray
from ...compiled.decorator import kernel
from .bits import WORD_BITS, popcount
from .records import Structure

JOINT = -(2 ** (WORD_BITS - 1))  # the sign bit. Among broken factors it stands for any set that the strength concerns


@kernel(inline=True)
def joined_class(own: int, broken: int, classes: IntArray) -> int:
    """The class of a new factor, once those of the broken factors have joined its own."""
    for f in range(len(classes)):
        if broken >> f & 1:
            own |= classes[f]
    return own


@kernel()
def permitted(broken: int, classes: IntArray, structure: Structure) -> bool:
    """Whether a new factor may be non-orthogonal to the factors in this mask. If not, no larger mask is permitted."""
    if broken & (structure.apart | JOINT):
        return False
    if popcount(broken & ~structure.forced) > structure.max_pairs:
        return False
    return popcount(joined_class(structure.own, broken, classes)) <= structure.max_class
