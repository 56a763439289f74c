"""Patients' predictions and intervals, against the first release on the same draws."""

import warnings

import numpy as np
import pandas as pd

import dslr
from benchmarks import release, runner
from benchmarks.problem import draw
from dslr.arrays import Array
from dslr.simulation import DESIGNS

REPLICATES = 50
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


def measure(task: runner.Task) -> dict[str, float]:
    warnings.filterwarnings("ignore", "New data lie far")
    problem = draw(task.design, None, task.seed)
    times = problem.times(50)
    package = release.package() if task.learner == "release" else dslr
    truth = problem.true_cate(times)
    try:
        fit = problem.fit(times, package, intervals=True)
        measures = interval_measures(package.predict_interval(fit, problem.test), truth)
    except release.package().InputError:  # it can refuse intervals when few are treated
        fit, measures = problem.fit(times, package), {}
    estimate = package.predict(fit, problem.test).to_numpy()
    measures |= problem.errors(estimate, times) | {"truth": truth.mean()}
    if package is dslr:
        measures["error"] = dslr.average_effect(fit)["std_error"].mean()
        curves = dslr.predict_survival(fit, problem.test, times[::7])
        true_curves = np.stack([problem.true_survival(times[::7], arm) for arm in (0, 1)], axis=1)
        measures["arms"] = np.mean(missed_by(curves, true_curves) == 0)
        rmst = dslr.predict_interval(fit, problem.test.head(50), scale="rmst")
        measures["rmst"] = np.mean(missed_by(rmst, problem.true_cate(times, "rmst")[:50]) == 0)
    return measures


def main() -> None:
    tasks = runner.grid(DESIGNS, {"stable": REPLICATES, "release": REPLICATES})
    runner.run("patients", measure, tasks, runner.parser(__doc__).parse_args())


if __name__ == "__main__":
    main()
