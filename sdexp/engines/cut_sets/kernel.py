"""The search for sets of nodes whose cut-set inequality a point breaks.

The arcs into a set must carry its demand: Σ capacity · decision ≥ need. Since the decisions are whole, that
can be rounded (Nemhauser and Wolsey's mixed-integer rounding). Minimum cuts give the first sets, and each
then gains or loses one node at a time, while that breaks its inequality further.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sdexp.engines.compiled import inlined, kernel
from sdexp.model.types import Bools, Floats, Ints

_DUST = 1e-9  # of a flow
FORGIVEN = 2e-6  # of a need, and
FORGIVEN_SHARE = 1e-9  # this share of its terms: the engines would call a flow so little short feasible
_LEAST_REMAINDER = 1e-4  # of a need, in divisors: a smaller one gives steep cuts
_NEARLY_FULL = 0.4  # a decision this near to its upper bound may be counted down from there
_MOST_FLIPS = 6
_PATHS_PER_ARC = 4  # far more than a flow needs. It could end sooner, since any set gives a valid cut


class Arcs(NamedTuple):
    """Some of a `Design`'s, at a point."""

    tail: Ints
    head: Ints
    capacity: Floats  # (outcomes, arcs)
    demand: Floats  # (outcomes, nodes)
    level: Floats  # of each one's decision; 1 if it has none
    most: Floats  # its upper bound; −1 if it has no decision


class Work(NamedTuple):
    """Room for the search."""

    crossing: Ints  # (arcs,)
    room: Floats  # (2 · arcs,) for more flow along each arc, and then back
    want: Floats  # (nodes,)
    via: Ints  # (nodes,) the arc by which a path goes on to a node in want


class Rounding(NamedTuple):
    """How a set's inequality is best rounded in one outcome."""

    breach: float
    divisor: float
    need: float
    is_from_above: bool  # the nearly full decisions are counted from their upper bounds


@inlined
def _rounded(term: float, need: float) -> float:
    """The coefficient of a whole variable, once Σ term · variable ≥ need has its side rounded up."""
    whole = np.floor(term)
    return whole + min((term - whole) / (need - np.ceil(need) + 1), 1.0)


@inlined
def _is_full(arcs: Arcs, arc: int) -> bool:
    return arcs.level[arc] > arcs.most[arc] - _NEARLY_FULL


@inlined
def _cross(arcs: Arcs, crossing: Ints, inside: Bools) -> int:
    """List the arcs into the set."""
    count = 0
    for arc in range(len(arcs.tail)):
        crossing[count] = arc
        count += inside[arcs.head[arc]] & ~inside[arcs.tail[arc]]
    return count


@kernel
def _best_rounding(arcs: Arcs, crossing: Ints, count: int, inside: Bools, outcome: int) -> Rounding:
    capacity = arcs.capacity[outcome]
    whole_need = -FORGIVEN
    for node in range(len(inside)):
        demand = arcs.demand[outcome, node] * inside[node]
        whole_need += demand - FORGIVEN_SHARE * abs(demand)
    for k in range(count):
        if arcs.most[crossing[k]] < 0:
            whole_need -= capacity[crossing[k]]
    best = Rounding(-np.inf, 0.0, 0.0, False)
    if whole_need <= 0:
        return best

    for is_from_above in (False, True):
        need = whole_need
        for k in range(count):
            arc = crossing[k]
            if is_from_above and arcs.most[arc] >= 0 and _is_full(arcs, arc):
                need -= min(capacity[arc], whole_need) * arcs.most[arc]
        if is_from_above and need == whole_need:
            break
        for choice in range(-1, count):
            divisor = whole_need if choice < 0 else capacity[crossing[choice]]
            if choice >= 0 and not _LEAST_REMAINDER * whole_need < divisor < whole_need:
                continue
            side = need / divisor
            if side - np.ceil(side) + 1 < _LEAST_REMAINDER:
                continue
            breach = np.ceil(side)
            length = 1.0
            for k in range(count):
                arc = crossing[k]
                if arcs.most[arc] < 0:
                    continue
                term = min(capacity[arc], whole_need) / divisor
                if is_from_above and _is_full(arcs, arc):
                    entry = _rounded(-term, side)
                    breach -= entry * (arcs.most[arc] - arcs.level[arc])
                else:
                    entry = _rounded(term, side)
                    breach -= entry * arcs.level[arc]
                length += entry * entry
            breach /= np.sqrt(length)
            if breach > best.breach:
                best = Rounding(breach, divisor, whole_need, is_from_above)
    return best


