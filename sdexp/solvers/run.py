"""A run that is ready to solve: the problem standardised, the start found, and the checkpoints open."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from typing import Any

from sdexp.cuts.solution import Solution
from sdexp.cuts.start import Start, find_start
from sdexp.estimation.batches import Simulator
from sdexp.model.problem import Problem
from sdexp.runtime.budget import time_share
from sdexp.runtime.checkpoints import State
from sdexp.runtime.executors import Executor
from sdexp.runtime.ledger import Account, Ledger
from sdexp.settings import Tolerance
from sdexp.solvers.checkpoints import Checkpointing, Saved, Store
from sdexp.solvers.job import Job, SampleSolution
from sdexp.solvers.selector.plans import Plan
from sdexp.solvers.standard_form import StandardForm
from sdexp.solvers.warm_start import WarmStart

# Of a time limit: solvers plan for the first share, and are broken off after the second and the grace.
_SOLVING_SHARE = 0.8  # the rest is for the decision, its bound and its validation
_LATEST_SHARE = 0.9
_GRACE = 1.5


@dataclass(frozen=True)
class Run:
    """What every phase works with."""

    plan: Plan
    form: StandardForm
    job: Job
    store: Store
    saved: list[Saved[Any]]  # what each solver has done so far, in this run or an earlier one
    executor: Executor
    ledger: Ledger
    first_request: State
    warm: WarmStart
    level: int = 0  # how often the samples have grown toward a target. Each level is judged on fresh outcomes

    def with_job(self, job: Job, level: int) -> Run:
        """At another level."""
        return replace(self, form=self.form.solved_as(job), job=job, level=level)

    def simulator(self, pricing_share: float = 1.0) -> Simulator:
        """For estimates at its decisions."""
        return Simulator(self.job, self.executor, self.job.settings.seed, pricing_share, self.job.mixture)

    def state(self) -> State:
        """What the run's own checkpoint keeps."""
        settings = self.job.settings
        return {
            "request": self.first_request,
            "level": self.level,
            "tolerance": asdict(settings.tolerance),
            "options": dict(self.job.options),
            "is_sequential": settings.is_sequential,
            "replications": settings.replications,
        }


@contextmanager
def time_to_solve(share: float = _SOLVING_SHARE) -> Iterator[None]:
    """The budget of the solvers."""
    with time_share(_LATEST_SHARE, _GRACE), time_share(share / _LATEST_SHARE):
        yield


def prepare(
    problem: Problem, plan: Plan, checkpointing: Checkpointing, executor: Executor, ledger: Ledger
) -> Run:
    """A resumed run goes on at the level that it had reached, if it is asked for the same."""
    settings = plan.settings
    with ledger.timed(Account.SOLVE), time_to_solve():
        store = Store(checkpointing, _identity(problem, plan))
        earlier = store.load_run()
        form = StandardForm.of(problem, settings, plan.treatment, iterates=plan.exact_method != "extensive")
        store.form = form.mark
        kind, count = (Solution, 1) if plan.exact_method else (SampleSolution, settings.replications)
        saved: list[Saved[Any]] = [store.load_solver(index, kind) for index in range(count)]
        standard = form.objective.problem
        # An exact solve soon leaves its start behind, so a rough one will do.
        is_rough = plan.exact_method is not None
        warm = WarmStart(form, checkpointing.earlier)
        start = (
            Start.unmeasured(standard)
            if problem.limits
            else find_start(standard, form.plain.solver, is_rough, warm.guess())
        )
    job = Job(standard, form.plain.solver, settings, plan.options, start)
    run = Run(plan, form.solved_as(job), job, store, saved, executor, ledger, job.request, warm)
    if earlier and settings.has_target and earlier["request"] == job.request:
        settings = replace(settings, tolerance=Tolerance(**earlier["tolerance"]))
        return run.with_job(replace(job, settings=settings, options=earlier["options"]), earlier["level"])
    return run


def _identity(problem: Problem, plan: Plan) -> State:
    """What must be the same for a checkpoint to serve."""
    settings = plan.settings
    return {
        "instance": problem.fingerprint,
        "method": settings.method,
        "protocol": settings.protocol,
        "seed": int(settings.seed),
        "risk.weight": float(settings.risk_weight),
        "risk.level": float(settings.risk_level) if settings.risk_weight else None,
        "method.sampler": plan.options.get("sampler"),
    }
