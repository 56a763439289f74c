"""Hazard ratios, states, modifiers and informative censoring, against closed forms and Cox.

Every hazard is constant over time, so each truth is a mean of exponential curves.
"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from lifelines import CoxPHFitter
from scipy.optimize import brentq
from scipy.special import expit

import dslr
from benchmarks import cohorts, runner, tables
from dslr.base.arrays import Array

Record = dict[str, Any]
Measure = Callable[[np.random.Generator, int], Record]
TIMES = np.array([1.0, 2.0, 4.0])
# For means over a standard normal covariate.
NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(30)
WEIGHTS /= WEIGHTS.sum()


def follow(x: pd.DataFrame, arm: Array, end: Array, *times: Array) -> pd.DataFrame:
    """The event is 0 at `end`, and otherwise the number of the first of `times`."""
    every = np.column_stack([end, *times])
    return x.assign(arm=1 * arm, time=every.min(axis=1), event=every.argmin(axis=1))


def fit(data: pd.DataFrame, seed: int, **options: Any) -> dslr.Fit:
    covariates = [name for name in data if name.startswith("x")]
    roles = {"time": "time", "event": "event", "treatment": "arm", "covariates": covariates}
    return dslr.fit(data, **roles, times=TIMES, seed=seed, repeats=1, n_jobs=1, **options)


def covered(table: pd.DataFrame, truth: Array) -> float:
    return np.mean((table["conf_low"] <= truth) & (truth <= table["conf_high"]))


def cox(data: pd.DataFrame) -> pd.DataFrame:
    cut = data.assign(
        time=np.minimum(data["time"], TIMES[-1]),
        event=data.eval("event == 1 and time <= @TIMES[-1]"),
    )
    return CoxPHFitter().fit(cut, "time", "event").summary


def trial(treated_loss: float) -> Measure:
    def measure(rng: np.random.Generator, seed: int) -> Record:
        arm = rng.random(600) < 0.5
        end, event = rng.uniform(1, 8, 600), rng.exponential(5 * np.exp(0.35 * arm))
        if treated_loss:
            end = np.where(arm, np.minimum(end, rng.exponential(1 / treated_loss, 600)), end)
        data = follow(pd.DataFrame(), arm, end, event)
        ours = np.log(dslr.average_effect(fit(data, seed), measure="hazard").iloc[-1])
        coefficient, error = cox(data).loc["arm", ["coef", "se(coef)"]]
        return {
            "gap": abs(ours["estimate"] - coefficient) / error,
            "width": (ours["conf_high"] - ours["conf_low"]) / (2 * 1.96 * error),
        }

    return measure


def prognostic(
    rng: np.random.Generator,
    n: int,
    log_ratio: Callable[[pd.DataFrame], Any],
    confounding: float = 0.7,
) -> pd.DataFrame:
    """x1 confounds and is strongly prognostic; x2 is a flag; x3 is noise."""
    x = cohorts.normal(rng, n, 3).assign(x2=1.0 * (rng.random(n) < 0.5))
    arm = rng.random(n) < expit(confounding * x["x1"])
    hazard = 0.2 * np.exp(x["x1"] + arm * log_ratio(x))
    return follow(x, arm, rng.uniform(1, 8, n), rng.exponential(1 / hazard))


def confounded(rng: np.random.Generator, seed: int) -> Record:
    """The truth is what Cox's model finds in an endless trial with this censoring."""
    table = dslr.average_effect(fit(prognostic(rng, 1000, lambda _: -0.5), seed), measure="hazard")
    truth = []
    for end in TIMES:
        t = (np.arange(400) + 0.5) * end / 400
        rate = 0.2 * np.exp(np.add(NODES, [[0], [-0.5]]))[..., None]
        alive, density = WEIGHTS @ np.exp(-rate * t), WEIGHTS @ (rate * np.exp(-rate * t))
        observed = np.minimum((8 - t) / 7, 1)

        def score(
            b: float, alive: Array = alive, density: Array = density, observed: Array = observed
        ) -> float:
            return observed @ (density[1] - expit(b + np.log(alive[1] / alive[0])) * density.sum(0))

        truth.append(np.exp(brentq(score, -3, 3)))
    return {"coverage": covered(table, np.array(truth))}


