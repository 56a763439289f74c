"""Probabilities of treatment that the user knows, as in a trial."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logit

from dslr.base.arrays import Array
from dslr.base.wording import quoted
from dslr.data import Cohort, Study
from dslr.data.codes import find_level
from dslr.data.containers import as_pandas
from dslr.errors import InputError, spell, warn

_ROUNDING = 0.02  # 0.33 for a third
_CLEAR_Z = 3.5
_SOLVED_Z = 0.02, 0.5  # of the intercept, and of the slope, which a penalty moves
_LARGEST_BLOCK = 12


def known_propensities(propensity: Any, cohort: Cohort, study: Study) -> Array | None:
    """The analysed patients' (n, arms) propensities, if `propensity` holds probabilities."""
    if propensity is None or isinstance(propensity, str) or _is_estimator(propensity):
        return None
    arms, propensity = study.arms, as_pandas(propensity)
    if isinstance(propensity, Mapping) or (
        isinstance(propensity, pd.DataFrame) and propensity.shape[1] > 1
    ):
        by_arm = {find_level(label, arms): values for label, values in propensity.items()}
        if set(by_arm) != set(range(len(arms))) or len(by_arm) < len(propensity.keys()):
            raise InputError(f"`propensity_model` must name each arm once: {quoted(arms)}.")
        known = np.column_stack([_by_row(by_arm[arm], cohort) for arm in range(len(arms))])
    else:
        given = _by_row(propensity, cohort)
        known = np.column_stack([1 - given, given] if len(arms) == 2 else [given] * len(arms))
    if (np.abs(known.sum(axis=1) - 1) > _ROUNDING).any():
        example = spell(f'{{"{arms[0]}": 0.5, ...}}', f'c("{arms[0]}" = 0.5, ...)')
        raise InputError(
            f"The probabilities of the {len(arms)} arms in `propensity_model` must add up to 1. "
            f"Give one for each arm, as in {example}."
        )
    known /= known.sum(axis=1, keepdims=True)
    if cohort.entry is not None:
        warn(
            "With delayed entry, the probabilities in `propensity_model` need not hold among those "
            "who lived to enter, since treatment changes who does. Leave the argument out."
        )
    elif fault := next(_misfits(known, cohort, arms), None):
        if not any(_misfits(known, replace(cohort, weight=np.ones(len(known))), arms)):
            fault = (
                "The probabilities in `propensity_model` fit the arms, but not with the weights "
                f"in `{study.weights}`. If those are inverse probabilities of treatment, they "
                "adjust twice: leave out `weights`."
            )
        warn(fault)
    elif _look_estimated(known[:, -1], cohort.arm == len(arms) - 1):
        warn(
            "The probabilities in `propensity_model` look estimated from these same patients, but "
            "were taken as known, and not cross-fitted. Intervals may be too wide, or with a "
            "flexible model wrong. Leave the argument out, so that they are cross-fitted."
        )
    return known


def _is_estimator(value: Any) -> bool:
    """Or its class. A frame may have a column of that name."""
    return hasattr(value if isinstance(value, type) else type(value), "fit")


def _by_row(propensity: Any, cohort: Cohort) -> Array:
    if isinstance(propensity, pd.Series) and len(propensity) > 1:
        index = cohort.index()
        same_labels = index.is_unique and len(propensity) == len(index)
        if (
            same_labels
            and not propensity.index.equals(index)
            and index.isin(propensity.index).all()
        ):
            raise InputError(
                "`propensity_model` has the data's index labels in another order. Reindex it "
                "like the data, or pass `.to_numpy()` to match it by position."
            )
    try:
        values = np.squeeze(np.asarray(propensity, dtype=float))
    except (TypeError, ValueError):
        raise InputError(
            "`propensity_model` must name a model or hold probabilities, "
            f"not {type(propensity).__name__} values."
        ) from None
    if values.shape not in ((), (cohort.n_input,)):
        raise InputError(
            f"`propensity_model` must hold one probability, or one for each of the "
            f"{cohort.n_input:,} rows, not {values.size:,}."
        )
    values = np.broadcast_to(values, cohort.n_input)[cohort.rows]
    wrong = np.flatnonzero(~((values > 0) & (values < 1)))
    if len(wrong):
        raise InputError(
            "Known probabilities in `propensity_model` must lie strictly between 0 and 1: row "
            f"{cohort.index()[cohort.rows[wrong[0]]]} has {values[wrong[0]]:g} "
            f"({len(wrong):,} such rows)."
        )
    return values


def is_allocation(propensity: Array) -> bool:
    """Whether they are the same for all or are simple fractions, which a model's are not."""
    blocks = np.arange(2, _LARGEST_BLOCK + 1)
    patients = np.unique(propensity.round(4))[:, None] * blocks
    fractions = (np.abs(patients - patients.round()) < 5e-4 * blocks).any(axis=1)
    return bool(np.ptp(propensity, axis=1).max() < 1e-6 or fractions.all())


def _look_estimated(chance: Array, given: Array) -> bool:
    """A regression's fitted values solve its score equations, which true ones do by luck alone."""
    if is_allocation(chance[None]):  # blocks solve them too
        return False
    terms = np.stack([np.ones(len(chance)), logit(chance) - logit(chance).mean()])
    z = terms @ (given - chance) / np.sqrt(terms**2 @ (chance * (1 - chance)))
    return bool((np.abs(z) < _SOLVED_Z).all())


def _misfits(propensities: Array, cohort: Cohort, arms: tuple[str, ...]) -> Iterator[str]:
    """Those of the wrong arm, or in the wrong order, would give a plausible wrong answer.

    These are score tests of the intercept and the slope of the arm given on its log odds.
    """
    for arm in range(len(arms) == 2, len(arms)):
        known, given = propensities[:, arm], cohort.arm == arm
        information, log_odds = cohort.weight * known * (1 - known), logit(known)
        centred = log_odds - information @ log_odds / information.sum()
        terms = np.stack([np.ones(len(known)), centred])
        score, error = (
            terms @ (cohort.weight * (given - known)),
            np.abs(terms) * np.sqrt(cohort.weight * information),
        )
        if cohort.cluster is not None:  # as if a cluster's patients were assigned together
            error = np.array([np.bincount(cohort.cluster, each) for each in error])
        clear = np.abs(score) > _CLEAR_Z * np.linalg.norm(error, axis=1)
        subject = f'The probabilities of "{arms[arm]}" in `propensity_model`'
        expected, share = (np.average(one, weights=cohort.weight) for one in (known, given))
        remedy = "Check that they are of the right arm, and in the order of the rows."
        if clear[1] and np.ptp(log_odds) > 1e-6:
            slope = 1 + score[1] / (information @ centred**2)
            # Against the arms' shares alone, since one step from a slope of 1 can overshoot 0.
            lean = cohort.weight * centred * (given - share)
            if lean.sum() < -_CLEAR_Z * np.linalg.norm(lean):
                yield (
                    f"{subject} are lowest for the patients who got that arm, as another arm's "
                    "would be. Give each arm's own: with two arms, 1 minus these."
                )
            elif slope < 0.5:
                yield f"{subject} hardly predict who got that arm. {remedy}"
            elif slope > 2:
                yield (
                    f"{subject} predict who got that arm better than their own values allow, as an "
                    "overfitted model's do. Leave the argument out, so that they are cross-fitted."
                )
        if clear[0] and abs(expected - share) > 0.03:
            yield f"{subject} average {expected:.0%}, but {share:.0%} of patients got it. {remedy}"
