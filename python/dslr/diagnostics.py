"""Whether the data can bear a fit's conclusions: tables on request, warnings unasked."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dslr.arrays import Array
from dslr.cohort import Cohort, Encoder, Study
from dslr.errors import warn
from dslr.inference import support
from dslr.questions.common import Report
from dslr.result import Fit, Settings, check_fit
from dslr.scores import Scores

_MANY = 0.1
_FEW_EFFECTIVE = 20
_FEW_AT_RISK = 5
_LOW_CENSORING_SURVIVAL = 0.05


@dataclass(frozen=True, eq=False, repr=False)
class Diagnostics(Report):
    """The tables of `diagnose`, and the warnings raised while fitting."""

    overlap: pd.DataFrame
    propensity: pd.DataFrame
    balance: pd.DataFrame
    at_risk: pd.DataFrame
    effective_sample_size: pd.DataFrame
    bounded: pd.DataFrame
    training: pd.DataFrame
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        worst = self.balance["after"].abs().nlargest(5).index
        sections = {
            "Propensity by arm": self.overlap,
            "Largest standardised differences after weighting": self.balance.loc[worst],
            "At the last time": self.at_risk[self.at_risk["time"] == self.at_risk["time"].max()],
            "Effective sample size": self.effective_sample_size,
            "Beyond the bounds": self.bounded,
        }
        tables = (
            f"{title}\n{table.round(3).to_string(index=False)}" for title, table in sections.items()
        )
        return "\n\n".join([*tables, *(f"Warning: {message}" for message in self.warnings)])


def diagnose(fit: Fit) -> Diagnostics:
    """Check whether the arms are comparable and followed long enough to trust the fit.

    No table can reveal a confounder that was not measured.

    Returns:
        Tables, read as `result.balance` or `result["balance"]`:

        - `overlap`, `propensity`: quantiles and a histogram of P(treated | covariates) by arm.
        - `balance`: standardised mean differences, treated minus control, `before` and `after`
          inverse-propensity weighting, and after overlap weighting. Within 0.1 is usual.
        - `at_risk`: patients at risk at each time, with the events and censorings before it.
        - `effective_sample_size`: what each arm is worth after weighting, clusters aside.
        - `bounded`: patients beyond `min_propensity` and `min_censoring`.
        - `training`: the network's loss by epoch.
        - `warnings`: the messages raised while fitting.

    Example:
        >>> import dslr
        >>> cohort = dslr.simulate_data("threshold", n=500, seed=1)
        >>> fit = dslr.fit(cohort.data, time="time", event="event", treatment="treatment",
        ...                covariates=cohort.covariates, times=[1, 3, 5], seed=1)
        >>> balance = dslr.diagnose(fit).balance
    """
    cohort, scores = check_fit(fit).patients("`diagnose`")
    curve = fit.model.training
    by_arm = [_arm_tables(fit, cohort, scores, arm) for arm in (0, 1)]
    bounded = _bounded(fit.settings, scores)
    return Diagnostics(
        **{name: pd.concat([t[name] for t in by_arm], ignore_index=True) for name in by_arm[0]},
        balance=_balance(fit.encoder, cohort, scores),
        bounded=pd.DataFrame(
            {
                "quantity": ["propensity", "censoring"],
                "bound": [fit.settings.min_propensity, fit.settings.min_censoring],
                "patients": bounded.sum(axis=1),
                "share": bounded.mean(axis=1),
            }
        ),
        training=pd.DataFrame(
            {
                "epoch": curve.epoch,
                "training_loss": curve.training_loss,
                "held_out_loss": curve.held_out_loss,
            }
        ),
        warnings=tuple(fit.warnings),
    )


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
    propensity, bound = scores.propensity, settings.min_propensity
    share = _bounded(settings, scores)[0].mean()
    observed = (
        f"Propensities run from {propensity.min():.3f} to {propensity.max():.3f}, and those of "
        f"{share:.1%} of patients are bounded, being within {bound:.2g} of 0 or 1."
    )
    remedy = (
        "Effects for such patients are extrapolated. Restrict the data to patients who could have "
        'had either arm, or report average_effect() with `target` "overlap".'
    )
    if region := support.one_sided_region(cohort.x, cohort.arm):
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


def _balance(encoder: Encoder, cohort: Cohort, scores: Scores) -> pd.DataFrame:
    tilts = {
        "before": np.ones(len(cohort.arm)),
        "after": np.abs(scores.inverse_propensity),
        "after_overlap": np.abs(cohort.arm - scores.propensity),
    }
    differences = encoder.signs * support.standardised_differences(
        cohort.x, cohort.arm, cohort.weight, list(tilts.values())
    )
    table = pd.DataFrame({"term": encoder.labels, **dict(zip(tilts, differences, strict=True))})
    places = [(feature.term, feature.part) for feature in encoder.features]
    return table.iloc[sorted(range(len(places)), key=places.__getitem__)].reset_index(drop=True)


def _bounded(settings: Settings, scores: Scores) -> Array:
    """(2, n): whose propensity, and whose censoring survival, lies beyond its bound."""
    rarer_arm = np.minimum(scores.propensity, 1 - scores.propensity)
    bounds = np.array([[settings.min_propensity], [settings.min_censoring]])
    return np.stack([rarer_arm, scores.least_censoring_survival]) < bounds * (1 - 1e-5)


def _arm_tables(fit: Fit, cohort: Cohort, scores: Scores, arm: int) -> dict[str, pd.DataFrame]:
    rows = cohort.arm == arm
    propensity, time, event = scores.propensity[rows], cohort.time[rows], cohort.event[rows]
    quantiles = np.quantile(propensity, [0, 0.05, 0.5, 0.95, 1])
    counts, edges = np.histogram(propensity, np.arange(21) / 20)
    weight = cohort.weight[rows] * np.abs(scores.inverse_propensity[rows])
    columns: dict[str, dict[str, object]] = {
        "overlap": {
            "patients": [len(time)],
            **dict(zip(["min", "q05", "median", "q95", "max"], quantiles, strict=True)),
        },
        "propensity": {"low": edges[:-1], "high": edges[1:], "patients": counts},
        "at_risk": {
            "time": fit.times,
            "at_risk": support.at_risk(time, fit.times),
            "events": event.sum() - support.at_risk(time[event], fit.times),
            "censored": (~event).sum() - support.at_risk(time[~event], fit.times),
        },
        "effective_sample_size": {
            "patients": [len(time)],
            "effective": support.effective_size(weight),
        },
    }
    return {name: pd.DataFrame({"arm": fit.study.arms[arm], **c}) for name, c in columns.items()}
