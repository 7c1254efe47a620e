"""Groups of permutations of the runs, given by generators. A permutation is a row that has each run's image."""

import numpy as np

from ....analysis.core.plan import IntArray
from ...compiled.decorator import kernel
from .bits import mix


@kernel(inline=True)
def _fixes(permutation: IntArray, runs: IntArray) -> bool:
    fixes = True
    for run in runs:
        fixes &= permutation[run] == run
    return fixes


@kernel()
def is_first_in_orbit(run: int, fixed: IntArray, generators: IntArray, queue: IntArray, seen: IntArray) -> bool:
    """Under the generators that leave the `fixed` runs in place. It overwrites `queue` and `seen`."""
    for i in range(len(seen)):
        seen[i] = 0
    queue[0] = run
    seen[run] = 1
    size = 1
    done = 0
    while done < size:
        for g in range(len(generators)):
            image = generators[g, queue[done]]
            if not seen[image] and _fixes(generators[g], fixed):
                if image < run:
                    return False
                queue[size] = image
                seen[image] = 1
                size += 1
        done += 1
    return True


@kernel(nogil=True, allocates=True)
def generate(generators: IntArray, count: int, elements: IntArray) -> int:
    """Write products of the first generators while there is room, the identity first and the shortest next. Return
    how many. They are told apart by hashes; one that is missed only prunes less."""
    runs = elements.shape[1]
    keys = np.zeros(len(elements), np.int64)
    for i in range(runs):
        elements[0, i] = i
        keys[0] = mix(keys[0] + i)
    size = 1
    done = 0
    while done < size:
        for g in range(count):
            if size == len(elements):
                return size
            key = 0
            for i in range(runs):
                elements[size, i] = generators[g, elements[done, i]]
                key = mix(key + elements[size, i])
            is_new = True
            for other in range(size):
                is_new &= keys[other] != key
            if is_new:
                keys[size] = key
                size += 1
        done += 1
    return size
