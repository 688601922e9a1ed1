"""An exact solve's master for thousands of groups, or for a quadratic cost."""

from __future__ import annotations

from sdexp.algorithms.cut_masters import Step
from sdexp.algorithms.frozen_sample import Tangents
from sdexp.algorithms.multicut import MulticutModel, minimum_of_piece
from sdexp.algorithms.scenario_passes import ScenarioPasses
from sdexp.engines.interior_problem import Cuts
from sdexp.engines.projection import project
from sdexp.model.types import Floats

_CUTS_AT_LEAST = 1000  # an interior master with more drops those that were idle
_IDLE_SOLVES = 1  # for more solves than this: it has no warm start to lose, and pays for every cut
_ACCURACY = 0.02  # of an interior master, as a share of the gain that is looked for
_TIE_BREAKING_RHO = 1e-10  # next to none, but it keeps an unbounded model's minimiser finite
_INTERIOR_EFFORT = 2  # a solve's work for each entry of the cuts, in units of `Recourse.effort`


class InteriorMaster:
    """The bundle method's master, in a box. Its multipliers give the bound, through an LP."""

    def __init__(self, passes: ScenarioPasses, first: Tangents) -> None:
        self._passes = passes
        self._model = MulticutModel(passes, first)
        self.work = 0

    @property
    def cuts(self) -> Cuts:
        """All that it holds."""
        return self._model.cuts

    def restore(self, cuts: Cuts) -> None:
        """Take in the cuts of an earlier master of the same groups."""
        self._model.restore(cuts)

    def add(self, tangents: Tangents, incumbent: Floats) -> bool:
        """Keep the cuts that raise the model at their own point, and say whether any did."""
        if len(self.cuts.groups) > _CUTS_AT_LEAST:
            self._model.forget(_IDLE_SOLVES, incumbent)
        return self._model.add(tangents, incumbent, 0.0) > 0

    def _count_work(self) -> None:
        self.work += _INTERIOR_EFFORT * self._model.cuts.slopes.size

    def minimise(self, centre: Floats, radii: Floats, gain: float) -> Step | None:
        """Within these distances of the centre."""
        region = self._passes.region
        box = region.within(centre, radii)
        proposal = self._model.minimise(centre, _TIE_BREAKING_RHO, _ACCURACY * gain, region=box)
        self._count_work()
        bound = minimum_of_piece(self._passes.problem, region, proposal.piece, proposal.x)
        return Step(project(region, proposal.x), proposal.value, bound)

    def bound(self, near: Floats, gain: float) -> float:
        """The minimum of the cuts as the model's own minimum combines them; −inf if there is none."""
        lowest = self._model.minimise(near, _TIE_BREAKING_RHO, _ACCURACY * gain)
        self._count_work()
        return minimum_of_piece(self._passes.problem, self._passes.region, lowest.piece, lowest.x)
