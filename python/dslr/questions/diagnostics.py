"""Tables that show whether the data can bear a fit's conclusions."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dslr.cohort import Cohort, Encoder
from dslr.fitting.result import Fit, check_fit
from dslr.inference import support
from dslr.questions.common import Report
from dslr.scores import Scores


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
    bounded = scores.bounded(fit.settings.min_censoring)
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


def _balance(encoder: Encoder, cohort: Cohort, scores: Scores) -> pd.DataFrame:
    tilts = {
        "before": np.ones(len(cohort.arm)),
        "after": np.abs(scores.multiplier),
        "after_overlap": np.abs(cohort.arm - scores.propensity[1]),
    }
    differences = encoder.signs * support.standardised_differences(
        cohort.x, cohort.arm, cohort.weight, list(tilts.values())
    )
    table = pd.DataFrame({"term": encoder.labels, **dict(zip(tilts, differences, strict=True))})
    places = [(feature.term, feature.part) for feature in encoder.features]
    return table.iloc[sorted(range(len(places)), key=places.__getitem__)].reset_index(drop=True)


def _arm_tables(fit: Fit, cohort: Cohort, scores: Scores, arm: int) -> dict[str, pd.DataFrame]:
    rows = cohort.arm == arm
    propensity, time, event = scores.propensity[1, rows], cohort.time[rows], cohort.event[rows]
    quantiles = np.quantile(propensity, [0, 0.05, 0.5, 0.95, 1])
    counts, edges = np.histogram(propensity, np.arange(21) / 20)
    weight = cohort.weight[rows] * scores.inverse_propensity[arm, rows]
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
