"""Averages in another population, from its covariates (Dahabreh and others, Stat Med 2020).

    mean over the target of m(x) + sum over the study of o(x) (score - m(x)) / sum of o(x)

o is the odds of belonging to the target and not to the study. m is the fit's prediction, plus a
linear regression of the scores' departures from it. That term makes up for what shrunken odds leave
unbalanced, and carries the target's sampling error where the fit misses a modifier.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from dslr.base.arrays import Array, Columns, row_chunks, weighted_gram
from dslr.checks.target_population import check_target, refuse_unknown_covariates
from dslr.comparison import Comparison
from dslr.comparison.patient_model import PatientModel
from dslr.comparison.populations import Tilt
from dslr.comparison.scored_set import ScoredSet
from dslr.data import Cohort
from dslr.data.frames import Frame
from dslr.data.outcome import read_weights
from dslr.data.support import effective_size
from dslr.errors import InputError
from dslr.fitting.refit import membership_odds
from dslr.fitting.result import Fit
from dslr.inference.equations import Equation

_LEAST_TARGET = 10


@dataclass(frozen=True, eq=False)
class Transported(ScoredSet):
    """Its cohort is the study's patients and then the target's. Only the first have scores."""

    source: Cohort
    odds: Array  # of the study's patients. Their weighted sum is the target's total weight
    fit: Fit  # of this imputed set alone
    predicted: dict[Any, Array] = field(default_factory=dict)  # shared by every estimand

    @property
    def observed(self) -> ScoredSet:
        rows = np.arange(len(self.odds))
        return ScoredSet(
            self.estimand, self.study, self.encoder, self.source, self.scores, self.reported, rows
        )

    @cached_property
    def tilt(self) -> Tilt:
        in_target = self.cohort.arm < 0
        factor = np.pad(self.odds * self.observed.tilt.factor, (0, in_target.sum()))
        return Tilt(1.0 * in_target, factor)

    def effect(self, columns: Columns) -> Equation:
        if self.since:
            return super().effect(columns)
        treated, control = (self._predictions(arm, columns) for arm in self.arms)
        gain = self.estimand.state.sign * (treated - control)
        return self._carried(self.observed.effect(columns), gain)

    def curve(self, arm: int, columns: Columns) -> Equation:
        if self.since:
            return super().curve(arm, columns)
        return self._carried(self.observed.curve(arm, columns), self._predictions(arm, columns))

    def _predictions(self, arm: int, columns: Columns) -> Array:
        """Of the arm's curve, up to a term that the arms share; 0 if the fit has none to give."""
        times, patients = self.times[columns], len(self.odds)
        key = arm, self.estimand.state.name, self.estimand.scale.name, times.tobytes()
        if key not in self.predicted:
            found = np.zeros((len(self.cohort.x), len(times)))
            with suppress(InputError):
                model = PatientModel.of_arm(self.fit, self.estimand._replace(arm=arm))
                found[:patients] = model.out_of_fold(times)
                found[patients:] = model.over_folds(self.cohort.x[patients:], times)
            self.predicted[key] = found
        return self.predicted[key]

    def _carried(self, scores: Equation, predicted: Array) -> Equation:
        """Each row's outcome is its influence, and in the target the estimate too."""
        patients, (x, slopes_of, leverage) = len(self.odds), self._regression
        weight, values = self.source.weight * self.odds, predicted.copy()
        rest, target = values[:patients], values[patients:]
        np.subtract(scores.outcome(np.arange(patients)), rest, out=rest)
        level = weight @ rest / weight.sum()
        rest -= level
        slopes = slopes_of @ sum(
            x[rows].T @ (weight[rows, None] * rest[rows]) for rows in row_chunks(*rest.shape)
        )
        for rows in row_chunks(*x.shape):
            values[rows] += np.where(self.cohort.arm[rows, None] < 0, 1, -1) * (x[rows] @ slopes)
        target += level
        rest *= leverage[:, None]
        rest -= np.outer(self.odds, self.source.weight @ rest / weight.sum())
        noise = leverage * scores.noise
        # The target's rows are alike in noise, which is on the scale of the study's.
        spread = target.var(axis=0).sum() * (noise @ noise) / max(np.vdot(rest, rest), 1e-300)
        noise = np.pad(noise, (0, len(target)), constant_values=np.sqrt(spread))
        cohort = self.cohort
        return Equation(values.__getitem__, self.tilt.mass, noise, cohort.weight, cohort.cluster)

    @cached_property
    def _regression(self) -> tuple[Array, Array, Array]:
        """Centred x, the inverse of its penalised Gram matrix, and each score's final weight."""
        patients, cohort = len(self.odds), self.cohort
        weight, in_target = self.source.weight * self.odds, cohort.weight[patients:]
        x = cohort.x - (weight @ self.source.x / weight.sum()).astype(np.float32)
        # Chance alone sets the two means this far apart, so less is not worth making up for.
        ridge = x.shape[1] * (1 / effective_size(weight) + 1 / effective_size(in_target))
        gram = weighted_gram(x[:patients], weight) + ridge * weight.sum() * np.eye(x.shape[1])
        inverse = np.linalg.inv(gram)
        return x, inverse, self.odds * (1 + x[:patients] @ (inverse @ (in_target @ x[patients:])))


