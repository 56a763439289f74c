"""Competing risks, three arms and delayed entry, against a Cox model of each cause and arm."""

import warnings
from functools import cache
from importlib import import_module

import numpy as np
import pandas as pd

import dslr
from benchmarks import cohorts, runner, tables
from benchmarks.accuracy_report import paired_ratio
from benchmarks.comparators.causes import event_free
from benchmarks.patients import missed_by
from dslr.base.arrays import Array
from dslr.simulation import DESIGNS, STUDY_DESIGNS

REPLICATES = {name: 300 if design.entry else 100 for name, design in STUDY_DESIGNS.items()}
POPULATION, TEST_PATIENTS, TIMES = 40_000, 200, 20


@cache
def truth(design: str) -> tuple[Array, list[Array]]:
    """Times from the 20th to the 80th percentile, and each arm's mean curve among the enrolled."""
    population = dslr.simulate_data(design, POPULATION, seed=0)
    times = np.linspace(*np.quantile(population.data["time"], [0.2, 0.8]), TIMES)
    arms = range(DESIGNS[design].arms)
    return times, [population.true_survival(times, arm).mean(axis=0) for arm in arms]


def measure(task: runner.Task) -> dict[str, float]:
    warnings.simplefilter("ignore", dslr.DataWarning)
    (times, means), train = truth(task.design), dslr.simulate_data(task.design, seed=task.seed)
    test = dslr.simulate_data(task.design, TEST_PATIENTS, task.seed + 1)
    fit = cohorts.fit(train, task.seed, times=times)
    x, new = (
        pd.get_dummies(each.data[train.covariates], drop_first=True).to_numpy(float)
        for each in (train, test)
    )
    x, new = ((each - x.mean(axis=0)) / x.std(axis=0) for each in (x, new))
    in_arm = [(train.data["treatment"] == arm).to_numpy() for arm in range(len(means))]
    control, *others = (event_free(train.data[rows], x[rows], new, times) for rows in in_arm)
    rows = []
    for arm, cox in enumerate(others, start=1):
        true, patients = (
            test.true_cate(times, arm=arm),
            dslr.predict_interval(fit, test.data, arm=arm),
        )
        average, mean = dslr.average_effect(fit, arm=arm), means[arm] - means[0]
        rows.append(
            {
                "mse": np.mean((patients["estimate"] - true.ravel()) ** 2),
                "cox": np.mean((cox - control - true) ** 2),
                "patients": np.mean(missed_by(patients, true) == 0),
                "average": np.mean(missed_by(average, mean) == 0),
                "band": average["band_low"].le(mean).all() and average["band_high"].ge(mean).all(),
                "bias": np.mean(average["estimate"] - mean),
            }
        )
    curves, true = dslr.adjusted_survival(fit), np.concatenate(means)
    if "state" in curves:
        curves, true = curves[curves["state"] == "event"], 1 - true
    extras = {"curves": np.mean(missed_by(curves, true) == 0), "warned": bool(fit.warnings)}
    return pd.DataFrame(rows).mean().to_dict() | extras


def main() -> None:
    tasks = runner.by_design(REPLICATES)
    results, rows = runner.run("studies", measure, tasks, runner.parser(__doc__).parse_args()), []
    for design in STUDY_DESIGNS:
        if len(runs := results[results["design"] == design]):
            ratio = "{:.2f} ± {:.2f}".format(*paired_ratio(runs["mse"], runs["cox"]))
            shares = runs[["patients", "average", "band", "curves", "warned"]].mean()
            figures = f"{runs['mse'].mean():.4f}", ratio, f"{runs['bias'].mean():z.3f}"
            rows.append([design, len(runs), *figures, *(f"{100 * one:.1f}" for one in shares)])
    header = ["design", "replicates", "MSE", "MSE / Cox's", "bias of the average"]
    header += ["patients' intervals", "average effect", "its band", "arms' curves", "warned"]
    tables.publish("studies", tables.markdown(header, rows))


if __name__ == "__main__":
    # Worker processes can find the cached `truth` only under this module's own name.
    import_module("benchmarks.studies").main()
