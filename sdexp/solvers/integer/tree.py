"""The nodes of a search that are still open, and the bound that they give."""

from __future__ import annotations

import heapq
import itertools
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from sdexp.model.stage import Stage
from sdexp.model.types import Floats

WHOLE = 1e-6  # a value this near to a whole number counts as that number
_PLUNGE_SHARE = 0.25  # a child is searched at once if its bound lies in this lowest part of the gap
_MOST_WAITING = 200_000  # with more nodes, the search goes depth first, so that memory stays bounded


class Box(NamedTuple):
    """Bounds on the decision."""

    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, stage: Stage) -> Box:
        """The stage's own, with its integer columns' rounded inward."""
        lower = np.where(stage.integer, np.ceil(stage.lower - WHOLE), stage.lower)
        upper = np.where(stage.integer, np.floor(stage.upper + WHOLE), stage.upper)
        return cls(lower, upper)

    def with_range(self, column: int | tuple[int, ...], least: float, most: float) -> Box:
        """The same, but for one column."""
        box = Box(self.lower.copy(), self.upper.copy())
        box.lower[column] = least
        box.upper[column] = most
        return box


class Origin(NamedTuple):
    """The branching that made a node."""

    column: int
    is_up: bool
    step: float  # from the parent's value to the new bound
    objective: float  # the parent's


@dataclass(slots=True)
class Node:
    """A box, kept as its differences from the root's."""

    bound: float
    changes: Floats  # (3, columns that differ): the column, its lower bound and its upper
    origin: Origin | None = None


class _Bounded(Protocol):
    bound: float


_Node = TypeVar("_Node", bound=_Bounded)


class OpenNodes(Generic[_Node]):
    """They are taken by their bounds, least first, except in a *plunge* from parent to child."""

    def __init__(self, root: _Node) -> None:
        self.taken = 0
        self._serials = itertools.count()
        self._leave_only(root)

    def _leave_only(self, root: _Node) -> None:
        self._waiting: list[tuple[float, int, _Node]] = []  # a heap, in which ties go to the newest
        self._plunging: list[_Node] = []
        self._current: _Node | None = None
        self._settled = np.inf  # the least bound of the nodes that were closed without being divided
        self.put(root)

    @property
    def bound(self) -> float:
        """On every decision that has not been ruled out."""
        current = np.inf if self._current is None else self._current.bound
        return min(self.next_bound, current, self._settled)

    @property
    def next_bound(self) -> float:
        """The least among the open nodes, without the one that was last taken."""
        waiting = self._waiting[0][0] if self._waiting else np.inf
        return min([waiting, *(node.bound for node in self._plunging)])

    def take(self, cutoff: float) -> _Node | None:
        """The next node with a bound below the cutoff. It counts as open until `finish` is called."""
        while self._plunging and self._plunging[-1].bound >= cutoff:
            self.put(self._plunging.pop())
        if self._plunging:
            self._current = self._plunging.pop()
        elif self._waiting and self._waiting[0][0] < cutoff:
            self._current = heapq.heappop(self._waiting)[-1]
        else:
            return None
        self.taken += 1
        return self._current

    def finish(self) -> None:
        """The node that was taken has been ruled out, divided, settled or put back."""
        self._current = None

    def put(self, node: _Node) -> None:
        """Let a node wait for its turn."""
        heapq.heappush(self._waiting, (node.bound, -next(self._serials), node))

    def put_children(self, children: list[_Node], plunges: bool) -> None:
        """With `plunges`, the last of them is taken next."""
        for child in children:
            if len(self._waiting) > _MOST_WAITING or (plunges and child is children[-1]):
                self._plunging.append(child)
            else:
                self.put(child)

    def settle(self, node: _Node) -> None:
        """Close a node without dividing it. Its bound goes on counting."""
        self._settled = min(self._settled, node.bound)

    def prune(self, value: float) -> None:
        """Drop the waiting nodes that cannot beat this value."""
        self._waiting = [entry for entry in self._waiting if entry[0] < value]
        heapq.heapify(self._waiting)


class Tree(OpenNodes[Node]):
    """Its nodes are boxes of the decision.

    A node within the wanted gap of the incumbent stays open, so that a resumed search may want a smaller gap.
    """

    def __init__(self, root: Box) -> None:
        self.root = root
        super().__init__(self.node(root, -np.inf))

    def start_over(self, bound: float) -> None:
        """Leave only the root, with this bound."""
        self._leave_only(self.node(self.root, bound))

    def node(self, box: Box, bound: float, origin: Origin | None = None) -> Node:
        """A new node, which is not yet in the tree."""
        columns = np.flatnonzero((box.lower != self.root.lower) | (box.upper != self.root.upper))
        return Node(bound, np.array([columns, box.lower[columns], box.upper[columns]]), origin)

    def box(self, node: Node) -> Box:
        """A node's bounds on the decision."""
        box = Box(self.root.lower.copy(), self.root.upper.copy())
        columns = node.changes[0].astype(int)
        box.lower[columns] = node.changes[1]
        box.upper[columns] = node.changes[2]
        return box

    def branch(self, node: Node, halves: list[tuple[Box, Origin]], ceiling: float) -> None:
        """Divide a node into those halves that are not empty. `ceiling` is the best cost so far."""
        least = self.bound
        is_gap_open = ceiling == np.inf or least == -np.inf
        children = [
            self.node(half, node.bound, origin)
            for half, origin in halves
            if half.lower[origin.column] <= half.upper[origin.column]
        ]
        self.put_children(children, is_gap_open or node.bound - least <= _PLUNGE_SHARE * (ceiling - least))

    def split(self, node: Node, parts: list[Box]) -> None:
        """Divide a node into these parts, of which the last is taken next."""
        self.put_children([self.node(part, node.bound) for part in parts], plunges=True)

    def state(self) -> dict[str, Any]:
        """What a checkpoint keeps."""
        nodes = [entry[-1] for entry in self._waiting] + self._plunging
        if self._current is not None:
            nodes.append(self._current)
        return {
            "bounds": np.array([node.bound for node in nodes]),
            "sizes": np.array([node.changes.shape[1] for node in nodes], int),
            "changes": np.hstack([np.zeros((3, 0)), *(node.changes for node in nodes)]),
            "settled": self._settled,
            "taken": self.taken,
        }

    def restore(self, state: dict[str, Any]) -> None:
        """Go on with the nodes of a checkpoint."""
        self._waiting = []
        changes = np.split(state["changes"], np.cumsum(state["sizes"]), axis=1)
        for bound, changed in zip(state["bounds"].tolist(), changes, strict=False):
            self.put(Node(bound, changed))
        self._settled = state["settled"]
        self.taken = state["taken"]
