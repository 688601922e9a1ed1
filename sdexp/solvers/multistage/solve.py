"""The way of a multistage run: train a policy, measure what it costs, and say why if there is none."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace

from sdexp.cuts.solution import Solution
from sdexp.engines.highs.model import SolverStatus
from sdexp.errors import NO_DECISION_YET, InfeasibleError, NoDecisionError, UnboundedError
from sdexp.model.multistage.problem import MultistageProblem
from sdexp.presolve.periods import StandardPeriods
from sdexp.records import Phase, StopReason
from sdexp.results import PolicyResult
from sdexp.runtime.budget import OutOfTimeError, has_time_limit, optional, time_is_up, time_share
from sdexp.runtime.checkpoints import State
from sdexp.runtime.executors import Executor, in_threads
from sdexp.runtime.ledger import Account, Ledger
from sdexp.runtime.runner import Bounds, Monitor, run_solver
from sdexp.sampling.periods import sample_of
from sdexp.sampling.samplers import Purpose, generator
from sdexp.settings import AUTO, Settings
from sdexp.solvers.checkpoints import Checkpointing, Earlier, Saved, Store
from sdexp.solvers.exact.solve import bounds_in_words
from sdexp.solvers.multistage.averse import AverseTraining
from sdexp.solvers.multistage.extensive import solve_tree
from sdexp.solvers.multistage.failures import infeasible_error, unbounded_error, without_costs
from sdexp.solvers.multistage.fresh_outcomes import FreshOutcomes, Verdict
from sdexp.solvers.multistage.goals import EXACT, Goal, Tolerances
from sdexp.solvers.multistage.rays import EndlessGainError
from sdexp.solvers.multistage.result import notes_on_laws, policy_result
from sdexp.solvers.multistage.sample import Sample, is_better, next_sample
from sdexp.solvers.multistage.subproblems import Subproblems
from sdexp.solvers.multistage.training import Training
from sdexp.solvers.multistage.warm_start import warm_start
from sdexp.solvers.selector.periods import PeriodsChoice, extensive_size, has_small_extensive_form

_BUDGET = 60e9  # of effort, which is about a minute, for a run with no target and no time limit
_SIDE_BUDGET = 3e9  # for the cuts that a schedule falls back on, and for telling unbounded from infeasible
_SEARCH_BUDGET = 2e8  # nodes times the size of the extensive form, likewise
_INTEGER_GAP = 5e-5
# Of a time limit: training plans for the first share, and is broken off after the second and the grace.
_TRAINING_SHARE, _LATEST_SHARE, _GRACE = 0.88, 0.95, 1.5
_TREE_SHARE = 0.75
_MEASURING_SHARE = 0.6  # of what training leaves: the rest is for the paths that the report shows
# Under laws: the sample's own gap gets a share of the tolerance, and training a share of a time limit.
_SAMPLE_GAP_SHARE, _SAMPLE_TIME_SHARE = 0.5, 0.75
_JUDGING_SHARE = 0.1  # of the effort that a round's training may take


@dataclass
class _Run:
    """What every phase works with."""

    form: StandardPeriods
    settings: Settings
    store: Store
    ledger: Ledger
    training: Training
    reason: StopReason = StopReason.OPTIMAL
    sample: Sample = field(default_factory=Sample)  # of any laws, which `form` and `training` are for
    verdict: Verdict = field(default_factory=Verdict)  # under the laws themselves
    earlier: Earlier = field(default_factory=Earlier)

    def show(self, bounds: Bounds) -> None:
        """Those of HiGHS."""
        self.ledger.report(
            Phase.TRAIN, 0, 1, f"{bounds.position}: {bounds_in_words(bounds, self.form.units)}"
        )

    def show_pass(self, bounds: Bounds) -> None:
        """At its end. The policy's cost is that of the pass before, and only an estimate."""
        if bounds.upper == math.inf:
            return
        units = self.form.units
        costs = [each.cost for each in self.training.history[-2:] if not math.isnan(each.cost)]
        words = f"bound {units.objective(bounds.lower):,.9g}" if bounds.lower > -math.inf else "no bound yet"
        words += f", policy about {units.objective(costs[-1]):,.6g}" if costs else ""
        self.ledger.report(Phase.TRAIN, 0, 1, f"{bounds.position}: {words}")

    def save(self, state: State | None) -> None:
        if self.store.is_writing:
            if state and self.sample.size:
                state = state | {"sample": self.sample._asdict()}
            self.store.save_solver(0, Saved().encoded(self.store.stamp, 0, state))