@inlined
def _minimum_cut(arcs: Arcs, work: Work, inside: Bools, outcome: int, terminal: int, sign: float) -> None:
    """The least set round the terminal, or round all nodes in want, into which no more can flow.

    With a `sign` of −1, supplies are in want of a way out, and the set is that of all other nodes.
    """
    tail, head = (arcs.tail, arcs.head) if sign > 0 else (arcs.head, arcs.tail)
    count, want, room, via = len(tail), work.want, work.room, work.via
    total = 0.0
    for node in range(len(want)):
        want[node] = sign * arcs.demand[outcome, node]
        if terminal >= 0 and node != terminal:
            want[node] = min(want[node], 0.0)
        total += max(want[node], 0.0)
    for arc in range(count):
        room[arc] = min(arcs.capacity[outcome, arc], total) * arcs.level[arc]
        room[count + arc] = 0.0

    for _ in range(_PATHS_PER_ARC * (count + len(want))):
        for node in range(len(want)):
            inside[node] = want[node] > _DUST
            via[node] = -1
        source = -1
        has_grown = True
        while has_grown and source < 0:
            has_grown = False
            for arc in range(count):
                if inside[head[arc]] != inside[tail[arc]]:
                    way, node = (arc, tail[arc]) if inside[head[arc]] else (count + arc, head[arc])
                    if room[way] > _DUST:
                        inside[node] = has_grown = True
                        via[node] = way
                        if want[node] < -_DUST:
                            source = node
                            break
        if source < 0:
            break
        amount = -want[source]
        node = source
        while via[node] >= 0:
            amount = min(amount, room[via[node]])
            node = head[via[node]] if via[node] < count else tail[via[node] - count]
        amount = min(amount, want[node])
        want[node] -= amount
        want[source] += amount
        node = source
        while via[node] >= 0:
            way = via[node]
            room[way] -= amount
            room[way + count if way < count else way - count] += amount
            node = head[way] if way < count else tail[way - count]

    is_met = True
    for node in range(len(want)):
        is_met &= not inside[node]
    for node in range(len(want)):
        if is_met:
            inside[node] = sign * arcs.demand[outcome, node] > 0 and (terminal < 0 or node == terminal)
        inside[node] ^= sign < 0


@kernel
def find_sets(
    arcs: Arcs,
    work: Work,
    starts: Ints,  # (starts, 3): an outcome, a terminal or −1, and a sign
    movable: Ints,  # the nodes that a set may gain or lose
    sets: Bools,  # (starts, nodes) is filled
) -> None:
    """A set from each start."""
    for at in range(len(starts)):
        outcome, inside = starts[at, 0], sets[at]
        _minimum_cut(arcs, work, inside, outcome, starts[at, 1], float(starts[at, 2]))
        best = _best_rounding(
            arcs, work.crossing, _cross(arcs, work.crossing, inside), inside, outcome
        ).breach
        for _ in range(_MOST_FLIPS):
            chosen = -1
            for node in movable:
                inside[node] ^= True
                count = _cross(arcs, work.crossing, inside)
                breach = _best_rounding(arcs, work.crossing, count, inside, outcome).breach
                inside[node] ^= True
                if breach > best + _DUST:
                    best, chosen = breach, node
            if chosen < 0:
                break
            inside[chosen] ^= True


@kernel
def write_cuts(
    arcs: Arcs,
    every: Arcs,  # with those that carry nothing at the point
    work: Work,
    sets: Bools,
    outcomes: Ints,
    rows: Floats,  # (sets, all arcs) of zeros, is filled
    sides: Floats,  # (sets,) likewise: rows · levels ≥ sides
) -> None:
    """Each set's inequality, in the outcome in which it is broken most."""
    for at in range(len(sets)):
        inside = sets[at]
        count = _cross(arcs, work.crossing, inside)
        best, outcome = Rounding(0.0, 0.0, 0.0, False), -1
        for other in outcomes:
            rounding = _best_rounding(arcs, work.crossing, count, inside, other)
            if rounding.breach > best.breach:
                best, outcome = rounding, other
        if outcome < 0:
            continue
        count = _cross(every, work.crossing, inside)
        side = best.need
        for k in range(count):
            arc = work.crossing[k]
            if best.is_from_above and every.most[arc] >= 0 and _is_full(every, arc):
                side -= min(every.capacity[outcome, arc], best.need) * every.most[arc]
        side /= best.divisor
        sides[at] = np.ceil(side)
        for k in range(count):
            arc = work.crossing[k]
            if every.most[arc] < 0:
                continue
            term = min(every.capacity[outcome, arc], best.need) / best.divisor
            if best.is_from_above and _is_full(every, arc):
                rows[at, arc] = -_rounded(-term, side)
                sides[at] += rows[at, arc] * every.most[arc]
            else:
                rows[at, arc] = _rounded(term, side)
