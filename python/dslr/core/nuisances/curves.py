"""Models of a time to event within each arm, all read as right-continuous step curves."""

from collections.abc import Callable, Sequence

import numpy as np

from dslr.base.arrays import Array
from dslr.core.nuisances.cox import relative_risk
from dslr.core.risk_sets import baseline_hazard
from dslr.core.sample import Sample
from dslr.prediction.baseline import last_jump
from dslr.prediction.incidence import incidence_rises

Reader = Callable[..., Array]
"""Reads patients' curves at times (J,) or (patients, 1); `side="left"` gives left limits."""

ArmModel = Callable[[Sample], Reader]
"""Gives the reader of some patients' curves under one arm; or under each, on a first axis."""


def proportional_hazards(sample: Sample, log_risk: Callable[[Sample], Array]) -> ArmModel:
    """Curves from a log relative hazard, with the baseline hazard of `sample`."""
    jumps, hazard = baseline_hazard(
        sample.time, sample.event, sample.weight, relative_risk(log_risk(sample)), sample.entry
    )
    log_baseline = -np.append(0, hazard).astype(np.float32)

    def curves(patients: Sample) -> Reader:
        risk = relative_risk(log_risk(patients)).astype(np.float32)[:, None]
        return lambda times, side="right": np.exp(
            risk * log_baseline[np.searchsorted(jumps, times, side)]
        )

    return curves


def kaplan_meier(sample: Sample) -> ArmModel:
    return proportional_hazards(sample, lambda some: np.zeros(len(some.x)))


def side_by_side(models: Sequence[ArmModel]) -> ArmModel:
    """The arms' models as one."""

    def curves(patients: Sample) -> Reader:
        readers = [model(patients) for model in models]
        return lambda times: np.array([read(times) for read in readers])

    return curves


def free_of_causes(net: Array) -> Array:
    """1 minus each cause's cumulative incidence, from the (causes, ..., jumps) net survival."""
    if len(net) == 1:
        return net
    free = np.ones_like(net)
    free[..., 1:] -= np.cumsum(incidence_rises(net, -1), axis=-1)
    return free


def competing(causes: Sequence[ArmModel], jumps: Array) -> ArmModel:
    """1 minus each cause's incidence, (arms, causes, patients, times), from each one's hazard."""

    def curves(patients: Sample) -> Reader:
        readers = [model(patients) for model in causes]
        if len(readers) == 1:
            return lambda times: readers[0](times)[:, None]
        table = free_of_causes(np.array([read(jumps) for read in readers])).swapaxes(0, 1)

        def read(times: Array) -> Array:
            index = last_jump(jumps, times)
            if times.ndim == 1:
                return table.take(index, axis=-1)
            return np.take_along_axis(table, index[None, None], -1)

        return read

    return curves
