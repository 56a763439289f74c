"""Warnings, raised while fitting, that the data cannot bear the fit's conclusions."""

from collections.abc import Iterator
from itertools import chain

import numpy as np
from scipy.special import ndtri

from dslr.base.arrays import Array
from dslr.base.wording import rounded_time
from dslr.checks import delayed_entry
from dslr.checks.arm_scan import extreme_propensities, one_sided_region
from dslr.checks.immortal_time import warn_about_immortal_time
from dslr.constants import PaperMethod
from dslr.core.scores import Scores
from dslr.data import Cohort, Encoder, Study, support
from dslr.errors import OUTCOME, InputError, spell, warn
from dslr.prediction.layers import TrainingCurve

_MANY = 0.1
_FEW_EFFECTIVE = 20
_FEW_AT_RISK = _FEW_EVENTS = 5
_LOW_CENSORING_SURVIVAL = 0.05
_DIVERGED = 3.0
_IMBALANCE, _FALSE_IMBALANCE = 0.1, 0.01  # in standard deviations; and its test's level
_LEAST_EFFECTIVE = 1 / 3


def check_network(curve: TrainingCurve) -> None:
    """The paper's network is its whole answer, where a stack would give a poor one no weight."""
    loss, constant = curve.held_out_loss.min(), curve.constant_loss
    assert constant is not None
    if loss > _DIVERGED * constant + 1:
        raise InputError(
            "The network diverged: it fits held-out patients far worse than no effect at all. "
            f"Use a `learning_rate` nearer the default of {PaperMethod.learning_rate:g}."
        )
    if loss > constant:
        plot = spell('dslr.plot(fit, "training")', 'plot(fit, type = "training")')
        warn(
            "The network learnt nothing about who benefits: it fits held-out patients worse than "
            f"one effect for everyone does. See {plot}. Report `average_effect`, which does not "
            'rest on the network, or fit with method "stable".',
            OUTCOME,
        )


def warn_about_support(
    cohort: Cohort,
    encoder: Encoder,
    study: Study,
    scores: Scores,
    times: Array,
    min_censoring: float,
    chosen_propensity: bool = False,
) -> None:
    """Warn of poor overlap, uneven weights, heavy censoring, few events and thin follow-up.

    The messages are kept in fits saved without patients, so they quote no patient's values.
    """
    faults = _overlap_faults(cohort, encoder, study, scores, min_censoring)
    if chosen_propensity:
        faults = chain(faults, _weighting_faults(cohort, encoder, study, scores))
    if fault := next(faults, None):
        warn(fault)
    # Nobody waits for the arm that randomisation gave them.
    if cohort.entry is None and study.treatment_time is None and np.ptp(scores.propensity[0]) > 0:
        warn_about_immortal_time(cohort, study)
    _warn_about_weights(cohort, study)
    gaps = [] if cohort.entry is None else list(_entry_faults(cohort, encoder, study, times.max()))
    for gap in gaps:
        warn(gap, OUTCOME)
    # Patients who are yet to enter are not under observation either, but censoring is no cause.
    if not gaps:
        _warn_about_censoring(cohort, scores, times.max(), min_censoring)
    arms = range(len(study.arms))
    at_risk = np.array([support.at_risk(cohort, cohort.arm == arm, times) for arm in arms])
    # Risk sets that are still filling have their own warning.
    late = times >= times[at_risk.min(axis=0).argmax()] if cohort.entry is not None else True
    if (thin := (at_risk.min(axis=0) < _FEW_AT_RISK) & late).any():
        end = "earlier" if thin.all() else f"at {times[~thin].max():g}"
        warn(
            f"Few patients are at risk at time {times.max():g}: "
            f"{_by_arm(study, at_risk[:, times.argmax()])}. Estimates and intervals there are "
            f"unreliable. End `times` {end}.",
            (times[thin].min(), np.inf),
        )
    _warn_about_events(cohort, study, times)


def _warn_about_censoring(
    cohort: Cohort, scores: Scores, last: float, min_censoring: float
) -> None:
    # With delayed entry it is relative to survival, and can pass 1.
    followed = np.minimum(scores.least_censoring_survival, 1)
    floor = max(min_censoring, _LOW_CENSORING_SURVIVAL)
    if (share := np.mean(followed < floor)) < _MANY:
        return
    fault, state, remedy = "Censoring is heavy", "still being followed", "End `times` earlier."
    if cohort.entry is not None:
        fault, state = "Few patients are observed", "having entered and not yet left"
        remedy = "End `times` at a time when more are at risk."
    warn(
        f"{fault}: the probability of {state} at time {last:g} runs from {followed.min():.2g} to "
        f"{followed.max():.2g}, and is below {floor:g} for {share:.0%} of patients. Late estimates "
        f"rest on a few large weights and on the survival model. {remedy}",
        OUTCOME,
    )


