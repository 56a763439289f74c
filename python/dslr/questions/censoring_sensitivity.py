"""What if the patients who were lost to follow-up were unlike those who stayed?

Suppose that those lost at U had d times the event's hazard of like patients afterwards (Jackson and
others, Statistics in Medicine 2014). With F(t | U, d) their risk of the event from U to t,

    score(d) = score - 1{own arm} / e * 1{lost at U < t} * (F(t | U, d) - F(t | U, 1)) / G(U-),

where G is the probability of escaping the other censoring. F comes from the model, so the residuals
correct it by the delta method, which also carries its error into the intervals.

With delayed entry only the losses that were seen count, as if those patients had been followed up.
An event then weighs less the more patients have entered, so G is read when the extra events happen.
"""

from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import exprel

from dslr.base.arrays import Array, Columns, row_chunks
from dslr.comparison import Comparison, Quantities, compare, tabulate
from dslr.comparison.scales import SCALES
from dslr.comparison.scored_set import ScoredSet, cause_hazards
from dslr.comparison.selection import at_times
from dslr.comparison.subgroups import by_row
from dslr.constants import Grids
from dslr.core.nuisances.curves import ArmModel, proportional_hazards
from dslr.core.nuisances.entry import observed
from dslr.core.sample import Sample
from dslr.errors import InputError, each_once
from dslr.fitting.options import sample_of
from dslr.fitting.result import Fit
from dslr.hazard_model.members import shrunken_hazards
from dslr.prediction.binning import compress_tails

_MOST_RATIOS = 25
_LARGEST_RATIO = 1e9  # beyond which it is taken as infinite
_NUDGE = 1e-6


@each_once()
def censoring_sensitivity(
    fit: Fit,
    ratios: Any = (0.5, 1, 2, 4),
    lost: Any = None,
    times: Any = None,
    scale: str = "survival",
    level: float = 0.95,
    arm: Any = None,
    state: str = "event",
) -> pd.DataFrame:
    """The average effect, had the patients who were lost fared better or worse than like patients.

    Args:
        fit: The result of `dslr.fit`.
        ratios: Each multiplies the later hazard of the event in those who were lost. 1 is the fit's
            own assumption, and infinity counts them as events. Every pair is tried, for the
            control and the treated arm.
        lost: One flag for each row of the data. By default all who were censored before the time
            in question, so leave out those whose follow-up ended with the study. With delayed
            entry, the answer is what following them up would have shown: nobody is lost before it.
        times, scale, level, arm: As in `average_effect`.
        state: With competing risks, the one that the effect is about. The ratios multiply the
            hazard of its own causes.

    Returns:
        `time`, `ratio_control`, `ratio_treated`, `estimate`, `std_error`, `conf_low`, `conf_high`.

    Example:
        >>> import dslr
        >>> cohort = dslr.simulate_data("threshold", n=500, seed=1)
        >>> fit = dslr.fit(cohort.data, time="time", event="event", treatment="treatment",
        ...                covariates=cohort.covariates, times=[1, 3, 5], seed=1)
        >>> table = dslr.censoring_sensitivity(fit, [1, 2], times=3)
    """
    comparisons = compare(fit, "`censoring_sensitivity`", arm, scale, state=state)
    comparisons, columns = at_times(comparisons, times)
    return tabulate(comparisons, lambda one: tipping_table(one, ratios, lost, columns, level))


