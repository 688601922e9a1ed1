"""Stochastic Decomposition (§3.3): one replication's state, and the five steps of an iteration."""

from __future__ import annotations

from bisect import bisect_right
from typing import Any, NamedTuple

import numpy as np

from sdexp.cuts.feasible_points import require_bounded, solve_with_recourse
from sdexp.cuts.pools.growing import Growing
from sdexp.cuts.pools.pool import make_pool
from sdexp.cuts.pools.shortlist import Selection, Shortlist
from sdexp.cuts.start import Start
from sdexp.engines.qp.master import ProximalMaster
from sdexp.engines.qp.projection import project
from sdexp.engines.recourse import Recourse
from sdexp.model.problem import Problem
from sdexp.model.region import Region
from sdexp.model.types import Floats, Ints
from sdexp.sampling.samplers import Stream
from sdexp.settings import Settings
from sdexp.solvers.sampled.sd.minorants import Minorants

CHUNK = 256  # outcomes are drawn this many at a time, and a replication can pause between chunks
_LONG_DRAW = 16 * CHUNK  # where that gives the same outcomes: SciPy's laws take long to begin a draw
_ACCEPTED_SHARE = 0.2  # of the predicted decrease, which a candidate must gain to become the incumbent (3.8)
_CUT_OFF = 1e-9  # an incumbent further than this outside the region has been cut off by a feasibility cut
_OLD_SHARE = 0.9  # of the outcomes: the pool's members found up to then are its older ones (3.16)
_NO_RECOURSE_VALUE = 1e-9  # for each outcome, above the floor: with less, the ratio (3.16) would be 0/0
_KEPT_BASIC = 1 << 19  # variables of the outcomes' bases that a checkpoint holds
_MOST_MINORANTS = 500  # far more than are ever active; n1 + 2 would fill the square of a wide first stage

# ρ, in units of the problem's own curvature. A low start lets the first candidates roam and fill the pool.
_FIRST_RHO = 1e-3
_LEAST_RHO = 1e-6
_MOST_RHO = 1e4
# How ρ moves. The two factors are those of the dissertation's authors.
_REJECTION_FACTOR = 0.95  # ρ is divided by this for each outcome drawn with a rejected candidate
_LONG_STEP_FACTOR = 1.9  # times the ratio of the last two squared steps, which is at most ½ then
_MOST_REJECTIONS = 8  # that one batch counts as, so that a large batch does not throw ρ far