def interaction(name: str, size: float, confounding: float = 0.7) -> Measure:
    def measure(rng: np.random.Generator, seed: int) -> Record:
        data = prognostic(rng, 1000, lambda x: -0.5 + size * x[name], confounding)
        tests = dslr.effect_modification(fit(data, seed), measure="hazard").set_index("term")
        data["product"] = data["arm"] * data[name]
        models = {"cox": data, "curved": data.assign(square=data["x1"] ** 2)}
        found = {key: cox(each).loc["product", "p"] < 0.05 for key, each in models.items()}
        return found | dict(tests["p_value"] < 0.05)

    return measure


def states(rng: np.random.Generator, seed: int) -> Record:
    """Treatment halves the event's hazard, and trebles the competing one."""
    x = cohorts.normal(rng, 1000, 2)
    arm = rng.random(1000) < expit(0.5 * x["x1"])

    def rates(x1: Any, arm: Any) -> Array:
        return np.exp(0.5 * np.asarray(x1)) * np.array([0.15 * 0.5**arm, 0.08 * 3.0**arm])

    data = follow(x, arm, rng.uniform(2, 8, 1000), *rng.exponential(1 / rates(x["x1"], arm)))
    risks = []
    for given in (0, 1):
        own = rates(NODES, np.full(len(NODES), given))[..., None]
        risks.append(WEIGHTS @ (own / own.sum(0) * -np.expm1(-own.sum(0) * TIMES)))
    fall = np.subtract(*risks)
    bad, good = (
        fit(data, seed, event_value=1, censored=0, good_event=each) for each in (False, True)
    )
    truths = {"event": fall[0], "competing": fall[1], "event-free": fall.sum(axis=0)}
    record = {
        name: covered(dslr.average_effect(bad, state=name), one) for name, one in truths.items()
    }
    return record | {
        "good": covered(dslr.average_effect(good), -fall[0]),
        "treated": (dslr.treatment_rule(bad).assigned == "1").mean(),
    }


def modifiers(width: int, compared: bool) -> Measure:
    """x1 to x3 are the modifiers. x4 confounds strongly, and drives censoring too."""

    def rate(x: pd.DataFrame, x4: Any, arm: Any) -> Array:
        own = 0.4 * x["x1"] + 0.3 * x["x2"] + arm * (-0.4 + 0.35 * x["x1"] - 0.3 * (x["x3"] > 0))
        return 0.2 * np.exp(own.to_numpy() + 0.8 * x4)

    def measure(rng: np.random.Generator, seed: int) -> Record:
        x, new = cohorts.normal(rng, 3000, width), cohorts.normal(rng, 300, width)
        x4, names = x["x4"].to_numpy(), ["x1", "x2", "x3"]
        arm = rng.random(3000) < expit(x4 + 0.3 * x["x2"].to_numpy())
        end = np.minimum(rng.exponential(10 * np.exp(-0.5 * x4)), 6)
        data = follow(x, arm, end, rng.exponential(1 / rate(x, x4, arm)))
        alive = np.stack(
            [
                np.tensordot(WEIGHTS, np.exp(-rate(new, NODES[:, None], w)[..., None] * TIMES), 1)
                for w in (0, 1)
            ],
            axis=1,
        )
        truth, model = alive[:, 1] - alive[:, 0], fit(data, seed, modifiers=names)
        error = dslr.predict(model, new[names]).to_numpy() - truth
        curves = dslr.predict_survival(model, new[names])
        record = {
            "bias": error.mean(),
            "mse": np.mean(error**2),
            "coverage": covered(dslr.predict_interval(model, new[names]), truth.ravel()),
            **{
                f"arm {w}": covered(curves[curves["arm"] == str(w)], alive[:, w].ravel())
                for w in (0, 1)
            },
        }
        if compared:
            record["full"] = np.mean((dslr.predict(fit(data, seed), new).to_numpy() - truth) ** 2)
        return record

    return measure