def _by_arm(study: Study, counts: Array) -> str:
    order = (*range(1, len(counts)), 0)
    return " and ".join(f'{counts[arm]:,} in arm "{study.arms[arm]}"' for arm in order)


def _warn_about_events(cohort: Cohort, study: Study, times: Array) -> None:
    """A fine grid from time 0 starts with few events in any study, so a few such times may pass."""
    times, event = np.unique(times), cohort.of_interest
    after = np.nextafter(times, np.inf)
    by_arm = [cohort.time[event & (cohort.arm == arm)] for arm in range(len(study.arms))]
    events = np.array([support.before(moments, after) for moments in by_arm])
    few = np.flatnonzero((events.min(axis=0) < _FEW_EVENTS) & events.any(axis=0))
    if len(few) > _MANY * len(times):
        warn(
            f"Few events have happened by time {times[few[-1]]:g}: "
            f"{_by_arm(study, events[:, few[-1]])}. Until then the standard errors are too small. "
            "Go by the intervals and p-values, which allow for it, or report later times.",
            (0, times[few[-1]]),
        )


def _entry_faults(cohort: Cohort, encoder: Encoder, study: Study, last: float) -> Iterator[str]:
    """Small risk sets or an arm's gap; and patients who all enter late."""
    times, hazard, at_risk = delayed_entry.early_risk_sets(cohort, last)
    least, unobserved = delayed_entry.SMALL_RISK_SET, delayed_entry.Unobserved(cohort, last)
    small, span = at_risk.min(axis=0) < least, last - unobserved.entry.min()
    remedy = (
        f"Study those who are event-free at a later time: raise every `{study.entry}` to it, and "
        "leave out the rows that end by then."
    )
    if hazard[small].sum() > delayed_entry.NOTABLE_HAZARD:
        fewest = study.arms[at_risk.min(axis=1).argmin()]
        yield (
            f"Early risk sets are small: events happen while an arm has under {least} patients at "
            f'risk (as few as {at_risk.min()} in arm "{fewest}"), '
            f"until about time {rounded_time(times[small].max(), span, up=True)}. Random error "
            f"there spoils the curves at every later time. {remedy}"
        )
    else:
        for arm, label in enumerate(study.arms):
            if stretch := unobserved.stretch(np.flatnonzero(cohort.arm == arm)):
                start, end = (rounded_time(time, span) for time in stretch)
                yield (
                    f'Nobody in arm "{label}" is at risk from about time {start} to {end}, so no '
                    "event could be seen then, and the curves miss it at every later time. "
                    f"{remedy}"
                )
                break
        else:
            if (filled := unobserved.filled()) is not None:
                yield (
                    f"An arm has under {least} patients at risk until about time "
                    f"{rounded_time(filled, span, up=True)}, too few to show the events before "
                    f"then. The curves miss those, and are too high at every later time. {remedy}"
                )
    if region := unobserved.region():
        name = _covariate_of(encoder, region.column)
        yield (
            f"Nobody is at risk before about time {rounded_time(region.start, span)} among the "
            f"{region.patients:,} patients {_who(encoder, region.column, region.highest)}. Until "
            "then their curves, and their part in every average, are extrapolated. If "
            f"`{name}` sets `{study.entry}`, as age at entry does on the age scale, leave it out "
            f"of the covariates. If not: {remedy[0].lower()}{remedy[1:]}"
        )


def _warn_about_weights(cohort: Cohort, study: Study) -> None:
    for arm, patients in enumerate(study.patients):
        effective = support.effective_size(cohort.weight[cohort.arm == arm])
        if effective < min(_FEW_EFFECTIVE, patients / 2):
            warn(
                f"The weights in `{study.weights}` are so uneven that the {patients:,} patients in "
                f'arm "{study.arms[arm]}" count as only {effective:.1f}. Estimates and intervals '
                "are imprecise. Correct any weight that is wrong; trimming right ones would change "
                "the population and bias the result."
            )
            return


