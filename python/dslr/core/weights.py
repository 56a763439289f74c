"""The weights under which a hazard model's curves rest on e and G, and not on its own form."""

from dataclasses import replace

import numpy as np

from dslr.base.arrays import Array
from dslr.constants import Stack
from dslr.core.grid import step_middles
from dslr.core.sample import Sample


def weighted_sample(sample: Sample, treatment: Array, observed: Array) -> Sample:
    """`treatment` is the (n,) stabilised weight for the arm, and `observed` is (n, steps) G.

    weight in a step = case weight * treatment * mean of `observed` in the arm / observed
    """
    stabilised = 1 / observed
    for arm in range(sample.arms):
        stabilised[sample.arm == arm] *= observed[sample.arm == arm].mean(axis=0)
    middles = step_middles(sample)
    last = np.searchsorted((middles[1:] + middles[:-1]) / 2, sample.time)
    until_exit = np.minimum(np.arange(len(middles)), last[:, None])
    step_weight = np.take_along_axis(stabilised, until_exit, 1)
    return replace(sample, weight=sample.weight * treatment, step_weight=step_weight)


def weights_vary(weighted: Sample, sample: Sample) -> bool:
    assert weighted.step_weight is not None
    added = weighted.weight / sample.weight * weighted.step_weight[:, -1]
    return bool(added.std() > Stack.least_variation * added.mean())
