"""The two steps that a solve and an evaluation share: make a rule, and measure it on fresh outcomes."""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from sdexp.errors import InfeasibleError
from sdexp.estimation.intervals import ALPHA
from sdexp.estimation.validation import KEPT_FAILURES
from sdexp.model.types import Floats
from sdexp.records import Phase
from sdexp.runtime.budget import optional, seconds_left, time_is_up, time_share
from sdexp.runtime.ledger import Account, Ledger
from sdexp.settings import TOLERANCES
from sdexp.solvers.limits.sampled.measure import UNMEASURED, Measured, failing_corners, measure, widening
from sdexp.solvers.limits.sampled.operation import NoRecourseError
from sdexp.solvers.limits.sampled.rare import exposure_of
from sdexp.solvers.limits.sampled.rule import Rule
from sdexp.solvers.limits.sampled.samples import Source, Use, sides_of
from sdexp.solvers.limits.sampled.tables import Solved, solve_all
from sdexp.solvers.limits.sampled.tuning import Tuner, untuned
from sdexp.solvers.limits.table import LimitedTable
from sdexp.solvers.limits.unmet import UnmetLimitsError, attainable, unmet_error
from sdexp.solvers.standard_form import StandardForm
from sdexp.solvers.validation.cost import VALIDATING_GRACE

GROWTH = 4  # of all samples, from one level to the next
MOST_LEVELS = 5

_TABLES = 4  # whose decisions are averaged
_MOST_PILOTS = 5
_MOST_MENDINGS = 6
_NOMINAL_BUDGET = 4e8  # the most work for which a level is begun, unless the user sets the target
_BUDGET_GROWTH = 5  # for a tenth of ε
# Of the time that is left:
_SURVEY_TIME = 0.2
_DECIDING_TIME = (0.5, 2.0)
_TABLES_TIME = 0.4
_MEASURING_TIME = 0.6


class Look(NamedTuple):
    """A rule, and what fresh outcomes say of it."""

    rule: Rule
    solved: list[Solved]  # the tables that it was made from
    measured: Measured