def transported(comparisons: Sequence[Comparison], newdata: Any) -> tuple[list[Comparison], float]:
    """The same in the population of `newdata`, and the study's effective size for it."""
    first, frame = comparisons[0], Frame(newdata, "newdata")
    weight, cluster = _design(first.fit, frame)
    target, weight, cluster = frame.data[weight > 0], weight[weight > 0], cluster[weight > 0]
    refuse_unknown_covariates(frame, first.fit.encoder)
    sets: list[Transported] = []
    for fit, one in zip(first.fit.completed, first.sets, strict=True):
        both = _joined(one.cohort, one.encoder.encode(target), weight, cluster)
        odds, in_target = membership_odds(both), both.arm < 0
        if not sets:  # the first set stands for all
            check_target(both, odds, fit.encoder, fit.study)
        odds = odds[~in_target] * weight.sum() / (one.cohort.weight @ odds[~in_target])
        scored = one.estimand, one.study, one.encoder, both, one.scores, one.reported
        rows = np.arange(len(both.arm))
        sets.append(Transported(*scored, rows, one.cohort, odds, fit, since=one.since))
    size = np.mean([effective_size(one.source.weight * one.odds) for one in sets])
    carried = replace(first, chosen=tuple(sets))
    return [carried.asking(arm=one.estimand.arm) for one in comparisons], float(size)


def _design(fit: Fit, frame: Frame) -> tuple[Array, Array]:
    """The target's weights and clusters, if it has the fit's columns for them."""
    study, rows = fit.study, len(frame.data)
    weight, cluster = np.ones(rows), np.arange(rows)
    if study.weights is not None and study.weights in frame.names:
        weight = read_weights(frame[study.weights], study.weights, np.ones(rows, bool))
    if study.cluster is not None and study.cluster in frame.names:
        cluster = pd.factorize(frame[study.cluster], use_na_sentinel=False)[0]
    if (patients := np.count_nonzero(weight)) < _LEAST_TARGET:
        raise InputError(
            f"`newdata` must hold at least {_LEAST_TARGET} patients to stand for a population, not "
            f"{patients}. For single patients' effects, use predict_interval()."
        )
    if np.ptp(cluster[weight > 0]) == 0:  # as in one's own hospital
        cluster = np.arange(rows)
    return weight / weight[weight > 0].mean(), cluster


def _joined(study: Cohort, x: Array, weight: Array, cluster: Array) -> Cohort:
    """The target's patients have the arm -1, and no follow-up."""
    own = np.arange(len(study.arm)) if study.cluster is None else study.cluster
    clustered = study.cluster is not None

    def padded(values: Any, value: int = 0) -> Any:
        return None if values is None else np.pad(values, (0, len(x)), constant_values=value)

    return replace(
        study,
        x=np.vstack([study.x, x]),
        time=padded(study.time),
        event=padded(study.event),
        arm=padded(study.arm, -1),
        weight=np.append(study.weight, weight),
        cluster=np.append(own, own.max() + 1 + cluster) if clustered else None,
        competing=padded(study.competing),
        entry=None if study.entry is None else np.pad(study.entry, (0, len(x)), "minimum"),
    )
