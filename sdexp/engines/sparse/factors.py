"""The LU factors of a basis: singletons first, and then Markowitz's rule on the nucleus.

Any set of variables can be factorised. Those that depend on the others are left out, and slacks take the rows
that get no pivot. While the work goes on, L's entries are placed by row and U's by variable.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from sdexp.engines.compiled import NONE, inlined, kernel
from sdexp.engines.sparse.arrays import Elimination, Factors, Matrix, Triangle
from sdexp.model.types import Ints

_SINGULAR = 1e-10  # a column with no larger entry left depends on the others
_THRESHOLD = 0.1  # of its column's largest entry: a smaller pivot could make the factors' entries grow
_SEARCHED_COLUMNS = 4  # for each pivot: looking at more costs more than the fill that it saves


@kernel
def factorise(matrix: Matrix, factors: Factors, room: Elimination) -> int:
    """Factorise the `wanted` variables. Returns a count of the work, or −1 if the factors do not fit."""
    rows = len(factors.basic)
    factors.position[:] = -1
    factors.rank[:] = -1
    done = _take_column_singletons(matrix, factors, room)
    done = _take_row_singletons(matrix, factors, room, done)
    done, operations = _eliminate_nucleus(matrix, factors, room, done)
    if operations < 0:
        return NONE
    first_slack = len(factors.position) - rows
    for row in range(rows):
        if factors.rank[row] < 0:
            _begin_pivot(factors, done, row, first_slack + row, -1.0)
            done += 1
    _renumber(factors.l_columns, factors.rank)
    _renumber(factors.u_rows, factors.position)
    _transpose(factors.l_columns, factors.l_rows)
    _transpose(factors.u_rows, factors.u_columns)
    return operations + len(matrix.row_value) + len(factors.position)


@inlined
def _is_open(factors: Factors, room: Elimination, variable: int) -> bool:
    return room.wanted[variable] and factors.position[variable] < 0


@inlined
def _begin_pivot(factors: Factors, rank: int, row: int, variable: int, pivot: float) -> None:
    """Its column of L and its row of U are empty, until `_append` lengthens them."""
    factors.basic[rank] = variable
    factors.position[variable] = rank
    factors.rank[row] = rank
    factors.ranked[rank] = row
    factors.u_rows.reciprocal[rank] = 1.0 / pivot
    factors.l_columns.start[rank + 1] = factors.l_columns.start[rank]
    factors.u_rows.start[rank + 1] = factors.u_rows.start[rank]


@inlined
def _append(triangle: Triangle, line: int, place: int, value: float) -> None:
    end = triangle.start[line + 1]
    triangle.place[end] = place
    triangle.value[end] = value
    triangle.start[line + 1] = end + 1


@kernel
def _take_column_singletons(matrix: Matrix, factors: Factors, room: Elimination) -> int:
    """Pivot on columns that have one entry left, as slacks have from the start. Returns how many."""
    waiting = 0
    for variable in range(len(room.wanted)):
        if room.wanted[variable]:
            room.column_count[variable] = matrix.column_start[variable + 1] - matrix.column_start[variable]
            if room.column_count[variable] == 1:
                room.stack[waiting] = variable
                waiting += 1
    done = 0
    taken = 0
    while taken < waiting:
        variable = room.stack[taken]
        taken += 1
        for k in range(matrix.column_start[variable], matrix.column_start[variable + 1]):
            row = matrix.column_row[k]
            if factors.rank[row] >= 0 or abs(matrix.column_value[k]) <= _SINGULAR:
                continue
            _begin_pivot(factors, done, row, variable, matrix.column_value[k])
            for along in range(matrix.row_start[row], matrix.row_start[row + 1]):
                other = matrix.row_column[along]
                if _is_open(factors, room, other):
                    _append(factors.u_rows, done, other, matrix.row_value[along])
                    room.column_count[other] -= 1
                    if room.column_count[other] == 1:
                        room.stack[waiting] = other
                        waiting += 1
            done += 1
    return done


@kernel
def _take_row_singletons(matrix: Matrix, factors: Factors, room: Elimination, done: int) -> int:
    """Go on with rows that have one entry left. Returns the number of pivots in all."""
    waiting = 0
    for row in range(len(factors.rank)):
        if factors.rank[row] < 0:
            count = 0
            for k in range(matrix.row_start[row], matrix.row_start[row + 1]):
                count += _is_open(factors, room, matrix.row_column[k])
            room.row_count[row] = count
            if count == 1:
                room.stack[waiting] = row
                waiting += 1
    while waiting:
        waiting -= 1
        row = room.stack[waiting]
        for k in range(matrix.row_start[row], matrix.row_start[row + 1]):
            variable = matrix.row_column[k]
            pivot = matrix.row_value[k]
            if not _is_open(factors, room, variable) or abs(pivot) <= _SINGULAR:
                continue
            _begin_pivot(factors, done, row, variable, pivot)
            for down in range(matrix.column_start[variable], matrix.column_start[variable + 1]):
                other = matrix.column_row[down]
                if factors.rank[other] < 0:
                    _append(factors.l_columns, done, other, matrix.column_value[down] / pivot)
                    room.row_count[other] -= 1
                    if room.row_count[other] == 1:
                        room.stack[waiting] = other
                        waiting += 1
            done += 1
    return done


# The nucleus.


@inlined
def _link(room: Elimination, variable: int) -> None:
    """Put a column in the list of its count."""
    head = room.count_head[room.column_count[variable]]
    room.next_column[variable] = head
    room.previous_column[variable] = -1
    if head >= 0:
        room.previous_column[head] = variable
    room.count_head[room.column_count[variable]] = variable


@inlined
def _unlink(room: Elimination, variable: int) -> None:
    following = room.next_column[variable]
    previous = room.previous_column[variable]
    if following >= 0:
        room.previous_column[following] = previous
    if previous >= 0:
        room.next_column[previous] = following
    else:
        room.count_head[room.column_count[variable]] = following


@inlined
def _put_element(room: Elimination, element: int, row: int, variable: int, value: float) -> None:
    room.element_row[element] = row
    room.element_column[element] = variable
    room.element_value[element] = value
    room.next_in_column[element] = room.column_head[variable]
    room.next_in_row[element] = room.row_head[row]
    room.column_head[variable] = element
    room.row_head[row] = element


@kernel
def _gather_nucleus(matrix: Matrix, factors: Factors, room: Elimination) -> tuple[int, int]:
    """Returns the numbers of its columns and of its elements."""
    room.count_head[:] = -1
    room.row_head[:] = -1
    columns = 0
    elements = 0
    for variable in range(len(room.wanted)):
        if not _is_open(factors, room, variable):
            continue
        room.column_head[variable] = -1
        for k in range(matrix.column_start[variable], matrix.column_start[variable + 1]):
            if factors.rank[matrix.column_row[k]] < 0:
                _put_element(room, elements, matrix.column_row[k], variable, matrix.column_value[k])
                elements += 1
        _link(room, variable)
        columns += 1
    return columns, elements


@kernel
def _eliminate_nucleus(matrix: Matrix, factors: Factors, room: Elimination, done: int) -> tuple[int, int]:
    """Returns the number of pivots in all, and a count of the work: −1 if the fill does not fit."""
    columns, elements = _gather_nucleus(matrix, factors, room)
    most_elements = len(room.element_row) - len(matrix.row_value)  # the rest of the room is the singletons'
    operations = 0
    while columns:
        variable, element = _choose_pivot(room, columns)
        _unlink(room, variable)
        columns -= 1
        if element < 0:
            _drop_column(room, variable)
            continue
        products = room.column_count[variable] * room.row_count[room.element_row[element]]
        if elements + products > most_elements:
            return done, NONE
        elements = _eliminate(factors, room, done, element, elements)
        operations += products + _SEARCHED_COLUMNS * room.column_count[variable]
        done += 1
    return done, operations


@inlined
def _choose_pivot(room: Elimination, columns: int) -> tuple[int, int]:
    """Among the shortest columns, the entry that can cause least fill; or a dependent column, and −1."""
    best = NONE
    least_fill = NONE
    searched = 0
    count = 0
    variable = NONE
    while searched < min(_SEARCHED_COLUMNS, columns) and least_fill != 0:
        while variable < 0:
            variable = room.count_head[count]
            count += 1
        element = _sparsest_stable_element(room, variable)
        if element < 0:
            return variable, NONE
        fill = (room.column_count[variable] - 1) * (room.row_count[room.element_row[element]] - 1)
        if best < 0 or fill < least_fill:
            best = element
            least_fill = fill
        variable = room.next_column[variable]
        searched += 1
    chosen: Any = np.int64(room.element_column[best])
    return chosen, best


@inlined
def _sparsest_stable_element(room: Elimination, variable: int) -> int:
    largest = 0.0
    element = room.column_head[variable]
    while element >= 0:
        largest = max(largest, abs(room.element_value[element]))
        element = room.next_in_column[element]
    best = NONE
    shortest = NONE
    element = room.column_head[variable]
    while element >= 0 and largest > _SINGULAR:
        length = room.row_count[room.element_row[element]]
        if abs(room.element_value[element]) >= _THRESHOLD * largest and (best < 0 or length < shortest):
            best = element
            shortest = length
        element = room.next_in_column[element]
    return best


@inlined
def _drop_column(room: Elimination, variable: int) -> None:
    room.wanted[variable] = False
    element = room.column_head[variable]
    while element >= 0:
        room.row_count[room.element_row[element]] -= 1
        element = room.next_in_column[element]


@inlined
def _eliminate(factors: Factors, room: Elimination, rank: int, pivot_element: int, elements: int) -> int:
    """One step of Gauss's method. Returns the number of elements, with the new ones."""
    row = room.element_row[pivot_element]
    variable = room.element_column[pivot_element]
    pivot = room.element_value[pivot_element]
    _begin_pivot(factors, rank, row, variable, pivot)

    element = room.column_head[variable]
    while element >= 0:
        if element != pivot_element:
            _append(factors.l_columns, rank, room.element_row[element], room.element_value[element] / pivot)
            room.row_count[room.element_row[element]] -= 1
        element = room.next_in_column[element]

    element = room.row_head[row]
    while element >= 0:
        other = room.element_column[element]
        if _is_open(factors, room, other):
            _append(factors.u_rows, rank, other, room.element_value[element])
            _unlink(room, other)
            elements = _update_column(factors.l_columns, room, rank, element, elements)
            _link(room, other)
        element = room.next_in_row[element]
    return elements


