"""Comparing models, carrying an effect to another population, and treatment that starts late."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy.special import expit

import dslr
from benchmarks import runner, tables
from dslr.base.arrays import Array

REPLICATES, PATIENTS, TIME, LANDMARK = 200, 1000, 4.0, 1.0
COVARIATES = ["x1", "x2", "x3", "x4"]
_MANY = 200_000  # patients, over whom a truth is averaged
_SHIFT = np.array([0.5, 0.7, 0, 0])  # of the target's covariates

LogRatio = Callable[[Array], Array]
Check = tuple[str, pd.Series, float]  # a name, a row of estimates, and the truth


def _rate(x: Array, log_ratio: LogRatio, arm: Any) -> Array:
    return 0.15 * np.exp(0.5 * x[:, 0] + arm * log_ratio(x))


def _effect(x: Array, log_ratio: LogRatio) -> Array:
    return np.exp(-TIME * _rate(x, log_ratio, 1)) - np.exp(-TIME * _rate(x, log_ratio, 0))


def _covariates(rng: np.random.Generator, n: int, shift: Any = 0) -> pd.DataFrame:
    return pd.DataFrame(rng.normal(size=(n, len(COVARIATES))) + shift, columns=COVARIATES)


def _cohort(rng: np.random.Generator, log_ratio: LogRatio) -> pd.DataFrame:
    data = _covariates(rng, PATIENTS)
    arm = rng.random(PATIENTS) < expit(0.5 * data["x1"].to_numpy())
    death, leaving = rng.exponential(1 / _rate(data.to_numpy(), log_ratio, arm)), _leaving(rng)
    return data.assign(time=np.minimum(death, leaving), event=death < leaving, treatment=arm)


def _leaving(rng: np.random.Generator) -> Array:
    return rng.uniform(2, 10, PATIENTS)


def _fit(data: pd.DataFrame, seed: int, **options: Any) -> dslr.Fit:
    roles = {"time": "time", "event": "event", "treatment": "treatment", "covariates": COVARIATES}
    return dslr.fit(data, **roles, times=TIME, seed=seed, repeats=1, **options)


def _modified(x: Array) -> Array:
    return -0.4 - 0.5 * x[:, 1]


def second_cohort(rng: np.random.Generator, seed: int) -> Iterator[Check]:
    """The rival follows the true modifier too steeply, and a covariate that does nothing."""

    def rival(x: Array) -> Array:
        return 0.1 + 0.2 * x[:, 1] + 0.05 * x[:, 2]

    fit, second = _fit(_cohort(rng, _modified), seed), _cohort(rng, _modified)
    table = dslr.validate_fit(fit, second, {"rival": rival(second[COVARIATES].to_numpy())})
    rows, many = table.set_index(["model", "metric"]), _covariates(rng, _MANY // 4)
    truth = _effect(many.to_numpy(), _modified)
    own, other = (
        truth.var() - np.mean((each - truth) ** 2)
        for each in (dslr.predict(fit, many)[TIME].to_numpy(), rival(many.to_numpy()))
    )
    yield "the fit's `effect_gain`", rows.loc["fit", "effect_gain"], own
    yield "a rival's `effect_gain`", rows.loc["rival", "effect_gain"], other
    yield "`gain_over_fit`", rows.loc["rival", "gain_over_fit"], other - own
    rule = dslr.treatment_rule(fit, newdata=second)
    treated = dslr.predict(rule, many).to_numpy() == fit.study.arms[1]
    yield "a rule's gain over treating none", rule.value.iloc[-1], np.mean(truth * treated)


def out_of_fold(rng: np.random.Generator, seed: int) -> Iterator[Check]:
    """With no effect there is nothing to gain, so an interval above 0 is a false claim."""
    fit = _fit(_cohort(rng, lambda x: 0 * x[:, 0]), seed)
    yield "`effect_gain`, with no effect", dslr.validate_fit(fit).iloc[0], 0


def transport(rng: np.random.Generator, seed: int) -> Iterator[Check]:
    """A fit that may not use the modifier has the effect's model wrong; constant odds the other."""

    def bent(x: Array) -> Array:
        return -0.1 - 0.7 * np.maximum(x[:, 1], 0)

    data = _cohort(rng, bent)
    right, wrong = _fit(data, seed), _fit(data, seed, modifiers=["x4"])
    truth = _effect(_covariates(rng, _MANY, _SHIFT).to_numpy(), bent).mean()
    constant_odds = patch(
        "dslr.comparison.transport.membership_odds", lambda both: 1 + 0 * both.time
    )
    for size in (1000, 100):
        target = _covariates(rng, size, _SHIFT)
        for name, fit, odds in (
            ("both models as fitted", right, nullcontext()),
            ("the effect's model wrong", wrong, nullcontext()),
            ("the membership model wrong", right, constant_odds),
        ):
            with odds:
                row = dslr.average_effect(fit, newdata=target).iloc[0]
            yield f"a target of {size:,}, {name}", row, truth


def landmark(rng: np.random.Generator, seed: int) -> Iterator[Check]:
    """Treatment does nothing, and the fit wait less for it."""
    data = _covariates(rng, PATIENTS)
    death = rng.exponential(1 / (0.25 * np.exp(0.6 * data["x1"])))
    wait, time = rng.exponential(1.5 * np.exp(0.6 * data["x1"])), np.minimum(death, _leaving(rng))
    data = data.assign(time=time, event=time == death, treatment=wait < time)
    data["wait"] = np.where(data["treatment"], wait, np.nan)
    fit = _fit(data, seed, treatment_time="wait", landmark=LANDMARK)
    yield "at a landmark", dslr.average_effect(fit).iloc[0], 0
    yield "as ever treated", dslr.average_effect(_fit(data, seed)).iloc[0], 0


DESIGNS = {one.__name__: one for one in (second_cohort, out_of_fold, transport, landmark)}


def measure(task: runner.Task) -> dict[str, Any]:
    warnings.simplefilter("ignore", dslr.DataWarning)
    checks = DESIGNS[task.design](np.random.default_rng(task.seed), task.seed)
    return {
        "checks": [
            {
                "quantity": name,
                "truth": truth,
                "error": row["estimate"] - truth,
                "covered": row["conf_low"] <= truth <= row["conf_high"],
                "above": row["conf_low"] > truth,
            }
            for name, row, truth in checks
        ]
    }


def main() -> None:
    tasks, options = runner.grid(DESIGNS, {"stable": REPLICATES}), runner.parser(__doc__)
    results, rows = runner.run("registry", measure, tasks, options.parse_args()), []
    for design in DESIGNS:
        checks = [one for run in results[results["design"] == design]["checks"] for one in run]
        for name, own in pd.DataFrame(checks).groupby("quantity", sort=False) if checks else ():
            bias = f"{own['error'].mean():.4f} ± {1.96 * own['error'].sem():.4f}"
            shares = (f"{100 * own[column].mean():.1f}" for column in ("covered", "above"))
            rows.append([design, name, len(own), f"{own['truth'].mean():.4f}", bias, *shares])
    header = ["design", "quantity", "replicates", "truth", "bias", "coverage", "above the truth"]
    tables.publish("registry", tables.markdown(header, rows))


if __name__ == "__main__":
    main()
