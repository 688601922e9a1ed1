"""Most methods never learn that a sample is unbounded: they just stray, or go on for ever. This finds out."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from sdexp.diagnosis.explain import samples_can_mislead, some_sample_has_ray
from sdexp.driver.replicate import Replications
from sdexp.errors import UnboundedError
from sdexp.methods.base import Job
from sdexp.methods.saa import mixture_of, sample_of
from sdexp.model.problem import Problem
from sdexp.model.samplers import merge_repeats
from sdexp.model.steering import least_steering_probability
from sdexp.model.types import Floats
from sdexp.runtime.clock import Clock

# Of a method whose sample grows: it has strayed far before it meets a rarer outcome than these hold.
_FIRST_OUTCOMES = 256
_SURE_DRAWS = 3  # an outcome that a sample holds this often, on average, is not rare
_MOST_CHECKED = 4  # samples at a time: each check is a few passes over one


def require_bounded_first_samples(given: Problem, job: Job, clock: Clock) -> None:
    """Before the replications: raise `UnboundedError` if one of the first few would draw such a sample."""
    if least_steering_probability(job.problem) * _sample_size(job) < _SURE_DRAWS:
        _require_bounded(given, job, range(job.settings.replications), clock)


def require_bounded_findings(given: Problem, job: Job, replications: Replications, clock: Clock) -> None:
    """After them: the same for those that have no bound to show that their samples were sound."""
    findings = zip(replications.indices, replications.findings, strict=True)
    suspects = [index for index, finding in findings if finding.bound == -np.inf]
    _require_bounded(given, job, suspects, clock)


def _require_bounded(given: Problem, job: Job, indices: Sequence[int], clock: Clock) -> None:
    draws_samples = "sampler" in job.options
    if not indices or not draws_samples or clock.expired or not samples_can_mislead(given, job.settings):
        return
    if some_sample_has_ray(given, job.settings, _samples(job, indices[:_MOST_CHECKED]), clock):
        raise UnboundedError("the problem is unbounded, at least on a sample of its outcomes")


def _sample_size(job: Job) -> int:
    return job.options.get("sample_size") or max(job.options.get("min_samples", 0), _FIRST_OUTCOMES)


def _samples(job: Job, indices: Sequence[int]) -> Iterable[tuple[Floats, Floats]]:
    for index in indices:
        if mixture_of(job):
            yield sample_of(job, index)
        else:
            yield merge_repeats(job.stream(index).draw(_sample_size(job)))
