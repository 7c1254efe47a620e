"""The canonical form of a plan, and its automorphisms, by individualisation and refinement (McKay).

Colour refinement tells runs apart. Where it cannot, each run of one colour is singled out in turn.
Each order of the runs so reached gives a form: levels numbered as they appear, and like factors sorted.
The least form is canonical. Two equal forms reveal an automorphism, which prunes the remaining choices.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....analysis.core.plan import IntArray
from ...compiled.decorator import kernel
from .bits import mix

Form = NDArray[np.uint8]  # a row for the marks, and one for each factor


class Symmetry(NamedTuple):
    """What may be permuted."""

    offsets: IntArray
    firsts: IntArray  # by factor: the first one that it may trade places with; those between are alike
    pins: IntArray  # by symbol: 1 if it keeps its label
    marks: IntArray  # by run: its number if it keeps its place, or else 0


@kernel()
def _refine(
    symbols: IntArray, factors: int, roles: IntArray, pairs: IntArray, colour: IntArray, work: IntArray
) -> None:
    """Until no colour splits. It leaves the runs in `work[0]`, sorted by colour."""
    runs, cells = len(symbols), 0
    order, fresh, of_symbol = work[0], work[1], work[2]
    while True:
        for s in range(len(roles)):
            of_symbol[s] = roles[s]
        for i in range(runs):
            for f in range(factors):
                of_symbol[symbols[i, f]] += colour[i]
        for s in range(len(roles)):
            of_symbol[s] = mix(of_symbol[s])
        for i in range(runs):
            total = colour[i]
            for f in range(factors):
                total += of_symbol[symbols[i, f]]
            for j in range(runs):
                total += pairs[i, j] * colour[j]
            fresh[i] = mix(total)
        count = 0
        for i in range(runs):
            colour[i], rank, equal = fresh[i], 0, 0
            for j in range(runs):
                rank += fresh[j] < fresh[i]
                equal += (fresh[j] == fresh[i]) & (j < i)
            order[rank + equal] = i
            count += equal == 0
        if count <= cells or count == runs:
            return
        cells = count


@kernel()
def _write_form(
    symbols: IntArray, factors: int, symmetry: Symmetry, order: IntArray, labels: IntArray, form: Form
) -> None:
    runs, offsets = len(symbols), symmetry.offsets
    for i in range(runs):
        form[0, i] = symmetry.marks[order[i]]
    for f in range(factors):
        for s in range(offsets[f], offsets[f + 1]):
            labels[s] = 255 - (s - offsets[f]) if symmetry.pins[s] else -1
        used = 0
        for i in range(runs):
            s = symbols[order[i], f]
            if labels[s] < 0:
                labels[s], used = used, used + 1
            form[f + 1, i] = labels[s]
        for g in range(f + 1, symmetry.firsts[f] + 1, -1):  # insertion sort among like factors
            i = 0
            while i < runs and form[g, i] == form[g - 1, i]:
                i += 1
            if i == runs or form[g, i] > form[g - 1, i]:
                break
            for i in range(runs):
                form[g, i], form[g - 1, i] = form[g - 1, i], form[g, i]


@kernel()
def _compare(first: Form, second: Form, rows: int) -> int:
    for row in range(rows):
        for i in range(first.shape[1]):
            if first[row, i] != second[row, i]:
                return -1 if first[row, i] < second[row, i] else 1
    return 0


@kernel()
def _is_first_in_orbit(run: int, path: IntArray, depth: int, generators: IntArray, count: int, work: IntArray) -> bool:
    """Under the automorphisms found so far that fix the path."""
    queue, seen = work[1], work[2]
    for i in range(generators.shape[1]):
        seen[i] = 0
    queue[0], seen[run], size, done = run, 1, 1, 0
    while done < size:
        for g in range(count):
            image, fixes = generators[g, queue[done]], True
            for d in range(depth):
                fixes &= generators[g, path[d]] == path[d]
            if fixes and not seen[image]:
                if image < run:
                    return False
                queue[size], seen[image], size = image, 1, size + 1
        done += 1
    return True


@kernel(nogil=True, allocates=True)
def canonical(
    symbols: IntArray, factors: int, symmetry: Symmetry, leaves: int, form: Form, generators: IntArray
) -> int:
    """Write the form of the first factors and some automorphisms, and return how many of those. If more
    than `leaves` orders would be needed, the form is still that of an isomorphic plan, but not the least."""
    runs, size = len(symbols), symmetry.offsets[factors]
    roles, pairs = np.zeros(size, np.int64), np.zeros((runs, runs), np.int64)
    work, twin = np.zeros((3, max(runs, size)), np.int64), np.zeros(runs, np.int64)
    colours, paths = np.zeros((runs + 1, runs), np.int64), np.zeros((3, runs + 1), np.int64)
    orders, forms = np.zeros((3, runs), np.int64), np.zeros((2, factors + 1, runs), np.uint8)
    cells, path = np.zeros(runs + 1, np.int64), paths[2]  # the first two paths lead to the first and the best leaf
    for f in range(factors):
        for i in range(runs):
            roles[symbols[i, f]] += 1
        for s in range(symmetry.offsets[f], symmetry.offsets[f + 1]):
            roles[s] = mix(mix(symmetry.firsts[f] + 1000 * symmetry.pins[s] * (s + 1)) + roles[s])
    for i in range(runs):
        twin[i], colours[0, i] = i, mix(symmetry.marks[i])
        for j in range(i - 1, -1, -1):
            total = same = 0
            for f in range(factors):
                equal = symbols[i, f] == symbols[j, f]
                total, same = total + equal * roles[symbols[i, f]], same + equal
            pairs[i, j] = pairs[j, i] = mix(total) | 1
            if same == factors and symmetry.marks[i] == symmetry.marks[j]:
                twin[i] = j
    depth = count = visited = 0
    entering = True
    while depth >= 0:
        colour = colours[depth]
        if entering:
            _refine(symbols, factors, roles, pairs, colour, work)
            smallest, start, distinct = runs + 1, 0, 0
            for i in range(runs + 1):  # the smallest colour with runs that differ
                if i == runs or colour[work[0, i]] != colour[work[0, start]]:
                    if 1 < distinct < smallest:
                        smallest, cells[depth] = distinct, colour[work[0, start]]
                    start, distinct = i, 0
                distinct += i < runs and twin[work[0, i]] == work[0, i]
            path[depth] = -1
            if smallest > runs or depth == runs:
                _write_form(symbols, factors, symmetry, work[0], work[2], form)
                back = depth - 1
                for known in range(2):
                    sign = _compare(form, forms[known], factors + 1) if visited else -1
                    if sign < 0 and (known or not visited):
                        for i in range(runs):
                            orders[known, i], paths[known, i] = work[0, i], path[i]
                            for row in range(factors + 1):
                                forms[known, row, i] = form[row, i]
                    elif sign == 0:
                        image = generators[count] if count < len(generators) else orders[2]
                        count = min(count + 1, len(generators))
                        for i in range(runs):
                            image[orders[known, i]] = work[0, i]
                        # If it maps the known path to this one where they part, the rest there is a copy.
                        for d in range(depth):
                            if paths[known, d] < 0 or image[paths[known, d]] != path[d]:
                                break
                            if paths[known, d] != path[d]:
                                back = d
                                break
                        break
                visited += 1
                depth, entering = back if visited < leaves else -1, False
                continue
        run = path[depth] + 1
        while run < runs and not (
            colour[run] == cells[depth]
            and twin[run] == run
            and _is_first_in_orbit(run, path, depth, generators, count, work)
        ):
            run += 1
        entering = run < runs
        if entering:
            path[depth] = run
            for i in range(runs):
                colours[depth + 1, i] = mix(colour[i] + 1) if twin[i] == run else colour[i]
        depth += 1 if entering else -1
    for row in range(factors + 1):
        for i in range(runs):
            form[row, i] = forms[1, row, i]
    return count


@kernel(nogil=True, allocates=True)
def generate(generators: IntArray, count: int, elements: IntArray) -> int:
    """Write products of the first generators, the identity first and the shortest next. Return how many."""
    runs, size, done = elements.shape[1], 1, 0
    keys = np.zeros(len(elements), np.int64)
    for i in range(runs):
        elements[0, i], keys[0] = i, mix(keys[0] + i)
    while done < size:
        for g in range(count):
            if size == len(elements):
                return size
            key, fresh = 0, True
            for i in range(runs):
                elements[size, i] = generators[g, elements[done, i]]
                key = mix(key + elements[size, i])
            for other in range(size):
                fresh &= keys[other] != key
            keys[size] = key
            size += fresh
        done += 1
    return size