def _overlap_faults(
    cohort: Cohort, encoder: Encoder, study: Study, scores: Scores, min_censoring: float
) -> Iterator[str]:
    propensity, bounds = scores.propensity, scores.min_propensity
    share = scores.bounded(min_censoring)[0].mean()
    # Of two arms, one says it all.
    arms = range(len(propensity) == 2, len(propensity))
    bounded = ""
    if len(arms) == 1:
        bounded = f", being below {bounds[1]:.2g} or above {1 - bounds[0]:.3g}"
    low, high = propensity[arms].min(), propensity[arms].max()
    observed = (
        f"Propensities run from {low:.3f} to {high:.3f}, and those of "
        f"{share:.1%} of patients are bounded{bounded}."
    )
    remedy = (
        "Effects for such patients are extrapolated. Restrict the data to patients who could have "
        'had either arm, or report average_effect() with `target` "overlap".'
    )
    # Patients who got an arm that was all but ruled out, against how many should have.
    bound = bounds[1:].min()
    surprises = np.sum(np.choose(cohort.arm, propensity) < bound)
    if surprises > 5 * propensity[propensity < bound].sum() + 5:
        yield (
            f"`propensity_model` is too sure of itself: {surprises:,} patients got an arm to which "
            f"it gave a probability below {bound:.2g}. Their large weights make the estimates "
            'unreliable. Use a model that gives calibrated probabilities, such as "logistic".'
        )
    for arm in arms:
        if found := _one_sided_region(cohort, encoder, study, arm):
            yield f"Overlap is poor: {found}. {observed} {remedy}"
    extreme = [extreme_propensities(propensity[arm], cohort.arm == arm) for arm in arms]
    if (affected := np.any(extreme, axis=0).mean()) >= _MANY:
        worst, fault = arms[np.sum(extreme, axis=1).argmax()], ""
        what = f"`{study.treatment}` is nearly certain"
        if len(arms) > 1:
            what = f'an arm, most often "{study.arms[worst]}", is nearly ruled out'
        if encoder.features:
            given, plain = 1 * (cohort.arm == worst), [np.ones(len(cohort.arm))]
            (gaps,) = np.abs(
                support.standardised_differences(cohort.x, given, cohort.weight, plain)
            )
            fault = (
                f" The arms differ most in `{_covariate_of(encoder, int(gaps.argmax()))}`, "
                f"by {gaps.max():.2f} standard deviations."
            )
        yield (
            f"Overlap is poor: {what} for {affected:.0%} of patients. {observed}{fault} {remedy}"
        )
    elif share > 0.5:
        yield (
            f"`min_propensity` bounds most patients, which can bias the estimates. {observed} "
            "Lower `min_propensity`."
        )


def _weighting_faults(
    cohort: Cohort, encoder: Encoder, study: Study, scores: Scores
) -> Iterator[str]:
    """A poor propensity model's weights leave the arms unlike, or leave few patients in one."""
    inverse = scores.inverse_propensity.sum(axis=0)
    remedy = 'Unless they are the true probabilities, use a smoother model, such as "logistic".'
    own = [cohort.arm == arm for arm in range(len(study.arms))]
    before, after = (
        np.array([support.effective_size(weight[rows]) for rows in own])
        for weight in (cohort.weight, cohort.weight * inverse)
    )
    # Patients of one cluster may be assigned together.
    size = 1 if cohort.cluster is None else np.mean(np.bincount(cohort.cluster)[cohort.cluster])
    clear = -ndtri(_FALSE_IMBALANCE / 2 / cohort.x.shape[1] / len(own[1:]))
    for arm in range(1, len(own)):
        plain, weighted = support.standardised_differences(
            cohort.x, cohort.arm, cohort.weight, [np.ones(len(inverse)), inverse], arm
        )
        worst, error = int(np.abs(weighted).argmax()), np.sqrt(size * (1 / after[[0, arm]]).sum())
        if abs(weighted[worst]) > max(_IMBALANCE, clear * error):
            sign = encoder.signs[worst]
            yield (
                f"The weights from `propensity_model` leave the arms unlike in "
                f"`{_covariate_of(encoder, worst)}`: by {sign * weighted[worst]:.2f} standard "
                f"deviations, against {sign * plain[worst]:.2f} without them. The estimates then "
                'rest on the survival model. Use one that balances the arms, such as "logistic".'
            )
    if (kept := after / before).min() < _LEAST_EFFECTIVE:
        yield (
            f'The weights from `propensity_model` leave arm "{study.arms[kept.argmin()]}" only '
            f"{kept.min():.0%} of its effective size, so the estimates are imprecise. {remedy}"
        )


def _one_sided_region(cohort: Cohort, encoder: Encoder, study: Study, arm: int) -> str | None:
    """In words, any patients among whom `arm`, or every other, is all but absent."""
    given = (cohort.arm == arm).astype(np.int8)
    if not (region := one_sided_region(cohort.x, given, cohort.cluster)):
        return None
    count, what = region.treated, f'= "{study.arms[arm]}"'
    if region.treated / region.patients >= given.mean():
        count = region.patients - count
        what = f'= "{study.arms[0]}"' if len(study.arms) == 2 else f'other than "{study.arms[arm]}"'
    had = f"{count or 'none'} had `{study.treatment}` {what}"
    return (
        f"of the {region.patients:,} patients {_who(encoder, region.column, region.highest)}, {had}"
    )


def _who(encoder: Encoder, column: int, highest: bool) -> str:
    """The patients at one end of an encoded column."""
    name, label = _covariate_of(encoder, column), encoder.labels[column]
    highest = highest == (encoder.signs[column] > 0)
    if label.startswith(f"{name} = ") or label == f"{name} missing":
        return f"{'with' if highest else 'without'} `{name}`{label.removeprefix(name)}"
    return f"with the {'highest' if highest else 'lowest'} values of `{label}`"


def _covariate_of(encoder: Encoder, column: int) -> str:
    return "` and `".join(encoder.covariates_of(column))