def tipping_table(
    comparison: Comparison, ratios: Any, lost: Any, columns: Columns, level: float
) -> pd.DataFrame:
    first, ratios = comparison.sets[0], _read_ratios(ratios)
    first.own_grid("for the patients who were lost")
    flags, times, tables = _read_lost(first, lost), first.times[columns], []
    weights = [
        1 / np.maximum(_observed(one, flags), comparison.fit.settings.min_censoring)
        for one in comparison.sets
    ]
    changes = [
        {arm: _Change(one, arm, flags, weight, times) for arm in one.arms}
        for one, weight in zip(comparison.sets, weights, strict=True)
    ]
    added = [
        {(arm, d): one.added(d) for arm, one in each.items() for d in ratios} for each in changes
    ]
    for control, treated in product(ratios, repeat=2):

        def ask(
            one: ScoredSet, own: dict, pair: tuple[float, float] = (treated, control)
        ) -> Quantities:
            effect, (more, less) = (
                one.effect(columns),
                (own[key] for key in zip(one.arms, pair, strict=True)),
            )
            change = one.estimand.state.sign * (more - less)
            shifted = replace(effect, outcome=lambda rows: effect.outcome(rows) + change[rows])
            return Quantities(shifted, one.of_effect([one.mean_loading()]), columns)

        estimate = comparison.estimate(ask, added).within(-first.span(columns), first.span(columns))
        keys = {"time": times, "ratio_control": control, "ratio_treated": treated}
        tables.append(pd.DataFrame(keys | estimate.columns(level)))
    return pd.concat(tables, ignore_index=True)


def _read_ratios(ratios: Any) -> list[float]:
    values = pd.Series(list(ratios) if pd.api.types.is_list_like(ratios) else [ratios])
    if (
        isinstance(ratios, Mapping)
        or values.dtype.kind not in "iuf"
        or not 0 < len(values) <= _MOST_RATIOS
        or not (values >= 0).all()
    ):
        raise InputError(
            f"`ratios` must be 1 to {_MOST_RATIOS} hazard ratios, each from 0 to infinity."
        )
    return list(dict.fromkeys(map(float, values)))


def _read_lost(one: ScoredSet, lost: Any) -> Array:
    cohort = one.cohort
    if lost is None:
        return ~cohort.event
    values = by_row(cohort, lost, "lost", "left out", "flag")
    if not values.isin([0, 1]).all():
        raise InputError("`lost` must be true or false for every patient, and missing for none.")
    flags = values.to_numpy(bool)
    if wrong := np.count_nonzero(flags & cohort.event):
        raise InputError(
            f"`lost` is true for {wrong:,} patients who had an event. Flag only censored patients."
        )
    return flags


def _observed(one: ScoredSet, lost: Array) -> Array:
    """(patients, 1 or steps): the probability that one who was lost had escaped other censoring.

    With delayed entry, times the weight of those who have entered by each later step's middle.
    """
    sample = replace(sample_of(one.cohort, None), x=compress_tails(one.cohort.x))
    others = replace(sample, event=sample.event | lost).censoring()
    fit = shrunken_hazards if others.event.any() else _uncensored
    uncensored, starts = fit(others), np.append(0, one.grid[:-1])
    waiting = None if sample.entry is None else shrunken_hazards(sample.entering())
    probability = np.ones((len(lost), 1 if waiting is None else len(starts)))
    for arm in one.arms:
        if not len(rows := np.flatnonzero(lost & (sample.arm == arm))):
            continue
        some, at = sample.take(rows), sample.time[rows, None]
        probability[rows] = (escaped := uncensored[arm](some))(at, "left")
        if waiting is not None:
            log_alive = np.log(np.maximum(one.modelled_on_grid(arm)[1, rows], 1e-9))

            def curves(times: Array, log_alive: Array = log_alive) -> Array:
                values = np.exp(np.diff(log_alive, prepend=0) @ one.steps_passed(times).T)
                return np.broadcast_to(values, (sample.arms, *values.shape))

            entered = observed(sample, [lambda _, read=curves: read], uncensored, waiting)[arm]
            middles = (np.maximum(starts, at) + np.maximum(one.grid, at)) / 2
            probability[rows] *= entered(some)(middles, "left") / escaped(middles, "left").clip(
                1e-9
            )
    return probability


def _uncensored(sample: Sample) -> list[ArmModel]:
    return [proportional_hazards(sample, lambda some: np.zeros(len(some.x)))] * sample.arms


