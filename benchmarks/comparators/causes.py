"""A Cox model of each cause within each arm, with delayed entry: the usual analysis."""

import numpy as np
import pandas as pd

from dslr.base.arrays import Array

_RIDGE = 1e-3


def cox(x: Array, entry: Array, time: Array, event: Array) -> tuple[Array, Array, Array]:
    """The slopes, the event times and Breslow's hazard at each, for times without ties."""
    times, slopes = time[event], np.zeros(x.shape[1])
    at_risk = ((entry < times[:, None]) & (times[:, None] <= time)).astype(float)
    for _ in range(8):
        shares = at_risk * np.exp(x @ slopes)
        shares /= shares.sum(axis=1, keepdims=True)
        means = shares @ x
        information = x.T * shares.sum(axis=0) @ x - means.T @ means + _RIDGE * np.eye(len(slopes))
        slopes += np.linalg.solve(information, (x[event] - means).sum(axis=0) - _RIDGE * slopes)
    return slopes, times, 1 / (at_risk @ np.exp(x @ slopes))


def event_free(train: pd.DataFrame, x: Array, new: Array, times: Array) -> Array:
    """1 minus the cumulative incidence of event 1 for patients `new`, from one arm's `train`."""
    entry = train["entry"].to_numpy() if "entry" in train else np.zeros(len(train))
    moments, hazards, causes = [], [], []
    for cause in np.unique(train["event"][train["event"] > 0]):
        failed = (train["event"] == cause).to_numpy()
        slopes, own, baseline = cox(x, entry, train["time"].to_numpy(), failed)
        moments.append(own)
        hazards.append(np.outer(np.exp(new @ slopes), baseline))
        causes.append(np.full(len(own), cause))
    order = np.argsort(moment := np.concatenate(moments))
    falls = -np.diff(np.exp(-np.cumsum(np.hstack(hazards)[:, order], axis=1)), prepend=1)
    return 1 - falls @ (
        (np.concatenate(causes)[order] == 1)[:, None] & (moment[order, None] <= times)
    )