def censoring(rng: np.random.Generator, seed: int) -> Record:
    """The hazard trebles once a treated patient is lost, and halves once a control is."""
    x = cohorts.normal(rng, 1000, 2)
    x1, ratios = x["x1"].to_numpy(), np.array([0.5, 3.0])
    arm = 1 * (rng.random(1000) < expit(0.5 * x1))

    def rates(x1: Array, arm: Any) -> tuple[Array, Array]:
        return 0.2 * np.exp(0.7 * x1 - 0.5 * arm), 0.12 * np.exp(0.3 * x1)

    event, loss = (rng.exponential(1 / each) for each in rates(x1, arm))
    end = rng.uniform(2, 8, 1000)
    data = follow(x, arm, np.minimum(end, loss), event)
    alive = []
    for w, ratio in enumerate(ratios):
        own, lost = rates(NODES[:, None], w)
        stays, after = np.exp(-(own + lost) * TIMES), np.exp(-ratio * own * TIMES)
        alive.append(WEIGHTS @ (stays + lost * (after - stays) / (own + lost - ratio * own)))
    table = dslr.censoring_sensitivity(fit(data, seed), [*ratios, 1], loss < np.minimum(event, end))
    right = table.query("ratio_control == @ratios[0] and ratio_treated == @ratios[1]")
    plain, truth = table.query("ratio_control == ratio_treated == 1"), alive[1] - alive[0]
    return {"coverage": covered(right, truth), "plain": covered(plain, truth)}


AGAINST_COX = {
    "gap": ("distance of log HR from Cox's, in standard errors", 1),
    "width": ("width of its interval / Cox's", 1),
}
# Each design's measure and replicates, and the words and the factor for what it records.
DESIGNS: dict[str, tuple[Measure, int, dict[str, tuple[str, int]]]] = {
    "trial": (trial(0), 200, AGAINST_COX),
    "uneven loss": (trial(0.4), 200, AGAINST_COX),
    "confounded": (confounded, 300, {"coverage": ("coverage of the hazard ratio, %", 100)}),
    "one hazard ratio": (interaction("x1", 0), 400, {
        "any": ('size of the test of "any", %', 100),
        "x1": ("of the strongly prognostic covariate, %", 100),
        "x2": ("of a flag, %", 100),
    }),
    "flag modifies": (interaction("x2", 0.5), 300, {
        "x2": ("power, %", 100),
        "cox": ("power of Cox's interaction test, %", 100),
    }),
    "risk factor modifies": (interaction("x1", 0.28), 300, {
        "x1": ("power, %", 100),
        "cox": ("power of Cox's interaction test, %", 100),
        "curved": ("the same with the risk factor's square in the model, %", 100),
    }),
    "the same in a trial": (interaction("x1", 0.28, 0), 300, {
        "x1": ("power, %", 100),
        "cox": ("power of Cox's interaction test, %", 100),
    }),
    "states": (states, 150, {
        "event": ("coverage for the event, %", 100),
        "competing": ("for the competing event, %", 100),
        "event-free": ("for being event-free, %", 100),
        "good": ("for the event with `good_event`, %", 100),
        "treated": ("patients to whom the rule gives the harmful arm, %", 100),
    }),
    "confounder left out": (modifiers(5, False), 60, {
        "bias": ("bias of patients' effects, points", 100),
        "coverage": ("coverage of their effects, %", 100),
        "arm 0": ("of their control curves, %", 100),
        "arm 1": ("of their treated curves, %", 100),
    }),
    "3 of 50": (modifiers(50, True), 20, {
        "mse": ("MSE x 1,000 with `modifiers`", 1000),
        "full": ("of the full fit's predictions", 1000),
        "coverage": ("coverage of patients' effects, %", 100),
    }),
    "informative loss": (censoring, 300, {
        "coverage": ("coverage at the true ratios, %", 100),
        "plain": ("at ratios of 1, %", 100),
    }),
}  # fmt: skip


def measure(task: runner.Task) -> dict[str, float]:
    warnings.simplefilter("ignore", dslr.DataWarning)
    record = DESIGNS[task.design][0](np.random.default_rng(task.seed), task.seed)
    return {name: float(value) for name, value in record.items()}


def main() -> None:
    tasks = runner.by_design({name: design[1] for name, design in DESIGNS.items()})
    results = runner.run("estimands", measure, tasks, runner.parser(__doc__).parse_args())
    groups = dict(list(results.groupby("design")))
    rows = [
        [design, len(own), words, f"{factor * own[key].mean():.{2 if factor != 100 else 1}f}"]
        for design, (_, _, shown) in DESIGNS.items()
        if (own := groups.get(design)) is not None
        for key, (words, factor) in shown.items()
    ]
    tables.publish("estimands", tables.markdown(["design", "replicates", "measure", "mean"], rows))


if __name__ == "__main__":
    main()
