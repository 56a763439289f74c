"""Coverage of the population intervals and bands, and size and power of the heterogeneity tests.

Each replicate makes one default fit and asks it every question. Writes docs/inference.md.
"""

import warnings
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

import dslr
from benchmarks import runner, tables
from dslr.simulation import DESIGNS

REPLICATES = 500
POPULATION = 50_000
GOOD_OVERLAP = ["null", "constant", "threshold", "interaction", "few_treated", "clustered", "case2"]
POOR_OVERLAP = ["case1", "case3"]
HETEROGENEITY = {
    "null": "none",
    "constant": "none",
    "threshold": "strong",
    "interaction": "strong",
    "clustered": "moderate",
    "few_treated": "moderate",
}

# Column heading: (target, scale, by subgroup).
AVERAGES = {
    "all": ("all", "survival", False),
    "treated": ("treated", "survival", False),
    "overlap": ("overlap", "survival", False),
    "RMST all": ("all", "rmst", False),
    "RMST treated": ("treated", "rmst", False),
    "RMST overlap": ("overlap", "rmst", False),
    "subgroups": ("all", "survival", True),
    "RMST subgroups": ("all", "rmst", True),
}
PROJECTIONS = {"projection": "survival", "RMST projection": "rmst"}
ARMS = "adjusted survival"


def subgroup(data: pd.DataFrame) -> np.ndarray:
    return (data["male"] == 1 if "male" in data else data["x1"] > 0).to_numpy()


def projected_on(data: pd.DataFrame) -> list[str]:
    return ["age", "stage"] if "age" in data else ["x1", "x2"]


@cache
def truth(design: str) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The design's 50 default times, and each question's answer in a large population."""
    population = dslr.simulate_data(design, n=POPULATION, seed=0)
    data, e = population.data, population.propensity
    times = np.linspace(*np.quantile(data["time"], [0.2, 0.8]), 50)
    effect = {scale: population.true_cate(times, scale) for scale in ("survival", "rmst")}
    tilt = {"all": np.ones(POPULATION), "treated": e, "overlap": e * (1 - e)}
    answers = {}
    for name, (target, scale, grouped) in AVERAGES.items():
        groups = [~subgroup(data), subgroup(data)] if grouped else [True]
        answers[name] = np.concatenate(
            [np.average(effect[scale], axis=0, weights=tilt[target] * group) for group in groups]
        )
    design_matrix = np.column_stack([np.ones(POPULATION), data[projected_on(data)]])
    for name, scale in PROJECTIONS.items():
        answers[name] = np.linalg.lstsq(design_matrix, effect[scale], rcond=None)[0].ravel()
    answers[ARMS] = np.concatenate([population.true_survival(times, arm).mean(0) for arm in (0, 1)])
    return times, answers


def measure(task: runner.Task) -> dict[str, Any]:
    times, answers = truth(task.design)
    simulation = dslr.simulate_data(task.design, seed=task.seed)
    data = simulation.data
    usable = times <= data.groupby("treatment")["time"].max().min()  # a fit refuses later times
    times = times[usable]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dslr.DataWarning)
        fit = dslr.fit(
            data,
            time="time",
            event="event",
            treatment="treatment",
            covariates=simulation.covariates,
            cluster="cluster" if "cluster" in data else None,
            times=times,
            seed=task.seed,
            n_jobs=1,
            progress=False,
        )
        results = {
            name: dslr.average_effect(fit, subgroup(data) if grouped else None, target, scale)
            for name, (target, scale, grouped) in AVERAGES.items()
        }
        for name, scale in PROJECTIONS.items():
            results[name] = dslr.effect_projection(fit, projected_on(data), scale)
        results[ARMS] = dslr.adjusted_survival(fit)

    record = {
        "calibration": dslr.effect_calibration(fit)["p_value"].item(),
        "ranking": dslr.effect_ranking(fit, times[len(times) // 2]).p_value,
        "overlap warning": any(message.startswith("Overlap") for message in fit.warnings),
    }
    for name, table in results.items():
        true = answers[name].reshape(-1, len(usable))[:, usable].ravel()
        record[f"{name}: pointwise"] = _inside(table, true, "conf").mean()
        if name in AVERAGES:
            curves = _inside(table, true, "band").reshape(-1, len(times))
            record[f"{name}: band"] = curves.all(axis=1).mean()
            record[f"{name}: bias"] = (table["estimate"] - true).mean()
            record[f"{name}: width"] = (table["conf_high"] - table["conf_low"]).mean()
    return record


def _inside(table: pd.DataFrame, true: np.ndarray, kind: str) -> np.ndarray:
    return ((table[f"{kind}_low"] <= true) & (true <= table[f"{kind}_high"])).to_numpy()


def _percent(values: pd.Series) -> str:
    return f"{100 * values.mean():.1f}"


def report(results: pd.DataFrame) -> None:
    runs = {name: results[results["design"] == name] for name in GOOD_OVERLAP + POOR_OVERLAP}
    runs = {name: run for name, run in runs.items() if len(run)}

    def publish(name: str, header: list[str], rows: list[list[Any]]) -> None:
        tables.publish("inference.md", name, tables.markdown(header, rows))

    for kind, questions in [("pointwise", [*AVERAGES, *PROJECTIONS, ARMS]), ("band", AVERAGES)]:
        rows = [[q, *(_percent(run[f"{q}: {kind}"]) for run in runs.values())] for q in questions]
        if kind == "pointwise":
            rows.append(["(replicates)", *map(len, runs.values())])
        publish(kind, ["question", *runs], rows)
    publish(
        "bias",
        ["design", "overlap warning, %", "all: bias", "width", "overlap: bias", "width"],
        [
            [name, _percent(run["overlap warning"])]
            + [
                f"{run[f'{target}: {figure}'].mean():.3f}"
                for target in ("all", "overlap")
                for figure in ("bias", "width")
            ]
            for name, run in runs.items()
        ],
    )
    publish(
        "tests",
        ["design", "n", "heterogeneity", "calibration", "ranking"],
        [
            [name, f"{DESIGNS[name].n:,}", strength]
            + [_percent(runs[name][test] < 0.05) for test in ("calibration", "ranking")]
            for name, strength in HETEROGENEITY.items()
            if name in runs
        ],
    )


def main() -> None:
    options = runner.parser(__doc__).parse_args()
    tasks = runner.grid(GOOD_OVERLAP + POOR_OVERLAP, {"stable": REPLICATES})
    report(runner.run("coverage", measure, tasks, options))


if __name__ == "__main__":
    # Worker processes can find the cached `truth` only under this module's own name.
    import_module("benchmarks.coverage").main()
