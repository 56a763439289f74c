"""Tables that show whether the data can bear a fit's conclusions."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from dslr.base.arrays import Array
from dslr.checks import delayed_entry
from dslr.comparison import Comparison, compare, tabulate
from dslr.comparison.populations import POPULATIONS
from dslr.comparison.scored_set import ScoredSet
from dslr.core.scores import Scores
from dslr.data import Cohort, support
from dslr.fitting.result import Fit
from dslr.prediction.hazard_member import FLEXIBLE_PARTS, HazardMember
from dslr.prediction.stable_model import StableModel
from dslr.prediction.stacked_model import CANDIDATES, StackedModel
from dslr.questions.result_parts import Report

_KEYS = ("arm", "chance_of", "low", "term", "quantity", "candidate")
_LEAST_USED = 0.05  # moves a probability by under two points


@dataclass(frozen=True, eq=False, repr=False)
class Diagnostics(Report):
    """The tables that `diagnose` describes, and the warnings raised while fitting."""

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
    candidates: pd.DataFrame | None = None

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
            "Candidates for patients' effects": self.candidates,
        }
        tables = (
            f"{title}\n{table.round(3).to_string(index=False)}"
            for title, table in sections.items()
            if table is not None
        )
        return "\n\n".join([*tables, *(f"Warning: {message}" for message in self.warnings)])

    def _sentences(self) -> str:
        return "\n".join(f"Warning: {message}" for message in self.warnings)


def diagnose(fit: Fit) -> Diagnostics:
    """Check whether the arms are comparable and followed long enough to trust the fit.

    No table can reveal a confounder that was not measured. With imputed data, the tables are
    means over the data sets.

    Returns:
        Tables, read as `result.balance` or `result["balance"]`:

        - `overlap`, `propensity`: quantiles and a histogram of P(treated | covariates) by arm. With
          several arms, of the probability of each (`chance_of`).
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
        - `candidates`: each `candidate` for patients' effects, its `weight` in the stack, and its
          `held_out_loss` on the pseudo-outcomes, beside a constant effect's. A model that was not
          needed has no loss. None for a fit stored by an earlier release.
        - `training`: the network's loss by epoch.
        - `warnings`: the messages raised while fitting.

    Example:
        >>> import dslr
        >>> cohort = dslr.simulate_data("threshold", n=500, seed=1)
        >>> fit = dslr.fit(cohort.data, time="time", event="event", treatment="treatment",
        ...                covariates=cohort.covariates, times=[1, 3, 5], seed=1)
        >>> balance = dslr.diagnose(fit).balance
    """
    comparisons = compare(fit, "`diagnose`")
    sets, curve, arms = comparisons[0].sets, fit.model.training, range(len(fit.study.arms))
    counts = [_count_tables(fit, sets[0].cohort, arm) for arm in arms]
    return Diagnostics(
        overlap=_mean_table(_by_propensity(one, _quantiles) for one in sets),
        propensity=propensity_histogram(comparisons[0]),
        balance=tabulate(comparisons, balance_table),
        effective_sample_size=effective_sizes(comparisons[0]),
        bounded=_mean_table(_bounded(fit, one.scores) for one in sets),
        flexible=_flexible_parts(fit),
        candidates=candidates(fit),
        **{name: pd.concat([t[name] for t in counts], ignore_index=True) for name in counts[0]},
        training=pd.DataFrame(
            {
                "epoch": curve.epoch,
                "training_loss": curve.training_loss,
                "held_out_loss": curve.held_out_loss,
            }
        ),
        warnings=tuple(fit.warnings),
    )


def _mean_table(by_set: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """The mean over imputed data sets of the rows that share their keys."""
    first, *others = by_set
    if not others:
        return first
    keys = [key for key in _KEYS if key in first]
    return pd.concat([first, *others]).groupby(keys, sort=False).mean().reset_index()[list(first)]


def propensity_histogram(comparison: Comparison) -> pd.DataFrame:
    return _mean_table(_by_propensity(one, _histogram) for one in comparison.sets)


def balance_table(comparison: Comparison) -> pd.DataFrame:
    return _mean_table(map(_balance, comparison.asking(population=POPULATIONS["all"]).sets))


def effective_sizes(comparison: Comparison) -> pd.DataFrame:
    study = comparison.fit.study
    sizes = [
        [
            support.effective_size(one.cohort.weight * inverse)
            for inverse in one.scores.inverse_propensity
        ]
        for one in comparison.sets
    ]
    return pd.DataFrame(
        {"arm": study.arms, "patients": study.patients, "effective": np.mean(sizes, 0)}
    )


def _bounded(fit: Fit, scores: Scores) -> pd.DataFrame:
    bounded = scores.bounded(fit.settings.min_censoring)
    return pd.DataFrame(
        {
            "quantity": ["propensity", "censoring"],
            "bound": [fit.settings.min_propensity, fit.settings.min_censoring],
            "patients": bounded.sum(axis=1),
            "share": bounded.mean(axis=1),
        }
    )


def candidates(fit: Fit) -> pd.DataFrame | None:
    def table(model: Any) -> pd.DataFrame:
        if isinstance(model, StackedModel):
            names, weights, losses = list(CANDIDATES), model.whole.weights, model.losses
            if fit.encoder.modifiers is not None:  # their first model is the weighted one
                names[:2] = names[1::-1]
        else:
            names, weights = ["network"], np.ones(1)
            losses = np.array([model.training.held_out_loss.min(), model.training.constant_loss])
        columns = {"weight": np.append(weights, 0), "held_out_loss": losses}
        return pd.DataFrame({"candidate": [*names, "constant effect"], **columns})

    if fit.model.training.constant_loss is None:
        return None
    return _mean_table(table(one.model) for one in fit.completed)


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


def _balance(one: ScoredSet) -> pd.DataFrame:
    cohort, encoder = one.cohort, one.encoder
    tilts = {
        "before": np.ones(len(cohort.arm)),
        "after": one.tilt.factor,
        "after_overlap": one.asking(population=POPULATIONS["overlap"]).tilt.factor,
    }
    differences = encoder.signs * support.standardised_differences(
        cohort.x, cohort.arm, cohort.weight, list(tilts.values()), one.estimand.arm
    )
    table = pd.DataFrame({"term": encoder.labels, **dict(zip(tilts, differences, strict=True))})
    places = [(feature.term, feature.part) for feature in encoder.features]
    return table.iloc[sorted(range(len(places)), key=places.__getitem__)].reset_index(drop=True)


def _count_tables(fit: Fit, cohort: Cohort, arm: int) -> dict[str, pd.DataFrame]:
    rows = cohort.arm == arm
    endings = {
        "events": cohort.of_interest,
        "competing": cohort.competing,
        "censored": ~cohort.event,
    }
    columns: dict[str, dict[str, Any]] = {
        "at_risk": {"time": fit.times, "at_risk": support.at_risk(cohort, rows, fit.times)}
        | {
            name: support.before(cohort.time[rows & ended], fit.times)
            for name, ended in endings.items()
            if ended is not None
        },
    }
    if cohort.entry is not None:
        _, hazard, at_risk = delayed_entry.early_risk_sets(cohort, fit.times.max())
        columns["early_risk_sets"] = {
            "fewest_at_risk": [at_risk[arm].min(initial=rows.sum())],
            "hazard_while_small": hazard[at_risk[arm] < delayed_entry.SMALL_RISK_SET].sum(),
        }
    label = fit.study.arms[arm]
    return {name: pd.DataFrame({"arm": label, **each}) for name, each in columns.items()}


def _by_propensity(one: ScoredSet, describe: Callable[[Array], dict[str, Any]]) -> pd.DataFrame:
    """In each arm, of each arm's propensity. Of two arms, that of one says it all."""
    names, tables = one.study.arms, []
    for arm, of in product(range(len(names)), range(len(names) == 2, len(names))):
        keys = {"arm": names[arm]} | ({"chance_of": names[of]} if len(names) > 2 else {})
        tables.append(pd.DataFrame(keys | describe(one.scores.propensity[of, one.in_arm(arm)])))
    return pd.concat(tables, ignore_index=True)


def _quantiles(propensity: Array) -> dict[str, Any]:
    values = np.quantile(propensity, [0, 0.05, 0.5, 0.95, 1])
    names = "min", "q05", "median", "q95", "max"
    return {"patients": [len(propensity)], **dict(zip(names, values, strict=True))}


def _histogram(propensity: Array) -> dict[str, Any]:
    counts, edges = np.histogram(propensity, np.arange(21) / 20)
    return {"low": edges[:-1], "high": edges[1:], "patients": counts}
