"""How well risks agree with outcomes. Each measure is given as the patients' influence values,
shifted so that their weighted mean is the estimate; or as None where it is undefined."""

import numpy as np

from dslr.base.arrays import Array


def ratio(top: Array, bottom: Array, weight: Array, order: int = 1) -> Array | None:
    """Of two weighted sums. With `order` 2 they are over pairs, and hold each patient's share."""
    if (total := weight @ bottom) <= 0:
        return None
    estimate = weight @ top / total
    return estimate + order * (top - estimate * bottom) * weight.sum() / total


def brier(risk: Array, case: Array, control: Array, weight: Array) -> Array | None:
    """`case` and `control` say who had the event and who did not, corrected for censoring."""
    return ratio(case * (1 - risk) ** 2 + control * risk**2, case + control, weight)


def auc(risk: Array, case: Array, control: Array, weight: Array) -> Array | None:
    """The chance that a case has a higher risk than a control."""
    rank = np.unique(risk, return_inverse=True)[1]
    cases, controls = (np.bincount(rank, weight * each) for each in (case, control))
    below = (np.cumsum(controls) - controls / 2)[rank]
    above = (cases.sum() - np.cumsum(cases) + cases / 2)[rank]
    # A doubly robust outcome makes a patient partly both, and nobody is their own pair.
    own = weight * case * control
    pairs = case * controls.sum() + control * cases.sum() - 2 * own
    return ratio(case * below + control * above - own, pairs, weight, 2)


def log_observed_over_expected(
    risk: Array, case: Array, control: Array, weight: Array
) -> Array | None:
    observed = ratio(case, case + control, weight)
    if observed is None or min(top := weight @ observed, bottom := weight @ risk) <= 0:
        return None
    return np.log(top / bottom) + weight.sum() * (observed / top - risk / bottom)


def concordance(
    risk: Array, time: Array, event: Array, entry: Array | None, weight: Array
) -> Array | None:
    """Harrell's: the chance that a patient with an event has a higher risk than one still at risk.

    One who is censored at the time of an event is still at risk then.
    """
    rank = np.unique(risk, return_inverse=True)[1]
    leaves = np.where(event, time, np.nextafter(time, np.inf))
    events = weight * event
    # For an event, those who leave later; for anyone, the events before they leave.
    as_case = event * _ranked_below(leaves, rank, weight, time, rank)
    as_control = _ranked_below(-time, -rank, events, -leaves, -rank)
    if entry is not None:
        enters = np.nextafter(entry, np.inf)
        as_case -= event * _ranked_below(enters, rank, weight, time, rank)
        as_control -= _ranked_below(-time, -rank, events, -enters, -rank)
    concordant, pairs = as_case + as_control
    return ratio(concordant, pairs, weight, 2)


def _ranked_below(key: Array, rank: Array, weight: Array, after: Array, own: Array) -> Array:
    """(2, queries): among the rows whose `key` exceeds a query's `after`, the weight of those that
    rank below its `own`, with ties as half; and the weight of them all.

    It is a wavelet matrix: the rows are partitioned by each bit of their rank in turn, and each
    query follows its range of them.
    """
    order, least = np.argsort(-key, kind="stable"), min(rank.min(), own.min())
    rank, weight, own = rank[order] - least, weight[order], own - least
    ends = np.stack([np.zeros(len(own), int), np.searchsorted(-key[order], -after)])

    def within(weights: Array) -> Array:
        return np.diff(np.append(0, np.cumsum(weights))[ends], axis=0)[0]

    below, total = np.zeros(len(own)), within(weight)
    for bit in reversed(range(int(max(rank.max(), own.max())).bit_length())):
        low, high = (rank >> bit) & 1 == 0, (own >> bit) & 1 == 1
        below += high * within(weight * low)
        lows = np.append(0, np.cumsum(low))
        ends = np.where(high, lows[-1] + ends - lows[ends], lows[ends])
        rank, weight = (np.append(each[low], each[~low]) for each in (rank, weight))
    return np.stack([below + within(weight) / 2, total])