class Planner:
    """If the source's decision is given, only the rule is made."""

    def __init__(self, form: StandardForm, source: Source, size: int, ledger: Ledger) -> None:
        self.source = source
        self._form = form
        self._limited = source.limited
        self._size = size
        self._ledger = ledger
        self._is_given = source.is_given
        self._account = Account.VALIDATE if source.is_given else Account.SOLVE
        self._work = 0.0
        with ledger.timed(self._account), optional(), time_share(_SURVEY_TIME):
            self._survey()
        self.charge(self._account)

    def size(self, level: int) -> int:
        """Of a table."""
        mixture = self.source.mixture
        return int((mixture.sample_size(self._size) if mixture else self._size) * GROWTH**level)

    def look(self, level: int, number: int) -> Look:
        """Each has outcomes of its own, and twice as many as the one before it in its level."""
        ledger, self.source.patience = self._ledger, GROWTH**level
        ledger.report(Phase.DECIDE, 0, 1, f"tables of {self.size(level):,} outcomes")
        # Any look may confirm a limit wrongly. All together, they do so less often than the user allows.
        allowed = min(1 - (limit.confidence or 1 - ALPHA) for limit in self._limited.limits)
        alpha = min(allowed, ALPHA) / 2 / 4**level / 3**number
        with ledger.timed(self._account), time_share(*_DECIDING_TIME):
            rule, solved = self._decide(level, number, alpha)
        self.charge(self._account)
        ledger.report(Phase.VALIDATE, 0, 1)
        measured = UNMEASURED
        with ledger.timed(Account.VALIDATE), optional(), time_share(_MEASURING_TIME, VALIDATING_GRACE):
            exposure = exposure_of(self.source, rule, 1 + level, number, 0)
            self.source.mixture = exposure.mixture
            sample = self.source.sample(2 * GROWTH**level << number, Use.MEASURE, level, number)
            measured = measure(self.source, sample, rule, exposure, alpha, self._form.units)
            self._witness(measured.cost.objective.failures)
        self.charge(Account.VALIDATE)
        ledger.report(Phase.VALIDATE, 1, 1)
        return Look(rule, solved, measured)

    def charge(self, account: Account) -> None:
        """For all that was solved since the last time."""
        lp_solves, work = self.source.take_accounts()
        self._ledger.lp_solves[account] += lp_solves
        self._work += work

    def can_afford_more(self, seconds: float) -> bool:
        """It is asked once at the end of each level, which took so long."""
        limited, work, self._work = self._limited, self._work, 0.0
        is_search = not self._is_given and (len(limited.chances) or limited.problem.has_integers)
        growth = GROWTH**2 if is_search else GROWTH
        decades = np.log10(TOLERANCES["nominal"].epsilon / limited.settings.tolerance.epsilon)
        budget = np.inf if limited.settings.exact_target else _NOMINAL_BUDGET * _BUDGET_GROWTH**decades
        return bool(growth * seconds <= seconds_left() and growth * work <= budget)

    def _witness(self, outcomes: Floats) -> None:
        if len(outcomes) and not self._is_given:
            self.source.witnesses = np.vstack([self.source.witnesses, outcomes[: 4 * KEPT_FAILURES]])

    def _survey(self) -> None:
        """What is rare depends on the decision, so tables are solved and tilted until no more is found."""
        for number in range(_MOST_PILOTS):
            self._ledger.report(Phase.DECIDE, 0, 1, "looking for rare outcomes")
            source = self.source
            table = source.table(self.size(0), Use.PILOT, number)
            if time_is_up() or not (solved := self._solved([table])):
                return
            mixture = exposure_of(source, untuned(solved), 0, 0, number).mixture
            if mixture is source.mixture:
                return
            source.mixture = mixture

    def _solved(self, tables: list[LimitedTable]) -> list[Solved]:
        """A decision that is given may miss a limit, and is then run at the best level that it can reach."""
        solved = solve_all(self.source, tables, sides_of(self._limited))
        if self._is_given and not solved:
            with suppress(InfeasibleError):
                eased = self._limited.at(attainable(tables[0])[0])
                return solve_all(self.source, tables[:1], sides_of(eased))
        return solved

    def _decide(self, level: int, number: int, alpha: float) -> tuple[Rule, list[Solved]]:
        """An outcome in which a decision has no recourse joins the tables, and they are solved again."""
        source, size = self.source, self.size(level)
        sample = source.sample(GROWTH**level << number, Use.TUNING, level, number)
        for _ in range(1 if self._is_given else _MOST_MENDINGS):
            tables = [source.table(size, Use.DECISION, level, number, k) for k in range(_TABLES)]
            with time_share(_TABLES_TIME):
                solved = self._solved(tables)
            if not solved and self._is_given:  # it has no recourse in some outcome, as the measure will show
                x = np.nan_to_num(self._limited.problem.first.lower, neginf=0.0)
                return Rule(x, np.ones((1, len(self._limited.limits))), np.ones(1)), []
            if not solved:
                raise _unmet(tables[0])
            rule = untuned(solved)
            try:
                if len(corners := failing_corners(source, rule.x)):
                    raise NoRecourseError(corners)
                tuner = Tuner(source, sample, solved, widening(alpha))
                with optional():
                    tuner.operate(rule.x) if self._is_given else tuner.tune()
                rule = tuner.rule or rule
                break
            except NoRecourseError as error:
                self._witness(error.outcomes)
        width = self._limited.plain.first.columns
        own = self._limited.problem.first.lower[:width] if self._is_given else self._form.tidy(rule.x[:width])
        return rule._replace(x=np.append(own, rule.x[width:])), solved


def _unmet(table: LimitedTable) -> InfeasibleError:
    error = unmet_error(table)
    sampled = f"That is in a sample of {len(table.weights):,} outcomes, so the true level is only near it"
    return UnmetLimitsError(f"{error}. {sampled}") if isinstance(error, UnmetLimitsError) else error
