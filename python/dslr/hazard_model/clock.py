"""The time scale of the hazard model: a cumulative baseline hazard, cut at event quantiles."""

import numpy as np

from dslr.base.arrays import Array
from dslr.constants import Grids
from dslr.core.grid import event_quantiles, off_patients_times, time_quantiles
from dslr.core.risk_sets import baseline_hazard
from dslr.core.sample import Sample
from dslr.prediction.baseline import Clock

_STEP_SHARES = np.array(Grids.hazard_shares)


def jump_times(sample: Sample, end: float) -> Array:
    """The times at which a sample's curves may step, from 0 on, with `end` among them.

    Its causes share them.
    """
    events = np.sort(sample.time[sample.event])
    last = np.searchsorted(events, end, side="right")
    steps = np.append(
        event_quantiles(events[:last], Grids.baseline_jumps),
        event_quantiles(events[last:], Grids.later_jumps),
    )
    return np.union1d([0, end], off_patients_times(steps, sample, end))


def estimate_clock(sample: Sample, jumps: Array, risk: Array | float = 1.0) -> Clock:
    """The cumulative baseline hazard, given patients' relative risks."""
    times, hazard = baseline_hazard(sample.time, sample.event, sample.weight, risk, sample.entry)
    reading = np.append(0, hazard)[np.searchsorted(times, jumps, side="right")]
    ends = np.searchsorted(jumps, time_quantiles(sample.time[sample.event], _STEP_SHARES))
    return Clock(jumps, reading, np.append(0, reading[ends]))


def with_jumps_at(times: Array, clock: Clock, sample: Sample) -> Clock:
    """The same clock, which also counts each event up to each of `times`."""
    crude = estimate_clock(sample, np.union1d(clock.jumps, times))
    own = crude.reading[np.searchsorted(crude.jumps, clock.jumps)]
    return Clock(crude.jumps, np.interp(crude.reading, own, clock.reading), clock.edges)


def event_share(clock: Clock) -> Array:
    """About the share of events that have happened by the middle of each step."""
    ends = np.append(0, _STEP_SHARES)[np.searchsorted(clock.edges, clock.edges, side="right") - 1]
    return (ends[1:] + ends[:-1]) / 2


def time_basis(clock: Clock) -> Array:
    """(steps, steps): 1, then sqrt(2) cos(pi k u) / k, the eigenfunctions of a random walk in u."""
    order = np.arange(len(clock.edges) - 1)[:, None]
    cosines = np.sqrt(2) * np.cos(np.pi * order * event_share(clock)) / np.maximum(order, 1)
    return np.where(order > 0, cosines, 1)
