"""Medians, periods, strata, unshrunken profiles and the tests of the main effect."""

import warnings

import numpy as np
import pandas as pd
from lifelines.statistics import logrank_test
from scipy.optimize import brentq
from scipy.special import expit

import dslr
from benchmarks import runner, tables
from benchmarks.estimands import NODES, WEIGHTS, covered, follow
from dslr.base.arrays import Array

REPLICATES, PATIENTS = 200, 850
LAST, SINCE, BETWEEN, PROFILE = 6.0, 1.5, 2.7, np.array([-1.0, 0, 1])
ROLES = {"time": "time", "event": "event", "treatment": "arm", "repeats": 1, "n_jobs": 1}
LOG_RATIOS = {"confounded": -0.35, "no effect": 0.0}
_STRATA = np.arange(3)[:, None]


def _rate(x: Array, stratum: Array, log_ratio: Array | float) -> Array:
    return 0.18 * np.exp(0.5 * x + 0.4 * stratum + log_ratio)


def _chance(x: Array, stratum: Array) -> Array:
    return expit(0.6 * x + 0.4 * (stratum - 1))


def _survival(times: Array | float, log_ratio: float) -> Array:
    """(..., strata)."""
    return np.exp(-np.multiply.outer(times, _rate(NODES, _STRATA, log_ratio))) @ WEIGHTS


def _true_ratio(log_ratio: float, since: float) -> float:
    """The root of Cox's stratified equation in the true curves. Follow-up ends evenly on 3 to 9."""
    times, treated = np.linspace(since, LAST, 400), _chance(NODES, _STRATA) @ WEIGHTS
    followed = np.minimum((9 - times[1:, None]) / 6, 1)
    free = _survival(times, log_ratio) * treated, _survival(times, 0) * (1 - treated)
    one, zero = (-np.diff(each, axis=0) * followed for each in free)
    odds = (free[0] / free[1])[1:]
    return brentq(
        lambda ratio: np.sum(one - (one + zero) * ratio * odds / (1 + ratio * odds)), 0.1, 9
    )


def confounded(log_ratio: float, seed: int) -> dict[str, float]:
    rng = np.random.default_rng(seed)
    x, stratum = rng.normal(size=PATIENTS), rng.integers(3, size=PATIENTS)
    arm = rng.random(PATIENTS) < _chance(x, stratum)
    death = rng.exponential(1 / _rate(x, stratum, arm * log_ratio))
    data = follow(
        pd.DataFrame({"x": x, "stratum": stratum}), arm, rng.uniform(3, 9, PATIENTS), death
    )
    fit = dslr.fit(
        data,
        **ROLES,
        covariates=["x"],
        strata="stratum",
        times=np.linspace(0.5, LAST, 12),
        seed=seed,
    )

    def curves(times: Array | float) -> Array:
        return np.array([_survival(times, each).mean(axis=-1) for each in (0, log_ratio)])

    medians = np.array([brentq(lambda t, k=k: curves(t)[k] - 0.5, 0, 99) for k in (0, 1)])
    fine = np.linspace(0, LAST, 2001)
    own = np.exp(-BETWEEN * _rate(PROFILE, _STRATA, np.array([0, log_ratio])[:, None, None])).mean(
        1
    )
    patient = np.exp(-(LAST - SINCE) * _rate(np.zeros(2), np.ones(2), np.array([0, log_ratio])))
    effect, later = dslr.average_effect, {"times": LAST, "since": SINCE}
    answers = {
        "a time that was not fitted": (effect(fit, times=BETWEEN), np.diff(curves(BETWEEN))),
        "each arm's median": (dslr.adjusted_survival(fit, scale="median"), medians),
        "difference in medians": (effect(fit, scale="median"), np.diff(medians)),
        "ratio of medians": (effect(fit, scale="median", measure="ratio"), medians[1] / medians[0]),
        "each arm's restricted mean": (
            dslr.adjusted_survival(fit, times=LAST, scale="rmst"),
            np.trapezoid(curves(fine), fine),
        ),
        "stratified hazard ratio": (
            effect(fit, times=LAST, measure="hazard"),
            _true_ratio(log_ratio, 0),
        ),
        "the same, since a time": (
            effect(fit, measure="hazard", **later),
            _true_ratio(log_ratio, SINCE),
        ),
        "survival, since a time": (effect(fit, **later), np.diff(curves(LAST) / curves(SINCE))),
        "one patient's, since a time": (
            dslr.predict_survival(fit, data.head(1).assign(x=0, stratum=1), **later),
            patient,
        ),
        "unshrunken profile": (
            dslr.effect_profile(fit, "x", PROFILE, times=BETWEEN, shrink=False),
            own[1] - own[0],
        ),
    }
    found = {f"covers {name}": covered(*pair) for name, pair in answers.items()}
    p_values = {
        name: table["p_value"].item() for name, (table, _) in answers.items() if "p_value" in table
    }
    p_values["whole curve"] = effect(fit)["p_adjusted"].min()
    return found | {f"rejects {name}": p_value < 0.05 for name, p_value in p_values.items()}


def trial(crossing: bool, seed: int) -> dict[str, float]:
    """Without covariates. Crossing: a hazard ratio of 1.7 up to time 1, and of 0.6 after it."""
    rng = np.random.default_rng(seed)
    arm, hazard = np.arange(PATIENTS) % 2, rng.exponential(size=PATIENTS) / 0.25
    early, late = np.where(arm, [[1.7], [0.6]] if crossing else 0.8, np.ones((2, 1)))
    death = np.where(hazard < early, hazard / early, 1 + (hazard - early) / late)
    data = follow(pd.DataFrame(), arm, rng.uniform(3, 9, PATIENTS), death)
    fit = dslr.fit(data, **ROLES, covariates=[], propensity_model=0.5, seed=seed)
    (_, control), (_, treated) = data.groupby("arm")
    log_rank = logrank_test(control["time"], treated["time"], control["event"], treated["event"])
    least = dslr.average_effect(fit)["p_adjusted"].min()
    return {"rejects whole curve": least < 0.05, "rejects log-rank": log_rank.p_value < 0.05}


def measure(task: runner.Task) -> dict[str, float]:
    warnings.simplefilter("ignore", dslr.DataWarning)
    if task.design in LOG_RATIOS:
        return confounded(LOG_RATIOS[task.design], task.seed)
    return trial(task.design == "crossing", task.seed)


def main() -> None:
    designs = [*LOG_RATIOS, "crossing", "proportional"]
    tasks = runner.by_design(dict.fromkeys(designs, REPLICATES))
    results = runner.run("trial_paper", measure, tasks, runner.parser(__doc__).parse_args())
    rates = (
        100
        * results.filter(regex="^(covers|rejects) ").astype(float).groupby(results["design"]).mean()
    )
    rates = rates.reindex(designs).T.map("{:.1f}".format, na_action="ignore").fillna("")
    counts = results.groupby("design").size().reindex(designs)
    rows = [["replicates", *counts], *([name, *row] for name, row in rates.iterrows())]
    tables.publish("trial paper", tables.markdown(["percent of replicates", *designs], rows))


if __name__ == "__main__":
    main()