class _Change:
    """What a ratio adds to every patient's score of one arm, as (patients, times)."""

    def __init__(self, one: ScoredSet, arm: int, lost: Array, weight: Array, times: Array) -> None:
        cohort, survival = one.cohort, one.asking(scale=SCALES["survival"])
        self.one, self.times = one, times
        self.rows = np.flatnonzero(lost & (cohort.arm == arm) & (cohort.time < times.max()))
        self.factor = (one.tilt.factor[:, None] * weight)[self.rows]
        sets = survival, survival.asking(state=one.any_cause)
        free = one.modelled_on_grid(arm)
        # (2, rows, grid): each step's hazard of the event and of its competitors.
        self.hazards = cause_hazards(*free[:, self.rows]).clip(0)

        # (patients, 2 * grid): the influence on the same hazards in the whole arm.
        mean = np.average(free, axis=1, weights=cohort.weight)
        nudged = mean + _NUDGE * np.eye(mean.size).reshape(-1, *mean.shape)
        changes = [cause_hazards(*each) - cause_hazards(*mean) for each in nudged]
        residuals = np.hstack([each.in_own_arm(one.grid)[1] for each in sets])
        self.inverse_propensity = (one.tilt.factor * (cohort.arm == arm))[:, None]
        residuals = residuals * self.inverse_propensity
        self.influence = residuals @ np.reshape(changes, (mean.size, -1)) / _NUDGE

    def added(self, ratio: float) -> Array:
        one, cohort = self.one, self.one.cohort
        added = np.zeros((len(cohort.arm), len(self.times)))
        for column, time in enumerate(self.times):
            early = np.flatnonzero(cohort.time[self.rows] < time)
            gradient = np.zeros((2, len(one.grid)))
            for chunk in row_chunks(len(early), gradient.size * Grids.rmst_nodes):
                some = early[chunk]
                rows = self.rows[some]
                nodes, lengths = one.estimand.scale.nodes(cohort.time[rows], time)
                window = one.steps_passed(nodes) - one.steps_passed(cohort.time[rows, None])
                hazards = self.hazards[:, some, None] * window
                factor = (_excess(hazards[0], ratio) * self.factor[some, None]).sum(-1) * lengths
                (risk, slopes), (plain, plain_slopes) = _risk(hazards, ratio), _risk(hazards, 1)
                added[rows, column] = np.sum(factor * (plain - risk), axis=1)
                load = (cohort.weight[rows, None] * factor)[..., None] * window
                gradient += np.sum(load * (slopes - plain_slopes), axis=(1, 2))
            added[:, column] -= self.influence @ gradient.ravel() / cohort.weight.sum()
        # Augmented by its mean, so that chance imbalance of the arms adds no variance.
        return added - (self.inverse_propensity - 1) * np.average(added, 0, cohort.weight)


def _excess(hazard: Array, ratio: float) -> Array:
    """Each step's share of the events that `ratio` adds or prevents. `hazard` is (..., steps)."""
    extra = (min(ratio, _LARGEST_RATIO) - 1) * hazard
    before = np.cumsum(extra, axis=-1) - extra
    events = np.exp(-before) * hazard * exprel(-extra) + 1e-300
    return events / events.sum(axis=-1, keepdims=True)


def _risk(hazards: Array, ratio: float) -> tuple[Array, Array]:
    """F(d) = sum over steps of (free at its start) (1 - exp(-h - c)) h / (h + c), and its slopes.

    `hazards` is (2, ..., steps): h / d of the event and c of its competitors, since the loss.
    """
    if ratio > _LARGEST_RATIO:
        return np.ones(hazards.shape[1:-1]), np.zeros_like(hazards)
    own = ratio * hazards[0]
    total = own + hazards[1]
    free, share = np.exp(total - np.cumsum(total, axis=-1)), exprel(-total)
    risk = np.cumsum(free * share * own, axis=-1)
    by_competing = free * own / np.maximum(total, 1e-300) * (np.exp(-total) - share)
    by_competing -= risk[..., -1:] - risk
    return risk[..., -1], np.array([ratio * (by_competing + free * share), by_competing])
