"""From log hazards to survival and cumulative incidence."""

from collections.abc import Sequence

import numpy as np

from dslr.base.arrays import Array
from dslr.prediction.baseline import Clock, last_jump, time_in_steps

_LARGEST_LOG_HAZARD = 20.0


def hazard_of(log_hazard: Array) -> Array:
    hazard = np.clip(log_hazard, -2 * _LARGEST_LOG_HAZARD, _LARGEST_LOG_HAZARD)
    return np.exp(hazard, out=hazard)


def survival(hazard: Array, exposure: Array) -> Array:
    """exp(-exposure @ hazard), for (times, steps) and (..., steps, patients) arrays."""
    cumulative = -exposure.astype(hazard.dtype) @ hazard
    return np.exp(cumulative, out=cumulative)


def incidence_rises(net: Array, axis: int) -> Array:
    """The rise in each cause's cumulative incidence at each jump after time 0.

        dF1(t) = -dS1(t) S2(t-),    dF2(t) = -dS2(t) S1(t)

    `net` holds S1 and S2, each exp(-cause-specific cumulative hazard), with every jump along
    `axis`. The event of interest comes first, which under ties is Aalen and Johansen's rule.
    """
    rises = np.diff(net, axis=axis)
    (event, other), each = np.moveaxis(net, axis, 1), np.moveaxis(rises, axis, 1)
    each[0] *= other[:-1]
    each[1] *= event[1:]
    return np.negative(rises, out=rises)


def read_curves(clocks: Sequence[Clock], log_hazard: Array, times: Array, scale: str) -> Array:
    """1 minus each cause's incidence at `times`, or its integral up to them.

    From (causes, arms, steps, patients) log hazards to (causes, arms, times, patients).
    """
    if scale not in ("survival", "rmst"):
        raise ValueError(f"unknown scale {scale!r}")
    jumps, wanted = clocks[0].jumps, last_jump(clocks[0].jumps, times)
    direct = scale == "survival" and len(clocks) == 1
    index = wanted if direct else np.arange(wanted.max() + 1)
    exposure = np.array([clock.exposure(index) for clock in clocks])[:, None]
    net = survival(hazard_of(log_hazard), exposure)
    if direct:
        return net
    if len(clocks) == 1:
        return time_in_steps(jumps[index], times).T.astype(net.dtype) @ net
    # What a rise at each jump takes from each time's value. A running sum is far slower.
    loss = index <= wanted[:, None]
    if scale == "rmst":
        loss = np.maximum(times[:, None] - jumps[index], 0)
    loss = loss.astype(net.dtype)
    return loss[:, :1] - loss[:, 1:] @ incidence_rises(net, -2)
