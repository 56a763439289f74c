"""The error of patients' predictions, and the coverage of their intervals."""

import warnings
from functools import partial

import numpy as np
import pandas as pd

import dslr
from benchmarks import patients_report, runner
from benchmarks.cohorts import PATIENT_DESIGNS
from benchmarks.nonlinear import NONLINEAR_DESIGNS
from benchmarks.problem import draw
from dslr.base.arrays import Array

REPLICATES = 30
LARGE, LARGE_REPLICATES = 40_000, 3
MISS_PENALTY = 40  # 2 / (1 - level), which makes the interval score proper


def missed_by(table: pd.DataFrame, truth: Array) -> Array:
    """How far each truth lies outside its interval."""
    low, high = (table[end].to_numpy().reshape(truth.shape) for end in ("conf_low", "conf_high"))
    return np.maximum(low - truth, 0) + np.maximum(truth - high, 0)


def interval_measures(table: pd.DataFrame, truth: Array) -> dict[str, float]:
    miss, width = missed_by(table, truth), (table["conf_high"] - table["conf_low"]).mean()
    distance = np.square(truth - truth.mean(axis=0)).mean(axis=1)
    far = np.argsort(-distance, kind="stable")[: len(truth) // 10]
    return {
        "coverage": np.mean(miss == 0),
        "far": np.mean(miss[far] == 0),
        "width": width,
        "score": width + MISS_PENALTY * miss.mean(),
    }


def measure(n: int | None, task: runner.Task) -> dict[str, float]:
    warnings.filterwarnings("ignore", "New data lie far")
    problem = draw(task.design, n, task.seed)
    times, patients = problem.times(50), problem.test
    fit = problem.fit(times)
    truth = problem.true_cate(times)
    table = dslr.predict_interval(fit, patients)
    measures = interval_measures(table, truth) | {"truth": truth.mean()}
    measures |= problem.errors(table["estimate"].to_numpy().reshape(truth.shape), times)

    times = times[::7]
    curves = dslr.predict_survival(fit, patients.head(200), times)
    true_curves = np.stack([problem.true_survival(times, arm)[:200] for arm in (0, 1)], axis=1)
    rmst = dslr.predict_interval(fit, patients.head(30), times, "rmst")
    return measures | {
        "arms": np.mean(missed_by(curves, true_curves) == 0),
        "rmst": np.mean(missed_by(rmst, problem.true_cate(times, "rmst")[:30]) == 0),
    }


def main() -> None:
    options = runner.parser(__doc__).parse_args()
    tasks = runner.grid(PATIENT_DESIGNS, {"stable": REPLICATES})
    usual = runner.run("patients", partial(measure, None), tasks, options)
    tasks = runner.grid(NONLINEAR_DESIGNS, {"stable": LARGE_REPLICATES})
    large = runner.run("patients_large", partial(measure, LARGE), tasks, options)
    patients_report.publish_all(usual, large)


if __name__ == "__main__":
    main()
