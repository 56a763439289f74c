"""Tables that show whether the data can bear a fit's conclusions."""

from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from dslr.base.arrays import Array
from dslr.cohort import Cohort
from dslr.fitting.result import Fit, check_fit
from dslr.inference import support
from dslr.inference.targets import tilt
from dslr.prediction.format3_member import FLEXIBLE_PARTS, HazardMember
from dslr.prediction.stable_model import StableModel
from dslr.questions.common import Report, mean_table, stacked
from dslr.scores import Scores

_KEYS = ("arm", "chance_of", "low", "term", "quantity")
_LEAST_USED = 0.05  # moves a probability by under two points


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
    early_risk_sets: pd.DataFrame | None = None
    flexible: pd.DataFrame | None = None

    def __repr__(self) -> str:
        worst = self.balance["after"].abs().nlargest(5).index
        sections = {
            "Propensity by arm": self.overlap,
            "Largest standardised differences after weighting": self.balance.loc[worst],
            "At the last time": self.at_risk[self.at_risk["time"] == self.at_risk["time"].max()],
            "Early risk sets": self.early_risk_sets,
            "Effective sample size": self.effective_sample_size,
            "Beyond the bounds": self.bounded,
            "Flexible parts of the hazard model": self.flexible,
        }
        tables = (
            f"{title}\n{table.round(3).to_string(index=False)}"
            for title, table in sections.items()
            if table is not None
        )
        return "\n\n".join([*tables, *(f"Warning: {message}" for message in self.warnings)])


def diagnose(fit: Fit) -> Diagnostics:
    """Check whether the arms are comparable and followed long enough to trust the fit.

    No table can reveal a confounder that was not measured. With imputed data, the tables are
    means over the data sets.

    Returns:
        Tables, read as `result.balance` or `result["balance"]`:

        - `overlap`, `propensity`: quantiles and a histogram of P(treated | covariates) by arm. With
          several arms, of the chance of each (`chance_of`).
        - `balance`: standardised mean differences, treated minus control, `before` and `after`
          inverse-propensity weighting, and after overlap weighting. Within 0.1 is usual.
        - `at_risk`: patients at risk at each time, with the events, any competing events and
          the censorings before it.
        - `early_risk_sets`: with delayed entry, each arm's fewest at risk at an event while its
          risk set fills, and the cumulative hazard that passes before it holds 10 patients.
        - `effective_sample_size`: what each arm is worth after weighting, clusters aside.
        - `bounded`: patients beyond `min_propensity` and `min_censoring`.
        - `flexible`: whether each flexible `part` of the default's hazard model was `used`, and the
          standard deviation that it adds to the log hazard's `prognosis` and treatment `effect`.
          None for method "paper", and for a fit stored by an earlier release.
        - `training`: the network's loss by epoch.
        - `warnings`: the messages raised while fitting.

    Example:
        >>> import dslr
        >>> cohort = dslr.simulate_data("threshold", n=500, seed=1)
        >>> fit = dslr.fit(cohort.data, time="time", event="event", treatment="treatment",
        ...                covariates=cohort.covariates, times=[1, 3, 5], seed=1)
        >>> balance = dslr.diagnose(fit).balance
    """
    first, *others = (_diagnose(one) for one in check_fit(fit).completed)
    means = {
        name: mean_table([first[name], *(each[name] for each in others)], _KEYS)
        for name in ("overlap", "propensity", "balance", "effective_sample_size", "bounded")
    }
    return replace(first, **means, flexible=_flexible_parts(fit))  # type: ignore[arg-type]