def find_policy(
    problem: MultistageProblem,
    settings: Settings,
    choice: PeriodsChoice,
    checkpointing: Checkpointing,
    executor: Executor,
    ledger: Ledger,
) -> PolicyResult:
    """Where the cuts leave a small tree open or without a feasible policy, its extensive form decides."""
    run = _prepare(problem, settings, choice, checkpointing, ledger)
    if problem.has_laws:
        return _find_policy_for_laws(problem, run, choice, executor)
    training, method = run.training, choice.method
    with in_threads(executor) as threads, training.periods.workers.using(threads):
        try:
            if method == "extensive":
                _solve_whole(run)
            _train(run)
            _measure(run)
            if method != "extensive" and _is_left_open(run, method) and _solve_whole(run):
                method = "extensive"
                _measure(run)
        except InfeasibleError:
            raise infeasible_error(run.form, training.periods) from None
        except EndlessGainError as gain:
            raise unbounded_error(problem, training.periods, gain.ray, _is_feasible(run)) from None
        translated = (note for each in problem.translations for note in each.notes())
        settings, notes = replace(settings, method=method), [*choice.notes, *translated, *run.store.warnings]
        with ledger.timed(Account.VALIDATE):
            return policy_result(problem, run.form, settings, training, run.reason, ledger, notes)


def _find_policy_for_laws(
    problem: MultistageProblem, run: _Run, choice: PeriodsChoice, executor: Executor
) -> PolicyResult:
    """Rounds of growing effort, until the gap under the laws is small enough. The best policy is kept."""
    goal, ledger = run.training.goal, run.ledger
    aim = replace(goal, tolerance=lambda found: _SAMPLE_GAP_SHARE * goal.tolerance(found))
    best, left = run, goal.effort
    with in_threads(executor) as threads:
        while True:
            training, periods, sample = run.training, run.training.periods, run.sample
            before, effort = periods.effort, min(sample.effort, left)
            training.goal = replace(aim, effort=before + effort)
            with periods.workers.using(threads):
                _train_and_judge(problem, run, _JUDGING_SHARE * effort, is_first=best is run)
                following = next_sample(sample, training, run.verdict, goal.tolerance, run.reason)
            left -= periods.effort - before
            if best.training is training or is_better(run.verdict, best.verdict):
                best = run
            if following is None or left <= 0 or time_is_up():
                break
            run = _on_sample(problem, run, following)
        reason = run.reason
        if following is not None or run.verdict.evaluation is None:
            reason = StopReason.WORK_BUDGET if left <= 0 else StopReason.TIME_LIMIT
        best.training.evaluation = best.verdict.evaluation
        notes = [*choice.notes, *run.store.warnings, *notes_on_laws(problem, best.training, best.sample)]
        settings, error = replace(run.settings, method=choice.method), best.verdict.bound_error
        with ledger.timed(Account.VALIDATE), best.training.periods.workers.using(threads):
            return policy_result(problem, best.form, settings, best.training, reason, ledger, notes, error)


def _train_and_judge(problem: MultistageProblem, run: _Run, effort: float, is_first: bool) -> None:
    training, sample = run.training, run.sample
    run.verdict = Verdict()
    try:
        with time_share(_SAMPLE_TIME_SHARE):
            _train(run)
            _measure(run)
        rng = generator(run.settings.seed, Purpose.GAP_ESTIMATE, sample.rounds)
        with _measuring(run.ledger):
            fresh = FreshOutcomes(problem, run.form, training.periods, rng)
            run.verdict = fresh.verdict(training.tally.lower, sample.size, effort)
    except InfeasibleError:
        raise infeasible_error(run.form, training.periods) from None
    except EndlessGainError as gain:
        error = unbounded_error(run.form.problem, training.periods, gain.ray, _is_feasible(run))
        raise UnboundedError(f"on a sample of its laws, {error}") from None
    except NoDecisionError:
        if is_first:
            raise


def _on_sample(problem: MultistageProblem, run: _Run, sample: Sample) -> _Run:
    """Training begins again on another sample, for which the cuts so far are not valid."""
    if run.sample.size == sample.size:
        return replace(run, sample=sample)
    form, old = run.form.of_sample(sample_of(problem, sample.size, sample.seed)), run.training
    periods = Subproblems(form.problem, run.settings.recourse_solver)
    periods.lp_solves = old.periods.lp_solves
    training = Training(periods, old.goal, run.settings.seed, old.clock)
    training.guesses = warm_start(form, periods, run.earlier)
    return replace(run, form=form, training=training, sample=sample)


def _is_left_open(run: _Run, method: str) -> bool:
    """A small tree that `auto` has not solved exactly, or for which the cuts give no feasible policy."""
    training, exact = run.training, Tolerances(run.settings, run.form.units).exact_enough
    is_inexact = run.settings.method == AUTO and method == "nested" and not training.is_within(exact)
    is_lost = training.evaluation is not None and training.evaluation.cost is None
    return (is_inexact or is_lost) and has_small_extensive_form(run.form.problem)


