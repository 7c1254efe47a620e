"""Which of some tied factors a plan is reached through, whatever its labels (McKay's canonical augmentation).

It is the one with the least row under the canonical order of the runs, or any that an automorphism takes it to.
"""

import numpy as np

from ....analysis.core.plan import IntArray
from ...compiled.decorator import kernel
from .bits import bit
from .forms import compare_rows, write_row
from .records import Symmetry


@kernel(allocates=True)
def is_in_first_orbit(
    symbols: IntArray, last: int, tied: int, symmetry: Symmetry, order: IntArray, generators: IntArray
) -> bool:
    """Whether the last factor is, among itself and the tied ones. No two factors of a connected plan have one row."""
    if not tied:
        return True
    tied |= bit(last)
    labels = np.zeros(symmetry.offsets[last + 1], np.int64)
    rows = np.zeros((last + 1, len(order)), np.uint8)
    first = last
    for f in range(last, -1, -1):
        if tied >> f & 1:
            write_row(symbols, f, symmetry, order, labels, rows[f])
            if compare_rows(rows[f], rows[first]) < 0:
                first = f

    moved = np.zeros(len(order), np.int64)
    image = np.zeros(len(order), np.uint8)
    orbit = bit(first)
    followed = 0
    while orbit != followed and not orbit >> last & 1:
        f = 0
        while not (orbit & ~followed) >> f & 1:
            f += 1
        followed |= bit(f)
        for g in range(len(generators)):
            for i in range(len(order)):
                moved[i] = generators[g, order[i]]
            write_row(symbols, f, symmetry, moved, labels, image)
            for other in range(last + 1):
                if tied >> other & 1 and compare_rows(image, rows[other]) == 0:
                    orbit |= bit(other)
    return bool(orbit >> last & 1)
