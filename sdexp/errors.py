"""The errors that sdexp raises on purpose. Each message names its cause and stands on its own."""

NO_DECISION = (
    "the problem is infeasible: no first-stage decision leaves a feasible second stage in every outcome"
)
NO_DECISION_YET = (
    "no decision yet: time_limit ended the run before it found one. Allow more time, or try another method"
)


class SdexpError(Exception):
    """Base of every deliberate error. The command line prints these without a traceback."""


class InputError(SdexpError, ValueError):
    """A file, an array or a setting is malformed."""


class UnsupportedError(SdexpError, ValueError):
    """The input is well formed, but the chosen method, or sdexp as a whole, does not take it."""


class InfeasibleError(SdexpError):
    """No first-stage decision is feasible."""


class UnboundedError(SdexpError):
    """The problem, or its recourse, is unbounded."""


class SolverError(SdexpError):
    """Every engine failed on one LP or QP, or the workers were lost."""


class NoDecisionError(SolverError):
    """The time limit came before any decision. Nothing has failed: more time may find one."""


class CheckpointError(SdexpError):
    """A checkpoint cannot be read, written or used for this run."""


class SdexpWarning(UserWarning):
    """Something was adjusted or lost that the user should know about."""
