"""Patients' predicted risks under the arm that they received, beside what happened to them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dslr.base.arrays import Array, Columns, mean_of
from dslr.base.wording import quoted
from dslr.comparison.patient_model import PatientModel
from dslr.comparison.scored_set import ScoredSet
from dslr.comparison.validation import Validation
from dslr.data.codes import find_level
from dslr.errors import InputError
from dslr.fitting.refit import uncensored
from dslr.inference.equations import Equation


class Risks(NamedTuple):
    """Each is (times, n) or (n,), for the causes of one state."""

    predicted: Array
    case: Array  # whether one has struck by then, corrected for censoring
    control: Array  # whether none has


def own_arm_risks(validation: Validation, columns: Columns) -> Iterator[Risks]:
    """In each data set."""
    comparison = validation.comparison
    fit, state = comparison.fit, comparison.estimand.state._replace(entered=True)
    judged = comparison.sets[0].study.arms
    arms = [find_level(label, fit.study.arms) for label in judged]
    if None in arms:
        raise InputError(
            f'The fit has no curves for arm "{judged[arms.index(None)]}" of `newdata`. Keep the '
            f"patients of {quoted(fit.study.arms)}."
        )
    model = PatientModel.of_curves(fit, [(arm or 0, state) for arm in arms])
    for one, predict in zip(comparison.sets, validation.of(model).predictions, strict=True):
        times = one.times[columns]
        curves = mean_of(predict(times)).reshape(len(one.rows), len(arms), len(times))
        if one.cohort.entry is None:
            settings = fit.settings
            followed = uncensored(one.cohort, times, settings.censoring_model == "km")
            outcomes = _weighted(one, times, np.maximum(followed, settings.min_censoring))
        else:  # weights alone cannot stand for those who never entered
            free = np.add(*one.in_own_arm(columns)).T
            outcomes = 1 - free, free
        yield Risks(curves[one.rows, one.cohort.arm].T, *outcomes)


def _weighted(one: ScoredSet, times: Array, followed: Array) -> tuple[Array, Array]:
    """By the inverse probability of censoring. One censored at a time is known to be alive then."""
    cohort, times = one.cohort, times[:, None]
    case, known = one.ended & (cohort.time <= times), cohort.event | (cohort.time >= times)
    return case / followed, (known & ~case) / followed


def influence_equation(one: ScoredSet, influence: Array) -> Equation:
    """For the mean of (n,) values. The few that are large set the degrees of freedom."""
    cohort = one.cohort
    noise = influence - np.average(influence, weights=cohort.weight)
    outcome, mass = influence[:, None].__getitem__, np.ones(len(noise))
    return Equation(outcome, mass, noise, cohort.weight, cohort.cluster)