def _diagnose(fit: Fit) -> Diagnostics:
    cohort, scores = fit.patients("`diagnose`")
    curve = fit.model.training
    by_arm = [_arm_tables(fit, cohort, scores, arm) for arm in range(len(fit.study.arms))]
    bounded = scores.bounded(fit.settings.min_censoring)
    return Diagnostics(
        **{name: pd.concat([t[name] for t in by_arm], ignore_index=True) for name in by_arm[0]},
        balance=stacked(fit, None, _balance),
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


def _flexible_parts(fit: Fit) -> pd.DataFrame | None:
    """Of the model that serves new patients."""
    members = [one.model.whole for one in fit.completed if isinstance(one.model, StableModel)]
    sizes = [[c.flexible for c in one.causes] for one in members if isinstance(one, HazardMember)]
    if not sizes:
        return None
    prognosis, effect = np.mean(sizes, axis=0).reshape(-1, 2).T
    keys = product(("event", "competing")[: len(sizes[0])], FLEXIBLE_PARTS)
    return pd.DataFrame(keys, columns=["cause", "part"]).assign(
        used=np.maximum(prognosis, effect) > _LEAST_USED, prognosis=prognosis, effect=effect
    )


def _balance(fit: Fit) -> pd.DataFrame:
    (cohort, scores), encoder = fit.patients("This"), fit.encoder
    tilts = {
        "before": np.ones(len(cohort.arm)),
        "after": tilt(cohort.arm, scores, "all")[1],
        "after_overlap": tilt(cohort.arm, scores, "overlap")[1],
    }
    differences = encoder.signs * support.standardised_differences(
        cohort.x, cohort.arm, cohort.weight, list(tilts.values()), scores.arm
    )
    table = pd.DataFrame({"term": encoder.labels, **dict(zip(tilts, differences, strict=True))})
    places = [(feature.term, feature.part) for feature in encoder.features]
    return table.iloc[sorted(range(len(places)), key=places.__getitem__)].reset_index(drop=True)


def _arm_tables(fit: Fit, cohort: Cohort, scores: Scores, arm: int) -> dict[str, pd.DataFrame]:
    rows, names = cohort.arm == arm, fit.study.arms
    endings = {
        "events": cohort.of_interest,
        "competing": cohort.competing,
        "censored": ~cohort.event,
    }
    weight = cohort.weight[rows] * scores.inverse_propensity[arm, rows]
    columns: dict[str, dict[str, Any]] = {
        "at_risk": {"time": fit.times, "at_risk": support.at_risk(cohort, rows, fit.times)}
        | {
            name: support.before(cohort.time[rows & ended], fit.times)
            for name, ended in endings.items()
            if ended is not None
        },
        "effective_sample_size": {
            "patients": [len(weight)],
            "effective": support.effective_size(weight),
        },
    }
    if cohort.entry is not None:
        _, hazard, at_risk = support.early_risk_sets(cohort, fit.times.max())
        columns["early_risk_sets"] = {
            "fewest_at_risk": [at_risk[arm].min(initial=len(weight))],
            "hazard_while_small": hazard[at_risk[arm] < support.SMALL_RISK_SET].sum(),
        }
    tables = {name: pd.DataFrame({"arm": names[arm], **each}) for name, each in columns.items()}
    # Of two arms, the chance of one says it all.
    chances = [
        _chance_tables(
            {"arm": names[arm]} | ({"chance_of": name} if len(names) > 2 else {}), chance[rows]
        )
        for name, chance in list(zip(names, scores.propensity, strict=True))[len(names) == 2 :]
    ]
    return tables | {name: pd.concat([each[name] for each in chances]) for name in chances[0]}


def _chance_tables(keys: dict[str, str], chance: Array) -> dict[str, pd.DataFrame]:
    quantiles = np.quantile(chance, [0, 0.05, 0.5, 0.95, 1])
    counts, edges = np.histogram(chance, np.arange(21) / 20)
    summary = dict(zip(["min", "q05", "median", "q95", "max"], quantiles, strict=True))
    return {
        "overlap": pd.DataFrame({**keys, "patients": [len(chance)], **summary}),
        "propensity": pd.DataFrame(
            {**keys, "low": edges[:-1], "high": edges[1:], "patients": counts}
        ),
    }
