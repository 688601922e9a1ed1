"""An exact method's one replication: it runs in the caller, and spreads its scenarios over the workers."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from contextlib import suppress

from sdexp.algorithms.oversight import Oversight, Standing
from sdexp.driver.ledger import Account, Ledger
from sdexp.driver.replicate import Replications, gathered
from sdexp.driver.saved import SavedReplication, checkpoint_of, request_of
from sdexp.driver.store import Store, replication_file
from sdexp.methods import METHODS
from sdexp.methods.base import Finding, Job, State
from sdexp.model.scaling import Units
from sdexp.results import Phase
from sdexp.runtime.checkpoints import decode
from sdexp.runtime.clock import Clock
from sdexp.runtime.deadline import OutOfTimeError
from sdexp.runtime.executors import Executor
from sdexp.runtime.threads import in_threads

_TARGET_SHARE = 0.999  # of a target gap, so that rounding on the way to the user's units cannot miss it


def lead(
    job: Job,
    units: Units,
    saved: list[SavedReplication],
    store: Store,
    executor: Executor,
    clock: Clock,
    ledger: Ledger,
) -> Replications:
    """As `replicate`, for a method that has a `lead`."""
    method_lead = METHODS[job.settings.method].lead
    assert method_lead is not None
    target_gap = job.settings.exact_target
    request = request_of(job) if target_gap is None else request_of(job) | {"target_gap": target_gap}
    earlier = saved[0]

    def show(standing: Standing) -> None:
        step = f"pass {standing.passes}" if standing.nodes is None else f"node {standing.nodes:,}"
        ledger.report(Phase.REPLICATE, 0, 1, f"{step}: {_in_words(standing, units)}")

    ledger.report(Phase.REPLICATE, 0, 1)
    if not earlier.answers(request):
        keeper = _Keeper(store, request, ledger, earlier.cpu_seconds)
        state = None if earlier.checkpoint is None else decode(earlier.checkpoint)["state"]
        with suppress(OutOfTimeError), in_threads(executor) as workers:
            oversight = Oversight(
                clock=clock,
                executor=workers,
                show=show,
                offer_checkpoint=keeper.offer,
                target_gap=_TARGET_SHARE * (target_gap or 0.0),
                constant=units.constant / units.cost,
            )
            finding, state = method_lead(job, state, oversight)
            keeper.save(finding, state)
            saved[0] = SavedReplication(finding, request, None, keeper.cpu_seconds)

    replications = gathered(job, saved, broken_off=set())
    found = replications.findings[0]
    ledger.lp_solves[Account.SOLVE] = found.lp_solves
    ledger.report(Phase.REPLICATE, 1, 1, f"{found.sample_size:,} outcomes")
    return replications


class _Keeper:
    """Writes the solve's checkpoint, at the store's interval and at the end."""

    def __init__(self, store: Store, request: State, ledger: Ledger, earlier_seconds: float) -> None:
        self._store = store
        self._request = request
        self._ledger = ledger
        self._cpu_origin = ledger.cpu_seconds()["total"] - earlier_seconds
        self._saved_at = time.time()

    @property
    def cpu_seconds(self) -> float:
        return self._ledger.cpu_seconds()["total"] - self._cpu_origin

    def offer(self, state: Callable[[], State]) -> None:
        if self._store.is_writing and time.time() - self._saved_at >= self._store.interval:
            self.save(None, state())

    def save(self, finding: Finding | None, state: State | None) -> None:
        if self._store.is_writing:
            data = checkpoint_of(self._store.stamp, 0, self._request, finding, state, self.cpu_seconds)
            self._store.save(replication_file(0), data)
            self._saved_at = time.time()


def _in_words(standing: Standing, units: Units) -> str:
    """The bounds and the gap, in the user's units."""
    if standing.value == math.inf and standing.bound == -math.inf:
        return f"finding a start, on {standing.scenarios:,} scenarios"
    if standing.value == math.inf:
        return f"bound {units.objective(standing.bound):,.9g}, no decision yet"
    value = units.objective(standing.value)
    if standing.bound == -math.inf:
        return f"best {value:,.9g}, no bound yet"
    lower, upper = sorted((value, units.objective(standing.bound)))
    gap = f", gap {(upper - lower) / abs(value):.2g}" if value else ""
    return f"between {lower:,.9g} and {upper:,.9g}{gap}"
