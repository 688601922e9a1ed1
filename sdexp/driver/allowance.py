"""How long each phase may take under a time limit, before its work is broken off."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import NamedTuple

from sdexp.errors import NO_DECISION_YET, NoDecisionError
from sdexp.runtime.clock import Clock
from sdexp.runtime.deadline import OutOfTimeError, deadline_in

# The graces must not add up. Past this many seconds of delay they shrink, as far as this share.
_USUAL_DELAY = 1.5
_LEAST_GRACE_SHARE = 0.4


class Allowance(NamedTuple):
    """A phase plans by the clock. This is for a step that outlasts the plan."""

    share: float  # of the time that is left when the phase begins
    grace: float  # seconds more, so that a small problem gets through the phase however late it is

    def of(self, clock: Clock) -> AbstractContextManager[None]:
        """The deadline of a phase that begins now."""
        excess = max(-clock.remaining - _USUAL_DELAY, 0.0)
        grace = self.grace * max(1 - excess / _USUAL_DELAY, _LEAST_GRACE_SHARE)
        return deadline_in(self.share * max(clock.remaining, 0.0) + grace)


PREPARING = Allowance(share=0.9, grace=1.5)
REPLICATING = Allowance(share=0.9, grace=1.5)
# The controlled bound and the compromise have plain stand-ins, so they leave most of the time to validation.
BOUNDING = Allowance(share=0.4, grace=0.5)
DECIDING = Allowance(share=0.4, grace=0.5)
APPRAISING = Allowance(share=0.3, grace=0.25)  # so has the paired gap,
APPRAISING_THE_AIM = Allowance(share=0.75, grace=1.0)  # but a run that aims at it wants that figure first
VALIDATING = Allowance(share=1.0, grace=2.5)
VERIFYING = Allowance(share=1.0, grace=0.5)


@contextmanager
def seeking_a_decision() -> Iterator[None]:
    """For a phase before which there is no decision, and so no result to end with."""
    try:
        yield
    except OutOfTimeError:
        raise NoDecisionError(NO_DECISION_YET) from None
