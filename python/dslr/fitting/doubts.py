"""Warnings, raised while fitting, that the data cannot bear the fit's conclusions."""

import numpy as np

from dslr.base.arrays import Array
from dslr.cohort import Cohort, Encoder, Study
from dslr.errors import warn
from dslr.fitting.result import Settings
from dslr.inference import support
from dslr.scores import Scores

_MANY = 0.1
_FEW_EFFECTIVE = 20
_FEW_AT_RISK = 5
_LOW_CENSORING_SURVIVAL = 0.05


def warn_about_support(
    cohort: Cohort, encoder: Encoder, study: Study, settings: Settings, scores: Scores, times: Array
) -> None:
    """Warn of poor overlap, uneven weights, heavy censoring and thin follow-up.

    The messages are kept in fits saved without patients, so they quote no patient's values.
    """
    _warn_about_overlap(cohort, encoder, study, settings, scores)
    _warn_about_weights(cohort, study)
    uncensored = scores.least_censoring_survival
    floor = max(settings.min_censoring, _LOW_CENSORING_SURVIVAL)
    if (share := np.mean(uncensored < floor)) >= _MANY:
        warn(
            f"Censoring is heavy: the chance of still being followed at time {times.max():g} runs "
            f"from {uncensored.min():.2g} to {uncensored.max():.2g}, and is below {floor:g} for "
            f"{share:.0%} of patients. Late estimates rest on a few large weights and on the "
            "survival model. End `times` earlier."
        )
    control, treated = (support.at_risk(cohort.time[cohort.arm == arm], times) for arm in (0, 1))
    if (thin := np.minimum(control, treated) < _FEW_AT_RISK).any():
        end = "earlier" if thin.all() else f"at {times[~thin].max():g}"
        warn(
            f"Few patients are at risk at time {times.max():g}: {treated.min()} in arm "
            f'"{study.arms[1]}" and {control.min()} in arm "{study.arms[0]}". Estimates and '
            f"intervals there are unreliable. End `times` {end}."
        )


def _warn_about_weights(cohort: Cohort, study: Study) -> None:
    for arm, patients in enumerate(study.patients):
        effective = support.effective_size(cohort.weight[cohort.arm == arm])
        if effective < min(_FEW_EFFECTIVE, patients / 2):
            warn(
                f"The weights in `{study.weights}` are so uneven that the {patients:,} patients in "
                f'arm "{study.arms[arm]}" count as only {effective:.1f}. Estimates and intervals '
                "are unreliable. Trim the largest weights."
            )
            return


def _warn_about_overlap(
    cohort: Cohort, encoder: Encoder, study: Study, settings: Settings, scores: Scores
) -> None:
    propensity, bound = scores.propensity[1], scores.min_propensity[1]
    share = scores.bounded(settings.min_censoring)[0].mean()
    observed = (
        f"Propensities run from {propensity.min():.3f} to {propensity.max():.3f}, and those of "
        f"{share:.1%} of patients are bounded, being below "
        f"{bound:.2g} or above {1 - scores.min_propensity[0]:.3g}."
    )
    remedy = (
        "Effects for such patients are extrapolated. Restrict the data to patients who could have "
        'had either arm, or report average_effect() with `target` "overlap".'
    )
    # Patients who got an arm that was all but ruled out, against how many should have.
    surprises = np.sum(np.choose(cohort.arm, scores.propensity) < bound)
    if surprises > 5 * scores.propensity[scores.propensity < bound].sum() + 5:
        warn(
            f"`propensity_model` is too sure of itself: {surprises:,} patients got an arm to which "
            f"it gave a chance below {bound:.2g}. Their large weights make the estimates "
            'unreliable. Use a model that gives calibrated chances, such as "logistic".'
        )
    elif region := support.one_sided_region(cohort.x, cohort.arm, cohort.cluster):
        name, label = _covariate_of(encoder, region.column), encoder.labels[region.column]
        highest = region.highest == (encoder.signs[region.column] > 0)
        who = f"with the {'highest' if highest else 'lowest'} values of `{label}`"
        if label.startswith(f"{name} = ") or label == f"{name} missing":
            who = f"{'with' if highest else 'without'} `{name}`{label.removeprefix(name)}"
        rare = int(region.treated / region.patients < cohort.arm.mean())
        count = region.treated if rare else region.patients - region.treated
        warn(
            f"Overlap is poor: of the {region.patients:,} patients {who}, {count or 'none'} had "
            f'`{study.treatment}` = "{study.arms[rare]}". {observed} {remedy}'
        )
    elif (extreme := support.extreme_propensities(propensity, cohort.arm).mean()) >= _MANY:
        (difference,) = np.abs(
            support.standardised_differences(
                cohort.x, cohort.arm, cohort.weight, [np.ones(len(propensity))]
            )
        )
        fault = ""
        if encoder.features:
            fault = (
                f" The arms differ most in `{_covariate_of(encoder, int(difference.argmax()))}`, "
                f"by {difference.max():.2f} standard deviations."
            )
        warn(
            f"Overlap is poor: `{study.treatment}` is nearly certain for {extreme:.0%} of "
            f"patients. {observed}{fault} {remedy}"
        )
    elif share > 0.5:
        warn(
            f"`min_propensity` bounds most patients, which can bias the estimates. {observed} "
            "Lower `min_propensity`."
        )


def _covariate_of(encoder: Encoder, column: int) -> str:
    return "` and `".join(encoder.terms[encoder.features[column].term].variables())
