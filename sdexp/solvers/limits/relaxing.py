"""The cutting-plane loop in one box of the decisions: solve the master, cut its optimum off, and repeat."""

from __future__ import annotations

from collections.abc import Generator
from enum import Enum, auto

import numpy as np

from sdexp.model.types import Floats, Ints
from sdexp.solvers.integer.branching import PseudoCosts, is_fractional
from sdexp.solvers.integer.proven import Relaxation
from sdexp.solvers.integer.tree import Box, Node
from sdexp.solvers.limits.master import Master
from sdexp.solvers.limits.pricing import Pricer
from sdexp.solvers.limits.separation import Separator

_STEP = 0.5  # of the way from the best point to the master's optimum, at which a pass is made
_WARM_STEP = 0.9  # with the cuts of another target, the master is nearly right from the start
_FRACTIONAL_SHARE = 0.3  # of the master's work, that may go into passes at fractional points below the root
# Cutting at fractional points ends when so many rounds have raised the bound by less than this share of the
# gap; or, while there is no incumbent, of what all rounds have gained.
_ROUNDS, _STALL = 5, 0.02
_CREEPING_PASSES = 15
_MOST_REPEATS = 4  # of one optimum: its cuts are then broken by less than HiGHS can tell
_NODE_ROUNDS = 3  # below the root, with cuts that are known


class Depth(Enum):
    """How long a fractional optimum is worth cutting. A whole one always is."""

    ROOT = auto()
    NODE = auto()
    DIVE = auto()


Relaxing = Generator[None, None, Relaxation | None]


class Relaxer:
    """It pauses after each pass. The first is made at x."""

    def __init__(
        self, master: Master, separator: Separator, pricer: Pricer, x: Floats, is_warm: bool
    ) -> None:
        self.master = master
        self.separator = separator
        self.layout = master.layout
        self.pseudo_costs = PseudoCosts(self.layout.decisions)
        self.inner = x  # where the last pass was made
        self._pricer = pricer
        self._step = _WARM_STEP if is_warm else _STEP
        self._fractional_work = 0

    def fractional(self, relaxation: Relaxation) -> Ints:
        """Its decisions that should be whole, and are not."""
        return np.flatnonzero(self.layout.integer & is_fractional(relaxation.x))

    def relax(self, box: Box, depth: Depth, node: Node | None = None) -> Relaxing:
        """The last optimum; None if the box cannot beat the incumbent. It raises the `node`'s bound."""
        master, separator = self.master, self.separator
        node = node or Node(-np.inf, np.zeros((3, 0)))
        master.enter(box)
        rounds: list[float] = []  # the bound, each time that a fractional optimum was cut off
        passes: list[float] = []  # likewise, by a pass
        gaps: list[float] = []  # at each pass
        step, last, repeats = self._step, np.zeros(0), 0
        while True:
            relaxation = master.solve(box)
            if relaxation is None:
                node.bound = np.inf
                return None
            self.pseudo_costs.learn(node, relaxation.objective)
            node.bound = max(node.bound, relaxation.bound)
            if node.bound >= separator.cutoff:
                return None
            is_bounded = relaxation.bound > -np.inf
            point = np.append(relaxation.x, relaxation.epigraph)
            last, repeats = point, (repeats + 1) * np.array_equal(point, last)
            if repeats > _MOST_REPEATS and is_bounded:
                return relaxation
            may_end = is_bounded and bool(len(self.fractional(relaxation)))
            rounds += [relaxation.bound] * may_end
            is_stalled = may_end and (
                self._has_stalled(rounds) if depth is Depth.ROOT else len(rounds) > _NODE_ROUNDS
            )
            if not is_stalled and separator.is_cut_off(relaxation):
                continue
            if may_end and not self._is_worth_a_pass(passes, depth):
                return relaxation

            x = relaxation.x[self.layout.x]
            is_direct = step == 1 or self.layout.waivers.size > 0 or (may_end and depth is not Depth.ROOT)
            work = self._pricer.work
            has_cut = separator.separate(relaxation, box, x if is_direct else self._toward(x, box, may_end))
            if may_end:
                passes.append(relaxation.bound)
                self._fractional_work += (self._pricer.work - work) * (depth is not Depth.ROOT)
            yield
            master.enter(box)  # which lets go of idle cuts
            gaps.append(separator.value - relaxation.bound)
            # An incumbent that is far off, and stays so, gives ever shallower cuts.
            is_creeping = (
                len(gaps) > _CREEPING_PASSES and gaps[-1] > (1 - _STALL) * gaps[-1 - _CREEPING_PASSES]
            )
            step = self._step if has_cut and not is_creeping else 1
            if not has_cut and is_direct:
                if is_bounded:
                    return None if node.bound >= separator.cutoff else relaxation
                master.look_further()

    def _toward(self, x: Floats, box: Box, has_fractions: bool) -> Floats:
        """In-out separation, as in `solvers/integer/in_out.py`. Whole decisions stay as they are."""
        incumbent, columns = self.separator.incumbent, self.layout.x
        inner = self.inner if incumbent is None or has_fractions else incumbent.plan.x
        stays = self.layout.integer[columns] & (not has_fractions)
        self.inner = np.clip(
            np.where(stays, x, inner + self._step * (x - inner)), box.lower[columns], box.upper[columns]
        )
        return self.inner

    def _has_stalled(self, bounds: list[float]) -> bool:
        if len(bounds) <= _ROUNDS:
            return False
        value = self.separator.value
        scale = value - bounds[-1] if value < np.inf else 0.1 * (bounds[-1] - bounds[0])
        return bounds[-1] - bounds[-1 - _ROUNDS] <= _STALL * scale

    def _is_worth_a_pass(self, passes: list[float], depth: Depth) -> bool:
        if depth is Depth.ROOT:
            return not self._has_stalled(passes)
        is_affordable = self._fractional_work <= _FRACTIONAL_SHARE * self.master.work
        return depth is Depth.NODE and not passes and is_affordable