def draw_in_chunks(stream: Stream, size: int) -> list[Floats]:
    """At least `size` outcomes, drawn as SD draws them."""
    total = CHUNK * -(-size // CHUNK)
    step = CHUNK if stream.depends_on_splits else _LONG_DRAW
    return [stream.draw(min(step, total - at)) for at in range(0, total, step)]


class Iterate(NamedTuple):
    """Where SD stood after one iteration. The fields' names are those of a result's `trace`."""

    sample_size: int
    estimate: float  # the model's value at the incumbent
    stability: float  # the ratio (3.16)
    pool: int  # its size


class MasterStep(NamedTuple):
    """The answer of the proximal master (3.4)."""

    x: Floats
    multipliers: Floats  # of the minorants
    predicted: float  # the model's change from the incumbent to x: never positive


class ProximalWeight:
    """ρ in (3.4). It rises while candidates are rejected, and falls when accepted steps lengthen."""

    def __init__(self, curvature: float) -> None:
        self._curvature = curvature
        self.rho = _FIRST_RHO * curvature
        self.last_step = 0.0  # the squared length of the last accepted step

    def after_acceptance(self, step: float) -> None:
        """`step` is the squared distance that the incumbent moved."""
        if step >= 2 * self.last_step > 0:
            self._set(self.rho * (_LONG_STEP_FACTOR * self.last_step / step))
        self.last_step = step

    def after_rejection(self, outcomes: int) -> None:
        """`outcomes` is how many were drawn for the rejected candidate."""
        self._set(self.rho / _REJECTION_FACTOR ** min(outcomes, _MOST_REJECTIONS))

    def _set(self, rho: float) -> None:
        self.rho = min(max(rho, _LEAST_RHO * self._curvature), _MOST_RHO * self._curvature)


class Stability:
    """The ratios (3.16): how much of the recourse's value above a floor the older members account for."""

    def __init__(self, floor: float) -> None:
        self._floor = floor
        self.sizes: list[int] = []  # of the sample, at each pricing
        self.ratios: list[float] = []

    def record(self, selection: Selection) -> None:
        """Take the ratio of one pricing of the whole sample."""
        size = len(selection.values)
        floor = self._floor if self._floor > -np.inf else min(float(selection.old_values.min()), 0.0)
        whole = float(selection.values.sum()) - size * floor
        old = float(selection.old_values.sum()) - size * floor
        self.sizes.append(size)
        self.ratios.append(max(old, 0.0) / whole if whole > _NO_RECOURSE_VALUE * size else 1.0)

    def recent(self, window: int) -> Floats:
        """The ratios taken during the last `window` outcomes."""
        return np.array(self.ratios[bisect_right(self.sizes, self.sizes[-1] - window) :])


class Decomposition:
    """One replication of SD. Its length is the size of its sample, and `iterate` is the algorithm."""

    def __init__(
        self, problem: Problem, recourse: Recourse, stream: Stream, start: Start, settings: Settings
    ) -> None:
        self.problem = problem
        self.recourse = recourse
        self.start = start
        self._stream = stream
        self._undrawn = np.zeros((0, problem.distribution.dimension))  # the rest of the last chunk

        self.pool = make_pool(recourse)
        self.lists = Shortlist(recourse, self.pool)
        self.bases = Growing(problem.second.rows, dtype=np.int32)  # of the first outcomes' last LPs
        self.most_bases = _KEPT_BASIC // max(problem.second.rows, 1)
        self.minorants = Minorants(recourse.coupling.link)
        self.stability = Stability(start.floor)
        # The published update shrinks minorants toward a floor; without one they are extended instead.
        self._floor = start.floor if not settings.certified and start.floor > -np.inf else None

        self.region = Region.of(problem.first)
        self._master = ProximalMaster(len(start.x), problem.quadratic, settings.master_solver)
        # A penalty that is paid at the start inflates the curvature, and the steps then shorten too soon.
        # Certification mends that, but the published rule would stop short of the optimum.
        self.weight = ProximalWeight(start.curvature if settings.certified else start.ordinary_curvature)
        self.incumbent = start.x
        self.candidate = start.x
        self.predicted = 0.0  # the change from the incumbent to the candidate that the last master predicted
        self.history: list[Iterate] = []

    def __len__(self) -> int:
        return len(self.lists)

    def iterate(self, count: int) -> None:
        """One iteration of §3.3. The dissertation draws one outcome in each, and this draws `count`."""
        first_new = len(self)
        older = self._older_members()

        # 1. Draw outcomes, solve their LPs at the candidate, and add the dual solutions to the pool.
        bases = self.lists.admit(self._draw(count), self.candidate, older)
        self.candidate, bases = self._solve_new_outcomes(first_new, self.candidate, bases)

        # 2. Give every outcome its best dual solution (3.5): at the candidate, and at times the incumbent.
        at_candidate = self._argmax(self.candidate, older)
        at_incumbent = None
        if self._incumbent_is_due():
            self.incumbent, bases = self._solve_new_outcomes(
                first_new, project(self.region, self.incumbent), bases
            )
            at_incumbent = self._argmax(self.incumbent, older)
        self.bases.extend(bases[: self.most_bases - len(self.bases)])

        # 3. Update the older minorants to stay below the sample average, and add the new (3.6). `classic`
        #    shrinks them toward a floor (3.7); otherwise they gain the new outcomes' cuts at the incumbent.
        self._update_minorants(first_new, at_candidate, at_incumbent)

        # 4. The candidate becomes the incumbent if it gains enough of the predicted decrease (3.8).
        estimate = self._test_candidate(count)
        self.history.append(Iterate(len(self), estimate, self.stability.ratios[-1], len(self.pool)))

        # 5. Solve the proximal master (3.4) for the next candidate, whose minorant will make n1 + 3.
        self.candidate, self.minorants.multipliers, self.predicted = self.solve_master(self.weight.rho)
        self.minorants.drop(keep=min(len(self.incumbent) + 2, _MOST_MINORANTS))

    def model(self, x: Floats) -> float:
        """f_k(x): the first-stage cost, and the highest minorant."""
        return self.problem.first_cost(x) + float(self.minorants.values(x).max())

    @property
    def estimate(self) -> float:
        """f_k at the incumbent, as of the last iteration's step 4."""
        return self.history[-1].estimate

    def _older_members(self) -> int:
        """How large the pool was when the sample had `_OLD_SHARE` of its present size."""
        at = bisect_right(self.history, (_OLD_SHARE * len(self), np.inf))
        return int(self.history[at - 1].pool) if at else 0

    def _draw(self, count: int) -> Floats:
        missing = count - len(self._undrawn)
        if missing > 0:
            self._undrawn = np.vstack([self._undrawn, *draw_in_chunks(self._stream, missing)])
        drawn = self._undrawn[:count]
        self._undrawn = self._undrawn[count:]
        return drawn

    def _solve_new_outcomes(self, first: int, x: Floats, bases: Ints) -> tuple[Floats, Ints]:
        """Returns x, moved if they had no recourse there, and their optimal bases."""
        outcomes = self.lists.outcomes[first:]
        self.region, x, solutions = solve_with_recourse(self.recourse, self.region, outcomes, x, bases)
        self.lists.learn(first, solutions, x)
        return x, solutions.bases

    def _argmax(self, x: Floats, older: int) -> Selection:
        selection = self.lists.price(x, older)
        self.stability.record(selection)
        return selection

    def _incumbent_is_due(self) -> bool:
        """Its minorant is formed anew in every second iteration, and at once if it must move."""
        return len(self.history) % 2 == 1 or self.region.violation(self.incumbent) > _CUT_OFF

    def _update_minorants(
        self, first_new: int, at_candidate: Selection, at_incumbent: Selection | None
    ) -> None:
        filler = self.lists.scan(self.incumbent, first=first_new)  # the new outcomes' best cuts there
        self.minorants.extend(filler, self.lists.slopes, self._floor)
        self.minorants.add(at_candidate, self.lists.slopes)
        if at_incumbent is not None:
            self.minorants.replace_incumbent(at_incumbent, self.lists.slopes)

    def _test_candidate(self, outcomes: int) -> float:
        """Accept or reject it, and adapt ρ. Returns the model's value at the incumbent that results."""
        at_incumbent = self.model(self.incumbent)
        at_candidate = self.model(self.candidate)
        accepted = not self.history or at_candidate - at_incumbent < _ACCEPTED_SHARE * self.predicted
        if not accepted:
            self.weight.after_rejection(outcomes)
            return at_incumbent
        step = self.candidate - self.incumbent
        self.weight.after_acceptance(float(step @ step))
        self.incumbent = self.candidate
        self.minorants.promote_newest()
        return at_candidate

    def solve_master(self, rho: float) -> MasterStep:
        """Minimise the model plus (ρ/2)|x − incumbent|²."""
        problem = self.problem
        minorants = self.minorants
        curve = problem.quadratic_slope(self.incumbent)
        heights = minorants.values(self.incumbent)
        slopes = minorants.pieces[:, 1:] + (problem.first.cost + curve)
        x, multipliers = self._master.solve(
            self.region, self.incumbent, rho, heights, slopes, minorants.multipliers
        )
        require_bounded(x, self.start.x)
        return MasterStep(x, multipliers, min(self.model(x) - self.estimate, 0.0))

    def forget_warm_starts(self) -> None:
        """After this, `state` holds all that decides the numbers to come."""
        self.recourse.reset()
        self._master.reset()

    def state(self) -> dict[str, Any]:
        """What a checkpoint keeps."""
        return {
            "pool": self.pool.state(),
            "lists": self.lists.state(),
            "bases": self.bases.rows,
            "minorants": self.minorants.state(),
            "stability": {"sizes": np.array(self.stability.sizes), "ratios": np.array(self.stability.ratios)},
            "rho": self.weight.rho,
            "predicted": self.predicted,
            "last_step": self.weight.last_step,
            "incumbent": self.incumbent,
            "candidate": self.candidate,
            "history": np.array(self.history),
            "cuts": self.region.cuts,
            "work": [self.recourse.solves, self.recourse.seconds],
        }

    def restore(self, state: dict[str, Any]) -> None:
        """Bring a new replication to a checkpoint. Its outcomes are drawn again."""
        self.history = [Iterate(*row) for row in state["history"].tolist()]
        self.pool.restore(state["pool"])
        self.lists.restore(state["lists"], self._draw(int(self.history[-1].sample_size)))
        self.bases.extend(state["bases"][: self.most_bases])
        self.minorants.restore(state["minorants"])
        self.stability.sizes = state["stability"]["sizes"].tolist()
        self.stability.ratios = state["stability"]["ratios"].tolist()
        self.weight.rho = state["rho"]
        self.weight.last_step = state["last_step"]
        self.predicted = state["predicted"]
        self.incumbent = state["incumbent"]
        self.candidate = state["candidate"]
        self.region = self.region.with_cuts(state["cuts"])
        self.recourse.solves, self.recourse.seconds = state["work"]