def _prepare(
    problem: MultistageProblem,
    settings: Settings,
    choice: PeriodsChoice,
    checkpointing: Checkpointing,
    ledger: Ledger,
) -> _Run:
    """Cuts are valid whatever method and seed have made them, so only the risk must stay on resuming."""
    risk = {
        "risk.weight": float(settings.risk_weight) or None,
        "risk.level": float(settings.risk_level) if settings.risk_weight else None,
    }
    store = Store(checkpointing, {"instance": problem.fingerprint, "method": "policy", **risk})
    store.load_run()
    form = StandardPeriods.of(problem)
    store.form = {"fingerprint": form.problem.fingerprint}
    tolerances = Tolerances(settings, form.units)
    is_exact = choice.method == "nested"
    goal = Goal(
        tolerances.exact if is_exact else tolerances.asked,
        is_exact,
        effort=math.inf if settings.has_target or has_time_limit() else _BUDGET,
        passes=choice.options.get("max_iterations") or math.inf,
    )
    earlier = [0.0, 0.0]

    def clock() -> tuple[float, float]:
        return earlier[0] + ledger.cpu_seconds()["total"], earlier[1] + ledger.wall_seconds()

    periods = Subproblems(
        form.problem, settings.recourse_solver, form.risk(settings.risk_weight, settings.risk_level)
    )
    training = (AverseTraining if settings.risk_weight else Training)(periods, goal, settings.seed, clock)
    state = store.load_solver(0, Solution).state
    run = _Run(form, settings, store, ledger, training, earlier=Earlier() if state else checkpointing.earlier)
    if problem.has_laws:
        sample = Sample(**state["sample"]) if state else Sample.first(training.periods, settings.seed)
        run = _on_sample(problem, run, sample)
    else:
        training.guesses = warm_start(form, periods, run.earlier)
    if state:
        run.training.restore(state)
        earlier[:] = run.training.history[-1][2:4] if run.training.history else earlier
    store.save_run({})
    return run


def _solve_whole(run: _Run) -> bool:
    """Give the policy the extensive form's schedule, if HiGHS finds one."""
    training, settings = run.training, run.settings
    problem = run.form.problem
    has_budget = settings.method != "extensive" and training.goal.effort < math.inf
    nodes = int(_SEARCH_BUDGET / extensive_size(problem)) if has_budget else None
    run.ledger.report(Phase.TRAIN, 0, 1, "extensive form")
    with run.ledger.timed(Account.SOLVE), time_share(_LATEST_SHARE, _GRACE), time_share(_TREE_SHARE):
        found = solve_tree(
            problem,
            training.periods.risk,
            settings.exact_target or (_INTEGER_GAP if problem.has_integers else EXACT),
            nodes,
            run.show,
        )
    if found.status == SolverStatus.INFEASIBLE:
        training.goal = replace(training.goal, is_exact=True, effort=training.periods.effort + _SIDE_BUDGET)
        with suppress(EndlessGainError, NoDecisionError):
            _train(run)  # for the feasibility cuts, which lead to the rows that fail
        raise InfeasibleError
    training.tally.lower = max(training.tally.lower, found.bound)
    if found.schedule is None:
        return False
    run.reason = StopReason.OPTIMAL if found.status == SolverStatus.OPTIMAL else StopReason.SEARCH_BUDGET
    training.follow(found.schedule, _SIDE_BUDGET)
    return True


def _train(run: _Run) -> None:
    training = run.training
    with (
        run.ledger.timed(Account.SOLVE),
        time_share(_LATEST_SHARE, _GRACE),
        time_share(_TRAINING_SHARE / _LATEST_SHARE),
    ):
        reason = run_solver(training, monitor=Monitor(run.show_pass, run.save, run.store.interval))
    if training.periods.schedule is None:
        run.reason = reason
        if not training.tally.passes and training.evaluation is None:
            raise NoDecisionError(NO_DECISION_YET)
    run.save(training.state())
    run.ledger.lp_solves[Account.SOLVE] = training.periods.lp_solves


def _measure(run: _Run) -> None:
    """The policy's cost, unless training has ended on that."""
    if not run.training.is_measured:
        with _measuring(run.ledger):
            run.training.measure()


@contextmanager
def _measuring(ledger: Ledger) -> Iterator[None]:
    """The block is left quietly if its time runs out."""
    ledger.report(Phase.SIMULATE, 0, 1)
    with (
        ledger.timed(Account.VALIDATE),
        time_share(1.0, 2 * _GRACE),
        suppress(OutOfTimeError),
        time_share(_MEASURING_SHARE),
    ):
        yield


def _is_feasible(run: _Run) -> bool:
    """False if that is not known. If it is known not to be, this raises the error that says why."""
    problem = without_costs(run.form.problem)
    goal = Goal(lambda found: math.inf, has_small_extensive_form(problem), _SIDE_BUDGET)
    training = Training(Subproblems(problem, run.settings.recourse_solver), goal, run.settings.seed)
    costless = replace(run, store=Store(Checkpointing(None, None, math.inf), {}), training=training)
    try:
        with optional(), suppress(NoDecisionError):
            _train(costless)
            if not training.is_within(goal.tolerance) and has_small_extensive_form(problem):
                return _solve_whole(costless)
    except InfeasibleError:
        raise infeasible_error(run.form, training.periods) from None
    return training.is_within(goal.tolerance)