@inlined
def _update_column(l_columns: Triangle, room: Elimination, rank: int, top: int, elements: int) -> int:
    """Take `top`, an element of the pivot row, out of its column, and subtract its multiple of L's column."""
    variable = room.element_column[top]
    first = l_columns.start[rank]
    end = l_columns.start[rank + 1]
    for k in range(first, end):
        room.element_in_row[l_columns.place[k]] = -1

    previous = NONE
    element = room.column_head[variable]
    while element >= 0:
        room.element_in_row[room.element_row[element]] = element
        if element != top:
            previous = element
        elif previous < 0:
            room.column_head[variable] = room.next_in_column[element]
        else:
            room.next_in_column[previous] = room.next_in_column[element]
        element = room.next_in_column[element]
    room.column_count[variable] -= 1

    for k in range(first, end):
        row = l_columns.place[k]
        change = -l_columns.value[k] * room.element_value[top]
        if room.element_in_row[row] >= 0:
            room.element_value[room.element_in_row[row]] += change
        else:
            _put_element(room, elements, row, variable, change)
            elements += 1
            room.column_count[variable] += 1
            room.row_count[row] += 1
    return elements


# The finished factors.


@kernel
def _renumber(triangle: Triangle, numbers: Ints) -> None:
    """Give each entry the rank of its row, or the position of its variable unless that was dropped."""
    filled = 0
    first = 0
    for line in range(len(triangle.start) - 1):
        end: Any = np.int64(triangle.start[line + 1])
        for k in range(first, end):
            place = triangle.place[k]
            if numbers[place] >= 0:
                triangle.place[filled] = numbers[place]
                triangle.value[filled] = triangle.value[k]
                filled += 1
        triangle.start[line + 1] = filled
        first = end


@kernel
def _transpose(source: Triangle, target: Triangle) -> None:
    lines = len(source.start) - 1
    target.start[:] = 0
    for k in range(source.start[lines]):
        target.start[source.place[k]] += 1
    for line in range(lines):  # each line's end, which falls to its start as it is filled
        target.start[line + 1] += target.start[line]
    for line in range(lines):
        for k in range(source.start[line], source.start[line + 1]):
            other = source.place[k]
            target.start[other] -= 1
            target.place[target.start[other]] = line
            target.value[target.start[other]] = source.value[k]
